"""Blender's hair curves, refitted."""

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core.geometry.vectors import transformed

from ...scene.arrays import corner_uvs, read, read_attribute, write
from ...scene.placement import world_matrix
from ..pair import Pair
from ..uv import render_uv
from .garments import plain_copy

_ATTACHMENT = "surface_uv_coordinate"


def strands_of(hair: bpy.types.Object) -> dict[str, np.ndarray]:
    """The arguments of `refit_strands` that describe it."""
    points = read_attribute(hair.data.attributes["position"]).astype(float)
    sizes = np.diff(read(hair.data.curve_offset_data, "value", np.int32))
    return {"points": transformed(points, np.array(world_matrix(hair))), "sizes": sizes}


def fitted_hair(
    pair: Pair, hair: bpy.types.Object, points: np.ndarray, scale: float, face: np.ndarray, barycentric: np.ndarray
) -> bpy.types.Object:
    """A copy at the (n, 3) points, which grows from the target's object that has most of the faces under its roots."""
    part = max(
        pair.target.own_parts, key=lambda each: np.sum((face >= each.triangles.start) & (face < each.triangles.stop))
    )
    copy, surface = plain_copy(pair, hair), part.object
    copy.parent, copy.parent_type, copy.hide_viewport = surface, "OBJECT", False
    copy.matrix_parent_inverse = copy.matrix_basis = Matrix()
    attributes = copy.data.attributes
    write(attributes["position"].data, "vector", transformed(points, np.linalg.pinv(part.matrix)))
    if "radius" in attributes:
        scale *= (abs(world_matrix(hair).determinant() / np.linalg.det(part.matrix))) ** (1 / 3)
        write(attributes["radius"].data, "value", scale * read_attribute(attributes["radius"]))
    copy.data.surface = surface
    if not surface.data.uv_layers:
        if _ATTACHMENT in attributes:
            pair.notes.append(
                f'"{surface.name}" has no UV map, so "{copy.name}" cannot follow its skin. Unwrap it, and refit.'
            )
        return copy
    copy.data.surface_uv_map = name = render_uv(surface.data)
    surface.add_rest_position_attribute = True  # which Deform Curves on Surface reads
    # A mirror image has its original's corners, in their order.
    starts = np.array([each.corners.start for each in pair.target.parts])
    corners = pair.target.polygons.corners[face]
    corners = (corners - starts[np.searchsorted(starts, corners, "right") - 1]).clip(0, len(surface.data.loops) - 1)
    attachment = attributes.get(_ATTACHMENT) or attributes.new(_ATTACHMENT, "FLOAT2", "CURVE")
    write(attachment.data, "vector", np.einsum("kc,kcd->kd", barycentric, corner_uvs(surface.data, name)[corners]))
    return copy
