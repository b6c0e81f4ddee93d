"""From where bones should be to what an animator would key: their local rotations and locations. NumPy only.

Constraints can do anything, so nothing here predicts them. Each function takes the (f, b, 4, 4) pose that was reached
with some local transforms, and returns better ones.
"""

from typing import NamedTuple

import numpy as np

from ...geometry.vectors import unit
from .bones import FittedRig, rotations_of, top_down, turned


class Channels(NamedTuple):
    """How the local transforms of a rig's b bones act."""

    rest: np.ndarray  # (b, 4, 4)
    parents: np.ndarray  # (b,) -1 for a root
    turnable: np.ndarray  # (b,) whether an animator turns it
    movable: np.ndarray  # (b,) whether an animator moves it
    solved: np.ndarray  # (b,) whether IK or a tracking constraint turns it further
    reparented: np.ndarray  # (b,) whether a constraint acts as its parent
    hinged: np.ndarray  # (b,) whether it ignores its parent's rotation
    local_axes: np.ndarray  # (b,) whether it moves along its own axes, and not its parent's

    def inherited(self, pose: np.ndarray, local: np.ndarray, bone: int, own: bool) -> np.ndarray:
        """(f, 4, 4) a bone's matrix without its local transform: read from its `own` pose, or from its parent's."""
        if own:
            return pose[:, bone] @ np.linalg.pinv(local[:, bone])
        if (parent := self.parents[bone]) < 0:
            return np.broadcast_to(self.rest[bone], pose[:, bone].shape)
        return pose[:, parent] @ np.linalg.solve(self.rest[parent], self.rest[bone])


def anchors(channels: Channels, rig: FittedRig, steers: np.ndarray) -> np.ndarray:
    """(b,) the bones that no parent brings to their place: the hips, IK goals and poles, a foot under the root."""
    movable, carried = channels.movable & (rig.host >= 0), np.zeros(len(steers), bool)
    for bone in top_down(channels.parents):
        parent = channels.parents[bone]
        carried[bone] = parent >= 0 and (carried[parent] or movable[parent])
    detached = rig.skeleton.member & (rig.skeleton.parent != channels.parents) & (rig.skeleton.parent >= 0)
    return movable & (~carried | detached | (steers >= 0))


def turned_to(
    channels: Channels, local: np.ndarray, pose: np.ndarray, goal: np.ndarray, bones: np.ndarray
) -> np.ndarray:
    """The local transforms with which the marked bones have the goal's rotations."""
    new, change = local.copy(), np.tile(np.eye(3), (len(pose), len(bones) + 1, 1, 1))
    for bone in top_down(channels.parents):
        if not channels.hinged[bone]:
            change[:, bone] = change[:, channels.parents[bone]]
        if bones[bone]:
            own = (channels.reparented[bone] or channels.hinged[bone]) and not channels.solved[bone]
            frame = change[:, bone] @ rotations_of(channels.inherited(pose, local, bone, own))
            new[:, bone, :3, :3] = frame.swapaxes(1, 2) @ rotations_of(goal[:, bone])
            change[:, bone] = rotations_of(goal[:, bone]) @ rotations_of(pose[:, bone]).swapaxes(1, 2)
    return new


def moved_to(
    channels: Channels, local: np.ndarray, pose: np.ndarray, goal: np.ndarray, bones: np.ndarray
) -> np.ndarray:
    """The local transforms with which the marked bones have the goal's heads."""
    new, shift = local.copy(), np.zeros((len(pose), len(bones) + 1, 3))
    for bone in top_down(channels.parents):
        shift[:, bone] = shift[:, channels.parents[bone]]
        if bones[bone]:
            axes = channels.inherited(pose, local, bone, channels.reparented[bone])[:, :3, :3]
            if not channels.local_axes[bone]:
                parent = channels.rest[channels.parents[bone], :3, :3] if channels.parents[bone] >= 0 else np.eye(3)
                axes = axes @ channels.rest[bone, :3, :3].T @ parent
            wanted = goal[:, bone, :3, 3] - pose[:, bone, :3, 3]
            new[:, bone, :3, 3] += turned(np.linalg.pinv(axes), wanted - shift[:, bone])
            shift[:, bone] = wanted
    return new


def local_turns(
    channels: Channels, goal: np.ndarray, turns: np.ndarray, keyed: np.ndarray, following: np.ndarray
) -> np.ndarray:
    """(f, b, 3, 3) what to multiply local rotations by, on the right, for the bones to make their further `turns`.

    Only the `keyed` bones and their children are turned, and the mechanisms marked in `following` go along.
    """
    local, made = np.tile(np.eye(3), (*turns.shape[:2], 1, 1)), np.tile(np.eye(3), (len(turns), len(keyed) + 1, 1, 1))
    active = np.r_[keyed, False]
    for bone in top_down(channels.parents):
        parent = -1 if channels.hinged[bone] else channels.parents[bone]
        own = channels.turnable[bone] and not channels.solved[bone]
        active[bone] = own and (active[bone] or active[parent])
        made[:, bone] = turns[:, bone] if active[bone] or (following[bone] and not own) else made[:, parent]
        if active[bone]:
            after = rotations_of(goal[:, bone])
            local[:, bone] = after.swapaxes(1, 2) @ turns[:, bone] @ made[:, parent].swapaxes(1, 2) @ after
    return local


class Conversion(NamedTuple):
    """The constant maps that take the source's local transforms to the target's.

    A rotation R becomes `before @ R @ after`, and a location t becomes `axes @ t + offset`.
    """

    before: np.ndarray  # (b, 3, 3)
    after: np.ndarray  # (b, 3, 3)
    axes: np.ndarray  # (b, 3, 3)
    offset: np.ndarray  # (b, 3)

    def additive(self, leading: bool = False) -> "Conversion":
        """For a clip that is added to another, which already holds the difference between the rest poses."""
        before = self.before if leading else self.after.swapaxes(1, 2)
        return self._replace(before=before, after=before.swapaxes(1, 2), offset=0 * self.offset)


def conversion(channels: Channels, source: np.ndarray, target: np.ndarray, local: np.ndarray) -> Conversion:
    """From the unposed source's (b, 4, 4) pose, the target's like pose, and the local transforms that give that."""
    after = rotations_of(source).swapaxes(1, 2) @ rotations_of(target)
    before = rotations_of(local) @ after.swapaxes(1, 2)
    of_parent = np.concatenate([after.swapaxes(1, 2), np.eye(3)[None]])[channels.parents]
    return Conversion(before, after, np.where(channels.local_axes[:, None, None], before, of_parent), local[:, :3, 3])


def pole_angle(root: np.ndarray, goal: np.ndarray, pole: np.ndarray) -> float:
    """The angle at which a pole does not turn an IK chain, given its first bone's (4, 4) matrix and two points.

    The solver turns cos(angle) X + sin(angle) Z of that bone towards the pole, about the line to the goal.
    """
    along = unit(goal - root[:3, 3])
    normal = np.cross(along, pole - root[:3, 3])
    x, z = root[:3, 0], root[:3, 2]
    weights = np.array([z @ normal, -x @ normal])
    weights *= np.sign((weights[0] * x + weights[1] * z) @ np.cross(normal, along))
    return float(np.arctan2(weights[1], weights[0]))
