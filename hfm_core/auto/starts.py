"""The starts for two shapes that the features cannot lead between, and what guides each."""

import numpy as np

from ..basis.hybrid import common_part
from ..fmap.zoomout import zoomout
from ..geometry.rigid import fitted_similarity
from ..geometry.vectors import unit
from ..network.devices import to_numpy
from ..network.outputs import BODY_PLAN
from ..network.predictor import YAWS
from ..refine.constraints import Guide
from ..refine.icp import Schedule, map_descriptors
from ..shape.analysis import ShapeAnalysis
from .alignment import RigidAlignment, box_fitted, spectral_start
from .facing import Start, front_of, without_repeats
from .families import are_kin

_ALIGNMENT_WEIGHT = 0.1  # of the aligned positions as descriptors: a faint memory of the start
_GROW = (6, 0), 8  # ZoomOut's first split and steps, for a map that is right only in its first functions
_FROM_ALIGNMENT = Schedule(
    12, stiffness_length=(0.15, 0.015), position_weight=(3, 6), normal_weight=0.04, cycle_tolerance=0.08
)


def all_starts(source: ShapeAnalysis, target: ShapeAnalysis, as_placed: bool, landmarks: np.ndarray) -> list[Start]:
    """Every start that is worth a try, the network's own first. `landmarks` are (k, 2) proxy vertices."""
    one, two = source.prediction, target.prediction
    rigid, upright = RigidAlignment(target.coarse.mesh, source.coarse.mesh), [source.upright, target.upright]
    starts = [Start(one.rotation, two.rotation)]
    if one.family != two.family and "anchors.plan" in source.weights.parameters:
        starts.append(Start(one.rotation, two.rotation, "body plan"))
    if not are_kin(source, target):
        starts.append(Start(one.rotation, two.rotation, "spectrum"))

    # Artists' assets stand upright and are symmetric, which leaves a choice of front.
    base = rigid.best_yaw() if upright[0] is None or upright[1] is None else upright[0].T @ upright[1]
    anchor = int(two.frame_probability * two.fit > one.frame_probability * one.fit)
    frame = front_of((source, target)[anchor])
    for rotation in [*(YAWS @ base), *[np.eye(3)] * as_placed]:
        frames = (frame @ rotation.T, frame) if anchor else (frame, frame @ rotation)
        starts += [Start(frames[0], frames[1], guide) for guide in ("features", "alignment")]

    rotations = [*(one.rotation.T @ YAWS[:2] @ two.rotation), rigid.best_rotation()]
    if len(landmarks):
        pairs = zip((target, source), landmarks.T[::-1], strict=True)
        marks = [np.r_[shape.hierarchy.proxy.vertices[at], [[0, 0, 0]]] for shape, at in pairs]
        rotations.append(fitted_similarity(*marks).rotation)
    frame = one.rotation if upright[0] is None else upright[0]
    return without_repeats([*starts, *(Start(frame, frame @ rotation, "alignment") for rotation in rotations)])


def guide_of(start: Start, source: ShapeAnalysis, target: ShapeAnalysis, coarse: bool = False) -> Guide:
    """The guide on the proxies, or on the `coarse` ones. That of an alignment holds positions to start from."""
    meshes = source.hierarchy.proxy, target.hierarchy.proxy
    there, here = (shape.coarse.rows if coarse else slice(None) for shape in (source, target))
    if start.by_network:
        sides = zip((source, target), start[:2], strict=True)
        views = (
            shape.coarse_views(frame) if coarse else shape.turned(frame).prediction.views for shape, frame in sides
        )
        one, two = (
            np.hstack(list(unit(each[..., BODY_PLAN]) if start.guide == "body plan" else each)) for each in views
        )
        return Guide((one, two), schedule=Schedule(affine=are_kin(source, target)))
    if start.guide == "spectrum":
        points = source.device.put(spectral_start(*meshes[::-1], target.laplace, source.laplace))
        one, two = map_descriptors(*meshes, to_numpy(zoomout(*common_part(source.basis, target.basis), points, *_GROW)))
        return Guide((one[there], two[here]))
    fixed, moving = meshes[0].vertices[there], meshes[1].vertices[here]
    placed = box_fitted(moving @ start.target_frame.T, fixed @ start.source_frame.T) @ start.source_frame
    return Guide((fixed, placed), _ALIGNMENT_WEIGHT, _FROM_ALIGNMENT)
