"""A closer look at a person's head and hands, which the proxy of a whole body is too coarse to show."""

import numpy as np
from scipy.spatial import cKDTree

from ..registration.icp import Schedule, cycle_consistency, nearest_both_ways
from ..registration.lift import carried
from ..surface.hierarchy import PROXY_VERTICES
from ..surface.mesh import face_areas
from ..surface.rigid import fitted_similarity
from .analysis import ShapeAnalysis
from .candidates import RegistrationProblem

_FAMILIES = {"head": "head", "hand.L": "hand", "hand.R": "hand"}
_FEWEST = {"head": 900, "hand": 450}  # vertices; with fewer, the part has no detail that the body's proxy missed
_HAND_VERTICES = 1400  # of a hand's proxy: enough to keep the fingers apart
_CROP_SHARE = 0.25  # membership of the region from which a vertex is cut out: low, to leave a margin for blending
_BLEND_START, _BLEND_WIDTH = 0.35, 0.35  # membership over which the close-up takes over, clear of the cut's edge
_LEAST_AREA = 1e-3  # of the body's: a smaller region is a stump
_CYCLE_TOLERANCE = 0.03  # of the part's size: only mutual neighbours place a lone part
_COVERED = 0.06  # of the crop's size: the body this near to a placed lone part is cut out too
_MISREAD = 0.15  # of the part's size: a close-up that lands farther from the coarse map has misread the part
_SCHEDULE = Schedule(6, stiffness_length=(0.04, 0.012), position_weight=(0.3, 1.5))


def close_up(
    person: ShapeAnalysis, region: str, more: np.ndarray | bool = False
) -> tuple[ShapeAnalysis, np.ndarray] | None:
    """The analysis of one region of a person, with the fine vertices marked in `more`; and its fine vertex for each
    of the person's, or -1."""
    keep, fine = (person.region(region) > _CROP_SHARE) | more, person.hierarchy.fine
    if face_areas(fine) @ keep[fine.faces].all(axis=1) < _LEAST_AREA:
        return None
    crop, index = person.hierarchy.cropped(keep, PROXY_VERTICES if region == "head" else _HAND_VERTICES)
    return person.for_mesh(crop, person.prediction.rotation if region == "head" else None), index


def counterpart(person: ShapeAnalysis, part: ShapeAnalysis) -> tuple[ShapeAnalysis, np.ndarray] | None:
    """The close-up of a person that a lone head or hand matches, with as much of the shoulders or arm as that has."""
    region = "head" if part.prediction.family == "head" else "hand.R" if part.prediction.right_hand else "hand.L"
    if (first := close_up(person, region)) is None:
        return None
    crop, points = first[0].hierarchy, part.hierarchy.proxy.vertices
    forth, back = nearest_both_ways(part.prediction.features, first[0].prediction.features)
    mutual = cycle_consistency(points, back[forth], _CYCLE_TOLERANCE)
    place = fitted_similarity(points, crop.proxy.vertices[forth] * crop.size + crop.centre, mutual)
    gap = cKDTree(place(points)).query(person.hierarchy.fine.vertices)[0]
    return close_up(person, region, gap < _COVERED * crop.size)


def with_close_ups(moving: ShapeAnalysis, fixed: ShapeAnalysis, positions: np.ndarray) -> np.ndarray:
    """The (n, 3) carried fine vertices of one person, with the head and each hand matched anew on the other's."""
    for region, family in _FAMILIES.items():
        shares = [person.region(region) for person in (moving, fixed)]
        if min((share > 0.5).sum() for share in shares) < _FEWEST[family]:
            continue
        first, second = close_up(moving, region), close_up(fixed, region)
        if not first or not second:
            continue
        (one, index), two = first, second[0]
        if one.prediction.family != family or two.prediction.family != family:
            continue
        if one.prediction.right_hand != two.prediction.right_hand:
            continue
        problem = RegistrationProblem(one, two, (one.prediction.features, two.prediction.features))
        closer, inside = carried(one.hierarchy, problem.register(schedule=_SCHEDULE).positions), index >= 0
        closer = (closer * two.hierarchy.size + two.hierarchy.centre)[index[inside]]
        if np.median(np.linalg.norm(closer - positions[inside], axis=1)) < _MISREAD * two.hierarchy.size:
            weight = ((shares[0][inside, None] - _BLEND_START) / _BLEND_WIDTH).clip(0, 1)
            positions = positions.copy()
            positions[inside] += weight * (closer - positions[inside])
    return positions
