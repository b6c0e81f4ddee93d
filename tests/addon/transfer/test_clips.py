"""Actions on a rig that was fitted to another build and rest pose."""

import bpy
import numpy as np
import pytest
from addon.builders import local
from addon.figures import bare_figure, degrees_apart, limb_directions, rigged_figure, shown, walk

from hybridfm_addon import transfer


def played(rig):
    return [limb_directions(rig, frame) for frame in (1, 3, 5, 8)]


def worst_angle(one, other):
    return max(map(degrees_apart, one, other))


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "ZXY"])
def test_limbs_point_as_the_sources_do_whose_action_stays(mode):
    source, rig = rigged_figure()
    action, before = walk(rig, mode), played(rig)
    target = bare_figure(source, drop=45)
    transfer(source, target, "ARMATURE")
    assert target.parent.animation_data.action not in (None, action)
    assert worst_angle(before, played(target.parent)) < 3
    assert np.array_equal(played(rig), before)


def test_without_retargeting_the_action_is_shared_and_keeps_the_difference():
    source, rig = rigged_figure()
    action, target = walk(rig), bare_figure(source, drop=45)
    transfer(source, target, "ARMATURE", retarget=False)
    assert target.parent.animation_data.action == action
    assert worst_angle(played(rig), played(target.parent)) > 30


@pytest.mark.parametrize("legs", [0.5, 1.5])
def test_the_stride_scales_with_the_legs_and_the_feet_stay_on_the_floor(legs):
    source, rig = rigged_figure()
    walk(rig)
    target = bare_figure(source, legs=legs)
    transfer(source, target, "ARMATURE")
    for frame in (1, 5, 9):
        assert shown(target, frame)[:, 2].min() == pytest.approx(shown(source, frame)[:, 2].min(), abs=0.012)
    strides = [shown(obj, 9)[:, 1].mean() - shown(obj, 1)[:, 1].mean() for obj in (source, target)]
    assert strides[1] / strides[0] == pytest.approx(legs, rel=0.12)


def test_strips_of_the_nla_are_retargeted_and_a_second_run_leaves_no_more_actions():
    source, rig = rigged_figure()
    action = walk(rig)
    rig.animation_data.nla_tracks.new().strips.new("Walk", 1, action)
    rig.animation_data.action = None
    target = bare_figure(source, drop=45)
    for _ in range(2):
        transfer(source, target, "ARMATURE")
        assert len(bpy.data.actions) == 2
        assert worst_angle(played(rig), played(target.parent)) < 3


def test_in_the_sources_rest_pose_its_own_clip_plays_unchanged():
    source, rig = rigged_figure()
    action, target = walk(rig), bare_figure(source, drop=45)
    transfer(source, target, "ARMATURE", match_rest_pose=True)
    assert np.abs(local(target) - local(source)).max() < 0.04
    playing = target.parent.animation_data
    playing.action = action
    playing.action_slot = rig.animation_data.action_slot
    assert worst_angle(played(rig), played(target.parent)) < 3


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_an_exported_character_still_plays_its_clip(tmp_path, suffix):
    source, rig = rigged_figure()
    action, wanted, path = walk(rig), played(rig), str(tmp_path / f"fitted.{suffix}")
    target = bare_figure(source, drop=45, legs=0.8)
    transfer(source, target, "ARMATURE")
    bpy.data.batch_remove([source, rig, action])
    box = np.ptp(shown(target, 5), axis=0)
    if suffix == "glb":
        bpy.ops.export_scene.gltf(filepath=path)
    else:
        bpy.ops.export_scene.fbx(filepath=path, add_leaf_bones=False)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=path) if suffix == "glb" else bpy.ops.import_scene.fbx(filepath=path)
    again = bpy.data.objects["Target"]
    assert worst_angle(wanted, played(again.find_armature())) < 4
    assert np.ptp(shown(again, 5), axis=0) == pytest.approx(box, abs=0.01)
