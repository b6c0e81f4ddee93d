"""The body plan that all animals share: a schematic figure with a head, a trunk, a tail and splayed limbs.

Every labelled vertex has a place on it, so that homologous parts of different families learn like features.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ...geometry.mesh import vertex_areas, vertex_normals
from ...geometry.neighbours import farthest_points
from ...geometry.vectors import unit
from .rig import SIDES, Rig, swing
from .sculpt import pebble
from .skeletons import LIMB_PAIRS

NORMAL_WEIGHT = 0.025  # in a chart's lengths; keeps the labels of two sides of a thin part apart

_Segment = tuple[list[str], np.ndarray, np.ndarray, float]  # bones, start, end and radius


def _segments() -> list[_Segment]:
    """The figure lies along Y with its back up, and has about unit area."""
    axial = [
        (["hips", "waist"], 0.16, 0.0, 0.07),
        (["chest", "clavicle.L", "clavicle.R"], 0.0, -0.16, 0.07),
        (["neck", "nape"], -0.16, -0.26, 0.045),
        (["head"], -0.26, -0.42, 0.07),
        (["tail", "tailmiddle", "tailtip"], 0.16, 0.5, 0.035),
    ]
    segments = [(bones, np.array([0, a, 0]), np.array([0, b, 0]), radius) for bones, a, b, radius in axial]
    ends = {"hand*": ["fingers*"], "foot*": ["cannon*"]}
    for bones, y in zip(LIMB_PAIRS, (-0.13, -0.04, 0.04, 0.13), strict=True):
        for side, sign in SIDES.items():
            stations = np.outer([0.06, 0.19, 0.32, 0.41], unit(np.array([sign, 1.5 * y, -1]))) + np.array([0, y, 0])
            for bone, start, end in zip(bones, stations, stations[1:], strict=False):
                segments.append(([name.replace("*", side) for name in (bone, *ends.get(bone, ()))], start, end, 0.028))
    return segments


def with_labels(rig: Rig, chart: Rig) -> Rig:
    """The rig with labels from `chart`, a shape of it with about unit area."""
    columns = chart.mesh.vertices, NORMAL_WEIGHT * vertex_normals(chart.mesh), rig.labels[:, 6], plan_places(chart)
    return replace(rig, labels=np.column_stack(columns))


def plan_places(rig: Rig) -> np.ndarray:
    """(n, 3) each vertex's place on the body plan; zeros for a rig that is no whole animal."""
    places, mass = np.zeros((len(rig.labels), 3)), vertex_areas(rig.mesh)
    if "hips" not in rig.index:
        return places
    segments = _segments()
    number_of = {bone: number for number, segment in enumerate(segments) for bone in segment[0]}
    for bone, parent in rig.skeleton.items():  # a wing on the back, or a palp, counts with what it grows from
        number_of.setdefault(bone, number_of.get(parent, 0))
    shares = rig.weights @ np.eye(len(segments))[[number_of[bone] for bone in rig.skeleton]]
    spine = rig.centres[rig.index["chest"]] - rig.centres[0]
    for number, ((bones, start, end, radius), share) in enumerate(zip(segments, shares.T, strict=True)):
        if share @ mass < 1e-6:
            continue
        centre = np.average(rig.mesh.vertices, axis=0, weights=share * mass)
        joint = rig.joints[next(index for bone, index in rig.index.items() if bone in bones)]
        axis, offsets = unit(end - start), rig.mesh.vertices - centre
        if bones != ["head"]:  # which looks ahead in every family, however the neck meets it
            offsets = offsets @ swing(spine if number < 2 else centre - joint, axis).T
        along = offsets @ axis
        around = offsets - np.outer(along, axis)
        # Evenly spread values reach 1.7 standard deviations from their mean.
        along = (along / (1.7 * np.sqrt(np.average(along**2, weights=share * mass)))).clip(-1.2, 1.2)
        around /= np.sqrt(np.average(around**2, axis=0, weights=share * mass)) + 0.01
        girth = radius * (np.sqrt((1.1 - along**2).clip(0.1, 1))[:, None] if bones == ["head"] else 1)
        places += share[:, None] * ((start + end) / 2 + np.outer(along, end - start) / 2 + girth * unit(around))
    return places


@cache
def plan_anchors(count: int) -> np.ndarray:
    """(count, 3) places spread evenly over the body plan."""
    ball = pebble(np.zeros(3), np.ones(3)).vertices
    points = [
        start + share * (end - start) + radius * ball
        for _, start, end, radius in _segments()
        for share in np.linspace(0, 1, 6)
    ]
    return np.concatenate(points)[farthest_points(np.concatenate(points), count)]
