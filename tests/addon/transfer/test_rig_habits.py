"""What riggers do that a plain skeleton with one clip does not show."""

import bpy
import numpy as np
import pytest
from addon.builders import armature, link, link_identity, local, shape_key, tube, weights
from addon.figures import (
    bare_figure,
    degrees_apart,
    limb_directions,
    paint_by_tube,
    rigged_figure,
    shown,
    skeleton,
    skin,
    walk,
)

from hfm_core.geometry.vectors import unit
from hybridfm_addon import transfer


@pytest.mark.parametrize(
    ("stack", "place"),
    [
        (["MIRROR", "SUBSURF", "PARTICLE_SYSTEM"], 1),
        (["SOLIDIFY", "CORRECTIVE_SMOOTH", "SUBSURF"], 1),
        (["CLOTH", "BEVEL"], 0),
        (["CORRECTIVE_SMOOTH", "MIRROR"], 2),
    ],
)
def test_the_armature_modifier_comes_before_what_must_see_the_pose(stack, place):
    source, _ = rigged_figure()
    target = skin("Target", [((0.02, 0, 0.9), (0.02, 0, 1.6))])
    for kind in stack:
        target.modifiers.new(kind, kind)
    link(source, target)
    transfer(source, target, "ARMATURE")
    assert [each.type for each in target.modifiers] == [*stack[:place], "ARMATURE", *stack[place:]]


def test_the_objects_own_steps_scale_with_legs_that_have_no_feet():
    def bones(hip):
        legs = {f"leg.{side}": ((x, 0, hip), (x, 0, 0), "hips") for side, x in (("L", 0.15), ("R", -0.15))}
        return {"hips": ((0, 0, hip), (0, 0, hip + 0.7), None), **legs}

    source, target = (skin("Body", [bone[:2] for bone in bones(hip).values()]) for hip in (1, 0.5))
    paint_by_tube(source, bones(1))
    source.parent = rig = armature(source, bones(1))
    for frame, rig.location.y in ((9, -2), (1, 0)):
        rig.keyframe_insert("location", frame=frame)
    link_identity(source, target)
    transfer(source, target, "ARMATURE")
    assert (shown(target, 9) - shown(target, 1)).mean(axis=0) == pytest.approx([0, -1, 0], abs=0.03)


@pytest.mark.parametrize(
    ("kind", "mode"), [("ROTATION_DIFF", "SCRIPTED"), ("ROTATION_DIFF", "SUM"), ("LOC_DIFF", "MIN")]
)
def test_a_key_that_an_angle_or_a_distance_drives_rests_as_on_the_source(kind, mode):
    source, theirs = rigged_figure()
    key = shape_key(source, "Bulge", 0.01)
    key.slider_max, driver = 10, key.driver_add("value").driver
    variable = driver.variables.new()
    variable.name, variable.type, driver.type, driver.expression = "a", kind, mode, "max(a - 1, 0)"
    for each, bone in zip(variable.targets, ("hips", "forearm.L"), strict=True):
        each.id, each.bone_target = theirs, bone
    target = bare_figure(source, drop=45)

    def value(obj):
        return obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.shape_keys.key_blocks["Bulge"].value

    for data in ({"ARMATURE", "SHAPE_KEYS"}, "ARMATURE", "SHAPE_KEYS"):
        transfer(source, target, data)
        assert value(target) == pytest.approx(value(source), abs=1e-3)
    target.find_armature().pose.bones["arm.L"].rotation_quaternion = 0.9, 0.4, 0, 0
    assert abs(value(target) - value(source)) > 0.02


def test_what_hangs_from_a_control_is_skinned_to_it():
    source, theirs = rigged_figure()
    teeth, copy = (tube(name, radius=0.01) for name in ("Teeth", "Copy"))
    theirs.data.bones["foot.L"].use_deform = False
    teeth.parent, teeth.parent_type, teeth.parent_bone = theirs, "BONE", "foot.L"
    target = [bare_figure(source), copy]
    link_identity([source, teeth], target)
    transfer([source, teeth], target, "ARMATURE")
    assert weights(copy, "foot.L") == pytest.approx(1)
    assert copy.find_armature().data.bones["foot.L"].use_deform and not theirs.data.bones["foot.L"].use_deform


