"""The default method. `match_shapes` follows the steps of docs/matching.md."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..correspondence import UNFAMILIAR
from ..fmap.neighbours import nearest
from ..network.devices import Device, run_on, to_numpy
from ..network.features import chosen_weights, pair_features, prepare_pair, unit_rows
from ..parallel import both, side_by_side
from ..registration.congruence import congruent_map
from ..registration.lift import FineMap, SurfacePoints, coarse_fit, from_points, lift
from ..registration.smoothing import smoothed
from ..settings import Settings, silent
from ..surface.closest import AugmentedSurface
from ..surface.hierarchy import MeshHierarchy, proxy_landmarks
from .analysis import BASIS, ShapeAnalysis
from .candidates import Registration, RegistrationProblem, candidates
from .close_ups import counterpart, with_close_ups
from .confidence import confidence, doubt_warnings, family_warnings, fusion_warnings
from .families import mirror_images, reconciled
from .guesses import DISTINCT, Guess, ranked_guesses, runner_up_warnings, second_opinion
from .starts import guide_of

_LOOKS_WEIGHT = 1.0  # of the image model's unit features, against the two unit views of the network


def run(source: MeshHierarchy, target: MeshHierarchy, settings: Settings, polish: bool) -> FineMap:
    """The map between two meshes that have their proxies (step 1). The landmarks in `settings` are fine vertices."""

    def work(device: Device) -> FineMap:
        weights, split = chosen_weights(settings), settings.basis or BASIS
        one, two = (
            ShapeAnalysis(each, weights, device, split, image_model=settings.image_model) for each in (source, target)
        )
        settings.progress(0.0, "Recognising the shapes")
        side_by_side(ShapeAnalysis.prepare, (one, two))
        earlier = len(settings.warnings)
        found = _match_lone_part(one, two, settings, polish) or match_shapes(one, two, settings, polish)
        known = one.prediction.is_known and two.prediction.is_known
        if len(settings.warnings) > earlier and not known and not settings.image_model:
            settings.warnings.append(UNFAMILIAR)
        return found._replace(heads=(one.head(), two.head())) if polish else found

    trusted = polish and settings.placement != "any" and not settings.guess
    as_placed = congruent_map(source, target, target.proxy.vertices, settings.pairs) if trusted else None
    return as_placed or run_on(settings.device, work, settings.warnings, "Adaptation" if settings.adapt else None)


def match_shapes(source: ShapeAnalysis, target: ShapeAnalysis, settings: Settings, polish: bool) -> FineMap:
    """The map between two whole shapes."""
    landmarks = proxy_landmarks(source.hierarchy, target.hierarchy, settings.pairs)

    # 2. Features
    source, target = reconciled(source, target), reconciled(target, source)

    # 3. Guesses
    settings.progress(0.3, "Comparing guesses")
    targets = mirror_images(source, target, landmarks)
    guesses = ranked_guesses(source, targets, settings.placement, landmarks, settings.guess)
    guess = guesses[settings.guess]
    forward = problem_of(guess, source, landmarks, settings)
    source, target = forward.fixed, forward.moving

    # 4. Registration
    settings.progress(0.5, "Finding the map")
    if not polish:
        rough = target.coarse.interpolation @ guess.positions
        vertices = forward.vertex_map(None if guess.start.by_network else rough)
        settings.warnings.extend(runner_up_warnings(guesses[settings.guess :]))
        return _with_doubts(from_points(source.hierarchy, target.hierarchy, vertices), target, settings)
    best = registered(forward, guess)
    problem, target_moves = best.problem, best.problem is forward
    if target_moves and (found := congruent_map(source.hierarchy, target.hierarchy, best.positions, settings.pairs)):
        return found

    # 5. Close-ups
    settings.progress(0.7, "Matching the details")
    moving, fixed = problem.moving, problem.fixed
    fit = coarse_fit(moving.hierarchy, fixed.hierarchy, best.positions, best.points, fixed.laplace)
    if problem.same_family and not problem.landmarks_disagree and source.prediction.family == "person":
        fit = fit._replace(positions=with_close_ups(moving, fixed, fit.positions))

    # 6. Lift
    settings.progress(0.85, "Fitting the surfaces")
    points = lift(fit, target_moves, settings.pairs, problem.misses)

    # 7. Smooth
    smoothing = partial(smoothed, source.hierarchy, target.hierarchy, points, held=settings.pairs[:, 1])

    # 8. Confidence
    points, sure = both(smoothing, partial(confidence, forward, best, guesses, settings.guess))
    settings.warnings.extend(family_warnings(forward, best) + fusion_warnings(forward))
    settings.warnings.extend(runner_up_warnings(guesses[settings.guess :]))
    return _with_doubts(FineMap(points, sure), target, settings)


def problem_of(guess: Guess, source: ShapeAnalysis, landmarks: np.ndarray, settings: Settings) -> RegistrationProblem:
    """The target's proxy, to be laid on the source's, with the network's features of both as they face in the guess."""
    opinion = second_opinion(source, guess.target)
    source, target = source.turned(guess.start.source_frame), guess.target.turned(guess.start.target_frame)
    there, here = _features(source, target, settings)
    if opinion:
        there, here = (
            np.c_[own, _LOOKS_WEIGHT * looks] for own, looks in zip((there, here), opinion.descriptors, strict=True)
        )
    return RegistrationProblem(target, source, (here, there), landmarks[:, ::-1])


