import bpy
import numpy as np
import pytest
from addon import builders
from panel_scenes import ball, give_map, positions, select, twins

from hybridfm_addon.scene import preview
from hybridfm_addon.ui import status

ops = bpy.ops.hybridfm


def with_doubtful_top():
    source, target = twins()
    top = positions(target)[:, 2] > 1.2
    give_map(source, target, np.arange(114), confidence=~top, warnings=["Look."])
    return target, top


def test_matching_places_look_alike_and_no_data_is_touched():
    source, target = twins()
    order = np.random.default_rng(0).permutation(114)
    give_map(source, target, order)
    before = [obj.data.attributes.keys() for obj in (source, target)]
    ops.preview(mode="COLORS")
    first, second = status.refresh(bpy.context).layers
    assert np.allclose(second.colors, first.colors[order], atol=1e-5)
    assert len(np.unique(first.colors.round(3), axis=0)) == 114
    assert np.allclose(second.positions, positions(target) + target.location)
    assert [obj.data.attributes.keys() for obj in (source, target)] == before
    assert not bpy.data.materials
    ops.preview(mode="NONE")
    assert not status.refresh(bpy.context).layers


def test_confidence_is_red_where_doubtful_on_both_meshes_and_the_verdict_counts_it():
    _, top = with_doubtful_top()
    ops.preview(mode="CONFIDENCE")
    shot = status.refresh(bpy.context)
    assert [(layer.colors[:, 0] > layer.colors[:, 1]).tolist() for layer in shot.layers] == [top.tolist()] * 2
    assert (shot.grade, shot.warnings) == ("FAIR", ["Look."])
    assert f"{top.mean():.0%}" in shot.verdict
    assert [preview.verdict(np.full(5, value))[0] for value in (0.1, 0.9)] == ["POOR", "GOOD"]


def test_the_doubtful_vertices_are_selected_in_edit_mode():
    target, top = with_doubtful_top()
    ops.select_doubtful()
    assert bpy.context.objects_in_mode == [target]
    bpy.ops.object.mode_set(mode="OBJECT")
    assert [vertex.select for vertex in target.data.vertices] == top.tolist()
    assert [face.select for face in target.data.polygons] == [top[list(f.vertices)].all() for f in target.data.polygons]


def test_an_edit_makes_the_result_stale_and_takes_the_colours_away():
    source, _ = twins()
    ops.preview()
    source.data.vertices[0].co.x += 0.1
    shot = status.refresh(bpy.context)
    assert (shot.grade, shot.layers) == ("STALE", [])
    with pytest.raises(RuntimeError, match="Press Match first"):
        ops.preview()


def test_the_probe_joins_a_point_of_the_target_to_where_it_lands():
    source, target = twins()
    give_map(source, target, np.arange(114)[::-1])
    status.view.probe = 3
    start, end, _ = status.refresh(bpy.context).probe
    assert np.allclose([start, end], [positions(target)[3] + target.location, positions(source)[110]], atol=1e-5)


def test_a_basis_function_is_shown_on_a_single_mesh():
    obj = ball("Ball", stretch=(1, 1, 3))
    select(obj)
    ops.show_basis()
    bpy.context.window_manager.hybridfm_function = 2
    (layer,) = status.refresh(bpy.context).layers
    redness = layer.colors[:, 0] - layer.colors[:, 2]
    assert abs(np.corrcoef(redness, positions(obj)[:, 2])[0, 1]) > 0.95  # the first wave runs along the long axis


@pytest.mark.parametrize("uv", [True, False])
def test_the_checker_is_a_regular_grid_on_both_meshes(uv):
    source, target = builders.tube("Source", uv=uv), builders.tube("Target", 21, 7, turn=0.5, uv=False)
    builders.link(source, target)
    select(target, source)
    ops.preview(mode="CHECKER")
    layers = status.refresh(bpy.context).layers
    assert len(layers) == 2
    for layer in layers:
        height = layer.positions[:, 2]
        assert layer.cells[:, 1] == pytest.approx(12 * height if uv else 9.6 * (height - 1), abs=0.05)
        assert 1 < np.ptp(layer.cells[layer.faces, 0], axis=1).max() < 2  # also across the seam
