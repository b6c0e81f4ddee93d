"""A plain skeleton becomes a metarig, and Rigify generates the controls."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import addon_utils
import bpy
import numpy as np
from mathutils import Vector

from hfm_core import InputError
from hfm_core.transfer.rig.templates.skeletons import Bone

from ..scene.editing import edit_mode
from ..scene.skin import character_weights
from ..transfer.pair import MADE, Pair
from ..transfer.rig import edits
from ..transfer.weights import write_skin
from .template import add_bones

_HEEL = 0.2  # of the foot's length: half the width of the bone that it rolls over
_LEAST_BEND = 0.01  # of a limb's length: Rigify's IK needs a knee or an elbow that is not straight
_SPINE, _HEAD = "spines.basic_spine", "spines.super_head"
# Rigify's type for the chain that starts at each bone.
_PERSON = {"spine": _SPINE, "spine.004": _HEAD, "shoulder": "basic.super_copy", "upper_arm": "limbs.arm"}
_PERSON |= {"thigh": "limbs.leg", "tail1": "limbs.simple_tentacle", "thumb.01": "limbs.super_finger"}
_PERSON |= {f"f_{finger}.01": "limbs.super_finger" for finger in ("index", "middle", "ring", "pinky")}
_ANIMAL = {
    "hips": _SPINE,
    "neck": _HEAD,
    "tail": "limbs.simple_tentacle",
    "upperarm": "limbs.arm",
    "thigh": "limbs.paw",
}
_TYPES = {
    "PERSON": _PERSON,
    "QUADRUPED": _ANIMAL,
    "DINOSAUR": _ANIMAL,
    "BIRD": _ANIMAL | {"upperarm": "limbs.simple_tentacle", "thigh": "limbs.arm"},
    "FISH": {
        "hips": _SPINE,
        "head": "basic.super_copy",
        "tail": "limbs.simple_tentacle",
        "upperarm": "basic.super_copy",
    },
}


def generate(pair: Pair, metarig: bpy.types.Object, kind: str) -> bpy.types.Object:
    """Bind the target to the generated rig instead. The metarig stays, hidden, so that Rigify can generate again."""
    name, names = metarig[MADE], [bone.name for bone in metarig.data.bones if bone.use_deform]
    pair.replaced += [
        each for old in bpy.data.objects if old.get(MADE) == f"{name} Metarig" for each in (old, old.data)
    ]
    with _rigify(), _removed_on_failure():
        _prepare(metarig, kind)
        layer = bpy.context.view_layer
        active, selected = layer.objects.active, list(layer.objects.selected)
        layer.objects.active = metarig
        with redirect_stdout(io.StringIO()):
            bpy.ops.pose.rigify_generate()
        rig = metarig.data.rigify_target_rig
        if rig is None or "rig_id" not in rig.data:
            raise InputError("Rigify could not generate a rig from this skeleton. Choose another, or add landmarks.")
        if rig.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        for obj in layer.objects:
            obj.select_set(obj in selected)
        layer.objects.active = active
    rig.matrix_basis, rig.show_in_front = metarig.matrix_basis, True
    for block in (metarig, metarig.data):
        block[MADE] = f"{name} Metarig"
    pair.claim(rig, name)
    pair.claim(rig.data, name)
    metarig.hide_set(True)
    ours = edits.untouched_skin(pair.target, names)
    for obj in pair.target.objects:
        if obj.parent == metarig:
            obj.parent, obj.matrix_parent_inverse = rig, obj.matrix_parent_inverse.copy()
        for modifier in (each for each in obj.modifiers if each.type == "ARMATURE" and each.object == metarig):
            modifier.object = rig
        for group in [each for each in obj.vertex_groups if each.name in names]:
            if old := obj.vertex_groups.get(f"DEF-{group.name}"):
                obj.vertex_groups.remove(old)
            group.name = f"DEF-{group.name}"
    names = [f"DEF-{name}" for name in names]
    write_skin(pair.target, names, character_weights(pair.target, names), ours=ours)
    return rig


def _prepare(metarig: bpy.types.Object, kind: str) -> None:
    bones = metarig.data.bones
    if kind == "PERSON":
        add_bones(metarig, [_heel(bones[f"foot.{side}"], bones[f"toe.{side}"], side) for side in "LR"])
    types = {bone.name: _TYPES[kind].get(bone.name.removesuffix(".L").removesuffix(".R"), "") for bone in bones}
    with edit_mode(metarig):
        for bone in (metarig.data.edit_bones[name] for name, own in types.items() if own):
            bone.use_connect = False
            if types[bone.name] in ("limbs.arm", "limbs.leg", "limbs.paw"):
                _bend(bone, bone.children[0], 1 if bone.name.startswith("upper") else -1)
    group = metarig.data.collections.new("Controls")
    group.rigify_ui_row = 1
    for bone in metarig.pose.bones:
        group.assign(bone)
        bone.rigify_type = types[bone.name]
        if types[bone.name]:
            settings = bone.rigify_parameters
            settings.connect_chain, settings.segments, settings.bbones = types[bone.name] == _HEAD, 1, 1
            settings.pivot_pos, settings.rotation_axis = 1 + (kind == "PERSON"), "automatic"


def _bend(upper: bpy.types.EditBone, lower: bpy.types.EditBone, behind: int) -> None:
    reach = lower.tail - upper.head
    off = upper.vector - upper.vector.project(reach)
    if off.length < _LEAST_BEND * reach.length:
        lower.head += Vector((0, behind * _LEAST_BEND * reach.length, 0)) - off


def _heel(foot: bpy.types.Bone, toe: bpy.types.Bone, side: str) -> Bone:
    across = np.array([_HEEL * foot.length * (1 if side == "L" else -1), 0, 0])
    middle = np.array([foot.head_local.x, foot.head_local.y + 2 * _HEEL * foot.length, toe.tail_local.z])
    return Bone(f"heel.02.{side}", foot.name, np.array([middle - across, middle + across]), np.eye(3)[2])


@contextmanager
def _rigify() -> Iterator[None]:
    """Blender's own add-on, which is left off if it was."""
    was_on, known = addon_utils.check("rigify")[1], _registered()
    with redirect_stdout(io.StringIO()):
        if not was_on and not addon_utils.enable("rigify", default_set=True):
            raise InputError("This Blender has no Rigify. Install it, or choose another skeleton.")
    try:
        yield
    except RuntimeError as error:
        raise InputError(f"Rigify could not generate the rig: {str(error).strip()} Choose another skeleton.") from None
    finally:
        if not was_on:
            addon_utils.disable("rigify", default_set=True)
        if getattr(bpy.app, "module", False):  # which shows no panels, and hangs on exit while a rig's are registered
            for each in _registered() - known:
                bpy.utils.unregister_class(each)


def _registered() -> set[type]:
    kinds = bpy.types.Operator, bpy.types.Panel
    return {each for kind in kinds for each in kind.__subclasses__() if each.is_registered}


@contextmanager
def _removed_on_failure() -> Iterator[None]:
    """Rigify's script and its collection of widgets, which a transaction does not know."""
    known = {*bpy.data.texts, *bpy.data.collections}
    try:
        yield
    except BaseException:
        if bpy.context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        bpy.data.batch_remove({*bpy.data.texts, *bpy.data.collections} - known)
        raise
