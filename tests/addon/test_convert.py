"""`hfm transfer`."""

import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from addon.builders import dressed, local, pixels, tube, values, weights, world

from hybridfm_addon.commands.saving import save_file
from hybridfm_addon.convert import main
from hybridfm_addon.scene import files
from hybridfm_addon.scene.arrays import read


@pytest.fixture
def saved(tmp_path):
    def save(name, build):
        bpy.ops.wm.read_homefile(use_empty=True)
        build()
        for picture in bpy.data.images:
            picture.pack()
        save_file(tmp_path / name)
        return str(tmp_path / name)

    return save


def untinted():
    """glTF multiplies a texture by the vertex colours, which FBX cannot hold."""
    mesh = dressed()[0].data
    mesh.attributes.remove(mesh.attributes["Tint"])


def known_map(tmp_path, source, target):
    """An index list between two files of one shape, as Blender numbers their vertices."""
    there, here = (world(files.character(files.open_file(Path(path)), None, path)[0]) for path in (source, target))
    np.savetxt(tmp_path / "map.txt", np.linalg.norm(here[:, None] - there, axis=2).argmin(axis=1), "%d")
    return ["--map", str(tmp_path / "map.txt")]


@pytest.mark.parametrize(
    "suffixes", ["blend obj glb", "glb blend fbx", "fbx gltf blend", "blend blend gltf", "obj fbx OBJ"]
)
def test_every_format_goes_in_and_out(suffixes, saved, tmp_path):
    first, second, third = suffixes.split()
    source, target = saved(f"源 100%.{first}", untinted), saved(f"b.{second}", lambda: tube("Target", uv=False))
    output = tmp_path / "out" / f"ré sult.{third}"
    output.parent.mkdir()
    assert main([source, target, "-o", str(output), *known_map(tmp_path, source, target)]) == 0
    (result,) = [obj for obj in files.open_file(output) if obj.type == "MESH"]
    height = world(result)[:, 2] / 2
    uv = values(result, result.data.uv_layers[0].name)
    assert uv[:, 1] == pytest.approx(height[read(result.data.loops, "vertex_index", np.int32)], abs=1e-4)
    picture = next(node.image for node in result.active_material.node_tree.nodes if node.type == "TEX_IMAGE")
    assert pixels(picture)[48, 32, :3] == pytest.approx([1, 0.76, 0.25], abs=0.02)
    if first != "obj":
        assert weights(result, "upper") == pytest.approx(height, abs=1e-3)
        assert [obj for obj in bpy.data.objects if obj.type == "ARMATURE"] == [result.find_armature()]
        assert result.data.shape_keys.key_blocks.keys()[1:] == ["Source"]


def test_two_objects_of_one_file_with_chosen_data_and_options(saved, tmp_path):
    both = saved("both.blend", lambda: (dressed(), tube("Target")))
    np.savetxt(tmp_path / "map.txt", np.arange(144), "%d")
    words = ["--source-objects", "Source", "--target-objects", "Target", "--map", str(tmp_path / "map.txt")]
    words += ["--data", "weights,textures", "--groups", "DEFORM", "--limit", "1", "--resolution", "32"]
    assert main([both, both, "-o", str(tmp_path / "out.blend"), *words]) == 0
    files.open_file(tmp_path / "out.blend")
    target = bpy.data.objects["Target"]
    assert bpy.data.objects.keys() == ["Source", "Source bones", "Target"]
    assert target.vertex_groups.keys() == ["upper", "lower"] and not target.data.shape_keys
    assert (weights(target, "upper")[local(target)[:, 2] > 1] == 1).all()
    assert bpy.data.images["Target Base Color"].size[:] == (32, 32)


@pytest.mark.parametrize("name", ["cut.glb", "cut.fbx", "cut.blend", "cut.obj", "absent.glb", "mesh.stl", "out.glb"])
def test_a_bad_source_gives_one_line_and_leaves_the_output(name, saved, tmp_path, capfd):
    target, output = saved("target.obj", lambda: tube("Target")), tmp_path / "out.glb"
    if name.startswith("cut"):
        path = Path(saved(name, dressed))
        path.write_bytes(path.read_bytes()[:300])
    output.write_text("precious")
    capfd.readouterr()
    assert main([str(tmp_path / name), target, "-o", str(output)]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert name in line and output.read_text() == "precious"


def test_the_command_matches_and_bakes_by_itself(saved, tmp_path):
    source, target = saved("a.glb", untinted), saved("b.obj", lambda: tube("Target", 20, uv=False))
    words = [
        "transfer",
        source,
        target,
        "-o",
        str(tmp_path / "c.glb"),
        "--data",
        "TEXTURES",
        "--resolution",
        "64",
        "-q",
    ]
    command = [sys.executable, "-c", "import sys, hfm_core.cli as cli; sys.exit(cli.main())", *words]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    files.open_file(tmp_path / "c.glb")
    assert pixels(bpy.data.images[0])[..., 2].max() == pytest.approx(0.25, abs=0.01)
