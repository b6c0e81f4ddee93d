"""The default method. `run` follows the steps of docs/matching.md."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..correspondence import UNFAMILIAR
from ..geometry.surface_map import SurfaceMap
from ..network.devices import to_numpy
from ..network.features import unit_rows
from ..network.pair import pair_features, prepare_pair
from ..parallel import side_by_side
from ..progress import silent, within
from ..refine.close_ups import with_close_ups
from ..refine.confidence import doubt_warnings, rated, sure_at_landmarks
from ..refine.congruence import congruent_map
from ..refine.constraints import DECISIVE_LANDMARKS, NO_LANDMARKS, Constraints, OnProxies
from ..refine.face import with_face_fitted
from ..refine.lift import lifted
from ..refine.outside import on_outside
from ..refine.register import registered
from ..refine.smooth import smoothed
from ..refine.stages import UNPOLISHED, Stage, refined
from ..refine.symmetrise import symmetrised
from ..refine.upsample import upsampled
from ..settings import Settings
from ..shape.analysis import BASIS, ShapeAnalysis
from .accessories import set_aside, with_accessories_attached, with_culprit, without_accessories
from .face_marks import face_marks, led_by_face, sightings
from .families import are_kin, mirror_images, reconciled
from .guesses import Guess, on_proxies, ranked_guesses, runner_up_warnings, second_opinion
from .hybrid_maps import near_isometry, solved_map, zoomed_out
from .pieces import cut_to
from .starts import guide_of
from .warnings import face_warnings, fusion_warnings, with_family_doubts

_LOOKS_WEIGHT = 1.0  # of the image model's unit features, against the two unit views of the network


def run(given: Constraints, settings: Settings, polish: bool) -> SurfaceMap:
    """The map between the caller's meshes."""
    # 1. Proxies
    side_by_side(lambda shape: shape.hierarchy, (given.source, given.target))
    trusted = polish and settings.placement != "any" and not settings.guess
    if trusted and (exact := congruent_map(given, given.proxies[1].vertices)):
        return upsampled(exact, given)

    # 2. Features
    settings.progress(0.0, "Recognising the shapes")
    weights, split = settings.network, settings.basis or BASIS
    source, target = (
        ShapeAnalysis(shape, weights, settings.device, split, image_model=settings.image_model)
        for shape in (given.source, given.target)
    )
    side_by_side(lambda analysis: analysis.prediction, (source, target))
    wholes = source, target = reconciled(source, target), reconciled(target, source)

    # 3. Accessories and pieces
    bodies = _each(without_accessories, wholes, given) if settings.accessories else wholes
    source, target = _each(cut_to, bodies, given)
    side_by_side(ShapeAnalysis.prepare, (source, target))

    mapping = _matched(source, target, given.landmarks, settings, polish)
    mapping = with_accessories_attached(wholes[1], bodies[1], mapping)
    aside = (np.flatnonzero(set_aside(*each)) for each in zip(wholes, bodies, strict=True))
    mapping = mapping.marking(dict(zip(("source aside", "target aside"), aside, strict=True)))
    mapping = with_culprit(source, target, mapping) if mapping.notes else mapping
    if mapping.notes and not (source.prediction.is_known and target.prediction.is_known) and not settings.image_model:
        mapping = mapping.noted(UNFAMILIAR)
    if target is not bodies[1]:
        name = f"a {source.prediction.family}" if source.prediction.family in ("head", "hand") else "a piece of a body"
        mapping = mapping.noted(f"The source is only {name}, so the rest of the target has no counterpart.")
    return mapping


