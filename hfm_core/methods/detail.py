"""A closer look at a person's head and hands, which the proxy of a whole body is too coarse to show."""

import numpy as np

from .candidates import Pairing
from .lift import carried
from .polish import Schedule
from .study import Study

_FAMILIES = {"head": "head", "hand.L": "hand", "hand.R": "hand"}
_FEWEST = {"head": 900, "hand": 450}  # vertices; with fewer, the part has no detail that the body's proxy missed
_SCHEDULE = Schedule(rounds=8, reach=(0.04, 0.012), position=(0.3, 1.5))


def close_up(study: Study, region: str) -> tuple[Study, np.ndarray] | None:
    """A study of one region of a person, and its fine vertex for each of the person's, or -1."""
    keep = study.region(region) > 0.25
    if not keep[study.subject.fine.faces].all(axis=1).any():
        return None
    subject, index = study.subject.cropped(keep)
    return study.of(subject, study.reading.rotation if region == "head" else None), index


def detailed(moving: Study, fixed: Study, positions: np.ndarray) -> np.ndarray:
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
        pairing = Pairing(one[0], two[0], (one[0].reading.features, two[0].reading.features), np.zeros((0, 2), int))
        wrap = pairing.wrap("features", pairing.sides, _SCHEDULE)
        inside = one[1] >= 0
        closer = (carried(one[0].subject, wrap.positions) * two[0].subject.size + two[0].subject.centre)[one[1][inside]]
        # A close-up that lands far from the coarse map has misread the part.
        if np.median(np.linalg.norm(closer - positions[inside], axis=1)) < 0.15 * two[0].subject.size:
            weight = ((shares[0][inside, None] - 0.35) / 0.35).clip(0, 1)
            positions = positions.copy()
            positions[inside] += weight * (closer - positions[inside])
    return positions
