import bpy
import numpy as np
import pytest
from addon.builders import (
    bare_copy,
    centres,
    corner_positions,
    key_offsets,
    link,
    link_identity,
    local,
    material,
    mesh_object,
    paint,
    set_uv,
    shape_key,
    sheet,
    tube,
    uv_spans,
    values,
    weights,
)

from hfm_core import InputError
from hybridfm_addon import stored_map, transfer
from hybridfm_addon.scene.arrays import write_attribute


def angle_error(obj):
    x, y, _ = corner_positions(obj).T
    return np.abs((values(obj, "UVMap")[:, 0] - np.arctan2(y, x) / (2 * np.pi) + 0.5) % 1 - 0.5)


def seams(obj):
    return local(obj)[[list(edge.vertices) for edge in obj.data.edges if edge.use_seam]]


@pytest.mark.parametrize(("fine", "coarse"), [(16, 16), (96, 6), (12, 60)])
def test_no_face_spans_the_seam_of_a_turned_cylinder_and_the_seam_is_flagged(fine, coarse):
    source, target = tube("Source", fine), tube("Target", coarse, 5, turn=0.5, uv=False)
    target.data.edges[7].use_seam = True
    link(source, target)
    transfer(source, target, {"UV"})
    assert uv_spans(target)[:, 0].max() < 1.1 / coarse and uv_spans(target).min() > 0.4 / coarse
    assert angle_error(target).max() < 0.55 / coarse and np.median(angle_error(target)) < 2e-3
    assert values(target, "UVMap").min() >= 0 and values(target, "UVMap").max() <= 1
    assert {len(polygon.vertices) for polygon in target.data.polygons} == {4}
    assert seams(target).shape == (5, 2, 3) and np.ptp(seams(target)[..., :2], axis=(0, 1)).max() < 1e-6
    assert seams(target)[..., 0].min() > 0.4


def test_cutting_gives_an_exact_fit_and_keeps_the_map_and_the_targets_data():
    source, target = tube("Source", 32), tube("Target", 16, 5, turn=0.3, uv=False)
    paint(target, "height", local(target)[:, 2] / 2)
    shape_key(target, "Wide", local(target) * [1, 1, 0])
    link(source, target)
    transfer(source, target, "UV", cut_seams=True)
    assert len(target.data.vertices) == 17 * 6 and len(target.data.polygons) == 17 * 5
    assert angle_error(target).max() < 2e-3
    assert len(seams(target)) == 5 and np.abs(seams(target)[..., 1]).max() < 2e-3
    assert weights(target, "height") == pytest.approx(local(target)[:, 2] / 2, abs=1e-5)
    assert key_offsets(target, "Wide") == pytest.approx(local(target) * [1, 1, 0], abs=1e-5)
    assert stored_map(source, target).pull(local(source)) == pytest.approx(local(target), abs=0.02)
    transfer(source, target, "UV", cut_seams=True)
    assert len(target.data.vertices) == 17 * 6


def test_a_cut_turns_the_corner_of_an_island_inside_a_face():
    source, target = sheet("Source", 10), sheet("Target", 3, uv=False)
    apart = np.repeat((centres(source)[:, :2] > 0.5).all(axis=1), 4)
    set_uv(source.data, values(source, "UVMap") + apart[:, None] * [1, 0])
    link(source, target)
    transfer(source, target, "UV", cut_seams=True)
    assert values(target, "UVMap") % 1 == pytest.approx(corner_positions(target)[:, :2] % 1, abs=1e-3)
    moved = [p.area for p in target.data.polygons if values(target, "UVMap")[p.loop_start, 0] > 1.2]
    assert sum(moved) == pytest.approx(0.25, abs=1e-3)


def test_faces_stay_within_their_udim_tile_and_on_the_side_that_covers_most_of_them():
    source, target = sheet("Source", 10), sheet("Target", 7, uv=False)
    right = np.repeat(centres(source)[:, 0] > 0.4, 4)
    set_uv(source.data, 0.05 + 0.9 * values(source, "UVMap") + right[:, None] * [1, 0])
    link(source, target)
    transfer(source, target, "UV")
    tile = np.floor(values(target, "UVMap")[:, 0]).reshape(-1, 4)
    assert (tile == (centres(target)[:, :1] > 0.4)).all()


def test_a_vertex_that_lands_far_from_its_neighbours_smears_no_face():
    source, target = sheet("Source", 10), sheet("Target", 30, uv=False)
    link(source, target, lambda points: np.where(np.arange(len(points))[:, None] == 64, [1, 1, 0], points))
    transfer(source, target, "UV")
    assert uv_spans(target).max() < 0.1


