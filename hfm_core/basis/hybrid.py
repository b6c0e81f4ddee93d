"""The hybrid basis: a block of Laplace functions and a block of elastic ones."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from ..errors import InputError
from ..geometry.checks import checked_mesh
from ..geometry.closest import Surface
from ..geometry.mesh import Mesh, interpolate, normalised, vertex_areas
from ..geometry.proxy import make_proxy
from ..geometry.weld import weld
from .elastic import BENDING, ElasticBasis, elastic_basis
from .laplace import LaplaceBasis, laplace_basis

MOST_FUNCTIONS = 2000  # the eigensolver's memory and time grow with the square of this
_MOST_VERTICES = 200_000  # past this the elastic factor outgrows memory, and a proxy stands in
_MOST_PIECES = 200  # likewise: each loose part takes a constant function and six rigid motions
_PROXY_VERTICES = 15_000  # several for each of the most functions


class Block(NamedTuple):
    """k functions Ψ = QR, kept as Q and R. The leading columns of Q span the leading columns of Ψ.

    A map C between two blocks is kept as R₂CR₁⁻¹, whose Frobenius norm is C's Hilbert-Schmidt norm.
    """

    values: Any  # (k,)
    orthonormal: Any  # (n, k) Q, orthonormal under the mass
    triangle: Any  # (k, k) R, the Cholesky factor of ΨᵀMΨ; the identity in a Laplace block

    def leading(self, count: int) -> "Block":
        return Block(self.values[:count], self.orthonormal[:, :count], self.triangle[:count, :count])


@dataclass(frozen=True)
class HybridBasis:
    """Its arrays are all of one library, NumPy or torch. Either block may be empty."""

    laplace: Block
    elastic: Block
    mass: Any  # (n,)

    @property
    def functions(self) -> np.ndarray:
        """(n, k) the Laplace functions, then the elastic ones."""
        return np.concatenate([self.laplace.orthonormal, self.elastic.orthonormal @ self.elastic.triangle], axis=1)

    @property
    def laplace_values(self) -> np.ndarray:
        return self.laplace.values

    @property
    def elastic_values(self) -> np.ndarray:
        return self.elastic.values

    @property
    def blocks(self) -> tuple[Block, Block]:
        return self.laplace, self.elastic

    @property
    def split(self) -> tuple[int, int]:
        return len(self.laplace.values), len(self.elastic.values)

    def leading(self, laplace: int, elastic: int) -> "HybridBasis":
        return HybridBasis(self.laplace.leading(laplace), self.elastic.leading(elastic), self.mass)

    def converted(self, convert: Callable[[Any], Any]) -> "HybridBasis":
        """The basis with every array passed through `convert`: to float32, say, or to a device."""
        laplace, elastic = (Block(*map(convert, block)) for block in self.blocks)
        return HybridBasis(laplace, elastic, convert(self.mass))


def hybrid_basis(mesh: Any, laplace: int = 140, elastic: int = 60, bending: float = BENDING) -> HybridBasis:
    """The hybrid basis of (vertices, faces), scaled to unit area.

    `functions` has a row for each of the caller's vertices; `laplace_values` and `elastic_values` rise. Seams are
    welded first, and a loose vertex takes the values of the nearest one. A mesh with too few vertices gives fewer
    functions than asked. One of over 200,000 vertices or 200 loose parts gets the functions of its proxy.
    """
    laplace, elastic = checked_split((laplace, elastic))
    if not isinstance(bending, Real) or not 0 < float(bending) < np.inf:
        raise InputError(f"The bending weight is {bending!r}. Give a positive number, such as {BENDING}.")
    given = normalised(checked_mesh(mesh))
    welded = weld(given)
    if len(welded.mesh.vertices) > _MOST_VERTICES or welded.patch.max() >= _MOST_PIECES:
        return _through_proxy(given, make_proxy(welded, _PROXY_VERTICES), laplace, elastic, bending)
    basis = mesh_basis(normalised(welded.mesh), laplace, elastic, bending)
    rows, loose = welded.vertex.copy(), welded.vertex < 0
    if loose.any():
        rows[loose] = cKDTree(welded.mesh.vertices).query(given.vertices[loose])[1]
    mass = np.where(loose, 0, basis.mass[rows] / np.bincount(rows, ~loose)[rows])
    first, second = (block._replace(orthonormal=block.orthonormal[rows]) for block in basis.blocks)
    return HybridBasis(first, second, mass)


def checked_split(split: Any) -> tuple[int, int]:
    """A caller's (Laplace count, elastic count)."""
    counts = tuple(split) if np.iterable(split) else ()
    whole = all(isinstance(count, Integral) and not isinstance(count, bool) for count in counts)
    if len(counts) != 2 or not whole or min(counts) < 0 or not 0 < sum(counts) <= MOST_FUNCTIONS:
        raise InputError(
            f"A basis of {split!r} functions cannot be built. Give a Laplace and an elastic count, such as (140, 60): "
            f"whole numbers, neither negative, that sum to between 1 and {MOST_FUNCTIONS}."
        )
    return int(counts[0]), int(counts[1])


def mesh_basis(mesh: Mesh, laplace: int, elastic: int, bending: float = BENDING) -> HybridBasis:
    """The basis of a mesh that is already welded and of unit area."""
    return joined(laplace_basis(mesh, laplace), elastic_basis(mesh, elastic, bending))


def joined(laplace: LaplaceBasis, elastic: ElasticBasis) -> HybridBasis:
    """The hybrid basis of two bases of one mesh."""
    orthonormal, triangle = elastic.functions, np.zeros((0, 0))
    if len(elastic.values):
        triangle = linalg.cholesky(elastic.functions.T @ (elastic.functions * laplace.mass[:, None]))
        orthonormal = elastic.functions @ np.linalg.inv(triangle)
    first = Block(laplace.values, laplace.functions, np.eye(len(laplace.values)))
    return HybridBasis(first, Block(elastic.values, orthonormal, triangle), laplace.mass)


def common_part(source: HybridBasis, target: HybridBasis) -> tuple[HybridBasis, HybridBasis]:
    """Both bases cut to one split, for when a tiny mesh has fewer functions than were asked."""
    laplace, elastic = map(min, source.split, target.split)
    return source.leading(laplace, elastic), target.leading(laplace, elastic)


def _through_proxy(mesh: Mesh, proxy: Mesh, laplace: int, elastic: int, bending: float) -> HybridBasis:
    basis = mesh_basis(normalised(proxy), laplace, elastic, bending)
    face, barycentric = Surface(proxy).locate(mesh.vertices)
    first, second = (
        block._replace(orthonormal=interpolate(block.orthonormal, proxy.faces[face], barycentric))
        for block in basis.blocks
    )
    return HybridBasis(first, second, vertex_areas(mesh))
