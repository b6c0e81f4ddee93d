"""The checks on a caller's landmarks."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.checks import MAX_LANDMARKS
from .shape import Shape

_SAME_PLACE = 0.05  # of the root of the area: target vertices this close may share a source vertex


def checked_pairs(landmarks: Any, counts: tuple[int, int]) -> np.ndarray:
    """(k, 2) a caller's source and target vertices, for meshes with these numbers of vertices. None gives no rows."""
    try:
        pairs = np.asarray(() if landmarks is None else landmarks)
    except ValueError:
        pairs = np.array(None)
    if pairs.size == 0:
        return np.zeros((0, 2), np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise InputError("The landmarks are not rows of two integers. Give (source vertex, target vertex) for each.")
    for name, count, column in zip(("source", "target"), counts, pairs.T, strict=True):
        if column.min() < 0 or column.max() >= count:
            raise InputError(
                f"A landmark names vertex {column.min() if column.min() < 0 else column.max()} of the {name}, out of "
                f"range for its {count} vertices. Give (source vertex, target vertex), counted from 0."
            )
    return pairs.astype(np.int64)


def checked_landmarks(landmarks: Any, source: Shape, target: Shape) -> np.ndarray:
    """(k, 2) distinct pairs of the caller's source and target vertices, which lie on faces and do not conflict."""
    pairs = checked_pairs(landmarks, (len(source.mesh.vertices), len(target.mesh.vertices)))
    if not len(pairs):
        return pairs
    if len(pairs) > MAX_LANDMARKS:
        raise InputError(f"There are {len(pairs):,} landmarks, past the limit of {MAX_LANDMARKS:,}. Give fewer.")
    for name, mesh, column in (("source", source, pairs[:, 0]), ("target", target, pairs[:, 1])):
        if len(loose := column[mesh.welded.vertex[column] < 0]):
            raise InputError(
                f"A landmark is on vertex {loose[0]} of the {name}, which no face uses. Move it onto the surface."
            )
    pairs = np.unique(pairs, axis=0)
    _check_agreement(pairs[:, ::-1], ("target", "source"), target, source, 0)
    _check_agreement(pairs, ("source", "target"), source, target, _SAME_PLACE)
    return pairs


def _check_agreement(pairs: np.ndarray, names: tuple[str, str], one: Shape, other: Shape, slack: float) -> None:
    """Refuse two pairs that share their first point but not their second. Copies split at a seam are one point."""
    _, first, group = np.unique(one.welded.vertex[pairs[:, 0]], return_index=True, return_inverse=True)
    places = other.welded.mesh.vertices[other.welded.vertex[pairs[:, 1]]]
    for row in np.flatnonzero(np.linalg.norm(places - places[first[group]], axis=1) > slack * other.size):
        raise InputError(
            f"Two landmarks contradict each other: vertex {pairs[row, 0]} of the {names[0]} is paired with both "
            f"{pairs[first[group[row]], 1]} and {pairs[row, 1]} of the {names[1]}. Delete one of them."
        )
