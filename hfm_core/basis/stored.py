"""Bases kept in the cache, so that a mesh that is matched or trained on many times is solved once."""

from ..geometry.mesh import Mesh
from ..io.cache import cached
from .elastic import ElasticBasis, elastic_basis
from .hybrid import HybridBasis, joined
from .laplace import LaplaceBasis, laplace_basis

_TOLERANCE = 1e-4  # of an eigenpair's relative residual: the arrays end as float32


def stored_laplace(mesh: Mesh, count: int) -> LaplaceBasis:
    return LaplaceBasis(**cached("laplace", [*mesh, count], lambda: laplace_basis(mesh, count, _TOLERANCE)._asdict()))


def stored_elastic(mesh: Mesh, count: int) -> ElasticBasis:
    return ElasticBasis(
        **cached("elastic", [*mesh, count], lambda: elastic_basis(mesh, count, tolerance=_TOLERANCE)._asdict())
    )


def stored_basis(mesh: Mesh, split: tuple[int, int], laplace: LaplaceBasis | None = None) -> HybridBasis:
    """The hybrid basis of a mesh of unit area. `laplace` is its Laplace basis of at least that size, if at hand."""
    return joined(laplace or stored_laplace(mesh, split[0]), stored_elastic(mesh, split[1])).leading(*split)
