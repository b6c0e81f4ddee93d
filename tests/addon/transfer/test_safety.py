"""What holds for every kind: exactness, transforms, modes, shared data, failures and the stored map."""

import json
import os
import signal
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from addon.builders import (
    baked,
    bare_copy,
    dressed,
    key_offsets,
    link,
    link_identity,
    local,
    mesh_object,
    paint,
    pixels,
    sheet,
    snapshot,
    state,
    tube,
    values,
    weights,
    world,
)

import hfm_core
from hfm_core import InputError
from hfm_core.transfer.options import KINDS
from hybridfm_addon import child, match, store_map, stored_map, transfer, wrap
from hybridfm_addon.scene.arrays import write_attribute
from hybridfm_addon.scene.character import read_character
from hybridfm_addon.scene.matching import Matching

AWKWARD = '"it\'s" 50%s /\\ [頭].ü'


def linked_pair():
    source, target = dressed()[0], tube("Target", 11, 5)
    link(source, target)
    return source, target


def has_height_weights(obj):
    return weights(obj, "upper") == pytest.approx(local(obj)[:, 2] / 2, abs=1e-5)


@pytest.mark.parametrize(("name", "scale"), [("Source", (1, 1, 1)), (AWKWARD, (-2, 0.5, 30))])
def test_the_identity_reproduces_every_kind_under_any_name_and_transform(name, scale):
    source, rig = dressed(name)
    source.data.shape_keys.key_blocks[name].driver_add("value").driver.expression = "0.0"
    target = bare_copy(source, name + "2")
    target.parent = bpy.data.objects.new("Parent", None)
    bpy.context.scene.collection.objects.link(target.parent)
    target.parent.rotation_euler, target.location, target.scale = (1, 2, 3), (7, 8, 9), scale
    link_identity(source, target)
    before, place = [state(source), state(rig)], world(target)
    assert transfer(source, target, KINDS) == []
    assert [state(source), state(rig)] == before and world(target) == pytest.approx(place, abs=1e-3)
    for attribute in ("UVMap", "Tint", "Row"):
        assert values(target, attribute) == pytest.approx(values(source, attribute), abs=1e-5)
    for group in (name, "upper", "lower"):
        assert weights(target, group) == pytest.approx(weights(source, group), abs=1e-5)
    assert key_offsets(target, name) == pytest.approx(key_offsets(source, name), abs=1e-5)
    (driver,) = target.data.shape_keys.animation_data.drivers
    assert driver.data_path == target.data.shape_keys.key_blocks[name].path_from_id("value")
    assert (pixels(baked(target)) == pixels(baked(source))).all()
    to_mesh = target.matrix_world.inverted() @ target.parent.matrix_world
    for bone in rig.data.bones:
        copy = target.parent.data.bones[bone.name]
        assert (to_mesh @ copy.tail_local - bone.tail_local).length < 1e-4
        if name == "Source":
            assert np.array(copy.matrix_local) == pytest.approx(np.array(bone.matrix_local), abs=1e-5)


def test_characters_of_several_objects_and_several_targets():
    halves = [sheet("Left"), sheet("Right")]
    halves[1].location.x = 1
    paint(halves[0], "left", 0.5)
    paint(halves[1], "right", 0.25)
    one, parts = sheet("One", 3), [sheet("A", 2), sheet("B", 2)]
    one.scale.x, parts[0].location.x, parts[1].location.x = 2, -0.1, 1.1
    link(halves, one)
    link(halves, parts)
    transfer(halves[::-1], [one, parts], "WEIGHTS")
    for obj in (one, *parts):
        assert weights(obj, "left") == pytest.approx(0.5 * (world(obj)[:, 0] < 1))
        assert weights(obj, "right") == pytest.approx(0.25 * (world(obj)[:, 0] > 1))


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT", "WEIGHT_PAINT"])
def test_a_target_in_another_mode_gets_its_data_and_keeps_its_mode(mode):
    source, target = linked_pair()
    bpy.context.view_layer.objects.active = target
    target.select_set(True)
    bpy.ops.object.mode_set(mode=mode)
    transfer(source, target, KINDS, resolution=16)
    assert target.mode == mode and bpy.context.active_object == target
    bpy.ops.object.mode_set(mode="OBJECT")
    assert has_height_weights(target) and stored_map(source, target)


