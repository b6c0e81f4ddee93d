"""Sculpting with signed distances: forms are blended on a grid, and its surface is meshed. Lengths are in metres."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

Point = Sequence[float] | np.ndarray
_FAR = 0.04  # distances are exact up to this, which is more than any garment stands off the skin
_BOX = np.array([(0, -0.42, -0.06), (0.9, 0.3, 1.92)])  # holds the left half of a person


class Form(NamedTuple):
    distance: Callable[[np.ndarray], np.ndarray]  # from (..., 3) points
    box: np.ndarray  # (2, 3)


def ellipsoid(centre: Point, radii: Point) -> Form:
    middle, half = np.array(centre, np.float32), np.array(radii, np.float32)

    def distance(points: np.ndarray) -> np.ndarray:
        level, slope = (_length((points - middle) / half**power) for power in (1, 2))
        return level * (level - 1) / np.maximum(slope, 1e-9)

    return Form(distance, np.array([middle - half, middle + half]))


def limb(start: Point, end: Point, *radii: float) -> Form:
    """A round limb whose radius runs smoothly through `radii`."""
    ends = np.array([start, end], np.float32)
    axis, profile = ends[1] - ends[0], np.polyfit(np.linspace(0, 1, len(radii)), radii, len(radii) - 1)

    def distance(points: np.ndarray) -> np.ndarray:
        along = np.clip((points - ends[0]) @ axis / (axis @ axis), 0, 1)
        return _length(points - ends[0] - along[..., None] * axis) - np.polyval(profile, along)

    return Form(distance, np.array([ends.min(axis=0) - max(radii), ends.max(axis=0) + max(radii)]))


class Clay:
    """A figure that is symmetric in x. Only forms on its left, at x >= 0, need be given."""

    def __init__(self, voxel: float) -> None:
        self._voxel = voxel
        self._axes = [np.arange(low + voxel / 2, high, voxel, dtype=np.float32) for low, high in _BOX.T]
        self._field = np.full([len(axis) for axis in self._axes], 2 * _FAR, np.float32)

    def add(self, form: Form, blend: float) -> None:
        """`blend` is the width of the fillet between the form and what is there."""
        field, distance = self._near(form, blend)
        field[...] = _smooth_minimum(field, distance, blend)

    def carve(self, form: Form, blend: float) -> None:
        field, distance = self._near(form, blend)
        field[...] = -_smooth_minimum(-field, distance, blend)

    def surface(self, offset: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """(n, 3) vertices and (m, 4) quads of the whole figure, `offset` outside its skin and flat on the floor."""
        half = np.maximum(self._field, -self._axes[2] + 0.7 * offset) - offset
        vertices, quads = _surface_net(np.concatenate([half[::-1], half]))
        return vertices * self._voxel + (-self._axes[0][-1], self._axes[1][0], self._axes[2][0]), quads

    def _near(self, form: Form, blend: float) -> tuple[np.ndarray, np.ndarray]:
        box = form.box + np.array([[-1], [1]]) * (blend + _FAR)
        spans = tuple(slice(*np.searchsorted(axis, ends)) for axis, ends in zip(self._axes, box.T, strict=True))
        grid = np.meshgrid(*(axis[span] for axis, span in zip(self._axes, spans, strict=True)), indexing="ij")
        return self._field[spans], form.distance(np.stack(grid, axis=-1))


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _smooth_minimum(one: np.ndarray, two: np.ndarray, blend: float) -> np.ndarray:
    return np.minimum(one, two) - np.maximum(blend - np.abs(one - two), 0) ** 2 / (4 * blend)


def _surface_net(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A quad across each grid edge that changes sign, and a vertex in each cell at the mean of its crossings."""
    cells, crossings = [], []
    for axis, step in enumerate(np.eye(3, dtype=int)):
        starts = np.argwhere(np.diff(field < 0, axis=axis))
        here, there = field[tuple(starts.T)], field[tuple((starts + step).T)]
        crossings.append(starts + (here / (here - there))[:, None] * step)
        across, up = np.roll(step, 1), np.roll(step, 2)
        around = np.stack([starts - i * across - j * up for i, j in product((0, 1), repeat=2)], axis=1)[:, [0, 2, 3, 1]]
        around[here >= 0] = around[here >= 0, ::-1]
        cells.append(np.ravel_multi_index(tuple(np.moveaxis(around, -1, 0)), field.shape))
    corners = np.unique(np.concatenate(cells).ravel(), return_inverse=True)[1]
    sums = [np.bincount(corners, np.repeat(column, 4)) for column in np.concatenate(crossings).T]
    return np.stack(sums, axis=1) / np.bincount(corners)[:, None], corners.reshape(-1, 4)
