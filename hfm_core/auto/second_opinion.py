"""The image model's opinion on two shapes: of a guess, and of which points belong together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.neighbours import nearest
from ..geometry.vectors import unit
from ..shape.analysis import ShapeAnalysis
from ..vision.appearance import SIDES, likeness_by_turn

_DIMENSIONS = 32  # principal components of the features that two shapes share; the rest tell one from the other


@dataclass(frozen=True)
class SecondOpinion:
    source: ShapeAnalysis
    target: ShapeAnalysis

    @cached_property
    def descriptors(self) -> tuple[np.ndarray, np.ndarray]:
        """(n, d) unit rows for the source's and the target's proxy."""
        one, two = self.source.appearance.surface, self.target.appearance.surface
        axes = np.linalg.eigh(one.T @ one / len(one) + two.T @ two / len(two))[1][:, -_DIMENSIONS:]
        return unit(one @ axes), unit(two @ axes)

    @cached_property
    def _likeness(self) -> np.ndarray:
        return likeness_by_turn(self.source.appearance, self.target.appearance)

    def terms(self, positions: np.ndarray, rotation: np.ndarray) -> dict[str, float]:
        """What counts against the map that turns the target's coarse proxy by `rotation` and lays it at `positions`.

        "views" is how much less alike the two look under that turn than under the best, and "looks" is the mean cosine
        distance between a point and its image.
        """
        turn = self.source.appearance.frame @ rotation @ self.target.appearance.frame.T
        sides = np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1]) / (2 * np.pi) * SIDES
        upright = np.interp(sides, np.arange(SIDES), self._likeness, period=SIDES)
        alike = np.interp(turn[2, 2], (0, 1), (self._likeness.min(), upright))
        there, here = (
            rows[shape.coarse.rows] for rows, shape in zip(self.descriptors, (self.source, self.target), strict=True)
        )
        places = self.source.coarse.mesh.vertices
        cosines = (
            (here * there[nearest(places, positions)]).sum(axis=1),
            (there * here[nearest(positions, places)]).sum(axis=1),
        )
        return {
            "views": float(self._likeness.max() - alike),
            "looks": float(1 - np.mean([each.mean() for each in cosines])),
        }
