"""Sentences for the user on a match that may be wrong. Lengths are in units of the root of the area."""

import numpy as np

from ..correspondence import DOUBTFUL
from ..geometry.operators import genus
from ..geometry.surface_map import SurfaceMap
from ..refine.constraints import Constraints
from ..refine.residuals import residuals
from ..shape.analysis import ShapeAnalysis
from .families import are_bodies

_UNRELATED = 0.09  # a length: the mean feature distance past which two shapes have nothing in common
_FUSED_HANDLES = 2  # more than the other body has; a single one may be a ring or a plait


def with_family_doubts(
    source: ShapeAnalysis, target: ShapeAnalysis, mapping: SurfaceMap, constraints: Constraints, vouched: bool
) -> SurfaceMap:
    """The map between the proxies; doubtful all over if the two are different kinds of thing, unless landmarks that it
    meets have `vouched` for it.

    An odd member of one family may still be kin to another, as a dragon is to a horse; then their features agree.
    """
    one, two = source.prediction, target.prediction
    if one.family == two.family or not (one.familiarity or two.familiarity) or vouched:
        return mapping
    left = residuals(*constraints.feature_meshes[::-1], mapping.images)
    if np.mean([side.feature_distance.mean() for side in left]) <= _UNRELATED and not (one.is_known and two.is_known):
        return mapping
    theirs, ours = (f"a {each.family}" if each.familiarity else "nothing that the model knows" for each in (one, two))
    return mapping._replace(confidence=DOUBTFUL * mapping.confidence).noted(
        f"The source looks like {theirs} and the target like {ours}, so the match is doubtful. Check it, and add "
        "landmarks where it is wrong."
    )


def fusion_warnings(source: ShapeAnalysis, target: ShapeAnalysis) -> list[str]:
    """A sentence for the user if one body's skin has grown together, as a scan's does where its limbs touch.

    No continuous map undoes that, and a hand that is one with a hip looks like a hip, so the confidence misses it.
    """
    if not are_bodies(source, target):
        return []
    sides = {"target": target.hierarchy, "source": source.hierarchy}
    handles = {name: genus(each.proxy) for name, each in sides.items()}
    fused = max(handles, key=handles.__getitem__)
    if handles[fused] - min(handles.values()) < _FUSED_HANDLES or sides[fused].component.any():
        return []
    return [
        f"The {fused}'s limbs seem fused to its body or to each other, so a limb may be taken for what it touches. "
        "Check the hands and feet, and add landmarks where they are wrong."
    ]


def face_warnings(source: ShapeAnalysis, target: ShapeAnalysis, mapping: SurfaceMap) -> list[str]:
    """Only between two heads: on a whole figure the face is often painted, and needs no word."""
    lacking = [side for side in ("source", "target") if f"{side} faceless" in mapping.marked]
    if not lacking or not source.prediction.family == target.prediction.family == "head":
        return []
    return [
        f"No face was found on the {lacking[0]}. Check the eyes and the mouth, and add landmarks where they are off."
    ]
