"""A closer look at a person's head and hands, which the proxy of a whole body is too coarse to show."""

import numpy as np
from scipy.spatial import cKDTree

from ..registration.icp import Schedule, both_ways, closure
from ..registration.lift import carried
from ..surface.hierarchy import PROXY_VERTICES
from ..surface.mesh import face_areas
from ..surface.rigid import fitted_similarity
from .analysis import ShapeAnalysis
from .candidates import RegistrationProblem

_FAMILIES = {"head": "head", "hand.L": "hand", "hand.R": "hand"}
_FEWEST = {"head": 900, "hand": 450}  # vertices; with fewer, the part has no detail that the body's proxy missed
_HAND_VERTICES = 1400
_SCHEDULE = Schedule(rounds=6, reach=(0.04, 0.012), position=(0.3, 1.5))


def close_up(
    study: ShapeAnalysis, region: str, more: np.ndarray | bool = False
) -> tuple[ShapeAnalysis, np.ndarray] | None:
    """A study of one region of a person, and of `more` fine vertices; and its fine vertex for each of ours, or -1."""
    keep = (study.region(region) > 0.25) | more
    if face_areas(study.subject.fine) @ keep[study.subject.fine.faces].all(axis=1) < 1e-3:
        return None
    subject, index = study.subject.cropped(keep, PROXY_VERTICES if region == "head" else _HAND_VERTICES)
    return study.of(subject, study.reading.rotation if region == "head" else None), index


def counterpart(person: ShapeAnalysis, part: ShapeAnalysis) -> tuple[ShapeAnalysis, np.ndarray] | None:
    """The close-up of a person that a lone head or hand matches, with as much of the shoulders or arm as that has."""
    region = "head" if part.reading.family == "head" else "hand.R" if part.reading.right_hand else "hand.L"
    if (first := close_up(person, region)) is None:
        return None
    crop = first[0].subject
    forth, back = both_ways(part.reading.features, first[0].reading.features)
    mutual = closure(part.subject.proxy.vertices, back[forth], 0.03)
    place = fitted_similarity(part.subject.proxy.vertices, crop.proxy.vertices[forth] * crop.size + crop.centre, mutual)
    gap = cKDTree(place(part.subject.proxy.vertices)).query(person.subject.fine.vertices)[0]
    return close_up(person, region, gap < 0.06 * crop.size)


def detailed(moving: ShapeAnalysis, fixed: ShapeAnalysis, positions: np.ndarray) -> np.ndarray:
    """The (n, 3) carried fine vertices of one person, with the head and each hand matched anew on the other's."""
    for region, family in _FAMILIES.items():
        shares = [study.region(region) for study in (moving, fixed)]
        if min((share > 0.5).sum() for share in shares) < _FEWEST[family]:
            continue
        one, two = close_up(moving, region), close_up(fixed, region)
        if not one or not two or one[0].reading.family != family or two[0].reading.family != family:
            continue
        if one[0].reading.right_hand != two[0].reading.right_hand:
            continue
        pairing = RegistrationProblem(
            one[0], two[0], (one[0].reading.features, two[0].reading.features), np.zeros((0, 2), int)
        )
        wrap = pairing.wrap(pairing.sides, _SCHEDULE)
        inside = one[1] >= 0
        closer = (carried(one[0].subject, wrap.positions) * two[0].subject.size + two[0].subject.centre)[one[1][inside]]
        # A close-up that lands far from the coarse map has misread the part.
        if np.median(np.linalg.norm(closer - positions[inside], axis=1)) < 0.15 * two[0].subject.size:
            weight = ((shares[0][inside, None] - 0.35) / 0.35).clip(0, 1)
            positions = positions.copy()
            positions[inside] += weight * (closer - positions[inside])
    return positions
