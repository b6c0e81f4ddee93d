from dataclasses import replace

import bpy
import numpy as np
import pytest
from panel_scenes import ball, bare_copy, give_map, positions, select, twins, weights

import hfm_core
import hybridfm_addon
from hybridfm_addon.scene import stored
from hybridfm_addon.scene.character import read_character
from hybridfm_addon.ui import properties

ops = bpy.ops.hybridfm


def test_match_goes_from_the_active_object_to_each_selected_one():
    source, target = twins(matched=False)
    second = bare_copy(source, "Second", (8, 0, 0))
    select(target, second, source)
    assert ops.match("INVOKE_DEFAULT", polish="ON") == {"FINISHED"}
    assert stored.header(source) is None
    for obj in (target, second):
        assert np.allclose(hybridfm_addon.stored_map(source, obj).pull(positions(source)), positions(obj), atol=0.03)
        assert stored.header(obj).options["polish"] is True


def test_a_failure_on_the_second_target_leaves_the_first_unmatched():
    source, target = twins(matched=False)
    second = bare_copy(source, "Z", (8, 0, 0))
    target.vertex_groups.new(name="Tail")
    select(target, second, source)
    with pytest.raises(RuntimeError, match='"Z" has no vertex group "Tail"'):
        ops.match(exclude_target="Tail")
    assert stored.header(target) is None


def test_transfer_by_name_ignores_the_selection_and_the_panel():
    source, target = twins()
    target.name = 'a "b" / 100% 目標'
    select(ball("Other"))
    bpy.context.scene.hybridfm.mix = 0.5
    assert ops.transfer(source="Source", target=target.name, data={"WEIGHTS"}) == {"FINISHED"}
    assert np.allclose(weights(target, "Top"), weights(source, "Top"), atol=1e-5)
    assert not target.data.uv_layers


def test_the_panels_button_takes_its_options_and_keeps_a_stored_map():
    source, target = twins()
    source.vertex_groups.new(name="Unwanted, truly").add([0], 1, "REPLACE")
    settings = bpy.context.scene.hybridfm
    settings.use_uv, settings.mix, settings.groups, settings.method = False, 0.5, "CHOSEN", "smooth-shells"
    for name in ("Unwanted, truly", "Top", "Unwanted, truly"):
        ops.choose(option="groups", entry=name)
    ops.transfer(panel=True)
    assert target.vertex_groups.keys() == ["Top"]
    assert np.allclose(weights(target, "Top"), weights(source, "Top") / 2, atol=1e-5)
    assert not target.data.uv_layers
    assert stored.header(target).options == {}
    assert (settings.source, settings.target) == (source, target)


def test_a_transfer_that_fails_takes_back_its_match_too():
    _, target = twins(matched=False)
    bpy.context.scene.hybridfm.mask = "Absent"
    with pytest.raises(RuntimeError, match="Absent"):
        ops.transfer(panel=True)
    assert stored.header(target) is None
    assert len(bpy.data.meshes) == 2


def test_a_transfer_is_one_undo_step():
    twins()
    bpy.ops.ed.undo_push(message="Before")
    ops.transfer("EXEC_DEFAULT", True, data={"UV", "WEIGHTS"})
    assert bpy.data.objects["Target"].vertex_groups.keys() == ["Top"]
    bpy.ops.ed.undo()
    target = bpy.data.objects["Target"]
    assert not target.vertex_groups
    assert not target.data.uv_layers
    assert stored.header(target)


def test_wrap_gives_the_source_the_targets_shape():
    source, target = twins(matched=False)
    for vertex in target.data.vertices:
        vertex.co.x *= 2
    give_map(source, target, np.arange(len(source.data.vertices)))
    ops.wrap(as_shape_key=True)
    wrapped = np.array([point.co for point in source.data.shape_keys.key_blocks[-1].data])
    sides = np.ptp(wrapped, axis=0)
    assert sides / sides[2] == pytest.approx(np.array([4, 1.4, 3]) / 3, rel=0.03)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({}, "Select the target, then Shift-select the source"),
        ({"source": "Nobody", "target": "Target"}, 'no object "Nobody"'),
        ({"source": "Target", "target": "Target"}, "both source and target"),
        ({"source": "Empty", "target": "Target"}, "not a mesh"),
    ],
)
def test_a_bad_choice_of_objects_is_explained(names, message):
    source, _ = twins()
    bpy.ops.object.empty_add()
    select(source)
    for operator in (ops.match, ops.transfer, ops.wrap):
        with pytest.raises(RuntimeError, match=message):
            operator(**names)


