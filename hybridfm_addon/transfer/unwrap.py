"""A UV layout to bake into: the object's own if that can hold a texture, else a new one."""

from typing import NamedTuple

import bpy
import numpy as np

from hfm_core.geometry.mesh import Mesh, face_areas
from hfm_core.transfer.uv.seams import joined_corners

from ..plans import Plan, computed
from ..scene.arrays import corner_uvs, write_attribute
from ..scene.character import Character, Part
from ..scene.editing import edit_mode
from .pair import Pair
from .uv import new_layer

_LAYER = "Baked UV"
_GAP = 0.004  # around each island, as a share of the image's width


class Layout(NamedTuple):
    layer: str
    uv: np.ndarray  # (k, 3, 2) on the triangles that are baked
    tiles: list[int]  # UDIM numbers, or 0 for a plain image
    unwrapped: np.ndarray | None = None  # (c, 2) the whole layer, where it is new


def plan_layout(pair: Pair, part: Part, triangles: np.ndarray) -> Plan[Layout]:
    mesh, (vertices, faces) = part.object.data, pair.target.mesh
    corners = pair.target.polygons.corners[triangles] - part.corners.start
    if name := getattr(mesh.uv_layers.active, "name", ""):
        uv = corner_uvs(mesh, name)[corners]
        if tiles := (yield from computed("layout_tiles", uv=uv, areas=face_areas(Mesh(vertices, faces[triangles])))):
            return Layout(name, uv, tiles)
    uv = unwrapped(pair.target, [part])
    return Layout(_LAYER, uv[corners], [0], uv)


def write_layout(pair: Pair, obj: bpy.types.Object, layout: Layout) -> None:
    if layout.unwrapped is None:
        return
    if active := obj.data.uv_layers.active:
        pair.notes.append(
            f'The UV map "{active.name}" of "{obj.name}" overlaps, so the bake uses a new one, "{_LAYER}".'
        )
    name = _LAYER if _LAYER in obj.data.uv_layers else new_layer(obj, _LAYER)
    write_attribute(obj.data, name, "FLOAT2", "CORNER", layout.unwrapped)
    obj.data.uv_layers.active = obj.data.uv_layers[_LAYER]


def unwrapped(character: Character, parts: list[Part]) -> np.ndarray:
    """(c, 2) for consecutive parts, from Smart UV Project. It runs on a stand-in, which hides no face."""
    vertices, corners = (slice(parts[0].rows(each).start, parts[-1].rows(each).stop) for each in ("POINT", "CORNER"))
    points, polygon = character.mesh.vertices[vertices], character.polygons.polygon[corners]
    vertex = joined_corners(points, character.polygons.vertex[corners] - vertices.start, polygon)
    mesh = bpy.data.meshes.new("")
    stand_in = bpy.data.objects.new("", mesh)
    try:
        points = (points - points[vertex].mean(axis=0)) / (np.ptp(points[vertex], axis=0).max() or 1)
        mesh.from_pydata(points, [], [ring.tolist() for ring in np.split(vertex, np.flatnonzero(np.diff(polygon)) + 1)])
        with edit_mode(stand_in):
            bpy.ops.mesh.select_all(action="SELECT")
            bpy.ops.uv.smart_project(island_margin=_GAP, correct_aspect=False)
        return corner_uvs(mesh, mesh.uv_layers[0].name)
    finally:
        bpy.data.batch_remove([stand_in, mesh])
