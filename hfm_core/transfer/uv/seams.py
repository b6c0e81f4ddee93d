"""Where a UV layout parts, and where a mesh that is split can be joined for unwrapping. NumPy only."""

import numpy as np

from ...geometry.vectors import pair_keys


def parted_edges(vertex: np.ndarray, following: np.ndarray, edge: np.ndarray, uv: np.ndarray) -> np.ndarray:
    """The edges whose polygons disagree on a UV. Each corner has a vertex, a next corner and the edge to that."""
    ends = np.concatenate([2 * edge + (vertex > vertex[following]), 2 * edge + (vertex < vertex[following])])
    values = np.concatenate([uv, uv[following]])
    one = np.empty((ends.max(initial=0) + 1, 2), uv.dtype)
    one[ends] = values
    gap = np.abs(values - one[ends])
    return np.unique(ends[np.maximum(gap[:, 0], gap[:, 1]) > 1e-5] // 2)


def joined_corners(points: np.ndarray, vertex: np.ndarray, polygon: np.ndarray) -> np.ndarray:
    """Each corner's vertex with coincident ones as one, except in polygons that would then visit a vertex twice."""
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    joined = first[group.ravel()][vertex]
    keys = np.sort(pair_keys(polygon, joined, len(points)))
    return np.where(np.isin(polygon, keys[1:][np.diff(keys) == 0] // len(points)), vertex, joined)
