import bpy
import numpy as np
import pytest
from addon.builders import (
    armature,
    corner_positions,
    link,
    local,
    mesh_object,
    paint,
    rigged_tube,
    sheet,
    tube,
    weights,
    world,
)

from hybridfm_addon import transfer


def height(obj):
    return local(obj)[:, 2] / 2


def pair():
    source, target = rigged_tube()[0], tube("Target", 11, 5)
    link(source, target)
    return source, target


@pytest.mark.parametrize("rigged", [True, False])
def test_an_old_root_weight_is_replaced_and_not_added_to(rigged):
    source, target = pair()
    if not rigged:
        source.modifiers.clear()
    paint(target, "root", 1)
    transfer(source, target, {"WEIGHTS"})
    assert not weights(target, "root").any()
    assert weights(target, "upper") == pytest.approx(height(target), abs=1e-5)
    assert weights(target, "upper") + weights(target, "lower") == pytest.approx(1, abs=1e-6)


def test_a_rig_with_other_bone_names_is_pointed_out():
    source, target = pair()
    armature(target, {"upper": ((0, 0, 0), (0, 0, 1), None)})
    (note,) = transfer(source, target, "WEIGHTS")
    assert '"lower"' in note


def test_groups_that_no_bone_uses_are_not_normalised_or_cleared():
    source, target = pair()
    paint(source, "fur", 0.3)
    paint(target, "pin", 1)
    transfer(source, target, "WEIGHTS", groups="DEFORM")
    assert target.vertex_groups.keys() == ["pin", "upper", "lower"]
    transfer(source, target, "WEIGHTS")
    assert weights(target, "fur") == pytest.approx(0.3) and weights(target, "pin") == pytest.approx(1)


def test_a_chosen_group_arrives_whole_and_the_other_bones_make_room():
    source, target = pair()
    paint(target, "root", 1)
    transfer(source, target, "WEIGHTS", groups=["upper"])
    assert "lower" not in target.vertex_groups
    assert weights(target, "upper") == pytest.approx(height(target), abs=1e-5)
    assert weights(target, "root") == pytest.approx(1 - height(target), abs=1e-5)


@pytest.mark.parametrize("locked", ["root", "upper"])
def test_a_locked_group_is_kept_and_the_rest_share_what_it_leaves(locked):
    source, target = pair()
    paint(target, locked, 0.25).lock_weight = True
    transfer(source, target, "WEIGHTS")
    assert weights(target, locked) == pytest.approx(0.25)
    assert sum(weights(target, group.name) for group in target.vertex_groups) == pytest.approx(1, abs=1e-6)


def test_a_limit_keeps_the_strongest_bones():
    source, target = pair()
    transfer(source, target, "WEIGHTS", limit=1)
    assert weights(target, "upper") == pytest.approx(1.0 * (height(target) > 0.5))
    assert {len(vertex.groups) for vertex in target.data.vertices} == {1}


def test_mask_selection_and_mix_blend_with_the_old_weights():
    source, target = pair()
    paint(target, "root", 1)
    paint(target, "Mask", local(target)[:, 0] < 0)
    target.data.vertices.foreach_set("select", local(target)[:, 1] > 0)
    transfer(source, target, "WEIGHTS", mask="Mask", invert_mask=True, only_selected=True, mix=0.5)
    share = 0.5 * (local(target)[:, 0] >= 0) * (local(target)[:, 1] > 0)
    assert weights(target, "root") == pytest.approx(1 - share, abs=1e-5)
    assert weights(target, "upper") == pytest.approx(share * height(target), abs=1e-5)


def test_smoothing_softens_a_step():
    source, target = sheet("Source", 20), sheet("Target", 20)
    paint(source, "step", local(source)[:, 0] > 0.5)
    link(source, target)
    transfer(source, target, "WEIGHTS", smooth=4)
    row = weights(target, "step").reshape(21, 21)[10]
    assert np.diff(row).min() >= 0 and np.diff(row).max() < 0.4 and (row[0], row[-1]) == (0, 1)


def test_a_weight_of_zero_and_a_vertex_in_no_group_still_give_a_sum_of_one():
    source, target = rigged_tube()[0], tube("Target", turn=1)
    for group in source.vertex_groups:
        group.remove([40, 70])
    source.vertex_groups["upper"].add([40], 0.0, "REPLACE")
    link(source, target)
    transfer(source, target, "WEIGHTS")
    assert weights(target, "upper") + weights(target, "lower") == pytest.approx(1, abs=1e-6)
    assert weights(target, "upper") == pytest.approx(height(target), abs=0.01)


