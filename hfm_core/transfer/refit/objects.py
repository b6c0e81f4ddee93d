"""A refitted garment as an object: its frame, its mirror plane and its own bones. NumPy only."""

import numpy as np

from ...geometry.planes import Plane, bisector
from ...geometry.rigid import fitted_similarity
from ...geometry.vectors import lengths, unit
from ..records import Rows
from ..weights.combine import stacked, totals, where

_ROUND, _CENTRED = 0.3, 0.6  # of the directions from a limb's bone to its skin: their least aspect, and longest mean
_SOFTENING = 0.25  # of a bone's length, added to distances from its ends, so that no single vertex places one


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


def is_limb(ends: np.ndarray, points: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the (k, 3) points that a bone moves go round it, as a sleeve does. A skirt's bone lies in its cloth."""
    along, offsets = unit(ends[1] - ends[0]), points - ends.mean(axis=0)
    spokes = unit(offsets - np.outer(offsets @ along, along))
    _, narrow, wide = np.linalg.eigvalsh((spokes.T * weights) @ spokes)
    return bool(narrow > _ROUND * wide and lengths(weights @ spokes) < _CENTRED * weights.sum())


def carried_bone(
    ends: np.ndarray, z_axis: np.ndarray, before: np.ndarray, after: np.ndarray, jacobians: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A bone's (2, 3) head and tail and its Z axis, once the (k, 3) points of cloth around it have moved."""
    offsets = ends[:, None] - before
    weights = np.hypot(lengths(offsets), _SOFTENING * lengths(ends[1] - ends[0])) ** -4
    weights /= weights.sum(axis=1, keepdims=True)
    moved = np.einsum("ek,eki->ei", weights, after + np.einsum("kij,ekj->eki", jacobians, offsets))
    return moved, unit(np.einsum("k,kij,j->i", weights.mean(axis=0), jacobians, z_axis))
