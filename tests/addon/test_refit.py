"""Refit: clothes from one body to another."""

import bpy
import numpy as np
import pytest
from addon.builders import (
    armature,
    key_offsets,
    link,
    local,
    material,
    mesh_object,
    paint,
    rigged_tube,
    shape_key,
    snapshot,
    tube,
    values,
    weights,
    world,
)
from panel_scenes import select
from shapes import box

import hybridfm_addon as hybridfm
from hfm_core import InputError
from hfm_core.cli import main as hfm
from hybridfm_addon.commands.saving import save_file
from hybridfm_addon.dress import main
from hybridfm_addon.scene import files
from hybridfm_addon.scene.arrays import write

AWAY = np.array([4.0, 0, 0])


def reshape(obj, points):
    write(obj.data.vertices, "co", points)
    return obj


def sleeve(name="Shirt", radius=0.53, **shape):
    """A tube from z = 0.5 to 1.5."""
    obj = tube(name, segments=24, radius=radius, **shape)
    return reshape(obj, local(obj) * [1, 1, 0.5] + [0, 0, 0.5])


def bodies(rigged=False):
    """A tube, and beside it one of another topology that is 1.6 times as wide."""
    source = rigged_tube("Body", segments=32)[0] if rigged else tube("Body", segments=32)
    target = tube("Giant", segments=40, rings=11, radius=0.8)
    target.location = AWAY
    link(source, target, lambda points: (points - AWAY) / [1.6, 1.6, 1])
    return source, target


def rig_target(target, extra=()):
    paint(target, "top", local(target)[:, 2] / 2)
    paint(target, "bottom", 1 - local(target)[:, 2] / 2)
    bones = {"bottom": ((4, 0, 0), (4, 0, 1), None), "top": ((4, 0, 1), (4, 0, 2), "bottom")}
    return armature(target, bones | dict.fromkeys(extra, ((4, 1, 1), (4, 1, 0), "bottom")), "Giant bones")


def radii(obj):
    return np.linalg.norm((world(obj) - AWAY)[:, :2], axis=1)


def test_copies_fit_in_order_and_keep_what_they_have():
    source, target = bodies()
    shirt, coat = sleeve(), sleeve("Coat", 0.56)
    cotton = material(shirt, "Cotton")
    shape_key(shirt, "Lift", [0, 0, 0.1])
    paint(shirt, "Pin", 0.25)
    before = local(shirt)
    made = hybridfm.refit(source, target, [coat, shirt])
    assert [obj.name for obj in made] == ["Coat on Giant", "Shirt on Giant"]
    assert radii(made[0]) == pytest.approx(0.86, abs=0.015)
    assert radii(made[1]) == pytest.approx(0.83, abs=0.01)
    assert world(made[1])[:, 2] == pytest.approx(before[:, 2], abs=0.01)
    assert values(made[1], "UVMap") == pytest.approx(values(shirt, "UVMap"))
    assert list(made[1].data.materials) == [cotton]
    assert key_offsets(made[1], "Lift") == pytest.approx(np.tile([0, 0, 0.1], (len(before), 1)), abs=0.01)
    assert weights(made[1], "Pin") == pytest.approx(0.25)
    assert (local(shirt) == before).all()


def test_a_copy_is_weighted_to_the_targets_own_bones_and_keeps_a_bone_that_only_the_clothes_use():
    source, target = bodies(rigged=True)
    rig, shirt = rig_target(target, ["root"]), sleeve()
    shirt.modifiers.new("Subdivision", "SUBSURF").show_viewport = False
    shirt.modifiers.new("Armature", "ARMATURE").object = source.find_armature()
    paint(shirt, "upper", 0.75)
    paint(shirt, "root", 0.25)
    (copy,) = hybridfm.refit(source, target, shirt)
    assert sorted(copy.vertex_groups.keys()) == ["bottom", "root", "top"]
    assert weights(copy, "root") == pytest.approx(0.25)
    assert weights(copy, "top") == pytest.approx(0.75 * local(shirt)[:, 2] / 2, abs=0.02)
    assert [(each.type, getattr(each, "object", None)) for each in copy.modifiers] == [
        ("ARMATURE", rig),
        ("SUBSURF", None),
    ]
    rest = world(copy)
    rig.pose.bones["bottom"].location.y = 1
    assert world(copy) - rest == pytest.approx(np.tile([0, 0, 1], (len(rest), 1)), abs=1e-4)
    (limited,) = hybridfm.refit(source, target, shirt, limit=1)
    assert {len(vertex.groups) for vertex in limited.data.vertices} == {1}


