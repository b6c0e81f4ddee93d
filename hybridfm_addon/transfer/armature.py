"""A copy of the source's rig, fitted to the target and bound to it."""

from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core.transfer.combine import totals
from hfm_core.transfer.options import Options

from ..child import call
from ..scene.character import Character
from ..scene.drivers import retarget_drivers
from ..scene.editing import edit_mode
from ..scene.placement import world_matrix
from .pair import MADE, Pair
from .weights import character_weights, group_names, move_skin, rigs_of

_OWN_TRANSFORM = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")


def found(source: Character, options: Options) -> list[bpy.types.Object]:
    return [rig for rig in rigs_of(source) if rig.data.bones]


def move(pair: Pair) -> None:
    theirs, *others = found(pair.source, pair.options)
    if others:
        pair.notes.append(f'The source has several armatures. Only "{theirs.name}" was copied.')
    _ensure_weights(pair, theirs)
    former = rigs_of(pair.target)
    name = f"{pair.target.objects[0].name} Rig"
    rig = pair.claim(theirs.copy(), name)
    rig.data = pair.claim(theirs.data.copy(), name)
    rig.parent, rig.hide_viewport = None, False
    matrix = _fit(pair, theirs, rig)
    _link(pair, rig)
    _place(pair, theirs, rig, matrix)
    _refit_constraints(pair, theirs, rig)
    swaps = dict.fromkeys((theirs, *former), rig) | {old.data: rig.data for old in (theirs, *former)}
    keys = [obj.data.shape_keys for obj in pair.target.objects if obj.data.shape_keys]
    retarget_drivers(swaps, [rig, rig.data, *keys])
    modifiers = (each for obj in pair.source.objects for each in obj.modifiers if each.type == "ARMATURE")
    model = next((each for each in modifiers if each.object == theirs), None)
    for obj in pair.target.objects:
        _bind(obj, rig, model, pair.target.objects)
    for old in former:
        if old.get(MADE) == name and old != theirs:
            pair.replaced += [old, old.data, *filter(None, [old.parent])]


def _ensure_weights(pair: Pair, rig: bpy.types.Object) -> None:
    """A target that is already weighted for this rig, perhaps by hand, keeps its weights."""
    bones = {bone.name for bone in rig.data.bones if bone.use_deform}
    needed, count = [name for name in group_names(pair.source) if name in bones], len(pair.target.mesh.vertices)
    moved = totals(character_weights(pair.target, needed), np.ones(len(needed), bool), count) > 0
    has_groups = set(needed) <= set(group_names(pair.target))
    if needed and not (has_groups and moved[pair.target.mesh.faces].all(where=pair.factor[pair.target.mesh.faces] > 0)):
        move_skin(pair, needed, replace=True)


def _fit(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object) -> Matrix:
    """Move the copy's bones, and return its place in the world."""
    bones = theirs.data.bones
    names = bones.keys()
    index = {name: row for row, name in enumerate(names)}
    matrix, ends, z_axes = call(
        "place_bones",
        mapping=pair.mapping,
        skin=character_weights(pair.source, names),
        matrix=np.array(world_matrix(theirs), float),
        ends=np.array([(bone.head_local, bone.tail_local) for bone in bones], float),
        z_axes=np.array([bone.matrix_local.col[2][:3] for bone in bones], float),
        parents=np.array([index[bone.parent.name] if bone.parent else -1 for bone in bones]),
    )
    rig.data.use_mirror_x = False  # or each bone would also move its twin
    with edit_mode(rig):
        for name, (head, tail) in zip(names, ends, strict=True):
            rig.data.edit_bones[name].head, rig.data.edit_bones[name].tail = head, tail
        for name, z_axis in zip(names, z_axes, strict=True):
            _roll_to(rig.data.edit_bones[name], z_axis)
    rig.data.use_mirror_x = theirs.data.use_mirror_x
    return Matrix(matrix)


def _roll_to(bone: bpy.types.EditBone, z_axis: np.ndarray) -> None:
    """As `align_roll` does, whose arc cosine loses half the digits near no roll and near a half turn."""
    bone.roll = 0
    bone.roll = np.arctan2(np.dot(bone.x_axis, z_axis), np.dot(bone.z_axis, z_axis))


