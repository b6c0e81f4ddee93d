"""Screened Poisson problems on a mesh: smoothing values, filling them in, and integrating edge vectors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..basis.factor import symmetric_lu
from ..surface.mesh import Mesh, edge_table, face_areas, vertex_areas

_COTANGENTS = 0.05, 5.0  # range of an edge's weight; obtuse and needle faces would let the surface fold or lock
_LEAST_MASS = 1e-4  # of the mean, so that a vertex whose faces have no area is still held
_LEAST_WEIGHT = 1e-8  # keeps the system regular on a loose part that nothing holds


@dataclass(frozen=True)
class Membrane:
    """Minimises Σ mass · weight · |x - goal|² + length² · Σ stiffness · |difference @ x - vector|²."""

    mass: np.ndarray  # (n,)
    difference: sparse.csr_matrix  # (e, n) each row sums to 0: an edge, or a spring between two points on faces
    stiffness: np.ndarray  # (e,)

    @classmethod
    def of(cls, mesh: Mesh) -> "Membrane":
        """The cotangent Laplacian and the lumped mass."""
        edges, face_edges = edge_table(mesh.faces)
        corners, mass = mesh.vertices[mesh.faces], vertex_areas(mesh)
        sides = corners - corners[:, [2, 0, 1]], corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]
        cotangents = np.einsum("mci,mci->mc", *sides) / (2 * face_areas(mesh)[:, None] + 1e-300)
        halves = cotangents.clip(-_COTANGENTS[1], _COTANGENTS[1]).ravel() / 2
        difference = sampling_matrix(edges, np.tile([1.0, -1.0], (len(edges), 1)), len(mass))
        stiffness = np.bincount(face_edges.ravel(), halves).clip(*_COTANGENTS)
        return cls(np.maximum(mass, _LEAST_MASS * mass.mean()), difference, stiffness)

    def with_springs(self, difference: sparse.csr_matrix, stiffness: np.ndarray) -> "Membrane":
        return Membrane(
            self.mass, sparse.vstack([self.difference, difference]).tocsr(), np.r_[self.stiffness, stiffness]
        )

    def edge_vectors(self, positions: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
        """(e, 3) the edges between (n, 3) positions, each under the mean of its ends' (n, 3, 3) linear maps."""
        means = (abs(self.difference) @ jacobians.reshape(-1, 9)).reshape(-1, 3, 3) / 2
        return np.einsum("eij,ej->ei", means, self.difference @ positions)

    def solver(self, weight: np.ndarray | float, length: float) -> Callable[..., np.ndarray]:
        """A function from (n, ...) goals, and optionally (e, 3) vectors, to the minimiser.

        Where `weight` is 1, details of the goals that are smaller than `length` are smoothed away.
        """
        hold = self.mass * np.maximum(weight, _LEAST_WEIGHT)
        divergence = length**2 * self.difference.T @ sparse.diags(self.stiffness)
        system = (divergence @ self.difference + sparse.diags(hold)).tocsc()
        factor = symmetric_lu(system)

        def solve(goals: np.ndarray, vectors: np.ndarray | None = None) -> np.ndarray:
            load = hold[:, None] * goals.reshape(len(hold), -1)
            return factor.solve(load if vectors is None else load + divergence @ vectors).reshape(goals.shape)

        return solve


def sampling_matrix(corners: np.ndarray, weights: np.ndarray, count: int) -> sparse.csr_matrix:
    """(k, count) takes per-vertex values to k weighted sums, such as points on faces. Both arguments are (k, c)."""
    starts = corners.shape[1] * np.arange(len(corners) + 1, dtype=np.int64)
    return sparse.csr_matrix((weights.flatten(), corners.flatten(), starts), shape=(len(corners), count))
