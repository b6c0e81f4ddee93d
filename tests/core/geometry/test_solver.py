"""The constrained solver and what is built on it, against answers known on paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.transform import Rotation
from shapes import grid, square, torus

from hfm_core.geometry.arap import Deformer
from hfm_core.geometry.fill import filled, neighbour_graph, reachable
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.remesh import rim_vertices
from hfm_core.geometry.solver import Membrane, edge_differences
from hfm_core.geometry.stretch import FaceGradients, StretchSmoother

seeds = st.integers(0, 2**32 - 1)


def chain(count):
    edges = np.c_[np.arange(count - 1), np.arange(1, count)]
    return Membrane(np.ones(count), edge_differences(edges, count), np.ones(count - 1))


def test_two_held_points_on_a_spring_meet_a_third_of_the_way():
    assert chain(2).solver(1.0)(np.array([0.0, 1])) == pytest.approx([1 / 3, 2 / 3])


def test_a_chain_with_fixed_ends_is_straight():
    found = chain(5).solver(1.0, np.zeros(5), fixed=np.array([0, 4]))(np.array([1.0, 99, -99, 99, 9]))
    assert found == pytest.approx([1, 3, 5, 7, 9], abs=1e-5)


@pytest.mark.parametrize("length", [0.05, 0.3])
def test_a_cosine_is_damped_as_the_screened_poisson_equation_has_it(length):
    sheet = square(41)  # its diagonals have the least stiffness and not none, which accounts for the limit
    wave = np.cos(np.pi * sheet.vertices[:, 0])
    assert Membrane.of(sheet).solver(length)(wave) == pytest.approx(wave / (1 + (np.pi * length) ** 2), abs=0.03)


@given(seeds)
def test_fixed_values_are_met_to_the_last_bit_and_a_table_gives_the_same(seed):
    rng, ring = np.random.default_rng(seed), torus(12, 8)
    goals, fixed = rng.random((96, 20)), rng.random(96) < rng.random()
    solve = Membrane.of(ring).solver(10 ** rng.uniform(-2, 2), fixed=fixed)
    assert np.array_equal(solve(goals)[fixed], goals[fixed])
    assert solve.for_table(sparse.csr_matrix(goals), 0).toarray() == pytest.approx(solve(goals))


@given(seeds)
def test_a_rigid_motion_changes_nothing_and_the_mean_is_kept(seed):
    ring, values = torus(12, 8), np.random.default_rng(seed).random(96)
    one, two = map(Membrane.of, (ring, Mesh(Rotation.random(random_state=seed).apply(ring.vertices) + 5, ring.faces)))
    assert one.solver(0.3)(values) == pytest.approx(two.solver(0.3)(values))
    assert one.mass @ one.solver(0.7)(values) == pytest.approx(one.mass @ values)  # in the order that the first found


def test_edge_vectors_are_integrated_from_one_fixed_vertex():
    ring, turn = torus(12, 8), Rotation.from_euler("xy", (30, 70), degrees=True).as_matrix()
    membrane, wanted = Membrane.of(ring), 2 * ring.vertices @ turn.T
    vectors = membrane.edge_vectors(ring.vertices, np.tile(2 * turn, (96, 1, 1)))
    found = membrane.solver(1.0, np.zeros(96), fixed=np.array([0]))(np.tile(wanted[0], (96, 1)), vectors)
    assert found == pytest.approx(wanted, abs=1e-5)


def test_a_hole_in_a_slope_is_filled_with_the_slope_and_a_loose_part_is_out_of_reach():
    sheet = square(9)
    slope, graph, rim = sheet.vertices[:, :1] + 1, neighbour_graph(sheet), rim_vertices(sheet) > 0
    assert filled(graph, sparse.csr_matrix(slope * rim[:, None]), ~rim).toarray() == pytest.approx(slope, abs=1e-6)
    assert np.array_equal(
        reachable(sparse.block_diag([graph, graph]), np.r_[rim, rim & False]), np.r_[~rim, rim & False]
    )


@given(seeds)
def test_a_similarity_is_found_at_every_vertex(seed):
    ring, turn = torus(12, 8), Rotation.random(random_state=seed).as_matrix()
    rotations, scales = Deformer(ring).similarities(3 * ring.vertices @ turn.T + 1)
    assert rotations == pytest.approx(np.tile(turn, (96, 1, 1)), abs=1e-6)
    assert scales == pytest.approx(3)


def test_a_limb_that_grows_longer_and_thinner_has_both_in_its_jacobians():
    limb = grid(lambda u, v: (0.2 * np.cos(2 * np.pi * u), 0.2 * np.sin(2 * np.pi * u), v), 8, 12, wrap_rows=True)
    found = Deformer(limb).jacobians(limb.vertices * [0.5, 0.5, 2], ridge=1e-4, blur=5)
    assert found == pytest.approx(np.tile(np.diag([0.5, 0.5, 2]), (96, 1, 1)), abs=0.01)


def test_the_stretch_of_a_linear_map_is_its_singular_values_and_smoothing_keeps_it():
    sheet = square(7)
    gradients, images = FaceGradients(sheet), sheet.vertices * [2, 0.5, 1]
    stretch = gradients.stretch(images, np.tile([0.0, 0, 1], (len(sheet.faces), 1)))
    assert (stretch.largest, stretch.smallest) == (pytest.approx(2), pytest.approx(0.5))
    assert stretch.size == pytest.approx(0, abs=1e-9)
    smoother = StretchSmoother(gradients, np.ones(len(sheet.faces)), np.ones(49), 0.3, np.zeros(0, int))
    assert smoother.positions(smoother.smoothed(stretch), images) == pytest.approx(images, abs=1e-6)
