"""The small operators, each alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from shapes import box, grid, square, together, torus

from hfm_core.geometry.closest import Surface, closest_in_triangles
from hfm_core.geometry.creases import creases
from hfm_core.geometry.mesh import Mesh, submesh
from hfm_core.geometry.operators import (
    blurred,
    edge_distances,
    genus,
    interpolation_matrix,
    loose_parts,
    neighbour_mean,
)
from hfm_core.geometry.planes import Plane, bisector
from hfm_core.geometry.rigid import fitted_similarity, nearest_rotations
from hfm_core.geometry.solid import Solid
from hfm_core.geometry.vectors import unit

seeds = st.integers(0, 2**32 - 1)
CUBE = box((0, 0, 0), (1, 1, 1))


def test_interpolation_reads_weighted_sums_and_leaves_its_callers_arrays_alone():
    corners, weights = np.array([[2, 0, 1]], np.int32), np.array([[0.5, 0.3, 0.2]])
    matrix = interpolation_matrix(corners, weights, 3)
    matrix.sort_indices()
    assert matrix @ np.array([10.0, 100, 1000]) == pytest.approx([523])
    assert (corners.tolist(), weights.tolist()) == ([[2, 0, 1]], [[0.5, 0.3, 0.2]])


def test_a_blur_spreads_a_spike_evenly_over_a_ring_and_keeps_a_constant():
    mean, spike = neighbour_mean(torus(8, 8)), np.eye(64)[0]
    assert sorted(blurred(mean, spike, 1))[-7:] == pytest.approx([0] + [1 / 6] * 6)
    assert blurred(mean, np.full(64, 3.0), 5) == pytest.approx(3)


def test_open_rims_are_no_handles():
    tube = grid(lambda u, v: (np.cos(2 * np.pi * u), np.sin(2 * np.pi * u), v), 8, 4, wrap_rows=True)
    punctured = submesh(torus(), np.arange(len(torus().faces)) > 0)[0]
    assert [genus(each) for each in (CUBE, square(), tube, torus(), punctured)] == [0, 0, 0, 1, 1]


def test_parts_and_distances_go_along_edges():
    two = together(square(5), square(5))
    assert loose_parts(two).tolist() == [0] * 25 + [1] * 25
    assert edge_distances(two, np.array([0]))[[4, 24, 25]] == pytest.approx([1, np.sqrt(2), np.inf])


@given(seeds)
def test_the_plane_between_points_and_their_images_is_found(seed):
    rng = np.random.default_rng(seed)
    plane, points = Plane(unit(rng.normal(size=3)), rng.normal()), rng.normal(size=(9, 3))
    assert bisector(points, plane.reflect(points)).reflect(points) == pytest.approx(plane.reflect(points))
    assert plane.reflect(plane.reflect(points)) == pytest.approx(points)


@given(seeds)
def test_a_similarity_is_fitted_whatever_points_of_no_weight_do(seed):
    rng, turn = np.random.default_rng(seed), Rotation.random(random_state=seed)
    points, weights = rng.normal(size=(9, 3)), np.arange(9.0)
    goals = 4 * turn.apply(points) + 7
    found = fitted_similarity(points, goals + 99 * (weights == 0)[:, None], weights)
    assert found(points) == pytest.approx(goals)
    assert found.inverse.after(found)(points) == pytest.approx(points)


@pytest.mark.parametrize("count", [5, 500])
def test_the_nearest_rotation_of_a_stretched_one_is_that_one(count):
    turns = Rotation.random(count, random_state=0).as_matrix()
    assert nearest_rotations(turns @ np.diag([3, 1, 0.5])) == pytest.approx(turns, abs=1e-6)


def test_closest_points_lie_inside_a_triangle_on_its_side_or_at_its_corner():
    points = np.array([[0.25, 0.25, 2], [1, 1, 0], [-3, -4, 0]])
    barycentric, squared = closest_in_triangles(points, np.tile([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]], (3, 1, 1)))
    assert barycentric == pytest.approx(np.array([[0.5, 0.25, 0.25], [0, 0.5, 0.5], [1, 0, 0]]))
    assert squared == pytest.approx([4, 0.5, 25])


def test_distances_to_a_cube_have_a_sign_and_rays_meet_it():
    points = np.array([[0.1, 0.2, 3], [0.1, 0.2, 0.75]])
    assert Solid(CUBE).signed_distance(points)[0] == pytest.approx([2, -0.25])
    assert Surface(CUBE).first_hits(points, np.array([[0, 0, 1.0]] * 2))[1] == pytest.approx([np.inf, 0.25])


def test_a_ridge_reads_high_a_groove_low_and_a_turn_changes_neither():
    def place(u, v):
        return u, v, 0.02 * (np.exp(-(((u - 0.25) / 0.03) ** 2)) - np.exp(-(((u - 0.75) / 0.03) ** 2)))

    sheet = grid(place, 81, 21)
    found = creases(sheet)
    assert found[20 * 21 + 10].min() > 0.8 and found[60 * 21 + 10].max() < -0.8
    turned = Mesh(Rotation.random(random_state=0).apply(sheet.vertices), sheet.faces)
    assert creases(turned) == pytest.approx(found, abs=1e-6)
