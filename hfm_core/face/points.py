"""The points of a face that the face network finds. Right and left are the character's own.

An outline starts at its corner on the right, passes along the upper lid or lip, and returns along the lower one.
"""

import numpy as np

OUTLINE = 8  # points round an eye, and round the opening between the lips
RIGHT_EYE, LEFT_EYE, LIPS = (slice(start, start + OUTLINE) for start in (0, 8, 16))
OUTLINES = RIGHT_EYE, LEFT_EYE, LIPS
UPPER_LIP, LOWER_LIP, NOSE_BRIDGE, NOSE_TIP, NOSE_BASE, RIGHT_WING, LEFT_WING, CHIN = range(24, 32)
RIGHT_LOBE, RIGHT_EAR_TIP, LEFT_LOBE, LEFT_EAR_TIP = range(32, 36)
COUNT = 36
EYES, MOUTH_POINTS, NOSE, EARS = slice(0, 16), slice(16, 26), slice(NOSE_BRIDGE, CHIN), slice(32, 36)
OUTER_CORNERS, MOUTH_CORNERS = [0, 12], [16, 20]
SPACING_OF_SPAN = 2 / 3  # the usual distance between the eyes' middles, in spans
ANGLES = np.pi - 2 * np.pi * np.arange(OUTLINE) / OUTLINE  # of an outline's points, from the left towards up

_ACROSS = (OUTLINE // 2 - np.arange(OUTLINE)) % OUTLINE
# Each point's mirror image.
OPPOSITE = np.r_[8 + _ACROSS, _ACROSS, 16 + _ACROSS, 24:29, LEFT_WING, RIGHT_WING, CHIN, 34, 35, 32, 33]
SHOWN = [
    *range(0, EYES.stop, 2),
    *MOUTH_CORNERS,
    UPPER_LIP,
    LOWER_LIP,
    NOSE_TIP,
    CHIN,
    RIGHT_LOBE,
    LEFT_LOBE,
]  # to users


def span_of(points: np.ndarray) -> float:
    """The distance between the outer corners of the eyes, about 9 cm on a person."""
    return float(np.linalg.norm(points[OUTER_CORNERS[0]] - points[OUTER_CORNERS[1]]))
