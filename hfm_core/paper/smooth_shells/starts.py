"""The start of Smooth Shells: Markov chains over coarse displacements, in the Laplace basis.

Each proposal displaces the first few functions. It is run up to level 20 on a thousand samples, and judged by how well
it then fits. A proposal is drawn as a small orthogonal map, whose displacement takes the source's coarse shell exactly
onto the target's: that moves whole limbs onto limbs, which a displacement drawn as plain noise seldom does.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...basis.hybrid import Block, HybridBasis
from ...geometry.neighbours import nearest
from ...geometry.rigid import nearest_rotations, principal_axis_rotations
from ...network.devices import Device
from .level import Alignment, Level, align, displaced, nearest_orthogonal, normals_of, product_embeddings, rigid_pull
from .shell import Shell

FIRST_LEVEL = 20  # Laplace functions: the coarsest shell that has a thickness
START_SAMPLES = 1000  # vertices on which each of the hundreds of proposals is run
CHAINS, PROPOSALS = 3, 100  # where limbs are fused to the body, one chain often misses the answer
_FRESH = 48  # proposals drawn anew; each later one varies one of the best so far
_COARSEST = 5  # functions that tell a head and four limbs apart
_PARENTS = 6  # best trials that a chain varies in turn, so that it does not settle on one
_DISTINCT = 2.5  # Frobenius distance between two parents' maps: more than one flipped function, which gives 2
_TURNS = 8  # rigid starts about the up axis; the alignment makes up the 22 degrees between
_MIXING, _MIXING_GAP = 0.6, 0.4  # for each round of signs: the noise between functions, and the log gap that it spans
_FINEST_VARIED, _FLIPPABLE = 14, 4  # a varied map has fewer functions than the first, and flips one of its last four
_MOST_SHAKE = 0.6  # the norm of the noise on each row of a varied map
_RIGID_ROUNDS = 6  # local-global steps that carry the detail along with a proposal
_NORMAL_WEIGHT = 0.1  # of the root of the area, in a trial's distance: tells front from back
_ERROR_POWERS = 1, 0.5, 1, 0.5  # of distance, normals, spectral coordinates and eigenvalues, in a trial's misfit
_EIGENVALUE_SHIFT = 5  # at unit area, about a person's first: admits the zero eigenvalue to a logarithm
# Shells below level 20 have no thickness, and so no normals to tell front from back: only the map starts smaller.
_GROWING = tuple(Level(FIRST_LEVEL, (count, 0), 1.5, 0.6) for count in (6, 8, 11, 15, FIRST_LEVEL))
# Where limbs are fused to the body the spectra disagree, and a stiff fit by position does better.
_STIFF = (*(Level(FIRST_LEVEL, (FIRST_LEVEL, 0), 0.25, 0.3, rigidity) for rigidity in (8, 4, 2, 1, 0.5)), _GROWING[-1])


class _Trial(NamedTuple):
    alignment: Alignment
    distance: float  # of the displaced source, in full detail and with its normals, from the target
    misfit: float  # that distance together with the map's own errors


def start(source: Shell, target: Shell, report: Callable[[float], None]) -> Alignment:
    """The alignment at level 20, the same on every call."""
    count = min(len(source.values), len(target.values), FIRST_LEVEL)
    source, target = _laplace_only(source, count), _laplace_only(target, count)
    rigid = [Alignment(rotation, np.zeros((1, 3), np.float32)) for rotation in _rotations(source, target)]
    trials = [_run(source, target, alignment, levels) for alignment in rigid for levels in (_GROWING, _STIFF)]
    finalists = []
    for seed in range(CHAINS):
        chain, rng = list(trials), np.random.default_rng(seed)
        for number in range(PROPOSALS):
            report((seed + number / PROPOSALS) / CHAINS)
            if number < _FRESH:
                # The first round of signs has nothing random in it, so only the first chain runs it.
                proposal = _fresh(source, target, number + 2 ** (_COARSEST - 1) * (seed > 0), rng)
            else:
                parents = _best_distinct(chain)
                proposal = _varied(parents[number % len(parents)].alignment.functional[0], rng)
            levels = [level for level in _GROWING if level.split[0] > len(proposal)]
            chain.append(_run(source, target, _bent(source, target, proposal), levels))
        finalists += _best_distinct(chain)
    # The map's errors are the better guide for a chain, but only the distance tells a body's front from its back.
    return min(finalists, key=lambda trial: trial.distance).alignment


def _laplace_only(shell: Shell, count: int) -> Shell:
    """The shell with its first Laplace functions as its basis, whatever the split."""
    functions = np.ascontiguousarray(shell.jets[:count, : len(shell.mass)].T)
    laplace = Block(shell.values[:count], functions, np.eye(count))
    return replace(shell, basis=HybridBasis(laplace, laplace.leading(0), shell.mass))


def _rotations(source: Shell, target: Shell) -> np.ndarray:
    """(r, 3, 3) turns about the up axis, and those that align the principal axes, for meshes that stand unalike."""
    turns = Rotation.from_rotvec(np.outer(np.arange(_TURNS) * 2 * np.pi / _TURNS, [0, 0, 1])).as_matrix()
    principal = principal_axis_rotations((source.vertices, source.mass), (target.vertices, target.mass))
    return np.concatenate([turns, principal]).astype(np.float32)


def _fresh(source: Shell, target: Shell, number: int, rng: np.random.Generator) -> np.ndarray:
    """A coarse map with the signs that `number` spells. Each later round of the signs mixes functions more widely."""
    count = min(_COARSEST, source.basis.split[0])
    rounds = number // 2 ** (_COARSEST - 1)
    mixing = (
        _MIXING * rounds * np.exp(-np.square(_log_gaps(source, target, count) / (_MIXING_GAP * max(rounds, 1) ** 2)))
    )
    mixing[0], mixing[:, 0] = 0, 0  # the constant function
    matrix = rng.standard_normal((count, count)) * mixing
    np.fill_diagonal(matrix, 1)
    return nearest_orthogonal(matrix * (1 - 2 * (2 * number >> np.arange(count) & 1)))


def _varied(parent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A coarse part of a map, with one of its finer functions flipped, or shaken as a whole."""
    count = min(int(rng.integers(_COARSEST, _FINEST_VARIED)), len(parent))
    matrix = parent[:count, :count].copy()
    if rng.random() < 0.5:
        matrix[:, rng.integers(max(count - _FLIPPABLE, 1), count)] *= -1
    else:
        matrix[1:, 1:] += rng.uniform(0, _MOST_SHAKE) / np.sqrt(count) * rng.standard_normal((count - 1, count - 1))
    return nearest_orthogonal(matrix)


