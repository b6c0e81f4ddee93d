"""A short clip that takes any skeleton through the motions that show a bad joint. NumPy only."""

import numpy as np

from ...geometry.vectors import lengths, smoothstep, unit
from .bones import moved_by, rotation_about, top_down, turned
from .paired import RigReading

_FRAMES = 20  # from one pose to the next
_SWING, _BEND, _LIFT, _LEAN, _CURL = np.radians(
    [45, 75, 40, 35, 35]
)  # of a limb, its knee or elbow, the trunk, a finger
_STRAIGHT = 0.15  # the sine under which a limb's own bend says nothing of the way that it folds


def range_of_motion(rig: RigReading) -> np.ndarray:
    """(f, b, 4, 4) deformations: a stride with each leg, the limbs spread and the hands shut, and the trunk turned."""
    skeleton, (left, behind, up), count = rig.skeleton, rig.frame(), len(rig.heads)
    spans = rig.fitted.ends.reshape(-1, 3)[skeleton.tip] - rig.heads
    stride, bend, spread, twist = np.zeros((4, count, 3))
    for start in skeleton.limbs():
        chain, side = skeleton.chain(start), np.sign((rig.heads[start] - rig.heads[rig.root]) @ left)
        along, stands = unit(spans[start]), bool(skeleton.foot[chain].any())
        is_hind = stands and lengths(rig.heads[start] - rig.heads[rig.root]) < rig.size / 5
        stride[start] = _SWING * side * (1 if is_hind else -1) * unit(np.cross(behind, along))
        spread[start] = _LIFT * side * -behind / (1 + stands)
        for middle in [bone for bone in chain if rig.fitted.segment[bone] != rig.fitted.segment[start]][:1]:
            hinge = np.cross(along, unit(spans[middle]))
            bend[middle] = _BEND * unit(
                hinge if lengths(hinge) > _STRAIGHT else np.cross(along, behind * (2 * stands - 1))
            )
        for hand in (bone for bone in chain if np.count_nonzero(skeleton.parent == bone) > 1 and not stands):
            for finger in (skeleton.chain(int(bone)) for bone in np.flatnonzero(skeleton.parent == hand)):
                spread[finger] = _CURL * side * behind * (len(finger) > 1)
    trunk = skeleton.member & (skeleton.limb < 0) & (skeleton.parent >= 0)
    trunk &= np.abs(unit(spans) @ left) < 0.5
    twist[trunk] = 3 * _LEAN * (up + behind / 3) / max(trunk.sum(), 3)

    poses = np.array([0 * bend, stride + bend, bend - stride, spread, twist, -twist, 0 * bend])
    times = np.arange(_FRAMES * (len(poses) - 1) + 1) / _FRAMES
    hats = smoothstep((1 - np.abs(times[:, None] - np.arange(len(poses)))).clip(0))
    turns, found = rotation_about(np.tensordot(hats, poses, 1)), np.tile(np.eye(4), (len(times), count + 1, 1, 1))
    for bone in top_down(skeleton.parent):
        above = found[:, skeleton.parent[bone]]
        found[:, bone, :3, :3] = above[:, :3, :3] @ turns[:, bone]
        found[:, bone, :3, 3] = moved_by(above, rig.heads[bone]) - turned(found[:, bone, :3, :3], rig.heads[bone])
    return found[:, rig.fitted.host]
