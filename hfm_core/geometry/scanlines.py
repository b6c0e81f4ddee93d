"""The pixels under flat triangles, row by row. NumPy only."""

import numpy as np

from .vectors import ranges

_FRAGMENTS = 1 << 20  # drawn at a time, to bound memory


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


def depth_buffer(triangles: np.ndarray, width: int, height: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's depth, which is infinite where nothing is drawn, its triangle, and the weights of its corners.

    The corners of the (m, 3, 3) triangles are a column, a row and a depth. The pixels come row after row.
    """
    count = width * height
    depth, face, weights = np.full(count, np.inf), np.zeros(count, np.int64), np.zeros((count, 3))
    a, b, c = triangles[..., :2].transpose(1, 0, 2)
    low, high = (np.ceil(end(end(a, b), c)).clip(0, [width, height]) for end in (np.minimum, np.maximum))
    load = (high - low)[:, 0] * (high - low)[:, 1]
    seen = np.flatnonzero(load)
    for rows in np.split(seen, np.flatnonzero(np.diff(np.cumsum(load[seen]) // _FRAGMENTS)) + 1):
        owner, row, start, stop = spans(triangles[rows, :, :2], width, height)
        span, place = ranges(stop - start)
        drawn, x, y = rows[owner[span]], start[span] + place, row[span]
        across, down, deep = triangles.take(drawn, axis=0).T
        across, down = across - x, down - y
        areas = np.abs(across[[1, 2, 0]] * down[[2, 0, 1]] - across[[2, 0, 1]] * down[[1, 2, 0]]) + 1e-30
        areas /= areas.sum(axis=0)
        pixel, distance = y * width + x, (areas * deep).sum(axis=0)
        np.minimum.at(depth, pixel, distance)
        nearest = distance == depth[pixel]
        face[pixel[nearest]], weights[pixel[nearest]] = drawn[nearest], areas.T[nearest]
    return depth, face, weights
