"""Hybrid GeomFMaps (Donati et al. 2020, in the hybrid basis): a small map solved from the raw features."""

from typing import Any

import numpy as np

from ..basis.hybrid import HybridBasis
from ..fmap.convert import to_points
from ..fmap.solve import COMMUTATIVITY, solve_map
from ..geometry.mesh import Mesh
from ..network.pair import with_descriptors
from ..settings import Settings
from .learned import match_features

BASIS = (20, 10)  # Laplace and elastic functions; the paper's split


def run(source: Mesh, target: Mesh, settings: Settings) -> np.ndarray:
    return match_features(source, target, settings.network, settings.basis or BASIS, settings, solved)


def solved(bases: tuple[HybridBasis, HybridBasis], raw: tuple[Any, Any], descriptors: tuple[Any, Any]) -> Any:
    """Both blocks solved from the features, and converted by one joint search."""
    return to_points(*bases, solve_map(*bases, *with_descriptors(raw, descriptors), COMMUTATIVITY), descriptors)
