"""How weights are finished on the target: blends, accessories, fused limbs and the pose check."""

import bmesh
import bpy
import numpy as np
import pytest
from addon.builders import armature, key_offsets, link, local, mesh_object, paint, shape_key, snapshot, tube, weights
from addon.figures import bare_figure, rigged_figure, skeleton, skin

from hybridfm_addon import stored_map, transfer
from hybridfm_addon.scene.arrays import read

HALVES = {"lower": ((0, 0, 0), (0, 0, 1), None), "upper": ((0, 0, 1), (0, 0, 2), "lower")}


def jointed(width, rings=100):
    """A tube of radius 0.2 whose two bones blend over a width."""
    source = tube("Source", rings=rings, radius=0.2)
    upper = np.interp(local(source)[:, 2], (1.005 - width / 2, 1.005 + width / 2), (0, 1))
    paint(source, "upper", upper)
    paint(source, "lower", 1 - upper)
    armature(source, HALVES)
    return source


def slope(obj, rings):
    return np.abs(np.diff(weights(obj, "upper").reshape(rings + 1, -1), axis=0)).max() * rings / 2


@pytest.mark.parametrize("rings", [60, 400])
def test_a_break_becomes_a_blend_as_wide_as_the_limb_needs_at_any_density(rings):
    source, target = jointed(1e-6), tube("Target", 20, rings, radius=0.2)
    link(source, target)
    assert transfer(source, target, "WEIGHTS") == []
    assert 0.6 < slope(target, rings) * 0.2 < 1.3
    height = local(target)[:, 2]
    assert weights(target, "upper")[np.abs(height - 1) > 0.4] == pytest.approx(height[np.abs(height - 1) > 0.4] // 1.4)


@pytest.mark.parametrize("width", [0.08, 0.5])
def test_a_riggers_own_blend_comes_across_unblurred(width):
    source, target = jointed(width), tube("Target", 20, 100, radius=0.2)
    link(source, target)
    transfer(source, target, "WEIGHTS")
    assert weights(target, "upper")[::20] == pytest.approx(weights(source, "upper")[::16], abs=1e-5)


def test_smoothing_over_a_length_is_the_same_at_any_density():
    source, slopes = jointed(0.2), []
    for rings in (80, 320):
        link(source, target := tube("Target", rings // 4, rings, radius=0.2))
        transfer(source, target, "WEIGHTS", smooth_length=0.2)
        slopes.append(slope(target, rings))
    assert slopes == pytest.approx([(1 - np.exp(-0.5)) / 0.2] * 2, rel=0.06)


def wearing(*segments, radius):
    """The weights of a figure's accessory, made of tubes and left out of the match, and its vertices."""
    source, _ = rigged_figure()
    body, thing = bare_figure(source), skin("Thing", segments, radius)
    count = len(body.data.vertices)
    link(source, [body, thing], confidence=lambda at: 1.0 * (np.arange(len(at)) < count))
    transfer(source, [body, thing], "WEIGHTS")
    return {name: weights(thing, name) for name in skeleton()}, local(thing)


def test_a_staff_rides_whole_on_the_bone_that_holds_it():
    found, _ = wearing(((0.7, 0, 0), (0.7, 0, 1.9)), radius=0.015)
    assert found["forearm.L"] == pytest.approx(1)


def test_a_wide_hat_takes_nothing_from_the_arms_under_its_brim():
    found, _ = wearing(((0, 0, 1.59), (0, 0, 1.62)), radius=0.7)
    assert found["chest"] == pytest.approx(1)


def test_a_cape_blends_down_the_back_and_takes_nothing_from_the_legs():
    found, at = wearing(((0, 0.05, 1.55), (0, 0.1, 1.5)), ((0, 0.1, 1.5), (0, 0.1, 0.3)), radius=0.01)
    assert found["chest"] + found["hips"] == pytest.approx(1)
    assert found["chest"][at[:, 2] > 1.45].min() > 0.8 and found["hips"][at[:, 2] < 0.9].min() > 0.8


def test_small_parts_are_made_rigid_after_the_two_sides_are_made_alike():
    source = jointed(0.5)
    studs = [((x, -0.19, 0.9), (x, -0.19, 1.1)) for x in (0.14, -0.14)]
    target = [tube("Target", radius=0.2), skin("Studs", studs, 0.02)]
    link(source, target, lambda at: at + np.outer((at[:, 0] > 0.1) & (np.arange(len(at)) // 10 == 15), (0, 0, 0.5)))
    transfer(source, target, "WEIGHTS", rigid_parts=True)
    assert np.ptp(weights(target[1], "upper").reshape(2, -1), axis=1) == pytest.approx(0, abs=1e-5)


def fused_figure():
    """A rigged figure in a T-pose, and one skin whose arms hang joined to its sides; with the true map."""
    source, _ = rigged_figure()
    bones = np.array([bone[:2] for bone in skeleton(drop=90).values()], float)
    radii = [0.13, 0.13] + [0.05] * 10
    parts = [skin("Part", [bone], radius) for bone, radius in zip(bones, radii, strict=True)]
    offsets = np.cumsum([0] + [len(part.data.vertices) for part in parts])
    faces = [np.add(face.vertices, at) for part, at in zip(parts, offsets, strict=False) for face in part.data.polygons]
    target = mesh_object("Target", np.concatenate([local(part) for part in parts]), faces)
    target.modifiers.new("Remesh", "REMESH").voxel_size = 0.02
    target.data = bpy.data.meshes.new_from_object(target.evaluated_get(bpy.context.evaluated_depsgraph_get()))
    target.modifiers.clear()
    bpy.data.batch_remove(parts)

    def on_source(at):
        side, down = np.sign(at[:, 0]), 1.4 - at[:, 2]
        arm = (np.abs(at[:, 0]) > 0.135) & (at[:, 2] > 0.78) & (at[:, 2] < 1.42)
        arm &= (at[:, 2] > 0.92) | (np.abs(at[:, 0]) > 0.155)
        raised = np.c_[side * (0.15 + down), at[:, 1], 1.4 + np.abs(at[:, 0]) - 0.15]
        return np.where(arm[:, None], raised, at * np.where(at[:, [2]] > 0.9, (0.38, 0.38, 1), 1))

    link(source, target, on_source)
    return source, target


def longest_edge_in_a_t_pose(obj):
    rig = obj.find_armature()
    for name, turn in (("arm.L", -1.5), ("arm.R", 1.5)):
        bone = rig.pose.bones[name]
        bone.rotation_mode = "AXIS_ANGLE"
        bone.rotation_axis_angle = turn, *bone.bone.matrix_local.to_3x3()[1]
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    ends = read(mesh.vertices, "co", width=3)[read(mesh.edges, "vertices", np.int32, 2)]
    return np.linalg.norm(np.diff(ends, axis=1), axis=2).max()


def test_fused_arms_are_selected_and_a_note_offers_the_cut():
    source, target = fused_figure()
    (note,) = transfer(source, target, "ARMATURE")
    assert "Separate Fused Limbs" in note
    chosen = local(target)[read(target.data.vertices, "select", np.bool_)]
    assert len(chosen) > 20 and np.median(np.abs(chosen[:, 0])) == pytest.approx(0.135, abs=0.03)
    assert longest_edge_in_a_t_pose(target) > 0.4


def test_separated_arms_are_free_closed_and_keep_their_data():
    source, target = fused_figure()
    target.data.uv_layers.new().data.foreach_set("uv", np.full(2 * len(target.data.loops), 0.25))
    shape_key(target, "Tall", local(target) * (0, 0, 0.1))
    paint(target, "Height", local(target)[:, 2] / 2)
    count = len(target.data.vertices)
    assert "cut apart" in transfer(source, target, "ARMATURE", separate_limbs=True)[0]
    assert len(target.data.vertices) > count + 40 and stored_map(source, target)
    mesh = bmesh.new()
    mesh.from_mesh(target.data)
    assert np.mean([edge.is_contiguous for edge in mesh.edges]) > 0.998
    assert not any(edge.is_boundary for edge in mesh.edges)
    assert read(target.data.uv_layers[0].data, "uv", width=2) == pytest.approx(0.25)
    assert key_offsets(target, "Tall") == pytest.approx(local(target) * (0, 0, 0.1), abs=1e-3)
    assert weights(target, "Height") == pytest.approx(local(target)[:, 2].clip(0) / 2, abs=1e-3)
    assert longest_edge_in_a_t_pose(target) < 0.2


def test_a_figure_whose_limbs_are_free_is_not_cut():
    source, _ = rigged_figure()
    target = bare_figure(source, drop=40)
    before = local(target)
    assert transfer(source, target, "ARMATURE", separate_limbs=True) == []
    assert np.array_equal(local(target), before)


def test_a_cut_that_is_cancelled_leaves_the_mesh_whole():
    source, target = fused_figure()
    before = snapshot()

    def stop(fraction, stage):
        if stage == "Fitting the rig's constraints":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        transfer(source, target, "ARMATURE", separate_limbs=True, progress=stop)
    assert snapshot() == before