def plays_alike(source, theirs):
    target = bare_figure(source, drop=40)
    transfer(source, target, "ARMATURE")
    return degrees_apart(limb_directions(target.find_armature(), 5), limb_directions(theirs, 5)) < 1


def test_sampled_curves_are_retargeted():
    source, theirs = rigged_figure()
    for curve in walk(theirs).layers[0].strips[0].channelbags[0].fcurves:
        curve.convert_to_samples(1, 10)
    assert plays_alike(source, theirs)


@pytest.mark.parametrize("mix", ["AFTER_FULL", "BEFORE_SPLIT"])
def test_action_constraints_are_retargeted(mix):
    source, theirs = rigged_figure()
    action, theirs.animation_data.action = walk(theirs), None
    for bone in theirs.pose.bones:
        bone.matrix_basis.identity()
        bone.rotation_quaternion, bone.location = (1, 0, 0, 0), (0, 0, 0)
    for name in ("arm.L", "arm.R"):
        each = theirs.pose.bones[name].constraints.new("ACTION")
        each.action, each.frame_start, each.frame_end, each.mix_mode = action, 0, 1, mix
        each.action_slot, each.use_eval_time = action.slots[0], True
        for curve in action.layers[0].strips[0].channelbags[0].fcurves:
            curve.keyframe_points.insert(0, curve.array_index == 0 and "quaternion" in curve.data_path)
        for frame, each.eval_time in ((5, 1), (1, 0)):
            each.keyframe_insert("eval_time", frame=frame)
    bpy.context.scene.frame_set(1)
    assert plays_alike(source, theirs)


@pytest.mark.parametrize("use_nla", [True, False])
def test_strips_of_keys_play_or_not_as_the_sources_do(use_nla):
    source, target = tube("Source"), tube("Target", 12)
    key = shape_key(source, "Wide", local(source) * (1, 0, 0))
    for frame, key.value in ((9, 1), (1, 0)):
        key.keyframe_insert("value", frame=frame)
    animation = source.data.shape_keys.animation_data
    strip = animation.nla_tracks.new().strips.new("Widen", 1, animation.action)
    for strip.use_animated_influence in (True, False):  # which leaves a curve behind
        animation.action, animation.use_nla = None, use_nla
    link(source, target)
    transfer(source, target, "SHAPE_KEYS")
    assert np.ptp(shown(target, 9)[:, 0]) == pytest.approx(1 + use_nla, abs=0.01)


@pytest.mark.parametrize("degrees", [15, 40])
def test_legs_that_rest_bent_point_as_the_sources_do(degrees):
    source, theirs = rigged_figure()
    walk(theirs)
    bones, bend = {name: np.array(bone[:2]) for name, bone in skeleton().items()}, np.radians(degrees)
    for side in "LR":
        thigh, shin = bones[f"thigh.{side}"], bones[f"shin.{side}"]
        ankle, lengths = shin[1], [np.linalg.norm(each[1] - each[0]) for each in (shin, thigh)]
        knee = ankle + lengths[0] * np.array([0, -np.sin(bend), np.cos(bend)])
        hip = knee + lengths[1] * np.array([0, np.sin(bend), np.cos(bend)])
        shift, shin[0], thigh[:] = (hip - thigh[0]) * (0, 1, 1), knee, (hip, knee)
    moved = [ends + shift * (not name.startswith(("thigh", "shin", "foot"))) for name, ends in bones.items()]
    link_identity(source, target := skin("Target", moved))
    transfer(source, target, "ARMATURE")
    for frame in (1, 3, 5):
        spans = [
            np.diff(shown(obj, frame).reshape(12, 6, 10, 3).mean(axis=2)[:, [0, -1]], axis=1)[:, 0]
            for obj in (source, target)
        ]
        assert degrees_apart(*map(unit, spans)) < 2
