"""The pose in which a rig of another design looks as the source's does, from pairs of their bones. NumPy only."""

from typing import Any, NamedTuple

import numpy as np

from ...geometry.vectors import dot, lengths, transformed, unit
from .bones import (
    FittedRig,
    Skeleton,
    angle_between,
    moved_by,
    rotation_about,
    rotations_of,
    subtrees,
    swing,
    top_down,
    turned,
)
from .planting import Hull, Planting

_LONG = 0.06  # of a rig's size: a shorter bone is a finger's or a toe's, whose direction is mostly its build
_SHORT_BONE_NOISE = np.radians(25)  # so a smaller difference there is left
_ON_THE_WAY = (
    0.35  # of the length between two paired joints: a bone that starts this near to the line shares their motion
)
_SQUARE = np.radians(20)  # two rigs that are turned by nearly a right angle, or not at all, are turned by exactly that


class RigReading(NamedTuple):
    """A rig in its own space."""

    fitted: FittedRig
    hull: Hull
    ahead: np.ndarray  # (3,) level
    has_skin: bool

    @classmethod
    def received(cls, parts: Any) -> "RigReading":
        """From the plain tuples in which it comes from the child process."""
        fitted = FittedRig(*parts[0])
        return cls(fitted._replace(skeleton=Skeleton(*fitted.skeleton)), Hull(*parts[1]), *parts[2:])

    @property
    def skeleton(self) -> Skeleton:
        return self.fitted.skeleton

    @property
    def heads(self) -> np.ndarray:
        return self.fitted.ends[:, 0]

    @property
    def root(self) -> int:
        return int(np.flatnonzero(self.skeleton.member & (self.skeleton.parent < 0))[0])

    @property
    def size(self) -> float:
        return float(np.ptp(self.hull.points, axis=0).max())

    def frame(self) -> np.ndarray:
        """(3, 3) rows that point to its left, behind it and up."""
        return np.array([np.cross(self.fitted.up, self.ahead), -self.ahead, self.fitted.up])


