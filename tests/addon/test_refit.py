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
from scipy.spatial.distance import pdist
from shapes import box, together

import hybridfm_addon as hybridfm
from hfm_core import InputError
from hfm_core.cli import main as hfm
from hfm_core.progress import silent
from hybridfm_addon.commands.saving import save_file
from hybridfm_addon.dress import main
from hybridfm_addon.plans import carried_out
from hybridfm_addon.scene import files
from hybridfm_addon.scene.arrays import write
from hybridfm_addon.transfer.outfit.garments import object_input
from hybridfm_addon.transfer.refit import plan_refit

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
        ([shirt], {"offset": float("nan")}, "Give a length"),
        ([shirt], {"offset": 10}, "too large"),
        ([shirt], {"hide_covered": "no"}, "True or False"),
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


def dense_bodies():
    source, target = rigged_tube("Body", segments=32)[0], tube("Giant", segments=40, rings=41, radius=0.8)
    target.location = AWAY
    link(source, target, lambda points: (points - AWAY) / [1.6, 1.6, 1])
    return source, target


def shows(target, low, high):
    return bool(((world(target)[:, 2] > low) & (world(target)[:, 2] < high)).any())


def test_covered_skin_is_masked_for_all_that_is_worn_and_the_map_stays_valid(tmp_path):
    source, target = dense_bodies()
    shirt, scarf = sleeve(), sleeve("Scarf", 0.55)
    reshape(scarf, local(scarf) * [1, 1, 0.5] + [0, 0, 1.15])
    (first,) = hybridfm.refit(source, target, [shirt], hide_covered=True)
    assert not shows(target, 0.7, 1.3) and shows(target, 0.5, 0.7) and shows(target, 1.3, 1.5)
    assert hybridfm.stored_map(source, target) is not None
    hybridfm.refit(source, target, [scarf], hide_covered=True)
    assert not shows(target, 0.7, 1.7)
    bpy.data.objects.remove(first)
    hybridfm.refit(source, target, [scarf], hide_covered=True)
    assert shows(target, 0.9, 1.1) and not shows(target, 1.6, 1.7)
    shape_key(target, "Breathe", [0, 0.1, 0])
    (mask,) = target.modifiers
    mask.show_viewport = False
    assert len(world(target)) == len(local(target))
    mask.show_viewport = True
    save_file(tmp_path / "all.blend")
    for name in ("out.glb", "out.fbx", "out.obj", "out.usdc"):
        files.open_file(tmp_path / "all.blend")
        save_file(tmp_path / name, [bpy.data.objects["Giant"]])
        (read,) = (
            obj for obj in files.open_file(tmp_path / name) if obj.type == "MESH" and obj.name.startswith("Giant")
        )
        assert shows(read, 0.9, 1.1) and not shows(read, 1.6, 1.7), name


def test_offset_loosens_the_fit():
    assert radii(hybridfm.refit(*bodies(), [sleeve()], offset=0.04)[0]) == pytest.approx(0.87, abs=0.01)


def test_clothes_stand_in_for_skin_that_was_deleted_under_them():
    shirt, top, bottom = sleeve(radius=0.5), tube("Neck", segments=24), tube("Legs", segments=24)
    reshape(top, local(top) * [1, 1, 0.24] + [0, 0, 1.52])
    reshape(bottom, local(bottom) * [1, 1, 0.24])
    target = tube("Giant", segments=40, rings=11, radius=0.8)
    target.location = AWAY
    link([top, bottom, shirt], target, lambda points: (points - AWAY) / [1.6, 1.6, 1])
    (copy,) = hybridfm.refit([top, bottom], target, [shirt])
    assert radii(copy) == pytest.approx(0.82, abs=0.018)
    assert world(copy)[:, 2] == pytest.approx(local(shirt)[:, 2], abs=0.02)


def skirted():
    """A body, and a skirt of which one side hangs from a chain of its own."""
    source, target = bodies()
    paint(source, "body", 1)
    chain = {"hem": ((0.53, 0, 1.4), (0.53, 0, 1), "body"), "hem tip": ((0.53, 0, 1), (0.53, 0, 0.5), "hem")}
    rig, skirt = armature(source, {"body": ((0, 0, 0), (0, 0, 2), None)} | chain), sleeve("Skirt")
    own, low = local(skirt)[:, 0] > 0.4, local(skirt)[:, 2] < 1
    for name, rows in {"body": ~own, "hem": own & ~low, "hem tip": own & low}.items():
        paint(skirt, name, rows * 1.0)
    skirt.modifiers.new("Armature", "ARMATURE").object = rig
    rig.pose.bones["hem"]["stiffness"] = 0.5
    return source, target, skirt


