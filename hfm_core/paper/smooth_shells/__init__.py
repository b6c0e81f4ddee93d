"""Hybrid Smooth Shells (Eisenberger et al. 2020, in the hybrid basis): a coarse-to-fine alignment that learns nothing.

The source is smoothed to a blob and bent onto the target's blob; then detail returns, level by level. Vertices are
paired by position, normal and spectral coordinates together, and the spectral part grows in both blocks.
"""

import numpy as np

from ...basis.hybrid import common_part
from ...basis.stored import stored_basis, stored_laplace
from ...errors import InputError
from ...fmap.landmarks import landmark_descriptors, pinned
from ...geometry.mesh import Mesh
from ...settings import Settings
from .descriptors import descriptors
from .level import Level, align, pair_up
from .shell import FADE, make_shell
from .starts import FIRST_LEVEL, START_SAMPLES, start

BASIS = (300, 200)  # Laplace and elastic functions at the last level; the paper's split
LEVELS = 50  # from the start's to the whole basis
_LEAST_SMOOTHING = 100  # Laplace functions in the last shell, when the basis has fewer
_SAMPLES = (START_SAMPLES, 2500, 5000)  # vertices; coarse levels need few
_SAMPLES_PER_FUNCTION = 10  # a level takes the fewest samples that give it this many
_SPECTRAL_WEIGHT, _NORMAL_WEIGHT = 0.25, 0.04  # beside positions, which lead once the start has aligned the shells
_DESCRIPTOR_WEIGHT = 0.25  # beside the pairs, in the functional map: it steadies the map and does not lead it
_RIGIDITY = 0.02  # times the root of the added functions, since finer displacements crumple more easily


def run(source: Mesh, target: Mesh, settings: Settings) -> np.ndarray:
    if settings.adapt or settings.weights:
        raise InputError(
            "Smooth Shells has no network, so it takes neither a weight file nor adaptation. Leave them out, or choose "
            "another method."
        )
    split = settings.basis or BASIS
    finest = max(split[0], _LEAST_SMOOTHING)
    laplaces, bases = [], []
    for fraction, mesh in ((0.0, source), (0.15, target)):
        settings.progress(fraction, "Computing the bases")
        laplaces.append(stored_laplace(mesh, finest + FADE))
        bases.append(stored_basis(mesh, split, laplaces[-1]))
    nearness = landmark_descriptors(source, target, settings.landmarks)
    full = [
        make_shell(mesh, laplace, basis, descriptors(mesh, laplace), near)
        for mesh, laplace, basis, near in zip((source, target), laplaces, common_part(*bases), nearness, strict=True)
    ]
    stages = [(full[0].sampled(source, count), full[1].sampled(target, count)) for count in _SAMPLES]
    alignment = start(*stages[0], lambda done: settings.progress(0.3 + 0.25 * done, "Trying starts"))
    levels = schedule(full[0].basis.split, finest)
    first = levels[0].split[0]  # fewer than the start's, where the basis has few Laplace functions
    alignment = alignment._replace(functional=tuple(block[:first, :first] for block in alignment.functional))
    for done, level in enumerate(levels):
        settings.progress(0.55 + 0.45 * (done / LEVELS) ** 2, "Growing the shells")
        enough = (stage for stage in stages if len(stage[0].mass) >= _SAMPLES_PER_FUNCTION * sum(level.split))
        alignment = align(*next(enough, stages[-1]), alignment, level, settings.device)
    return pinned(pair_up(full[0], full[1], alignment, levels[-1], settings.device), settings.landmarks)


def schedule(split: tuple[int, int], finest: int) -> list[Level]:
    """The levels after the start, evenly spaced in the fourth root of the number of added functions."""
    first = min(FIRST_LEVEL, split[0])
    levels = []
    for share in np.linspace(0, 1, LEVELS) ** 4:
        size = round(first + share * (split[0] - first)), round(share * split[1])
        detail = FIRST_LEVEL + float(share) * (finest - FIRST_LEVEL)
        rigidity = _RIGIDITY * float(share * (sum(BASIS) - FIRST_LEVEL)) ** 0.5
        levels.append(Level(detail, size, _SPECTRAL_WEIGHT, _NORMAL_WEIGHT, rigidity, _DESCRIPTOR_WEIGHT))
    return levels
