"""The functional map that best carries one mesh's features to the other's, on NumPy or torch arrays.

In each block the map minimises ‖R₂(CA - B)‖² + λ‖R₂(CΛ₁ - Λ₂C)R₁⁻¹‖², the paper's energy in the Hilbert-Schmidt norm.
The paper expands that to a k² by k² system. Here conjugate gradients work on the k by k unknown itself.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from array_api_compat import array_namespace, device, is_torch_array

from ..basis.hybrid import Block, HybridBasis
from ..errors import InputError
from .convert import FunctionalMap, coefficients

_MOST_STEPS = 2000  # of conjugate gradients; only a system that is singular to rounding gets so far
_DOUBLE_TOLERANCE, _SINGLE_TOLERANCE = 1e-15, 1e-10  # of the first squared residual: what each precision can reach
_LARGEST_BLOCK = 600  # the preconditioner holds k³ numbers


class Regulariser(NamedTuple):
    weights: tuple[float, float]  # λ of the Laplace block and of the elastic one
    resolvent: bool  # commute with the operators' resolvents (Ren et al. 2019), not the operators


RESOLVENT = Regulariser((100.0, 50.0), True)  # Hybrid ULRSSM's
COMMUTATIVITY = Regulariser((1e-3, 5e-4), False)  # Hybrid GeomFMaps'


def solve_map(
    source: HybridBasis, target: HybridBasis, source_features: Any, target_features: Any, regulariser: Regulariser
) -> FunctionalMap:
    """The map from (n_source, d) and (n_target, d) features. With torch, gradients reach the features."""
    parts = (source.blocks, target.blocks, coefficients(source, source_features), coefficients(target, target_features))
    return tuple(
        solve_block(one, two, given, wanted, weight, regulariser.resolvent)
        for one, two, given, wanted, weight in zip(*parts, regulariser.weights, strict=True)
    )


def solve_block(source: Block, target: Block, given: Any, wanted: Any, weight: float, resolvent: bool) -> Any:
    """X = R₂CR₁⁻¹, from the (k_source, d) and (k_target, d) orthonormal coefficients of the features.

    With G = given givenᵀ and L = RΛR⁻¹, X solves XG + λ Σ E*E(X) = wanted givenᵀ, where E(X) = XL₁ - L₂X.
    """
    gram, right = given @ given.T, wanted @ given.T
    if 0 in right.shape:
        return right
    if max(right.shape) > _LARGEST_BLOCK:
        raise InputError(
            f"A map cannot be solved for {max(right.shape)} functions of one kind. Use at most {_LARGEST_BLOCK}, or "
            "grow a smaller map with ZoomOut."
        )
    spectra = commuting_spectra(source.values, target.values, resolvent)
    terms = [(_similar(source, one), two) for one, two in spectra]
    operators = [(one, _similar(target, two)) for one, two in terms]
    needs_gradient = is_torch_array(right) and right.requires_grad
    fixed_gram, fixed_right = (gram.detach(), right.detach()) if needs_gradient else (gram, right)

    def apply(matrix: Any) -> Any:
        result = matrix @ fixed_gram
        for one, two in operators:
            difference = weight * (matrix @ one - two @ matrix)
            result = result + difference @ one.T - two.T @ difference
        return result

    precondition = _row_solver(target, fixed_gram, weight, terms)
    solution = _conjugate_gradients(apply, precondition, fixed_right)
    if not needs_gradient:
        return solution
    # By the implicit function theorem dX solves the same system for d(right - XG), and the system is symmetric: the
    # gradient of X, passed through one more solve, is the gradient of this term.
    change = right - solution @ gram
    change.register_hook(lambda slope: None if slope is None else _conjugate_gradients(apply, precondition, slope))
    return solution + (change - change.detach())


def commuting_spectra(source_values: Any, target_values: Any, resolvent: bool) -> list[tuple[Any, Any]]:
    """The diagonals (Λ₁, Λ₂) of each term of the regulariser."""
    if not resolvent:
        return [(source_values, target_values)]
    largest = max(float(source_values.max()), float(target_values.max()), 1e-12)
    one, two = source_values / largest, target_values / largest
    return [(one**0.5 / (one + 1), two**0.5 / (two + 1)), (1 / (one + 1), 1 / (two + 1))]


def _similar(block: Block, diagonal: Any) -> Any:
    return (block.triangle * diagonal) @ array_namespace(diagonal).linalg.inv(block.triangle)


def _row_solver(target: Block, gram: Any, weight: float, terms: list[tuple[Any, Any]]) -> Callable[[Any], Any]:
    """The solve in which each row of C stands alone, for terms (L₁, Λ₂). It is exact if R₂ is the identity.

    Row i has the matrix G + λ Σ (L₁ - Λ₂ᵢ)(L₁ - Λ₂ᵢ)ᵀ.
    """
    xp = array_namespace(gram)
    identity = xp.eye(len(gram), dtype=gram.dtype, device=device(gram))
    shared = gram + weight * sum(one @ one.T for one, _ in terms)
    squares = weight * sum(two * two for _, two in terms)
    # A ridge at the level of rounding keeps each matrix definite, even when the features have too few channels.
    ridge = 10 * xp.finfo(gram.dtype).eps * (xp.linalg.diagonal(shared) + xp.mean(xp.linalg.diagonal(gram))) + 1e-30
    parts = xp.stack([shared + ridge * identity, identity, *(-weight * (one + one.T) for one, _ in terms)])
    amounts = xp.stack([xp.ones_like(squares), squares, *(two for _, two in terms)], axis=1)
    inverses = xp.linalg.inv((amounts @ parts.reshape(len(parts), -1)).reshape(-1, *gram.shape))
    scaled = target.triangle / xp.linalg.vector_norm(target.triangle, axis=0)
    return lambda residual: scaled @ (inverses @ (scaled.T @ residual)[:, :, None])[:, :, 0]


def _conjugate_gradients(apply: Callable[[Any], Any], precondition: Callable[[Any], Any], right: Any) -> Any:
    xp = array_namespace(right)
    solution, residual = xp.zeros_like(right), right
    direction = precondition(residual)
    size = float((residual * direction).sum())
    enough = size * (_DOUBLE_TOLERANCE if right.dtype == xp.float64 else _SINGLE_TOLERANCE)
    for _ in range(_MOST_STEPS):
        if not size > enough:
            break
        image = apply(direction)
        curvature = float((direction * image).sum())
        if not curvature > 0:
            break
        solution, residual = solution + size / curvature * direction, residual - size / curvature * image
        preconditioned, before = precondition(residual), size
        size = float((residual * preconditioned).sum())
        direction = preconditioned + size / before * direction
    return solution
