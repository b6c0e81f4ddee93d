"""The new rig's own copies of the source's actions, and which of them goes where."""

from functools import partial
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...scene.timing import NAME
from ...scene.tracks import action_strips, channel_bags
from ..pair import MADE, Pair
from .bones import matrices
from .curves import digest, rotation_property
from .stand_in import StandIn

ORIGINAL = "hfm_clip"  # a custom property of a copy: the name of the source's action
_DIGEST = "hfm_keys"  # another: the digest of its keys when it was made


class Clip(NamedTuple):
    """One slot of an action."""

    action: bpy.types.Action
    slot: Any

    def bag(self) -> Any:
        return next((bag for bag in channel_bags(self.action) if bag.slot == self.slot), None)

    def paths(self) -> set[str]:
        return {curve.data_path for curve in bag.fcurves} if (bag := self.bag()) else set()


class Use(NamedTuple):
    """A strip, an Action constraint or the rig's animation data, with the clip that it plays."""

    holder: Any
    clip: Clip
    layered: bool  # whether it plays over another, so that what it does not key is not its own to set
    additive: bool  # whether it is added to that one
    leading: bool = False  # and if so, whether it acts first


def uses(rig: bpy.types.Object) -> list[Use]:
    """The constraints, and then from the lowest track to the active action."""
    animation, bones = rig.animation_data, rig.pose.bones if rig.pose else ()
    found = [
        _use(each, each.mix_mode, True)._replace(leading=each.mix_mode.startswith("BEFORE"))
        for bone in bones
        for each in bone.constraints
        if each.type == "ACTION" and each.action and each.action_slot
    ]
    if not animation:
        return found
    under: list[Any] = []
    for track in animation.nla_tracks:
        strips = list(action_strips(track.strips))
        for strip in strips:
            overlaps = any(each.frame_start < strip.frame_end and strip.frame_start < each.frame_end for each in under)
            found.append(_use(strip, strip.blend_type, overlaps and not track.mute))
        under += [strip for strip in strips if animation.use_nla and not (track.mute or strip.mute)]
    if animation.action and not animation.use_tweak_mode:
        found.append(_use(animation, animation.action_blend_type, bool(under)))
    return [use for use in found if use.clip.slot]


def spare_clips(rig: bpy.types.Object) -> list[Clip]:
    """The actions that only a fake user keeps and that animate no bone but this rig's, as after an FBX import."""
    own, found = {bone.path_from_id() for bone in rig.pose.bones}, []
    for action in bpy.data.actions:
        if action.use_fake_user and action.users == 1 and ORIGINAL not in action:
            for clip in (Clip(action, slot) for slot in action.slots):
                bones = {path.partition('"]')[0] + '"]' for path in clip.paths() if path.startswith("pose.bones[")}
                found += [clip] * bool(bones and bones <= own)
    return found


def copy_clips(pair: Pair, rig: bpy.types.Object, spare: list[Clip]) -> dict[Clip, Use]:
    """Put copies in the place of all the clips of a copied rig. Returns each, and each spare one, with its copy."""
    users, copies = uses(rig), {}
    for clip in dict.fromkeys([*(use.clip for use in users), *spare]):
        name = own_name(clip.action)
        action = clip.action.copy()
        action = action.make_local(clear_liboverride=True) if action.override_library else action
        pair.claim(action, f"{name} ({pair.target.objects[0].name})")
        action[ORIGINAL], action.use_fake_user = name, clip in spare or clip.action.use_fake_user
        for slot in [each for each in action.slots if each.handle != clip.slot.handle and each.target_id_type != "KEY"]:
            action.slots.remove(slot)
        slot = next(each for each in action.slots if each.handle == clip.slot.handle)
        _share_with_keys(pair, action)
        own = [use for use in users if use.clip == clip]
        for use in own:
            use.holder.action = action
            use.holder.action_slot = slot
        for curve in (curve for bag in channel_bags(action) for curve in bag.fcurves if curve.sampled_points):
            curve.convert_to_keyframes(int(curve.range()[0]), int(curve.range()[1]) + 1)
        ways = (bool(own) and all(getattr(use, key) for use in own) for key in ("layered", "additive", "leading"))
        copies[clip] = Use(None, Clip(action, slot), *ways)
    return copies


def own_name(action: bpy.types.Action) -> str:
    """What the clip was called before it was copied, or brought from its file."""
    return str(action.get(ORIGINAL, action.get(NAME, action.name)))


def _share_with_keys(pair: Pair, copy: bpy.types.Action) -> None:
    """A clip of bones and shape keys stays one action, or exporters would write two."""
    for keys in (obj.data.shape_keys for obj in pair.target.objects if obj.data.shape_keys):
        animation = keys.animation_data
        strips = [strip for track in animation.nla_tracks for strip in action_strips(track.strips)] if animation else []
        for holder in filter(None, [animation, *strips]):
            slot = holder.action_slot and copy.slots.get(holder.action_slot.identifier)
            if slot and own_name(holder.action) == copy[ORIGINAL]:
                holder.action = copy
                holder.action_slot = slot


def seal(action: bpy.types.Action) -> None:
    """Record the keys of a finished copy, by which a later transfer knows whether anyone has worked on it."""
    action[_DIGEST] = digest(action)


def retire_clips(pair: Pair, old_rig: bpy.types.Object) -> None:
    """Once a transfer has replaced a rig, its copies of clips go too, unless they are used or were edited."""
    suffix, used = f" ({pair.target.objects[0].name})", [use.clip.action for use in uses(old_rig)]
    ours = [each for each in bpy.data.actions if each not in pair.made and str(each.get(MADE, "")).endswith(suffix)]
    for action in dict.fromkeys(each for each in used + ours if _DIGEST in each and not each.library):
        if action[_DIGEST] == digest(action):
            pair.replaced.append(action)
        elif action in used:
            pair.notes.append(f'The action "{action.name}" was edited since the last transfer, and is kept.')
            pair.afterwards.append(partial(setattr, action, "use_fake_user", True))


def _use(holder: Any, blending: str, layered: bool) -> Use:
    return Use(holder, Clip(holder.action, holder.action_slot), layered, layered and blending != "REPLACE")


def replace_copy(action: bpy.types.Action) -> list[str]:
    """Let a new copy take the place and the name of an earlier one of the same clip, unless that was edited."""
    notes = []
    for old in [
        each for each in bpy.data.actions if each != action and each.get(MADE) == action[MADE] and not each.library
    ]:
        if old.get(_DIGEST) == digest(old) and old.users <= old.use_fake_user:
            bpy.data.actions.remove(old)
        elif old.get(_DIGEST) != digest(old):
            notes.append(f'The action "{old.name}" was edited since it was made, and is kept.')
    action.name = action[MADE]
    return notes


def held_pose(copy: StandIn, names: list[str], keyed: set[str]) -> np.ndarray:
    """(1, b, 4, 4) for what a clip does not key: at rest where another clip keys it, else as the rig holds it."""
    for bone in copy.rig.pose.bones:
        for name in ("location", rotation_property(bone), "scale"):
            if bone.path_from_id(name) in keyed:
                setattr(bone, name, bone.bl_rna.properties[name].default_array)
    return matrices(copy.rig.pose.bones, "matrix_basis", names)[None]


def clips_of(rig: bpy.types.Object) -> list[Clip]:
    """All that an animator can play on a rig."""
    played = [use.clip for use in uses(rig) if not isinstance(use.holder, bpy.types.Constraint)]
    return [clip for clip in dict.fromkeys(played + spare_clips(rig)) if clip.paths()]
