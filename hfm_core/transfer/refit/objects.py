"""A refitted garment as an object: its frame, its mirror plane and its own bones. NumPy only."""

import numpy as np

from ...geometry.planes import Plane, bisector
from ...geometry.rigid import fitted_similarity
from ...geometry.vectors import unit
from ..records import Rows
from ..weights.combine import stacked, totals, where


def object_frame(matrix: np.ndarray, rotation: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """An object's (4, 4) matrix, turned by `rotation`, with its origin moved as its (n, 3) vertices have."""
    frame, scale = matrix.copy(), fitted_similarity(before, after).scale
    frame[:3, :3] = rotation @ matrix[:3, :3]
    frame[:3, 3] = after.mean(axis=0) + scale * rotation @ (matrix[:3, 3] - before.mean(axis=0))
    return frame


def on_mirror_plane(frame: np.ndarray, axis: int, half: np.ndarray, image: np.ndarray) -> np.ndarray:
    """A (4, 4) frame, turned and moved so that flipping its `axis` takes the (n, 3) half nearest to its image."""
    old = unit(frame[:3, axis])
    new, offset, _ = bisector(half, image, Plane(old, 0.0))
    halfway = unit(old + new)
    turn = (np.eye(3) - 2 * np.outer(new, new)) @ (np.eye(3) - 2 * np.outer(halfway, halfway))
    result = frame.copy()
    result[:3, :3] = turn @ frame[:3, :3]
    result[:3, 3] += new * (offset - new @ frame[:3, 3])
    return result


def with_own_bones(skin: Rows, own: Rows, deform: np.ndarray, kept: np.ndarray, count: int) -> Rows:
    """The skin's weights, scaled to make room for the share that a garment gives to its `kept` bones.

    `own` are the garment's weights, and `deform` and `kept` mark their (g,) columns.
    """
    total = np.maximum(totals(own, deform, count), 1e-12)
    own = where(own._replace(value=own.value / total[own.row]), kept[own.column])
    return stacked([skin._replace(value=skin.value * (1 - totals(own, kept, count)).clip(0)[skin.row]), own])
