"""The pixels under flat triangles, row by row. NumPy only."""

import numpy as np

from .vectors import ranges


def spans(points: np.ndarray, width: int, height: int) -> tuple[np.ndarray, ...]:
    """The triangle, row, first column and end of each run of pixels. Neighbours share an edge but no pixel."""
    low, middle, high = np.take_along_axis(points, points[..., 1:].argsort(axis=1), axis=1).transpose(1, 0, 2)
    first, last = (np.ceil(corner[:, 1]).clip(0, height).astype(int) for corner in (low, high))
    owner, place = ranges(last - first)
    row = first[owner] + place
    low, middle, high = low[owner], middle[owner], high[owner]

    def crossing(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return start[:, 0] + (row - start[:, 1]) * (end[:, 0] - start[:, 0]) / (end[:, 1] - start[:, 1])

    below = (row < middle[:, 1])[:, None]
    sides = crossing(low, high), crossing(np.where(below, low, middle), np.where(below, middle, high))
    start, stop = (np.ceil(x).clip(0, width).astype(int) for x in (np.minimum(*sides), np.maximum(*sides)))
    return owner, row, start, stop
