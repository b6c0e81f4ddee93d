"""Which loose parts of two meshes belong together: eyes and eyes, teeth and teeth, shirt and shirt."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..geometry.mesh import Mesh, vertex_areas
from ..geometry.vectors import sum_rows, unit
from ..shape.hierarchy import MeshHierarchy

_MOST = 300  # parts of each mesh, the largest, that may be paired
_APART = 0.025  # of the root of the area: how much farther a vertex goes to stay on its part's counterpart
_POSITION_SLACK = 0.01  # likewise: the coarse fit's error, which is added to a part's size
_SHAPE_WEIGHT, _AREA_WEIGHT, _INTERIOR_WEIGHT = 1.5, 0.3, 0.2  # in a pair's cost, beside a shift by the part's size
_UNPAIRED_COST = 1.3  # parts that differ by more are left to follow the skin
_SMALL_PART = 0.1  # of the root of the area: a smaller part, such as an eye, is moved whole onto its counterpart


class ComponentMatch(NamedTuple):
    descriptors: tuple[np.ndarray, np.ndarray]  # (n, 4) for each mesh: equal on paired parts, in units of length
    inlier_weights: tuple[np.ndarray, np.ndarray]  # (n,) 0 on what is interior and has no counterpart
    positions: np.ndarray  # the moving vertices, with each small paired part moved onto its counterpart


class _Parts(NamedTuple):
    number: np.ndarray  # (p,) in `MeshHierarchy.component`
    area: np.ndarray
    centre: np.ndarray  # (p, 3)
    shape: np.ndarray  # (p, 9) the root of the covariance
    interior: np.ndarray  # (p,) share of the area


def match_components(moving: MeshHierarchy, positions: np.ndarray, fixed: MeshHierarchy) -> ComponentMatch:
    """Pairs the parts of `moving`, carried to `positions`, with parts of `fixed` of like place, size and form."""
    one, two = _parts(moving, positions), _parts(fixed, fixed.fine.vertices)
    sizes = [np.linalg.norm(parts.shape, axis=1) + 1e-9 for parts in (one, two)]
    size = np.minimum.outer(*sizes)
    cost = (
        cdist(one.centre, two.centre) / (size + _POSITION_SLACK)
        + _SHAPE_WEIGHT * cdist(one.shape, two.shape) / size
        + _AREA_WEIGHT * np.abs(np.subtract.outer(np.log(one.area), np.log(two.area)))
        + _INTERIOR_WEIGHT * np.abs(np.subtract.outer(one.interior, two.interior))
    )
    rows, columns = linear_sum_assignment(np.minimum(cost, _UNPAIRED_COST))
    rows, columns = (each[cost[rows, columns] < _UNPAIRED_COST] for each in (rows, columns))

    # The largest part keeps the code zero, which unpaired parts have too: those follow the skin.
    codes = part_codes(len(rows))
    codes[:1] *= (rows[:1] * columns[:1] > 0)[:, None]
    descriptors, inlier_weights = [], []
    for hierarchy, numbers, sign in ((moving, one.number[rows], 1), (fixed, two.number[columns], -1)):
        table = np.zeros((hierarchy.component.max() + 1, 3))
        table[numbers] = codes
        outlier = hierarchy.interior & ~np.isin(hierarchy.component, numbers)
        descriptors.append(_APART * np.c_[table[hierarchy.component], sign * outlier])
        inlier_weights.append(1.0 - outlier)

    shifts = np.zeros((moving.component.max() + 1, 3))
    shifts[one.number[rows]] = (two.centre[columns] - one.centre[rows]) * (sizes[0][rows] < _SMALL_PART)[:, None]
    return ComponentMatch(
        (descriptors[0], descriptors[1]), (inlier_weights[0], inlier_weights[1]), positions + shifts[moving.component]
    )


def part_codes(count: int) -> np.ndarray:
    """(count, 3) unit vectors that differ from each other."""
    return unit(np.sin(np.arange(count)[:, None] * [2.4, 3.9, 1.1] + [0, 1, 2]))


def _parts(hierarchy: MeshHierarchy, positions: np.ndarray) -> _Parts:
    component, count = hierarchy.component, hierarchy.component.max() + 1
    mass = vertex_areas(Mesh(positions, hierarchy.fine.faces)) + 1e-30
    area = np.bincount(component, mass)
    share = (mass / area[component])[:, None]
    centre = sum_rows(component, share * positions, count)
    offset = positions - centre[component]
    spread = sum_rows(component, share * (offset[:, :, None] * offset[:, None]).reshape(-1, 9), count)
    largest = np.argsort(-area, kind="stable")[:_MOST]
    values, axes = np.linalg.eigh(spread[largest].reshape(-1, 3, 3))
    root = (axes * np.sqrt(values.clip(0))[:, None]) @ axes.transpose(0, 2, 1)
    interior = np.bincount(component, share[:, 0] * hierarchy.interior)
    return _Parts(largest, area[largest], centre[largest], root.reshape(-1, 9), interior[largest])
