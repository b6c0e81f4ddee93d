"""Vertex groups as sparse matrices."""

import numpy as np
from scipy import sparse

from ...geometry.operators import interpolation_matrix
from ...geometry.surface_map import SurfaceMap
from ..records import Rows


def as_matrix(rows: Rows, count: int, groups: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((rows.value, (rows.row, rows.column)), shape=(count, groups))


def pulled_rows(mapping: SurfaceMap, values: sparse.csr_matrix) -> sparse.csr_matrix:
    """`SurfaceMap.pull` for a sparse table."""
    return interpolation_matrix(mapping.source.faces[mapping.face], mapping.barycentric, values.shape[0]) @ values


def dominant(weights: sparse.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """Each row's (n,) heaviest column and its weight; 0 and 0 for an empty row."""
    column, value = np.zeros(weights.shape[0], np.int64), np.zeros(weights.shape[0])
    counts = np.diff(weights.indptr)
    value[counts > 0] = np.maximum.reduceat(weights.data, weights.indptr[:-1][counts > 0])
    row = np.repeat(np.arange(len(counts)), counts)
    best = weights.data == value[row]
    column[row[best]] = weights.indices[best]
    return column, value


def normalised(weights: sparse.csr_matrix, columns: np.ndarray | None = None) -> sparse.csr_matrix:
    """With each row summing to 1 over all columns, or over those that a (g,) mask marks."""
    weights, columns = weights.tocsr(copy=True), np.ones(weights.shape[1], bool) if columns is None else columns
    totals = np.repeat(weights @ columns, np.diff(weights.indptr))
    weights.data /= np.where(columns[weights.indices] & (totals > 0), totals, 1)
    return weights


def summing(label: np.ndarray, factor: np.ndarray, count: int) -> sparse.csr_matrix:
    """(count, k) sums the k rows that share a label, each times its factor."""
    return sparse.csr_matrix((factor, (label, np.arange(len(label)))), shape=(count, len(label)))
