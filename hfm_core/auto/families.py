"""What kind of thing each shape is, and whether one is the other's mirror image, decided with both in view."""

import numpy as np

from .analysis import ShapeAnalysis
from .candidates import DECISIVE_LANDMARKS, RegistrationProblem

_SURE_FIT = 0.8  # a prediction's fit, over which its family stands
_LEAST_FIT = 0.4  # under it, a shape is not of the other's family either
_MIRROR_GAIN = 0.6  # share of the landmarks' mean miss that mirroring must get under
_LEAST_MISS = 0.06  # of the root of the area: landmarks that are nearer than this agree with the features as they are


def reconciled(shape: ShapeAnalysis, other: ShapeAnalysis) -> ShapeAnalysis:
    """The analysis, or one of the same mesh as a member of the other's family: a rearing lion is no person."""
    own, others = shape.prediction, other.prediction
    if own.family == others.family or own.fit > min(_SURE_FIT, others.fit) or not others.familiarity:
        return shape
    second = shape.for_mesh(shape.hierarchy, family=others.family)
    return second if second.prediction.fit > _LEAST_FIT else shape


def mirror_images(source: ShapeAnalysis, target: ShapeAnalysis, landmarks: np.ndarray) -> list[ShapeAnalysis]:
    """The target, its mirror image, or both: those that the user may want matched.

    The mirror image is meant between opposite hands, and may be if the (k, 2) proxy landmarks pair left with right.
    """
    one, two = source.prediction, target.prediction
    if len(landmarks) < DECISIVE_LANDMARKS:
        opposite = one.family == two.family == "hand" and one.right_hand != two.right_hand
        return [_mirrored(target) if opposite else target]
    straight, crossed = (
        RegistrationProblem(target, source, (np.hstack(list(views)), one.features), landmarks[:, ::-1]).misses.mean()
        for views in (two.views, two.views[::-1])
    )
    return [target, _mirrored(target)] if crossed < _MIRROR_GAIN * straight and straight > _LEAST_MISS else [target]


def _mirrored(shape: ShapeAnalysis) -> ShapeAnalysis:
    return shape.for_mesh(shape.hierarchy.mirrored(), family=shape.family)