def _matched(
    source: ShapeAnalysis, target: ShapeAnalysis, landmarks: np.ndarray, settings: Settings, polish: bool
) -> SurfaceMap:
    """Between two shapes that have the same parts."""
    # 4. Facing
    settings.progress(0.3, "Comparing guesses")
    targets = mirror_images(source, target, landmarks)
    on_faces = face_marks(source, target, landmarks) if len(targets) == 1 else NO_LANDMARKS
    marks = Constraints(source.shape, target.shape, landmarks if len(landmarks) else on_faces[:1]).proxy_landmarks
    guesses = ranked_guesses(source, targets, settings.placement, marks, settings.guess)
    guess, mapping = guesses[settings.guess], on_proxies(source, guesses, settings.guess)
    pair, constraints = constraints_of(guess, source, landmarks, settings)
    constraints = constraints if settings.guess else led_by_face(constraints, on_faces)

    # 5. Registration, and its confidence
    settings.progress(0.5, "Finding the map")
    if not polish:
        mapping = zoomed_out(*pair, mapping, constraints)
    elif exact := congruent_map(constraints, (mapping := registered(mapping, constraints)).images):
        return upsampled(exact, constraints)
    else:
        vouched = len(landmarks) >= DECISIVE_LANDMARKS and not guess.is_forced
        mapping = with_family_doubts(*pair, rated(mapping, constraints), constraints, vouched)
        mapping = mapping.noted(*fusion_warnings(*pair))
    mapping = mapping.noted(*runner_up_warnings(guesses[settings.guess :]), *doubt_warnings(mapping))

    # 6 to 10
    stages = polishing_stages(pair, constraints) if polish else UNPOLISHED
    mapping = refined(mapping, constraints, stages, within(settings.progress, 0.65, 1))
    return mapping.noted(*face_warnings(*pair, mapping))


def polishing_stages(pair: tuple[ShapeAnalysis, ShapeAnalysis], constraints: Constraints) -> list[tuple[str, Stage]]:
    """From a continuous map between the proxies to the finished one."""
    people = all(each.prediction.family == "person" for each in pair) and not constraints.landmarks_disagree
    return [
        ("Fitting the surfaces", sure_at_landmarks),
        ("Fitting the surfaces", lifted),
        *[("Matching the details", partial(with_close_ups, pair))] * people,
        ("Smoothing the map", smoothed),
        ("Smoothing the map", symmetrised),
        ("Smoothing the map", on_outside),
        ("Writing the map", upsampled),
        ("Fitting the face", with_face_fitted),
    ]


def constraints_of(
    guess: Guess, source: ShapeAnalysis, landmarks: np.ndarray, settings: Settings
) -> tuple[tuple[ShapeAnalysis, ShapeAnalysis], Constraints]:
    """Both shapes as they face in the guess, and what leads one onto the other."""
    opinion, start, kin = second_opinion(source, guess.target), guess.start, are_kin(source, guess.target)
    guide = None if start.guide == "features" else guide_of(start, source, guess.target)
    pair = source, target = source.turned(start.source_frame), guess.target.turned(start.target_frame)
    features = _features(source, target, settings)
    if opinion:
        there, here = (
            np.c_[own, _LOOKS_WEIGHT * looks] for own, looks in zip(features, opinion.descriptors, strict=True)
        )
        features = there, here
    outliers = (source.prediction.outlier_probability, target.prediction.outlier_probability) if kin else None
    hybrid_map = solved_map(source, target, features) if near_isometry(source, target) and not guide else None
    faces = sightings(source, target)
    return pair, Constraints(source.shape, target.shape, landmarks, features, outliers, kin, hybrid_map, guide, faces)


def _each(
    change: Callable[[ShapeAnalysis, ShapeAnalysis, np.ndarray], ShapeAnalysis],
    pair: tuple[ShapeAnalysis, ShapeAnalysis],
    given: Constraints,
) -> tuple[ShapeAnalysis, ShapeAnalysis]:
    """Each shape, changed with the other in view, and sparing its landmarks."""
    source, target = side_by_side(lambda side: change(pair[side], pair[1 - side], given.landmarks[:, side]), (0, 1))
    return source, target


def _features(source: ShapeAnalysis, target: ShapeAnalysis, settings: Settings) -> OnProxies:
    """(n, d) for both proxies, from the network as it is or once it has adapted to them."""
    if not settings.adapt:
        return source.prediction.features, target.prediction.features
    shapes = prepare_pair(source.hierarchy.proxy, target.hierarchy.proxy, source.weights, source.split, silent)
    one, two = pair_features(source.weights, shapes, source.device, settings.adapt, within(settings.progress, 0.3, 0.5))
    return to_numpy(unit_rows(one)), to_numpy(unit_rows(two))
