"""Filling in per-vertex values from their surroundings."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .mesh import Mesh, edge_table
from .solver import Membrane, edge_differences
from .vectors import lengths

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
    if not holes.any():
        return values
    links = sparse.triu(graph, format="coo")
    near = holes[links.row] | holes[links.col]
    difference = edge_differences(np.c_[links.row, links.col][near], len(holes))
    membrane = Membrane(np.ones(len(holes)), difference, links.data[near])
    return membrane.solver(1.0, np.zeros(len(holes)), fixed=~holes).for_table(values, _NEGLIGIBLE)
