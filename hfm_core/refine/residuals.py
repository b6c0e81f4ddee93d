"""How good a map is, without knowing the truth: what a registration leaves unexplained, and its cost.

Lengths are in units of the root of the area.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.closest import closest_around
from ..geometry.mesh import FIT_SIDE, Mesh, edge_table, oriented_points, vertex_areas
from ..geometry.operators import blurred, neighbour_mean
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths
from .icp import FeatureMesh, nearest_both_ways

_GAP_UNIT, _STRAIN_UNIT, _FEATURE_UNIT = 0.02, 0.3, 0.1  # of each residual, the mean that costs 1: a poor fit's
_SHORTEST_EDGE = 1e-4  # a length added to every edge, so that a collapsed one has a finite strain
_TEAR = 0.02, 1.5  # a length, and vertex spacings: together, the jump that a vertex-to-vertex map makes anyway
_CROWDING = 1.5  # the logarithm of the area ratio that counts as much as such a jump
_CROWDING_BLUR = 4  # rings: single vertices are hit or missed by chance
_MOST_DOUBT = 6  # in squares of those units, so that one wild vertex does not condemn its neighbours


class Residuals(NamedTuple):
    """(n,) for each vertex of one mesh."""

    gap: np.ndarray  # to the other surface, normals included
    strain: np.ndarray  # logarithm of the stretch around it
    feature_distance: np.ndarray  # between its features and those where it lands, as a length
    nearest: np.ndarray  # the other mesh's vertex there


def residuals(moving: FeatureMesh, fixed: FeatureMesh, positions: np.ndarray) -> tuple[Residuals, Residuals]:
    """The residuals of both meshes, once the first is at (n, 3) `positions`. The descriptors are the network's."""
    meshes = Mesh(positions, moving.mesh.faces), fixed.mesh
    here, there = (oriented_points(mesh, FIT_SIDE) for mesh in meshes)
    forth, back = nearest_both_ways(here, there)
    stretch = strain(moving.mesh, positions)

    return (
        Residuals(lengths(here - there[forth]), stretch, lengths(moving.descriptors - fixed.descriptors[forth]), forth),
        Residuals(
            lengths(there - here[back]), stretch[back], lengths(fixed.descriptors - moving.descriptors[back]), back
        ),
    )


def cost(both: tuple[Residuals, Residuals], feature_weight: float) -> float:
    """Lower is better. `feature_weight` is how far the features can be believed, from 0 to 1."""
    gap, stretch, distance = np.mean([[part.mean() for part in side[:3]] for side in both], axis=0)
    return float(gap / _GAP_UNIT + stretch / _STRAIN_UNIT + feature_weight * distance / _FEATURE_UNIT)


def point_confidence(source: Mesh, target: Mesh, points: np.ndarray) -> np.ndarray:
    """(n_target,) 0 to 1 for a map from vertex to vertex: low where it tears, or piles the target up in one place."""
    mean, images = neighbour_mean(target), source.vertices[points]
    spacing = 1 / np.sqrt(min(len(source.vertices), len(target.vertices)))
    tear = np.linalg.norm(mean @ images - images, axis=1) / (_TEAR[0] + _TEAR[1] * spacing)
    load, room = np.bincount(points, vertex_areas(target), len(source.vertices)), vertex_areas(source)
    around = neighbour_mean(source)
    load, room = (blurred(around, each, _CROWDING_BLUR) for each in (load, room))
    doubt = np.square(tear) + np.square(np.log((load + 1e-12) / (room + 1e-12))[points] / _CROWDING)
    return np.exp(-(blurred(mean, doubt.clip(0, _MOST_DOUBT), 2)))


def strain(mesh: Mesh, positions: np.ndarray) -> np.ndarray:
    """(n,) the root mean square of the logarithm of the stretch of each vertex's edges."""
    edges = edge_table(mesh.faces)[0]
    before, after = (
        np.linalg.norm(rows[edges[:, 0]] - rows[edges[:, 1]], axis=1) for rows in (mesh.vertices, positions)
    )
    squares = np.repeat(np.square(np.log((after + _SHORTEST_EDGE) / (before + _SHORTEST_EDGE))), 2)
    return np.sqrt(np.bincount(edges.ravel(), squares, len(positions)) / np.bincount(edges.ravel()).clip(1))


def by_vertex(source: Mesh, target: Mesh, points: np.ndarray) -> SurfaceMap:
    """The map that takes the target's vertices to the (n,) source vertices `points`."""
    face, barycentric = closest_around(source, points, source.vertices[points])
    return SurfaceMap(source, target, face, barycentric, point_confidence(source, target, points))
