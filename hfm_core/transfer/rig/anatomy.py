"""What holds for a body whatever the map says: feet stand on the floor, limbs keep their proportions, knees are
centred and bend one way, and joints are under the skin. Each step takes the (k, 3) joints and returns new ones."""

from itertools import pairwise

import numpy as np

from ...geometry.mesh import area_vectors
from ...geometry.rigid import nearest_rotations
from ...geometry.vectors import lengths, sum_rows, unit
from .bones import angle_between, subtrees, swing, turned
from .estimates import Estimates
from .figure import Figure, Joints

LONG_BONE = 0.06  # of the character's size: longer than a hand's bones, and shorter than half of a forearm
_JOINT_STD = 0.01  # of the character's size: the error of a joint where the map is locally affine
_RESIDUAL_SHARE = 0.5  # of the map's departure from affine, that adds to this error
_FOOT_OUTLIER = 0.03  # of the size: where the map's foot is this far from the footprint, it counts half
_LOWEST_FOOT = 0.1  # of the hip's height: a foot is at least this high, even if its bone lies on the floor
_FOOTPRINT = (0.05, 0.95)  # quantiles of a foot's skin that bound it
_LENGTH_STD = 0.12  # how much the ratio of two neighbouring bones differs between bodies
_SHORT_BONE = 0.02  # of the size; added to each length, since a short bone's is known no better than a joint
_SAME_BEND = np.radians(20)  # a bend this far from the source's is as likely a pose as an error
_ROUNDS = 60  # of the local-global solve, after which joints move by less than a ten-thousandth of the size
_FARTHEST_CENTRE = 0.25  # of the bone above a joint: a section whose middle is farther off is the trunk's
_LEAST_BEND = np.radians(6)  # that a knee keeps of the source's, which is enough for IK to choose its side
_BEND_ROOM = 0.4  # of the limb's radius: how far a knee may leave the centre for that
_DEPTHS = 0.7 ** np.arange(12)  # shares of its depth on the source at which a stray joint is tried


def grounded(source: Figure, target: Figure, joints: Joints, found: Estimates) -> tuple[np.ndarray, np.ndarray]:
    """The joints with each standing foot drawn to its footprint, and their (k,) precisions.

    A map between a short leg and a long one often leaves the foot on the shin, but the floor is never in doubt.
    """
    skeleton, placed = joints.skeleton, found.points.copy()
    variance = (_JOINT_STD * target.size) ** 2 + (_RESIDUAL_SHARE * found.residual) ** 2
    precision, below = 1 / (variance * (found.doubt + 1e-6)), subtrees(skeleton.parent)
    for leg in skeleton.legs():
        hip, ankle = joints.head[leg[0]], joints.head[leg[-1]]
        own = [figure.skin.share(below[leg[0]]) > 0.5 for figure in (source, target)]
        scale = (placed[hip, 2] - target.floor) / (joints.points[hip, 2] - source.floor)
        if not (own[1] & target.skin.on_floor()).any() or not scale > 0:
            continue
        top = max(joints.points[ankle, 2] - source.floor, _LOWEST_FOOT * (joints.points[hip, 2] - source.floor))
        feet = [
            figure.skin.points[mask & (figure.skin.points[:, 2] <= figure.floor + height)]
            for figure, mask, height in zip((source, target), own, (top, scale * top), strict=True)
        ]
        if min(map(len, feet)) < 3:
            continue
        (low, high), (new_low, new_high) = (np.quantile(foot, _FOOTPRINT, axis=0) for foot in feet)
        rows = np.unique([joints.head[below[leg[-1]]], joints.tip[below[leg[-1]]]])
        goal = new_low + (joints.points[rows] - low) * (new_high - new_low) / np.maximum(high - low, 1e-9 * top)
        goal[:, 2] = target.floor + scale * (joints.points[rows, 2] - source.floor)
        of_map = precision[rows] / (1 + (lengths(placed[rows] - goal) / (_FOOT_OUTLIER * target.size)) ** 2)
        precision[rows] = of_map + (_JOINT_STD * target.size) ** -2
        placed[rows] = goal + (of_map / precision[rows])[:, None] * (placed[rows] - goal)
    return placed, precision


