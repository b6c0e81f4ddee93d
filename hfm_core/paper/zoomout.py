"""Hybrid ZoomOut as a method of `match`, and as a function on any initial map."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from ..basis.hybrid import HybridBasis, checked_split, common_part, hybrid_basis
from ..errors import InputError
from ..fmap import zoomout as spectral
from ..fmap.convert import embeddings, from_pairs, from_points
from ..fmap.landmarks import landmark_descriptors, pinned
from ..fmap.sampling import sample
from ..geometry.checks import checked_mesh
from ..geometry.mesh import Mesh, normalised
from ..geometry.neighbours import nearest
from ..network.devices import Device, choose_device, run_on, to_numpy
from ..progress import Progress, silent
from ..settings import Settings
from ..shape.landmarks import checked_pairs
from . import geomfmaps, ulrssm
from .learned import match_features

BASIS, START, STEPS = (100, 100), (20, 10), 18  # the last and first split, and steps of about ten functions
_ENOUGH_LANDMARKS = 3  # to start from them alone
_MOST_SAMPLES = 12_000  # vertices of a caller's mesh that the searches see; their cost grows with the square
_MOST_STEPS = 2000  # one for each function of the largest basis
_LANDMARK_FUNCTIONS, _LANDMARK_STEPS = 5, 16  # a map from landmarks is right only in its first few, so it grows slowly
_TRIAL_STEPS = 4  # of the ZoomOut that compares two starts: enough for a wrong one to blur


def run(source: Mesh, target: Mesh, settings: Settings) -> np.ndarray:
    """Starts from Hybrid GeomFMaps' map given a weight file, and else from the built-in features or the landmarks."""
    weights = settings.network
    landmarks = settings.landmarks

    def report(done: float) -> None:
        settings.progress(0.8 + 0.2 * done, "Zooming out")

    def finish(bases: tuple[HybridBasis, HybridBasis], raw: tuple[Any, Any], descriptors: tuple[Any, Any]) -> Any:
        start = _first_split(bases[0].split)
        if weights.architecture.inputs == "pose":
            points = ulrssm.feature_neighbours(bases, raw, descriptors)
        else:
            points = geomfmaps.solved((bases[0].leading(*start), bases[1].leading(*start)), raw, descriptors)
        if settings.weights is None and landmarks is not None and len(landmarks) >= _ENOUGH_LANDMARKS:
            # The built-in model may not know this kind of shape; then the landmarks alone do better.
            points = _more_isometric(bases, [points, _from_landmarks(bases, descriptors)], descriptors)
        return spectral.zoomout(*bases, points, start, STEPS, descriptors, report=report)

    return match_features(source, target, weights, settings.basis or BASIS, settings, finish)