class PairedRetargeting:
    """`pairs` has the source's bone for each of the target's, or -1. Deformations are as in `retarget.py`."""

    def __init__(
        self, source: RigReading, target: RigReading, pairs: np.ndarray, parents: tuple[np.ndarray, ...]
    ) -> None:
        self._source, self._target, self._pairs = source, target, pairs
        skeleton, self._paired = target.skeleton, np.flatnonzero(pairs >= 0)
        self._above = _nearest_marked(skeleton.parent, pairs >= 0)
        self._next = self._following()
        self._place = self._placement()
        self._heads = transformed(source.heads, self._place)
        self._correction = self._corrections(self._heads)
        self._roots = [_ground_root(rig, above) for rig, above in zip((source, target), parents, strict=True)]
        stands_for = np.full(len(source.heads) + 1, -1)
        stands_for[pairs[self._paired]] = self._paired
        stands_for = stands_for[_nearest_marked(source.skeleton.parent, stands_for[:-1] >= 0)]
        self._hull = source.hull._replace(points=transformed(source.hull.points, self._place))
        owners = np.where(stands_for >= 0, stands_for, target.root)[:, None] == np.arange(len(pairs))
        self._planting = Planting(target.fitted, target.heads, (self._hull, target.hull), owners)

    @property
    def driven(self) -> np.ndarray:
        """(b,) the target's bones that follow the source, and with them its root on the ground."""
        found = self._target.fitted.host >= 0
        found[self._roots[1]] |= min(self._roots) >= 0
        return found

    def deformations(self, source: np.ndarray) -> np.ndarray:
        """The target's (f, b, 4, 4) for the source's, which are in that rig's space."""
        rig, heads, skeleton = self._target.fitted, self._target.heads, self._target.skeleton
        source = self._place @ source @ np.linalg.inv(self._place)
        if not self._source.has_skin:  # motion capture rests around the origin, and plays on a floor of its own
            every = np.arange(len(self._hull.points))
            lowest = np.quantile((self._hull.posed(source, every) @ rig.up).min(axis=1), 0.1)
            source[..., :3, 3] += ((self._hull.points @ rig.up).min() - lowest) * rig.up
        posed, target = moved_by(source, self._heads), np.tile(np.eye(4), (len(source), len(heads), 1, 1))
        target[..., :3, :3] = self._rotations(source, posed)
        for bone in top_down(skeleton.parent):
            head = moved_by(target[:, above], heads[bone]) if (above := skeleton.parent[bone]) >= 0 else heads[bone]
            target[:, bone, :3, 3] = head - turned(target[:, bone, :3, :3], heads[bone])
        hips = [leg[0] for leg in skeleton.legs() if self._pairs[leg[0]] >= 0] or self._paired
        stride = (posed - self._heads)[:, self._pairs[hips]] - (moved_by(target, heads) - heads)[:, hips]
        target[..., :3, 3] += stride.mean(axis=1, keepdims=True)
        target = np.concatenate(
            [self._planting.planted(source, target), np.broadcast_to(np.eye(4), target[:, :1].shape)], 1
        )
        target = target[:, rig.host]
        if min(self._roots) >= 0:
            target[:, self._roots[1]] = source[:, self._roots[0]]
        return target

    def _rotations(self, source: np.ndarray, posed: np.ndarray) -> np.ndarray:
        """(f, b, 3, 3) of the target's skeleton. A paired bone points at the next as the source's does, however
        many lie between; the others share out the turn, or in a long limb its twist."""
        heads, pairs, after = self._target.heads, self._pairs, self._next
        own = rotations_of(source[:, pairs])
        for bone in self._paired[after[self._paired] >= 0]:
            one, other = pairs[bone], pairs[after[bone]]
            rest = turned(own[:, bone], self._heads[other] - self._heads[one])
            if lengths(rest[0]) > _LONG * self._target.size / 4:
                own[:, bone] = swing(rest, posed[:, other] - posed[:, one]) @ own[:, bone]
        found = own @ self._correction
        for bone in np.flatnonzero((pairs < 0) & self._target.skeleton.member):
            above = self._above[bone]
            if above < 0:
                found[:, bone] = found[:, self._paired[lengths(heads[self._paired] - heads[bone]).argmin()]]
                continue
            found[:, bone], span = found[:, above], heads[after[above]] - heads[above]
            share = np.clip((heads[bone] - heads[above]) @ span / (span @ span + 1e-300), 0, 1)
            if after[above] < 0 or lengths(heads[bone] - heads[above] - share * span) > _ON_THE_WAY * lengths(span):
                continue
            step = own[:, above].swapaxes(1, 2) @ own[:, after[above]]
            sine = np.stack(
                [step[:, 2, 1] - step[:, 1, 2], step[:, 0, 2] - step[:, 2, 0], step[:, 1, 0] - step[:, 0, 1]], 1
            )
            turn = unit(sine) * np.arctan2(lengths(sine), np.trace(step, axis1=1, axis2=2) - 1)[:, None]
            if self._target.skeleton.limb[bone] >= 0 and lengths(span) > _LONG * self._target.size:
                axis = unit(self._correction[above] @ span)
                turn = dot(turn, axis)[:, None] * axis
            found[:, bone] = own[:, above] @ rotation_about(share * turn) @ self._correction[above]
        return found

    def _following(self) -> np.ndarray:
        """(b,) the next paired bone towards the end of each one's own limb, or of the trunk; -1 at an end."""
        skeleton, heads = self._target.skeleton, self._target.heads
        below, after = subtrees(skeleton.parent), np.full(len(heads), -1)
        theirs = subtrees(self._source.skeleton.parent)
        for bone in self._paired:
            rows = self._paired[
                (self._above[skeleton.parent[self._paired]] == bone) & (skeleton.parent[self._paired] >= 0)
            ]
            rows = rows[theirs[self._pairs[bone], self._pairs[rows]] & (skeleton.limb[rows] == skeleton.limb[bone])]
            if len(rows):
                sideways = np.abs((heads[rows] - heads[bone]) @ self._target.frame()[0]) * (skeleton.limb[bone] < 0)
                after[bone] = rows[((below[rows] * lengths(heads - heads[bone])).max(axis=1) - 10 * sideways).argmax()]
        return after

    def _placement(self) -> np.ndarray:
        """(4, 4) from the source's space to the target's: upright, facing alike, and with legs of one length."""
        source, target, rows = self._source, self._target, self._paired
        rows = rows[(target.skeleton.limb[rows] < 0) | (target.skeleton.limb[rows] == rows)]  # which no pose moves
        rows = rows if len(rows) else self._paired
        levels = [swing(rig.fitted.up, np.eye(3)[2]) for rig in (source, target)]
        old, new = (rig.heads[at] for rig, at in ((source, self._pairs[rows]), (target, rows)))
        one, other = (
            ((at - at.mean(axis=0)) @ level.T) @ (1, 1j, 0) for at, level in zip((old, new), levels, strict=True)
        )
        angle = np.angle(np.vdot(one, other))
        square = np.rint(angle / (np.pi / 2)) * np.pi / 2
        turn = (
            levels[1].T
            @ rotation_about(np.eye(3)[2] * (square if abs(angle - square) < _SQUARE else angle))
            @ levels[0]
        )
        heads = source.heads @ turn.T
        spans = [
            (bone, self._next[bone]) for leg in target.skeleton.legs() for bone in leg[:-1] if self._next[bone] >= 0
        ]
        reach = [self._reach(leg, heads) for leg in target.skeleton.legs() if self._pairs[leg[0]] >= 0] if spans else []
        scale = np.divide(*np.sum(reach, axis=0)) if np.all(reach) and reach else target.size / source.size
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = scale * turn, new.mean(axis=0) - scale * turn @ old.mean(axis=0)
        return matrix

    def _reach(self, leg: list[int], theirs: np.ndarray) -> tuple[float, float]:
        """From the hip to the last paired joint of a leg, on the target in the source's pose and on the source."""
        bones, heads = [bone for bone in leg if self._pairs[bone] >= 0], self._target.heads
        spans = turned(self._corrections(theirs)[bones[:-1]], np.diff(heads[bones], axis=0))
        return float(lengths(spans.sum(axis=0))), float(
            lengths(np.subtract(*theirs[self._pairs[[bones[-1], bones[0]]]]))
        )

    def _corrections(self, theirs: np.ndarray) -> np.ndarray:
        """(b, 3, 3) into the source's rest pose, by the rules of `rest_pose.rest_corrections`."""
        skeleton, heads, pairs = self._target.skeleton, self._target.heads, self._pairs
        found, legs, given = np.tile(np.eye(3), (len(heads), 1, 1)), skeleton.legs(), dict[int, np.ndarray]()
        for leg in legs:
            if len(legs) > 2 and len(bones := [bone for bone in leg if pairs[bone] >= 0]) > 1:
                ends = [bones[-1], bones[0]]
                given |= dict.fromkeys(leg, swing(np.subtract(*heads[ends]), np.subtract(*theirs[pairs[ends]])))
            given[leg[-1]] = np.eye(3)
        for bone in (bone for bone in top_down(skeleton.parent) if skeleton.limb[bone] >= 0):
            found[bone], after = given.get(bone, found[skeleton.parent[bone]]), self._next[bone]
            if bone not in given and not skeleton.foot[bone] and after >= 0:
                new, old = found[bone] @ (heads[after] - heads[bone]), theirs[pairs[after]] - theirs[pairs[bone]]
                is_long = bone == skeleton.limb[bone] or lengths(new) > _LONG * self._target.size
                if old.any() and (is_long or angle_between(new, old) > _SHORT_BONE_NOISE):
                    found[bone] = swing(new, old) @ found[bone]
        return found


def _nearest_marked(parents: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """(b,) each bone itself if it is marked, else the nearest marked one above it, or -1."""
    found = np.where(marked, np.arange(len(marked)), -1)
    for bone in top_down(parents):
        if found[bone] < 0 and parents[bone] >= 0:
            found[bone] = found[parents[bone]]
    return found


def _ground_root(rig: RigReading, parents: np.ndarray) -> int:
    """The nearest bone above the hips that stands on the ground and carries the character, or -1."""
    return int(_nearest_marked(parents, rig.fitted.host < 0)[rig.root])
