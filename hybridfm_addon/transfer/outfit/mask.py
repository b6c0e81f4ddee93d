"""Hide Covered Skin: a Mask modifier on the target, for everything that was refitted to it and is still shown."""

import bpy
import numpy as np

from hfm_core.geometry.mesh import Mesh

from ...scene.character import COVERED, Character, read_character

_MODIFIER = "Hide Covered Skin"
_COVERS = "hfm_covers"  # a custom property of a copy that hides skin: the name of the target's mark
_MARK = "hfm_wearer"  # of the target: that name, which outlasts a renaming


def worn_before(target: Character) -> Mesh | None:
    """The copies of earlier refits that cover the target's skin."""
    mark = target.objects[0].get(_MARK)
    worn = [obj for obj in bpy.context.scene.objects if mark and obj.get(_COVERS) == mark and obj.visible_get()]
    worn = [obj for obj in worn if obj.type == "MESH" and obj.data.polygons]
    return read_character(worn, "garment").mesh if worn else None


def hide(target: Character, covered: np.ndarray, covering: list[bpy.types.Object]) -> None:
    """Mask the (n,) covered vertices. Of a mirrored mesh, only those that are covered on every side."""
    mark = target.objects[0].get(_MARK) or f"{target.objects[0].name} {target.objects[0].session_uid}"
    target.objects[0][_MARK] = mark
    for copy in covering:
        copy[_COVERS] = mark
    for obj in target.objects:
        rows = np.flatnonzero(np.all([covered[part.vertices] for part in target.parts if part.object == obj], axis=0))
        masks = [each for each in obj.modifiers if each.type == "MASK" and each.vertex_group == COVERED]
        if COVERED in obj.vertex_groups:
            obj.vertex_groups[COVERED].remove(range(len(obj.data.vertices)))
        if not len(rows):
            continue
        active = obj.vertex_groups.active_index
        (obj.vertex_groups.get(COVERED) or obj.vertex_groups.new(name=COVERED)).add(rows.tolist(), 1, "REPLACE")
        obj.vertex_groups.active_index = max(active, 0)
        if not masks:
            mask = obj.modifiers.new(_MODIFIER, "MASK")
            mask.vertex_group, mask.invert_vertex_group, mask.threshold = COVERED, True, 0.5
