from pathlib import Path

import bmesh
import bpy
import numpy as np
import pytest
from mathutils import Vector
from panel_scenes import ball, nearest, positions, select, twins

from hfm_core import InputError
from hybridfm_addon.scene import landmarks, stored
from hybridfm_addon.scene.character import read_character
from hybridfm_addon.ui import picking, status

ops = bpy.ops.hybridfm


def pairs(source, target):
    found = landmarks.vertex_pairs(read_character(source), read_character(target))
    return None if found is None else found.tolist()


def problems(source, target):
    return [landmark.problem for landmark in landmarks.read(read_character(source), read_character(target))]


def test_pairs_are_added_moved_and_deleted():
    source, target = twins()
    for first, second in ((3, 5), (10, 20), (30, 40)):
        ops.landmark_add(source_vertex=first, target_vertex=second)
    ops.landmark_move(number=1, role="target", vertex=7)
    ops.landmark_move(number=3, role="source", vertex=31)
    ops.landmark_delete(number=2)
    assert pairs(source, target) == [[3, 7], [31, 40]]
    assert landmarks.PROPERTY not in source
    ops.landmark_clear()
    assert pairs(source, target) is None
    assert landmarks.PROPERTY not in target


def test_contradictory_and_absent_points_are_refused():
    source, target = twins()
    ops.landmark_add(source_vertex=3, target_vertex=5)
    for first, second, message in ((4, 5, "already at that point of the target"), (114, 6, "no vertex 114")):
        with pytest.raises(RuntimeError, match=message):
            ops.landmark_add(source_vertex=first, target_vertex=second)
    with pytest.raises(RuntimeError, match="no landmark 2"):
        ops.landmark_delete(number=2)
    assert pairs(source, target) == [[3, 5]]


def test_mirroring_follows_each_objects_own_axes():
    source, target = twins()
    target.rotation_euler.z, target.scale = 0.6, (-2, 1, 1)
    point = np.array([0.65, -0.45, 0.57])
    right, left = nearest(source, point), nearest(source, point * (-1, 1, 1))
    ops.landmark_add(source_vertex=right, target_vertex=left)
    ops.landmark_mirror(number=1)
    assert pairs(source, target) == [[right, left], [left, right]]

    top = nearest(source, (0, 0, 2))
    ops.landmark_add(source_vertex=top, target_vertex=top)
    with pytest.raises(RuntimeError, match="centre line"):
        ops.landmark_mirror(number=3)


def test_a_point_with_no_mirror_image_is_refused():
    source, _ = twins()
    horn = nearest(source, (0.65, -0.45, 0.57))
    source.data.vertices[horn].co *= 1.8
    ops.landmark_add(source_vertex=horn, target_vertex=horn)
    with pytest.raises(RuntimeError, match='"Source" is not symmetric'):
        ops.landmark_mirror(number=1)


def test_a_pair_stays_in_place_when_vertices_are_renumbered():
    source, target = twins()
    ops.landmark_add(source_vertex=50, target_vertex=60)
    before = positions(source)[50], positions(target)[60]
    for obj in (source, target):
        edit = bmesh.new()
        edit.from_mesh(obj.data)
        bmesh.ops.delete(edit, geom=list(edit.verts)[:3])
        edit.to_mesh(obj.data)
    assert pairs(source, target) == [[47, 57]]
    assert np.array_equal(before, (positions(source)[47], positions(target)[57]))


def test_a_pair_whose_vertex_moved_is_flagged_and_stops_a_match_until_it_is_moved():
    source, target = twins()
    ops.landmark_add(source_vertex=50, target_vertex=60)
    place = positions(target)[60] + target.location
    target.data.vertices[60].co.z += 0.1
    (mark,) = status.refresh(bpy.context).marks
    assert mark.problem == "target edited"
    assert np.allclose(mark.points[1], place)
    with pytest.raises(RuntimeError, match=r"Landmark 1 .* has lost its place"):
        ops.match()
    ops.landmark_move(number=1, role="target", vertex=60)
    assert pairs(source, target) == [[50, 60]]


def test_pairs_outlive_renaming_moving_saving_and_reopening(tmp_path):
    source, target = twins()
    ops.landmark_add(source_vertex=50, target_vertex=60)
    source.name, target.name, source.scale, target.location = 'Ü "1"', "目標", (2, -1, 3), (5, 6, 7)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "scene.blend"))
    assert pairs(bpy.data.objects['Ü "1"'], bpy.data.objects["目標"]) == [[50, 60]]


