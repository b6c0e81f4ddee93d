"""The default method on generated shapes, whose true map is known."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from shapes import box, dancer, error, folded, person, puppet, symmetric, together, torus

import hfm_core
from hfm_core import InputError
from hfm_core.geometry.mesh import Mesh, submesh
from hfm_core.geometry.proxy import hull_proxy
from hfm_core.io import cache
from hfm_core.training.generated.rig import Y, posed, stretched, turn, world_turns
from hfm_core.training.generated.sculpt import pebble


@pytest.fixture(scope="module")
def found():
    return hfm_core.match(person().mesh, dancer())


def nearest_vertex(mesh, *points):
    return cKDTree(mesh.vertices).query(points)[1]


def test_another_build_pose_and_facing_is_matched_without_folds(found):
    assert error(found, person().mesh, person().mesh.vertices) < 0.025
    assert folded(found, person().mesh, dancer()) < 0.01
    assert np.median(found.confidence) > 0.6
    assert found.warnings == []


def test_left_and_right_are_kept(found):
    x = person().mesh.vertices[:, 0]
    assert (found.pull(x) * x > 0)[np.abs(x) > 0.06].all()


def test_the_same_input_gives_the_same_output_and_steady_progress(found):
    cache.clear()
    reports = []
    again = hfm_core.match(person().mesh, dancer(), progress=lambda *report: reports.append(report))
    assert np.array_equal(again.face, found.face)
    assert np.array_equal(again.barycentric, found.barycentric)
    fractions = [fraction for fraction, _ in reports]
    assert fractions == sorted(fractions)
    assert fractions[0] > 0
    assert fractions[-1] == 1


@pytest.mark.parametrize("angles", [(90, 0, 0), (180, 0, 40)])
def test_a_wrong_up_axis_is_recovered_from(angles):
    lying = Rotation.from_euler("xyz", angles, degrees=True).apply(dancer().vertices)
    assert error(hfm_core.match(person().mesh, (lying, dancer().faces)), person().mesh, person().mesh.vertices) < 0.025


def test_a_heap_of_loose_parts_matches_part_for_part():
    found = hfm_core.match(puppet().mesh, dancer())
    assert np.minimum(found.pull(puppet().weights), person().weights).sum(axis=1).mean() > 0.72


def test_the_unpolished_map_is_right_and_depends_on_the_basis():
    maps = [hfm_core.match(person().mesh, dancer(), polish=False, basis=split) for split in (None, (40, 0), (0, 30))]
    for found in maps:
        assert error(found, person().mesh, person().mesh.vertices) < 0.045
    for one, other in combinations(maps, 2):
        assert np.mean(one.vertex != other.vertex) > 0.2


def test_adaptation_changes_the_map_and_keeps_it_right(found):
    pytest.importorskip("torch")
    adapted = hfm_core.match(person().mesh, dancer(), adapt=1)
    assert 0 < error(adapted, person().mesh, found.pull(person().mesh.vertices)) < 0.03


def test_a_mesh_against_its_moved_copy_is_the_identity():
    vertices, faces = puppet().mesh
    found = hfm_core.match((vertices, faces), (3 * vertices[:, [1, 2, 0]] + 5, faces))
    assert np.array_equal(found.vertex, np.arange(len(vertices)))
    assert np.array_equal(found.pull(vertices), vertices)


def test_a_shuffled_copy_finds_its_own_vertices():
    vertices, faces = person().mesh
    order = np.random.default_rng(0).permutation(len(vertices))
    assert np.array_equal(hfm_core.match((vertices, faces), (vertices[order], np.argsort(order)[faces])).vertex, order)


def test_two_chairs_match_leg_for_leg():
    def chair(width, leg, back):
        legs = [box((x * (width - 0.04), y * 0.21, leg / 2), (0.03, 0.03, leg / 2)) for x in (-1, 1) for y in (-1, 1)]
        rest = box((0, 0.23, leg + back / 2), (width, 0.025, back / 2))
        return together(*legs, box((0, 0, leg), (width, 0.25, 0.03)), rest)

    source, (vertices, faces) = chair(0.25, 0.45, 0.5), chair(0.32, 0.36, 0.65)
    found = hfm_core.match(source, (Rotation.from_euler("z", 70, degrees=True).apply(vertices), faces))
    assert np.mean(found.vertex // 8 == np.arange(48) // 8) >= 40 / 48  # the legs' tops are inside the seat
    assert error(found, source, source.vertices) < 0.015


def test_a_body_whose_hands_have_grown_to_its_thighs_is_named():
    rig = person()
    akimbo = {
        "upperarm.L": turn(Y, 35),
        "upperarm.R": turn(Y, -35),
        "forearm.L": turn(Y, 85),
        "forearm.R": turn(Y, -85),
    }
    loose = posed(rig, world_turns(rig, akimbo)).mesh
    loose = loose._replace(vertices=loose.vertices + 3)
    fused = hull_proxy(loose, 2500)
    assert not any("fused" in warning for warning in hfm_core.match(rig.mesh, loose).warnings)
    assert "The target's limbs seem fused" in hfm_core.match(rig.mesh, fused).warnings[0]
    assert "The source's limbs seem fused" in hfm_core.match(fused, rig.mesh).warnings[0]


def test_a_hopeless_pair_gets_a_warning():
    for pair in ((torus(), person().mesh), (person().mesh, torus())):
        assert any("doubtful" in warning for warning in hfm_core.match(*pair).warnings)


def test_eyes_land_on_eyes_or_follow_the_skin():
    def with_eyes(height):
        eyes = [pebble(np.array([x, -0.1, height]), np.full(3, 0.018)) for x in (-0.035, 0.035)]
        return together(person().mesh, *eyes)

    skin = len(person().mesh.vertices)
    wide = Mesh(with_eyes(1.66).vertices * [1.15, 1, 1], with_eyes(1.66).faces)
    found = hfm_core.match(with_eyes(1.675), wide)
    assert np.array_equal((found.vertex[skin:] - skin) // 200, np.arange(400) // 200)
    assert (found.vertex[:skin] < skin).all()
    assert (
        error(hfm_core.match(person().mesh, wide), person().mesh, with_eyes(1.66).vertices[skin:], slice(skin, None))
        < 0.025
    )


def test_a_tail_does_not_drag_the_body_and_is_doubted():
    skin = len(person().mesh.vertices)
    tailed = together(person().mesh, pebble(np.array([0, 0.33, 0.93]), np.array([0.035, 0.28, 0.035])))
    found = hfm_core.match(person().mesh, tailed)
    assert error(found, person().mesh, person().mesh.vertices, slice(skin)) < 0.008
    assert found.confidence[tailed.vertices[:, 1] > 0.35].mean() < 0.3 < found.confidence[:skin].mean()


def test_symmetric_meshes_get_a_symmetric_map():
    source = symmetric(person().mesh)
    target = symmetric(stretched(person(1500), {"head": (1.6,) * 3, "thigh": (0.7, 1.1, 1.1)}).mesh)
    left, right = np.split(hfm_core.match(source, target).pull(source.vertices), 2)
    assert np.allclose(left * [-1, 1, 1], right, atol=1e-3)
    assert np.abs(left[np.split(target.vertices, 2)[0][:, 0] == 0, 0]).max() < 1e-3


def test_the_map_passes_through_a_landmark_and_bends_around_it(found):
    mesh = person().mesh
    navel, higher = nearest_vertex(mesh, (0, -0.12, 1.05), (0, -0.12, 1.17))
    bent = hfm_core.match(mesh, dancer(), landmarks=[[higher, navel]])
    assert bent.vertex[navel] == higher
    assert bent.barycentric[navel].max() == 1
    rise = (bent.pull(mesh.vertices) - found.pull(mesh.vertices))[:, 2]
    distance = np.linalg.norm(mesh.vertices - mesh.vertices[navel], axis=1)
    assert rise[distance < 0.06].min() > 0.5 * rise[navel]
    assert np.abs(rise[distance > 0.6]).mean() < 0.01
    assert folded(bent, mesh, dancer()) < 0.015


def test_six_landmarks_give_the_mirror_map():
    mesh = person().mesh
    points = np.array(
        [(0.85, -0.06, 1.2), (-0.85, -0.06, 1.2), (0.18, -0.2, 0), (-0.18, -0.2, 0), (0, 0, 2), (0, -0.2, 1.3)]
    )
    landmarks = np.c_[nearest_vertex(mesh, *points * [-1, 1, 1]), nearest_vertex(mesh, *points)]
    assert error(hfm_core.match(mesh, dancer(), landmarks=landmarks), mesh, mesh.vertices * [-1, 1, 1]) < 0.03


def test_landmarks_turn_a_shape_that_has_no_front():
    source, target = torus(), torus(thickness=0.25)
    marks = np.array([0, 245, 490, 735])
    found = hfm_core.match(source, target, landmarks=np.c_[(marks + 7 * 20) % 960, marks])
    assert error(found, source, np.roll(source.vertices, -7 * 20, axis=0)) < 0.04


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"landmarks": [[0, 960]]}, "out of range"),
        ({"landmarks": [[-1, 0]]}, "out of range"),
        ({"landmarks": [[0, 5], [480, 5]]}, "contradict"),
        ({"landmarks": [[5, 0], [5, 480]]}, "contradict"),
        ({"landmarks": [[0.5, 1]]}, "two integers"),
        ({"landmarks": [[0, 1], [2]]}, "two integers"),
        ({"method": "magic"}, "not a method"),
        ({"up": "W"}, "not an up axis"),
        ({"placement": "near"}, "not a placement"),
        ({"guess": 0.5}, "whole number"),
        ({"adapt": -1}, "whole number"),
        ({"basis": (0, 0)}, "cannot be built"),
        ({"polish": "no"}, "True, False"),
        ({"weights": "absent.npz"}, "does not exist"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, words):
    with pytest.raises(InputError, match=words):
        hfm_core.match(torus(), torus(), progress=lambda *_: pytest.fail("work began"), **options)


def with_hat():
    """The person under a hat that is wider than the shoulders, and the count of the skin's vertices."""
    brim, crown = pebble(np.array([0, 0, 1.8]), np.array([0.4, 0.4, 0.02])), box((0, 0, 2.0), (0.1, 0.1, 0.2))
    return together(person().mesh, brim, crown), len(person().mesh.vertices)


