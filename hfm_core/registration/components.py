"""Which loose parts of two meshes are of one kind: eyes and eyes, teeth and teeth, shirt and shirt."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..surface.hierarchy import MeshHierarchy
from ..surface.mesh import Mesh, sum_rows, vertex_areas

_MOST = 300  # parts of each mesh, the largest, that may be paired
_APART = 0.025  # how much farther a vertex goes to stay on its own kind


class Kinds(NamedTuple):
    traits: tuple[np.ndarray, np.ndarray]  # (n, 4) for each mesh: equal on parts of one kind, in units of length
    trust: tuple[np.ndarray, np.ndarray]  # (n,) 0 on what is buried and has no counterpart
    positions: np.ndarray  # the moving vertices, with each small paired part moved onto its counterpart


class _Parts(NamedTuple):
    number: np.ndarray  # (p,) in `MeshHierarchy.piece`
    area: np.ndarray
    centre: np.ndarray  # (p, 3)
    shape: np.ndarray  # (p, 9) the root of the covariance
    buried: np.ndarray  # (p,) share of the area


def kinds(moving: MeshHierarchy, positions: np.ndarray, fixed: MeshHierarchy) -> Kinds:
    """Pairs the parts of `moving`, carried to `positions`, with parts of `fixed` of like place, size and form."""
    one, two = _parts(moving, positions), _parts(fixed, fixed.fine.vertices)
    sizes = [np.linalg.norm(parts.shape, axis=1) + 1e-9 for parts in (one, two)]
    size = np.minimum.outer(*sizes)
    cost = (
        cdist(one.centre, two.centre) / (size + 0.01)
        + 1.5 * cdist(one.shape, two.shape) / size
        + 0.3 * np.abs(np.subtract.outer(np.log(one.area), np.log(two.area)))
        + 0.2 * np.abs(np.subtract.outer(one.buried, two.buried))
    )
    rows, columns = linear_sum_assignment(np.minimum(cost, 1.3))
    rows, columns = (each[cost[rows, columns] < 1.3] for each in (rows, columns))

    # The largest part keeps the code zero, which unpaired parts have too: those follow the skin.
    turns = np.arange(len(rows))[:, None] * [2.4, 3.9, 1.1] + [0, 1, 2]
    codes = np.sin(turns) / np.linalg.norm(np.sin(turns), axis=1, keepdims=True)
    codes[:1] *= (rows[:1] * columns[:1] > 0)[:, None]
    traits, trust = [], []
    for subject, numbers, sign in ((moving, one.number[rows], 1), (fixed, two.number[columns], -1)):
        table = np.zeros((subject.piece.max() + 1, 3))
        table[numbers] = codes
        stray = subject.buried & ~np.isin(subject.piece, numbers)
        traits.append(_APART * np.c_[table[subject.piece], sign * stray])
        trust.append(1.0 - stray)

    shifts = np.zeros((moving.piece.max() + 1, 3))
    shifts[one.number[rows]] = (two.centre[columns] - one.centre[rows]) * (sizes[0][rows] < 0.1)[:, None]
    return Kinds((traits[0], traits[1]), (trust[0], trust[1]), positions + shifts[moving.piece])


def _parts(subject: MeshHierarchy, positions: np.ndarray) -> _Parts:
    piece, count = subject.piece, subject.piece.max() + 1
    mass = vertex_areas(Mesh(positions, subject.fine.faces)) + 1e-30
    area = np.bincount(piece, mass)
    share = (mass / area[piece])[:, None]
    centre = sum_rows(piece, share * positions, count)
    offset = positions - centre[piece]
    spread = sum_rows(piece, share * (offset[:, :, None] * offset[:, None]).reshape(-1, 9), count)
    largest = np.argsort(-area, kind="stable")[:_MOST]
    values, axes = np.linalg.eigh(spread[largest].reshape(-1, 3, 3))
    root = (axes * np.sqrt(values.clip(0))[:, None]) @ axes.transpose(0, 2, 1)
    buried = np.bincount(piece, share[:, 0] * subject.buried)
    return _Parts(largest, area[largest], centre[largest], root.reshape(-1, 9), buried[largest])
