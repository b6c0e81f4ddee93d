"""The chance that each vertex of a map is right, and the warnings that follow.

Lengths are in units of the root of the area.
"""

import numpy as np
from scipy.special import expit

from ..correspondence import DOUBTFUL
from ..fmap.sampling import edge_graph, graph_distances
from ..surface.mesh import Mesh, genus, vertex_areas
from ..surface.remesh import fill_holes, neighbour_mean
from .calibration import CONFIDENCE_WEIGHTS
from .candidates import DECISIVE_LANDMARKS, Registration, RegistrationProblem
from .guesses import Guess, agreement

TOLERANCE = 0.05  # a length, 7 cm on a person: the confidence is the chance of being this near to the truth

_UNRELATED = 0.09  # a length: the mean feature distance past which two shapes have nothing in common
_LANDMARK_REACH = 0.08  # a length: the error this far from a landmark is half independent of it
_OFF_PROXY = 0.08  # a length: a part this far from the proxy, such as a floating prop, took no part in the match
_FUSED_HANDLES = 2  # more than the other body has; a single one may be a ring or a plait
_MOST_DOUBTFUL = 0.35  # share of the area; a cape or a tail alone stays under it


def confidence_terms(forward: RegistrationProblem, found: Registration) -> dict[str, np.ndarray]:
    """(n_proxy,) for the target, by the names in CONFIDENCE_WEIGHTS. In `forward` the target moves."""
    target, source = forward.moving, forward.fixed
    own, other = found.residuals_in(forward)
    places, mean = target.hierarchy.proxy.vertices, neighbour_mean(target.hierarchy.proxy)
    round_trip = np.linalg.norm(places[other.nearest[own.nearest]] - places, axis=1)  # long where a part has no match
    return {
        "constant": np.ones(len(places)),
        "root of feature distance": np.sqrt(mean @ (mean @ own.feature_distance)),
        "round trip": mean @ (mean @ round_trip),
        "outlier": np.maximum(
            target.prediction.outlier_probability, source.prediction.outlier_probability[own.nearest]
        ),
        "root of mean gap": np.full(len(places), np.sqrt(own.gap.mean())),
    }


def confidence(forward: RegistrationProblem, found: Registration, guesses: list[Guess], chosen: int) -> np.ndarray:
    """(n_fine,) for the target: the chance that a guess which puts the vertex there is right, and that it is exact."""
    target, terms = forward.moving, confidence_terms(forward, found)
    sure = expit(sum(weight * terms[name] for name, weight in CONFIDENCE_WEIGHTS.items()))
    sure *= agreement(guesses, chosen)[target.coarse.owner]
    if _are_unrelated(found):
        sure *= DOUBTFUL
    if len(forward.landmarks):
        distance = graph_distances(edge_graph(target.hierarchy.proxy), forward.landmarks[:, 0])
        sure += (1 - sure) / (1 + (distance / _LANDMARK_REACH) ** 4)
    off_proxy = np.linalg.norm(target.hierarchy.offsets, axis=1) / _OFF_PROXY
    return target.hierarchy.on_fine(sure[:, None])[:, 0] / (1 + off_proxy**4)


def family_warnings(forward: RegistrationProblem, found: Registration) -> list[str]:
    """A sentence for the user if the two are different kinds of thing, and else none."""
    if not _are_unrelated(found):
        return []
    one, two = (
        f"a {shape.prediction.family}" if shape.prediction.familiarity else "nothing that the model knows"
        for shape in (forward.fixed, forward.moving)
    )
    return [
        f"The source looks like {one} and the target like {two}, so the match is doubtful. Check it, and add "
        "landmarks where it is wrong."
    ]


def fusion_warnings(forward: RegistrationProblem) -> list[str]:
    """A sentence for the user if one body's skin has grown together, as a scan's does where its limbs touch.

    No continuous map undoes that, and a hand that is one with a hip looks like a hip, so the confidence misses it.
    """
    if not forward.are_bodies:
        return []
    sides = {"target": forward.moving.hierarchy, "source": forward.fixed.hierarchy}
    handles = {name: genus(fill_holes(each.proxy)) for name, each in sides.items()}
    fused = max(handles, key=handles.__getitem__)
    if handles[fused] - min(handles.values()) < _FUSED_HANDLES or sides[fused].component.any():
        return []
    return [
        f"The {fused}'s limbs seem fused to its body or to each other, so a limb may be taken for what it touches. "
        "Check the hands and feet, and add landmarks where they are wrong."
    ]


def doubt_warnings(target: Mesh, confidence: np.ndarray) -> list[str]:
    """A sentence for the user if much of the target's area has a low (n,) confidence, and else none."""
    if np.average(confidence < DOUBTFUL, weights=vertex_areas(target)) <= _MOST_DOUBTFUL:
        return []
    return [
        "Much of this match is doubtful: the meshes may not be the same kind of thing. Check the result, and add "
        "landmarks or leave out the parts that have no counterpart."
    ]


def _are_unrelated(found: Registration) -> bool:
    """An odd member of one family may still be kin to another, as a dragon is to a horse; then their features agree."""
    problem = found.problem
    one, two = problem.moving.prediction, problem.fixed.prediction
    if one.family == two.family or not (one.familiarity or two.familiarity):
        return False
    apart = np.mean([side.feature_distance.mean() for side in found.residuals]) > _UNRELATED
    return bool(apart or (one.is_known and two.is_known)) and len(problem.landmarks) < DECISIVE_LANDMARKS
