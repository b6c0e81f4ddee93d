"""The geodesic error of a map, and the share of correct keypoints (Kim et al. 2011)."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..geometry.mesh import Mesh, centre_and_size
from ..geometry.operators import edge_graph

POINTS = 600
THRESHOLDS = np.linspace(0, 0.25, 101)
_NO_PATH = 0.05  # added to the straight line between loose parts


def geodesic_errors(source: Mesh, wanted: np.ndarray, found: np.ndarray) -> np.ndarray:
    """(p,) the shortest edge path between each wanted and found vertex of the source, over the root of its area."""
    graph, size = edge_graph(source), centre_and_size(source)[1]
    graph = graph + graph.T
    distances = np.full(len(wanted), np.inf)
    step = max(1, 4_000_000 // len(source.vertices))
    for limit in (0.05 * size, 0.2 * size, np.inf):  # most errors are small, and a short search is far faster
        open_rows = np.flatnonzero(np.isinf(distances))
        for at in range(0, len(open_rows), step):
            rows = open_rows[at : at + step]
            distances[rows] = dijkstra(graph, indices=wanted[rows], limit=limit)[np.arange(len(rows)), found[rows]]
    straight = np.linalg.norm(source.vertices[wanted] - source.vertices[found], axis=1)
    return np.where(np.isfinite(distances), distances / size, straight / size + _NO_PATH)


def map_errors(
    source: Mesh, points: np.ndarray, truth: tuple[np.ndarray, np.ndarray], most: int = POINTS
) -> np.ndarray:
    """The errors of (n_target,) source vertices, at up to `most` evenly spread truth points; 0 means all."""
    wanted, at = truth
    some = np.linspace(0, len(at) - 1, min(len(at), most or len(at))).astype(int)
    return geodesic_errors(source, wanted[some], points[at[some]])


def pck(errors: np.ndarray) -> np.ndarray:
    """The share of the errors that are within each of THRESHOLDS."""
    return np.searchsorted(np.sort(errors), THRESHOLDS, side="right") / len(errors)