def test_vertices_split_at_a_seam_get_equal_weights():
    source, points = rigged_tube()[0], corner_positions(tube("Whole", 11, 5))
    target = mesh_object("Target", points, np.arange(len(points)).reshape(-1, 4))
    link(source, target, lambda at: at + np.random.default_rng(0).normal(0, 0.05, at.shape))
    transfer(source, target, "WEIGHTS", smooth=1, limit=2)
    _, first, copy = np.unique(points, axis=0, return_index=True, return_inverse=True)
    assert (weights(target, "upper") == weights(target, "upper")[first[copy.ravel()]]).all()


def test_unsure_vertices_take_the_weights_of_their_surroundings():
    source, target = rigged_tube()[0], tube("Target", 12, 10)

    def unsure(points):
        return np.abs(points[:, 2] - 1) < 0.3

    link(source, target, lambda at: np.where(unsure(at)[:, None], at * [1, 1, 0], at), lambda at: 1.0 - unsure(at))
    transfer(source, target, "WEIGHTS")
    assert weights(target, "upper") == pytest.approx(height(target), abs=1e-3)
    transfer(source, target, "WEIGHTS", fill_below=0)
    assert weights(target, "upper")[unsure(local(target))].min() < 0.1  # the break at its edges is blended


def test_a_small_loose_part_can_move_as_one_piece():
    source, body, buckle = rigged_tube()[0], tube("Body", 11, 5), tube("Buckle", 6, 2)
    buckle.scale, buckle.location = (0.1, 0.1, 0.1), (0.55, 0, 0.9)
    link(source, [body, buckle])
    transfer(source, [body, buckle], "WEIGHTS", rigid_parts=True)
    assert weights(buckle, "upper") == pytest.approx(0.5, abs=1e-4)
    assert weights(body, "upper") == pytest.approx(height(body), abs=1e-5)


def two_sided(name, **shape):
    obj = tube(name, **shape)
    x, y, z = local(obj).T
    left = (0.5 + x * (0.4 + z * (y + 0.5) / 4)).clip(0, 1)
    paint(obj, "arm.L", left)
    paint(obj, "arm.R", 1 - left)
    armature(obj, {"arm.L": ((0.1, 0, 1), (1, 0, 1), None), "arm.R": ((-0.1, 0, 1), (-1, 0, 1), None)})
    return obj


def test_a_half_with_a_mirror_modifier_gets_both_sides():
    source, target = two_sided("Source"), tube("Target", 8, arc=0.5)
    target.modifiers.new("Mirror", "MIRROR")
    link(source, target)
    transfer(source, target, "WEIGHTS", groups="arm.L")
    assert set(target.vertex_groups.keys()) == {"arm.L", "arm.R"}
    transfer(source, target, "WEIGHTS")
    whole = target.evaluated_get(bpy.context.evaluated_depsgraph_get())
    same = np.linalg.norm(world(target)[:, None] - local(source), axis=2).argmin(axis=1)
    assert len(same) == len(source.data.vertices)
    assert weights(whole, "arm.R") == pytest.approx(weights(source, "arm.R")[same], abs=1e-5)


def test_a_mirrored_source_gives_its_other_half_the_other_groups():
    source, target = tube("Source", 8, arc=0.5), tube("Target", 10, turn=0.25)
    source.modifiers.new("Mirror", "MIRROR")
    paint(source, "arm.L", 1)
    paint(source, "arm.R", 0)
    link(source, target)
    transfer(source, target, "WEIGHTS")
    assert weights(target, "arm.R") == pytest.approx(1.0 * (local(target)[:, 0] < 0))


def test_symmetric_meshes_get_symmetric_weights_however_their_quads_are_split():
    source, target = two_sided("Source", segments=8, rings=2), tube("Target", 20, 7)
    link(source, target)
    transfer(source, target, "WEIGHTS", smooth=2)
    mirror = np.linalg.norm(local(target)[:, None] * [-1, 1, 1] - local(target), axis=2).argmin(axis=1)
    assert weights(target, "arm.L") == pytest.approx(weights(target, "arm.R")[mirror], abs=1e-6)
    assert np.ptp(weights(target, "arm.L")) > 0.5


def test_an_object_that_hangs_from_a_bone_counts_as_weighted_to_it():
    (body, rig), hat, target = rigged_tube(), sheet("Hat"), sheet("Target", 3)
    hat.parent, hat.parent_type, hat.parent_bone, hat.location = rig, "BONE", "upper", (0, 2, 0)
    bpy.context.view_layer.update()
    target.matrix_world = hat.matrix_world
    link([body, hat], target)
    transfer([body, hat], target, "WEIGHTS")
    assert weights(target, "upper") == pytest.approx(1)
