"""The new rig is the user's: a second transfer, and Rebind."""

from contextlib import contextmanager

import bpy
import numpy as np
import pytest
from addon.builders import link, link_identity, local, paint, snapshot, tube, weights
from addon.figures import bare_figure, degrees_apart, limb_directions, rigged_figure, shown, skin, walk
from addon.transfer.test_skin import jointed

from hfm_core import InputError
from hybridfm_addon import rebind, transfer


@contextmanager
def editing(rig):
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    yield rig.data.edit_bones
    bpy.ops.object.mode_set(mode="OBJECT")


def rigs():
    return sorted(obj.name for obj in bpy.data.objects if obj.type == "ARMATURE")


def test_a_corrected_match_renews_our_weights_and_spares_the_painted_ones():
    source, _ = rigged_figure()
    target = bare_figure(source)
    link(source, target, lambda at: at * (-1, 1, 1))
    transfer(source, target, "ARMATURE")
    target.vertex_groups["hips"].add([130], 0.5, "REPLACE")
    link_identity(source, target)
    transfer(source, target, "ARMATURE")
    assert np.flatnonzero(weights(target, "arm.L") != weights(source, "arm.L")).tolist() == [130]
    assert weights(target, "hips")[130] == 0.5
    assert rigs() == ["Rig", "Target Rig"]


def test_a_first_rig_keeps_the_weights_that_were_just_brought_with_other_options():
    source, target = jointed(0.5), tube("Target", 20, 40, radius=0.2)
    link(source, target)
    transfer(source, target, "WEIGHTS", limit=1)
    transfer(source, target, "ARMATURE")
    assert set(weights(target, "upper")) == {0, 1}


def move_a_joint(rig):
    with editing(rig) as bones:
        bones["shin.L"].head.y -= 0.05


def add_a_constraint(rig):
    rig.pose.bones["shin.L"].constraints.new("LIMIT_ROTATION")


def animate(rig):
    rig.animation_data_create().action = None
    rig.pose.bones["hips"].keyframe_insert("location")


@pytest.mark.parametrize("edit", [move_a_joint, add_a_constraint, animate])
def test_an_edited_rig_is_kept_beside_the_new_one(edit):
    source, _ = rigged_figure()
    target = bare_figure(source, drop=30)
    transfer(source, target, "ARMATURE")
    edit(old := target.find_armature())
    (note,) = transfer(source, target, "ARMATURE")
    assert old.name in note and old.users and target.find_armature() != old
    assert rigs() == ["Rig", "Target Rig", "Target Rig (edited)"]


def test_posing_and_opening_edit_mode_are_no_edits():
    source, theirs = rigged_figure()
    walk(theirs)
    target = bare_figure(source, drop=30)
    transfer(source, target, "ARMATURE")
    with editing(rig := target.find_armature()):
        pass
    rig.pose.bones["chest"].location.x = 1
    assert transfer(source, target, "ARMATURE") == []
    assert rigs() == ["Rig", "Target Rig"]


def rigged_tube_copy():
    source, target = jointed(0.4), tube("Target", 20, 100, radius=0.2)
    link(source, target)
    transfer(source, target, "ARMATURE")
    return target, target.find_armature()


def test_rebinding_an_unedited_rig_changes_nothing():
    target, _ = rigged_tube_copy()
    before = weights(target, "upper")
    assert rebind(target) == []
    assert weights(target, "upper") == pytest.approx(before, abs=1e-6)


def test_a_blend_goes_with_its_joint_once():
    target, rig = rigged_tube_copy()
    with editing(rig) as bones:
        bones["upper"].head.z += 0.3
    for _ in range(2):
        rebind(target)
        wanted = np.interp(local(target)[:, 2], (1.105, 1.505), (0, 1))
        assert weights(target, "upper") == pytest.approx(wanted, abs=0.06)


def test_a_new_chain_takes_the_tail_that_it_lies_in_and_no_more():
    source, _ = rigged_figure()
    body, tail = bare_figure(source), skin("Tail", [((0, 0.05, 0.95), (0, 0.65, 0.95))], 0.03)
    link(source, [body, tail])
    transfer(source, [body, tail], "ARMATURE")
    before = weights(body, "thigh.L")
    with editing(body.find_armature()) as bones:
        for name, start, parent in (("tail", 0.08, "hips"), ("tip", 0.35, "tail"), ("stray", 5, "hips")):
            bone = bones.new(name)
            bone.head, bone.tail, bone.parent = (0, start, 0.95), (0, start + 0.27, 0.95), bones[parent]
    (note,) = rebind([body, tail])
    assert '"stray"' in note
    along = local(tail)[:, 1]
    assert weights(tail, "tip")[along > 0.5].min() > 0.9 and weights(tail, "tail")[abs(along - 0.2) < 0.05].min() > 0.8
    assert weights(body, "thigh.L") == pytest.approx(before, abs=1e-6)


def test_skin_whose_bone_was_deleted_goes_to_the_nearest():
    target, rig = rigged_tube_copy()
    with editing(rig) as bones:
        bones.remove(bones["upper"])
    rebind(target)
    assert weights(target, "lower") == pytest.approx(1)


def test_clips_point_the_limbs_as_before_after_joints_were_moved_and_rolled():
    source, theirs = rigged_figure()
    walk(theirs)
    target = bare_figure(source, drop=30)
    transfer(source, target, "ARMATURE")
    rig = target.find_armature()
    wanted, floor = limb_directions(rig, 5), shown(target, 5)[:, 2].min()
    with editing(rig) as bones:
        bones["forearm.L"].head.z += 0.06
        bones["arm.R"].roll += 1
    assert degrees_apart(limb_directions(rig, 5), wanted) > 15
    assert bpy.ops.hybridfm.rebind() == {"FINISHED"}
    assert target.find_armature() == rig and rigs() == ["Rig", "Target Rig"]
    assert degrees_apart(limb_directions(rig, 5), wanted) < 1
    assert shown(target, 5)[:, 2].min() == pytest.approx(floor, abs=0.005)
    assert sorted(bpy.data.actions.keys()) == ["Walk", "Walk (Target)"]


def test_a_locked_group_stays_and_a_cancelled_rebind_changes_nothing():
    source, theirs = rigged_figure()
    walk(theirs)
    target = bare_figure(source, drop=30)
    transfer(source, target, "ARMATURE")
    paint(target, "foot.L", 0.25).lock_weight = True
    move_a_joint(target.find_armature())
    before = snapshot()

    def stop(fraction, stage):
        if stage == "Retargeting clips":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rebind(target, progress=stop)
    assert snapshot() == before
    rebind(target)
    assert weights(target, "foot.L") == pytest.approx(0.25)


def test_a_mesh_without_a_rig_is_refused():
    with pytest.raises(InputError, match="Transfer one first"):
        rebind(tube("Bare"))
