"""Many solves with one sparse positive definite matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrtri
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

_PANEL = 48  # columns: wide enough for a fast dense product, narrow enough to hold few zeros
_DENSE_COLUMN = 80  # entries in the factor's mean column, both triangles counted, from which panels pay
_NO_PIVOTING: dict[str, Any] = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


def symmetric_lu(matrix: sparse.spmatrix, ordered: bool = False) -> Any:
    """SuperLU's factors of a Laplacian-like positive definite matrix. `ordered` says that its rows fill in little.

    Its supernodes are tiny, and SuperLU is a quarter faster when it does not look for larger ones.
    """
    return splu(matrix.tocsc(), "NATURAL" if ordered else "MMD_AT_PLUS_A", relax=1, panel_size=1, **_NO_PIVOTING)


def factorised(matrix: sparse.spmatrix) -> Callable[[np.ndarray], np.ndarray]:
    """A function from (n, b) right-hand sides to solutions."""
    factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", **_NO_PIVOTING)
    if factor.nnz < _DENSE_COLUMN * matrix.shape[0] or not np.array_equal(factor.perm_r, factor.perm_c):
        return factor.solve
    return _panel_solver(factor)


def _panel_solver(factor: Any) -> Callable[[np.ndarray], np.ndarray]:
    """Solves with LDLᵀ by one dense product for each panel of L's columns, which is far faster than SuperLU's sweeps.

    A panel with the diagonal block T and the rows B below it is kept as [T⁻¹ - I; -BT⁻¹].
    """
    lower, size = factor.L, factor.shape[0]
    order = _postorder(lower)
    rank = np.argsort(order)
    lower, pivots = lower[:, order], factor.U.diagonal()[order, None]
    all_rows, column = rank[lower.indices], np.repeat(np.arange(size) % _PANEL, np.diff(lower.indptr))
    panels, place = [], np.empty(size, np.intp)
    for start in range(0, size, _PANEL):
        width = min(_PANEL, size - start)
        entries = slice(lower.indptr[start], lower.indptr[start + width])
        used = np.zeros(size, bool)
        used[all_rows[entries]] = True
        rows = np.flatnonzero(used)
        place[rows] = np.arange(len(rows))
        panel = np.zeros((len(rows), width))
        panel[place[all_rows[entries]], column[entries]] = lower.data[entries]
        inverse = dtrtri(panel[:width], lower=1)[0]
        panel[:width], panel[width:] = inverse - np.eye(width), panel[width:] @ -inverse
        panels.append((slice(start, start + width), rows, panel))
    scatter = rank[factor.perm_c]
    gather = np.argsort(scatter)

    def solve(right: np.ndarray) -> np.ndarray:
        values = np.ascontiguousarray(right[gather])
        # Indexing whole rows as single items is several times faster than indexing a 2-D array.
        items = values.view((np.void, values.strides[0])).ravel()
        for columns, rows, panel in panels:
            change = panel @ values[columns]
            change += values.take(rows, axis=0)
            items[rows] = change.view(items.dtype).ravel()
        values /= pivots
        for columns, rows, panel in reversed(panels):
            values[columns] += panel.T @ values.take(rows, axis=0)
        return values.take(scatter, axis=0)

    return solve


def _postorder(lower: sparse.csc_matrix) -> np.ndarray:
    """The columns with each subtree of the elimination tree together, so that neighbours share most of their rows."""
    size = lower.shape[0]
    below = np.where(lower.indices > np.repeat(np.arange(size), np.diff(lower.indptr)), lower.indices, size)
    parent = np.minimum.reduceat(below, lower.indptr[:-1])
    tree = sparse.csr_matrix((np.ones(size), (parent, np.arange(size))), shape=(size + 1, size + 1))
    order = depth_first_order(tree, size, return_predecessors=False)[:0:-1]
    # An entry that cancelled to zero can hide a branch of the tree, and L must stay triangular.
    rank = np.argsort(order)
    return order if (np.minimum.reduceat(rank[lower.indices], lower.indptr[:-1]) == rank).all() else np.arange(size)
