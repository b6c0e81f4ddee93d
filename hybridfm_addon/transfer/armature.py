"""A copy of the source's rig, fitted to the target and bound to it. The steps are in `rig/`."""

from functools import partial

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core.progress import portion
from hfm_core.transfer.options import Options
from hfm_core.transfer.weights.combine import totals

from ..plans import Plan
from ..scene.character import Character
from ..scene.drivers import keep_at_rest, rest_readings, retarget_drivers
from ..scene.placement import world_matrix
from ..scene.skin import character_weights, group_names, rigs_of, skinning_bones
from .pair import MADE, Pair, Write
from .rig import clips, constraints, edits
from .rig.binding import bind, model_modifiers
from .rig.bones import ROTATIONS, shape_bones
from .rig.fitting import plan_fit
from .rig.rest_pose import match_rest_pose
from .rig.retarget import retarget
from .rig.stand_in import local_copy
from .weights import plan_groups, plan_skin

_OWN_TRANSFORM = {"location", *ROTATIONS, "scale"}


def found(source: Character, options: Options) -> list[bpy.types.Object]:
    return [rig for rig in rigs_of(source) if rig.data.bones]


def plan(pair: Pair) -> Plan[Write]:
    theirs = found(pair.source, pair.options)[0]
    yield from plan_fit(pair, theirs)
    bones, target = set(skinning_bones(pair.source)), pair.target
    needed, only = [name for name in group_names(pair.source) if name in bones], np.ones(len(pair.factor), bool)
    if _is_weighted(pair, needed):  # then only what we wrote is renewed, unless it has just been brought for this rig
        only = edits.untouched_skin(target, list(bones))
        only &= any(MADE in rig for rig in rigs_of(target)) or not edits.came_through(target, pair.found)
    write_skin = (yield from plan_skin(pair, needed, True, only)) if only.any() else None
    write_masks = yield from plan_groups(pair, [each.vertex_group for each in model_modifiers(pair, theirs)])

    def write(pair: Pair) -> None:
        if write_skin and not (pair.weighted and _is_weighted(pair, needed)):
            write_skin(pair)
        write_masks(pair)
        _write_rig(pair, theirs)

    return write


def _write_rig(pair: Pair, theirs: bpy.types.Object) -> None:
    if len(found(pair.source, pair.options)) > 1:
        pair.notes.append(f'The source has several armatures. Only "{theirs.name}" was copied.')
    former, progress, fitted = rigs_of(pair.target), pair.progress, pair.fitted[theirs]
    rig = _copy(pair, theirs)
    shape_bones(rig, theirs.data.bones.keys(), fitted.ends, fitted.z_axes)
    if pair.options.match_rest_pose:
        match_rest_pose(pair, theirs, rig)

    progress(0, "Fitting the rig's constraints")
    _place(pair, theirs, rig)
    _copy_empties(pair, theirs, rig)
    if theirs.animation_data:
        for old, new in zip(theirs.animation_data.drivers, rig.animation_data.drivers, strict=True):
            keep_at_rest(new.driver, rest_readings(old.driver))
    if restless := constraints.settle(theirs, rig):
        pair.notes.append(f'The constraints of "{restless[0]}" move the target at rest. Check them on the new rig.')
    _link(pair, rig)
    _point_drivers(pair, theirs, rig, former)
    bind(pair, theirs, rig)

    pair.progress = portion(progress, 1, 2)
    if pair.options.retarget and not pair.options.match_rest_pose:
        retarget(pair, theirs, rig, clips.spare_clips(theirs))
    edits.stamp_rig(rig)
    for old in (old for old in former if old.get(MADE) == rig[MADE] and old != theirs):
        if edits.is_edited(old, theirs):
            pair.afterwards.append(partial(setattr, old, "name", f"{old[MADE]} (edited)"))
            pair.notes.append(
                f'The former rig was edited, and is kept as "{old[MADE]} (edited)". To go on with it, choose it in '
                "the Armature modifier and press Rebind."
            )
        else:
            empties = [getattr(holder, name) for _, holder, name in constraints.references(old)]
            pair.replaced += [old, old.data, *filter(None, [old.parent]), *(each for each in empties if not each.data)]
            clips.retire_clips(pair, old)


def _is_weighted(pair: Pair, bones: list[str]) -> bool:
    """Whether the target is already weighted for this rig, perhaps by hand."""
    (vertices, faces), every = pair.target.mesh, np.ones(len(bones), bool)
    if not set(bones) <= set(group_names(pair.target)):
        return False
    moved = totals(character_weights(pair.target, bones), every, len(vertices)) > 0
    return not bones or bool(moved[faces].all(where=pair.factor[faces] > 0))


