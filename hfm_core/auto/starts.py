"""The starts from which a map is sought: a way for each shape to face, and what then guides the registration."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..basis.hybrid import common_part
from ..fmap.zoomout import zoomout
from ..network.devices import to_numpy
from ..network.outputs import BODY_PLAN
from ..network.predictor import YAWS, alike
from ..registration.icp import Schedule, map_descriptors
from ..surface.mesh import unit
from ..surface.rigid import fitted_similarity
from .alignment import RigidAlignment, box_fitted, spectral_start
from .analysis import ShapeAnalysis

_SURE_FRAME = 0.5  # the probability from which the network's front is taken before the scene's
_SAME_START = 1 + 2 * np.cos(np.radians(20))  # the trace of a turn that non-rigid ICP makes up for by itself
_PARALLEL = np.cos(np.radians(30))  # of two planes of symmetry: a stride or a twisted trunk turns one less
_ALIGNMENT_WEIGHT = 0.1  # of the aligned positions as descriptors: a faint memory of the start
_GROW = (6, 0), 8  # ZoomOut's first split and steps, for a map that is right only in its first functions
_FROM_ALIGNMENT = Schedule(
    12, stiffness_length=(0.15, 0.015), position_weight=(3, 6), normal_weight=0.04, cycle_tolerance=0.08
)


class Start(NamedTuple):
    source_frame: np.ndarray  # `vertices @ frame.T` stands the shape along +Z, facing -Y
    target_frame: np.ndarray
    guide: Literal["features", "body plan", "alignment", "spectrum"]

    @property
    def rotation(self) -> np.ndarray:
        """From the target's axes to the source's."""
        return self.source_frame.T @ self.target_frame

    @property
    def by_network(self) -> bool:
        return self.guide in ("features", "body plan")


class Guide(NamedTuple):
    """What leads the target onto the source."""

    descriptors: tuple[np.ndarray, np.ndarray]  # (n, d) of the target and of the source
    weight: float = 1.0  # of the descriptors, once they are scaled to lengths
    schedule: Schedule = Schedule()
    positions: np.ndarray | None = None  # (n, 3) where the target starts from


def may_face_alike(source: ShapeAnalysis, target: ShapeAnalysis, placement: str) -> bool:
    """Whether the way that they stand is a clue. It is none if their planes of symmetry plainly cross."""
    if placement != "auto":
        return placement != "any"
    cosines = [abs(one @ other) for one in source.upright_normals for other in target.upright_normals]
    return bool(max(cosines, default=1) > _PARALLEL)


def likely_starts(source: ShapeAnalysis, target: ShapeAnalysis, as_placed: bool) -> list[Start]:
    """The network's own start, and its two commonest mistakes undone: back to front, and against the scene."""
    one, two = source.prediction.rotation, target.prediction.rotation
    starts = [Start(one, two, "features"), Start(one, YAWS[1] @ two, "alignment")]
    if as_placed and not any(alike(start.rotation, np.eye(3)) for start in starts):
        starts.append(Start(one, one, "alignment"))
    return starts


def all_starts(source: ShapeAnalysis, target: ShapeAnalysis, as_placed: bool, landmarks: np.ndarray) -> list[Start]:
    """The likely starts, then every other that is worth a try. `landmarks` are (k, 2) proxy vertices."""
    starts = likely_starts(source, target, as_placed)
    for start in _further_starts(source, target, as_placed, landmarks):
        if not any(_same(start, other) for other in starts):
            starts.append(start)
    return starts


