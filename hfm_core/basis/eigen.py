"""The smallest eigenpairs of A v = λ M v, for a sparse positive semidefinite A and a diagonal M.

Block Lanczos on (A + M)⁻¹, scaled by the mass to a standard problem. A itself is singular, and a solver that factors
it returns wrong pairs without a word, so every result is checked against A before it is handed out.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from ..errors import InputError
from ..geometry.factor import factorised

_DENSE = 400  # up to this many unknowns, a dense solver is as fast
_WORST_RESIDUAL = 1e-3  # needle triangles can put the asked tolerance out of reach; past this a pair is wrong
_DENSE_SHARE = 4  # unknowns for each pair asked, under which Lanczos would span most of the space anyway
_WIDE_BLOCK, _NARROW_BLOCK = 8, 4  # vectors; wide blocks need more in all, but share the reading of a heavy factor
_HEAVY_ROW = 15  # entries in a mean row: the elastic matrix has more, the Laplacian fewer
_REPEATED = 1e-5  # relative gap under which eigenvalues count as copies of one
_MOST_VECTORS = 20  # for each pair asked, after which the search stops and the residual decides
_CANCELLED = 1e-4  # share of a block's norm: with less left after projection, rounding shows
_ROUNDING = 1e-11  # of the largest entry, which a sliver makes huge: the residual that the factor's rounding leaves
TOLERANCE = 1e-6  # of a pair's relative residual, unless the caller needs less


def smallest_eigenpairs(
    matrix: sparse.spmatrix, mass: np.ndarray, count: int, null: np.ndarray, tolerance: float = TOLERANCE
) -> tuple[np.ndarray, np.ndarray]:
    """(k,) rising eigenvalues and (n, k) M-orthonormal vectors, the same on every call.

    The search leaves out the known (n, z) null vectors `null`. k is `count`, or n - z if that is less. The shift of 1
    suits operators of a mesh of unit area.
    """
    root = np.sqrt(mass)
    count = min(count, len(mass) - null.shape[1])
    if count <= 0:
        return np.zeros(0), np.zeros((len(mass), 0))
    scaled = (sparse.diags(1 / root) @ matrix @ sparse.diags(1 / root)).tocsc()
    known = np.linalg.qr(null * root[:, None])[0]
    if len(mass) <= max(_DENSE, _DENSE_SHARE * count):
        values, vectors = _dense(scaled, known, count)
    else:
        values, vectors = _iterative(scaled, known, count, tolerance)
    allowed = _WORST_RESIDUAL * (np.abs(values) + 1) + _ROUNDING * scaled.diagonal().max()
    if not (np.linalg.norm(scaled @ vectors - vectors * values, axis=0) <= allowed).all():
        raise InputError("The mesh's triangles are too thin for its basis to be computed. Remesh it first.")
    # A sign that does not hinge on one entry, so that it holds under rounding and on symmetric shapes.
    vectors *= np.where(np.random.default_rng(0).random(len(mass)) @ vectors < 0, -1, 1)
    return np.maximum(values, 0), vectors / root[:, None]


def residuals(matrix: sparse.spmatrix, mass: np.ndarray, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(k,) ‖A v - λ M v‖ / ‖λ M v‖, for pairs whose eigenvalue is not zero."""
    right = mass[:, None] * vectors * values
    return np.linalg.norm(matrix @ vectors - right, axis=0) / np.linalg.norm(right, axis=0)


def _dense(matrix: sparse.spmatrix, known: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    # Moving the null vectors below zero parts them from any others whose eigenvalue is zero.
    first = known.shape[1]
    values, vectors = linalg.eigh(matrix.toarray() - known @ known.T, driver="evd")
    return values[first : first + count], vectors[:, first : first + count]


def _iterative(
    matrix: sparse.spmatrix, known: np.ndarray, count: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    solve = factorised(matrix + sparse.identity(matrix.shape[0]))
    block = _WIDE_BLOCK if matrix.nnz > _HEAVY_ROW * matrix.shape[0] else _NARROW_BLOCK
    while True:
        found = _lanczos(solve, known, count, block, tolerance)
        if found is None:
            return _dense(matrix, known, count)
        values, vectors = found
        # A value found `block` times may have more copies, which a residual cannot reveal.
        repeats = values[block - 1 :] - values[: max(count - block + 1, 0)] < _REPEATED * (values[block - 1 :] + 1)
        if block >= count or not repeats.any():
            return values, vectors
        block *= 3


def _lanczos(
    solve: Callable[[np.ndarray], np.ndarray], known: np.ndarray, count: int, block: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The pairs, or None if the search would fill the whole space."""
    size, first = known.shape
    rng = np.random.default_rng(0)
    check = 2 * count + 8 * block
    rows = np.empty((first + 2 * check, size))
    rows[:first] = known.T
    rows[first : first + block] = _orthonormal(rng.standard_normal((block, size)), rows[:first], rng)[0]
    band: list[np.ndarray] = []
    while (end := first + (len(band) + 1) * block) + block <= size:
        current, recent = rows[end - block : end], rows[max(first, end - 2 * block) : end]
        image = solve(current.T).T
        weights = image @ recent.T
        following, coupling = _orthonormal(image - weights @ recent, rows[:end], rng)
        band.append(np.concatenate([weights[:, -block:], coupling.T], axis=1))
        if end - first >= check:
            inverses, mixes = _ritz_pairs(band, count)
            missing = coupling @ mixes[-block:] / inverses
            error = np.linalg.norm(missing, axis=0).max()
            if error < tolerance or end - first > _MOST_VECTORS * (count + 8 * block):
                # Adding what is missing is a free step of inverse iteration; without it A amplifies the error.
                return 1 / inverses - 1, rows[first:end].T @ mixes + following.T @ missing
            # The error falls about tenfold in two steps, and a check costs more than a step.
            check = end - first + block * int(np.clip(2 * np.log10(error / tolerance), 2, 100))
            check += count // 8 if error > 1e-2 else 0
        if end + block > len(rows):
            rows = np.concatenate([rows, np.empty((len(rows) // 2, size))])
        rows[end : end + block] = following
    return None


def _orthonormal(vectors: np.ndarray, basis: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows Q, orthogonal to the rows of `basis`, and R such that what is left of `vectors` is RᵀQ."""
    before = np.linalg.norm(vectors)
    vectors = vectors - (vectors @ basis.T) @ basis
    columns, triangle = linalg.qr(vectors.T, mode="economic", check_finite=False)
    if np.abs(triangle.diagonal()).min() < _CANCELLED * before:
        # Where nothing is left, the search goes on in a new direction.
        columns = columns + 1e-15 * rng.standard_normal(columns.shape)
        for _ in range(2):
            columns = linalg.qr(columns - basis.T @ (basis @ columns), mode="economic", check_finite=False)[0]
        triangle = columns.T @ vectors.T
    return columns.T, triangle


def _ritz_pairs(band: list[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenpairs, falling, of the block tridiagonal matrix whose block rows from the diagonal are given."""
    block = len(band[0])
    size = len(band) * block
    matrix = np.zeros((size, size + block))
    for step, part in enumerate(band):
        matrix[step * block : (step + 1) * block, step * block : (step + 2) * block] = part
    values, vectors = linalg.eigh(matrix[:, :size], lower=False, driver="evd", check_finite=False)
    return values[::-1][:count], np.ascontiguousarray(vectors[:, ::-1][:, :count])