def test_on_a_target_without_a_rig_the_copy_leaves_the_sources_rig():
    source, target = bodies(rigged=True)
    shirt = sleeve()
    shirt.parent = shirt.modifiers.new("Armature", "ARMATURE").object = source.find_armature()
    paint(shirt, "upper", 1)
    source.find_armature().pose.bones["upper"].location.x = 1
    (copy,) = hybridfm.refit(source, target, [shirt])
    assert (copy.parent, len(copy.modifiers)) == (None, 0)
    assert radii(copy) == pytest.approx(0.83, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"rigid": "NONE", "rigid_group": "Steel"}, {"rigid": "NONE"}])
def test_a_buckle_keeps_its_shape_unless_told_not_to(options):
    source, target = bodies()
    buckle = mesh_object("Buckle", *box((0.53, 0, 1), (0.01, 0.05, 0.05)))
    paint(buckle, "Steel", 1)
    width, height = np.ptp(world(hybridfm.refit(source, target, [buckle], **options)[0]), axis=0)[1:]
    assert width / height == pytest.approx(1.55 if options == {"rigid": "NONE"} else 1, rel=0.08)


def test_a_mirrored_half_stays_a_half_that_closes():
    source, target = bodies()
    half = sleeve(arc=0.5)
    half.modifiers.new("Mirror", "MIRROR").mirror_object = source
    (copy,) = hybridfm.refit(source, target, [half])
    assert (len(local(copy)), len(world(copy))) == (len(local(half)), len(world(half)))
    assert radii(copy) == pytest.approx(0.83, abs=0.01)


def test_the_operator_takes_the_other_selected_meshes():
    source, target = bodies()
    select(sleeve(), source, target)
    assert bpy.ops.hybridfm.refit(source="Body", target="Giant") == {"FINISHED"}
    assert radii(bpy.data.objects["Shirt on Giant"]) == pytest.approx(0.83, abs=0.01)
    with pytest.raises(RuntimeError, match="Choose the source and the target"):
        bpy.ops.hybridfm.refit()
    bpy.context.scene.hybridfm.source, bpy.context.scene.hybridfm.target = source, target
    assert bpy.ops.hybridfm.refit(panel=True) == {"FINISHED"}
    assert len(bpy.data.objects) == 5
    select(source)
    with pytest.raises(RuntimeError, match="Select the clothes"):
        bpy.ops.hybridfm.refit(panel=True)


def test_bad_input_and_an_interruption_change_nothing():
    source, target = bodies()
    shirt, stray, bare = sleeve(), sleeve("Stray"), mesh_object("Bare", [(0, 0, 0)], [])
    stray.location.y = 9
    before = snapshot()
    for objects, options, words in [
        ([], {}, "no garment"),
        ([target], {}, "both the target and a garment"),
        ([shirt, stray], {}, '"Stray" is far from the source'),
        ([shirt, bare], {}, '"Bare" has no faces'),
        ([shirt], {"rigid": "SOME"}, "AUTO, ALL, NONE"),
        ([shirt], {"rigid_group": "Steel"}, 'vertex group "Steel"'),
        ([shirt], {"limit": -1}, "whole number"),
        ([shirt], {"mix": 0.5}, 'no option "mix"'),
    ]:
        with pytest.raises(InputError, match=words):
            hybridfm.refit(source, target, objects, **options)

    def interrupt(fraction, stage):
        if stage == "Draping the clothes":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hybridfm.refit(source, target, [shirt], progress=interrupt)
    assert snapshot() == before


def test_the_command_dresses_the_target_from_one_file_or_two(tmp_path, capfd):
    def saved(name, *builders):
        bpy.ops.wm.read_homefile(use_empty=True)
        for build in builders:
            build()
        save_file(tmp_path / name)
        return str(tmp_path / name)

    def giant():
        obj = tube("Giant", segments=32, radius=0.8)
        obj.location = AWAY
        rig_target(obj)

    def body():
        tube("Body", segments=32)

    target, dressed = saved("giant.blend", giant), saved("dressed.blend", body, sleeve)
    np.savetxt(tmp_path / "map.txt", np.arange(32 * 9), "%d")
    rest = ["-o", str(tmp_path / "out.glb"), "--map", str(tmp_path / "map.txt"), "-q"]
    assert hfm(["refit", dressed, target, *rest]) == 1
    assert "--source-objects" in capfd.readouterr().err
    for words in (
        [dressed, target, "--objects", "Shirt"],
        [dressed, target, "--source-objects", "Body"],
        [saved("body.blend", body), target, saved("shirt 100%.obj", sleeve)],
    ):
        assert main([*words, *rest]) == 0
        meshes = {obj.name: obj for obj in files.open_file(tmp_path / "out.glb") if obj.type == "MESH"}
        assert sorted(meshes) == ["Giant", "Shirt"]
        assert radii(meshes["Shirt"]) == pytest.approx(0.83, abs=0.01)
        assert meshes["Shirt"].find_armature() == meshes["Giant"].find_armature() is not None
