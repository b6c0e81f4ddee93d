"""Corrections that are exact at each landmark and fade along the surface around it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..geometry.mesh import Mesh
from ..geometry.operators import edge_graph

_SPREAD = 3.5  # a correction fades over this many times its own length, which keeps it from folding the surface
_LEAST_RADIUS = 0.05  # of the root of the area: two of a proxy's edges
_SHARED_RADIUS = 1.5  # over the root of the number of landmarks: the more there are, the less each one moves
_CHUNK = 100  # landmarks whose distances are held at once


class LandmarkWarp:
    """Interpolates corrections at k vertices of a mesh of about unit area, which are (k,) `misses` from their goals."""

    def __init__(self, mesh: Mesh, vertices: np.ndarray, misses: np.ndarray) -> None:
        self.vertices, self._weights = vertices, sparse.csr_matrix((len(mesh.vertices), 0))
        if not len(vertices):
            return
        radii = (_SPREAD * misses).clip(_LEAST_RADIUS, max(_LEAST_RADIUS, _SHARED_RADIUS / np.sqrt(len(vertices) + 3)))
        graph, bumps, nearness = edge_graph(mesh), [], []
        for some in np.array_split(np.arange(len(vertices)), len(vertices) // _CHUNK + 1):
            distance = dijkstra(graph, directed=False, indices=vertices[some], limit=radii.max())
            bump = np.square((1 - np.square(distance / radii[some, None])).clip(0))
            bumps.append(sparse.csr_matrix(bump))
            nearness.append(sparse.csr_matrix(bump / (np.square(distance) + 1e-14)))
        # Shepard's weights: where corrections overlap the nearer one rules, and none overshoots.
        shepard = sparse.vstack(nearness)
        total = np.asarray(shepard.sum(axis=0)).ravel()
        self._weights = (sparse.diags(1 / (total + 1e-300)) @ shepard.multiply(sparse.vstack(bumps)).T).tocsr()

    def apply(self, values: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """The (n, d) values, changed so that the k vertices have the (k, d) goals."""
        return values + self._weights @ (goals - values[self.vertices])