def guide_of(start: Start, source: ShapeAnalysis, target: ShapeAnalysis, coarse: bool = False) -> Guide:
    """The guide on the proxies, or on the `coarse` ones."""
    meshes = target.hierarchy.proxy, source.hierarchy.proxy
    here, there = (shape.coarse.rows if coarse else slice(None) for shape in (target, source))
    if start.by_network:
        views = _views(target, start.target_frame, coarse), _views(source, start.source_frame, coarse)
        one, two = (
            np.hstack(list(unit(each[..., BODY_PLAN]) if start.guide == "body plan" else each)) for each in views
        )
        return Guide((one, two))
    if start.guide == "spectrum":
        points = source.device.put(spectral_start(*meshes, target.laplace, source.laplace))
        one, two = map_descriptors(*meshes, to_numpy(zoomout(*common_part(source.basis, target.basis), points, *_GROW)))
        return Guide((one[here], two[there]))
    moving, fixed = meshes[0].vertices[here], meshes[1].vertices[there]
    placed = box_fitted(moving @ start.target_frame.T, fixed @ start.source_frame.T) @ start.source_frame
    return Guide((placed, fixed), _ALIGNMENT_WEIGHT, _FROM_ALIGNMENT, placed)


def _views(shape: ShapeAnalysis, frame: np.ndarray, coarse: bool) -> np.ndarray:
    """(views, n, d) the features of a shape that is shown to the network in this frame."""
    if not coarse:
        return shape.turned(frame).prediction.views
    if np.array_equal(frame, shape.prediction.rotation):
        return shape.prediction.views[:1, shape.coarse.rows]
    return shape.predictor.features_at(frame, shape.coarse.rows)[None]


def _further_starts(
    source: ShapeAnalysis, target: ShapeAnalysis, as_placed: bool, landmarks: np.ndarray
) -> Iterator[Start]:
    one, two = source.prediction, target.prediction
    unlike = one.family != two.family or not one.familiarity
    rigid, upright = RigidAlignment(target.coarse.mesh, source.coarse.mesh), [source.upright, target.upright]
    # Artists' assets stand upright and are symmetric, which leaves a choice of front.
    base = rigid.best_yaw() if upright[0] is None or upright[1] is None else upright[0].T @ upright[1]
    rotations = [*(YAWS @ base), *[np.eye(3)] * as_placed]

    anchor = int(two.frame_probability * two.fit > one.frame_probability * one.fit)
    frame = _front((source, target)[anchor], upright[anchor])
    for rotation in rotations:
        frames = (frame @ rotation.T, frame) if anchor else (frame, frame @ rotation)
        yield from (Start(frames[0], frames[1], guide) for guide in ("features", "alignment"))
    # Either shape may be the one that the network took back to front, and features are good only in the true frames.
    yield Start(YAWS[1] @ one.rotation, two.rotation, "features")
    yield Start(one.rotation, YAWS[1] @ two.rotation, "features")
    if as_placed:
        yield Start(np.eye(3), np.eye(3), "features")
    if one.family != two.family and "anchors.plan" in source.weights.parameters:
        yield Start(one.rotation, two.rotation, "body plan")
    if unlike:
        yield Start(one.rotation, two.rotation, "spectrum")

    rotations = [one.rotation.T @ two.rotation, rigid.best_rotation()]
    if len(landmarks):
        pairs = zip((target, source), landmarks.T[::-1], strict=True)
        marks = [np.r_[shape.hierarchy.proxy.vertices[at], [[0, 0, 0]]] for shape, at in pairs]
        rotations.append(fitted_similarity(*marks).rotation)
    frame = one.rotation if upright[0] is None else upright[0]
    yield from (Start(frame, frame @ rotation, "alignment") for rotation in rotations)


def _front(shape: ShapeAnalysis, upright: np.ndarray | None) -> np.ndarray:
    """The shape's likeliest frame: of its plane's two fronts, the one nearer to the network's or else the scene's."""
    sure = shape.prediction.frame_probability > _SURE_FRAME
    wanted = shape.prediction.rotation if sure else np.eye(3)
    return wanted if upright is None else max(YAWS[:2] @ upright, key=lambda frame: np.trace(frame @ wanted.T))


def _same(one: Start, other: Start) -> bool:
    if one.guide != other.guide:
        return False
    pairs = zip(one[:2], other[:2], strict=True) if one.by_network else [(one.rotation, other.rotation)]
    return all(np.trace(a @ b.T) > _SAME_START for a, b in pairs)
