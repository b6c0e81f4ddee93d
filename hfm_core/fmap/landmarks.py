"""Landmarks as the paper's methods use them: as coordinates that join the features, and as pins."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..surface.mesh import Mesh
from .neighbours import farthest_points
from .sampling import edge_graph

_REACH = 0.2  # of the root of the area: about a forearm
_STRENGTH = 2.0  # beside features of length 1, so that a landmark outvotes them
_MOST = 100


def landmark_guides(source: Mesh, target: Mesh, landmarks: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """(n_source, k) and (n_target, k) nearness to each landmark along the surface. Without landmarks k is 0."""
    if landmarks is None or not len(landmarks):
        return np.zeros((len(source.vertices), 0)), np.zeros((len(target.vertices), 0))
    spread = landmarks[farthest_points(target.vertices[landmarks[:, 1]], _MOST)]
    one, two = (
        _STRENGTH * np.exp(-dijkstra(edge_graph(mesh), directed=False, indices=vertices).T / _REACH)
        for mesh, vertices in zip((source, target), spread.T, strict=True)
    )
    return one, two


def pinned(points: np.ndarray, landmarks: np.ndarray | None) -> np.ndarray:
    """A copy of a point map in which every landmark holds."""
    points = np.array(points, np.int64)
    if landmarks is not None:
        points[landmarks[:, 1]] = landmarks[:, 0]
    return points
