"""Second looks at a shape that the network is unsure of, in the light of the shape that it is matched to."""

from dataclasses import replace

import numpy as np

from ..network.predictor import YAWS
from ..registration.icp import Schedule
from .analysis import ShapeAnalysis
from .candidates import RegistrationProblem

_SURE, _SURER = 0.8, 0.95  # a reading's fit


def agreed(study: ShapeAnalysis, other: ShapeAnalysis) -> ShapeAnalysis:
    """The study, or another of the same subject that goes better with the other."""
    # Most pairs are placed facing the same way, so a finding that they are not has to be a surer one.
    sure = _SURE if _alike(study.reading.rotation, other.reading.rotation) else _SURER
    if study.reading.fit > min(sure, other.reading.fit) or other.reading.family == "creature":
        return study
    if study.reading.family != other.reading.family:  # a rearing lion is no person
        if study.reading.fit > _SURE:
            return study
        second = study.of(study.subject, family=other.reading.family)
        if second.reading.fit < 0.4:
            return study
        study = second
    return study if study.reading.fit > sure else _best_stood(study, other)


def _best_stood(study: ShapeAnalysis, other: ShapeAnalysis) -> ShapeAnalysis:
    """Of the network's facing, its opposite, and the way the user placed it: the one that the other wraps onto best."""
    found = study.reading.rotation
    stances = [YAWS[1] @ found]
    if not _alike(found, np.eye(3)) and not _alike(stances[0], np.eye(3)):
        stances.append(np.eye(3))

    def cost(option: ShapeAnalysis) -> float:
        pairing = RegistrationProblem(
            other, option, (other.reading.features, option.reading.features), np.zeros((0, 2), int)
        )
        doubts = (option is not study) + (not _alike(option.reading.rotation, other.reading.rotation))
        return pairing.wrap(pairing.sides, Schedule()).cost * 1.04**doubts

    options = [replace(study, stance=stance, family=study.reading.family) for stance in stances]
    return min([study, *options], key=cost)


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two rotations are within about 40 degrees."""
    return bool(np.trace(one @ other.T) > 2.5)
