"""The maps that really differ from each other, found on coarse proxies and ranked by their probability.

Lengths are in units of the root of the area.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from ..errors import InputError
from ..io.cache import cached
from ..parallel import side_by_side
from ..registration.icp import FeatureMesh, nonrigid_icp
from ..surface.rigid import fitted_similarity
from .analysis import ShapeAnalysis
from .calibration import GUESS_WEIGHTS
from .candidates import as_descriptors
from .evidence import Evidence, evidence
from .second_opinion import SecondOpinion
from .starts import Start, all_starts, guide_of, likely_starts, may_face_alike

DISTINCT = 0.1  # a length: the mean distance between two maps that differ by a turn or by swapped limbs
CLOSE = 0.2  # the probability from which a runner-up is worth a warning

_VERY_DIFFERENT = 2 * DISTINCT  # a length: no slide along the surface explains as much
_FLOOR = Evidence(0.005, 0.03, 0.01, 0.05, 0.02, 0.02, 0.02)  # of each: what remeshing alone gives
_SURE_NETWORK = 0.7  # its familiarity times its frame's probability, from which only the likely starts are tried
_SURE_GUESS = 0.95  # and the probability that its own must then keep
_PLACED_DEGREES = 15  # two poses that face the same way differ by about this turn
_FACING_DEGREES = 60  # past this turn two shapes do not face the same way, whatever their poses
_FORBIDDEN = 50  # a cost that no evidence outweighs
_LANDMARK_MISS, _LANDMARK_COST = 0.07, 3  # Student's t for a landmark's miss: a length, and its exponent
_MOST_LANDMARKS = 4  # more say no more about the whole map, since their misses are not independent
_MIRROR_COST = 3  # landmarks that fit a turn as well as a mirror mean the turn


class Guess(NamedTuple):
    start: Start
    target: ShapeAnalysis  # it may be the mirror image of the user's
    positions: np.ndarray  # (n, 3) of the target's coarse proxy, on the source's
    terms: dict[str, float]  # what counts against it, by the names in GUESS_WEIGHTS
    cost: float  # minus the logarithm of its odds
    probability: float = 0.0


def ranked_guesses(
    source: ShapeAnalysis, targets: list[ShapeAnalysis], placement: str, landmarks: np.ndarray, wanted: int = 0
) -> list[Guess]:
    """Distinct guesses, the best first, and at least up to number `wanted`. `landmarks` are (k, 2) proxy vertices.

    The second of the `targets`, if there is one, is the first's mirror image.
    """
    as_placed, first = may_face_alike(source, targets[0], placement), []
    if len(targets) == 1 and _are_familiar(source, targets[0]):
        starts = likely_starts(source, targets[0], as_placed)
        found = _distinct(source, tried(source, targets[0], starts, placement, landmarks))
        sure = found[0].start is starts[0] and found[0].probability > _SURE_GUESS
        first = found if sure and np.median(_misses(source, found[0], landmarks) or 0) < DISTINCT else []
        if wanted < len(first):
            return found
    guesses = []
    for mirrored, target in enumerate(targets):
        opinion = second_opinion(source, target)
        found = tried(source, target, all_starts(source, target, as_placed, landmarks), placement, landmarks, opinion)
        guesses += [guess._replace(cost=guess.cost + _MIRROR_COST * mirrored) for guess in found]
    found = _distinct(source, guesses, first)
    if wanted >= len(found):
        raise InputError(
            "There is no further guess that differs from the earlier ones. Match again from the first, and add "
            "landmarks where it is wrong."
        )
    return found


def tried(
    source: ShapeAnalysis,
    target: ShapeAnalysis,
    starts: list[Start],
    placement: str,
    landmarks: np.ndarray,
    opinion: SecondOpinion | None = None,
) -> list[Guess]:
    """The guess that each start leads to. The first start is the network's own."""
    results, guesses = side_by_side(lambda start: _registered(source, target, start), starts), []
    as_placed = may_face_alike(source, target, placement)
    for start, (positions, against) in zip(starts, results, strict=True):
        rotation = fitted_similarity(target.coarse.mesh.vertices, positions).rotation
        degrees = np.degrees(Rotation.from_matrix(rotation).magnitude())
        about_up = np.degrees(np.arctan2(rotation[1, 0] - rotation[0, 1], rotation[0, 0] + rotation[1, 1]))
        terms = dict(zip(Evidence._fields, np.log(against + _FLOOR).tolist(), strict=True))
        terms["tilt"] = min(1 - rotation[2, 2], 1)
        terms["turn"] = as_placed * (1 - np.exp(-((about_up / _PLACED_DEGREES) ** 2) - 2 * terms["tilt"]))
        terms["dissent"] = _trust(source, target) * min(_distance(positions, results[0][0]) / _VERY_DIFFERENT, 1)
        terms["unguided"] = float(not start.by_network)
        terms |= opinion.terms(positions, rotation) if opinion else {}
        guess = Guess(start, target, positions, terms, sum(GUESS_WEIGHTS[name] * terms[name] for name in terms))
        misses = np.log1p(np.square(np.array(_misses(source, guess, landmarks)) / _LANDMARK_MISS))
        cost = _LANDMARK_COST * misses.sum() * min(1, _MOST_LANDMARKS / max(len(misses), 1))
        cost += _FORBIDDEN * (placement in ("same-facing", "in-place") and degrees > _FACING_DEGREES)
        guesses.append(guess._replace(cost=guess.cost + cost))
    return guesses