def test_the_identity_keeps_poles_and_ngons_exactly():
    for add in (
        bpy.ops.mesh.primitive_uv_sphere_add,
        bpy.ops.mesh.primitive_cylinder_add,
        bpy.ops.mesh.primitive_monkey_add,
    ):
        add()
        source = bpy.context.object
        target = bare_copy(source)
        link_identity(source, target)
        transfer(source, target, "UV")
        assert values(target, "UVMap") == pytest.approx(values(source, "UVMap"), abs=1e-6)


def test_a_source_split_at_every_edge_is_one_layout():
    whole, target = tube("Whole"), tube("Target", 10, 5, turn=0.5, uv=False)
    points = corner_positions(whole)
    source = mesh_object("Source", points, np.arange(len(points)).reshape(-1, 4), values(whole, "UVMap"))
    link(source, target)
    transfer(source, target, "UV")
    assert len(seams(target)) == 5 and np.median(angle_error(target)) < 2e-3


def test_layers_are_chosen_by_name_and_others_are_kept():
    source, target = sheet("Source"), sheet("Target", 4)
    set_uv(source.data, values(source, "UVMap") / 2, "Light")
    set_uv(target.data, np.zeros((64, 2)))
    link(source, target)
    transfer(source, target, "UV", uv_layers="Light")
    assert values(target, "Light") == pytest.approx(corner_positions(target)[:, :2] / 2, abs=1e-6)
    assert not values(target, "UVMap").any()
    with pytest.raises(InputError, match='no UV map "Dark"'):
        transfer(source, target, "UV", uv_layers=["Dark"])


def test_a_mask_changes_whole_faces_only():
    source, target = sheet("Source"), sheet("Target", 4)
    set_uv(target.data, np.zeros((64, 2)))
    paint(target, "Right", local(target)[:, 0] > 0.4)
    link(source, target)
    transfer(source, target, "UV", mask="Right", mix=0.5)
    inside = np.repeat(centres(target)[:, :1] > 0.5, 4, axis=0)
    assert values(target, "UVMap") == pytest.approx(inside * corner_positions(target)[:, :2] / 2, abs=1e-6)


def test_materials_replace_the_slots_or_join_them_under_a_mask():
    source, target = sheet("Source", 10), sheet("Target", 7)
    for name in ("Left", "Right"):
        material(source, name)
    source.data.polygons.foreach_set("material_index", (centres(source)[:, 0] > 0.4).astype(np.int32))
    material(target, "Old")
    paint(target, "Top", local(target)[:, 1] > 0.5)
    link(source, target)
    sides = np.where(centres(target)[:, 0] > 0.4, "Right", "Left")
    for options, wanted in [({"mask": "Top"}, np.where(centres(target)[:, 1] > 0.6, sides, "Old")), ({}, sides)]:
        transfer(source, target, "MATERIALS", **options)
        assert [target.material_slots[p.material_index].name for p in target.data.polygons] == list(wanted)
    assert target.material_slots.keys() == ["Left", "Right"]


@pytest.mark.parametrize("domain", ["POINT", "CORNER", "FACE"])
def test_floats_are_blended_and_integers_and_booleans_never(domain):
    source, target = sheet("Source", 10), sheet("Target", 7)
    x, here = (
        {"POINT": local, "CORNER": corner_positions, "FACE": centres}[domain](obj)[:, :1] for obj in (source, target)
    )
    write_attribute(source.data, "ramp", "FLOAT", domain, x)
    write_attribute(source.data, "part", "INT", domain, np.where(x > 0.42, 2**30 + 1, -3))
    write_attribute(source.data, "flag", "BOOLEAN", domain, x > 0.42)
    write_attribute(source.data, "tint", "FLOAT_COLOR", domain, np.tile(x, 4))
    link(source, target)
    transfer(source, target, "ATTRIBUTES")
    assert "tint" not in target.data.attributes
    transfer(source, target, "COLORS")
    for name in ("ramp", "tint"):
        assert np.abs(values(target, name) - here).max() < (0.051 if domain == "FACE" else 1e-5)
    assert set(values(target, "part").ravel()) == {2**30 + 1, -3}
    assert (values(target, "flag") == (here > 0.45)).all()


def test_hard_edges_between_corner_colours_stay_hard():
    source, target = sheet("Source", 10), sheet("Target", 7)
    write_attribute(source.data, "Paint", "BYTE_COLOR", "CORNER", np.repeat(centres(source)[:, 0] > 0.4, 16))
    link(source, target)
    transfer(source, target, "COLORS")
    assert (values(target, "Paint").reshape(49, 16) == (centres(target)[:, :1] > 0.4)).all()
    assert target.data.color_attributes.active_color_name == "Paint"
