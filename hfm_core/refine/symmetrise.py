"""A map between two mirror-symmetric shapes is made symmetric too, with the centre line on the centre line."""

import numpy as np

from ..geometry.closest import closest_around
from ..geometry.mesh import SURFACE_SIDE, oriented_points
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths
from .constraints import Constraints

_ROUNDS = 12  # in a groove the nearest point to the plane is off it again, but ever less so
_SETTLED = 2e-5  # of the root of the area: an image that symmetry would move less stays


def symmetrised(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """The map between the fine meshes. It stays lopsided where a shape is, and around a landmark that is."""
    # Where only the shapes are symmetric and not their vertices, the smoothing has done what can be done smoothly.
    if not (constraints.target.mirrors and constraints.source.mirrors and (symmetry := constraints.mirror(mapping))):
        return mapping
    source, face, barycentric = mapping.source, mapping.face.copy(), mapping.barycentric.copy()
    found, coordinates = mapping._replace(face=face, barycentric=barycentric), oriented_points(source, SURFACE_SIDE)
    exact = symmetry.support > 0.99  # where symmetry fades out, each round would take it further
    for number in range(_ROUNDS):
        images = found.pull(coordinates)
        goals = symmetry(images)[:, :3]
        rows = np.flatnonzero((lengths(goals - images[:, :3]) > _SETTLED) & (exact | (number == 0)))
        if not len(rows):
            break
        face[rows], barycentric[rows] = closest_around(source, found.nearest_vertex()[rows], goals[rows])
    return found