def zoomout(
    source: Any,
    target: Any,
    initial: Any,
    basis: tuple[int, int] = BASIS,
    start: tuple[int, int] | None = None,
    steps: int = STEPS,
    landmarks: Any = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> np.ndarray:
    """Refine any map between two (vertices, faces) meshes, and return the (n_target,) source vertices.

    `initial` is a result of `match`, or an (n_target,) array of source vertices. Both blocks grow in `steps` steps from
    the split `start`, by default (20, 10), to `basis`. `landmarks` are (k, 2) source and target vertices that hold.
    """
    meshes = normalised(checked_mesh(source, "source")), normalised(checked_mesh(target, "target"))
    counts = len(meshes[0].vertices), len(meshes[1].vertices)
    points, landmarks = _checked_map(initial, counts), checked_pairs(landmarks, counts)
    basis = checked_split(basis)
    first = _first_split(basis) if start is None else checked_split(start)
    if not isinstance(steps, Integral) or not 0 < int(steps) <= _MOST_STEPS:
        raise InputError(f"ZoomOut cannot take {steps!r} steps. Give a whole number from 1 to {_MOST_STEPS}.")
    choose_device(device)
    report = progress or silent
    report(0.0, "Computing the bases")
    bases = common_part(hybrid_basis(meshes[0], *basis), hybrid_basis(meshes[1], *basis))
    descriptors = landmark_descriptors(*meshes, landmarks)

    def work(on: Device) -> np.ndarray:
        return _refine(
            meshes, bases, descriptors, points, first, steps, on, lambda done: report(0.5 + done / 2, "Zooming out")
        )

    return pinned(run_on(device, work)[0], landmarks)


def _refine(
    meshes: tuple[Mesh, Mesh],
    bases: tuple[HybridBasis, HybridBasis],
    descriptors: tuple[np.ndarray, np.ndarray],
    points: np.ndarray,
    start: tuple[int, int],
    steps: int,
    device: Device,
    report: Callable[[float], None],
) -> np.ndarray:
    """ZoomOut on samples of a caller's own meshes, of any size, and one last search among all their vertices."""
    one, two = (sample(mesh, basis.mass, _MOST_SAMPLES) for mesh, basis in zip(meshes, bases, strict=True))
    few = one.basis(bases[0]).converted(device.put), two.basis(bases[1]).converted(device.put)
    sampled = device.put(descriptors[0][one.rows]), device.put(descriptors[1][two.rows])
    refined = spectral.zoomout(*few, device.put(one.owner[points[two.rows]]), start, steps, sampled, report=report)
    among, queries = embeddings(
        bases[0].converted(device.put), bases[1].converted(device.put), from_pairs(*few, refined)
    )
    on_surface = np.flatnonzero(bases[0].mass > 0)  # a loose vertex is no place to land
    return on_surface[to_numpy(nearest(among[device.put(on_surface)], queries))]


def _checked_map(initial: Any, counts: tuple[int, int]) -> np.ndarray:
    """(n_target,) a caller's source vertices, for meshes with these numbers of vertices."""
    try:
        points = np.asarray(getattr(initial, "vertex", initial))
    except ValueError:
        points = np.zeros(())
    if points.shape != (counts[1],) or points.dtype.kind not in "iu":
        raise InputError(
            f"The initial map cannot be an array of {points.dtype} and shape {points.shape}. Give a source vertex for "
            "each target vertex."
        )
    if points.min() < 0 or points.max() >= counts[0]:
        raise InputError("A vertex index in the initial map is out of range. Count the source's vertices from 0.")
    return points.astype(np.int64)


def _first_split(split: tuple[int, int]) -> tuple[int, int]:
    """20 + 10, or 30 of a lone block."""
    laplace, elastic = (sum(START),) * 2 if 0 in split else START
    return min(laplace, split[0]), min(elastic, split[1])


def _from_landmarks(bases: tuple[HybridBasis, HybridBasis], descriptors: tuple[Any, Any]) -> Any:
    """Vertices paired by their distances to the landmarks, and refined from very few functions up."""
    xp = array_namespace(*descriptors)
    points = nearest(xp.log(descriptors[0] + 1e-6), xp.log(descriptors[1] + 1e-6))
    start = _first_split(bases[0].split)
    one, two = (basis.leading(*start) for basis in bases)
    return spectral.zoomout(
        one,
        two,
        points,
        (_LANDMARK_FUNCTIONS, 0) if start[0] else (0, _LANDMARK_FUNCTIONS),
        _LANDMARK_STEPS,
        descriptors,
    )


def _more_isometric(bases: tuple[HybridBasis, HybridBasis], starts: list[Any], descriptors: tuple[Any, Any]) -> Any:
    """The start whose functional map is nearer to orthogonal after a short ZoomOut."""
    start = _first_split(bases[0].split)
    one, two = (basis.leading(2 * start[0], 2 * start[1]) for basis in bases)

    def kept(points: Any) -> float:
        """The norm that the map keeps: all of it, if it is orthogonal, and less the more it blurs."""
        functional = from_points(one, two, spectral.zoomout(one, two, points, start, _TRIAL_STEPS, descriptors))
        return sum(
            np.minimum(np.linalg.svd(to_numpy(block), compute_uv=False), 1).sum() for block in functional if len(block)
        )

    return max(starts, key=kept)
