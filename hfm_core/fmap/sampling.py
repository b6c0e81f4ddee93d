"""Fewer vertices that stand for a whole mesh, for steps whose cost grows with the square of their number."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ..basis.hybrid import HybridBasis
from ..geometry.mesh import Mesh
from ..geometry.neighbours import farthest_points
from ..geometry.operators import edge_graph

_WORTH_SAMPLING = 1.2  # times the samples asked for: a mesh with fewer vertices is used whole
_LEAST_GRAM = 0.1  # eigenvalue of the sampled Gram matrix, so that a function that the samples miss is not blown up


@dataclass(frozen=True)
class Samples:
    rows: np.ndarray  # (s,) the chosen vertices
    owner: np.ndarray  # (n,) each vertex's nearest sample along the surface, as an index into `rows`
    mass: np.ndarray  # (s,) of the vertices that each sample owns

    def basis(self, basis: HybridBasis) -> HybridBasis:
        """The basis at the samples, nudged to be orthonormal under their mass again."""
        if len(self.rows) == len(self.owner):
            return basis
        first, second = (block._replace(orthonormal=self.orthonormal(block.orthonormal)) for block in basis.blocks)
        return HybridBasis(first, second, self.mass)

    def orthonormal(self, functions: np.ndarray) -> np.ndarray:
        """(s, k) the orthonormal functions nearest to the (n, k) given ones."""
        chosen = functions[self.rows]
        values, vectors = np.linalg.eigh(chosen.T @ (chosen * self.mass[:, None]))
        return chosen @ ((vectors / np.sqrt(np.maximum(values, _LEAST_GRAM))) @ vectors.T)

    def mesh(self, mesh: Mesh) -> Mesh:
        """The samples, with a triangle wherever three of their regions meet."""
        faces = self.owner[mesh.faces]
        return Mesh(mesh.vertices[self.rows], faces[(faces != faces[:, [1, 2, 0]]).all(axis=1)])


def sample(mesh: Mesh, mass: np.ndarray, count: int) -> Samples:
    """`count` well spread vertices, or all of them, in order, if the mesh has few more than that."""
    if len(mass) <= _WORTH_SAMPLING * count:
        return Samples(np.arange(len(mass)), np.arange(len(mass)), mass)
    carrying = np.flatnonzero(mass > 0)
    rows = carrying[farthest_points(mesh.vertices[carrying], count)]
    source = dijkstra(edge_graph(mesh), directed=False, indices=rows, min_only=True, return_predecessors=True)[2]
    place = np.zeros(len(mass), np.int64)
    place[rows] = np.arange(len(rows))
    owner, apart = place[np.maximum(source, 0)], source < 0
    owner[apart] = cKDTree(mesh.vertices[rows]).query(mesh.vertices[apart])[1]
    return Samples(rows, owner, np.bincount(owner, mass, len(rows)))
