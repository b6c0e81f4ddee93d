import mesh_writers as write
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesh_writers import POINTS, POLYGONS, SAMPLES, TRIANGLES, Scene

from hfm_core.geometry.mesh import area_vectors, face_areas
from hfm_core.io.mesh_files import parsing
from hfm_core.reading import read_mesh


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("модели 模型")

    def read(name, data):
        (folder / name).write_bytes(data)
        return read_mesh(folder / name)

    read.folder = folder
    return read


def assert_house(mesh, name=""):
    assert np.array_equal(mesh.vertices[mesh.faces], POINTS[TRIANGLES])
    if name.endswith("stl"):
        assert np.array_equal(mesh.vertices, POINTS[list(dict.fromkeys(TRIANGLES.ravel()))])
    else:
        assert np.array_equal(mesh.vertices, POINTS)


@pytest.mark.parametrize("name", SAMPLES)
def test_order_is_kept_in_every_format(read, name):
    assert_house(read(f"Ünï {name.upper()}", SAMPLES[name]), name)


@pytest.mark.parametrize("name", ["house.obj", "house.off", "text.ply", "text.stl"])
@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.replace(b" ", b" \t").replace(b"\n", b" \n"),
        lambda data: b"\xef\xbb\xbf" + data.rstrip(),
    ],
)
def test_line_ends_and_spacing_change_nothing(read, name, change):
    assert_house(read(name, change(SAMPLES[name])), name)


@pytest.mark.parametrize("block", [1, 7, 64, 2**18])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_obj_as_exporters_write_it(read, monkeypatch, block, encoding):
    monkeypatch.setattr(parsing, "_BLOCK", block)
    text = "# café\nmtllib a b.mtl\no front\n" + "".join(f"v {write.words(p)} 1 0 0\n" for p in POINTS[:6])
    text += (
        "vt 0 0\nvn 0 0 1\nvp 1\ng v f\nusemtl f\ns off\nf -1/1/1 -2/1/1 -3/1/1 # roof\nf 2//1 3//1 \\\n 4//1 -1//1\n"
    )
    text += "l 1 2\n\no back\n" + "".join(f"  v {write.words(p)}\n" for p in POINTS[6:])
    text += "".join("f " + " ".join(f"{index - 11}/1" for index in face) + "\n" for face in POLYGONS[2:])
    assert_house(read("a.obj", text.encode(encoding)))


@pytest.mark.parametrize("header", ["# by us\nCOFF\n\n# counts\n11 7 0", "OFF 11 7 0", "OFF11 7 0", "STCNOFF\n11 7"])
def test_off_with_comments_and_colours(read, header):
    lines = [header, *(f"{write.words(p)} 255 0 0 255 # red" for p in POINTS), ""]
    lines += [write.words([len(face), *face, *[0.5] * (number % 5)]) for number, face in enumerate(POLYGONS)]
    assert_house(read("a.off", "\n".join(lines).encode()))


@given(st.integers(0, 2**32), st.sampled_from(["ascii", "binary_little_endian", "binary_big_endian"]), st.booleans())
def test_random_polygons_read_alike_in_all_formats(read, seed, encoding, mixed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(12, 3)).astype(np.float32).astype(float)
    polygons = [rng.permutation(12)[: rng.integers(3, 7) if mixed else 3] for _ in range(rng.integers(1, 9))]
    files = {"a.obj": write.obj(points, polygons), "a.off": write.off(points, polygons)}
    for name, data in (files | {"a.ply": write.ply(points, polygons, encoding)}).items():
        mesh = read(name, data)
        assert np.array_equal(mesh.vertices, points)
        parts = np.split(mesh.faces, np.cumsum([len(polygon) - 2 for polygon in polygons])[:-1])
        assert [set(part.ravel()) for part in parts] == [set(polygon) for polygon in polygons]


@given(st.integers(0, 2**32), st.integers(4, 14))
def test_concave_polygons_are_covered_exactly(read, seed, count):
    rng = np.random.default_rng(seed)
    outline = rng.uniform(0.1, 1, count) * np.exp(2j * np.pi * (np.arange(count) + rng.uniform(0, 0.9, count)) / count)
    frame = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    mesh = read("a.obj", write.obj(np.c_[outline.real, outline.imag] @ frame[:2], [np.arange(count)]))
    assert face_areas(mesh).sum() == pytest.approx((outline.conj() * np.roll(outline, -1)).imag.sum() / 2)
    assert (area_vectors(mesh) @ np.cross(frame[0], frame[1]) > 0).all()


def test_gltf_nodes_place_instance_and_mirror_their_meshes(read):
    scene = Scene()
    scene.json["nodes"] = [
        {"mesh": 0, "matrix": [-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 5, 0, 0, 1]},
        {"mesh": 0, "name": "in no scene"},
        {"children": [3, 0], "translation": [0, 0, 10]},
        {"mesh": 0, "rotation": [0, 0, 0.5**0.5, 0.5**0.5], "scale": [2, 1, 1]},
    ]
    scene.json |= {"scenes": [{"nodes": [1]}, {"nodes": [2]}], "scene": 1}
    mesh, (x, y, z) = read("a.glb", scene.glb()), POINTS.T
    assert np.allclose(mesh.vertices, np.r_[np.c_[-y, 2 * x, z + 10], np.c_[5 - x, y, z + 10]])
    assert np.array_equal(mesh.faces, np.r_[TRIANGLES, TRIANGLES[:, [0, 2, 1]] + len(POINTS)])