def _copy(pair: Pair, theirs: bpy.types.Object) -> bpy.types.Object:
    """A rig in no collection yet, whose constraints and drivers read its own bones."""
    name = f"{pair.target.objects[0].name} Rig"
    rig = pair.claim(local_copy(theirs), name)
    pair.claim(rig.data, name)
    rig.parent, rig.hide_viewport = None, False
    if rig.animation_data:
        rig.animation_data.use_tweak_mode = False
    for _, holder, key in constraints.references(rig):
        if getattr(holder, key) == theirs:
            setattr(holder, key, rig)
    for bone in set(skinning_bones(pair.source)) & set(rig.data.bones.keys()):
        rig.data.bones[bone].use_deform = True  # what hung from a control is skinned to it
    retarget_drivers({theirs: rig, theirs.data: rig.data}, [rig, rig.data])
    return rig


def _point_drivers(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object, former: list[bpy.types.Object]) -> None:
    """Once the rig is in place, the target's keys read it."""
    swaps = dict.fromkeys((theirs, *former), rig) | {old.data: rig.data for old in (theirs, *former)}
    retarget_drivers(swaps, [obj.data.shape_keys for obj in pair.target.objects if obj.data.shape_keys])


def _link(pair: Pair, obj: bpy.types.Object) -> None:
    homes = [each for each in pair.target.objects[0].users_collection if not (each.library or each.override_library)]
    (homes[0] if homes else bpy.context.scene.collection).objects.link(obj)


def _place(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object) -> None:
    matrix = Matrix(pair.fitted[theirs].matrix)
    if not _moves_itself(theirs):
        rig.matrix_basis = matrix
        return
    # Its action would put the rig back where the source stands, so an Empty carries it to the target.
    rig.parent = pair.claim(bpy.data.objects.new("", None), f"{rig[MADE]} Place")
    rig.matrix_parent_inverse = Matrix()
    rig.parent.matrix_basis = matrix @ rig.matrix_basis.inverted_safe()
    _link(pair, rig.parent)


def _moves_itself(obj: bpy.types.Object) -> bool:
    found = [use.clip for use in clips.uses(obj)] + (clips.spare_clips(obj) if obj.pose else [])
    driven = {curve.data_path for curve in obj.animation_data.drivers} if obj.animation_data else set()
    return bool(_OWN_TRANSFORM & driven.union(*(clip.paths() for clip in found)))


def _copy_empties(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object) -> None:
    """An Empty that a constraint aims at is a control too. Other objects are shared, with a note."""
    copies: dict[bpy.types.Object, bpy.types.Object] = {}
    shared = set()
    for bone, holder, name in constraints.references(rig):
        if (old := getattr(holder, name)).type == "EMPTY":
            copies[old] = copies.get(old) or _fitted_empty(pair, theirs, rig, old, bone.name)
            setattr(holder, name, copies[old])
        elif old != rig:
            shared.add(old.name)
    if shared:
        pair.notes.append(f"The new rig's constraints still aim at the source's {', '.join(sorted(shared))}.")


def _fitted_empty(
    pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object, empty: bpy.types.Object, owner: str
) -> bpy.types.Object:
    """It keeps its place beside the nearer end of the bone that aims at it; an animated one, in the rig's space."""
    copy = pair.claim(empty.copy(), f"{empty.name} ({pair.target.objects[0].name})")
    matrix = world_matrix(theirs).inverted_safe() @ world_matrix(empty)
    if not _moves_itself(empty):
        ends = [(each.data.bones[owner].head_local, each.data.bones[owner].tail_local) for each in (theirs, rig)]
        old, new = min(zip(*ends, strict=True), key=lambda end: (end[0] - matrix.translation).length)
        turn = Matrix(pair.fitted[theirs].correction[theirs.data.bones.find(owner)].T).to_4x4()
        matrix = Matrix.Translation(new) @ turn @ Matrix.Translation(-old) @ matrix
    if empty.parent == theirs:
        copy.parent = rig
    else:
        copy.parent, copy.parent_type = rig.parent or rig, "OBJECT"
    copy.matrix_parent_inverse = Matrix()
    carrier = world_matrix(copy) @ copy.matrix_basis.inverted_safe()
    copy.matrix_parent_inverse = (
        carrier.inverted_safe() @ world_matrix(rig) @ matrix @ copy.matrix_basis.inverted_safe()
    )
    _link(pair, copy)
    return copy
