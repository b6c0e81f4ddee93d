"""Bad mesh files get an InputError: never another exception, a warning, or a large allocation."""

import copy
import struct
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from mesh_writers import SAMPLES, Scene, damaged

from hfm_core import InputError
from hfm_core.io.mesh_files import parsing
from hfm_core.reading import read_mesh

pytestmark = pytest.mark.filterwarnings("error")
TRIANGLE = b"v 0 0 0\nv 1 0 0\nv 0 1 0\n"
PLY = b"ply\nformat binary_little_endian 1.0\nelement vertex %d\nproperty float x\nproperty float y\nproperty float z\n"


def gltf(**changes):
    scene = Scene()
    scene.json |= changes
    return scene.gltf()


BAD = {
    "empty.obj": (b"", "empty"),
    "points.obj": (TRIANGLE, "no faces"),
    "zero.obj": (TRIANGLE + b"f 0 1 2\n", "index 0, out of range"),
    "high.obj": (TRIANGLE + b"f 1 2 4\n", "index 4, out of range"),
    "low.obj": (TRIANGLE + b"f 1 2 -4\n", "index -4, out of range"),
    "cut.obj": (TRIANGLE + b"f 1 2 3\nf 1 2", "truncated"),
    "corner.obj": (TRIANGLE + b"f 1/1/1 2/1/1 3/", "truncated"),
    "vertex.obj": (TRIANGLE + b"v 1 2", "truncated"),
    "comma.obj": (b"v 0,5 0 0\n", '"0,5 0 0" where numbers belong'),
    "nan.obj": (TRIANGLE + b"v nan 0 0\nf 1 2 3\n", "not finite"),
    "point.obj": (b"v 1 1 1\n" * 3 + b"f 1 2 3\n", "points are equal"),
    "page.obj": (b"<html>404</html>", "not an OBJ"),
    "cloud.ply": (PLY % 1 + b"end_header\n" + bytes(12), "no faces"),
    "old.gltf": (gltf(asset={"version": "1.0"}), "glTF 2.0"),
    "cycle.gltf": (gltf(nodes=[{"mesh": 0, "children": [0]}]), "own ancestor"),
    "lonely.gltf": (Scene().gltf("gone.bin"), '"gone.bin" is missing'),
    "parent.gltf": (Scene().gltf("%2E%2E/a.bin"), "outside its folder"),
    "absolute.gltf": (Scene().gltf("C:/a.bin"), "outside its folder"),
    "model.max": (b"Autodesk", r"Export it as \.obj"),
}


@pytest.mark.parametrize("name", BAD)
def test_the_refusal_names_the_file_and_the_cause(tmp_path, name):
    (tmp_path / name).write_bytes(BAD[name][0])
    with pytest.raises(InputError, match=BAD[name][1]) as refusal:
        read_mesh(tmp_path / name)
    assert name in str(refusal.value) and "\n" not in str(refusal.value)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_mesh(tmp_path / "a.obj")
    with pytest.raises(InputError, match="is a folder"):
        read_mesh(tmp_path)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "house.obj"])
def test_every_truncation_is_refused(tmp_path, name):
    data = SAMPLES[name]
    whole = data.rfind(b"endsolid") + 8 if name == "text.stl" else len(data) - 4  # a cut last number still reads
    for length in range(0, whole, 7):
        (tmp_path / name).write_bytes(data[:length])
        with pytest.raises(InputError):
            read_mesh(tmp_path / name)