@pytest.mark.parametrize("how", ["hidden", "disabled", "excluded", "instanced"])
def test_objects_out_of_sight_work(how):
    source, target = linked_pair()
    target.data.uv_layers.remove(target.data.uv_layers[0])
    scene, group = bpy.context.scene, bpy.data.collections.new("Group")
    for obj in list(scene.objects):
        obj.hide_set(how == "hidden")
        obj.hide_viewport = how == "disabled"
        if how in ("excluded", "instanced"):
            group.objects.link(obj)
            scene.collection.objects.unlink(obj)
    if how == "excluded":
        scene.collection.children.link(group)
        bpy.context.view_layer.layer_collection.children["Group"].exclude = True
    target.location.x = 3
    transfer(source, target, KINDS[1:], resolution=16)
    assert has_height_weights(target) and not target.visible_get()
    head = target.parent.matrix_basis @ target.parent.data.bones["upper"].head_local
    assert head[:] == pytest.approx((3, 0, 1), abs=0.05)


@pytest.mark.parametrize("kind", ["SUBSURF", "MULTIRES", "NODES", "MIRROR"])
def test_modifiers_leave_the_map_on_the_meshs_own_vertices(kind):
    source, target = linked_pair()
    target.modifiers.new(kind, kind)
    with bpy.context.temp_override(object=target):
        if kind == "MULTIRES":
            bpy.ops.object.multires_subdivide(modifier=kind)
    if kind == "NODES":
        tree = target.modifiers[0].node_group = bpy.data.node_groups.new("Finer", "GeometryNodeTree")
        for side in ("INPUT", "OUTPUT"):
            tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
        start, finer, end = map(tree.nodes.new, ("NodeGroupInput", "GeometryNodeSubdivideMesh", "NodeGroupOutput"))
        tree.links.new(start.outputs[0], finer.inputs[0])
        tree.links.new(finer.outputs[0], end.inputs[0])
    link(source, target)
    transfer(source, target, KINDS, resolution=16)
    assert len(world(target)) > 100 and has_height_weights(target)
    assert read_character(target, posed=True).mesh.vertices[:66] == pytest.approx(local(target), abs=1e-5)


def test_the_posed_shape_is_read_only_on_request():
    source, rig = dressed()
    rig.pose.bones["upper"].rotation_quaternion = (1, 0.5, 0, 0)
    source.data.shape_keys.key_blocks[1].value = 1
    assert read_character(source).mesh.vertices == pytest.approx(local(source))
    assert read_character(source, posed=True).mesh.vertices == pytest.approx(world(source), abs=1e-6)
    assert np.abs(world(source) - local(source)).max() > 0.3


def test_a_shared_mesh_is_copied_first():
    source, target = linked_pair()
    twin = bpy.data.objects.new("Twin", target.data)
    before = state(twin)
    notes = transfer(source, target, {"WEIGHTS", "UV"})
    assert state(twin) == before and has_height_weights(target) and "own copy" in notes[0]


def test_linked_data_is_read_or_copied_and_a_linked_target_is_refused(tmp_path):
    dressed()
    tube("Target", 11, 5)
    bpy.data.libraries.write(str(tmp_path / "library.blend"), set(bpy.data.objects))
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, loaded):
        loaded.objects = ["Source", "Target"]
    source, linked = loaded.objects
    with pytest.raises(InputError, match="Make Local"):
        transfer(source, linked, "UV")
    target, before = bpy.data.objects.new("Own", linked.data), state(linked)
    bpy.context.scene.collection.objects.link(target)
    link(source, target)
    transfer(source, target, KINDS, resolution=16)
    assert state(linked) == before and has_height_weights(target) and not target.parent.data.library


