"""A UV layout to bake into: the object's own if that can hold a texture, else a new one."""

import bpy
import numpy as np

from hfm_core.geometry.mesh import Mesh, face_areas
from hfm_core.transfer.uv.seams import joined_corners

from ..calls import call
from ..scene.arrays import corner_uvs, write_attribute
from ..scene.character import Part
from ..scene.editing import edit_mode
from .pair import Pair
from .uv import new_layer

_LAYER = "Baked UV"
_GAP = 0.004  # around each island, as a share of the image's width


def bake_layout(pair: Pair, part: Part, triangles: np.ndarray) -> tuple[str, np.ndarray, list[int]]:
    """The layer's name, its (k, 3, 2) coordinates on the given triangles of the target, and its UDIM tiles."""
    obj, (vertices, faces) = part.object, pair.target.mesh
    corners = pair.target.polygons.corners[triangles] - part.corners.start
    if active := obj.data.uv_layers.active:
        uv = corner_uvs(obj.data, active.name)[corners]
        if tiles := call("layout_tiles", uv=uv, areas=face_areas(Mesh(vertices, faces[triangles]))):
            return active.name, uv, tiles
        pair.notes.append(
            f'The UV map "{active.name}" of "{obj.name}" overlaps, so the bake uses a new one, "{_LAYER}".'
        )
    uv = _unwrapped(pair, part)
    write_attribute(
        obj.data, _LAYER if _LAYER in obj.data.uv_layers else new_layer(obj, _LAYER), "FLOAT2", "CORNER", uv
    )
    obj.data.uv_layers.active = obj.data.uv_layers[_LAYER]
    return _LAYER, uv[corners], [0]


def _unwrapped(pair: Pair, part: Part) -> np.ndarray:
    """(c, 2) from Smart UV Project, run on a stand-in: that leaves the user's selection and hidden faces out of it."""
    polygons, points = pair.target.polygons, pair.target.mesh.vertices[part.vertices]
    polygon = polygons.polygon[part.corners]
    vertex = joined_corners(points, polygons.vertex[part.corners] - part.vertices.start, polygon)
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
