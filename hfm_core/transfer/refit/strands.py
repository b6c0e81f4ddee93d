"""Hair curves: each root goes where the map puts its skin, and its strand follows the space around the body."""

from typing import NamedTuple

import numpy as np

from ...geometry.mesh import Mesh, interpolate
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths, ranges
from ...shape.shape import shape_of
from .binding import bind
from .bodies import bodies_of
from .collisions import least_gap

_FOLLOWING = 0.05  # the length of tight hair over which it finds back to the place that the skin gives it
_DEEPEST = 0.02  # a point that is deeper in the target is in an ear or a horn, and stays


class Groom(NamedTuple):
    points: np.ndarray  # (n, 3)
    scale: float  # of lengths around the roots, such as a hair's radius
    face: np.ndarray  # (s,) the target's, under each root
    barycentric: np.ndarray  # (s, 3)
    height: float  # of the lowest root over the source's skin, as a share of the root of its area


def refit_strands(mapping: SurfaceMap, points: np.ndarray, sizes: np.ndarray, garments: np.ndarray) -> Groom:
    """`points` are (n, 3), strand after strand of the (s,) `sizes`. `garments` is as `bodies_of` takes it."""
    bodies = bodies_of(mapping, garments)
    hair = bodies.worn(Mesh(points, np.zeros((0, 3), np.int64)))
    binding, height, place, rest = bind(hair, bodies), bodies.height(hair.vertices), ranges(sizes)[1], hair.vertices
    new, roots, skin, target = binding.goal.copy(), np.flatnonzero(place == 0), bodies.own.surface, bodies.other.surface
    face, barycentric = skin.locate(rest[roots])
    face, barycentric = target.locate(interpolate(bodies.wrapped, skin.mesh.faces[face], barycentric))
    feet, normals = (
        interpolate(each, target.mesh.faces[face], barycentric) for each in (target.mesh.vertices, bodies.other.normals)
    )
    new[roots] = feet + height[roots, None] * normals
    for step in range(1, sizes.max()):
        rows = np.flatnonzero(place == step)
        link = (
            np.einsum("nij,nj->ni", binding.jacobian[rows] + binding.jacobian[rows - 1], rest[rows] - rest[rows - 1])
            / 2
        )
        pull = -np.expm1(-binding.hold[rows] * lengths(link) / _FOLLOWING)[:, None]
        new[rows] = (1 - pull) * (new[rows - 1] + link) + pull * binding.goal[rows]
        found, away = bodies.other.signed_distance(new[rows])
        depth = (least_gap(height[rows]) - found).clip(0)
        new[rows] += (depth * (depth < _DEEPEST))[:, None] * away
    size = np.median(np.abs(np.linalg.det(binding.jacobian[roots] @ bodies.scaling))) ** (1 / 3) * bodies.target_size
    shape, new = shape_of(mapping.target), bodies.origins[1] + bodies.target_size * new
    face = shape.welded.face[bodies.other.rows[face]]
    return Groom(new, float(size), face, shape.barycentric(face, new[roots]), float(height[roots].min()))