@pytest.mark.parametrize("stage", ["Baking", "Transferring shape keys"])
def test_a_child_killed_half_way_leaves_the_scene_as_it_was_and_the_next_try_works(stage):
    source, target = linked_pair()
    transfer(source, target, {"SHAPE_KEYS", "ARMATURE"}, mix=0.5)
    before = snapshot()

    def kill(fraction, now):
        if now == stage:
            for process in child.process_ids():
                os.kill(process, signal.SIGTERM)
            if stage != "Baking":
                raise KeyboardInterrupt

    with pytest.raises((child.ChildError, KeyboardInterrupt)):
        transfer(source, target, KINDS, progress=kill, resolution=512)
    assert snapshot() == before
    transfer(source, target, "WEIGHTS")
    assert has_height_weights(target)


def test_another_python_can_be_the_child_and_a_wrong_path_is_refused(monkeypatch, tmp_path):
    source, target = linked_pair()
    monkeypatch.setattr(child, "chosen_python", lambda: str(tmp_path / "no python"))
    with pytest.raises(InputError, match="cannot be started"):
        transfer(source, target, "WEIGHTS")
    monkeypatch.setattr(child, "chosen_python", lambda: sys.executable)
    transfer(source, target, "WEIGHTS")
    assert has_height_weights(target)


def test_an_object_scaled_to_nothing_is_refused():
    source, target = linked_pair()
    target.scale = (0, 0, 0)
    with pytest.raises(InputError, match="scale is not zero"):
        transfer(source, target, "UV")


def test_a_child_out_of_memory_is_reported():
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux")
    source, target = linked_pair()
    transfer(source, target, "UV")
    before, (process,) = snapshot(), child.process_ids()
    used = int(Path(f"/proc/{process}/statm").read_text().split()[0]) * resource.getpagesize()
    resource.prlimit(process, resource.RLIMIT_AS, (used + 2**28,) * 2)
    with pytest.raises(child.ChildError, match="memory"):
        transfer(source, target, KINDS, resolution=16384)
    assert snapshot() == before and not child.process_ids()


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ({"HAIR"}, {}, "not a kind"),
        (set(), {}, "nothing to transfer"),
        ({"UV"}, {"mixx": 1}, 'no option "mixx"'),
        ({"UV"}, {"mix": 2}, "from 0.0 to 1.0"),
        ({"UV"}, {"mask": "Nope"}, 'no vertex group "Nope"'),
        ({"SHAPE_KEYS", "ARMATURE"}, {}, "has no shape keys or armature"),
        ({"UV"}, {"up": "W"}, "up axis"),
    ],
)
def test_bad_requests_are_refused(data, options, words):
    source, target = sheet("Source"), sheet("Target")
    before = snapshot()
    with pytest.raises(InputError, match=words):
        transfer(source, target, data, **options)
    assert snapshot() == before


def test_a_map_outlives_moving_renaming_and_saving_but_no_edit(tmp_path):
    source, target = linked_pair()
    wanted = stored_map(source, target).pull(local(source))
    source.name, target.name, source.data.name, source.scale, target.location = "A", "B", "C", (-1, 2, 3), (4, 5, 6)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "scene.blend"))
    source, target = bpy.data.objects["A"], bpy.data.objects["B"]
    assert stored_map(source, target).pull(local(source)) == pytest.approx(wanted, abs=1e-6)
    assert values(target, "hfm_source_position") == pytest.approx(wanted, abs=1e-6)
    assert stored_map(source, target, method="zoomout") is None and stored_map(tube("Other", 9), target) is None
    for obj in (source, target):
        link(source, target)
        obj.data.vertices[3].co.z += 1e-4
        assert stored_map(source, target) is None


def test_a_map_stored_by_the_first_release_opens_whole_and_a_newer_one_is_refused():
    sample = json.loads((Path(__file__).parents[1] / "samples" / "map-1.json").read_text())
    source, target = sheet("Source", 2), sheet("Target", 3)
    for name, (kind, rows) in sample["attributes"].items():
        write_attribute(target.data, name, kind, "POINT", np.array(rows))
    target.data["hfm_map"] = json.dumps(sample["hfm_map"])
    assert stored_map(source, target).pull(local(source)) == pytest.approx(local(target) ** 2, abs=1e-6)
    target.data["hfm_map"] = json.dumps({**sample["hfm_map"], "version": 2})
    with pytest.raises(InputError, match="newer"):
        transfer(source, target, "UV")


