"""Shape keys, the armature and Wrap."""

import bpy
import numpy as np
import pytest
from addon.builders import (
    bare_copy,
    key_offsets,
    link,
    link_identity,
    local,
    mesh_object,
    paint,
    rigged_tube,
    shape_key,
    sheet,
    snapshot,
    state,
    tube,
    values,
    weights,
    world,
)
from mathutils import Euler

from hfm_core.geometry.closest import Surface
from hybridfm_addon import transfer, wrap
from hybridfm_addon.scene.character import read_character

OFFSET = np.array([0.03, 0.01, 0.02])


def reshaped(source, target, change):
    """Map by position, then move the target's vertices."""
    before = read_character(target).mesh.vertices
    target.data.vertices.foreach_set("co", change(before).ravel())
    link(source, target, lambda _: before)


def test_offsets_turn_and_scale_with_the_part_that_they_are_on():
    source, target = tube("Source", 32, 16), tube("Target", 24, 30)
    shape_key(source, "Smile", OFFSET)
    turn, z = np.array(Euler((0, 0, 1.2)).to_matrix()), local(target)[:, 2]
    reshaped(source, target, lambda at: np.where(at[:, 2:] > 1, 2 * at @ turn.T, at))
    transfer(source, target, {"SHAPE_KEYS"})
    assert np.abs(key_offsets(target, "Smile")[z > 1.4] - 2 * turn @ OFFSET).max() < 1e-3
    assert np.abs(key_offsets(target, "Smile")[z < 0.6] - OFFSET).max() < 1e-3


def test_a_concave_quad_and_a_fin_transfer_and_a_second_run_adds_nothing():
    plain, target = sheet("Plain", 4), sheet("Target", 7)
    points = np.vstack([local(plain), (0.5, 0.6, 0.3)])
    points[6] = (0.08, 0.08, 0)
    source = mesh_object("Source", points, [*(polygon.vertices for polygon in plain.data.polygons), (12, 17, 25)])
    shape_key(source, "Lift", points[:, :1] * [0, 0, 0.1])
    link(source, target)
    transfer(source, target, "SHAPE_KEYS")
    assert key_offsets(target, "Lift") == pytest.approx(local(target)[:, :1] * [0, 0, 0.1], abs=1e-5)
    before = snapshot()
    transfer(source, target, "SHAPE_KEYS")
    assert snapshot() == before and target.data.shape_keys.key_blocks.keys() == ["Basis", "Lift"]


def test_a_key_at_one_changes_nothing():
    source, results = tube("Source"), []
    shape_key(source, "Small", OFFSET)
    large = shape_key(source, "Large", local(source) ** 2)
    for large.value in (0, 1):
        target = tube("Target", 9, 5)
        link(source, target)
        transfer(source, target, "SHAPE_KEYS")
        results.append(state(target)[-1])
    assert results[0] == results[1] and large.value == 1


def test_relative_keys_and_their_groups_come_along_with_a_chosen_key():
    source, target = sheet("Source"), sheet("Target", 4)
    paint(source, "Side", local(source)[:, 0])
    shape_key(source, "Unwanted", OFFSET)
    first, second = shape_key(source, "First", OFFSET), shape_key(source, "Second", 3 * OFFSET)
    second.relative_key, second.vertex_group = first, "Side"
    link(source, target)
    transfer(source, target, "SHAPE_KEYS", shape_keys=["Second"], mix=0.5)
    assert target.data.shape_keys.key_blocks.keys() == ["Basis", "First", "Second"]
    target.data.shape_keys.key_blocks["Second"].value = 1
    assert world(target) - local(target) == pytest.approx(local(target)[:, :1] * OFFSET, abs=1e-5)


@pytest.mark.parametrize("steps", [[{"SHAPE_KEYS"}], [{"SHAPE_KEYS", "ARMATURE"}], [{"SHAPE_KEYS"}, {"ARMATURE"}]])
def test_a_key_driven_by_a_bone_through_a_curve_follows_the_targets_rig(steps):
    (source, rig), target = rigged_tube(), tube("Target", 9, 5)
    key = shape_key(source, "Bulge", OFFSET)
    key.slider_min, key.slider_max = -1, 2
    curve = key.driver_add("value")
    curve.driver.type, variable = "AVERAGE", curve.driver.variables.new()
    variable.type, bone = "TRANSFORMS", variable.targets[0]
    bone.id, bone.bone_target, bone.transform_type, bone.transform_space = rig, "upper", "ROT_X", "LOCAL_SPACE"
    for modifier in list(curve.modifiers):
        curve.modifiers.remove(modifier)
    curve.keyframe_points.clear()
    for angle, value in [(-1, -1), (0, 0.25), (1, 2)]:
        curve.keyframe_points.insert(angle, value).interpolation = "LINEAR"
    link(source, target)
    for data in steps * 2:
        transfer(source, target, data)
    assert len(target.data.shape_keys.animation_data.drivers) == 1 and bone.id == rig
    posed = (target.parent or rig).pose.bones["upper"]
    for angle, value in [(-1, -1), (0.5, 1.125), (1, 2)]:
        posed.rotation_quaternion = Euler((angle, 0, 0)).to_quaternion()
        bpy.context.view_layer.update()
        assert target.data.shape_keys.key_blocks["Bulge"].value == pytest.approx(value, abs=1e-4)