def test_gltf_primitives_share_vertices_and_may_be_strips_fans_or_lines(read):
    scene = Scene()
    indices = scene.add([[1], [2], [5], [3]], "u1")
    scene.json["meshes"][0]["primitives"] = [scene.primitive | {"indices": indices, "mode": mode} for mode in (5, 1, 6)]
    mesh = read("a.glb", scene.glb())
    assert np.array_equal(mesh.vertices, POINTS)
    assert mesh.faces.tolist() == [[1, 2, 5], [2, 3, 5], [2, 5, 1], [5, 3, 1]]


def test_gltf_interleaved_quantised_positions_in_a_side_file(read):
    scene = Scene()
    rows = np.c_[np.ones(len(POINTS)), POINTS * 4].astype("<i2")
    view = scene.view(rows.tobytes(), byteStride=8)
    scene.json["accessors"][0] |= {"bufferView": view, "byteOffset": 2, "componentType": 5122, "normalized": True}
    scene.json["nodes"][0]["scale"] = [32767 / 4] * 3
    (read.folder / "模型 a.bin").write_bytes(scene.data)
    assert np.allclose(read("a.gltf", scene.gltf("模型%20a.bin")).vertices, POINTS)


def test_gltf_skin_and_sparse_morph_give_the_pose_that_a_viewer_shows(read):
    scene, count = Scene(), len(POINTS)
    changes = {"count": 1, "indices": {"bufferView": scene.view(b"\4"), "componentType": 5121}}
    changes["values"] = {"bufferView": scene.view(np.float32([0, 0, 2]).tobytes())}
    scene.json["accessors"].append({"componentType": 5126, "type": "VEC3", "count": count, "sparse": changes})
    scene.primitive["targets"], scene.json["meshes"][0]["weights"] = [{"POSITION": 2}], [0.5]
    scene.primitive["attributes"]["JOINTS_0"] = scene.add([[0, 1, 0, 0]] * count, "u1")
    scene.primitive["attributes"]["WEIGHTS_0"] = scene.add([[204, 51, 0, 0]] * count, "u1", normalized=True)
    binds = np.tile(np.eye(4).ravel(), (2, 1))
    binds[1, 13] = -5
    scene.json["skins"] = [{"joints": [1, 2], "inverseBindMatrices": scene.add(binds, "<f4")}]
    scene.json["nodes"] = [{"mesh": 0, "skin": 0, "scale": [9, 9, 9]}, {"children": [2]}, {"translation": [10, 5, 0]}]
    expected = np.add(POINTS, [2, 0, 0])
    expected[4, 2] += 1
    assert np.allclose(read("a.glb", scene.glb()).vertices, expected)


def test_real_files_agree_with_another_reader(shared):
    potpourri3d = pytest.importorskip("potpourri3d")
    for name in ("FAUST_r/off/tr_reg_085.off", "Sumner/cat-01.obj"):
        mesh, (vertices, faces) = (
            read_mesh(shared / "benchmarks" / name),
            potpourri3d.read_mesh(str(shared / "benchmarks" / name)),
        )
        assert np.array_equal(mesh.vertices, vertices) and np.array_equal(mesh.faces, faces)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("wide.ply", write.ply().decode().encode("utf-16")),
        ("spread.off", write.off().replace(b"\n4 ", b"\n4\n")),
        ("stray.obj", write.obj().replace(b"\nf 2 3", b"\nf 2 3\nf 2 3")),
    ],
)
def test_ordinary_oddities_lose_no_face(read, name, data):
    assert_house(read(name, data))


def test_values_that_a_ply_does_not_declare_lose_no_face(read):
    header = "ply\nformat ascii 1.0\nelement vertex 11\n" + "".join(f"property float {axis}\n" for axis in "xyz")
    header += "element face 7\nproperty list uchar int vertex_indices\nend_header\n"
    rows = [*POINTS, *([len(face), *face, 0] for face in POLYGONS)]
    assert_house(read("flags.ply", (header + "\n".join(map(write.words, rows))).encode()))


def test_gpu_instances_are_all_there(read):
    scene, places = Scene(), np.array([(0, 0, 0), (5, 0, 0), (0, 7, 0)])
    instancing = {"attributes": {"TRANSLATION": scene.add(places, "<f4")}}
    scene.json["nodes"][0]["extensions"] = {"EXT_mesh_gpu_instancing": instancing}
    assert np.array_equal(read("three.glb", scene.glb()).vertices, np.vstack([POINTS + place for place in places]))


def test_meshopt_is_read(read):
    meshopt = pytest.importorskip("meshopt")
    scene = Scene()
    packed = scene.json["bufferViews"][scene.view(bytes(meshopt.encode_vertex_buffer(POINTS.astype("<f4"))))]
    layout = packed | {"count": len(POINTS), "byteStride": 12, "mode": "ATTRIBUTES"}
    scene.json["bufferViews"][0]["extensions"] = {"EXT_meshopt_compression": layout}
    scene.json["extensionsRequired"] = scene.json["extensionsUsed"] = ["EXT_meshopt_compression"]
    scene.data = bytes(POINTS.size * 4) + scene.data[POINTS.size * 4 :]
    assert_house(read("small.glb", scene.glb()))