def _link(pair: Pair, obj: bpy.types.Object) -> None:
    homes = [each for each in pair.target.objects[0].users_collection if not each.library]
    (homes[0] if homes else bpy.context.scene.collection).objects.link(obj)


def _place(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object, matrix: Matrix) -> None:
    if not _moves_itself(theirs):
        rig.matrix_basis = matrix
        return
    # Its action would put the rig back where the source stands, so an Empty carries it to the target.
    rig.parent = pair.claim(bpy.data.objects.new("", None), f"{rig[MADE]} Place")
    rig.matrix_parent_inverse = Matrix()
    rig.parent.matrix_basis = matrix @ rig.matrix_basis.inverted_safe()
    _link(pair, rig.parent)


def _moves_itself(rig: bpy.types.Object) -> bool:
    animation = rig.animation_data
    if not animation:
        return False
    curves = list(animation.drivers)
    for action in filter(
        None, [animation.action, *(strip.action for track in animation.nla_tracks for strip in track.strips)]
    ):
        bags = [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
        curves += [curve for bag in bags for curve in bag.fcurves]
    return any(curve.data_path in _OWN_TRANSFORM for curve in curves)


def _refit_constraints(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object) -> None:
    """Constraints follow the copy's own bones, and those that remember the rest pose learn the new one."""
    outside: set[str] = set()
    for bone in rig.pose.bones:
        for constraint in bone.constraints:
            for holder in (constraint, *getattr(constraint, "targets", ())):
                for name in ("target", "pole_target", "space_object"):
                    if getattr(holder, name, None) == theirs:
                        setattr(holder, name, rig)
                    elif getattr(holder, name, None) not in (None, rig):
                        outside.add(getattr(holder, name).name)
            if getattr(constraint, "target", None) == rig and getattr(constraint, "subtarget", "") in rig.data.bones:
                _refit(constraint, bone.name, theirs, rig)
    if outside:
        pair.notes.append(f"The new rig's constraints still aim at the source's {', '.join(sorted(outside))}.")


def _refit(constraint: Any, owner: str, theirs: bpy.types.Object, rig: bpy.types.Object) -> None:
    if constraint.type == "CHILD_OF":
        old, new = (world_matrix(each) @ each.data.bones[constraint.subtarget].matrix_local for each in (theirs, rig))
        change = world_matrix(rig) @ world_matrix(theirs).inverted_safe()
        constraint.inverse_matrix = (
            new.inverted_safe() @ change @ old @ constraint.inverse_matrix @ change.inverted_safe()
        )
    elif constraint.type in ("STRETCH_TO", "LIMIT_DISTANCE"):

        def reach(obj: bpy.types.Object) -> float:
            goal = obj.data.bones[constraint.subtarget]
            span = goal.head_local.lerp(goal.tail_local, constraint.head_tail) - obj.data.bones[owner].head_local
            in_world = constraint.type == "LIMIT_DISTANCE" and constraint.owner_space == "WORLD"
            return float((world_matrix(obj).to_3x3() @ span if in_world else span).length)

        name = "rest_length" if constraint.type == "STRETCH_TO" else "distance"
        if reach(theirs) > 0:
            setattr(constraint, name, getattr(constraint, name) * reach(rig) / reach(theirs))


def _bind(obj: bpy.types.Object, rig: bpy.types.Object, model: Any, character: list[bpy.types.Object]) -> None:
    old = [modifier for modifier in obj.modifiers if modifier.type == "ARMATURE"]
    for modifier in old[1:]:
        modifier.object = None
    modifier = old[0] if old else obj.modifiers.new("Armature", "ARMATURE")
    modifier.object = rig
    if not old:
        modifier.use_deform_preserve_volume = bool(model and model.use_deform_preserve_volume)
        # After Mirror, so that the halves move apart, and before Subdivision, so that few vertices are skinned.
        place = len(obj.modifiers) - 1
        while place and obj.modifiers[place - 1].type == "SUBSURF":
            obj.modifiers.move(place, place - 1)
            place -= 1
    if obj.parent not in character:
        world = world_matrix(obj)
        obj.parent, obj.parent_type = rig, "OBJECT"
        obj.matrix_parent_inverse = world_matrix(rig).inverted_safe() @ world @ obj.matrix_basis.inverted_safe()
