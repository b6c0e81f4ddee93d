"""What the default method makes of where two meshes stand, and its further guesses."""

import numpy as np
import pytest
from shapes import box, dancer, error, grid, person, together, torus

import hfm_core
from hfm_core import InputError
from hfm_core.auto.facing import Start, may_face_alike
from hfm_core.auto.guesses import Guess, runner_up_warnings
from hfm_core.auto.placement import are_in_place
from hfm_core.correspondence import DOUBTFUL
from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh, submesh, vertex_normals
from hfm_core.geometry.rigid import yaw
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.network.devices import Device
from hfm_core.network.predictor import built_in_weights
from hfm_core.shape.analysis import ShapeAnalysis
from hfm_core.shape.shape import Shape
from hfm_core.training.generated.rig import Y, posed, stretched, turn, world_turns


def garment(rig, bones, gap=0.012):
    """A copy of some of the skin, lifted off it; and the skin's vertex under each of its own."""
    covered = sum(rig.part(bone) for bone in rig.skeleton if bone.startswith(bones)) > 0.5
    lifted = Mesh(rig.mesh.vertices + gap * vertex_normals(rig.mesh), rig.mesh.faces)
    return submesh(lifted, covered[rig.mesh.faces].all(axis=1))


def skirt():
    def place(u, v):
        radius = 0.175 + 0.22 * v
        return radius * np.cos(2 * np.pi * u), -0.75 * radius * np.sin(2 * np.pi * u), 1.0 - 0.6 * v

    return grid(place, 40, 16, wrap_rows=True)


def table(width=0.5, height=0.7):
    legs = [box((x * (width - 0.05), y * 0.3, height / 2), (0.04, 0.04, height / 2)) for x in (-1, 1) for y in (-1, 1)]
    return together(*legs, box((0, 0, height), (width, 0.35, 0.03)))


@pytest.mark.parametrize("bones", [("chest", "waist", "upperarm", "clavicle"), ("hips", "thigh", "shin"), ("foot",)])
def test_a_garment_lands_on_the_skin_under_it(bones):
    cloth, under = garment(person(), bones)
    found = hfm_core.match(person().mesh, cloth)
    assert error(found, person().mesh, person().mesh.vertices[under]) < 0.002
    assert found.confidence.mean() > 0.9
    assert found.warnings == []


def test_a_loose_sleeve_beside_the_ribs_follows_the_arm():
    rig = posed(person(), world_turns(person(), {"upperarm.L": turn(Y, 58)}))
    sleeve, _ = garment(rig, ("upperarm.L", "forearm.L"), gap=0.035)
    arm = sum(rig.part(bone) for bone in ("clavicle.L", "upperarm.L", "forearm.L", "hand.L"))
    nearest = arm[rig.mesh.faces[Surface(rig.mesh).closest(sleeve.vertices)[1], 0]]
    ours = hfm_core.match(rig.mesh, sleeve, placement="in-place").pull(arm)
    assert np.mean(ours < 0.5) < np.mean(nearest < 0.5) / 2


def test_a_lining_lands_where_its_outside_does():
    outer, under = garment(person(), ("chest", "waist"), 0.02)
    inner, _ = garment(person(), ("chest", "waist"), 0.012)
    found = hfm_core.match(person().mesh, together(outer, (inner.vertices, inner.faces[:, ::-1])))
    assert error(found, person().mesh, np.tile(person().mesh.vertices[under], (2, 1))) < 0.003


def test_a_skirt_is_sure_at_the_waist_and_doubted_where_it_hangs_free():
    found, height = hfm_core.match(person().mesh, skirt()), skirt().vertices[:, 2]
    assert np.abs(found.pull(person().mesh.vertices)[:, 2] - height).mean() < 0.05
    assert found.confidence[height > 0.95].mean() > 0.6
    assert found.confidence[height < 0.55].mean() < DOUBTFUL


def test_a_partial_scan_lands_on_its_part():
    part, rows = submesh(person().mesh, person().mesh.vertices[person().mesh.faces[:, 0], 0] > 0.05)
    assert error(hfm_core.match(person().mesh, part), person().mesh, person().mesh.vertices[rows]) < 1e-4


def test_characters_that_only_share_the_origin_are_not_in_place():
    rig = person()
    others = [
        stretched(rig, {"waist": (1, 1.5, 1.6), "chest": (1, 1.3, 1.4)}).mesh,
        posed(rig, world_turns(rig, {"upperarm.L": turn(Y, -55)})).mesh,
        Mesh(rig.mesh.vertices * 1.1, rig.mesh.faces),
        Mesh(rig.mesh.vertices + 0.02 * vertex_normals(rig.mesh), rig.mesh.faces),
    ]
    assert [are_in_place(rig.mesh, other) for other in others] == [False] * 4


