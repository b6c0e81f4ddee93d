import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_shapes import miss, shuffled, star
from scipy.spatial.distance import cdist

from hfm_core import InputError
from hfm_core.basis.hybrid import Block, mesh_basis
from hfm_core.fmap.convert import from_pairs, from_points, to_points
from hfm_core.fmap.sampling import sample
from hfm_core.fmap.solve import COMMUTATIVITY, RESOLVENT, solve_block, solve_map
from hfm_core.fmap.zoomout import growth, zoomout
from hfm_core.geometry.mesh import Mesh, normalised
from hfm_core.geometry.neighbours import nearest
from hfm_core.network.devices import Device

TARGET, TRUTH = shuffled(star(bend=0.15))


@cache
def bases():
    return mesh_basis(star(), 40, 30), mesh_basis(TARGET, 40, 30)


def dense_solution(source, target, block, features, regulariser):
    """The paper's expanded least squares, in the original functions and with symmetric roots of the masses."""
    roots, projected, spectra = [], [], []
    for basis, values in zip((source, target), features, strict=True):
        functions = np.split(basis.functions, [basis.split[0]], axis=1)[block]
        gram = functions.T @ (functions * basis.mass[:, None])
        lengths, axes = np.linalg.eigh(gram)
        roots.append(axes * np.sqrt(lengths) @ axes.T)
        projected.append(np.linalg.solve(gram, functions.T @ (values * basis.mass[:, None])))
        spectra.append(basis.blocks[block].values)
    terms = [spectra]
    if regulariser.resolvent:
        scaled = np.array(spectra) / np.max(spectra)
        terms = [np.sqrt(scaled) / (scaled + 1), 1 / (scaled + 1)]
    inverse, weight = np.linalg.inv(roots[0]), regulariser.weights[block] ** 0.5
    rows = [np.kron(projected[0].T, roots[1])]
    rows += [weight * (np.kron(inverse * one, roots[1]) - np.kron(inverse, roots[1] * two)) for one, two in terms]
    system, wanted = np.concatenate(rows), (roots[1] @ projected[1]).ravel("F")
    solution = np.linalg.lstsq(system, np.pad(wanted, (0, len(system) - len(wanted))), rcond=None)[0]
    return solution.reshape(len(inverse), -1).T


@settings(max_examples=12)
@given(st.integers(0, 99), st.integers(2, 12), st.sampled_from([5, 30]), st.sampled_from([RESOLVENT, COMMUTATIVITY]))
def test_the_solve_equals_the_dense_system(seed, size, channels, regulariser):
    source, target = (basis.leading(size, size) for basis in bases())
    features = 20 * np.random.default_rng(seed).standard_normal((2, 500, channels))
    for block, found in enumerate(solve_map(source, target, *features, regulariser)):
        plain = np.linalg.solve(target.blocks[block].triangle, found @ source.blocks[block].triangle)
        assert plain == pytest.approx(dense_solution(source, target, block, features, regulariser), abs=2e-5)


def test_float32_and_blank_features_are_solved():
    features = 20 * np.random.default_rng(0).standard_normal((2, 500, 64))
    single = [basis.converted(Device().put) for basis in bases()]
    exact = solve_map(*bases(), *features, RESOLVENT)
    for found, wanted in zip(solve_map(*single, *features.astype(np.float32), RESOLVENT), exact, strict=True):
        assert found.dtype == np.float32
        assert found == pytest.approx(wanted, abs=1e-3)
    assert not any(block.any() for block in solve_map(*bases(), *(0 * features), RESOLVENT))


@pytest.mark.parametrize("split", [(40, 30), (40, 0), (0, 30)])
def test_a_true_map_survives_the_round_trip(split):
    source, target = (basis.leading(*split) for basis in bases())
    functional = from_points(source, target, TRUTH)
    assert np.mean(to_points(source, target, functional) == TRUTH) > 0.9
    fitted = from_pairs(source, target, TRUTH, np.arange(500))
    assert np.mean(to_points(source, target, fitted) == TRUTH) > 0.9


