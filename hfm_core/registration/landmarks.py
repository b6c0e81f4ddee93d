"""Landmarks in the polish: corrections that are exact at each landmark and fade along the surface around it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..fmap.sampling import edge_graph
from ..surface.mesh import Mesh

_SPREAD = 3.5  # a correction fades over this many times its own length, which keeps it from folding the surface


class Pins:
    """Some vertices of a mesh of about unit area, each of which is `misses` away from where it should be."""

    def __init__(self, mesh: Mesh, vertices: np.ndarray, misses: np.ndarray) -> None:
        self.vertices = vertices
        radii = (_SPREAD * misses).clip(0.05, max(0.05, 1.5 / np.sqrt(len(vertices) + 3)))
        graph, bumps, claims = edge_graph(mesh), [], []
        for some in np.array_split(np.arange(len(vertices)), len(vertices) // 100 + 1):
            distance = dijkstra(graph, directed=False, indices=vertices[some], limit=radii.max())
            bump = np.square((1 - np.square(distance / radii[some, None])).clip(0))
            bumps.append(sparse.csr_matrix(bump))
            claims.append(sparse.csr_matrix(bump / (np.square(distance) + 1e-14)))
        # Shepard's weights: where corrections overlap the nearer one rules, and none overshoots.
        claim = sparse.vstack(claims)
        total = np.asarray(claim.sum(axis=0)).ravel()
        self._weights = (sparse.diags(1 / (total + 1e-300)) @ claim.multiply(sparse.vstack(bumps)).T).tocsr()

    def met(self, values: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """The (n, d) values, changed so that the pinned vertices have the (k, d) goals."""
        return values + self._weights @ (goals - values[self.vertices])
