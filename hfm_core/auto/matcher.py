"""The default method: the network's features, the best of a few wraps, a closer look, and the lift."""

from dataclasses import replace

import numpy as np

from ..fmap.neighbours import nearest
from ..network.devices import Device, run_on, to_numpy
from ..network.features import features, prepare, unit_rows
from ..network.weights import Weights
from ..registration.congruence import congruence
from ..registration.lift import FineMap, SurfacePoints, carried, closest, from_points, lifted, limb_traits
from ..registration.residuals import confidence
from ..settings import Settings
from ..surface.closest import Landing
from ..surface.hierarchy import MeshHierarchy
from ..surface.mesh import Mesh
from .analysis import BASIS, ShapeAnalysis
from .candidates import Registration, RegistrationProblem, candidates
from .close_ups import counterpart, detailed
from .facing import agreed

_STRANGERS = 0.09  # the mean discord of features past which two shapes have nothing in common
_ASTRAY = 0.08  # a part this far from the proxy, such as a floating prop, took no part in the match


def run(source: MeshHierarchy, target: MeshHierarchy, weights: Weights, settings: Settings, polish: bool) -> FineMap:
    """The landmarks in `settings` are fine vertices."""

    def work(device: Device) -> FineMap:
        one, two = (ShapeAnalysis(subject, weights, device, settings.basis or BASIS) for subject in (source, target))
        settings.progress(0.0, "Recognising the shapes")
        return _with_part(one, two, settings, polish) or _whole(one, two, settings, polish)

    as_placed = _rigid(source, target, target.proxy.vertices, settings.pairs) if polish else None
    return as_placed or run_on(settings.device, work, settings.warnings, "Adaptation" if settings.adapt else None)


def _whole(source: ShapeAnalysis, target: ShapeAnalysis, settings: Settings, polish: bool) -> FineMap:
    source, target = agreed(source, target), agreed(target, source)
    if _mirror_is_meant(source, target, settings.pairs):
        target = target.of(target.subject.mirrored(), family=target.family)
    both = _adapted(source, target, settings) if settings.adapt else (source.reading.features, target.reading.features)
    settings.progress(0.4, "Finding the map")
    forward = RegistrationProblem(target, source, both[::-1], _on_proxies(source, target, settings.pairs)[:, ::-1])
    if not polish:
        points = forward.refined(nearest(forward.sides[1].guide, forward.sides[0].guide), (30, 10), 3, led=3)
        return from_points(source.subject, target.subject, points)

    best = min(candidates(forward), key=lambda wrap: wrap.cost)
    pairing, target_moves = best.pairing, best.pairing is forward
    if target_moves and (found := _rigid(source.subject, target.subject, best.positions, settings.pairs)):
        return found
    settings.progress(0.7, "Matching the details")
    positions = carried(pairing.moving.subject, best.positions)
    if pairing.named and not pairing.overruled and source.reading.family == "person":
        positions = detailed(pairing.moving, pairing.fixed, positions)
    settings.progress(0.85, "Fitting the surfaces")
    limbs = limb_traits(pairing.meshes[0], pairing.fixed.laplace, best.points)
    spots = lifted(source.subject, target.subject, positions, limbs, target_moves, settings.pairs, pairing.misses)
    return FineMap(spots, _judged(source, target, best, settings))


def _judged(source: ShapeAnalysis, target: ShapeAnalysis, wrap: Registration, settings: Settings) -> np.ndarray:
    """(n_fine,) the target's confidence. Adds a warning if the two are different kinds of thing."""
    side = int(wrap.pairing.moving is not target)
    sure = confidence(target.subject.proxy, wrap.flaws[side], target.reading.template_std, wrap.pairing.say, wrap.cost)
    sure = sure * (0.3 + 0.7 * wrap.pairing.sides[side].trust)
    kinds = source.reading.family, target.reading.family
    # An unnamed shape may still be kin to a named one, as a dragon is to a horse; then their features agree.
    kin = "creature" in kinds and wrap.flaws[side].discord.mean() < _STRANGERS
    if kinds[0] != kinds[1] and not kin and len(settings.pairs) < 3:
        sure = 0.3 * sure
        one, two = ("nothing that the model knows" if kind == "creature" else f"a {kind}" for kind in kinds)
        settings.warnings.append(
            f"The source looks like {one} and the target like {two}, so the match is doubtful. Check it, and add "
            "landmarks where it is wrong."
        )
    astray = np.linalg.norm(target.subject.offsets, axis=1) / _ASTRAY
    return target.subject.on_fine(sure[:, None])[:, 0] / (1 + astray**4)