def test_the_panels_settings_become_the_options_of_a_match():
    settings = bpy.context.scene.hybridfm
    settings.basis, settings.polish, settings.exclude_source, settings.device = (0, 40), "OFF", "", "cpu"
    expected = {"basis": [0, 40], "polish": False, "exclude_source": None, "device": "cpu"}
    assert properties.match_options(settings) == expected
    settings.basis = 0, 0
    assert properties.match_options(settings)["basis"] is None


def test_several_meshes_become_one_character():
    source, target = twins(matched=False)
    hat, cap = ball("Hat", (0, 0, 2)), ball("Cap", (4, 0, 2))
    give_map([source, hat], [target, cap], np.arange(228))
    for role, objects in (("target", (source, hat)), ("source", (target, cap))):
        select(*objects)
        ops.set_character(role=role)
    ops.swap()
    cap.vertex_groups.clear()
    ops.transfer(panel=True)
    assert np.allclose(weights(cap, "Top"), weights(hat, "Top"), atol=1e-5)


@pytest.mark.parametrize("options", [{"format": "MAP"}, {"format": "INDICES"}, {"format": "INDICES", "first": "1"}])
def test_a_map_survives_export_and_import(tmp_path, options):
    source, target = twins()
    order = np.random.default_rng(0).permutation(114)
    give_map(source, target, order)
    path = tmp_path / "карта 100%"
    ops.export_map(filepath=str(path), **options)
    if options["format"] == "MAP":
        assert hfm_core.load_map(path).vertex.tolist() == order.tolist()
    else:
        assert np.loadtxt(path).tolist() == (order + int(options.get("first", 0))).tolist()
    stored.clear(target)
    with pytest.raises(RuntimeError, match="Press Match first"):
        ops.export_map(filepath=str(path))
    ops.import_map(filepath=str(path))
    assert hybridfm_addon.stored_map(source, target).vertex.tolist() == order.tolist()


def test_a_list_for_another_mesh_is_refused_and_the_map_stays(tmp_path):
    source, target = twins()
    (tmp_path / "short.txt").write_text("0\n1\n2\n")
    with pytest.raises(RuntimeError, match="114"):
        ops.import_map(filepath=str(tmp_path / "short.txt"))
    assert hybridfm_addon.stored_map(source, target).vertex.tolist() == list(range(114))


def test_a_deleted_object_is_not_kept_in_the_file_by_the_panel(tmp_path):
    _, target = twins()
    ops.use_selection()
    select(target)
    bpy.ops.object.delete()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "scene.blend"))
    assert bpy.data.objects.keys() == ["Source"]


def test_try_next_guess_replaces_the_stored_match_by_another():
    source, target = ball("Source", stretch=(1, 2, 0.5)), ball("Target", (5, 0, 0), (1.2, 1.7, 0.6))
    select(target, source)
    with pytest.raises(RuntimeError, match="Press Match first"):
        ops.next_guess()
    ops.match(placement="same-facing")
    first = hybridfm_addon.stored_map(source, target).pull(positions(source))
    assert ops.next_guess() == {"FINISHED"}
    assert (stored.header(target).options["guess"], stored.header(target).options["placement"]) == (1, "same-facing")
    assert (
        np.linalg.norm(hybridfm_addon.stored_map(source, target).pull(positions(source)) - first, axis=1).mean() > 0.5
    )


def test_what_a_match_set_aside_becomes_the_group_that_is_left_out():
    source, target = twins()
    found = replace(hybridfm_addon.stored_map(source, target), _marked={"target aside": np.arange(6, 18)})
    stored.store(read_character(source), read_character(target), found)
    assert ops.leave_out(source=source.name, target=target.name) == {"FINISHED"}
    settings = bpy.context.scene.hybridfm
    assert np.flatnonzero(weights(target, settings.exclude_target)).tolist() == list(range(6, 18))
    assert not (settings.accessories or settings.exclude_source)
