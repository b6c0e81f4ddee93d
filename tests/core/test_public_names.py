import rlcompleter

import pytest
from shapes import torus

import hfm_core


def test_completion_offers_the_public_names_and_no_others():
    offered = rlcompleter.Completer({"hfm_core": hfm_core}).attr_matches("hfm_core.")
    names = {"Correspondence", "InputError", "hybrid_basis", "load_map", "match", "read_mesh", "zoomout"}
    assert {match.removeprefix("hfm_core.").rstrip("()") for match in offered} == names
    assert "__version__" in dir(hfm_core)


def test_a_file_is_read_and_matched_with_public_names_alone(tmp_path):
    vertices, faces = torus(8, 6)
    lines = [f"v {x} {y} {z}" for x, y, z in vertices] + [f"f {a} {b} {c}" for a, b, c in faces + 1]
    (tmp_path / "torus.obj").write_text("\n".join(lines))
    mesh = hfm_core.read_mesh(tmp_path / "torus.obj")
    found = hfm_core.match(mesh, mesh)
    assert isinstance(found, hfm_core.Correspondence)
    assert found.pull(mesh[0]) == pytest.approx(vertices)
