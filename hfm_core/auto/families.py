"""What kind of thing each shape is, and whether one is the other's mirror image, decided with both in view."""

import numpy as np

from ..network.outputs import UNNAMED
from ..refine.constraints import DECISIVE_LANDMARKS, Constraints
from ..shape.analysis import ShapeAnalysis

_SURE_FIT = 0.8  # a prediction's fit, over which its family stands
_LEAST_FIT = 0.4  # under it, a shape is not of the other's family either
_MIRROR_GAIN = 0.6  # share of the landmarks' mean miss that mirroring must get under
_LEAST_MISS = 0.06  # of the root of the area: landmarks that are nearer than this agree with the features as they are


def are_kin(source: ShapeAnalysis, target: ShapeAnalysis) -> bool:
    """Whether the network knows both as one kind of thing."""
    return source.prediction.family == target.prediction.family not in UNNAMED


def are_bodies(source: ShapeAnalysis, target: ShapeAnalysis) -> bool:
    """Whether both are people, or both quadrupeds."""
    return are_kin(source, target) and source.prediction.family in ("person", "quadruped")


def reconciled(shape: ShapeAnalysis, other: ShapeAnalysis) -> ShapeAnalysis:
    """The analysis, or one of the same mesh as a member of the other's family: a rearing lion is no person."""
    own, others = shape.prediction, other.prediction
    if own.family == others.family or own.fit > min(_SURE_FIT, others.fit) or not others.familiarity:
        return shape
    second = shape.for_shape(shape.shape, family=others.family)
    return second if second.prediction.fit > _LEAST_FIT else shape


def mirror_images(source: ShapeAnalysis, target: ShapeAnalysis, landmarks: np.ndarray) -> list[ShapeAnalysis]:
    """The target, its mirror image, or both: those that the user may want matched.

    The mirror image is meant between opposite hands, and may be if the caller's (k, 2) landmarks pair left with right.
    """
    one, two = source.prediction, target.prediction
    if len(landmarks) < DECISIVE_LANDMARKS:
        opposite = one.family == two.family == "hand" and one.right_hand != two.right_hand
        return [_mirrored(target) if opposite else target]
    straight, crossed = (
        Constraints(source.shape, target.shape, landmarks, (one.features, np.hstack(list(views)))).misses.mean()
        for views in (two.views, two.views[::-1])
    )
    return [target, _mirrored(target)] if crossed < _MIRROR_GAIN * straight and straight > _LEAST_MISS else [target]


def _mirrored(shape: ShapeAnalysis) -> ShapeAnalysis:
    return shape.for_shape(shape.shape.mirrored(), family=shape.family)