def registered(forward: RegistrationProblem, guess: Guess) -> Registration:
    """The best registration that is still that guess. Landmarks that contradict the features outrank every guess."""
    target, source = forward.moving, forward.fixed
    guide = None if guess.start.guide == "features" else guide_of(guess.start, source, target)

    def rank(found: Registration) -> tuple[bool, float]:
        images = source.hierarchy.proxy.vertices[found.residuals_in(forward)[0].nearest]
        strays = np.linalg.norm(images[target.coarse.rows] - guess.positions, axis=1).mean() > DISTINCT
        return bool(strays) and not forward.landmarks_disagree, found.cost

    return min(candidates(forward, guide, target.coarse.interpolation @ guess.positions), key=rank)


def _with_doubts(found: FineMap, target: ShapeAnalysis, settings: Settings) -> FineMap:
    settings.warnings.extend(doubt_warnings(target.hierarchy.fine, found.confidence))
    return found


def _features(source: ShapeAnalysis, target: ShapeAnalysis, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """(n, d) for both proxies, from the network as it is or once it has adapted to them."""
    if not settings.adapt:
        return source.prediction.features, target.prediction.features
    shapes = prepare_pair(source.hierarchy.proxy, target.hierarchy.proxy, source.weights, source.split, silent)
    one, two = pair_features(
        source.weights, shapes, source.device, settings.adapt, lambda done, stage: settings.progress(0.4 * done, stage)
    )
    return to_numpy(unit_rows(one)), to_numpy(unit_rows(two))


def _match_lone_part(source: ShapeAnalysis, target: ShapeAnalysis, settings: Settings, polish: bool) -> FineMap | None:
    """The map between a lone head or hand and that part of a person; None for any other pair."""
    shapes = [source, target]
    whole = int(target.prediction.family == "person")
    person, part = shapes[whole], shapes[1 - whole]
    if person.prediction.family != "person" or part.prediction.family not in ("head", "hand"):
        return None
    found = counterpart(person, part)
    if found is None:
        return None
    shapes[whole], index = found
    if settings.landmarks is not None:
        landmarks = settings.landmarks.copy()
        landmarks[:, whole] = index[landmarks[:, whole]]
        if (landmarks < 0).any():
            return None
        settings = replace(settings, landmarks=landmarks)
    crop, fine = shapes[whole].hierarchy, person.hierarchy.fine
    points, sure, _ = match_shapes(shapes[0], shapes[1], settings, polish)
    if not whole:
        positions = points.read(crop.fine) * crop.size + crop.centre
        return FineMap(SurfacePoints(*AugmentedSurface(*fine).locate(positions)), sure)
    settings.warnings.append(
        f"The source is only a {part.prediction.family}, so the rest of the target has no counterpart."
    )
    rows = index.copy()
    rows[index < 0] = nearest(crop.fine.vertices * crop.size + crop.centre, fine.vertices[index < 0])
    return FineMap(SurfacePoints(points.face[rows], points.barycentric[rows]), sure[rows] * (index >= 0))
