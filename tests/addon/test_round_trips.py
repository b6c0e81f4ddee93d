"""What goes into a command comes out of it, or a note says that it did not."""

import json
import struct
import tempfile
from pathlib import Path

import bpy
import numpy as np
import pytest
from addon.builders import armature, dressed, local, paint, rigged_tube, shape_key, tube
from addon.figures import shown
from addon.rigging.test_auto_rig import body
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hfm_core
from hfm_core import InputError
from hfm_core.io.mesh_files import OUTPUT_SUFFIXES
from hybridfm_addon.commands import exporting, rig, saving
from hybridfm_addon.commands.inventory import inventory
from hybridfm_addon.commands.saving import save_file
from hybridfm_addon.convert import main
from hybridfm_addon.scene import files


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def new_scene(fps=24):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = fps


def animate(bones, clips, frames):
    for name in clips:
        bones.animation_data_create().action = None
        for frame, bones.pose.bones["upper"].rotation_quaternion in ((frames, (0.8, 0.6, 0, 0)), (0, (1, 0, 0, 0))):
            bones.pose.bones["upper"].keyframe_insert("rotation_quaternion", frame=frame)
        bones.animation_data.action.name, bones.animation_data.action.use_fake_user = name, True


def hero(name, clips=("Walk",), fps=24, frames=24):
    new_scene(fps)
    obj, bones = rigged_tube("Hero")
    obj.parent = bones
    animate(bones, clips, frames)
    if name:
        save_file(Path(name))
    return obj, bones


def converted(source, output="out.glb", *flags, target=lambda: tube("Giant", 12, 6, uv=False)):
    new_scene()
    target()
    save_file(Path("giant.blend"))
    assert main([source, "giant.blend", "-o", output, "-q", "--placement", "in-place", *flags]) == 0
    return files.open_file(Path(output))


def gltf(name="out.glb"):
    content = Path(name).read_bytes()
    return json.loads(content[20 : 20 + struct.unpack_from("<I", content, 12)[0]])


def seconds():
    times = {clip["name"]: gltf()["accessors"][clip["samplers"][0]["input"]] for clip in gltf().get("animations", [])}
    return {name: each["max"][0] - each["min"][0] for name, each in times.items()}


def meshes():
    return [obj for obj in bpy.context.scene.objects if obj.type == "MESH"]


@pytest.mark.parametrize("suffix", OUTPUT_SUFFIXES)
@settings(max_examples=3, phases=[Phase.generate])  # shrinking would take minutes
@given(st.sampled_from([24, 30, 60]), st.integers(5, 40), st.lists(st.sampled_from(["Idle", "Go é"]), unique=True))
def test_any_scene_comes_back_from_any_format_or_its_losses_are_named(suffix, fps, frames, clips):
    new_scene(fps)
    obj, obj.parent = dressed("Hero")
    animate(obj.parent, clips, frames)
    held = inventory([obj])
    with tempfile.TemporaryDirectory() as folder:
        notes = " ".join(save_file(path := Path(folder, f"a b{suffix}")))
        files.open_file(path)
        back = inventory(meshes())
    assert back.triangles == held.triangles == 256
    assert all(kind in notes for kind in held.kinds - back.kinds)
    if suffix in (".glb", ".gltf", ".fbx", ".blend"):
        assert held.kinds - back.kinds <= {"ATTRIBUTES"} and back.keys == {"Hero"} and back.images
        assert back.seconds == pytest.approx(dict.fromkeys(clips, frames / fps), abs=0.5 / fps) and "clips" not in notes
    elif "ARMATURE" in back.kinds:
        assert list(back.seconds.values()) == pytest.approx([frames / fps][: len(clips)], abs=1 / fps)
        assert ("clips" in notes) == (len(clips) > 1)


@pytest.mark.parametrize(("source", "fps"), [("hero.blend", 60), ("hero.fbx", 30), ("hero.glb", 60)])
def test_every_clip_arrives_under_its_name_and_at_its_speed(source, fps):
    hero(source, ("Idle", "Run", "Walk"), fps, 23)
    converted(source)
    assert seconds() == pytest.approx(dict.fromkeys(("Idle", "Run", "Walk"), 23 / fps), abs=1e-3)


def test_a_target_with_clips_keeps_its_rate_and_weights_alone_bring_no_clip():
    hero("hero.fbx", ("Walk",), 60, 30)

    def target():
        animate(rigged_tube("Giant")[1], ["Walk"], 6)

    converted("hero.fbx", "out.glb", "--data", "WEIGHTS", target=target)
    assert seconds() == pytest.approx({"Walk": 0.25})
    converted("hero.fbx", "out.blend", "--data", "ARMATURE", target=target)
    assert bpy.context.scene.render.fps == 24
    assert np.ptp(bpy.data.objects["Giant"].find_armature().animation_data.action.frame_range) == pytest.approx(12)


def test_a_clip_of_bones_and_keys_stays_one():
    obj, bones = hero(None)
    key = shape_key(obj, "Smile", 0.1)
    obj.data.shape_keys.animation_data_create().action = bones.animation_data.action
    for frame, key.value in ((24, 1), (0, 0)):
        key.keyframe_insert("value", frame=frame)
    save_file(Path("hero.glb"))
    converted("hero.glb")
    (clip,) = gltf()["animations"]
    assert {"rotation", "weights"} <= {channel["target"]["path"] for channel in clip["channels"]}


