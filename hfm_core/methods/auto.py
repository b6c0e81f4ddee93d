"""The default method: the network's features, the best of a few wraps, a closer look, and the lift."""

from dataclasses import replace

import numpy as np

from ..devices import Device, run_on, to_numpy
from ..fmap.neighbours import nearest
from ..network.weights import Weights
from ..surface.closest import Landing
from ..surface.mesh import edge_table
from ..surface.subject import Subject
from .candidates import Pairing, candidates
from .detail import close_up, detailed
from .features import features, prepare, unit_rows
from .lift import FineMap, Spots, carried, from_points, lifted
from .quality import confidence
from .settings import Settings
from .study import BASIS, Study


def run(source: Subject, target: Subject, weights: Weights, settings: Settings, polish: bool) -> FineMap:
    """The landmarks in `settings` are fine vertices."""

    def work(device: Device) -> FineMap:
        one, two = (Study(subject, weights, device, settings.basis or BASIS) for subject in (source, target))
        settings.progress(0.0, "Recognising the shapes")
        return _with_part(one, two, settings, polish) or _whole(one, two, settings, polish)

    return run_on(settings.device, work, settings.warnings, "Adaptation" if settings.adapt else None)


def _whole(source: Study, target: Study, settings: Settings, polish: bool) -> FineMap:
    landmarks = np.zeros((0, 2), int) if settings.landmarks is None else settings.landmarks
    if _mirror_is_meant(source, target, landmarks):
        target = target.of(target.subject.mirrored())
    both = _adapted(source, target, settings) if settings.adapt else (source.reading.features, target.reading.features)
    settings.progress(0.4, "Finding the map")
    coarse = _on_proxies(source, target, landmarks)
    if not polish:
        pairing = Pairing(target, source, both[::-1], coarse[:, ::-1])
        points = pairing.refined(nearest(pairing.sides[1].guide, pairing.sides[0].guide), (30, 10), 3, led=3)
        return from_points(source.subject, target.subject, points)

    # A surface cannot be wrapped open where it is joined, so the one with fewer handles moves.
    order = -1 if _handles(target.subject) <= _handles(source.subject) else 1
    moving, fixed = (source, target)[::order]
    pairing = Pairing(moving, fixed, both[::order], coarse[:, ::order])
    best = min(candidates(pairing), key=lambda wrap: wrap.cost)
    settings.progress(0.7, "Matching the details")
    positions = carried(moving.subject, best.positions)
    if pairing.named and not pairing.overruled and source.reading.family == "person":
        positions = detailed(moving, fixed, positions)
    settings.progress(0.85, "Fitting the surfaces")
    spots = lifted(source.subject, target.subject, positions, order == -1, landmarks)
    sure = confidence(target.subject.proxy, best.flaws[::order][1], pairing.say, pairing.sides[::order][1].trust)
    return FineMap(spots, target.subject.on_fine(sure[:, None])[:, 0])


def _with_part(source: Study, target: Study, settings: Settings, polish: bool) -> FineMap | None:
    """The map between a lone head or hand and that part of a person; None for any other pair."""
    studies = [source, target]
    whole = int(target.reading.family == "person")
    person, part = studies[whole], studies[1 - whole].reading
    if person.reading.family != "person" or part.family not in ("head", "hand"):
        return None
    found = close_up(person, "head" if part.family == "head" else "hand.R" if part.right_hand else "hand.L")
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
    spots, sure = _whole(*studies, settings, polish)
    if not whole:
        points = spots.read(crop.fine) * crop.size + crop.centre
        return FineMap(Spots(*Landing(*fine).locate(points)), sure)
    settings.warnings.append(f"The source is only a {part.family}, so the rest of the target has no counterpart.")
    closest = nearest(crop.fine.vertices * crop.size + crop.centre, fine.vertices[index < 0])
    rows = index.copy()
    rows[index < 0] = closest
    return FineMap(Spots(spots.face[rows], spots.barycentric[rows]), sure[rows] * (index >= 0))


def _mirror_is_meant(source: Study, target: Study, landmarks: np.ndarray) -> bool:
    """Whether the landmarks pair left with right; without any, whether a left hand is matched to a right one."""
    one, two = source.reading, target.reading
    if len(landmarks) < 3:
        return one.family == two.family == "hand" and one.right_hand != two.right_hand
    coarse = _on_proxies(source, target, landmarks)
    straight, crossed = (
        Pairing(target, source, (np.hstack(list(views)), one.features), coarse[:, ::-1]).misses.mean()
        for views in (two.views, two.views[::-1])
    )
    return bool(crossed < 0.6 * straight and straight > 0.06)


def _on_proxies(source: Study, target: Study, landmarks: np.ndarray) -> np.ndarray:
    return np.c_[source.subject.on_proxy(landmarks[:, 0]), target.subject.on_proxy(landmarks[:, 1])]


def _handles(subject: Subject) -> int:
    vertices, faces = subject.proxy
    return (2 - len(vertices) + len(edge_table(faces)[0]) - len(faces)) // 2


def _adapted(source: Study, target: Study, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    from .adaptation import adapted

    weights, device = source.weights, source.device
    shapes = [prepare(study.subject.proxy, weights, study.split) for study in (source, target)]
    parameters = adapted(
        weights,
        *shapes,
        settings.adapt,
        device,
        report=lambda done: settings.progress(0.4 * done, "Adapting the network"),
    )
    one, two = (to_numpy(unit_rows(features(weights.architecture, parameters, shape.on(device)))) for shape in shapes)
    return one, two
