"""Which way each shape faces, and which is the other's mirror image, decided with both shapes in view."""

from dataclasses import replace

import numpy as np

from ..network.predictor import YAWS
from .analysis import ShapeAnalysis
from .candidates import DECISIVE_LANDMARKS, RegistrationProblem

_SURE_FIT = 0.8  # a prediction's fit, over which its family and facing stand
_SURER_FIT = 0.95  # most pairs are placed facing the same way, so a finding that they are not must be a surer one
_LEAST_FIT = 0.4  # under it, a shape is not of the other's family either
_DOUBT_PENALTY = 1.04  # factor on the cost for leaving the network's facing, and again for differing from the other's
_ALIKE_TRACE = 2.5  # 1 + 2 cos of about 40 degrees: less than half of the quarter turn between facings
_MIRROR_GAIN = 0.6  # share of the landmarks' mean miss that mirroring must get under
_LEAST_MISS = 0.06  # of the root of the area: landmarks that are nearer than this agree with the features as they are


def reconciled(shape: ShapeAnalysis, other: ShapeAnalysis) -> ShapeAnalysis:
    """The analysis, or one of the same mesh with a family or facing that goes better with the other."""
    own, others = shape.prediction, other.prediction
    sure = _SURE_FIT if _alike(own.rotation, others.rotation) else _SURER_FIT
    if own.fit > min(sure, others.fit) or others.family == "creature":
        return shape
    if own.family != others.family:  # a rearing lion is no person
        if own.fit > _SURE_FIT:
            return shape
        second = shape.for_mesh(shape.hierarchy, family=others.family)
        if second.prediction.fit < _LEAST_FIT:
            return shape
        shape = second
    return shape if shape.prediction.fit > sure else _best_facing(shape, other)


def mirror_is_meant(source: ShapeAnalysis, target: ShapeAnalysis, landmarks: np.ndarray) -> bool:
    """Whether the (k, 2) proxy landmarks pair left with right; with too few, whether the two are opposite hands."""
    one, two = source.prediction, target.prediction
    if len(landmarks) < DECISIVE_LANDMARKS:
        return one.family == two.family == "hand" and one.right_hand != two.right_hand
    straight, crossed = (
        RegistrationProblem(target, source, (np.hstack(list(views)), one.features), landmarks[:, ::-1]).misses.mean()
        for views in (two.views, two.views[::-1])
    )
    return bool(crossed < _MIRROR_GAIN * straight and straight > _LEAST_MISS)


def _best_facing(shape: ShapeAnalysis, other: ShapeAnalysis) -> ShapeAnalysis:
    """Of the network's facing, its opposite, and the way the user placed it: the one that the other fits best."""
    found = shape.prediction.rotation
    rotations = [YAWS[1] @ found]
    if not _alike(found, np.eye(3)) and not _alike(rotations[0], np.eye(3)):
        rotations.append(np.eye(3))

    def cost(option: ShapeAnalysis) -> float:
        problem = RegistrationProblem(other, option, (other.prediction.features, option.prediction.features))
        doubts = (option is not shape) + (not _alike(option.prediction.rotation, other.prediction.rotation))
        return problem.register().cost * _DOUBT_PENALTY**doubts

    options = [replace(shape, rotation=rotation, family=shape.prediction.family) for rotation in rotations]
    return min([shape, *options], key=cost)


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.trace(one @ other.T) > _ALIKE_TRACE)
