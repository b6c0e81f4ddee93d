"""Between point maps and hybrid functional maps, on NumPy or torch arrays.

A point map gives each target vertex its source vertex. The functional map that goes with it carries functions from the
source to the target; it has one matrix for each block, in the blocks' orthonormal coordinates (see `Block`).
"""

from typing import Any

from array_api_compat import array_namespace, device

from ..basis.hybrid import HybridBasis
from ..geometry.neighbours import nearest

_RIDGE = 1e-4  # beside a Gram matrix near the identity: for functions that live where no vertex lands

FunctionalMap = tuple[Any, ...]  # the Laplace and the elastic (k_target, k_source) matrix


def coefficients(basis: HybridBasis, values: Any) -> tuple[Any, ...]:
    """Each block's (k, d) orthonormal coefficients of (n, d) per-vertex values."""
    weighted = values * basis.mass[:, None]
    return tuple(block.orthonormal.T @ weighted for block in basis.blocks)


def from_points(source: HybridBasis, target: HybridBasis, points: Any) -> FunctionalMap:
    """Ψ₂⁺ΠΨ₁ in each block, for the (n_target,) source vertices Π."""
    return tuple(
        two.orthonormal.T @ (one.orthonormal[points] * target.mass[:, None])
        for one, two in zip(source.blocks, target.blocks, strict=True)
    )


def embeddings(source: HybridBasis, target: HybridBasis, functional: FunctionalMap) -> tuple[Any, Any]:
    """The (n_source, k) and (n_target, k) coordinates in which the map puts matching vertices close together."""
    xp = array_namespace(source.mass)
    carried = [block.orthonormal @ matrix.T for block, matrix in zip(source.blocks, functional, strict=True)]
    return xp.concat(carried, axis=1), xp.concat([block.orthonormal for block in target.blocks], axis=1)


def to_points(
    source: HybridBasis, target: HybridBasis, functional: FunctionalMap, descriptors: tuple[Any, Any] | None = None
) -> Any:
    """(n_target,) source vertices, by one search in both blocks together.

    `descriptors` are (n_source, d) and (n_target, d) coordinates that join the search, such as features; a length of 1
    weighs as much as the basis.
    """
    among, queries = embeddings(source, target, functional)
    if descriptors is None:
        return nearest(among, queries)
    xp = array_namespace(among)
    length = sum(source.split) ** 0.5  # of a typical row of an orthonormal basis, at unit area
    return nearest(
        xp.concat([among, length * descriptors[0]], axis=1), xp.concat([queries, length * descriptors[1]], axis=1)
    )


def from_pairs(
    source: HybridBasis, target: HybridBasis, source_vertices: Any, target_vertices: Any = None
) -> FunctionalMap:
    """The least-squares map through (p,) matching vertices, which must be many and spread over the whole surface.
    Without `target_vertices` it is through a whole point map, weighted by area.

    It is fitted in the direction that `to_points` reads: it carries the source's embedding onto the target's. The
    projection of `from_points` does so only for a map that keeps areas.
    """
    xp = array_namespace(source.mass)
    whole, blocks = target_vertices is None, []
    for one, two in zip(source.blocks, target.blocks, strict=True):
        given, wanted = one.orthonormal[source_vertices], two.orthonormal if whole else two.orthonormal[target_vertices]
        weighted = given * target.mass[:, None] if whole else given / len(given)
        ridge = _RIDGE * xp.eye(given.shape[1], dtype=given.dtype, device=device(given))
        blocks.append(wanted.T @ weighted @ xp.linalg.inv(given.T @ weighted + ridge))
    return tuple(blocks)