def joints(rig):
    return np.array([rig.matrix_world @ end for bone in rig.data.bones for end in (bone.head_local, bone.tail_local)])


def test_joints_follow_the_targets_proportions_and_the_rig_keeps_its_structure():
    (source, rig), target = rigged_tube(radius=0.15, rings=20), tube("Target", 10, 16, radius=0.15)
    aim = rig.pose.bones["upper"].constraints.new("COPY_SCALE")
    aim.target, aim.subtarget = rig, "root"
    reshaped(source, target, lambda at: at * [1.3, 1.3, 1] + [3, 0, 0] + (at[:, 2:] - 1).clip(0) * [0.1, 0, 0.3])
    target.modifiers.new("Subdivision", "SUBSURF").show_viewport = False
    before = world(target)
    transfer(source, target, {"ARMATURE"})
    new = target.parent
    assert new not in (None, rig) and new.data != rig.data and target.modifiers[0].object == new
    assert joints(new)[2:] == pytest.approx(np.array([(3, 0, 0.2), (3, 0, 1), (3, 0, 1), (3.08, 0, 2.04)]), abs=0.05)
    assert new.data.bones["upper"].use_connect and new.data.bones["lower"].parent.name == "root"
    for bone in rig.data.bones:
        assert bone.matrix_local.col[2].dot(new.data.bones[bone.name].matrix_local.col[2]) > 0.98
    assert new.pose.bones["upper"].constraints[0].target == new and aim.target == rig
    assert world(target) == pytest.approx(before, abs=1e-5)
    assert weights(target, "upper") + weights(target, "lower") == pytest.approx(1, abs=1e-5)
    made = snapshot()[0]
    transfer(source, target, "ARMATURE")
    assert snapshot()[0] == made


@pytest.mark.parametrize("object_keys", [False, True])
def test_the_sources_action_plays_on_a_larger_turned_copy(object_keys):
    source, rig = rigged_tube()
    bone = rig.pose.bones["lower"]
    source.parent = rig
    for frame, bone.location, bone.rotation_quaternion in [
        (1, (0, 0, 0), (1, 0, 0, 0)),
        (9, (0.3, 0, 0), (1, 0.5, 0, 0)),
    ]:
        for holder, path in [(bone, "location"), (bone, "rotation_quaternion")] + [(rig, "location")] * object_keys:
            holder.keyframe_insert(path, frame=frame)
    bpy.context.scene.frame_set(1)
    target = bare_copy(source)
    target.location, target.rotation_euler, target.scale = (5, 1, 0), (0, 0, 2), (3, 3, 3)
    link_identity(source, target)
    matrix = np.array(target.matrix_world)
    transfer(source, target, "ARMATURE")
    bpy.context.scene.frame_set(9)
    assert np.abs(world(source) - local(source)).max() > 0.3
    assert world(target) == pytest.approx(world(source) @ matrix[:3, :3].T + matrix[:3, 3], abs=1e-4)


def test_a_stretched_bone_is_at_rest_on_the_new_rig():
    (source, rig), target = rigged_tube(), tube("Target", 10, 16)
    stretch = rig.pose.bones["lower"].constraints.new("STRETCH_TO")
    stretch.target, stretch.subtarget, stretch.rest_length = rig, "root", 0.4
    reshaped(source, target, lambda at: at * [1, 1, 2])
    transfer(source, target, "ARMATURE")
    bones = target.parent.data.bones
    reach = (bones["root"].head_local - bones["lower"].head_local).length
    assert target.parent.pose.bones["lower"].constraints[0].rest_length == pytest.approx(reach, rel=1e-4)


def test_wrap_gives_the_sources_topology_in_the_targets_shape():
    (source, _), target = rigged_tube(), tube("Target", 40, 21)
    shape_key(source, "Smile", OFFSET)

    def flared(at):
        return at * (1 + at[:, 2:] * [0.4, 0.1, 0])

    reshaped(source, target, flared)
    target.location, before = (4, 0, 0), state(source)
    (new,) = wrap(source, target)
    assert state(source) == before and not new.modifiers
    assert world(new) == pytest.approx(flared(local(source)) + target.location, abs=0.01)
    assert Surface(read_character(target).mesh).closest(world(new))[0].max() < 1e-5
    assert (values(new, "UVMap") == values(source, "UVMap")).all()
    assert key_offsets(new, "Smile") == pytest.approx(flared(local(source) + OFFSET) - flared(local(source)), abs=0.02)
    assert wrap(source, target, as_shape_key=True) == [source]
    assert key_offsets(source, "Target") == pytest.approx(flared(local(source)) - local(source), abs=0.01)


def test_a_loose_part_that_the_target_lacks_keeps_its_shape_in_a_wrap():
    body, inner, target = tube("Body"), tube("Inner", 6, 2), tube("Target", 40, 21)
    inner.scale, inner.location = (0.05, 0.05, 0.05), (0.3, 0, 1)
    reshaped([body, inner], target, lambda at: 2 * at)
    assert world(wrap([body, inner], target)[1]) == pytest.approx(2 * world(inner), abs=0.03)