@pytest.mark.parametrize("output", ["out.glb", "out.fbx", "out.usdc"])
def test_a_mirrored_half_with_keys_is_written_whole_and_a_hidden_mesh_not_at_all(output, capsys):
    source = tube("Hero")
    shape_key(source, "Fat", local(source) * (0.5, 0, 0))
    save_file(Path("hero.blend"))

    def target():
        tube("Giant", 8, 6, uv=False, arc=0.5).modifiers.new("Mirror", "MIRROR")
        tube("Backup").hide_viewport = True

    converted("hero.blend", output, target=target)
    (obj,) = meshes()
    assert "Backup" in capsys.readouterr().err and np.ptp(shown(obj)[:, 0]) == pytest.approx(1, abs=0.01)
    obj.data.shape_keys.key_blocks["Fat"].value = 1
    assert np.ptp(shown(obj)[:, 0]) == pytest.approx(1.5, abs=0.03)


def test_named_objects_are_those_of_their_own_file():
    for name, colour in (("Cube", "Red"), ("Cube.001", "Blue")):
        tube(name).data.materials.append(bpy.data.materials.new(colour))
    save_file(Path("hero.blend"))
    converted("hero.blend", "out.glb", "--source-objects", "Cube.001", target=lambda: tube("Cube", 12))
    assert ([each["name"] for each in gltf()["materials"]], gltf()["nodes"][0]["name"]) == (["Blue"], "Cube")


@pytest.mark.parametrize("output", ["out.fbx", "out.glb", "out.obj"])
def test_udim_tiles_become_materials_and_a_missing_image_is_named(output):
    obj, _ = dressed()
    for corner in obj.data.uv_layers[0].data:
        corner.uv.y *= 2
    for number, colour in ((1001, (1, 0, 0, 1)), (1011, (0, 0, 1, 1))):
        tile = bpy.data.images.new("Tile", 4, 4)
        tile.generated_color = colour
        tile.save(filepath=str(Path(f"skin.{number}.png").resolve()))
    nodes = obj.active_material.node_tree.nodes
    image = nodes["Base Color"].image = bpy.data.images.load(str(Path("skin.1001.png").resolve()))
    image.source, image.filepath = "TILED", str(Path("skin.<UDIM>.png").resolve())
    image.reload()
    lost = nodes.new("ShaderNodeTexImage")
    lost.image = bpy.data.images.new("Gloss", 1, 1)
    lost.image.source, lost.image.filepath = "FILE", "gloss.png"
    obj.active_material.node_tree.links.new(lost.outputs[0], nodes["Principled BSDF"].inputs["Roughness"])
    assert "Gloss" in " ".join(save_file(Path(output)))
    files.open_file(Path(output))
    assert {each.pixels[:3] for each in bpy.data.images if all(each.size)} >= {(1, 0, 0), (0, 0, 1)}


def test_a_fifth_weight_is_named():
    obj = tube("Hero")
    armature(obj, {f"b{k}": ((0, 0, k), (0, 0, k + 1), None) for k in range(5)})
    for name in range(5):
        paint(obj, f"b{name}", 0.2)
    assert "4 weights" in " ".join(save_file(Path("out.glb")))


@pytest.mark.parametrize("output", ["out.obj", "out.ply", "out.usda", "out.glb"])
def test_a_file_that_is_cut_short_replaces_nothing(output, monkeypatch):
    def cut_short(path):
        exporting.export(path)
        path.write_bytes(path.read_bytes()[: int(0.8 * path.stat().st_size)])

    tube("Hero")
    Path(output).write_text("old")
    monkeypatch.setattr(saving, "export", cut_short)
    with pytest.raises(InputError, match="whole"):
        save_file(Path(output))
    assert Path(output).read_text() == "old"


def test_the_buffer_of_an_input_is_spared_and_a_usdz_lands_where_it_was_named(tmp_path, monkeypatch):
    hero("giant.gltf")
    Path("giant.gltf").rename("hero.gltf")
    before = Path("giant.bin").read_bytes()
    files.open_file(Path("hero.gltf"))
    with pytest.raises(InputError, match=r"giant\.bin"):
        save_file(Path("giant.gltf"))
    assert Path("giant.bin").read_bytes() == before
    Path("elsewhere").mkdir()
    monkeypatch.setenv("PWD", str(tmp_path / "elsewhere"))
    files.open_file(Path("hero.gltf"))
    save_file(Path("out.usdz"))
    assert Path("out.usdz").exists() and not list(Path("elsewhere").iterdir())


def test_a_vrm_and_a_text_fbx_are_read():
    hero("hero.glb")
    assert len(hfm_core.read_mesh(Path("hero.glb").rename("hero.VRM"))[1]) == 256
    assert "Hero" in {obj.name for obj in files.open_file(Path("hero.VRM"))}
    lists = "Vertices: *9 {\na: 0,0,0,1,0,0,0,1,0\n}\nPolygonVertexIndex: *3 {\na: 0,1,-3\n}\n"
    objects = f'Geometry: 1, "Geometry::A", "Mesh" {{\n{lists}}}\nModel: 2, "Model::A", "Mesh" {{\n}}\n'
    links = 'Connections: {\nC: "OO",2,0\nC: "OO",1,2\n}\n'
    Path("text.fbx").write_text(f"; FBX 7.4.0 project file\nObjects: {{\n{objects}}}\n{links}")
    assert [len(obj.data.polygons) for obj in files.open_file(Path("text.fbx"))] == [1]


def test_a_folder_is_rigged_with_a_report_whatever_one_file_does():
    Path("cast").mkdir()
    body("FISH")
    save_file(Path("cast/=carp.glb"))
    Path("cast/broken.obj").write_text("v 0 0 0\n")
    assert rig.main(["cast", "-o", "rigged", "--format", "fbx", "-q"]) == 1
    report = Path("rigged/report.csv").read_text(encoding="utf-8-sig")
    assert '"failed"' in report and '"rigged"' in report and '"=carp' not in report
    assert any(
        obj.type == "ARMATURE" and "tailtip" in obj.data.bones for obj in files.open_file(Path("rigged/=carp.fbx"))
    )
