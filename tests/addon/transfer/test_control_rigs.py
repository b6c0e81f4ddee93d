"""Rigs with constraints, and sources and targets that are not plain meshes."""

import subprocess
import sys

import bpy
import numpy as np
import pytest
from addon.builders import (
    armature,
    link,
    link_identity,
    local,
    mesh_object,
    paint,
    rigged_tube,
    shape_key,
    tube,
    weights,
)
from addon.figures import bare_figure, paint_by_tube, rigged_figure, shown, skin

from hybridfm_addon import transfer

HALF_A_MILLIMETRE = 5e-4


def moved_by(obj):
    return np.linalg.norm(shown(obj) - local(obj), axis=1).max()


def reshaped(source, points):
    target = mesh_object("Target", points, [polygon.vertices for polygon in source.data.polygons])
    link_identity(source, target)
    return target


@pytest.fixture
def generated_rig(request, tmp_path):
    """Made in a process of its own: once Rigify has run, Blender as a module hangs on exit."""
    code = f"""import bpy, os, sys
bpy.ops.wm.read_factory_settings(use_empty=True)
bpy.ops.preferences.addon_enable(module="rigify")
bpy.ops.object.armature_{request.param.removesuffix("+face")}_metarig_add()
{"bpy.ops.pose.rigify_upgrade_face()" * request.param.endswith("+face")}
bpy.ops.pose.rigify_generate()
bpy.data.batch_remove(bpy.data.texts)
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1])
os._exit(0)"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "rig.blend"], check=True, timeout=300)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "rig.blend"))
    return bpy.data.objects["rig"]


@pytest.mark.parametrize("generated_rig", ["human+face", "basic_quadruped"], indirect=True)
def test_a_rigify_rig_rests_at_rest_and_its_controls_work(generated_rig):
    rig = generated_rig
    bones = [bone for bone in rig.data.bones if bone.use_deform]
    source = skin("Source", [(bone.head_local, bone.tail_local) for bone in bones], 0.03)
    paint_by_tube(source, [bone.name for bone in bones])
    source.modifiers.new("Armature", "ARMATURE").object = rig
    x, y, z = local(source).T
    target = reshaped(source, np.c_[x * (1.2 - 0.2 * np.abs(x)), y * (0.8 + 0.2 * z), z * (1.3 - 0.15 * z)])
    transfer(source, target, "ARMATURE")
    assert moved_by(target) < HALF_A_MILLIMETRE
    target.parent.pose.bones["foot_ik.L"].location = (0, -0.08, 0.08)
    assert moved_by(target) > 0.03


@pytest.mark.parametrize("kind", ["IK", "DAMPED_TRACK", "STRETCH_TO"])
def test_a_hand_made_constraint_rests_at_rest(kind):
    joints = [(0, 0, 1), (0.4, 0.05, 1), (0.8, 0, 1)]
    source = skin("Source", [joints[:2], joints[1:]])
    paint_by_tube(source, ["arm", "forearm"])
    bones = {"arm": (*joints[:2], None), "forearm": (*joints[1:], "arm"), "goal": (joints[2], (0.9, 0, 1), None)}
    rig = armature(source, bones | {"pole": ((0.4, 0.6, 1), (0.4, 0.7, 1), None)})
    constraint = rig.pose.bones["forearm"].constraints.new(kind)
    constraint.target, constraint.subtarget = rig, "goal"
    if kind == "IK":
        constraint.pole_target, constraint.pole_subtarget, constraint.chain_count = rig, "pole", 2
        for width in (np.pi, 0.2, 0.012, 0.0008):
            angles, errors = constraint.pole_angle + np.linspace(-width, width, 33), []
            for constraint.pole_angle in angles:
                errors.append(moved_by(source))
            constraint.pole_angle = angles[np.argmin(errors)]
    assert moved_by(source) < HALF_A_MILLIMETRE
    target = skin("Target", [(joints[0], (0.3, 0.07, 0.93)), ((0.3, 0.07, 0.93), (0.9, 0, 0.95))], 0.06)
    link_identity(source, target)
    transfer(source, target, "ARMATURE")
    assert moved_by(target) < HALF_A_MILLIMETRE
    target.parent.pose.bones["goal"].location.z = 0.2
    assert moved_by(target) > 0.05


def test_an_overridden_source_gives_a_local_rig(tmp_path):
    group, path = bpy.data.collections.new("Library"), str(tmp_path / "library.blend")
    for obj in rigged_figure():
        group.objects.link(obj)
    bpy.data.libraries.write(path, {group})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(path, link=True) as (_, wanted):
        wanted.collections = ["Library"]
    (linked,), scene = wanted.collections, bpy.context.scene
    scene.collection.children.link(linked)
    source = linked.override_hierarchy_create(scene, bpy.context.view_layer).objects["Source"]
    target = bare_figure(source, legs=1.2)
    transfer(source, target, "ARMATURE")
    rig = target.parent
    assert not (rig.library or rig.override_library or rig.data.library)
    assert (rig.matrix_world @ rig.data.bones["shin.L"].head_local).z == pytest.approx(0.54, abs=0.02)


def test_a_build_that_a_shape_key_holds_places_the_joints():
    source, _ = rigged_tube()
    target = tube("Target", 20, 12)
    link(source, target)
    shape_key(target, "Tall", local(target) * [0, 0, 0.5]).value = 1
    transfer(source, target, "ARMATURE")
    rig = target.parent
    assert (rig.matrix_world @ rig.data.bones["upper"].head_local).z == pytest.approx(1.5, abs=0.03)


def test_the_armature_modifiers_become_the_sources():
    (source, rig), (target, old) = rigged_tube(), rigged_tube("Target", segments=20)
    paint(source, "Elbow", 0.5)
    second = source.modifiers.new("Volume", "ARMATURE")
    second.object, second.vertex_group, second.use_multi_modifier = rig, "Elbow", True
    for name in ("Stale", "Staler"):
        target.modifiers.new(name, "ARMATURE").object = old
    link(source, target)
    transfer(source, target, "ARMATURE")
    found = [(each.object, each.use_multi_modifier, each.vertex_group) for each in target.modifiers]
    assert found == [(target.parent, False, ""), (target.parent, True, "Elbow")]
    assert weights(target, "Elbow") == pytest.approx(0.5)


def test_a_bone_that_the_targets_rig_lacks_gives_its_weight_to_its_parent():
    (source, _), target = rigged_tube(), tube("Target", 20, 12)
    armature(target, {"lower": ((0, 0, 0.2), (0, 0, 1.8), None)})
    link(source, target)
    notes = transfer(source, target, "WEIGHTS")
    assert weights(target, "lower") == pytest.approx(1, abs=1e-5)
    assert any("upper" in note for note in notes)


def test_a_robots_weights_soften_on_one_skin_and_stay_rigid_on_another_robot():
    halves = [((0, 0, 0), (0, 0, 0.99)), ((0, 0, 1.01), (0, 0, 2))]
    source = skin("Source", halves, 0.5)
    paint_by_tube(source, ["lower", "upper"])
    armature(source, {"lower": (*halves[0], None), "upper": (*halves[1], "lower")})
    flesh, robot = tube("Flesh", 20, 100), skin("Robot", [((0, 0, 0), (0, 0, 1.1)), ((0, 0, 1.12), (0, 0, 2))], 0.45)
    for target in (flesh, robot):
        link(source, target)
        transfer(source, target, "WEIGHTS")
    assert np.abs(np.diff(weights(flesh, "upper").reshape(101, 20), axis=0)).max() < 0.5
    assert weights(robot, "upper").tolist() == [0] * 60 + [1] * 60


def test_a_patch_that_lands_on_the_other_leg_takes_no_weight_from_it():
    source, _ = rigged_figure()
    target = bare_figure(source)
    stray = np.linalg.norm(local(target) - (0.15, -0.02, 0.29), axis=1).argmin()
    link(source, target, lambda at: np.where((np.arange(len(at)) == stray)[:, None], at * [-1, 1, 1], at))
    transfer(source, target, "WEIGHTS")
    assert (weights(target, "shin.L")[stray], weights(target, "shin.R")[stray]) == (pytest.approx(1), 0)
