"""Correcting a copied rig's pose and clips for its new rest pose and proportions."""

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core.transfer.rig import channels
from hfm_core.transfer.rig.bones import rotations_of, turned

from ..pair import Pair
from .bones import has_constraints, matrices, preset_rows, read_channels, steered_rows
from .clips import Clip, Use, copy_clips, held_pose, seal
from .constraints import shift_limits
from .curves import Curves, quaternion_map, rotation_property, rotation_values
from .fitting import retargeting
from .stand_in import StandIn, stand_in

_NO_TURN = 1e-3  # in the entries of a rotation matrix: a twentieth of a degree
_NO_STEP = 1e-4  # of the rig's size: a fifth of a millimetre on a person
_SOLVER_NOISE = 5e-3  # in the entries of a rotation matrix: how far IK leaves a chain from where it should be
_ROUNDS = 8  # of posing and looking, for controls whose parents follow other controls


def retarget(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object, spare: list[Clip]) -> None:
    """`spare` are clips for the rig that nothing plays."""
    names, clips = theirs.data.bones.keys(), copy_clips(pair, rig, spare)
    current = matrices(theirs.pose.bones, "matrix_basis", names)[None]
    posed = np.abs(np.delete(current[0], preset_rows(theirs, names), 0) - np.eye(4)).max(initial=0) > _NO_TURN
    if not (clips or posed or has_constraints(theirs)):
        return
    keyed = {path for clip in clips for path in clip.paths()}
    with stand_in(theirs, names) as source, stand_in(rig, names) as target:
        converter = _Converter(pair, theirs, rig, source, target, keyed)
        if posed:
            pose = converter.pose(current)[0]
            for row in np.setdiff1d(np.arange(len(names)), source.presets):
                rig.pose.bones[names[row]].matrix_basis = Matrix(pose[row])
        source.set_local(current)
        held = held_pose(source, names, keyed)
        for done, (clip, copy) in enumerate(clips.items()):
            pair.progress(done / len(clips), "Retargeting clips")
            source.set_local(held)
            target.set_local(converter.converted(held))
            if clip.paths():
                converter.clip(clip, copy)
            seal(copy.clip.action)


