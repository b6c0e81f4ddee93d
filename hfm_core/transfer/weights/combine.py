"""Merging new vertex weights with an object's old ones. NumPy only."""

import numpy as np

from ...geometry.vectors import pair_keys
from ..records import Rows


def where(rows: Rows, keep: np.ndarray) -> Rows:
    return Rows(*(column[keep] for column in rows))


def stacked(tables: list[Rows]) -> Rows:
    return Rows(*(np.concatenate(column) for column in zip(*tables, strict=True)))


def totals(rows: Rows, columns: np.ndarray, count: int) -> np.ndarray:
    """(count,) each vertex's sum over the groups marked in `columns`."""
    return np.bincount(rows.row, rows.value * columns[rows.column], count)


def merged(rows: Rows, heir: np.ndarray) -> Rows:
    """With the weights of each column given to its (g,) heir."""
    keys, entry = np.unique(pair_keys(rows.row, heir[rows.column], len(heir)), return_inverse=True)
    return Rows(keys // len(heir), keys % len(heir), np.bincount(entry, rows.value, len(keys)))


def is_skin(rows: Rows, columns: np.ndarray, count: int) -> bool:
    """Whether groups share out the whole mesh among themselves as bones do, which is the only sign without a rig."""
    whole = np.abs(totals(rows, columns, count) - 1) < 0.02
    used = np.unique(rows.column[columns[rows.column] & (rows.value > 0)])
    return bool(whole.mean() >= (0.9 if len(used) > 1 else 1))


def combined(
    old: Rows, new: Rows, factor: np.ndarray, taken: np.ndarray, deform: np.ndarray, locked: np.ndarray, limit: int
) -> Rows:
    """An object's weights after the groups marked in `taken` have gone `factor` of the way from old to new.

    Locked groups stay. The other deform groups share what those leave of 1, and `limit` of them at most move a vertex.
    """
    count, taken = len(factor), taken & ~locked
    free = deform & ~locked if (deform & taken).any() else np.zeros_like(deform)
    room = (1 - totals(old, deform & locked, count)).clip(0)
    goal = _scaled(new, free, room)
    goal = where(goal, taken[goal.column])
    others = _scaled(old, free & ~taken, (room - totals(goal, free, count)).clip(0))
    goal = stacked([goal, where(others, (free & ~taken)[others.column])])

    changing = (taken | free)[old.column] & (factor > 0)[old.row]
    start = _scaled(where(old, changing), free, room)
    blend = stacked(
        [
            start._replace(value=start.value * (1 - factor[start.row])),
            goal._replace(value=goal.value * factor[goal.row]),
        ]
    )
    blend = merged(where(blend, blend.value > 0), np.arange(len(taken)))
    if limit:
        fixed = np.bincount(old.row, (deform & locked)[old.column] & (old.value > 0), count)
        blend = _limited(blend, free if deform.any() else taken, (limit - fixed).clip(1).astype(int))
    return stacked([where(old, ~changing), blend])


def _scaled(rows: Rows, columns: np.ndarray, goal: np.ndarray) -> Rows:
    """With the marked groups summing to each vertex's goal, where it has any of them."""
    total = totals(rows, columns, len(goal))
    scale = goal / np.where(total > 0, total, 1)
    return rows._replace(value=rows.value * np.where(columns[rows.column], scale[rows.row], 1))


def _limited(rows: Rows, columns: np.ndarray, limit: np.ndarray) -> Rows:
    ranked = where(rows, columns[rows.column])
    ranked = where(ranked, np.lexsort((-ranked.value, ranked.row)))
    rank = np.arange(len(ranked.row)) - np.searchsorted(ranked.row, ranked.row)
    # Equal weights go together, so that a vertex on the centre line does not keep the left bone and lose the right.
    first_out = np.zeros(len(limit))
    first_out[ranked.row[rank == limit[ranked.row]]] = ranked.value[rank == limit[ranked.row]]
    kept = where(ranked, (ranked.value > first_out[ranked.row] * (1 + 1e-6)) | (rank == 0))
    return stacked([where(rows, ~columns[rows.column]), _scaled(kept, columns, totals(rows, columns, len(limit)))])
