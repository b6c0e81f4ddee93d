"""Per-vertex values through the map, and mixed with the target's own. NumPy only."""

import numpy as np

from ..geometry.surface_map import SurfaceMap
from .records import Polygons


def point_values(mapping: SurfaceMap, values: np.ndarray, blend: bool) -> np.ndarray:
    """The source's (n, d) per-vertex values on the target. Under the identity, loose vertices keep theirs too."""
    if mapping.is_identity():
        return values
    return mapping.pull(values.astype(float)) if blend else values[mapping.nearest_vertex()]


def mixed(old: np.ndarray, new: np.ndarray, factor: np.ndarray, blend: bool = True) -> np.ndarray:
    """(k, d) values `factor` of the way from old to new. What cannot be blended switches half-way."""
    factor = factor[:, None]
    if not blend:
        return np.where(factor >= 0.5, new, old)
    return np.where(factor >= 1, new, np.where(factor <= 0, old, old + factor * (new - old)))


def polygon_factor(polygons: Polygons, factor: np.ndarray) -> np.ndarray:
    """(p,) the least of a per-vertex factor in each polygon, so that no polygon is left half changed."""
    return np.minimum.reduceat(factor[polygons.vertex], polygons.starts())