def test_a_hat_is_set_aside_on_either_side_and_takes_the_place_of_the_head():
    (hatted, skin), head = with_hat(), person().part("head")
    found = hfm_core.match(dancer(), hatted)
    assert error(found, dancer(), dancer().vertices, slice(skin)) < 0.025
    assert np.isin(np.arange(skin, len(hatted.vertices)), found._marked["target aside"]).mean() > 0.9
    assert np.mean(found.confidence[skin:] == 0) > 0.9 and found.pull(head)[skin:].mean() > 0.9
    assert np.mean(hfm_core.match(hatted, dancer()).vertex < skin) > 0.99
    assert hfm_core.match(dancer(), hatted, accessories=False).confidence.min() > 0


def test_a_lower_half_lands_on_its_own_part_and_the_rest_of_a_whole_has_no_counterpart():
    rig = person()
    on_piece = rig.part("thigh.L") + rig.part("thigh.R") + rig.weights[:, 0] > 0.5
    piece, rows = submesh(dancer(), on_piece[rig.mesh.faces].all(axis=1))
    assert error(hfm_core.match(rig.mesh, piece), rig.mesh, rig.mesh.vertices[rows]) < 0.05
    found = hfm_core.match(piece, rig.mesh)
    assert np.mean(found.confidence[~on_piece] == 0) > 0.8 and np.mean(found.confidence[on_piece] > 0) > 0.8
    assert "only a piece" in found.warnings[-1]
