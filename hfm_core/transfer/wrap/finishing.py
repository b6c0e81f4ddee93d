"""After a wrap: onto the surface that subdivision shows, and how each neighbourhood was turned and stretched."""

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.arap import Deformer
from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, area_vectors, interpolate, vertex_normals
from ...geometry.vectors import dot, lengths
from ...shape.shape import shape_of

_ON_SURFACE = 2e-3  # of the root of the area: a point that is farther from the cage only rides along, as an eye does
_DETOUR = 3  # times the way to the closest point: a ray that goes farther has missed, and met some other limb


def onto_detail(cage: Mesh, detail: Mesh, points: np.ndarray) -> np.ndarray:
    """(n, 3) points on a cage, moved along its normals to its subdivided surface, as a sculptor's strokes did."""
    shape, surface = shape_of(cage), Surface(detail)
    face, barycentric = Surface(shape.welded.mesh).locate(points)
    corners = shape.welded.mesh.faces[face]
    normals = interpolate(vertex_normals(shape.welded.mesh), corners, barycentric)
    normals /= lengths(normals)[:, None] + 1e-300
    gap, _, found = surface.closest(points)
    best, facing = _DETOUR * gap, area_vectors(detail)
    for way in (normals, -normals):
        hit, distance = surface.first_hits(points, way)
        better = (hit >= 0) & (distance < best) & (dot(facing[hit], normals) > 0)
        found[better], best[better] = (
            (points + np.nan_to_num(distance, posinf=0)[:, None] * way)[better],
            distance[better],
        )
    on = lengths(interpolate(shape.welded.mesh.vertices, corners, barycentric) - points) < _ON_SURFACE * shape.size
    if not on.any():
        return points
    return points + (found - points)[np.flatnonzero(on)[cKDTree(points[on]).query(points)[1]]]


def wrap_frames(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """(n, 3, 3) the linear maps from around each vertex of a mesh to around its new place."""
    shape = shape_of(mesh)
    return Deformer(shape.welded.mesh).jacobians(points[shape.originals])[shape.to_welded]
