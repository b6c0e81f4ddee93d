"""Visible goes to visible: skin that can be seen lands on the source's outermost layer, not on one under it.

Lengths are in units of the root of the area.
"""

import numpy as np

from ..geometry.closest import Surface
from ..geometry.mesh import area_vectors, vertex_normals
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import dot, unit
from ..geometry.visibility import fan, in_view
from .constraints import Constraints

_GLANCES = fan(7, 55)  # rays, of which one must be free for a point to be seen
_THICKEST = 0.04  # of all the layers over a point, about 5 cm
_LAYERS = 6  # sheets that a ray passes: a shirt, a belt and a buckle have two each
_PAST = 1e-5  # beyond a sheet, from where the ray goes on
_OVER = 0.3  # the cosine from which a sheet faces as the one under it does


def on_outside(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """The map between the fine meshes. A fold of the skin itself hides nothing here, since a pose may have made it."""
    part = constraints.source.hierarchy.component[mapping.source.faces[:, 0]]
    if not np.ptp(part):
        return mapping
    surface, normals = Surface(mapping.source), unit(area_vectors(mapping.source))
    points, rays = mapping.images, unit(mapping.pull(vertex_normals(mapping.source)))
    rows = np.setdiff1d(np.flatnonzero(~in_view(surface, points, rays, _GLANCES)), constraints.fine_landmarks[:, 1])
    own = mapping.target.vertices[rows], vertex_normals(mapping.target)[rows]
    rows = rows[in_view(Surface(mapping.target), *own, _GLANCES, least=2)]
    face, barycentric, travelled = mapping.face.copy(), mapping.barycentric.copy(), np.zeros(len(rows))
    for _ in range(_LAYERS):
        if not len(rows):
            break
        hit, distance, at = surface.hits(points[rows] + (travelled + _PAST)[:, None] * rays[rows], rays[rows])
        near = (travelled := travelled + _PAST + distance) < _THICKEST
        rows, hit, at, travelled = rows[near], hit[near], at[near], travelled[near]
        over = (part[hit] != part[mapping.face[rows]]) & (dot(normals[hit], rays[rows]) > _OVER)
        face[rows[over]], barycentric[rows[over]] = hit[over], at[over]
    return mapping._replace(face=face, barycentric=barycentric)
