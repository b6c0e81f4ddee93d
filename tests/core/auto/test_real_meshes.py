"""The default method on meshes that the built-in model never saw, by the shared scoring script."""

import runpy

import numpy as np
import pytest
from shapes import error

import hfm_core
from hfm_core.geometry.mesh import Mesh
from hfm_core.reading import read_mesh


@pytest.fixture(scope="module")
def script(shared):
    return runpy.run_path(str(shared.parent / "score.py"))


@pytest.mark.parametrize(
    ("suite", "pairs", "limits"),
    [
        ("faust", 1, {"error": 2.5, "wobble": 8}),
        ("scape", 1, {"error": 2.7, "folded": 0.2}),
        ("smal", 2, {"error": 4.5}),  # both with a hippo, the hardest of its animals
        ("topkids", 4, {"error": 5.0}),  # its first pair, a crouch with fused limbs, swings by half with any remeshing
        ("homer", 1, {"error": 1.5, "wobble": 6}),
        ("head", 1, {"error": 1.1, "wobble": 5.5, "folded": 0.1}),
        ("cat-lion", 1, {"error": 2.1, "wobble": 17}),
        ("details", 1, {"face": 0.2, "fingers": 0.2, "wobble": 8}),
        ("expression", 1, {"face": 0.8}),
    ],
)
def test_errors_stay_low(script, suite, pairs, limits):
    figures = script["score"](script["SUITES"][suite](pairs))
    assert {name: figures[name] for name, limit in limits.items() if not figures[name] <= limit} == {}


@pytest.mark.parametrize(
    ("suite", "least"),
    [("people", 55), ("animals", 57), ("birds", 52), ("fish", 75), ("dinosaurs", 72), ("garments", 90)],
)
def test_skin_weights_carry_over_between_cartoons(script, suite, least):
    figures = script["score"](script["SUITES"][suite](1))
    assert figures["overlap"] > least and figures["crossed"] < 3


def test_a_robot_without_a_face_gets_a_warning_and_one_of_its_first_guesses_is_right(script):
    """Its facings fit equally well, and which comes first changes with any remeshing."""
    cases = list(script["SUITES"]["mechs"](1))
    assert script["score"](cases)["silent"] == 0
    tries = (script["score"](cases, guess=guess) for guess in range(4))
    assert any(figures["overlap"] > 60 and figures["crossed"] < 3 for figures in tries)


def test_six_landmarks_give_the_mirror_map_of_a_scan(script, shared):
    folder = shared / "benchmarks" / "FAUST_r"
    source, target = (read_mesh(folder / "off" / f"tr_reg_{number}.off") for number in ("080", "093"))
    want, at = (np.loadtxt(folder / "corres" / name, int) - 1 for name in ("tr_reg_080.sym.vts", "tr_reg_093.vts"))
    x, y, z = source.vertices[want].T
    marks = [x.argmin(), x.argmax(), y.argmax(), (y + x).argmin(), (y - x).argmin(), z.argmax()]
    case = script["Case"]("mirror", source, target, "Y", script["by_truth"](want, at))
    assert script["run"](case, landmarks=np.c_[want[marks], at[marks]])["error"] < 5


def test_a_bust_and_a_whole_body_match_nose_to_nose(shared):
    files = (np.load(shared / "cases" / name) for name in ("ict-jaw-open.npz", "makehuman-child.npz"))
    bust, body = (Mesh(file["source_vertices"].astype(float), file["source_faces"]) for file in files)
    high = body.vertices[:, 1] > body.vertices[:, 1].max() - 0.13 * np.ptp(body.vertices[:, 1])
    noses = bust.vertices[:, 2].argmax(), np.where(high, body.vertices[:, 2], -np.inf).argmax()
    assert error(hfm_core.match(body, bust, up="Y"), body, body.vertices[noses[1]], [noses[0]]) < 0.005
    found = hfm_core.match(bust, body, up="Y")
    assert error(found, bust, bust.vertices[noses[0]], [noses[1]]) < 0.015
    assert found.confidence[body.vertices[:, 1].argmin()] == 0
    assert "only a head" in found.warnings[0]


def test_a_left_hand_matches_a_bent_right_hand_finger_for_finger(shared):
    left = read_mesh(sorted((shared / "assets" / "test" / "webxr_hands").glob("*.glb"))[0])
    x, y, z = (left.vertices - left.vertices.mean(axis=0)).T
    right = np.c_[-x + 2 * y * y, 1.1 * y, z], left.faces[:, ::-1]
    assert error(hfm_core.match(left, right, up="Y"), left, left.vertices) < 0.025


def test_a_person_and_a_fox_get_a_warning(shared):
    files = (np.load(shared / "cases" / name) for name in ("human-zombie.npz", "fox-fox.npz"))
    found = hfm_core.match(*((file["rest"], file["faces"]) for file in files))
    assert "looks like a person" in found.warnings[0]
    assert found.confidence.mean() < 0.4
