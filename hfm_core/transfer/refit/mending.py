"""Finding cloth that has lost its shape, and taking back the part of a push that did it."""

import numpy as np

from ...geometry.mesh import Mesh, area_vectors
from ...geometry.operators import neighbour_mean
from ...geometry.solver import Membrane
from ...geometry.vectors import dot, lengths, unit
from ...geometry.weld import paired_half_edges

# How far a face may be stretched one way against the other, grow or shrink in length, and turn against a neighbour.
_STRAINED = 5.0, 3.0, np.radians(55)  # what is mended. A short, fat arm does need a sleeve stretched fourfold
_WARPED = 4.0, 3.0, np.radians(60)  # what is reported: a print or a pleat is no longer recognised
_ROUNDS, _RELEASE = 6, 0.04  # in each, a vertex by a fault keeps this share of its hold on where it was pushed
_LENGTH = 0.004  # over which a push is smoothed where that hold is whole


class Strain:
    """Measures shapes of the garments against the one that they have on the source."""

    def __init__(self, rest: Mesh) -> None:
        self._faces, self._mean = rest.faces, neighbour_mean(rest)
        vectors, self._metric = area_vectors(rest), self._metric_of(rest.vertices)
        self._areas = lengths(vectors)
        self._sound = self._areas > 1e-4 * self._areas.mean()
        pairs = (paired_half_edges(rest.faces)[0] // 3).T
        self._pairs = pairs[:, self._sound[pairs].all(axis=0)]
        self._angles = self._angles_of(vectors)

    def warped(self, positions: np.ndarray, limits: tuple[float, float, float] = _WARPED) -> np.ndarray:
        """(n,) the vertices of the faces that have lost their shape."""
        vectors, (a, b, c), (x, y, z) = (
            area_vectors(Mesh(positions, self._faces)),
            self._metric,
            self._metric_of(positions),
        )
        before, after = self._areas + 1e-300, lengths(vectors) + 1e-300
        # The conformal energy is the ratio of the two stretches plus its inverse.
        bad = a * z + c * x - 2 * b * y > (limits[0] + 1 / limits[0]) * 4 * before * after
        growth = np.log(after / before) / 2
        bad = self._sound & (bad | (np.abs(growth - np.average(growth, weights=before)) > np.log(limits[1])))
        bad[self._pairs[:, np.abs(self._angles_of(vectors) - self._angles) > limits[2]]] = True
        return np.bincount(self._faces[bad].ravel(), minlength=len(positions)) > 0

    def strained(self, positions: np.ndarray) -> np.ndarray:
        return self.warped(positions, _STRAINED)

    def mended(
        self, before: np.ndarray, pushed: np.ndarray, membrane: Membrane, excused: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `pushed` positions, with the push smoothed wherever it tears or creases the cloth; and where that was."""
        hold, positions = np.ones(len(before)), pushed
        for _ in range(_ROUNDS):
            if not (bad := self.strained(positions) & ~excused).any():
                break
            hold *= _RELEASE ** np.minimum(bad + 2 * (self._mean @ (bad & (hold < 0.01))), 1)
            positions = before + membrane.solver(_LENGTH, hold * membrane.mass, hold == 1)(pushed - before)
        return positions, hold < 0.5

    def _metric_of(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        one, two = (positions[self._faces[:, corner]] - positions[self._faces[:, 0]] for corner in (1, 2))
        return dot(one, one), dot(one, two), dot(two, two)

    def _angles_of(self, vectors: np.ndarray) -> np.ndarray:
        return np.arccos(dot(*unit(vectors)[self._pairs]).clip(-1, 1))