def agreement(guesses: list[Guess], chosen: int) -> np.ndarray:
    """(n_coarse,) the probability of all the guesses that put each vertex about where the chosen one does.

    Whoever asks for a later guess has ruled the earlier ones out.
    """
    left = guesses[chosen:]
    gaps = np.array([np.linalg.norm(guess.positions - left[0].positions, axis=1) for guess in left])
    return softmax([-guess.cost for guess in left]) @ (1 / (1 + (gaps / DISTINCT) ** 4))


def runner_up_warnings(guesses: list[Guess]) -> list[str]:
    """A sentence for the user if guesses that are very unlike the first are nearly as likely, on how they differ."""
    chances = softmax([-guess.cost for guess in guesses])
    rivals = [(chance, way) for chance, guess in zip(chances, guesses, strict=True) if (way := _how(guesses[0], guess))]
    if sum(chance for chance, _ in rivals) < CLOSE:
        return []
    return [
        f"This match is a guess, and may be {rivals[0][1]}: another one fits nearly as well. If it is wrong, try the "
        "next guess or add a landmark."
    ]


def _how(guess: Guess, other: Guess) -> str | None:
    """How a guess is wrong if the other is right; None if it has only slid, which lowers the confidence there."""
    if guess.target is not other.target:
        return "mirrored"
    frame = guess.start.source_frame
    turn = fitted_similarity(guess.positions @ frame.T, other.positions @ frame.T).rotation
    if turn[2, 2] < 0.5:  # the cosine of the angle between the two ups
        return "upside down" if turn[2, 2] < -0.5 else "rolled onto its side or tipped over"
    if turn[1, 1] < 0.5:
        return "front to back" if turn[1, 1] < -0.5 else "a quarter turn off"
    return "on the wrong limbs" if _distance(guess.positions, other.positions) > _VERY_DIFFERENT else None


def _registered(source: ShapeAnalysis, target: ShapeAnalysis, start: Start) -> tuple[np.ndarray, np.ndarray]:
    """The positions that a start leads to, and the evidence against them. Landmarks take no part, so this is cached."""

    def compute() -> dict[str, np.ndarray]:
        meshes, guide = (target.coarse.mesh, source.coarse.mesh), guide_of(start, source, target, coarse=True)
        moving, fixed = map(FeatureMesh, meshes, as_descriptors(meshes, guide.descriptors, guide.weight))
        positions = nonrigid_icp(moving, fixed, guide.schedule, guide.positions)
        return {"positions": positions, "evidence": np.array(evidence(source, target, positions))}

    found = cached("guess", [source.fingerprint, target.fingerprint, start], compute)
    return found["positions"], found["evidence"]


def _distinct(source: ShapeAnalysis, guesses: list[Guess], first: list[Guess] | None = None) -> list[Guess]:
    """The best of each set of like guesses, with their probabilities; `first` is ahead of them all."""
    kept = list(first or [])
    for guess in sorted(guesses, key=lambda each: each.cost):
        if all(_distance(guess.positions, other.positions) > DISTINCT for other in kept):
            kept.append(guess)
    chances = softmax([-guess.cost for guess in kept])
    return [guess._replace(probability=float(chance)) for guess, chance in zip(kept, chances, strict=True)]


def second_opinion(source: ShapeAnalysis, target: ShapeAnalysis) -> SecondOpinion | None:
    """None where the network is sure: it knows a handstand, which in a picture looks like someone upright."""
    return SecondOpinion(source, target) if source.image_model and not _are_familiar(source, target) else None


def _are_familiar(source: ShapeAnalysis, target: ShapeAnalysis) -> bool:
    return _trust(source, target) > _SURE_NETWORK


def _trust(source: ShapeAnalysis, target: ShapeAnalysis) -> float:
    """0 to 1: how far the network knows both shapes, as one kind of thing, and how they stand."""
    one, two = source.prediction, target.prediction
    least = min(each.familiarity * float(each.frame_probability) for each in (one, two))
    return least if one.family == two.family else 0.0


def _distance(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.linalg.norm(one - other, axis=1).mean())


def _misses(source: ShapeAnalysis, guess: Guess, landmarks: np.ndarray) -> list[float]:
    images = guess.positions[guess.target.coarse.owner[landmarks[:, 1]]]
    return np.linalg.norm(images - source.hierarchy.proxy.vertices[landmarks[:, 0]], axis=1).tolist()
