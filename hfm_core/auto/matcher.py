"""The default method. `match_shapes` follows the steps of docs/matching.md."""

from dataclasses import replace

import numpy as np

from ..fmap.neighbours import nearest
from ..network.devices import Device, run_on, to_numpy
from ..network.features import chosen_weights, pair_features, prepare_pair, unit_rows
from ..registration.congruence import congruent_map
from ..registration.lift import FineMap, SurfacePoints, coarse_fit, from_points, lift
from ..registration.smoothing import smoothed
from ..settings import Settings, silent
from ..surface.closest import AugmentedSurface
from ..surface.hierarchy import MeshHierarchy, proxy_landmarks
from .analysis import BASIS, ShapeAnalysis
from .candidates import RegistrationProblem, candidates
from .close_ups import counterpart, with_close_ups
from .confidence import confidence
from .facing import mirror_is_meant, reconciled


def run(source: MeshHierarchy, target: MeshHierarchy, settings: Settings, polish: bool) -> FineMap:
    """The map between two meshes that have their proxies (step 1). The landmarks in `settings` are fine vertices."""

    def work(device: Device) -> FineMap:
        weights, split = chosen_weights(settings), settings.basis or BASIS
        one, two = (ShapeAnalysis(each, weights, device, split) for each in (source, target))
        settings.progress(0.0, "Recognising the shapes")
        return _match_lone_part(one, two, settings, polish) or match_shapes(one, two, settings, polish)

    as_placed = congruent_map(source, target, target.proxy.vertices, settings.pairs) if polish else None
    return as_placed or run_on(settings.device, work, settings.warnings, "Adaptation" if settings.adapt else None)


def match_shapes(source: ShapeAnalysis, target: ShapeAnalysis, settings: Settings, polish: bool) -> FineMap:
    """The map between two whole shapes."""
    landmarks = proxy_landmarks(source.hierarchy, target.hierarchy, settings.pairs)

    # 2. Features
    source, target = reconciled(source, target), reconciled(target, source)
    if mirror_is_meant(source, target, landmarks):
        target = target.for_mesh(target.hierarchy.mirrored(), family=target.family)
    forward = RegistrationProblem(target, source, _features(source, target, settings)[::-1], landmarks[:, ::-1])

    # 3. Candidates
    settings.progress(0.4, "Finding the map")
    if not polish:
        return from_points(source.hierarchy, target.hierarchy, forward.vertex_map())
    best = min(candidates(forward), key=lambda candidate: candidate.cost)
    problem, target_moves = best.problem, best.problem is forward
    if target_moves and (found := congruent_map(source.hierarchy, target.hierarchy, best.positions, settings.pairs)):
        return found

    # 4. Close-ups
    settings.progress(0.7, "Matching the details")
    moving, fixed = problem.moving, problem.fixed
    fit = coarse_fit(moving.hierarchy, fixed.hierarchy, best.positions, best.points, fixed.laplace)
    if problem.same_family and not problem.landmarks_disagree and source.prediction.family == "person":
        fit = fit._replace(positions=with_close_ups(moving, fixed, fit.positions))

    # 5. Lift
    settings.progress(0.85, "Fitting the surfaces")
    points = lift(fit, target_moves, settings.pairs, problem.misses)

    # 6. Smooth
    points = smoothed(source.hierarchy, target.hierarchy, points, held=settings.pairs[:, 1])
    return FineMap(points, confidence(source, target, best, settings.warnings))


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
    points, sure = match_shapes(shapes[0], shapes[1], settings, polish)
    if not whole:
        positions = points.read(crop.fine) * crop.size + crop.centre
        return FineMap(SurfacePoints(*AugmentedSurface(*fine).locate(positions)), sure)
    settings.warnings.append(
        f"The source is only a {part.prediction.family}, so the rest of the target has no counterpart."
    )
    rows = index.copy()
    rows[index < 0] = nearest(crop.fine.vertices * crop.size + crop.centre, fine.vertices[index < 0])
    return FineMap(SurfacePoints(points.face[rows], points.barycentric[rows]), sure[rows] * (index >= 0))
