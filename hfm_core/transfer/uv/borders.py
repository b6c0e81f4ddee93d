"""Short borders between labels on polygons. Chosen one by one, triangles along a border alternate like saw teeth."""

import numpy as np

from ...geometry.vectors import leaders, lengths, pair_keys, ranges, row_labels
from ..records import Polygons

_FIDELITY = 1.2  # what a wholly mislabelled polygon costs, in lengths of its own size; a tooth's border costs about 1.5
_ROUNDS = 10  # in each, a random half of the polygons may change, so that two neighbours do not swap for ever


def straightest(
    vertices: np.ndarray,
    polygons: Polygons,
    labels: np.ndarray,
    owner: np.ndarray,
    offered: np.ndarray,
    share: np.ndarray,
    size: np.ndarray,
) -> np.ndarray:
    """The row of the best of k offers for each polygon that has any, by iterated conditional modes.

    An offer is a label for the polygon `owner`, which ascends. That label covers `share` of the polygon, whose `size`
    is the root of its area. The other polygons keep their (p,) `labels`.
    """
    place, following = row_labels(vertices)[polygons.vertex], polygons.following()
    side = pair_keys(np.minimum(place, place[following]), np.maximum(place, place[following]), len(vertices))
    order = np.argsort(side, kind="stable")
    shared = np.flatnonzero(np.diff(side[order]) == 0)
    beyond = np.full(len(side), -1)
    beyond[order[shared]], beyond[order[shared + 1]] = polygons.polygon[[order[shared + 1], order[shared]]]

    offer, step = ranges(np.bincount(polygons.polygon)[owner])
    corner = polygons.starts()[owner[offer]] + step
    length = lengths(vertices[polygons.vertex[corner]] - vertices[polygons.vertex[following[corner]]])
    length *= beyond[corner] >= 0
    labels, misfit, rng = labels.copy(), _FIDELITY * size * (1 - share), np.random.default_rng(0)
    chosen = leaders(owner, misfit)
    for _ in range(_ROUNDS):
        labels[owner[chosen]] = offered[chosen]
        border = np.bincount(offer, length * (labels[beyond[corner]] != offered[offer]))
        chosen = np.where(rng.random(len(chosen)) < 0.5, leaders(owner, misfit + border), chosen)
    return chosen
