"""Where an object's vertices are in the world: its transform, its Mirror halves and its pose."""

from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core.geometry.vectors import transformed

from .arrays import read


class Reflection(NamedTuple):
    """One axis of a Mirror modifier."""

    modifier: bpy.types.MirrorModifier
    axis: int
    frame: np.ndarray  # (4, 4) from the object's space to the one whose axis is flipped

    @property
    def matrix(self) -> np.ndarray:
        flip = np.ones(4)
        flip[self.axis] = -1
        return np.linalg.inv(self.frame) @ np.diag(flip) @ self.frame

    def height(self, points: np.ndarray) -> np.ndarray:
        """(n,) the signed distance of local points from the mirror."""
        return transformed(points, self.frame)[:, self.axis]


def world_matrix(obj: bpy.types.Object) -> Matrix:
    """The object's transform with any bone that it hangs from at rest."""
    parent = obj.parent
    if parent and obj.parent_type == "BONE" and obj.parent_bone in getattr(parent.data, "bones", ()):
        bone = parent.data.bones[obj.parent_bone]
        socket = Matrix() if bone.use_relative_parent else bone.matrix_local @ Matrix.Translation((0, bone.length, 0))
        return world_matrix(parent) @ socket @ obj.matrix_parent_inverse @ obj.matrix_basis
    if obj.constraints or (parent and obj.parent_type not in ("OBJECT", "ARMATURE")):
        return obj.matrix_world.copy()
    # Blender does not keep `matrix_world` up to date for a hidden object.
    return world_matrix(parent) @ obj.matrix_parent_inverse @ obj.matrix_basis if parent else obj.matrix_basis.copy()


def reflections(obj: bpy.types.Object) -> list[Reflection]:
    """In the order in which Blender applies them, each doubling the mesh."""
    found = []
    for modifier in obj.modifiers:
        if modifier.type == "MIRROR" and modifier.show_viewport:
            other = modifier.mirror_object
            frame = np.array(world_matrix(other).inverted_safe() @ world_matrix(obj) if other else Matrix(), float)
            found += [Reflection(modifier, axis, frame) for axis in range(3) if modifier.use_axis[axis]]
    return found


def posed_positions(obj: bpy.types.Object) -> np.ndarray:
    """World positions of the vertices and then of their mirror images, under shape keys and modifiers.

    The map refers to the mesh's own vertices, so modifiers that add or remove vertices are left out.
    """
    stand_in = obj.copy()
    try:
        bpy.context.scene.collection.objects.link(stand_in)
        stand_in.hide_viewport = False
        shown = [modifier for modifier in stand_in.modifiers if modifier.show_viewport]
        for modifier in shown:
            modifier.show_viewport = False
        positions = _evaluated(stand_in)
        for modifier in shown:
            if modifier.type in ("SUBSURF", "MULTIRES", "REMESH"):
                continue
            expected = len(positions)
            if modifier.type == "MIRROR":
                modifier.use_mirror_merge, modifier.use_bisect_axis = False, (False, False, False)
                expected *= 2 ** sum(modifier.use_axis)
            modifier.show_viewport = True
            moved = _evaluated(stand_in)
            if len(moved) == expected:
                positions = moved
            else:
                modifier.show_viewport = False
        return positions
    finally:
        bpy.data.objects.remove(stand_in)


def _evaluated(obj: bpy.types.Object) -> np.ndarray:
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return transformed(read(evaluated.data.vertices, "co", width=3), np.array(evaluated.matrix_world, float))
