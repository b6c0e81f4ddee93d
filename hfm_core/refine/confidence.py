"""The chance that each vertex of a map is right. Lengths are in units of the root of the area."""

import numpy as np
from scipy.special import expit

from ..correspondence import DOUBTFUL
from ..geometry.operators import blurred, edge_distances, neighbour_mean
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths
from .constraints import Constraints
from .residuals import residuals

TOLERANCE = 0.05  # a length, 7 cm on a person: the confidence is the chance of being this near to the truth

# The log odds that a vertex of a right guess is within that, for each unit of a term; from benchmarks/calibration.py.
CONFIDENCE_WEIGHTS = {
    "constant": 4.76,
    "root of feature distance": -13.95,
    "round trip": -1.72,
    "outlier": -1.35,
    "root of mean gap": -4.56,
}

_MOST_DOUBTFUL = 0.35  # share of the proxy; a cape or a tail alone stays under it
_LANDMARK_REACH = 0.08  # a length: the error this far from a landmark is half independent of it


def rated(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """The map between the proxies, whose confidence so far is that of its guess, with the chance that it is exact."""
    terms = confidence_terms(mapping, constraints)
    sure = mapping.confidence * expit(sum(weight * terms[name] for name, weight in CONFIDENCE_WEIGHTS.items()))
    return mapping._replace(confidence=sure)


def sure_at_landmarks(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    if not len(constraints.landmarks):
        return mapping
    distance = edge_distances(mapping.target, constraints.proxy_landmarks[:, 1])
    return mapping._replace(confidence=1 - (1 - mapping.confidence) * (1 - 1 / (1 + (distance / _LANDMARK_REACH) ** 4)))


def confidence_terms(mapping: SurfaceMap, constraints: Constraints) -> dict[str, np.ndarray]:
    """(n_proxy,) for the target, by the names in CONFIDENCE_WEIGHTS."""
    source, target = constraints.feature_meshes
    own, other = residuals(target, source, mapping.images)
    places, mean = mapping.target.vertices, neighbour_mean(mapping.target)
    round_trip = lengths(places[other.nearest[own.nearest]] - places)  # long where a part has no match
    theirs, ours = constraints.outliers or (np.zeros(len(mapping.source.vertices)), np.zeros(len(places)))
    return {
        "constant": np.ones(len(places)),
        "root of feature distance": np.sqrt(
            blurred(mean, lengths(target.descriptors - mapping.pull(source.descriptors)), 2)
        ),
        "round trip": blurred(mean, round_trip, 2),
        "outlier": np.maximum(ours, theirs[own.nearest]),
        "root of mean gap": np.full(len(places), np.sqrt(own.gap.mean())),
    }


def doubt_warnings(mapping: SurfaceMap) -> list[str]:
    """A sentence for the user if much of a proxy has a low confidence. Thin limbs count as they do in it."""
    if np.mean(mapping.confidence < DOUBTFUL) <= _MOST_DOUBTFUL:
        return []
    return [
        "Much of this match is doubtful: the meshes may not be the same kind of thing. Check the result, and add "
        "landmarks or leave out the parts that have no counterpart."
    ]