class _Converter:
    """It starts by finding the local transforms that bring the target into the source's rest pose."""

    def __init__(
        self,
        pair: Pair,
        theirs: bpy.types.Object,
        rig: bpy.types.Object,
        source: StandIn,
        target: StandIn,
        keyed: set[str],
    ) -> None:
        names, self._fitted = theirs.data.bones.keys(), pair.fitted[theirs]
        self._source, self._target, self._retargeting = source, target, retargeting(pair, theirs, rig)
        self._bones, self._channels = [rig.pose.bones[name] for name in names], read_channels(rig, names, keyed)
        self._anchors = channels.anchors(self._channels, self._fitted, steered_rows(theirs, names))
        self._no_step = _NO_STEP * (np.ptp(self._channels.rest[:, :3, 3], axis=0).max() + rig.data.bones[0].length)
        self._rounds = _ROUNDS if has_constraints(rig) else 1
        for bone in target.rig.pose.bones:  # they are for the source's rest pose
            bone.use_ik_limit_x = bone.use_ik_limit_y = bone.use_ik_limit_z = False
            for constraint in (each for each in bone.constraints if each.type == "LIMIT_ROTATION"):
                constraint.enabled = False

        unposed = source.posed()
        goal, local = self._retargeting.goal(unposed)[0], np.tile(np.eye(4), (1, len(names), 1, 1))
        turning = self._channels.turnable & self._fitted.aligned
        for _ in range(self._rounds):
            last, local = local, channels.turned_to(self._channels, local, target.posed(local), goal, turning)
            local = channels.moved_to(self._channels, local, target.posed(local), goal, self._anchors)
            if self._is_same(local, last).all():
                break
        if self._rounds > 1:
            local[0, np.abs(local[0, :, :3, :3] - np.eye(3)).max(axis=(1, 2)) < _SOLVER_NOISE, :3, :3] = np.eye(3)
        self._reference = local
        self._conversion = channels.conversion(self._channels, unposed[0], target.posed(local)[0], local[0])
        for bone, each in zip(self._bones, local[0], strict=True):
            shift_limits(bone, Matrix(each))

    def converted(self, local: np.ndarray, conversion: channels.Conversion | None = None) -> np.ndarray:
        """The source's (f, b, 4, 4) local transforms for the target, bone by bone."""
        (before, after, axes, offset), new = conversion or self._conversion, local.copy()
        scale = np.linalg.norm(local[..., :3, :3], axis=-2, keepdims=True)
        new[..., :3, :3] = before @ rotations_of(local) @ after * scale
        new[..., :3, 3] = turned(axes, local[..., :3, 3]) + offset
        return new

    def pose(self, local: np.ndarray) -> np.ndarray:
        """One frame of the source's local transforms, for the target."""
        goal, local = self._retargeting.goal(self._source.posed(local))[0], self.converted(local)
        for _ in range(self._rounds):
            last, local = (
                local,
                channels.moved_to(self._channels, local, self._target.posed(local), goal, self._anchors),
            )
            if self._is_same(local, last).all():
                break
        return local

    def clip(self, clip: Clip, copy: Use) -> None:
        """Keys are kept where a constant change of axes does; the hips, legs and IK goals get one on every frame."""
        curves = Curves(copy.clip.bag())
        conversion = self._conversion.additive(copy.leading) if copy.additive else self._conversion
        local, pose = self._source.played(*clip, curves.frames)
        local = self.converted(local, conversion)
        turning, moving = (
            np.array([bone.path_from_id(name(bone)) in curves.paths for bone in self._bones])
            for name in (rotation_property, lambda _: "location")
        )
        goal, turns = self._retargeting.goal(pose, plant=not copy.layered)
        turns = channels.local_turns(self._channels, goal, turns, turning, self._retargeting.follows_host(pose))
        # The channels that differ between the rest poses are keyed in every clip, since exporters reset the others.
        differs = ~self._is_same(self._reference, np.eye(4)) & (not copy.layered)
        for row, bone in enumerate(self._bones):
            before, after, axes, offset = (each[row] for each in conversion)
            path, planted = bone.path_from_id(rotation_property(bone)), not _is_identity(turns[:, row])
            if planted or differs[0, row] or (turning[row] and not _is_identity(before, after)):
                keeps_keys = bone.rotation_mode == "QUATERNION" and not planted
                if not (keeps_keys and curves.transform(path, quaternion_map(before, after), 0)):
                    rotations = rotations_of(local[:, row]) @ turns[:, row]
                    curves.bake(path, bone.name, rotation_values(bone.rotation_mode, rotations))
            path, shifted = bone.path_from_id("location"), np.abs(offset).max() > self._no_step
            changes = differs[1, row] or (moving[row] and (shifted or not _is_identity(axes)))
            if changes and not curves.transform(path, axes, offset):
                curves.bake(path, bone.name, local[:, row, :3, 3])
        if not copy.layered:
            self._anchor(
                copy.clip, curves, goal, self._anchors & (moving | (self._fitted.skeleton.limb[self._fitted.host] < 0))
            )

    def _anchor(self, clip: Clip, curves: Curves, goal: np.ndarray, bones: np.ndarray) -> None:
        """Play the clip on the target, and key the marked bones where they should be."""
        for _ in range(self._rounds):
            local, pose = self._target.played(*clip, curves.frames)
            moved = channels.moved_to(self._channels, local, pose, goal, bones)
            if not (rows := np.flatnonzero(~self._is_same(moved, local)[1])).size:
                break
            for row in rows:
                curves.bake(self._bones[row].path_from_id("location"), self._bones[row].name, moved[:, row, :3, 3])

    def _is_same(self, local: np.ndarray, other: np.ndarray) -> np.ndarray:
        """(2, b) whether each bone's rotation, and its location, is the same in all frames."""
        gap = np.abs(local - other).max(axis=0)
        return np.array([gap[:, :3, :3].max(axis=(1, 2)) < _NO_TURN, gap[:, :3, 3].max(axis=1) < self._no_step])


def _is_identity(*rotations: np.ndarray) -> bool:
    return all(np.abs(each - np.eye(3)).max() < _NO_TURN for each in rotations)