def test_a_true_map_that_stretches_survives_encoding_and_decoding():
    """Far from isometry, a map fitted in the other direction decodes several times worse."""
    swollen = normalised(Mesh(star().vertices * np.exp(4 * star().vertices[:, :1]), star().faces))
    source, target = mesh_basis(star(), 20, 10), mesh_basis(swollen, 20, 10)
    same = np.arange(500)
    fitted = from_pairs(source, target, same, same)
    for one, two, block in zip(source.blocks, target.blocks, fitted, strict=True):
        assert pytest.approx(np.linalg.lstsq(one.orthonormal, two.orthonormal, rcond=None)[0], abs=1e-2) == block.T
    opposite = tuple(block.T for block in from_pairs(target, source, same, same))
    errors = [miss(star(), to_points(source, target, each), same) for each in (fitted, opposite)]
    assert errors[0] < 0.5 * errors[1]


def test_a_true_map_that_stretches_is_recovered_better_by_more_functions():
    swollen = normalised(Mesh(star().vertices * np.exp(4 * star().vertices[:, :1]), star().faces))
    whole, same = (mesh_basis(star(), 60, 40), mesh_basis(swollen, 60, 40)), np.arange(500)
    cut = [[basis.leading(*split) for basis in whole] for split in ((6, 4), (18, 12), (60, 40))]
    maps = [to_points(*each, from_pairs(*each, same)) for each in cut]
    errors = [miss(star(), points, same) for points in maps]
    assert errors[0] > errors[1] > errors[2]


def test_zoomout_repairs_a_noisy_map_and_keeps_landmarks():
    rng = np.random.default_rng(0)
    noisy = np.where(rng.random(500) < 0.6, rng.integers(500, size=500), TRUTH)
    refined = zoomout(*bases(), noisy, (6, 3), 12, landmarks=np.array([[3, 9]]))
    assert miss(star(), refined, TRUTH) < 0.005 < 0.1 < miss(star(), noisy, TRUTH)
    assert refined[9] == 3


@given(*[st.integers(0, 50)] * 3, st.integers(1, 50), st.integers(1, 20))
def test_growth_ends_at_the_whole_basis(first, second, laplace, elastic, steps):
    splits = growth((first, second), (laplace, elastic), steps)
    assert splits[-1] == (laplace, elastic)
    assert len(splits) <= steps
    assert (np.diff(splits, axis=0) >= 0).all()


@given(st.integers(0, 99), st.integers(1, 40), st.sampled_from([0, 1e4]))
def test_nearest_is_nearest(seed, dimensions, offset):
    points, queries = offset + np.random.default_rng(seed).standard_normal((2, 150, dimensions))
    distances = cdist(queries, points)
    assert distances[np.arange(150), nearest(points, queries)] == pytest.approx(distances.min(axis=1), abs=2e-3)


def test_nearest_holds_no_square_matrix():
    points = np.random.default_rng(0).standard_normal((6000, 8))
    tracemalloc.start()
    found = nearest(points, points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(found, np.arange(6000))
    assert peak < 6000**2 * 4 / 10


def test_samples_carry_the_mass_and_an_orthonormal_basis():
    basis = bases()[0].leading(12, 6)
    samples = sample(star(), basis.mass, 200)
    few = samples.basis(basis).laplace.orthonormal
    assert np.array_equal(samples.owner[samples.rows], np.arange(200))
    assert few.T @ (few * samples.mass[:, None]) == pytest.approx(np.eye(12))
    assert np.abs(few - basis.laplace.orthonormal[samples.rows]).mean() < 0.1


def test_a_block_too_large_to_solve_is_refused():
    block, given = Block(np.ones(601), None, np.eye(601)), np.ones((601, 1))
    with pytest.raises(InputError, match="at most 600"):
        solve_block(block, block, given, given, 1.0, True)
