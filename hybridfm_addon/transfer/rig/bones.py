"""A rig's bones as arrays, in the order of a list of names, and back."""

from typing import Any

import bpy
import numpy as np

from hfm_core.transfer.rig.channels import Channels

from ...scene.arrays import read
from ...scene.editing import edit_mode
from ...scene.placement import world_matrix

ROTATIONS = ("rotation_quaternion", "rotation_euler", "rotation_axis_angle")
_NOISE = 1e-4  # in the entries of a bone's matrix: what a driver leaves of no turn at all
_AIMING = ("IK", "SPLINE_IK", "DAMPED_TRACK", "TRACK_TO", "LOCKED_TRACK", "STRETCH_TO")
_PARENTING = ("CHILD_OF", "ARMATURE")
_SETS_ROTATION = ("COPY_ROTATION", "COPY_TRANSFORMS", "TRANSFORM")
_SETS_LOCATION = ("COPY_LOCATION", "COPY_TRANSFORMS", "TRANSFORM")


def matrices(bones: Any, name: str, names: list[str]) -> np.ndarray:
    """(b, 4, 4) one property of a collection of bones."""
    row = {key: index for index, key in enumerate(bones.keys())}
    return read(bones, name, width=16).reshape(-1, 4, 4).swapaxes(1, 2)[[row[key] for key in names]].astype(float)


def rest_matrices(rig: bpy.types.Object, names: list[str]) -> np.ndarray:
    return matrices(rig.data.bones, "matrix_local", names)


def parent_rows(rig: bpy.types.Object, names: list[str]) -> np.ndarray:
    """(b,) -1 for a root."""
    row, bones = {name: index for index, name in enumerate(names)}, rig.data.bones
    return np.array([row[bones[name].parent.name] if bones[name].parent else -1 for name in names], np.int64)


def has_constraints(rig: bpy.types.Object) -> bool:
    return any(bone.constraints for bone in rig.pose.bones)


def ik_chain(owner: bpy.types.PoseBone, constraint: Any) -> list[bpy.types.PoseBone]:
    """The bones that an IK or Spline IK constraint turns, from the tip to the root."""
    bones = [owner, *owner.parent_recursive][not getattr(constraint, "use_tail", True) :]
    return bones[: constraint.chain_count or None]


def ik_chains(rig: bpy.types.Object) -> list[tuple[Any, list[bpy.types.PoseBone]]]:
    found = [(each, bone) for bone in rig.pose.bones for each in bone.constraints if each.type in ("IK", "SPLINE_IK")]
    return [(each, chain) for each, bone in found if (chain := ik_chain(bone, each))]


def steered_rows(rig: bpy.types.Object, names: list[str]) -> np.ndarray:
    """(b,) for the goal of an IK chain its last bone, for a pole its first, and else -1."""
    steers = np.full(len(names), -1)
    for constraint, chain in ik_chains(rig):
        for role, bone in (("", chain[0]), ("pole_", chain[-1])):
            name = getattr(constraint, f"{role}subtarget", "")
            if name in names and getattr(constraint, f"{role}target") == rig:
                steers[names.index(name)] = names.index(bone.name)
    return steers


def rig_arrays(rig: bpy.types.Object) -> dict[str, Any]:
    """The arguments of `hfm_core.transfer.rig.fit.place_bones` that describe the bones."""
    bones = rig.data.bones
    return {
        "matrix": np.array(world_matrix(rig), float),
        "ends": np.array([(bone.head_local, bone.tail_local) for bone in bones], float),
        "z_axes": np.array([bone.matrix_local.col[2][:3] for bone in bones], float),
        "parents": parent_rows(rig, bones.keys()),
        "steers": steered_rows(rig, bones.keys()),
    }


