"""A new action in which any rig, with its controls and constraints, takes given poses."""

import bpy
import numpy as np

from hfm_core.transfer.rig import channels
from hfm_core.transfer.rig.bones import FittedRig, rotations_of

from ..transfer.rig.bones import has_constraints, read_channels, rest_matrices, steered_rows
from ..transfer.rig.curves import Curves, rotation_property, rotation_values
from ..transfer.rig.stand_in import StandIn

_ROUNDS = 3  # of posing and looking, for controls whose parents follow other controls


def keyed(
    action: bpy.types.Action, copy: StandIn, rig: FittedRig, driven: np.ndarray, frames: np.ndarray, poses: np.ndarray
) -> None:
    """Fill an empty action with the (f, b, 4, 4) deformations of the (b,) driven bones, which `copy` tries out."""
    names, slot = copy.rig.data.bones.keys(), action.slots.new("OBJECT", copy.rig.name)
    curves = Curves(action.layers.new("Layer").strips.new(type="KEYFRAME").channelbag(slot, ensure=True), frames)
    how, bones = read_channels(copy.rig, names, set()), [copy.rig.pose.bones[name] for name in names]
    roots = driven & (rig.host < 0)
    turning = how.turnable & driven & (rig.aligned | roots)
    moving = channels.anchors(how, rig, steered_rows(copy.rig, names)) | (roots & how.movable)
    goal, local = poses @ rest_matrices(copy.rig, names), np.tile(np.eye(4), (*poses.shape[:2], 1, 1))
    pose, none = np.repeat(copy.posed(), len(frames), axis=0), np.zeros(0, int)

    def played(turned: np.ndarray, moved: np.ndarray) -> np.ndarray:
        for row in turned:
            values = rotation_values(bones[row].rotation_mode, rotations_of(local[:, row]))
            curves.bake(bones[row].path_from_id(rotation_property(bones[row])), names[row], values)
        for row in moved:
            curves.bake(bones[row].path_from_id("location"), names[row], local[:, row, :3, 3])
        return copy.played(action, slot, frames)[1]

    for _ in range(_ROUNDS if has_constraints(copy.rig) else 1):
        local = channels.turned_to(how, local, pose, goal, turning)
        local = channels.moved_to(how, local, played(np.flatnonzero(turning), none), goal, moving)
        pose = played(none, np.flatnonzero(moving))
    # Whatever else a clip of the rig's own has left moved must come back.
    for row in np.flatnonzero(how.movable & ~moving & driven):
        curves.bake(bones[row].path_from_id("location"), names[row], np.zeros((len(frames), 3)))