def test_in_place_is_obeyed_and_warns_when_the_meshes_are_apart():
    found = hfm_core.match(person().mesh, dancer(), placement="in-place")
    assert found.confidence.max() < DOUBTFUL
    assert "far from the source" in found.warnings[0]


def test_shapes_without_a_front_go_by_their_placement_and_any_says_that_it_guessed():
    source, target = table(), table(0.6, 0.55)
    found = hfm_core.match(source, target, placement="same-facing")
    assert error(found, source, source.vertices) < 0.03
    assert not any("guess" in warning for warning in found.warnings)
    unsure = hfm_core.match(source, target, placement="any")
    assert any("may be front to back" in warning for warning in unsure.warnings)
    assert unsure.confidence.mean() < found.confidence.mean()


@pytest.mark.parametrize(("degrees", "clue"), [(0, True), (15, True), (180, True), (50, False), (125, False)])
def test_how_two_shapes_stand_is_no_clue_where_their_planes_of_symmetry_cross(degrees, clue):
    mesh = person().mesh
    source, target = (
        ShapeAnalysis(Shape(each), built_in_weights(), Device())
        for each in (mesh, Mesh(mesh.vertices @ yaw(degrees).T, mesh.faces))
    )
    assert [may_face_alike(source, target, each) for each in ("auto", "same-facing", "any")] == [clue, True, False]


@pytest.mark.parametrize(
    ("degrees", "shift", "way"),
    [(180, 0, "front to back"), (90, 0, "a quarter turn off"), (0, 0.3, "on the wrong limbs"), (10, 0.12, None)],
)
def test_a_close_runner_up_is_named_unless_it_has_only_slid(degrees, shift, way):
    points = np.random.default_rng(0).normal(0, 0.2, (50, 3))

    def onto(images):
        corners = Mesh(images, np.repeat(np.arange(50), 3).reshape(-1, 3))
        return SurfaceMap(corners, corners, np.arange(50), np.full((50, 3), 1 / 3), np.ones(50))

    first = Guess(Start(np.eye(3), np.eye(3), "features"), None, onto(points), {}, 0.0)
    second = first._replace(mapping=onto(points @ yaw(degrees).T + [0, 0, shift]), cost=0.5)
    assert [f"may be {way}:" in warning for warning in runner_up_warnings([first, second])] == [True] * bool(way)
    assert runner_up_warnings([first, second._replace(cost=3.0)]) == []


def test_the_next_guess_of_a_table_is_the_half_turn():
    source, target = table(), table(0.6, 0.55)
    first, second = (hfm_core.match(source, target, guess=guess).pull(source.vertices) for guess in (0, 1))
    assert np.abs(first * [-1, -1, 1] - second).mean() < 0.03


def test_a_landmark_that_agrees_raises_the_confidence_and_ends_the_doubt():
    source, target = table(), table(0.6, 0.55)
    before = hfm_core.match(source, target, placement="any")
    after = hfm_core.match(source, target, placement="any", landmarks=[[before.vertex[0], 0]])
    assert after.confidence.mean() > before.confidence.mean() + 0.1
    assert not any("guess" in warning for warning in after.warnings)


def test_one_landmark_turns_a_table_round():
    source, target = table(), table(0.6, 0.55)
    found = hfm_core.match(source, target, landmarks=[[30, 0]])
    assert np.mean((found.vertex // 8 == 3 - np.arange(40) // 8)[:32]) > 0.85


def test_guesses_run_out_with_a_clear_error():
    with pytest.raises(InputError, match="no further guess"):
        hfm_core.match(table(), table(0.6, 0.55), guess=99)


@pytest.mark.parametrize(
    ("method", "option"),
    [("auto", {"non_isometric": True}), ("zoomout", {"guess": 1}), ("ulrssm", {"placement": "any"})],
)
def test_an_option_that_the_method_ignores_is_reported(method, option):
    (warning,) = hfm_core.match(torus(), torus(), method=method, **option).warnings
    assert f"ignores the option {next(iter(option))}" in warning


def test_the_next_guess_of_a_sure_match_is_back_to_front_and_the_one_after_is_another():
    source = person().mesh
    maps = [hfm_core.match(source, dancer(), guess=guess).pull(source.vertices) for guess in range(3)]
    assert np.corrcoef(maps[0][:, 0], maps[1][:, 0])[0, 1] < -0.8
    assert min(np.linalg.norm(maps[2] - earlier, axis=1).mean() for earlier in maps[:2]) > 0.1