def _rigid(source: MeshHierarchy, target: MeshHierarchy, wrapped: np.ndarray, landmarks: np.ndarray) -> FineMap | None:
    """The closest points, if the target is the source's own shape and no landmark asks for more."""
    if (place := congruence(target, source, wrapped)) is None:
        return None
    placed = Mesh(place(target.fine.vertices), target.fine.faces)
    if np.abs(placed.vertices[landmarks[:, 1]] - source.fine.vertices[landmarks[:, 0]]).max(initial=0) > 0.005:
        return None
    return FineMap(closest(source.fine, placed), np.ones(len(placed.vertices)))


def _with_part(source: ShapeAnalysis, target: ShapeAnalysis, settings: Settings, polish: bool) -> FineMap | None:
    """The map between a lone head or hand and that part of a person; None for any other pair."""
    studies = [source, target]
    whole = int(target.reading.family == "person")
    person, part = studies[whole], studies[1 - whole].reading
    if person.reading.family != "person" or part.family not in ("head", "hand"):
        return None
    found = counterpart(person, studies[1 - whole])
    if found is None:
        return None
    studies[whole], index = found
    if settings.landmarks is not None:
        landmarks = settings.landmarks.copy()
        landmarks[:, whole] = index[landmarks[:, whole]]
        if (landmarks < 0).any():
            return None
        settings = replace(settings, landmarks=landmarks)
    crop, fine = studies[whole].subject, person.subject.fine
    spots, sure = _whole(studies[0], studies[1], settings, polish)
    if not whole:
        points = spots.read(crop.fine) * crop.size + crop.centre
        return FineMap(SurfacePoints(*Landing(*fine).locate(points)), sure)
    settings.warnings.append(f"The source is only a {part.family}, so the rest of the target has no counterpart.")
    border = nearest(crop.fine.vertices * crop.size + crop.centre, fine.vertices[index < 0])
    rows = index.copy()
    rows[index < 0] = border
    return FineMap(SurfacePoints(spots.face[rows], spots.barycentric[rows]), sure[rows] * (index >= 0))


def _mirror_is_meant(source: ShapeAnalysis, target: ShapeAnalysis, landmarks: np.ndarray) -> bool:
    """Whether the landmarks pair left with right; without any, whether a left hand is matched to a right one."""
    one, two = source.reading, target.reading
    if len(landmarks) < 3:
        return one.family == two.family == "hand" and one.right_hand != two.right_hand
    coarse = _on_proxies(source, target, landmarks)
    straight, crossed = (
        RegistrationProblem(target, source, (np.hstack(list(views)), one.features), coarse[:, ::-1]).misses.mean()
        for views in (two.views, two.views[::-1])
    )
    return bool(crossed < 0.6 * straight and straight > 0.06)


def _on_proxies(source: ShapeAnalysis, target: ShapeAnalysis, landmarks: np.ndarray) -> np.ndarray:
    return np.c_[source.subject.on_proxy(landmarks[:, 0]), target.subject.on_proxy(landmarks[:, 1])]


def _adapted(source: ShapeAnalysis, target: ShapeAnalysis, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    from ..network.adaptation import adapted

    weights, device = source.weights, source.device
    shapes = [prepare(study.subject.proxy, weights, study.split) for study in (source, target)]
    parameters = adapted(
        weights,
        shapes[0],
        shapes[1],
        settings.adapt,
        device,
        report=lambda done: settings.progress(0.4 * done, "Adapting the network"),
    )
    one, two = (to_numpy(unit_rows(features(weights.architecture, parameters, shape.on(device)))) for shape in shapes)
    return one, two