def read_channels(rig: bpy.types.Object, names: list[str], keyed: set[str]) -> Channels:
    """`keyed` has the data paths that the rig's clips animate. In a control rig, a hidden bone is a mechanism."""
    driven = {curve.data_path for curve in rig.animation_data.drivers} if rig.animation_data else set()
    chained, plain = {bone.name for _, chain in ik_chains(rig) for bone in chain}, not has_constraints(rig)
    rows = []
    for bone in (rig.pose.bones[name] for name in names):
        active = {each.type for each in bone.constraints if each.enabled and each.influence > 0}
        shown = plain or _is_shown(bone)
        free = []
        for channels, locks, setters in (
            (ROTATIONS, bone.lock_rotation, _SETS_ROTATION),
            (("location",), bone.lock_location, _SETS_LOCATION),
        ):
            paths = {bone.path_from_id(channel) for channel in channels}
            offered = paths & keyed or (shown and (plain or not all(locks)))
            free.append(bool(offered) and not paths & driven and active.isdisjoint(setters))
        solved, data = bone.name in chained or not active.isdisjoint(_AIMING), bone.bone
        flags = solved, not active.isdisjoint(_PARENTING), not data.use_inherit_rotation, data.use_local_location
        rows.append((free[0], free[1] and not data.use_connect, *flags))
    return Channels(rest_matrices(rig, names), parent_rows(rig, names), *np.array(rows, bool).T)


def _is_shown(bone: bpy.types.PoseBone) -> bool:
    """Blender 5 keeps the flag for Pose mode on the pose bone."""
    groups = bone.bone.collections
    hidden = getattr(bone, "hide", bone.bone.hide)
    return not hidden and (not groups or any(group.is_visible_effectively for group in groups))


def shape_bones(
    rig: bpy.types.Object, names: list[str], ends: np.ndarray, z_axes: np.ndarray, disconnect: bool = False
) -> None:
    """Give bones their (b, 2, 3) heads and tails and (b, 3) Z axes. With `disconnect`, a tail may leave its child."""
    mirrored, rig.data.use_mirror_x = rig.data.use_mirror_x, False  # or each bone would also move its twin
    with edit_mode(rig):
        bones = [rig.data.edit_bones[name] for name in names]
        for bone, (head, tail) in zip(bones, ends, strict=True):
            if disconnect and bone.use_connect:
                joint = ends[names.index(bone.parent.name), 1]
                bone.use_connect = bool(np.allclose(head, joint, atol=1e-4 * float(np.linalg.norm(tail - head))))
        for end, column in (("tail", 1), ("head", 0)):  # where a connected pair disagrees, the child's head holds
            for bone, point in zip(bones, ends[:, column], strict=True):
                setattr(bone, end, point)
        for bone, z_axis in zip(bones, z_axes, strict=True):
            # As `align_roll` does, whose arc cosine loses half the digits near no roll and near a half turn.
            bone.roll = 0
            bone.roll = np.arctan2(np.dot(bone.x_axis, z_axis), np.dot(bone.z_axis, z_axis))
    rig.data.use_mirror_x = mirrored


def preset_rows(rig: bpy.types.Object, names: list[str]) -> np.ndarray:
    """The bones whose pose is a setting of the mechanism, which no animator can change. Rigify's paws have one."""
    bones = [rig.pose.bones[name] for name in names]
    posed = np.abs(matrices(rig.pose.bones, "matrix_basis", names) - np.eye(4)) > _NOISE
    fixed = [all((*b.lock_location, *b.lock_rotation, *b.lock_scale)) and not b.bone.use_deform for b in bones]
    return np.flatnonzero(posed.any(axis=(1, 2)) & fixed)


def rest_at(rig: bpy.types.Object, names: list[str], pose: np.ndarray, disconnect: bool = False) -> None:
    """Make the (b, 4, 4) matrices, with their scale along the bone, the rest pose of those bones."""
    heads, lengths = pose[:, :3, 3], np.array([rig.data.bones[name].length for name in names])
    ends = np.stack([heads, heads + lengths[:, None] * pose[:, :3, 1]], axis=1)
    shape_bones(rig, names, ends, pose[:, :3, 2], disconnect)
