"""Two meshings of one shape, such as a sculpt and its retopology, need no bending: the closest point is the answer."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from ..surface.closest import Surface, surface_samples
from ..surface.hierarchy import MeshHierarchy
from ..surface.mesh import Mesh, area_vectors, interpolate, unit
from ..surface.rigid import Similarity, fitted_similarity

_SAMPLES = 1000
_TOLERANCE = 0.005  # of the root of the area, for all but a hundredth of the surface


def congruence(moving: MeshHierarchy, fixed: MeshHierarchy, wrapped: np.ndarray) -> Similarity | None:
    """The similarity that lays one subject on the other, if there is one near its proxy's positions `wrapped`."""
    place = fitted_similarity(moving.proxy.vertices, wrapped)
    if np.quantile(cKDTree(fixed.proxy.vertices).query(place(moving.proxy.vertices))[0], 0.95) > 0.035:
        return None
    surface, normals, points = Surface(fixed.fine), unit(area_vectors(fixed.fine)), _samples(moving.fine)
    for _ in range(8):
        now = place(points)
        distance, face, closest = surface.closest(now)
        # One step of point-to-plane alignment, damped so that it does not wander along a symmetry.
        weights, across = 1 / (1 + np.square(distance / (3 * np.median(distance) + 1e-9))), normals[face]
        rows = np.c_[np.cross(now, across), across, np.einsum("ki,ki->k", now, across)]
        gaps = np.einsum("ki,ki->k", closest - now, across)
        step = np.linalg.solve((rows.T * weights) @ rows + 0.05 * np.eye(7), rows.T @ (weights * gaps))
        place = fitted_similarity(points, (1 + step[6]) * Rotation.from_rotvec(step[:3]).apply(now) + step[3:6])
    if np.quantile(surface.closest(place(points))[0], 0.99) > _TOLERANCE:
        return None
    back = Surface(moving.fine).closest(place.undone(_samples(fixed.fine)))[0]
    return place if np.quantile(back, 0.99) < _TOLERANCE else None


def _samples(mesh: Mesh) -> np.ndarray:
    face, barycentric = surface_samples(mesh, _SAMPLES)
    return interpolate(mesh.vertices, mesh.faces[face], barycentric)