def test_each_source_has_its_own_pairs_and_those_of_a_deleted_one_are_flagged():
    source, target = twins()
    other = ball("Other", stretch=(2, 2, 2))
    ops.landmark_add(source="Source", target="Target", source_vertex=1, target_vertex=2)
    ops.landmark_add(source="Other", target="Target", source_vertex=3, target_vertex=2)
    assert (pairs(source, target), pairs(other, target)) == ([[1, 2]], [[3, 2]])
    bpy.data.objects.remove(source)
    assert problems(other, target) == ["source is gone", ""]
    assert pairs(other, target) == [[3, 2]]


def test_a_match_uses_the_pairs_and_the_panel_tells_when_they_have_changed():
    source, target = twins()
    front, back = nearest(source, (0.4, -0.7, 0)), nearest(source, (0, -0.7, 0))
    ops.landmark_add(source_vertex=front, target_vertex=back)
    assert status.refresh(bpy.context).marks_unused
    ops.match()
    assert stored.header(target).options["landmarks"] == [[front, back]]
    assert target.data.attributes["hfm_source_vertex"].data[back].value == front
    assert not status.refresh(bpy.context).marks_unused


def test_the_stored_sample_of_version_1_opens_whole():
    objects = []
    for name in ("Source", "Target"):
        mesh = bpy.data.meshes.new(name)
        mesh.from_pydata([(0.5, 0, 0), (1, 1, 0), (1.5, 0.25, 0.1)], [], [(0, 1, 2)])
        objects.append(bpy.data.objects.new(name, mesh))
    source, target = objects
    source.modifiers.new("Mirror", "MIRROR")
    target[landmarks.PROPERTY] = (Path(__file__).parents[1] / "samples" / "landmarks-1.json").read_text()
    assert pairs(source, target) == [[1, 2], [5, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"version": 2}', "newer"), ('{"version": 1, "pairs": [{}]}', "damaged"), ("{", "damaged"), (3, "damaged")],
)
def test_unreadable_landmarks_are_refused_and_never_overwritten(text, message):
    source, target = twins()
    target[landmarks.PROPERTY] = text
    with pytest.raises(InputError, match=message):
        pairs(source, target)
    with pytest.raises(RuntimeError, match=message):
        ops.landmark_add(source_vertex=1, target_vertex=1)
    assert target[landmarks.PROPERTY] == text


@pytest.mark.parametrize("modifier", [None, "SUBSURF", "MIRROR"])
def test_a_click_picks_the_vertex_that_is_shown_there(modifier):
    obj = ball("Ball", location=(1, 2, 3))
    obj.shape_key_add()
    key = obj.shape_key_add()
    key.value, obj.scale = 1, (2, 2, 2)
    for point in key.data:
        point.co.x += 3
    if modifier:
        obj.modifiers.new("Modifier", modifier)
    select(obj)
    mirrored = modifier == "MIRROR"
    origin = Vector((-5 if mirrored else 7, -9, 3.05))
    hit = picking.pick(read_character(obj), "source", origin + Vector((0.05, 0, 0)), Vector((0, 1, 0)))
    assert hit.row == nearest(obj, (0, -1, 0)) + 114 * mirrored
    assert np.allclose(hit.position, (origin.x, 0, 3), atol=1e-4)
    assert picking.pick(read_character(obj), "source", origin, Vector((0, -1, 0))) is None


@pytest.mark.parametrize("seed", range(8))
def test_after_any_edit_a_pair_is_in_place_or_flagged(seed):
    random = np.random.default_rng(seed)
    source, target = twins(matched=False)
    chosen = random.choice(114, 6, replace=False).tolist()
    for vertex in chosen:
        ops.landmark_add(source_vertex=vertex, target_vertex=vertex)
    before = positions(target)[chosen]
    edit = bmesh.new()
    edit.from_mesh(target.data)
    vertices, fate = list(edit.verts), random.choice(["keep", "move", "delete"], 114, p=[0.7, 0.2, 0.1])
    for vertex in np.flatnonzero(fate == "move"):
        vertices[vertex].co += Vector(random.normal(0, 0.01, 3))
    for vertex in np.flatnonzero(fate == "delete"):
        edit.verts.remove(vertices[vertex])
    edit.to_mesh(target.data)
    found = landmarks.read(read_character(source), read_character(target))
    assert [not landmark.problem for landmark in found] == (fate[chosen] == "keep").tolist()
    for landmark, place in zip(found, before, strict=True):
        assert np.allclose(landmark.target.position, place + target.location, atol=1e-6)
        assert landmark.problem or np.array_equal(positions(target)[landmark.target.row], place)
