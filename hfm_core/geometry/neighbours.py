"""Nearest neighbours in many dimensions, on NumPy or torch arrays, without an n by n matrix."""

from typing import Any

import numpy as np
from array_api_compat import array_namespace, is_torch_array

from .offload import card, nearest_on_card

_CHUNK = 500_000  # scores held at once: about what a processor's cache takes
_GPU_CHUNK = 30_000_000  # scores: enough to keep a GPU busy, in 120 MB
_FEWEST_ROWS = 128  # in a chunk; a thinner matrix product is slow


def nearest(points: Any, queries: Any) -> Any:
    """(q,) the row of the (n, d) points that is nearest to each of the (q, d) queries."""
    if (put := card.get()) and isinstance(points, np.ndarray):
        return nearest_on_card(put, points, queries, 1)[:, 0]
    xp = array_namespace(points, queries)
    left, right = _factors(points, queries)
    step = chunk_rows(points)
    return xp.concat([xp.argmin(left[at : at + step] @ right, axis=1) for at in range(0, max(len(queries), 1), step)])


def chunk_rows(points: Any) -> int:
    """How many rows of scores against all the points to hold at once."""
    on_gpu = is_torch_array(points) and points.device.type != "cpu"
    return max(_FEWEST_ROWS, (_GPU_CHUNK if on_gpu else _CHUNK) // len(points))


def _factors(points: Any, queries: Any) -> tuple[Any, Any]:
    """Float32 (q, d + 1) and (d + 1, n) whose product is |p|² / 2 - p · q, which orders the points as distance does."""
    xp = array_namespace(points, queries)
    centre = xp.mean(points, axis=0)  # far from the origin, float32 would lose the differences
    points, queries = (xp.astype(part - centre, xp.float32, copy=False) for part in (points, queries))
    half_squares = xp.sum(points * points, axis=1, keepdims=True) / 2
    ones = xp.ones_like(xp.sum(queries[:, :1], axis=1, keepdims=True))
    return xp.concat([queries, ones], axis=1), xp.concat([-points, half_squares], axis=1).T


def farthest_points(points: np.ndarray, count: int) -> np.ndarray:
    """Rows of `count` well spread (n, d) points, or of all if there are no more. Turning them changes nothing."""
    if count >= len(points):
        return np.arange(len(points))
    points = (points - points.mean(axis=0)).astype(np.float32)
    squares = np.square(points).sum(axis=1)
    chosen, distance = [int(squares.argmax())], np.full(len(points), np.inf, np.float32)
    while len(chosen) < count:
        np.minimum(distance, squares + squares[chosen[-1]] - points @ (2 * points[chosen[-1]]), out=distance)
        distance[chosen[-1]] = -np.inf
        chosen.append(int(distance.argmax()))
    return np.array(chosen)
