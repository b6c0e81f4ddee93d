"""What features say about places on their family's template. Lengths are in units of the root of its area."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ..geometry.vectors import unit
from .outputs import SHARPNESS
from .weights import Weights

# Half turns that a symmetric shape can be mistaken by, as signs of its axes: back to front, and upside down.
HALF_TURNS = np.array([[-1, -1, 1], [-1, 1, -1]])

_ALONG_REVERSED = 0.3  # the weight of the reversed axis in turning a place: a forearm that points ahead stays one
_TURN_SOFTNESS = 0.02  # a length: half the spacing of the anchors
_PLACE_VOTE = 12  # per squared length, against a normal's 1, in telling how a reading is turned: they then count alike
_OFF_MIDLINE = 0.02  # a length: nearer to the plane, a reading may stray across it and be right
_OFF_TRUNK = 0.05  # a length from the plane, within which a piece with hips or a chest has a tenth of its skin
_COVER_REACH = 0.028  # a length: a vertex covers the anchors this near to its own
_COVERED = 0.22  # of the typical density of a piece's own vertices, at which an anchor is half covered


@dataclass(frozen=True)
class Template:
    anchors: np.ndarray  # (a, d) unit features
    places: np.ndarray  # (a, 6) their positions and scaled normals

    def chances(self, features: np.ndarray) -> np.ndarray:
        """(n, a) each vertex's soft match among the anchors."""
        logits = SHARPNESS * features @ self.anchors.T
        chances = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -30))
        return chances / chances.sum(axis=1, keepdims=True)

    def as_standing(self, views: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The (v, n, d) features of a shape that is known to stand as its (n, 6) positions and unit normals have it.

        Where the network took it for turned by half, it still told arms from legs. So the reading is turned back.
        """
        places = self.chances(views[0]) @ self.places
        centred = [each[:, :3] - each[:, :3].mean(axis=0) for each in (places, points)]
        by_axis = (_PLACE_VOTE * centred[0] * centred[1] + unit(places[:, 3:]) * points[:, 3:]).sum(axis=0)
        if (HALF_TURNS @ by_axis).max() <= by_axis.sum():
            return views
        return self._turned(views, HALF_TURNS[(HALF_TURNS @ by_axis).argmax()])

    def on_own_side(self, views: np.ndarray, across: np.ndarray) -> np.ndarray:
        """The features of a symmetric shape, whose vertices are (n,) lengths to the left of its plane.

        Its left limbs are on its left. One that the network took for the other was read back to front.
        """
        views = views.copy()
        for view, sign in zip(views, (1, -1), strict=False):  # the second is of the mirror image
            side = self.chances(view) @ self.places[:, 0] * np.sign(sign * across)
            if len(rows := np.flatnonzero((side < -_OFF_MIDLINE) & (np.abs(across) > _OFF_MIDLINE / 2))):
                view[rows] = self._turned(view[None, rows], HALF_TURNS[0])[0]
        return views

    def as_one_limb(self, views: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        """The features of a piece at (n, 3) points, all on one side; None unless it is a limb, clear of the midline.

        A lone limb looks much like its opposite. It is taken for the one that reaches out the way that it does.
        """
        chances, across = self.chances(views[0]), self.places[:, 0]
        reach = chances @ np.abs(across)
        if np.quantile(reach, 0.1) < _OFF_TRUNK:
            return None
        outward = np.corrcoef(reach, points[:, 0])[0, 1] * points[:, 0].std() / points.std(axis=0).max()
        side = np.sign(np.mean(chances @ np.sign(across)) + outward) or 1
        opposite = cdist(self.places * [-1, 1, 1, -1, 1, 1], self.places).argmin(axis=1)
        folded = (self.anchors[np.where(across * sign > 0, np.arange(len(across)), opposite)] for sign in (side, -side))
        return unit(np.array([self.chances(view) @ own for view, own in zip(views, folded, strict=False)], views.dtype))

    def _turned(self, views: np.ndarray, signs: np.ndarray) -> np.ndarray:
        metric = np.r_[np.where(signs * [-1, 1, 1] < 0, _ALONG_REVERSED, 1), 1, 1, 1]
        squared = cdist(self.places * np.tile(signs, 2) * metric, self.places * metric, "sqeuclidean")
        turned = softmax(-squared / (2 * _TURN_SOFTNESS**2), axis=1) @ self.anchors
        return unit(np.array([self.chances(view) @ turned for view in views])).astype(views.dtype)

    def coverage(self, features: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(a,) 0 to 1: which anchors a piece has, from its vertices' features and (n,) weights."""
        near = np.exp(-cdist(self.places, self.places, "sqeuclidean") / (2 * _COVER_REACH**2))
        hits = weights @ self.chances(features)
        density = near @ hits / near.sum(axis=1)
        return 1 - 1 / (1 + (density / (_COVERED * np.exp(np.average(np.log(density + 1e-30), weights=hits)))) ** 4)


def template_of(weights: Weights, family: str) -> Template | None:
    arrays = [weights.parameters.get(f"{kind}.{family}") for kind in ("anchors", "places")]
    return None if arrays[0] is None or arrays[1] is None else Template(arrays[0], arrays[1])
