import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from mesh_writers import POINTS, POLYGONS, TRIANGLES, damaged

from hfm_core import InputError, load_map
from hfm_core.correspondence import Correspondence
from hfm_core.geometry.mesh import Mesh
from hfm_core.io.exchange import import_map
from hfm_core.io.index_lists import read_index_list, write_index_list
from hfm_core.io.storage import read_arrays, write_arrays
from hfm_core.network.weights import load_weights

SAMPLES = Path(__file__).parents[1] / "samples"  # written once by each format's first release, and never again
HOUSE = Mesh(POINTS, TRIANGLES)


@pytest.fixture
def found():
    rng = np.random.default_rng(0)
    face = rng.integers(len(TRIANGLES), size=200)
    return Correspondence(face, rng.dirichlet([1, 1, 1], 200), rng.random(200), ["Ünsure."], TRIANGLES[face], 11)


def test_a_saved_map_is_the_same_map(found, tmp_path):
    found.save(str(tmp_path / "map"))
    loaded = load_map(tmp_path / "map")
    for name in ("face", "barycentric", "vertex", "confidence", "warnings"):
        assert np.array_equal(getattr(loaded, name), getattr(found, name))
    assert np.array_equal(loaded.pull(POINTS), found.pull(POINTS))


def test_the_stored_version_1_map_opens():
    found = load_map(SAMPLES / "map-1.npz")
    assert found.face.tolist() == [1, 0] and found.vertex.tolist() == [2, 1]
    assert found.confidence.tolist() == [1, 0.25] and found.warnings == ["A sample."]
    assert found.pull([0.0, 10, 20, 40]).tolist() == [20, 11.25]


def test_the_stored_version_1_weights_open():
    weights = load_weights(SAMPLES / "weights-1.npz")
    assert weights.up == "Y" and weights.provenance == {"command": "sample", "seed": 0}
    assert weights.architecture.inputs == "xyz"
    for array in weights.parameters.values():
        assert np.array_equal(array.ravel(), np.arange(1, array.size + 1) / 64)


@pytest.mark.parametrize(
    "name, change",
    [
        ("face", lambda face: face[1:]),
        ("face", lambda face: face - 1),
        ("face", lambda face: face / 2),
        ("corners", lambda corners: corners + 1),
        ("barycentric", lambda weights: weights / 2),
        ("confidence", lambda confidence: confidence * np.nan),
    ],
)
def test_a_map_that_contradicts_itself_is_refused(found, tmp_path, name, change):
    found.save(tmp_path / "map")
    arrays, meta = read_arrays(tmp_path / "map", "map", 1)
    write_arrays(tmp_path / "map", "map", 1, arrays | {name: change(arrays[name])}, meta)
    with pytest.raises(InputError, match="damaged"):
        load_map(tmp_path / "map")


def test_import_finds_the_same_points_on_other_triangles(found, tmp_path):
    found.save(tmp_path / "map")
    assert np.array_equal(import_map(tmp_path / "map", HOUSE, 200).barycentric, found.barycentric)
    other = [[p[1], p[2], p[3]] if k else [p[3], p[0], p[1]] for p in POLYGONS if len(p) == 4 for k in (0, 1)]
    other = np.r_[other, TRIANGLES[[0, 3, 4, 5]][:, [1, 2, 0]]]
    moved = import_map(tmp_path / "map", Mesh(POINTS, other), 200)
    assert np.allclose(np.einsum("nc,ncd->nd", moved.barycentric, POINTS[other[moved.face]]), found.pull(POINTS))


def test_import_refuses_other_meshes(found, tmp_path):
    found.save(tmp_path / "map")
    with pytest.raises(InputError, match="target of 200 vertices, but this target has 11"):
        import_map(tmp_path / "map", HOUSE, 11)
    with pytest.raises(InputError, match="source of 11 vertices"):
        import_map(tmp_path / "map", Mesh(np.r_[POINTS, POINTS], TRIANGLES), 200)
    with pytest.raises(InputError, match="other faces"):
        import_map(tmp_path / "map", Mesh(POINTS, TRIANGLES - 1), 200)


@pytest.mark.parametrize("first", [0, 1])
def test_index_lists_round_trip(found, tmp_path, first):
    write_index_list(tmp_path / "map.txt", found.vertex, first)
    assert np.array_equal(np.loadtxt(tmp_path / "map.txt"), found.vertex + first)
    for told in (first, None):
        imported = import_map(tmp_path / "map.txt", HOUSE, 200, told)
        assert np.array_equal(imported.pull(POINTS), POINTS[found.vertex])
        assert bool(imported.warnings) == (told is None and first == 0)  # vertex 0 is unused, so that is a guess


@pytest.mark.parametrize("text", ["3\r\n1\r\n\r\n2", "3.000e+00\n1.0\n2\n", "\ufeff# p2p\nindex\n3\n1\n2\n", "3,1,2\n"])
def test_index_lists_as_other_tools_write_them(tmp_path, text):
    (tmp_path / "a").write_bytes(text.encode())
    assert read_index_list(tmp_path / "a").tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("1 2\n3 4\n", "several columns"),
        ("1\n2.5\n", "entry 2, 2.5"),
        ("1\n-1\n", "entry 2, -1"),
        ("1\n12\n", "vertex 12, out of range"),
        ("1\n0\n", "on no face"),
        ("", "no numbers"),
    ],
)
def test_bad_index_lists(tmp_path, text, cause):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=cause):
        import_map(tmp_path / "a", HOUSE, 2)


def test_fuzzed_index_lists_give_a_map_or_a_refusal(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(300):
        (tmp_path / "a").write_bytes(damaged(b"# map\n3\n1.0\n10\n7\n", rng))
        with suppress(InputError):
            assert import_map(tmp_path / "a", HOUSE, 4).pull(POINTS).shape == (4, 3)


def test_maps_need_no_compiled_package_but_numpy(request):
    code = "import sys, hfm_core.correspondence, hfm_core.io.index_lists, hfm_core.io.cache"
    code += "; print(sorted({'scipy', 'igl', 'torch'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath).strip() == b"[]"


def test_a_version_2_map_opens_with_its_meshes():
    source, target = load_map(SAMPLES / "map-2.npz")._meshes
    assert (source.name, source.parts, target.parts) == ("house.obj", (), (("Roof", 11),))
    assert np.array_equal(source.mesh.vertices, POINTS) and np.array_equal(target.mesh.vertices, 2 * POINTS)
