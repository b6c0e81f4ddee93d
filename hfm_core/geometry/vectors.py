"""Rows of arrays as vectors, keys and groups. NumPy only, so that Blender's own process can import it."""

import numpy as np


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Rows scaled to length 1; zero rows stay zero."""
    length = lengths(vectors)[..., None]
    return vectors / np.maximum(length, np.finfo(length.dtype).tiny)


def transformed(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """(k, 3) points under a (4, 4) matrix."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def smoothstep(values: np.ndarray, start: float = 0, end: float = 1) -> np.ndarray:
    """0 at `start`, rising smoothly to 1 at `end`."""
    step = ((values - start) / (end - start)).clip(0, 1)
    return step * step * (3 - 2 * step)


def sum_rows(index: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """(count, d) sums of the (k, d) rows that share an index."""
    return np.stack([np.bincount(index, column, count) for column in rows.T], axis=1)


def pair_keys(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """One number for each pair of indices, the second under `count`; `np.divmod` undoes it.

    It has 64 bits. NumPy 1 on Windows would take 32, which two vertex indices outgrow at 46,341 vertices.
    """
    return first.astype(np.int64) * count + second


def row_labels(rows: np.ndarray) -> np.ndarray:
    """(k,) equal for equal rows, counted from 0."""
    order = np.lexsort(rows.T)
    labels = np.empty(len(rows), np.int64)
    labels[order] = np.cumsum(np.append(False, (rows[order[1:]] != rows[order[:-1]]).any(axis=1)))
    return labels


def leaders(group: np.ndarray, score: np.ndarray) -> np.ndarray:
    """The row with the lowest score in each group, in the order of the groups. Rows of a group are consecutive."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    lowest = np.repeat(np.minimum.reduceat(score, starts), np.diff(starts, append=len(group)))
    return np.minimum.reduceat(np.where(score == lowest, np.arange(len(group)), len(group)), starts)


def ranges(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (k,) counts: which of the k each item belongs to, and its place there."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def groups(label: np.ndarray, among: np.ndarray) -> list[np.ndarray]:
    """The rows that share each label, `among` some."""
    rows = np.flatnonzero(among)
    rows = rows[np.argsort(label[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(label[rows])) + 1) if len(rows) else []
