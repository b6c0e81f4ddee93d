"""Spreading per-vertex values over a surface."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..surface.mesh import Mesh, edge_table
from .dense import lengths

_COLUMNS = 16  # solved at a time, to bound memory
_NEGLIGIBLE = 1e-4


def neighbour_graph(mesh: Mesh) -> sparse.csr_matrix:
    """(n, n) symmetric weights of the edges. Short edges bind more, and unlike cotangents none is negative."""
    start, end = edge_table(mesh.faces)[0].T
    length = lengths(mesh.vertices[start] - mesh.vertices[end])
    graph = sparse.csr_matrix((1 / (length / length.mean() + 1e-3), (start, end)), shape=(len(mesh.vertices),) * 2)
    return graph + graph.T


def reachable(graph: sparse.csr_matrix, known: np.ndarray) -> np.ndarray:
    """(n,) the vertices that are not known but are connected to one that is."""
    part = connected_components(graph, directed=False)[1]
    return ~known & (np.bincount(part, known) > 0)[part]


def filled(graph: sparse.csr_matrix, values: sparse.csr_matrix, holes: np.ndarray) -> sparse.csr_matrix:
    """The (n, d) values with the rows `holes` replaced by a membrane stretched from their surroundings.

    Every hole must be `reachable` from outside the holes.
    """
    rows = np.flatnonzero(holes)
    if not len(rows):
        return values
    kept, links = sparse.diags((~holes).astype(float)) @ values, graph[rows]
    solver = splu((sparse.diags(np.asarray(links.sum(axis=1)).ravel()) - links[:, rows]).tocsc())
    pulls = (links @ kept).tocsc()
    blocks = []
    for start in range(0, values.shape[1], _COLUMNS):
        block = solver.solve(pulls[:, start : start + _COLUMNS].toarray())
        blocks.append(sparse.csr_matrix(np.where(np.abs(block) > _NEGLIGIBLE, block, 0)))
    return (kept + sparse.identity(len(holes), format="csr")[:, rows] @ sparse.hstack(blocks)).tocsr()


def smoothed(graph: sparse.csr_matrix, values: sparse.csr_matrix, rounds: int) -> sparse.csr_matrix:
    """Each round moves every row half-way to the mean of its neighbours."""
    step = (sparse.identity(graph.shape[0]) + sparse.diags(1 / np.asarray(graph.sum(axis=1)).ravel()) @ graph) / 2
    for _ in range(rounds):
        values = (step @ values).tocsr()
        values.data[values.data < _NEGLIGIBLE] = 0
        values.eliminate_zeros()
    return values
