"""Landmarks as the paper's methods use them: as descriptors that join the features, and as fixed pairs."""

import numpy as np

from ..geometry.geodesics import geodesic_distances
from ..geometry.mesh import Mesh
from ..geometry.neighbours import farthest_points

_DECAY_LENGTH = 0.2  # of the root of the area: about a forearm
_STRENGTH = 2.0  # beside features of length 1, so that a landmark outvotes them
_MOST = 100  # landmarks, well spread, that become descriptors: each adds a dimension to every search


def landmark_descriptors(source: Mesh, target: Mesh, landmarks: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """(n_source, k) and (n_target, k) nearness to each landmark along the surface. Without landmarks k is 0."""
    if landmarks is None or not len(landmarks):
        return np.zeros((len(source.vertices), 0)), np.zeros((len(target.vertices), 0))
    spread = landmarks[farthest_points(target.vertices[landmarks[:, 1]], _MOST)]
    one, two = (
        _STRENGTH * np.exp(-geodesic_distances(mesh, vertices) / _DECAY_LENGTH)
        for mesh, vertices in zip((source, target), spread.T, strict=True)
    )
    return one, two


def pinned(points: np.ndarray, landmarks: np.ndarray | None) -> np.ndarray:
    """A copy of a point map in which every landmark holds."""
    points = np.array(points, np.int64)
    if landmarks is not None:
        points[landmarks[:, 1]] = landmarks[:, 0]
    return points