def proportioned(joints: Joints, placed: np.ndarray, precision: np.ndarray, size: float) -> np.ndarray:
    """As similar as possible: the bones around each joint within a limb prefer the source's ratios and angles.

    A knee that the map slid along the leg, after a hem or the top of a boot, is drawn back.
    """
    skeleton, count = joints.skeleton, len(placed)
    bones = np.flatnonzero(skeleton.member & (skeleton.parent >= 0))
    edges = np.c_[joints.head[skeleton.parent[bones]], joints.head[bones]][skeleton.limb[skeleton.parent[bones]] >= 0]
    edges = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
    if not len(edges):
        return placed
    cell, (start, end) = edges.T.ravel(), np.tile(edges, (2, 1)).T  # each bone counts at both of its joints
    rest = joints.points[end] - joints.points[start]
    length = lengths(rest)
    stiffness = (np.bincount(cell)[cell] > 1) / (_LENGTH_STD * (length + _SHORT_BONE * size)) ** 2
    difference = np.eye(count)[end] - np.eye(count)[start]
    inverse = np.linalg.inv(np.diag(precision) + difference.T @ (stiffness[:, None] * difference))
    anchor, spread = inverse @ (precision[:, None] * placed), inverse @ difference.T * stiffness
    for _ in range(_ROUNDS):
        now = placed[end] - placed[start]
        scale = np.bincount(cell, stiffness * length * lengths(now), count)[cell]
        scale /= np.bincount(cell, stiffness * length**2, count)[cell] + np.finfo(float).tiny
        outer = stiffness[:, None] * (now[:, :, None] * rest[:, None]).reshape(-1, 9)
        alike = unit(turned(nearest_rotations(sum_rows(cell, outer, count).reshape(-1, 3, 3))[cell], rest))
        share = 0.5 / (1 + (angle_between(alike, now) / _SAME_BEND) ** 2) ** 2
        direction = unit(unit(now) + share[:, None] * (alike - unit(now)))
        placed = anchor + spread @ ((scale * length)[:, None] * direction)
    return placed


def hinges(joints: Joints, size: float) -> list[tuple[int, int, int]]:
    """Each knee or elbow between the joints on either side of it."""
    found = []
    for start in joints.skeleton.limbs():
        path = joints.path(start)
        long = [lengths(joints.points[b] - joints.points[a]) > LONG_BONE * size for a, b in pairwise(path)]
        feet = joints.head[joints.skeleton.foot]
        found += [
            (a, b, c)
            for index, (a, b, c) in enumerate(zip(path, path[1:], path[2:], strict=False))
            if long[index] and long[index + 1] and b not in feet
        ]
    return found


def centred(source: Figure, target: Figure, joints: Joints, placed: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Each joint of a limb is as far from the middle of its cross-section as on the source, for its girth."""
    placed, rest, feet = placed.copy(), joints.points, joints.head[joints.skeleton.foot]
    for start in joints.skeleton.limbs():
        path = joints.path(start)
        for above, joint, beyond in zip(path, path[1:], path[2:], strict=False):
            if above in feet or lengths(rest[joint] - rest[above]) < LONG_BONE * source.size:
                continue
            ankle = joint in feet
            axes = [unit(at[joint] - at[above]) + (not ankle) * unit(at[beyond] - at[joint]) for at in (rest, placed)]
            # A section through an ankle runs into the foot, so the shin is measured a little higher.
            probes = [at[joint] + ankle * (at[above] - at[joint]) / 4 for at in (rest, placed)]
            old, new = source.section(probes[0], axes[0]), target.section(probes[1], axes[1])
            if old and new:
                offset = swing(*axes) @ (probes[0] - old.centre) * min(new.radius / old.radius, 1)
                step = new.centre + offset - probes[1]
                if lengths(step) < _FARTHEST_CENTRE * lengths(placed[joint] - placed[above]):
                    placed[joint] += doubt[joint] * step
    return placed


def bent_like_source(target: Figure, joints: Joints, placed: np.ndarray, size: float) -> np.ndarray:
    """A knee or an elbow moves, within its limb, into the plane and to the side in which the source's bends."""
    placed, rest = placed.copy(), joints.points
    for above, joint, beyond in hinges(joints, size):
        old, new = rest[beyond] - rest[above], placed[beyond] - placed[above]
        axis = unit(new)
        bend = swing(old, new) @ (rest[joint] - rest[above])
        bend -= (bend @ axis) * axis
        section = target.section(placed[joint], axis)
        if not section or lengths(bend) < 1e-4 * lengths(old):
            continue
        offset = placed[joint] - placed[above]
        offset -= (offset @ axis) * axis
        least = min(lengths(bend) / lengths(old), np.tan(_LEAST_BEND / 2) / 2) * lengths(new)
        step = max(offset @ unit(bend), least) * unit(bend) - offset
        room = _BEND_ROOM * section.radius
        if lengths(step) <= 2 * room:  # a limb that is farther off really is bent another way
            placed[joint] += step * min(1, room / np.maximum(lengths(step), np.finfo(float).tiny))
    return placed


def under_the_skin(source: Figure, target: Figure, joints: Joints, placed: np.ndarray) -> np.ndarray:
    """Joints that were inside the source and came out outside the target are sunk to their former depth."""
    rows = joints.anatomical
    out = rows[source.contains(joints.points[rows]) & ~target.contains(placed[rows])]
    if not len(out):
        return placed
    depth = source.surface.closest(joints.points[out])[0]
    _, face, skin = target.surface.closest(placed[out])
    inward = unit(unit(skin - placed[out]) - unit(area_vectors(target.surface.mesh)[face]))
    steps = skin[:, None] + (depth[:, None] * _DEPTHS)[..., None] * inward[:, None]
    flat = steps.reshape(-1, 3)
    clearance = (target.surface.closest(flat)[0] * target.contains(flat)).reshape(len(out), -1)
    placed = placed.copy()
    placed[out] = steps[np.arange(len(out)), clearance.argmax(axis=1)]
    return placed
