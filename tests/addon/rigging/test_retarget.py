"""Clips onto a rig of another design."""

import bpy
import numpy as np
import pytest
from addon.builders import armature, link, snapshot
from addon.figures import (
    LIMBS,
    degrees_apart,
    limb_directions,
    paint_by_tube,
    rigged_figure,
    shown,
    skeleton,
    skin,
    walk,
)
from addon.rigging.test_auto_rig import body

from hfm_core import InputError
from hfm_core.io.bone_maps import read_bone_map
from hfm_core.transfer.rig.roles import role_and_side
from hybridfm_addon import auto_rig, bone_map, retarget
from hybridfm_addon.commands import retarget as command
from hybridfm_addon.commands.saving import save_file
from hybridfm_addon.scene import files


def other_figure(drop=40, legs=0.6):
    """With numbered bones, a spine of three, a twist bone in each arm, and feet that hang from a root on the ground."""
    bones = {"root": ((0, 0, 0), (0, 0.3, 0), None)}
    for name, (head, tail, parent) in skeleton(drop, legs).items():
        parent = (
            "root" if not parent or name.startswith("foot") else parent + "+" * (parent.startswith(("chest", "arm")))
        )
        middle = tuple(np.add(head, tail) / 2) if name.startswith(("chest", "arm")) else tail
        bones[name] = head, middle, parent
        if middle != tail:
            bones[name + "+"] = middle, tail, name
    names = {name: f"Bone.{number:03}" for number, name in enumerate(reversed(bones))}
    obj = skin("Other", [bone[:2] for bone in bones.values()][1:])
    paint_by_tube(obj, list(names.values())[::-1][1:])
    rig = armature(
        obj, {names[name]: (*ends, names.get(parent)) for name, (*ends, parent) in bones.items()}, "Other Rig"
    )
    return obj, rig, names


def mapped(source, target, drop=40, legs=0.6):
    """The true map: each point keeps its place beside its bone."""
    there, here = (np.array([bone[:2] for bone in each.values()]) for each in (skeleton(), skeleton(drop, legs)))

    def where(at):
        spans = here[:, 1] - here[:, 0]
        along = (np.einsum("nbi,bi->nb", at[:, None] - here[:, 0], spans) / (spans**2).sum(axis=1)).clip(0, 1)
        offsets = at[:, None] - here[:, 0] - along[..., None] * spans
        bone, rows = (np.linalg.norm(offsets, axis=2) + 1e-3 * np.abs(along - 0.5)).argmin(axis=1), np.arange(len(at))
        return there[bone, 0] + along[rows, bone, None] * (there[:, 1] - there[:, 0])[bone] + offsets[rows, bone]

    link(source, target, where)


def directions(rig, names, frame):
    bpy.context.scene.frame_set(frame)
    heads = {name: rig.matrix_world @ rig.pose.bones[own].head for name, own in names.items()}
    return np.array([(heads[end] - heads[start]).normalized() for start, end in LIMBS])


@pytest.fixture
def walker():
    source, theirs = rigged_figure()
    walk(theirs)
    bpy.context.scene.frame_set(1)
    return source, theirs


@pytest.mark.parametrize("by", ["skin", "shape"])
def test_bones_are_paired_without_names_and_the_walk_plays_on_the_floor(walker, by):
    (source, theirs), (target, rig, names) = walker, other_figure()
    mapped(source, target)
    if by == "shape":
        bpy.data.objects.remove(source)
    rests = [bone.matrix_local.copy() for bone in rig.data.bones]
    limbs = {name: names[name] for name in skeleton() if "." in name}
    assert limbs.items() <= bone_map(theirs, target).items()
    assert retarget(theirs, target) == []
    assert [bone.matrix_local for bone in rig.data.bones] == rests and rig.animation_data.action.name == "Walk (Other)"
    for frame in (1, 5):
        assert degrees_apart(directions(rig, names, frame), limb_directions(theirs, frame)) < 6
        assert shown(target, frame)[:, 2].min() == pytest.approx(0, abs=0.015)
    assert (shown(target, 9) - shown(target, 1))[:, 1].mean() == pytest.approx(-0.72 * 0.49 / 0.85, abs=0.04)


def test_a_bend_of_one_spine_bone_is_shared_out_and_given_pairs_hold(walker):
    (source, theirs), (target, rig, names) = walker, other_figure()
    theirs.pose.bones["chest"].rotation_quaternion = np.cos(0.4), 0, np.sin(0.4), 0
    theirs.pose.bones["chest"].keyframe_insert("rotation_quaternion", frame=1)
    retarget(source, target, {name: names[name + "+" * (name == "chest")] for name in skeleton()})
    angles = [rig.pose.bones[names[name]].rotation_quaternion.angle for name in ("chest", "chest+")]
    assert angles == pytest.approx([0.48, 0.32], abs=0.02)


