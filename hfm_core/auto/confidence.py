"""How far each vertex of a map can be believed, and the warnings that follow.

Lengths are in units of the root of the area.
"""

import numpy as np

from ..surface.mesh import Mesh, vertex_areas
from ..surface.remesh import neighbour_mean
from .analysis import ShapeAnalysis
from .candidates import DECISIVE_LANDMARKS, Registration

# The error to expect for each unit of a residual, by a fit on generated pairs that the network had not seen.
_PER_GAP, _PER_STRAIN, _PER_FEATURE_DISTANCE, _PER_TEMPLATE_STD = 1.5, 0.01, 0.3, 0.22
_HALF_ERROR = 0.065  # a length: the expected error at which a vertex's confidence is a half
_HALF_COST = 2.3, 1.7  # the cost that halves every confidence, and its rise with the weight of the features' term
_OUTLIER_FLOOR = 0.3  # of its confidence is left to a part that others of the family lack
_UNRELATED = 0.09  # a length: the mean feature distance past which two shapes have nothing in common
_UNRELATED_FACTOR = 0.3  # puts every vertex of such a pair under _DOUBTFUL
_OFF_PROXY = 0.08  # a length: a part this far from the proxy, such as a floating prop, took no part in the match
_DOUBTFUL = 0.3  # the confidence under which a vertex is likely wrong, or has no counterpart
_MOST_DOUBTFUL = 0.35  # share of the area; a cape or a tail alone stays under it


def confidence(source: ShapeAnalysis, target: ShapeAnalysis, found: Registration, warnings: list[str]) -> np.ndarray:
    """(n_fine,) 0 to 1 for the target. Appends to `warnings` if the two are different kinds of thing."""
    problem = found.problem
    side = int(problem.moving is not target)
    own, weight = found.residuals[side], problem.feature_weight
    of_features = _PER_FEATURE_DISTANCE * own.feature_distance + _PER_TEMPLATE_STD * target.prediction.template_std
    error = _PER_GAP * own.gap + _PER_STRAIN * own.strain + weight * of_features
    mean = neighbour_mean(target.hierarchy.proxy)
    sure = 1 / (1 + (mean @ (mean @ error) / _HALF_ERROR) ** 3)
    sure /= 1 + (found.cost / (_HALF_COST[0] + _HALF_COST[1] * weight)) ** 10
    sure *= _OUTLIER_FLOOR + (1 - _OUTLIER_FLOOR) * problem.feature_meshes[side].inlier_weight

    families = source.prediction.family, target.prediction.family
    # An unnamed shape may still be kin to a named one, as a dragon is to a horse; then their features agree.
    related = "creature" in families and own.feature_distance.mean() < _UNRELATED
    if families[0] != families[1] and not related and len(problem.landmarks) < DECISIVE_LANDMARKS:
        sure *= _UNRELATED_FACTOR
        one, two = ("nothing that the model knows" if name == "creature" else f"a {name}" for name in families)
        warnings.append(
            f"The source looks like {one} and the target like {two}, so the match is doubtful. Check it, and add "
            "landmarks where it is wrong."
        )
    off_proxy = np.linalg.norm(target.hierarchy.offsets, axis=1) / _OFF_PROXY
    return target.hierarchy.on_fine(sure[:, None])[:, 0] / (1 + off_proxy**4)


def doubt_warnings(target: Mesh, confidence: np.ndarray) -> list[str]:
    """A sentence for the user if much of the target's area has a low (n,) confidence, and else none."""
    if np.average(confidence < _DOUBTFUL, weights=vertex_areas(target)) <= _MOST_DOUBTFUL:
        return []
    return [
        "Much of this match is doubtful: the meshes may not be the same kind of thing. Check the result, and add "
        "landmarks or leave out the parts that have no counterpart."
    ]
