"""Hybrid ULRSSM (Cao et al. 2023, in the hybrid basis): the features' neighbours, smoothed by one functional map."""

from typing import Any

import numpy as np
from array_api_compat import array_namespace

from ..basis.hybrid import HybridBasis
from ..fmap.convert import from_points, to_points
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest
from ..network.features import unit_rows
from ..network.loading import recipe_of
from ..settings import Settings
from .learned import match_features

BASIS = (140, 60)  # Laplace and elastic functions; the paper's split


def run(source: Mesh, target: Mesh, settings: Settings) -> np.ndarray:
    weights = settings.network
    non_isometric = recipe_of(weights).non_isometric if settings.non_isometric is None else settings.non_isometric
    # Far from isometry only adaptation has a use for the bases.
    split = (1, 0) if non_isometric and not settings.adapt else settings.basis or BASIS
    return match_features(source, target, weights, split, settings, feature_neighbours if non_isometric else projected)


def feature_neighbours(
    bases: tuple[HybridBasis, HybridBasis], raw: tuple[Any, Any], descriptors: tuple[Any, Any]
) -> Any:
    """The non-isometric mode's map: each target vertex goes to the source vertex with the nearest unit features."""
    xp = array_namespace(*raw)
    return nearest(*(xp.concat([unit_rows(part), extra], axis=1) for part, extra in zip(raw, descriptors, strict=True)))


def projected(bases: tuple[HybridBasis, HybridBasis], raw: tuple[Any, Any], descriptors: tuple[Any, Any]) -> Any:
    """The features' neighbours, projected to both blocks and converted back by one joint search."""
    return to_points(*bases, from_points(*bases, feature_neighbours(bases, raw, descriptors)), descriptors)
