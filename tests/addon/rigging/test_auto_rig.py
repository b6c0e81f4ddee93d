"""Auto Rig, on reshaped templates and on generated bodies."""

import bpy
import numpy as np
import pytest
from addon.builders import local, mesh_object, snapshot, weights
from addon.figures import shown, skin
from shapes import person

import hybridfm_addon
from hfm_core import InputError
from hfm_core.geometry.remesh import decimated
from hfm_core.transfer.rig.templates import FAMILIES, load_template
from hfm_core.transfer.rig.templates.skeletons import SKELETONS, bones_of, standard_name
from hybridfm_addon import auto_rig
from hybridfm_addon.commands.saving import save_file
from hybridfm_addon.rigging.template import shown_templates
from hybridfm_addon.scene import files, landmarks, stored
from hybridfm_addon.scene.character import read_character

BUILD = np.array([2.4, 2.2, 2.0])
FOREARMS = {"MIXAMO": "mixamorig:LeftForeArm", "UNREAL": "lowerarm_l", "VRM": "leftLowerArm", "RIGIFY": "DEF-forearm.L"}


def body(kind="PERSON"):
    """A template in another build, with other triangles."""
    vertices, faces = decimated(load_template(kind).mesh, 5000 if kind == "PERSON" else 2000)
    return mesh_object("Body", vertices * BUILD, faces)


def joint(rig, name):
    return np.array(rig.matrix_world @ rig.data.bones[name].head_local)


def rigs():
    return sorted(obj.name for obj in bpy.data.objects if obj.type == "ARMATURE")


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("upper_chest", ["mixamorig:Spine2", "spine_03", "upperChest", "spine.003"]),
        ("thigh.R", ["mixamorig:RightUpLeg", "thigh_r", "rightUpperLeg", "thigh.R"]),
        ("thumb1.L", ["mixamorig:LeftHandThumb1", "thumb_01_l", "leftThumbMetacarpal", "thumb.01.L"]),
        ("thumb3.L", ["mixamorig:LeftHandThumb3", "thumb_03_l", "leftThumbDistal", "thumb.03.L"]),
        ("little2.R", ["mixamorig:RightHandPinky2", "pinky_02_r", "rightLittleIntermediate", "f_pinky.02.R"]),
    ],
)
def test_names_are_the_engines(name, spellings):
    assert [standard_name(name, skeleton) for skeleton in SKELETONS] == [*spellings, name]


def test_mixamos_chains_have_ends_and_unreal_has_a_root():
    mixamo, unreal = ({bone.name: bone for bone in bones_of(load_template("PERSON"), each)} for each in SKELETONS[:2])
    assert len(mixamo) == 65 and mixamo["mixamorig:HeadTop_End"].parent == "mixamorig:Head"
    assert (len(unreal), unreal["pelvis"].parent) == (53, "root")


@pytest.mark.parametrize("skeleton", list(FOREARMS))
def test_each_skeleton_fits_moves_and_survives_export(skeleton, tmp_path):
    obj, template, name = body(), load_template("PERSON"), FOREARMS[skeleton]
    made = auto_rig(obj, skeleton=skeleton)
    assert (made.kind, made.warnings, obj.find_armature()) == ("PERSON", [], made.rig)
    assert [each.name for each in bpy.data.objects if each.type == "MESH" and "WGT" not in each.name] == ["Body"]
    assert joint(made.rig, name) == pytest.approx(template.ends[template.names.index("forearm.L"), 0] * BUILD, abs=0.05)
    assert made.rig.scale[:] == (1, 1, 1) and shown(obj) == pytest.approx(local(obj), abs=2e-3)
    assert weights(obj, name)[np.abs(local(obj)[:, 0] - 1.3) < 0.05].min() > 0.95

    bpy.ops.hybridfm.test_pose(target="Body")
    assert np.linalg.norm(shown(obj, 21) - local(obj), axis=1).max() > 1
    for suffix in (".glb", ".fbx"):
        save_file(path := tmp_path / f"rigged{suffix}")
        (back,) = (each for each in files.open_file(path) if each.type == "MESH")
        assert name in back.find_armature().data.bones
        assert np.linalg.norm(shown(back, 21) - shown(back, 1), axis=1).max() > 1


def test_another_skeleton_replaces_the_first_and_its_groups():
    obj = body()
    auto_rig(obj)
    rig = auto_rig(obj, skeleton="VRM").rig
    assert rigs() == ["Body Rig"] and set(obj.vertex_groups.keys()) <= set(rig.data.bones.keys())
    assert rig.data.bones["leftUpperArm"].matrix_local.col[2][2] > 0.9


@pytest.mark.parametrize(
    ("kind", "skeleton"), [(kind, "RIGIFY") for kind in list(FAMILIES)[1:]] + [("QUADRUPED", "VRM")]
)
def test_an_animal_is_recognised_and_rests_at_rest(kind, skeleton):
    obj = body(kind)
    made = auto_rig(obj, skeleton=skeleton)
    assert made.kind == kind and shown(obj) == pytest.approx(local(obj), abs=5e-3)
    tail = "DEF-" * (skeleton == "RIGIFY") + "tailtip"
    assert weights(obj, tail)[local(obj)[:, 1].argmax()] > 0.9


def test_a_tail_gets_a_chain_and_a_mitten_no_fingers():
    vertices, faces = person().mesh
    obj, tail = mesh_object("Body", vertices, faces), skin("Tail", [((0, 0.08, 0.92), (0, 0.6, 0.8))], 0.025)
    rig = auto_rig([obj, tail], skeleton="UNREAL").rig
    chain = [bone.name for bone in rig.data.bones if bone.name.startswith("tail")]
    assert len(chain) >= 3 and rig.data.bones[chain[0]].parent.name == "pelvis"
    assert weights(tail, chain[-1])[local(tail)[:, 1] > 0.59].min() > 0.9
    assert "ring_01_l" not in rig.data.bones and "ring_01_l" not in obj.vertex_groups


def test_landmarks_on_the_shown_template_count_and_it_does_not_stay():
    obj = body()
    obj.select_set(True)
    assert bpy.ops.hybridfm.show_template() == {"FINISHED"}
    sides = read_character(shown_templates()["PERSON"]), read_character(obj)
    noses = [int(np.where(side.mesh.vertices[:, 2] > 3, side.mesh.vertices[:, 1], 9).argmin()) for side in sides]
    landmarks.add(*sides, *noses)
    for guess in range(2):
        assert bpy.ops.hybridfm.auto_rig(panel=True, next_guess=bool(guess)) == {"FINISHED"}
        assert [stored.header(obj).options[name] for name in ("landmarks", "guess")] == [[noses], guess]
        assert sorted(bpy.data.objects.keys()) == ["Body", "Body Rig"]


def test_a_cancelled_or_refused_rig_leaves_nothing():
    obj = body()
    before = snapshot()

    def stop(fraction, stage):
        if stage == "Fitting the rig's constraints":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        auto_rig(obj, progress=stop)
    with pytest.raises(InputError, match="MIXAMO"):
        hybridfm_addon.auto_rig(obj, skeleton="mixamo")
    assert snapshot() == before
