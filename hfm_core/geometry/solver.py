"""The one constrained sparse solver: smoothing values, filling them in, and integrating edge vectors or gradients."""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy import sparse

from ..parallel import lazy
from .compiled import igl
from .factor import symmetric_lu
from .mesh import Mesh, edge_table, vertex_areas
from .operators import interpolation_matrix

_COTANGENTS = 0.05, 5.0  # range of an edge's weight; obtuse and needle faces would let the surface fold or lock
_LEAST_MASS = 1e-4  # of the mean, so that a vertex whose faces have no area is still held
_LEAST_HOLD = 1e-9  # of the mass: keeps the system regular on a loose part that nothing holds
_COLUMNS = 16  # of a sparse table that are solved at a time, to bound memory


class Membrane:
    """The screened Poisson energy Σ hold · |x - goal|² + length² · Σ stiffness · |difference @ x - vector|².

    Each row of the (e, n) `difference` sums to 0: it is an edge, a gradient, or a spring between two points.
    """

    def __init__(self, mass: np.ndarray, difference: sparse.csr_matrix, stiffness: np.ndarray) -> None:
        self.mass, self.difference, self.stiffness = np.maximum(mass, _LEAST_MASS * mass.mean()), difference, stiffness
        self.divergence = (difference.T @ sparse.diags(stiffness)).tocsr()
        self.laplacian = (self.divergence @ difference).tocsc()
        self._ordered: tuple[np.ndarray, np.ndarray, sparse.csc_matrix, np.ndarray] | None = None

    @classmethod
    def of(cls, mesh: Mesh) -> "Membrane":
        """The cotangent Laplacian and the lumped mass. The rows of `difference` are the mesh's `edge_table`."""
        edges, face_edges = edge_table(mesh.faces)
        opposite = igl.cotmatrix_entries(np.ascontiguousarray(mesh.vertices, float), mesh.faces.astype(np.int64))
        halves = np.nan_to_num(opposite[:, [2, 0, 1]]).clip(-_COTANGENTS[1] / 2, _COTANGENTS[1] / 2)
        stiffness = np.bincount(face_edges.ravel(), halves.ravel()).clip(*_COTANGENTS)
        return cls(vertex_areas(mesh), edge_differences(edges, len(mesh.vertices)), stiffness)

    def with_springs(self, difference: sparse.csr_matrix, stiffness: np.ndarray) -> "Membrane":
        both = sparse.vstack([self.difference, difference]).tocsr()
        return Membrane(self.mass, both, np.r_[self.stiffness, stiffness])

    def edge_vectors(self, positions: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
        """(e, 3) the edges between (n, 3) positions, each under the mean of its ends' (n, 3, 3) linear maps."""
        means = (self.ends @ jacobians.reshape(-1, 9)).reshape(-1, 3, 3) / 2
        return np.einsum("eij,ej->ei", means, self.difference @ positions)

    @lazy
    def ends(self) -> sparse.csr_matrix:
        return abs(self.difference)

    def solver(self, length: float, hold: np.ndarray | None = None, fixed: np.ndarray | None = None) -> "Solver":
        """The minimiser, factorised once. The `fixed` vertices, as rows or as a mask, meet their goals exactly.

        `hold` is the mass unless it is given. Then the goals' details under `length` are smoothed away.
        """
        hold = self.mass if hold is None else np.maximum(hold, _LEAST_HOLD * self.mass)
        is_fixed = np.zeros(len(hold), bool)
        is_fixed[[] if fixed is None else fixed] = True
        return Solver(self, hold, length**2, is_fixed)

    def factorised(self, diagonal: np.ndarray, scale: float) -> Callable[[np.ndarray], np.ndarray]:
        """Solves with `scale` times the Laplacian plus a diagonal. All such systems have one pattern, so the order of
        elimination that the first finds serves the rest."""
        if self._ordered is None:
            factor = symmetric_lu(scale * self.laplacian + sparse.diags(diagonal))
            order = np.argsort(factor.perm_c)
            matrix = self.laplacian[order][:, order].sorted_indices()
            on_diagonal = matrix.indices == np.repeat(np.arange(len(order)), np.diff(matrix.indptr))
            if on_diagonal.sum() == len(order):
                self._ordered = order, factor.perm_c.copy(), matrix, on_diagonal
            return factor.solve
        order, rank, matrix, on_diagonal = self._ordered
        system = copy(matrix)  # shallow: SciPy's checks of a new matrix take as long as a small one's factors
        system.data = scale * matrix.data
        system.data[on_diagonal] += diagonal[order]
        factor = symmetric_lu(system, ordered=True)
        return lambda right: factor.solve(right.take(order, axis=0)).take(rank, axis=0)


class Solver:
    """A `Membrane` with its holds and its fixed vertices, for any number of goals."""

    def __init__(self, membrane: Membrane, hold: np.ndarray, scale: float, is_fixed: np.ndarray) -> None:
        self._free, self._is_fixed = np.flatnonzero(~is_fixed), is_fixed
        self._divergence, self._load = membrane.divergence, sparse.diags(hold, format="csr")
        self._scale = scale
        if not is_fixed.any():
            self._solve = membrane.factorised(hold, scale)
            return
        # A fixed value leaves the unknowns, and pulls at its neighbours from the right-hand side.
        rows = scale * membrane.laplacian.tocsr()[self._free]
        self._divergence = self._divergence[self._free]
        self._load = self._load[self._free] - rows @ sparse.diags(is_fixed.astype(float))
        system = rows[:, self._free] + sparse.diags(hold[self._free])
        self._solve = symmetric_lu(system).solve if len(self._free) else np.asarray

    def __call__(self, goals: np.ndarray, vectors: np.ndarray | None = None) -> np.ndarray:
        """The minimiser for (n, ...) goals and, if they are not zero, (e, d) vectors."""
        result = goals.reshape(len(goals), -1).astype(float)
        load = self._load @ result
        result[self._free] = self._solve(load if vectors is None else load + self._scale * (self._divergence @ vectors))
        return result.reshape(goals.shape)

    def for_table(self, goals: sparse.csr_matrix, least: float) -> sparse.csr_matrix:
        """The same for a sparse (n, g) table, such as skin weights. Solved values under `least` are dropped."""
        load, blocks = (self._load @ goals).tocsc(), [sparse.csr_matrix((len(self._free), 0))]
        for start in range(0, goals.shape[1], _COLUMNS):
            block = self._solve(load[:, start : start + _COLUMNS].toarray())
            blocks.append(sparse.csr_matrix(np.where(np.abs(block) > least, block, 0)))
        spread = sparse.identity(len(self._is_fixed), format="csr")[:, self._free]
        return (sparse.diags(self._is_fixed.astype(float)) @ goals + spread @ sparse.hstack(blocks)).tocsr()


def edge_differences(edges: np.ndarray, count: int) -> sparse.csr_matrix:
    """(e, count) the first end of each of the (e, 2) edges less the second."""
    return interpolation_matrix(edges, np.tile([1.0, -1.0], (len(edges), 1)), count)
