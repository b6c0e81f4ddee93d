"""Sparse operators on a mesh's vertices: reading values at points, averaging them, and walking along edges."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from .mesh import Mesh, edge_table, half_edges


def interpolation_matrix(corners: np.ndarray, weights: np.ndarray, count: int) -> sparse.csr_matrix:
    """(k, count) takes per-vertex values to k weighted sums, such as points on faces. Both arguments are (k, c)."""
    starts = corners.shape[1] * np.arange(len(corners) + 1, dtype=np.int64)
    # Copies, since SciPy sorts a matrix's arrays in place.
    return sparse.csr_matrix((weights.flatten(), corners.flatten(), starts), shape=(len(corners), count))


def adjacency(mesh: Mesh) -> sparse.csr_matrix:
    """(n, n) ones where an edge joins two vertices."""
    start, end = half_edges(mesh.faces).T
    joined = sparse.csr_matrix((np.ones(len(start), bool), (start, end)), shape=(len(mesh.vertices),) * 2)
    return (joined + joined.T).astype(float)


def neighbour_mean(mesh: Mesh) -> sparse.csr_matrix:
    """(n, n) the matrix that averages over each vertex's neighbours."""
    joined = adjacency(mesh)
    return sparse.diags(1 / np.maximum(np.diff(joined.indptr), 1)) @ joined


def blurred(mean: sparse.csr_matrix, values: Any, rings: int) -> Any:
    """Dense or sparse per-vertex values, averaged over this many rings by a matrix such as `neighbour_mean`."""
    for _ in range(rings):
        values = mean @ values
    return values


def components(count: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """(count,) the connected component of each node of a graph given by its edges."""
    graph = sparse.coo_matrix((np.ones(len(start), bool), (start, end)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def loose_parts(mesh: Mesh) -> np.ndarray:
    """(n,) the connected part that each vertex belongs to."""
    return components(len(mesh.vertices), mesh.faces[:, [0, 0]].ravel(), mesh.faces[:, 1:].ravel())


def genus(mesh: Mesh) -> int:
    """The handles of a manifold of one piece, whatever its open rims."""
    edges, face_edges = edge_table(mesh.faces)
    rim = edges[np.bincount(face_edges.ravel()) == 1]
    rims = len(np.unique(components(len(mesh.vertices), *rim.T)[rim[:, 0]]))
    return (2 - rims - len(mesh.vertices) + len(edges) - len(mesh.faces)) // 2


def edge_graph(mesh: Mesh) -> sparse.csr_matrix:
    """(n, n) the length of each edge, one way only."""
    edges, _ = edge_table(mesh.faces)
    lengths = np.linalg.norm(mesh.vertices[edges[:, 0]] - mesh.vertices[edges[:, 1]], axis=1)
    return sparse.csr_matrix((lengths + 1e-12 * lengths.mean(), edges.T), shape=(len(mesh.vertices),) * 2)


def edge_distances(mesh: Mesh, origins: np.ndarray, limit: float = np.inf) -> np.ndarray:
    """(n,) along the edges to the nearest of some vertices; infinite past the `limit`."""
    return dijkstra(edge_graph(mesh), directed=False, indices=origins, limit=limit, min_only=True)
