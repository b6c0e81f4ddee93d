"""The hero's rig, and a walk for it."""

from itertools import pairwise
from math import cos, radians, sin, tau

import bpy
import numpy as np
from mathutils import Matrix

from .anatomy import Build
from .meshes import linked

FRAMES = 24  # of one cycle of the walk: two steps
# Each chain of joints, the bone that it hangs from, and its side. A bone is named after the joint that it starts at.
_CHAINS: list[tuple[tuple[str, ...], str, str]] = [
    (("hips", "spine", "chest", "neck", "head", "crown"), "", ""),
    *((("shoulder", "arm", "forearm", "hand", "fingers"), "chest", side) for side in (".L", ".R")),
    *((("thigh", "shin", "foot", "toes"), "hips", side) for side in (".L", ".R")),
]


def add_rig(body: bpy.types.Object, build: Build) -> bpy.types.Object:
    """The body's new parent, to which bone heat binds it."""
    joints = {name: build.place(name) for name in build.joints}
    joints["crown"] = build.near("skull", (0, 0, 0.8))
    joints["shoulder"] = joints["arm"] * (0.2, 1, 1) + (0, 0, 0.01)
    joints["fingers"] = 1.5 * joints["hand"] - 0.5 * joints["forearm"]
    rig = linked("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    bones = rig.data.edit_bones
    for chain, parent, suffix in _CHAINS:
        sign = -1 if suffix == ".R" else 1
        for start, end in pairwise(chain):
            bone = bones.new(start + suffix)
            bone.head, bone.tail = (joints[name] * np.array([sign, 1, 1]) for name in (start, end))
            bone.parent, parent = bones.get(parent), bone.name
    bpy.ops.object.mode_set(mode="OBJECT")
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in (body, rig))
    bpy.ops.object.parent_set(type="ARMATURE_AUTO")
    return rig


def add_walk(rig: bpy.types.Object) -> None:
    """An action that walks on the spot, with the lower foot on the floor."""
    bones = rig.pose.bones
    feet, hips = [bones["foot.L"], bones["foot.R"]], bones["hips"]
    for frame in range(1, FRAMES + 2):
        hips.location.zero()
        for name, turns in _stride(tau * (frame - 1) / FRAMES).items():
            rest = bones[name].bone.matrix_local.to_quaternion()
            turn = Matrix.Identity(3)
            for axis, degrees in turns:
                turn = Matrix.Rotation(radians(degrees), 3, axis) @ turn
            bones[name].rotation_quaternion = rest.inverted() @ turn.to_quaternion() @ rest
            bones[name].keyframe_insert("rotation_quaternion", frame=frame)
        hips.keyframe_insert("location", frame=frame)
        bpy.context.scene.frame_set(frame)
        hips.location.y = -min(  # the bone's Y axis is upright
            min(foot.head.z - foot.bone.head_local.z, foot.tail.z - foot.bone.tail_local.z) for foot in feet
        )
        hips.keyframe_insert("location", frame=frame)
    rig.animation_data.action.name = "Walk"


def _stride(phase: float) -> dict[str, list[tuple[str, float]]]:
    """Each bone's turns from rest, in degrees about the world's axes. At phase 0 the left heel strikes."""
    turns = {"hips": [("Z", -6 * cos(phase))], "chest": [("Z", 12 * cos(phase)), ("X", 3)]}
    turns["head"] = [("Z", -6 * cos(phase))]
    for suffix, sign, own in ((".L", 1, phase), (".R", -1, phase + tau / 2)):
        swing = max(0.0, -sin(own + 0.55)) ** 2
        turns |= {
            f"thigh{suffix}": [("Y", 4 * sign), ("X", -24 * cos(own) - 4 - 14 * swing)],
            f"shin{suffix}": [("X", 4 + 55 * swing)],
            f"foot{suffix}": [("X", 6 * cos(own))],
            f"shoulder{suffix}": [("Y", 6 * sign)],
            f"arm{suffix}": [("Y", 34 * sign), ("X", 24 * cos(own))],
            f"forearm{suffix}": [("Z", -sign * (24 - 12 * cos(own)))],
        }
    return turns