def test_clips_are_added_renewed_and_never_lost(walker):
    (source, _), (target, rig, _) = walker, other_figure()
    mapped(source, target)
    rig.keyframe_insert("scale")
    own = rig.animation_data.action
    for _ in range(2):
        retarget(source, target)
    assert own.use_fake_user and len(bpy.data.actions) == 3
    rig.pose.bones[0].keyframe_insert("location", frame=50)
    assert "edited" in retarget(source, target)[0] and len(bpy.data.actions) == 4


def test_rigifys_controls_are_driven(walker):
    (_, theirs), obj = walker, body()
    bpy.data.objects.remove(walker[0])
    rig = auto_rig(obj, skeleton="RIGIFY").rig
    retarget(theirs, obj)
    names = {
        name: "ORG-" + name.replace("arm.", "upper_arm.", name.startswith("arm")) for pair in LIMBS for name in pair
    }
    for frame in (1, 5):
        assert degrees_apart(directions(rig, names, frame), limb_directions(theirs, frame)) < 15
        assert shown(obj, frame)[:, 2].min() == pytest.approx(0, abs=0.04)


def test_test_pose_comes_off_without_a_trace(walker):
    source, theirs = walker
    before, action, pose = snapshot(), theirs.animation_data.action, shown(source, 5)
    bpy.ops.hybridfm.test_pose(target="Source")
    assert np.abs(shown(source, 21) - shown(source, 1)).max() > 0.3
    bpy.ops.hybridfm.test_pose(target="Rig")
    assert snapshot() == before and theirs.animation_data.action == action
    assert shown(source, 5) == pytest.approx(pose, abs=1e-5)


def test_the_list_of_pairs_is_edited_saved_and_loaded(walker, tmp_path):
    (source, _), (target, rig, names), settings = walker, other_figure(), bpy.context.scene.hybridfm_retarget
    mapped(source, target)
    bpy.ops.hybridfm.pair_bones(source="Source", target="Other")
    settings.bones["arm.L"].target = settings.bones["forearm.L"].target = ""
    bpy.ops.hybridfm.save_bones(filepath=str(path := tmp_path / "ü $(x).json"))
    settings.bones.clear()
    bpy.ops.hybridfm.load_bones(filepath=str(path))
    assert read_bone_map(path)["arm.R"] == settings.bones["arm.R"].target == names["arm.R"]
    assert bpy.ops.hybridfm.retarget() == {"FINISHED"}
    assert [rig.pose.bones[names[name]].rotation_quaternion.angle > 0.3 for name in ("arm.L", "arm.R")] == [False, True]


def test_a_bvh_goes_onto_a_file(walker, tmp_path):
    _, theirs = walker
    wanted, bpy.context.view_layer.objects.active = limb_directions(theirs, 5), theirs
    bpy.ops.export_anim.bvh(filepath=str(tmp_path / "walk.bvh"), frame_start=1, frame_end=9, root_transform_only=True)
    bpy.ops.wm.read_homefile(use_empty=True)
    names = other_figure()[2]
    save_file(tmp_path / "other.blend")
    text = (tmp_path / "walk.bvh").read_text()
    assert text.count("JOINT") == 11
    words = [str(tmp_path / name) for name in ("walk.bvh", "other.blend", "out.blend", "bones.json")]
    assert command.main([*words[:2], "-o", words[2], "--save-bones", words[3], "-q"]) == 0
    files.open_file(tmp_path / "out.blend")
    assert bpy.data.actions.keys() == ["walk"] and read_bone_map(words[3])["shin.R"] == names["shin.R"]
    assert degrees_apart(directions(bpy.data.objects["Other Rig"], names, 5), wanted) < 6


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("mixamorig:LeftForeArm", ("forearm", 1)),
        ("RightLeg", ("shin", -1)),
        ("Bip01 R UpperArm", ("upperarm", -1)),
        ("DEF-thigh.L.001", ("thigh", 1)),
        ("ik_foot_l", ("helper", 1)),
        ("J_Bip_C_Hips", ("hips", 0)),
        ("Bone.004", ("", 0)),
    ],
)
def test_usual_names_give_a_role_and_a_side(name, meaning):
    assert role_and_side(name) == meaning


def test_what_cannot_be_retargeted_says_why(walker):
    (source, _), (target, _, _) = walker, other_figure()
    before = snapshot()
    for arguments, cause in (
        ((target, source), "has no clip"),
        ((source, skin("Bare", [((0, 0, 0), (0, 0, 1))])), "no armature"),
        ((source, target, {"arm.L": "nothing"}), 'no bone "nothing"'),
    ):
        with pytest.raises(InputError, match=cause):
            retarget(*arguments)
    assert snapshot()[0]["actions"] == before[0]["actions"]
