"""From files to finished files, through the commands as a user gives them."""

import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from addon.builders import dressed, local, mesh_object, paint, tube, values, weights, world
from batch_work import wait_for
from mesh_writers import off, ply, text_stl

from hfm_core import InputError, load_map, read_mesh
from hfm_core.cli import main
from hybridfm_addon import api
from hybridfm_addon.commands.saving import save_file
from hybridfm_addon.scene import files


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cast").mkdir()


def save(name, build):
    bpy.ops.wm.read_homefile(use_empty=True)
    build()
    for picture in bpy.data.images:
        picture.pack()
    save_file(Path(name).resolve())


def template():
    mesh = dressed()[0].data
    mesh.attributes.remove(mesh.attributes["Tint"])


def assert_finished(name):
    (result,) = [obj for obj in files.open_file(Path(name)) if obj.type == "MESH"]
    assert weights(result, "upper") == pytest.approx(world(result)[:, 2] / 2, abs=0.03) and result.find_armature()
    assert any(node.type == "TEX_IMAGE" and node.image.size[0] for node in result.active_material.node_tree.nodes)


def statuses():
    with open("out/report.csv", encoding="utf-8-sig") as file:
        return {Path(row["target"]).name: row["status"] for row in csv.DictReader(file)}


@pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals")
def test_a_killed_batch_of_mixed_formats_finishes_the_rest(request, capsys):
    save("template.glb", template)
    for name, segments in (("a.glb", 18), ("b.fbx", 20), ("c.obj", 22)):
        save(f"cast/{name}", lambda segments=segments: tube("Target", segments, uv=False))
    Path("cast/d.glb").write_text("broken")
    words = ["batch", "template.glb", "cast", "-o", "out", "--format", "glb", "-j", "1", "-q"]
    run = subprocess.Popen(
        [sys.executable, "-m", "hfm_core", *words], env=os.environ | {"PYTHONPATH": str(request.config.rootpath)}
    )
    wait_for(Path("out/a.npz").exists)
    run.send_signal(signal.SIGKILL)
    run.wait()
    assert main(words) == 1 and "c.mtl" in capsys.readouterr().err
    assert statuses() == {"a.glb": "kept", "b.fbx": "matched", "c.obj": "matched", "d.glb": "failed"}
    for name in "abc":
        assert_finished(f"out/{name}.glb")
    os.remove("out/c.glb")
    assert main(words) == 1 and [name for name, status in statuses().items() if status == "matched"] == ["c.obj"]


def test_a_cluster_writes_finished_files_without_seeing_the_disk(tmp_path):
    distributed = pytest.importorskip("distributed")
    save("template.blend", template)
    save("cast/a.obj", lambda: tube("Target", 20, uv=False))
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        with distributed.Client(cluster) as client:
            client.run(os.chdir, str(tmp_path / "cast"))
        words = ["-o", "out", "--format", "gltf", "--scheduler", cluster.scheduler_address]
        assert main(["batch", "template.blend", "cast", *words]) == 0
    assert_finished("out/a.gltf")


def test_finished_files_never_go_among_the_inputs(capsys):
    for name in ("source.off", "cast/a.off"):
        Path(name).write_bytes(off())
    assert main(["batch", "source.off", "cast", "-o", "cast", "--format", "obj"]) == 1
    assert "could replace" in capsys.readouterr().err and os.listdir("cast") == ["a.off"]


def stack(names):
    """Three unlike tubes, one on top of the other, weighted by height."""
    made = []
    for level, name in enumerate(names):
        made.append(tube(name, 10 + 2 * level, uv=False, radius=0.5 - 0.1 * level))
        made[-1].location.z = 2 * level
        paint(made[-1], "height", (local(made[-1])[:, 2] + 2 * level) / 6)
    bpy.context.view_layer.update()
    return made


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_a_saved_map_fits_its_objects_in_any_order(order):
    save("source.glb", lambda: stack("CAB"))
    save("target.glb", lambda: stack("YZX"))
    assert main(["match", "source.glb", "target.glb", "-o", "map.npz", "-q"]) == 0
    sides = [files.open_file(Path("source.glb")), files.add_file(Path("target.glb"))]
    source, target = ([list(side)[place] for place in order] for side in sides)
    found = api.store_map(source, target[::-1], "map.npz")
    landed = found.pull(np.vstack([world(obj) for obj in source]))
    assert landed == pytest.approx(np.vstack([world(obj) for obj in target[::-1]]), abs=1e-4)


def test_a_saved_map_refuses_another_mesh_of_the_same_counts():
    source, target = tube("Source"), tube("Target")
    api.match(source, target).save("map.npz")
    other = mesh_object("Other", local(target) * (1, 1.7, 0.6), [face.vertices for face in target.data.polygons])
    with pytest.raises(InputError, match="made for another target"):
        api.store_map(source, other, "map.npz")


@pytest.mark.parametrize("name", ["a.fbx", "a.blend", "a.usdc"])
def test_the_core_reads_what_only_blender_can(name):
    save(name, lambda: tube("Tube"))
    vertices, faces = read_mesh(name)
    assert len(faces) == 256 and vertices == pytest.approx(local(tube("Again")), abs=1e-5)


def test_draco_is_read():
    tube("Tube", uv=False)
    bpy.ops.export_scene.gltf(filepath="a.glb", export_draco_mesh_compression_enable=True)
    if b"KHR_draco" not in Path("a.glb").read_bytes():
        pytest.skip("this bpy cannot write Draco")
    pytest.importorskip("DracoPy")
    vertices, faces = read_mesh("a.glb")
    assert len(faces) == 256 and np.hypot(vertices[:, 0], vertices[:, 2]) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("suffix", ["ply", "stl", "off"])
def test_transfer_takes_scans(suffix):
    save("source.blend", lambda: tube("Source"))
    vertices, faces = read_mesh("source.blend")
    vertices = vertices[:, [0, 2, 1]] * (1, 1, -1) if suffix == "off" else vertices
    Path(f"scan.{suffix}").write_bytes({"ply": ply, "stl": text_stl, "off": off}[suffix](vertices, faces))
    assert main(["transfer", "source.blend", f"scan.{suffix}", "-o", "out.blend", "--data", "UV", "-q"]) == 0
    (scan,) = files.open_file(Path("out.blend"))
    heights = world(scan)[[loop.vertex_index for loop in scan.data.loops], 2] / 2
    assert len(scan.data.polygons) == 256 and values(scan, "UVMap")[:, 1] == pytest.approx(heights, abs=0.01)


def test_a_map_of_the_add_on_knows_its_meshes():
    api.match(tube("Source"), tube("Target", 20)).save("map.npz")
    assert [side.parts for side in load_map("map.npz")._meshes] == [(("Source", 144),), (("Target", 180),)]
