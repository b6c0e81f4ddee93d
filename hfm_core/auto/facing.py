"""The ways in which two shapes of one kind may face. The features then do the rest."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import logit

from ..network.predictor import YAWS, alike
from ..shape.analysis import ShapeAnalysis

_PARALLEL = np.cos(np.radians(30))  # of two planes of symmetry: a stride or a twisted trunk turns one less
_SURE_FRAME = 0.5  # the probability from which the network's front is taken before the scene's
_SUREST = 0.985  # the most that the network's frame is believed; an artist's shape may be like none that it knows
_SAME_START = 1 + 2 * np.cos(np.radians(20))  # the trace of a turn that non-rigid ICP makes up for by itself
_SETTLED = 0.7  # the network's trust from which a frame needs no other tried than its half turn


class Start(NamedTuple):
    """A way for each shape to face, and what then guides the registration."""

    source_frame: np.ndarray  # `vertices @ frame.T` stands the shape along +Z, facing -Y
    target_frame: np.ndarray
    guide: Literal["features", "body plan", "alignment", "spectrum"] = "features"

    @property
    def rotation(self) -> np.ndarray:
        """From the target's axes to the source's."""
        return self.source_frame.T @ self.target_frame

    @property
    def by_network(self) -> bool:
        return self.guide in ("features", "body plan")


def may_face_alike(source: ShapeAnalysis, target: ShapeAnalysis, placement: str) -> bool:
    """Whether the way that they stand is a clue. It is none if their planes of symmetry plainly cross."""
    if placement != "auto":
        return placement != "any"
    cosines = [abs(one @ other) for one in source.upright_normals for other in target.upright_normals]
    return bool(max(cosines, default=1) > _PARALLEL)


def trust(shape: ShapeAnalysis) -> float:
    """0 to 1: how far the network knows a shape, and how it stands."""
    return shape.prediction.familiarity * float(shape.prediction.frame_probability)


def dissent(shape: ShapeAnalysis, frame: np.ndarray) -> float:
    """The log odds that the network gives against a frame."""
    sure = np.clip(float(shape.prediction.frame_probability) * shape.prediction.familiarity**0.5, 0.5, _SUREST)
    return 0.0 if alike(frame, shape.prediction.rotation) else float(logit(sure))


def front_of(shape: ShapeAnalysis) -> np.ndarray:
    """The shape's likeliest frame: of its plane's two fronts, the one nearer to the network's or else the scene's."""
    wanted = shape.prediction.rotation if shape.prediction.frame_probability > _SURE_FRAME else np.eye(3)
    return (
        wanted if shape.upright is None else max(YAWS[:2] @ shape.upright, key=lambda each: np.trace(each @ wanted.T))
    )


def facings(source: ShapeAnalysis, target: ShapeAnalysis, as_placed: bool) -> list[Start]:
    """The network's own, and its commonest mistakes undone: back to front, against the scene, and tipped over."""
    shapes = source, target
    frames = [shape.prediction.rotation for shape in shapes]
    unsure = int(trust(target) <= trust(source))

    def with_frame(side: int, frame: np.ndarray) -> Start:
        return Start(frames[0], frame) if side else Start(frame, frames[1])

    starts = [Start(frames[0], frames[1]), with_frame(unsure, YAWS[1] @ frames[unsure])]
    starts += [with_frame(unsure, frames[1 - unsure])] * as_placed
    for side, shape in enumerate(shapes):
        if trust(shape) < _SETTLED:
            fronts = [YAWS[1] @ frames[side]] if shape.upright is None else YAWS[:2] @ shape.upright
            starts += [with_frame(side, frame) for frame in fronts]
    if max(map(trust, shapes)) < _SETTLED and as_placed:
        starts.append(Start(frame := front_of(shapes[1 - unsure]), frame))
    return without_repeats(starts)


def without_repeats(starts: Iterable[Start]) -> list[Start]:
    def same(one: Start, other: Start) -> bool:
        pairs = zip(one[:2], other[:2], strict=True) if one.by_network else [(one.rotation, other.rotation)]
        return one.guide == other.guide and all(np.trace(a @ b.T) > _SAME_START for a, b in pairs)

    kept: list[Start] = []
    for start in starts:
        kept += [start] * (not any(same(start, other) for other in kept))
    return kept
