"""Bending a mesh towards goals while each neighbourhood only turns and scales (Sorkine and Alexa 2007)."""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy import sparse

from ..basis.factor import symmetric_lu
from ..surface.mesh import Mesh, edge_table, face_areas, vertex_areas, vertex_normals
from ..surface.rigid import nearest_rotations

_LEAST_MASS = 1e-4  # of the mean, so that a vertex of slivers still follows its goal
_EDGE_WEIGHTS = 0.05, 5  # cotangents; negative and huge ones, from obtuse and needle faces, let a surface fold or lock
_NORMAL_WEIGHT = 0.5  # of a wanted normal, against a neighbourhood's edges, in choosing its rotation
_JACOBIAN_RIDGE = 0.02  # of a neighbourhood's spread: a flat one says nothing about its normal direction


class Deformer:
    """Minimises Σ mass · |x - goal|² + h² · Σ cot · |(xᵢ - xⱼ) - T (pᵢ - pⱼ)|², with T a similarity at each vertex.

    h is the stiffness length: details of the goals that are smaller than it are smoothed away.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.normals = mesh, vertex_normals(mesh)
        mass = vertex_areas(mesh)
        self.mass = np.maximum(mass, _LEAST_MASS * mass.mean())
        self.edges, face_edges = edge_table(mesh.faces)
        count, rows = len(mesh.vertices), np.repeat(np.arange(len(self.edges)), 2)
        corners = mesh.vertices[mesh.faces]
        toward = corners - corners[:, [2, 0, 1]], corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]
        cotangents = np.einsum("mci,mci->mc", *toward) / (2 * face_areas(mesh)[:, None] + 1e-300)
        least, most = _EDGE_WEIGHTS
        self._weights = np.bincount(face_edges.ravel(), cotangents.clip(-most, most).ravel() / 2).clip(least, most)
        self._difference = sparse.csr_matrix(
            (np.tile([1.0, -1.0], len(self.edges)), (rows, self.edges.ravel())), shape=(len(self.edges), count)
        )
        self._ends = abs(self._difference)
        self._gather = (self._ends.T @ sparse.diags(self._weights)).tocsr()
        self._scatter = (self._difference.T @ sparse.diags(self._weights)).tocsr()
        self.stiffness = (self._scatter @ self._difference).tocsc()
        ring = self._ends.T @ self._ends
        self._blur = (sparse.diags(1 / np.asarray(ring.sum(axis=1)).ravel()) @ ring).tocsr()
        self._rest = self._difference @ mesh.vertices
        self._spread = self._gather @ np.einsum("ei,ei->e", self._rest, self._rest) + 1e-300
        self._ordered: tuple[np.ndarray, np.ndarray, sparse.csc_matrix, np.ndarray] | None = None

    def blurred(self, values: np.ndarray, times: int) -> np.ndarray:
        """Per-vertex values, averaged over growing neighbourhoods."""
        for _ in range(times):
            values = self._blur @ values
        return values

    def similarities(
        self, positions: np.ndarray, normals: np.ndarray | None = None, blur: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 3, 3) rotations and (n,) scales that best take each neighbourhood to `positions`.

        `normals` are those that the vertices should come to have. They keep a folded patch from passing
        for one that has turned over.
        """
        wanted = covariance = self._covariances(self._difference @ positions)
        if normals is not None:
            wanted = covariance + _NORMAL_WEIGHT * (normals[:, :, None] * self.normals[:, None, :]).reshape(-1, 9)
        rotations = nearest_rotations(self.blurred(wanted, blur).reshape(-1, 3, 3))
        return rotations, np.einsum("nk,nk->n", rotations.reshape(-1, 9), covariance)

    def jacobians(self, positions: np.ndarray) -> np.ndarray:
        """(n, 3, 3) the linear maps that best take each neighbourhood to `positions`."""
        rotations, scales = self.similarities(positions)
        moved, still = self._covariances(self._difference @ positions), self._covariances(self._rest)
        leaning = moved.reshape(-1, 3, 3) + _JACOBIAN_RIDGE * rotations * scales[:, None, None]
        return leaning @ np.linalg.inv(still.reshape(-1, 3, 3) + _JACOBIAN_RIDGE * np.eye(3))

    def _covariances(self, edges: np.ndarray) -> np.ndarray:
        return self._gather @ (edges[:, :, None] * self._rest[:, None, :]).reshape(-1, 9) / self._spread[:, None]

    def solver(
        self, weights: np.ndarray, stiffness_length: float
    ) -> Callable[[np.ndarray, np.ndarray | None], np.ndarray]:
        """A function from the (n, 3) goals times their (n,) `weights`, and the (n, 3, 3) transforms, to positions.

        Without transforms it smooths any (n, d) weighted values.
        """
        solved = self._factorised(weights + 1e-9 * self.mass, stiffness_length**2)

        def solve(weighted_goals: np.ndarray, transforms: np.ndarray | None) -> np.ndarray:
            if transforms is None:
                return solved(weighted_goals)
            on_edges = (self._ends @ transforms.reshape(-1, 9)).reshape(-1, 3, 3) / 2
            bent = self._scatter @ np.einsum("eij,ej->ei", on_edges, self._rest)
            return solved(weighted_goals + stiffness_length**2 * bent)

        return solve

    def _factorised(self, diagonal: np.ndarray, stiffness: float) -> Callable[[np.ndarray], np.ndarray]:
        """All the systems have one pattern, so the order of elimination that the first finds serves the rest."""
        if self._ordered is None:
            factor = symmetric_lu(stiffness * self.stiffness + sparse.diags(diagonal))
            order = np.argsort(factor.perm_c)
            matrix = self.stiffness[order][:, order].sorted_indices()
            on_diagonal = matrix.indices == np.repeat(np.arange(len(order)), np.diff(matrix.indptr))
            self._ordered = (
                (order, factor.perm_c.copy(), matrix, on_diagonal) if on_diagonal.sum() == len(order) else None
            )
            return factor.solve
        order, rank, matrix, on_diagonal = self._ordered
        system = copy(matrix)  # shallow: SciPy's checks of a new matrix take as long as a small one's factors
        system.data = stiffness * matrix.data
        system.data[on_diagonal] += diagonal[order]
        factor = symmetric_lu(system, ordered=True)
        return lambda right: factor.solve(right.take(order, axis=0)).take(rank, axis=0)