def test_a_map_goes_through_a_file(tmp_path):
    source, target = linked_pair()
    stored_map(source, target).save(tmp_path / "map.npz")
    other = bare_copy(target)
    store_map(source, other, tmp_path / "map.npz")
    assert (values(other, "hfm_source_vertex")[:, 0] == hfm_core.load_map(tmp_path / "map.npz").vertex).all()


def test_transfer_matches_when_the_map_is_stale():
    source = dressed()[0]
    target = bare_copy(source)
    link(source, target, lambda points: points[::-1])
    for obj in (source, target):
        obj.data.vertices[3].co.x += 0.01
    source.shape_key_clear()
    transfer(source, target, "WEIGHTS")
    assert has_height_weights(target)


def test_an_edit_during_a_match_stores_nothing_and_cancelling_ends_the_child():
    source = sheet("Source")
    target = bare_copy(source)
    job = Matching(source, target)
    target.data.vertices[0].co.z = 1
    with pytest.raises(InputError, match="edited during"):
        job.finish()
    Matching(source, target).cancel()
    assert not child.process_ids() and "hfm_map" not in target.data


def test_a_region_of_the_source_can_be_left_out():
    source, target = tube("Source"), tube("Target", 11, 5)
    paint(source, "Top", local(source)[:, 2] > 1.6)
    assert match(source, target, exclude_source="Top").pull(local(source))[:, 2].max() < 1.5 + 1e-6


def damaged(obj, rng):
    """With faces reversed, doubled, dropped, split off and of no area, a fin, and loose vertices."""
    points, faces = local(obj), [list(polygon.vertices) for polygon in obj.data.polygons]
    faces = [face[:: rng.choice([1, 1, 1, -1])] for face in faces if rng.random() < 0.9]
    count = len(points)
    extra = [*points[faces[0]], *points[faces[1]], (0, 0, 1), (0, 0, 1), (0, 0, 1), (2, 0, 0), (99, 99, 99)]
    faces[0] = count + np.arange(4)
    faces += [count + 4 + np.arange(4), count + 8 + np.arange(3), [*faces[2][:2], count + 11]]
    return np.vstack([points, extra]), faces


@pytest.mark.parametrize(("seed", "noise", "segments"), [(0, 0, 9), (1, 0.1, 3), (2, 3, 20), (3, None, 9)])
def test_damaged_meshes_and_wild_maps_give_sound_data(seed, noise, segments):
    rng = np.random.default_rng(seed)
    source, target = dressed()[0], mesh_object("Target", *damaged(tube("Whole", segments, 3), rng))
    points, faces = damaged(source, rng)
    crumbs = mesh_object("Crumbs", points * 1.02, faces, rng.random((sum(map(len, faces)), 2)))
    sources = [source, crumbs][: 1 + seed % 2]

    def where(points):
        return 0 * points if noise is None else points + rng.normal(0, noise, points.shape)

    link(sources, target, where, lambda points: rng.random(len(points)) ** 3)
    area = sum(polygon.area for polygon in target.data.polygons)
    transfer(sources, target, KINDS, cut_seams=True, resolution=32, smooth=1, rigid_parts=True, limit=2)
    assert not target.data.copy().validate()
    assert sum(polygon.area for polygon in target.data.polygons) == pytest.approx(area, rel=1e-3)
    assert weights(target, "upper") + weights(target, "lower") == pytest.approx(1, abs=1e-5)
    assert values(target, "UVMap").min() >= 0 and values(target, "UVMap").max() <= 1
    assert np.isfinite(key_offsets(target, "Source")).all() and len(target.parent.data.bones) == 3
    assert world(target) == pytest.approx(local(target), abs=1e-2)
    assert np.abs(world(wrap(sources, target)[0])).max() < 100
