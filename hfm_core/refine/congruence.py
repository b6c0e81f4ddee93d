"""Two meshings of one shape, such as a sculpt and its retopology, need no bending: the closest point is the answer."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from ..geometry.closest import AugmentedSurface, Surface
from ..geometry.mesh import SURFACE_SIDE, Mesh, area_vectors, interpolate, oriented_points, surface_samples
from ..geometry.rigid import Similarity, fitted_similarity
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import unit
from ..shape.hierarchy import MeshHierarchy
from .constraints import Constraints

# Lengths are in units of the root of the area.
_SAMPLES = 1000  # points of each surface that are compared
_TOLERANCE, _QUANTILE = 0.005, 0.99  # a length that this share of them must be within: the error of a retopology
_PROXY_TOLERANCE, _PROXY_QUANTILE = 0.035, 0.95  # the same for a first, cheap test, which allows a proxy's spacing
_ROUNDS = 8  # of point-to-plane alignment, which converges in a few from so near
_OUTLIER_MEDIANS = 3  # a point this many median distances off has half the weight
_SIDE_SHARE = 0.27  # of the usual weight of normals: where the surfaces coincide, position nearly suffices
_TRIES = 10  # faces tried for each point, since the answer should be exact
_DAMPING = 0.05  # in points' weights: keeps the alignment from wandering along a symmetry


def congruent_map(constraints: Constraints, positions: np.ndarray) -> SurfaceMap | None:
    """The closest points between the fine meshes, if the target is the source's own shape and no landmark objects.

    `positions` are roughly where the target's proxy belongs.
    """
    source, target, (wanted, at) = (
        constraints.source.hierarchy,
        constraints.target.hierarchy,
        constraints.fine_landmarks.T,
    )
    if (place := congruence(target, source, positions)) is None:
        return None
    placed, count = Mesh(place(target.fine.vertices), target.fine.faces), len(target.unsplit.vertices)
    if np.abs(placed.vertices[at] - source.fine.vertices[wanted]).max(initial=0) > _TOLERANCE:
        return None
    there, here = (oriented_points(mesh, _SIDE_SHARE * SURFACE_SIDE) for mesh in (source.fine, placed))
    face, barycentric = AugmentedSurface(there, source.fine.faces).locate(here[:count], _TRIES)
    return SurfaceMap(source.fine, target.unsplit, face, barycentric, np.ones(count))


def congruence(moving: MeshHierarchy, fixed: MeshHierarchy, positions: np.ndarray) -> Similarity | None:
    """The similarity that lays one mesh on the other, if there is one that takes its proxy near to `positions`."""
    place = fitted_similarity(moving.proxy.vertices, positions)
    if (
        np.quantile(cKDTree(fixed.proxy.vertices).query(place(moving.proxy.vertices))[0], _PROXY_QUANTILE)
        > _PROXY_TOLERANCE
    ):
        return None
    surface, normals, points = Surface(fixed.fine), unit(area_vectors(fixed.fine)), _samples(moving.fine)
    for _ in range(_ROUNDS):
        now = place(points)
        distance, face, nearest = surface.closest(now)
        weights, across = 1 / (1 + np.square(distance / (_OUTLIER_MEDIANS * np.median(distance) + 1e-9))), normals[face]
        rows = np.c_[np.cross(now, across), across, np.einsum("ki,ki->k", now, across)]
        gaps = np.einsum("ki,ki->k", nearest - now, across)
        step = np.linalg.solve((rows.T * weights) @ rows + _DAMPING * np.eye(7), rows.T @ (weights * gaps))
        place = fitted_similarity(points, (1 + step[6]) * Rotation.from_rotvec(step[:3]).apply(now) + step[3:6])
    if np.quantile(surface.closest(place(points))[0], _QUANTILE) > _TOLERANCE:
        return None
    back = Surface(moving.fine).closest(place.undone(_samples(fixed.fine)))[0]
    return place if np.quantile(back, _QUANTILE) < _TOLERANCE else None


def _samples(mesh: Mesh) -> np.ndarray:
    face, barycentric = surface_samples(mesh, _SAMPLES)
    return interpolate(mesh.vertices, mesh.faces[face], barycentric)
