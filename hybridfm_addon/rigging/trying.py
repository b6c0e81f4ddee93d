"""Test Pose: a short range of motion on any rig, which is taken off again without a trace."""

import json
from collections.abc import Callable

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core import InputError
from hfm_core.transfer.rig.paired import RigReading
from hfm_core.transfer.rig.range_of_motion import range_of_motion

from ..plans import Plan, computed
from ..scene.character import Objects
from ..scene.editing import transaction
from ..scene.tracks import channel_bags
from ..transfer.pair import MADE
from ..transfer.rig.stand_in import stand_in
from .keying import keyed
from .performer import performer

_BEFORE = "hfm_before"  # a custom property of the action: the rig's own action, its slot and its pose
_NAME = "Test Pose"


def is_trying(rig: bpy.types.Object) -> bool:
    return bool(rig.animation_data and rig.animation_data.action and _BEFORE in rig.animation_data.action)


def plan_test_pose(target: Objects, up: str) -> Plan[Callable[[], None]]:
    rig, _ = side = performer(target, "target")
    if rig.library:
        raise InputError(f'"{rig.name}" is linked from another file. Make a library override of it first.')
    reading = RigReading.received((yield from computed("read_rig", **side.arrays(up))))

    def write() -> None:
        poses = range_of_motion(reading)
        frames = bpy.context.scene.frame_start + np.arange(len(poses), dtype=float)
        with transaction([]), stand_in(rig, side.names) as copy:
            action = bpy.data.actions.new(_NAME)
            keyed(action, copy, reading.fitted, reading.fitted.host >= 0, frames, poses)
        for curve in channel_bags(action)[0].fcurves:
            curve.modifiers.new("CYCLES")
        animation = rig.animation_data or rig.animation_data_create()
        pose = {bone.name: np.array(bone.matrix_basis).tolist() for bone in rig.pose.bones}
        action[MADE], action[_BEFORE] = _NAME, {"pose": json.dumps(pose), "slot": animation.last_slot_identifier}
        if animation.action:
            action[_BEFORE]["action"] = animation.action
        animation.action = action
        animation.action_slot = action.slots[0]

    return write


def end_test_pose(rig: bpy.types.Object) -> None:
    """Give the rig back its action and its pose."""
    animation = rig.animation_data
    before, action = animation.action[_BEFORE], animation.action
    animation.action = before.get("action")
    if animation.action and before["slot"] in animation.action.slots:
        animation.action_slot = animation.action.slots[before["slot"]]
    for name, matrix in json.loads(before["pose"]).items():
        if name in rig.pose.bones:
            rig.pose.bones[name].matrix_basis = Matrix(matrix)
    bpy.data.actions.remove(action)