def test_a_skirts_own_bones_come_along_and_are_fitted():
    source, target, skirt = skirted()
    rig = rig_target(target)
    (copy,) = hybridfm.refit(source, target, [skirt])
    hem, tip = rig.data.bones["hem"], rig.data.bones["hem tip"]
    assert (hem.parent.name, tip.parent, rig.pose.bones["hem"]["stiffness"]) == ("top", hem, 0.5)
    assert [*hem.head_local, *tip.tail_local] == pytest.approx([4.83, 0, 1.4, 4.83, 0, 0.5], abs=0.02)
    assert weights(copy, "hem tip") == pytest.approx(weights(skirt, "hem tip"))
    hybridfm.refit(source, target, [skirt])
    assert len(rig.data.bones) == 4


def test_a_skirt_that_is_weighted_from_its_body_keeps_its_own_bones():
    source, _, skirt = skirted()
    before = weights(skirt, "hem")
    link(source, skirt, lambda points: points)
    hybridfm.transfer(source, skirt, {"WEIGHTS"})
    assert weights(skirt, "hem") == pytest.approx(before)


def test_what_ties_one_garment_to_another_points_at_the_copies():
    source, target = bodies()
    shirt, belt = sleeve(), sleeve("Belt", 0.55)
    cling = belt.modifiers.new("Cling", "SHRINKWRAP")
    cling.target = shirt
    tree = bpy.data.node_groups.new("Tree", "GeometryNodeTree")
    socket = tree.interface.new_socket("Under", socket_type="NodeSocketObject")
    belt.modifiers.new("Nodes", "NODES").node_group = tree
    setattr(*object_input(belt.modifiers["Nodes"], socket.identifier), shirt)
    for obj in (shirt, belt):
        shape_key(obj, "Open", [0, 0.1, 0])
    for curve in (belt.data.shape_keys.key_blocks["Open"].driver_add("value"), cling.driver_add("offset")):
        read = curve.driver.variables.new().targets[0]
        read.id_type, read.id, read.data_path = "KEY", shirt.data.shape_keys, 'key_blocks["Open"].value'
    new_belt, new_shirt = hybridfm.refit(source, target, [belt, shirt])
    assert new_belt.modifiers["Cling"].target == new_shirt
    assert getattr(*object_input(new_belt.modifiers["Nodes"], socket.identifier)) == new_shirt
    for owner in (new_belt, new_belt.data.shape_keys):
        assert owner.animation_data.drivers[0].driver.variables[0].targets[0].id == new_shirt.data.shape_keys


def test_hair_curves_grow_from_the_targets_skin_and_are_attached_to_its_uvs():
    source, target = bodies()
    roots = local(source)[np.abs(local(source)[:, 2] - 1.5) < 0.01][1:20]
    hair = bpy.data.objects.new("Hair", bpy.data.hair_curves.new("Hair"))
    bpy.context.scene.collection.objects.link(hair)
    hair.data.add_curves([4] * len(roots))
    write(hair.data.attributes["position"].data, "vector", roots[:, None] * (1 + np.outer([0, 1, 2, 3], [0.1, 0.1, 0])))
    hair.parent = hair.data.surface = source
    (copy,) = hybridfm.refit(source, target, hair)
    points = values(copy, "position").reshape(-1, 4, 3)
    assert points[:, 0] == pytest.approx(roots * [1.6, 1.6, 1], abs=0.02)
    assert np.linalg.norm(points[:, 3, :2], axis=1) == pytest.approx(0.95, abs=0.02)
    assert (copy.parent, copy.data.surface, copy.data.surface_uv_map) == (target, target, "UVMap")
    nearest = np.linalg.norm(local(target)[[each.vertex_index for each in target.data.loops]] - points[:, :1], axis=2)
    assert values(copy, "surface_uv_coordinate") == pytest.approx(values(target, "UVMap")[nearest.argmin(1)], abs=0.06)


def test_a_garment_that_is_badly_stretched_is_selected_and_reported():
    source, target = tube("Body", segments=32), tube("Giant", segments=40, radius=3)
    link(source, target, lambda points: points / [6, 6, 1])
    (copy,), notes = carried_out(plan_refit(source, target, [sleeve()], {}, silent))
    assert any('"Shirt on Giant" is badly stretched' in note for note in notes)
    assert all(vertex.select for vertex in copy.data.vertices)


def test_all_rigid_keeps_touching_panels_together():
    source, target = bodies()
    panels = together(*(box((0.55, y, 1), (0.01, 0.049, 0.05)) for y in (-0.05, 0.05)))
    (copy,) = hybridfm.refit(source, target, [mesh_object("Buckle", *panels)], rigid="ALL")
    ratios = pdist(world(copy)) / pdist(panels.vertices)
    assert ratios == pytest.approx(ratios[0], rel=1e-3)
