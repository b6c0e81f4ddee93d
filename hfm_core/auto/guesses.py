"""The maps that really differ from each other, found on coarse proxies and ranked by their probability.

Lengths are in units of the root of the area.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from ..errors import InputError
from ..geometry.closest import AugmentedSurface
from ..geometry.mesh import PROXY_SIDE, oriented_points
from ..geometry.rigid import fitted_similarity
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths
from ..io.cache import cached
from ..network.predictor import alike
from ..parallel import side_by_side
from ..refine.constraints import CONTRADICTED, DECISIVE_LANDMARKS
from ..refine.icp import FeatureMesh, as_descriptors, nonrigid_icp
from ..refine.register import read_off
from ..shape.analysis import ShapeAnalysis
from .calibration import GUESS_WEIGHTS
from .evidence import Evidence, evidence
from .facing import Start, dissent, facings, may_face_alike, trust
from .families import are_kin
from .second_opinion import SecondOpinion
from .starts import all_starts, guide_of

DISTINCT = 0.1  # a length: the mean distance between two maps that differ by a turn or by swapped limbs
CLOSE = 0.2  # the probability from which a runner-up is worth a warning

_VERY_DIFFERENT = 2 * DISTINCT  # a length: no slide along the surface explains as much
_FLOOR = Evidence(0.005, 0.03, 0.01, 0.05, 0.02, 0.02)  # of each: what remeshing alone gives
_SURE_NETWORK = 0.7  # its trust in both shapes, from which the image model is not asked
_PLACED_DEGREES = 15  # two poses that face the same way differ by about this turn
_FACING_DEGREES = 60  # past this turn two shapes do not face the same way, whatever their poses
_FORBIDDEN = 50  # a cost that no evidence outweighs
_LANDMARK_SIDE = 0.05  # a length, the weight of normals in a landmark's miss: a nose must not land on a nape
_LANDMARK_COST = 6  # for each unit of the logarithm of a miss's fourth power: one plain miss outweighs the network
_MOST_LANDMARKS = 4  # more say no more about the whole map, since their misses are not independent
_MIRROR_COST = 3  # landmarks that fit a turn as well as a mirror mean the turn


class Guess(NamedTuple):
    start: Start
    target: ShapeAnalysis  # it may be the mirror image of the user's
    mapping: SurfaceMap  # between the coarse proxies
    terms: dict[str, float]  # what counts against it, by the names in GUESS_WEIGHTS
    cost: float  # minus the logarithm of its odds
    misses: np.ndarray = np.zeros(0)  # (k,) of the landmarks

    @property
    def is_forced(self) -> bool:
        """Whether the map meets the landmarks only if it is bent to them."""
        return bool(len(self.misses) and np.median(self.misses) > CONTRADICTED)


def ranked_guesses(
    source: ShapeAnalysis, targets: list[ShapeAnalysis], placement: str, landmarks: np.ndarray, wanted: int = 0
) -> list[Guess]:
    """Distinct guesses, the best first, and at least up to number `wanted`. `landmarks` are (k, 2) proxy vertices.

    The second of the `targets`, if there is one, is the first's mirror image. Between two of a kind, the features lead
    in every facing, and only landmarks that none of those can meet put a mere alignment before them.
    """
    as_placed = may_face_alike(source, targets[0], placement)

    def from_starts(starts_of: Callable[[ShapeAnalysis], list[Start]]) -> list[Guess]:
        return [
            guess._replace(cost=guess.cost + _MIRROR_COST * mirrored)
            for mirrored, target in enumerate(targets)
            for guess in tried(source, target, starts_of(target), placement, landmarks)
        ]

    found = (
        _distinct(from_starts(lambda target: facings(source, target, as_placed))) if are_kin(source, targets[0]) else []
    )
    overruled = bool(found) and found[0].is_forced and len(landmarks) >= DECISIVE_LANDMARKS
    if wanted >= len(found) or overruled:
        more = from_starts(lambda target: all_starts(source, target, as_placed, landmarks))
        found = _distinct(found + more) if overruled else _distinct(more, found)
    if wanted >= len(found):
        raise InputError(
            "There is no further guess that differs from the earlier ones. Match again from the first, and add "
            "landmarks where it is wrong."
        )
    return found


def tried(
    source: ShapeAnalysis, target: ShapeAnalysis, starts: list[Start], placement: str, landmarks: np.ndarray
) -> list[Guess]:
    """The guess that each start leads to."""
    results, guesses = side_by_side(lambda start: _registered(source, target, start), starts), []
    opinion, as_placed = second_opinion(source, target), may_face_alike(source, target, placement)
    whole = max(source.prediction.piece_probability, target.prediction.piece_probability) < 0.5
    symmetric = source.upright is not None and target.upright is not None
    for start, (mapping, against) in zip(starts, results, strict=True):
        rotation = fitted_similarity(mapping.target.vertices, mapping.images).rotation
        rotation = (
            start.rotation
            if start.by_network and are_kin(source, target) and alike(rotation, start.rotation)
            else rotation
        )
        degrees = np.degrees(Rotation.from_matrix(rotation).magnitude())
        about_up = np.degrees(np.arctan2(rotation[1, 0] - rotation[0, 1], rotation[0, 0] + rotation[1, 1]))
        terms = dict(zip(Evidence._fields, np.log(against + _FLOOR).tolist(), strict=True))
        terms["tilt"] = whole * min(1 - rotation[2, 2], 1)
        terms["turn"] = as_placed * (1 - np.exp(-((about_up / _PLACED_DEGREES) ** 2) - 2 * terms["tilt"]))
        terms["about-face"] = float(as_placed and symmetric and are_kin(source, target) and degrees > _FACING_DEGREES)
        terms["dissent"] = are_kin(source, target) * (dissent(source, start[0]) + dissent(target, start[1]))
        terms["unguided"] = float(not start.by_network)
        terms |= opinion.terms(mapping.images, rotation) if opinion else {}
        cost = sum(GUESS_WEIGHTS[name] * terms[name] for name in terms)
        cost += _FORBIDDEN * (placement in ("same-facing", "in-place") and degrees > _FACING_DEGREES)
        misses = _misses(source, target, mapping, landmarks)
        guesses.append(Guess(start, target, mapping, terms, cost + _landmark_cost(misses), misses))
    return guesses


def on_proxies(source: ShapeAnalysis, guesses: list[Guess], chosen: int) -> SurfaceMap:
    """The chosen guess as a rough map between the proxies, whose confidence is its `agreement`."""
    target, coarse = guesses[chosen].target, guesses[chosen].mapping
    points = target.coarse.interpolation @ coarse.pull(oriented_points(coarse.source, PROXY_SIDE))
    proxies = source.hierarchy.proxy, target.hierarchy.proxy
    face, barycentric = AugmentedSurface(oriented_points(proxies[0], PROXY_SIDE), proxies[0].faces).locate(points, 3)
    return SurfaceMap(*proxies, face, barycentric, agreement(guesses, chosen)[target.coarse.owner])


def agreement(guesses: list[Guess], chosen: int) -> np.ndarray:
    """(n_coarse,) the probability of all the guesses that put each vertex about where the chosen one does.

    Whoever asks for a later guess has ruled the earlier ones out.
    """
    left = guesses[chosen:]
    gaps = np.array([lengths(guess.mapping.images - left[0].mapping.images) for guess in left])
    return _chances(left) @ (1 / (1 + (gaps / DISTINCT) ** 4))


def runner_up_warnings(guesses: list[Guess]) -> list[str]:
    """A sentence for the user if guesses that are very unlike the first are nearly as likely, on how they differ."""
    rivals = [
        (chance, way)
        for chance, guess in zip(_chances(guesses), guesses, strict=True)
        if (way := _how(guesses[0], guess))
    ]
    if sum(chance for chance, _ in rivals) < CLOSE:
        return []
    return [
        f"This match is a guess, and may be {rivals[0][1]}: another one fits nearly as well. If it is wrong, try the "
        "next guess or add a landmark."
    ]


def _chances(guesses: list[Guess]) -> np.ndarray:
    """Landmarks that even the first guess cannot meet settle nothing."""
    return softmax([guesses[0].is_forced * _landmark_cost(guess.misses) - guess.cost for guess in guesses])


def _how(guess: Guess, other: Guess) -> str | None:
    """How a guess is wrong if the other is right; None if it has only slid, which lowers the confidence there."""
    if guess.target is not other.target:
        return "mirrored"
    frame = guess.start.source_frame
    frame = frame if frame[2, 2] > 0.5 else np.eye(3)  # the network may tip a prop over, which the user does not see
    turn = fitted_similarity(guess.mapping.images @ frame.T, other.mapping.images @ frame.T).rotation
    if turn[2, 2] < 0.5:  # the cosine of the angle between the two ups
        return "upside down" if turn[2, 2] < -0.5 else "rolled onto its side or tipped over"
    if turn[1, 1] < 0.5:
        return "front to back" if turn[1, 1] < -0.5 else "a quarter turn off"
    return "on the wrong limbs" if _distance(guess, other) > _VERY_DIFFERENT else None


def _registered(source: ShapeAnalysis, target: ShapeAnalysis, start: Start) -> tuple[SurfaceMap, np.ndarray]:
    """The map that a start leads to, and the evidence against it. Landmarks take no part, so this is cached."""
    meshes = source.coarse.mesh, target.coarse.mesh

    def compute() -> dict[str, np.ndarray]:
        guide = guide_of(start, source, target, coarse=True)
        fixed, moving = map(FeatureMesh, meshes, as_descriptors(meshes, guide.descriptors, guide.weight))
        first = guide.descriptors[1] if start.guide == "alignment" else None
        positions = nonrigid_icp(moving, fixed, guide.schedule, first)
        face, barycentric = read_off((fixed, moving), meshes[0].vertices, positions)
        return {"face": face, "barycentric": barycentric, "evidence": np.array(evidence(source, target, positions))}

    face, barycentric, against = cached("guess", [source.fingerprint, target.fingerprint, start], compute).values()
    return SurfaceMap(*meshes, face, barycentric, np.ones(len(face))), against


def _distinct(guesses: list[Guess], first: list[Guess] | None = None) -> list[Guess]:
    """The best of each set of like guesses; `first` is ahead of them all."""
    kept = list(first or [])
    for guess in sorted(guesses, key=lambda each: each.cost):
        if all(_distance(guess, other) > DISTINCT for other in kept):
            kept.append(guess)
    return kept


def second_opinion(source: ShapeAnalysis, target: ShapeAnalysis) -> SecondOpinion | None:
    """None where the network is sure: it knows a handstand, which in a picture looks like someone upright."""
    sure = are_kin(source, target) and min(trust(source), trust(target)) > _SURE_NETWORK
    return SecondOpinion(source, target) if source.image_model and not sure else None


def _distance(one: Guess, other: Guess) -> float:
    return float(lengths(one.mapping.images - other.mapping.images).mean())


def _misses(source: ShapeAnalysis, target: ShapeAnalysis, mapping: SurfaceMap, landmarks: np.ndarray) -> np.ndarray:
    there = oriented_points(mapping.source, _LANDMARK_SIDE)
    images = target.coarse.interpolation[landmarks[:, 1]] @ mapping.pull(there)
    return lengths(images - source.coarse.interpolation[landmarks[:, 0]] @ there)


def _landmark_cost(misses: np.ndarray) -> float:
    share = min(1, _MOST_LANDMARKS / max(len(misses), 1))
    return float(_LANDMARK_COST * share * np.log1p((misses / DISTINCT) ** 4).sum())