def _bent(source: Shell, target: Shell, matrix: np.ndarray) -> Alignment:
    """The source with its coarse shell put where the map says, and its detail carried along as rigidly as possible."""
    goal, coarse = matrix.T @ target.coordinates[: len(matrix)], source.coordinates[: len(matrix)]
    rotation = nearest_rotations((goal.T @ coarse)[None].astype(float))[0].astype(np.float32)
    turned = source.coordinates[: 2 * FIRST_LEVEL] @ rotation.T
    rest, displacement = source.surface(turned), np.zeros_like(turned)
    displacement[: len(goal)] = goal - turned[: len(goal)]
    for _ in range(_RIGID_ROUNDS):
        pull = rigid_pull(source, rest, source.surface(turned + displacement), len(turned))
        displacement[len(goal) :] = pull[len(goal) :] / (source.values[len(goal) : len(turned), None] + 1e-3)
    return Alignment(rotation, displacement, (matrix, matrix[:0, :0]))


def _run(source: Shell, target: Shell, alignment: Alignment, levels: Sequence[Level]) -> _Trial:
    for level in levels:
        alignment = align(source, target, alignment, level, Device())
    surfaces = displaced(source, alignment, source.coordinates), target.surface(target.coordinates)
    one, two = (
        np.concatenate([surface[0], _NORMAL_WEIGHT * normals_of(surface), shell.landmark_descriptors], axis=1)
        for surface, shell in zip(surfaces, (source, target), strict=True)
    )
    distance = _mean_squares(source, target, one, two).sum()
    paired = _mean_squares(source, target, *product_embeddings(source, target, alignment, levels[-1]))
    matrix = alignment.functional[0]
    stretch = np.square(matrix * _log_gaps(source, target, len(matrix))).sum()
    # A product of errors, so that none of them needs a scale.
    errors = np.array([distance, paired[3:6].sum(), paired[6:].sum(), stretch])
    return _Trial(alignment, float(distance), float(np.log(errors + 1e-9) @ _ERROR_POWERS))


def _mean_squares(source: Shell, target: Shell, one: np.ndarray, two: np.ndarray) -> np.ndarray:
    """(d,) the mean squared difference of nearest neighbours, both ways, in each coordinate."""
    return target.mass @ np.square(two - one[nearest(one, two)]) + source.mass @ np.square(one - two[nearest(two, one)])


def _log_gaps(source: Shell, target: Shell, count: int) -> np.ndarray:
    """(count, count) logarithms of the eigenvalues' ratios."""
    return np.log(target.values[:count, None] + _EIGENVALUE_SHIFT) - np.log(source.values[:count] + _EIGENVALUE_SHIFT)


def _best_distinct(trials: list[_Trial]) -> list[_Trial]:
    """The best few trials that are not each other's near copies."""
    chosen: list[_Trial] = []
    for trial in sorted(trials, key=lambda trial: trial.misfit):
        matrix = trial.alignment.functional[0]
        if all(np.linalg.norm(matrix - other.alignment.functional[0]) > _DISTINCT for other in chosen):
            chosen.append(trial)
        if len(chosen) == _PARENTS:
            break
    return chosen