@pytest.mark.parametrize("name", SAMPLES)
def test_files_of_another_format_are_refused(tmp_path, name):
    for suffix in {"obj", "off", "ply", "stl", "glb"} - {name.split(".")[1].replace("gltf", "glb")}:
        (tmp_path / f"a.{suffix}").write_bytes(SAMPLES[name])
        with pytest.raises(InputError):
            read_mesh(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize("name", SAMPLES)
def test_limits_hold_in_every_format(tmp_path, monkeypatch, name):
    (tmp_path / name).write_bytes(SAMPLES[name])
    monkeypatch.setattr(parsing, "MAX_FACES", 13)
    with pytest.raises(InputError, match="14 triangles, past the limit of 13"):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("name", SAMPLES)
def test_fuzzed_files_give_a_sound_mesh_or_a_refusal(tmp_path, name):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(200):
        (tmp_path / name).write_bytes(damaged(SAMPLES[name], rng))
        try:
            mesh = read_mesh(tmp_path / name)
            assert np.isfinite(mesh.vertices[mesh.faces]).all() and mesh.faces.min() >= 0
        except InputError as error:
            refused += 1
            assert str(error).isprintable()
    assert 0 < refused < 200


def test_any_value_anywhere_in_a_gltf_gives_a_mesh_or_a_refusal(tmp_path):
    def places(value, path=()):
        for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
            yield (*path, key)
            yield from places(value[key], (*path, key))

    scene = Scene()
    scene.json["nodes"][0] |= {"rotation": [0, 0, 0, 1], "children": [], "weights": [1]}
    scene.primitive["targets"] = [{"POSITION": 0}]
    whole = scene.json
    for *parents, key in places(whole):
        for value in (None, -1, 0, 1, 10**30, 0.5, "x", [], [0], {}):
            scene.json = holder = copy.deepcopy(whole)
            for parent in parents:
                holder = holder[parent]
            holder[key] = value
            (tmp_path / "a.glb").write_bytes(scene.glb())
            with suppress(InputError):
                mesh = read_mesh(tmp_path / "a.glb")
                assert np.isfinite(mesh.vertices[mesh.faces]).all()


CAPPED = """
import pathlib, resource, sys
from hfm_core import InputError, load_map
from hfm_core import read_mesh
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27, used + 2**27))
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        (load_map if path.suffix == ".npz" else read_mesh)(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps on memory are Linux's")
def test_huge_claims_are_refused_under_a_cap_on_memory_and_time(tmp_path, request):
    crowd, zeros = Scene(np.zeros((30_000, 3))), Scene()
    crowd.json |= {"nodes": [{"mesh": 0}] * 1000, "scenes": []}
    zeros.json["accessors"][0] = {"componentType": 5126, "type": "VEC3", "count": 19_000_000}
    faces = b"element face 1\nproperty list uint int vertex_indices\nend_header\n"
    files = {
        "a.off": (b"OFF\n99999999999 1 0\n", "past the limit"),
        "b.off": (b"OFF\n19000000 39000000 0\n0 0 0\n", "truncated"),
        "c.ply": (PLY % 10**12 + b"end_header\n", "past the limit"),
        "d.ply": (PLY % 19_000_000 + b"end_header\n", "truncated"),
        "e.ply": (PLY % 1 + faces + bytes(12) + b"\xff" * 8, "truncated"),
        "f.stl": (bytes(80) + struct.pack("<I", 2**32 - 1), "truncated"),
        "g.glb": (crowd.glb(), "past the limit"),
        "h.glb": (zeros.glb(), "no data"),
        "i.gltf": (b"[" * 100_000, "not a glTF"),
        "j.gltf": (b"[" + b"{}," * 6_000_000, "past the limit"),
        "k.obj": (b"v " + b"1 " * 2**23, "past the limit"),
        "l.obj": (b"", "past the limit"),
        "m.npz": (b"PK\3\4", "truncated"),
    }
    for name, (data, _) in files.items():
        (tmp_path / name).write_bytes(data)
    for name in ("l.obj", "m.npz"):
        with open(tmp_path / name, "r+b") as sparse:
            sparse.truncate(3 * 2**30)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True, cwd=request.config.rootpath
    )
    assert done.returncode == 0, done.stderr
    for line, (_, cause) in zip(done.stdout.splitlines(), files.values(), strict=True):
        assert cause in line
