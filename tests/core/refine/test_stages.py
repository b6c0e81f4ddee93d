"""Each stage alone, on a lumpy egg whose true map is known. Lengths are in units of the root of the area."""

from functools import cache

import numpy as np
import pytest
from heads import head, sightings
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from shapes import box, grid, square, symmetric, together

from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh, area_vectors
from hfm_core.geometry.operators import neighbour_mean
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.geometry.vectors import dot, lengths, unit
from hfm_core.refine.confidence import doubt_warnings, rated, sure_at_landmarks
from hfm_core.refine.congruence import congruent_map
from hfm_core.refine.constraints import Constraints
from hfm_core.refine.face import with_face_fitted
from hfm_core.refine.icp import cycle_consistency
from hfm_core.refine.landmark_warp import LandmarkWarp
from hfm_core.refine.lift import lifted, lifted_by_vertex
from hfm_core.refine.linings import find_linings
from hfm_core.refine.loose_parts import match_components
from hfm_core.refine.outside import on_outside
from hfm_core.refine.register import registered
from hfm_core.refine.residuals import by_vertex, strain
from hfm_core.refine.smooth import smoothed
from hfm_core.refine.stages import refined
from hfm_core.refine.symmetrise import symmetrised
from hfm_core.refine.upsample import upsampled
from hfm_core.shape.shape import Shape

COUNT = 1200
TURN = Rotation.from_euler("xyz", (20, 50, 130), degrees=True).as_matrix()
ON_PROXIES, ON_FINE = [registered, lifted, lifted_by_vertex], [smoothed, symmetrised, on_outside, upsampled]


@cache
def sphere():
    height, angle = 1 - (2 * np.arange(COUNT) + 1) / COUNT, 2.399963 * np.arange(COUNT)
    points = np.c_[np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height]
    faces = ConvexHull(points).simplices.astype(np.int64)
    outward = dot(area_vectors(Mesh(points, faces)), points[faces[:, 0]]) > 0
    return Mesh(points, np.where(outward[:, None], faces, faces[:, ::-1]))


def egg(radii=(1, 1.3, 1.7)):
    """Symmetric in x alone."""
    points, faces = sphere()
    x, y, z = points.T
    return Mesh(points * radii * (1 + 0.2 * z + 0.15 * y + 0.1 * np.sin(4 * z + y) * np.cos(3 * x))[:, None], faces)


def constrained(source, target, landmarks=()):
    """Each mesh is its own proxy, and has its place on the sphere for features."""
    shapes = Shape(source, proxy_vertices=None), Shape(target, proxy_vertices=None)
    return Constraints(*shapes, np.array(landmarks, np.int64).reshape(-1, 2), (sphere().vertices,) * 2, kin=True)


def start(stage, constraints, noise=0.0):
    """The true map at the level that a stage works on, with its images shaken."""
    level = "fine" if stage in ON_FINE else "proxy"
    source, target = (getattr(shape.hierarchy, level) for shape in (constraints.source, constraints.target))
    points = constraints.proxies[0].vertices
    points = constraints.target.hierarchy.on_fine(points) if level == "fine" else points
    points = points + noise * np.random.default_rng(0).normal(size=points.shape)
    return SurfaceMap(source, target, *Surface(source).locate(points), np.full(len(points), 0.5), ("A note.",))


def misses(mapping):
    size = np.sqrt(lengths(area_vectors(mapping.source)).sum())
    return lengths(mapping.images[:COUNT] - mapping.source.vertices[:COUNT]) / size


@pytest.mark.parametrize("stage", ON_PROXIES + ON_FINE)
def test_the_identity_stays_the_identity_and_keeps_its_notes(stage):
    constraints = constrained(egg(), egg())
    found = stage(start(stage, constraints), constraints)
    assert misses(found).max() < 2e-3
    assert found.notes == ("A note.",)


@pytest.mark.parametrize("stage", ON_PROXIES + ON_FINE)
def test_a_rigid_motion_of_the_target_changes_nothing(stage):
    target, images = egg((1.2, 1.2, 1.5)), []
    for vertices in (target.vertices, target.vertices @ TURN.T + 3):
        constraints = constrained(egg(), Mesh(vertices, target.faces))
        images.append(stage(start(stage, constraints, 0.003), constraints).images[:COUNT])
    assert lengths(images[0] - images[1]).mean() < 5e-4


@pytest.mark.parametrize("stage", [registered, lifted, upsampled])
def test_a_landmark_is_met(stage):
    wanted = lengths(sphere().vertices - sphere().vertices[600] - [0, 0, 0.25]).argmin()
    constraints = constrained(egg(), egg((1.2, 1.2, 1.5)), [(wanted, 600)])
    found = stage(start(stage, constraints), constraints)
    assert found.images[600] == pytest.approx(found.source.vertices[wanted], abs=1e-6)


def test_the_lift_follows_the_way_back_if_the_source_moved():
    constraints = constrained(egg(), egg((1.05, 1.3, 1.65)))
    useless, back = start(lifted, constraints, 0.5), start(lifted, constraints.reversed())
    assert misses(lifted(useless, constraints)).mean() > 0.1
    assert misses(lifted(useless._replace(inverse=back), constraints)).mean() < 0.02


def test_a_landmark_keeps_its_image_through_the_smoothing():
    constraints = constrained(egg(), egg((1.2, 1.2, 1.5)), [(600, 600)])
    first = start(smoothed, constraints, 0.005)
    found = smoothed(first, constraints)
    assert found.images[600] == pytest.approx(first.images[600], abs=1e-9)
    assert lengths(found.images - first.images).mean() > 1e-3


@pytest.mark.parametrize(("stage", "noise"), [(registered, 0.03), (lifted, 0.01), (smoothed, 0.005)])
def test_a_shaken_map_comes_nearer_to_the_truth(stage, noise):
    constraints = constrained(egg(), egg((1.05, 1.3, 1.65)))
    first = start(stage, constraints, noise)
    assert misses(stage(first, constraints)).mean() < 0.7 * misses(first).mean()


def test_symmetrising_makes_the_sides_alike_except_around_a_lopsided_landmark():
    source, target = symmetric(egg()), symmetric(egg((1.05, 1.3, 1.65)))
    shapes = Shape(source), Shape(target)
    fine = [shape.hierarchy.fine for shape in shapes]
    side, opposite = (lengths(fine[1].vertices - [x, 0, 0]).argmin() for x in (1, -1))
    pulled = fine[1].vertices + 0.03 * np.outer(lengths(fine[1].vertices - fine[1].vertices[side]) < 0.06, [0, 0, 1])
    first = SurfaceMap(*fine, *Surface(fine[0]).locate(pulled), np.ones(len(pulled)))
    even = symmetrised(first, Constraints(*shapes)).images
    assert even[side] * [-1, 1, 1] == pytest.approx(even[opposite], abs=1e-3)
    assert even[opposite, 2] - first.images[opposite, 2] == pytest.approx(0.015, abs=0.002)
    marks = np.tile(shapes[1].originals[side], (1, 2))
    held = symmetrised(first, Constraints(*shapes, marks)).images
    assert held[[side, opposite]] == pytest.approx(first.images[[side, opposite]], abs=1e-3)


def test_confidence_is_high_on_the_true_map_low_on_a_wrong_one_and_whole_at_a_landmark():
    constraints = constrained(egg(), egg(), [(600, 600)])
    right = start(registered, constraints)._replace(confidence=np.ones(COUNT))
    wrong = right.for_rows(right.target, np.arange(COUNT)[::-1])
    right, wrong = rated(right, constraints), rated(wrong, constraints)
    assert right.confidence.min() > 0.9 and np.median(wrong.confidence) < 0.1
    assert (len(doubt_warnings(right)), len(doubt_warnings(wrong))) == (0, 1)
    lifted = sure_at_landmarks(wrong, constraints).confidence
    assert lifted[600] == 1 and np.median(lifted) < 0.1


def test_only_one_shape_is_congruent_and_only_if_no_landmark_objects():
    moved = Mesh(3 * egg().vertices @ TURN.T, egg().faces)
    same, other, overruled = (
        constrained(egg(), moved),
        constrained(egg(), egg((2, 1, 1))),
        constrained(egg(), moved, [(0, 600)]),
    )
    found = [congruent_map(each, each.proxies[0].vertices) for each in (same, other, overruled)]
    assert misses(found[0]).max() < 1e-6 and found[1:] == [None, None]


def test_the_face_fit_lays_each_rim_on_its_own():
    source, target = head(parts=()), head(eye=(0.016, 0.008), eye_z=0.022, parts=())
    places = Surface(source.mesh).locate(target.mesh.vertices)
    first = SurfaceMap(source.mesh, target.mesh, *places, np.ones(len(target.mesh.vertices)))
    found = with_face_fitted(
        first, Constraints(Shape(source.mesh), Shape(target.mesh), faces=sightings(source, target))
    )
    before, after = (
        lengths(each.images[target.rims[0]] - source.mesh.vertices[source.rims[0]]).mean() for each in (first, found)
    )
    assert after < 0.002 < 0.004 < before


def test_stages_run_in_order_with_their_names():
    constraints, reports = constrained(egg(), egg()), []
    stages = [(name, lambda mapping, _, name=name: mapping.noted(name)) for name in "ab"]
    found = refined(start(registered, constraints), constraints, stages, lambda *report: reports.append(report))
    assert found.notes == ("A note.", "a", "b") and reports == [(0, "a"), (0.5, "b")]


def test_a_landmarks_correction_is_exact_there_and_ends_at_three_and_a_half_times_its_length():
    sheet = square(41)
    moved = LandmarkWarp(sheet, np.array([0]), np.array([0.1])).apply(np.zeros((41**2, 1)), np.array([[2.0]]))[:41, 0]
    assert moved == pytest.approx(2 * (1 - (np.linspace(0, 1, 41) / 0.35) ** 2).clip(0) ** 2, abs=1e-6)


def test_strain_is_the_logarithm_of_the_stretch_and_a_round_trip_that_misses_counts_less():
    assert strain(square(5), 3 * square(5).vertices) == pytest.approx(np.log(3), abs=1e-3)
    assert cycle_consistency(np.array([[0.0, 0, 0], [0.1, 0, 0]]), np.array([0, 0]), 0.1) == pytest.approx([1, 0.25])


def test_a_map_by_vertex_is_doubted_where_it_tears():
    mesh = constrained(egg(), egg()).proxies[0]
    points = np.arange(COUNT)
    points[(neighbour_mean(mesh)[600].toarray()[0] > 0)] = 0
    found = by_vertex(mesh, mesh, points)
    assert np.array_equal(found.nearest_vertex(), points)
    assert found.confidence[600] < 0.3 and np.median(found.confidence) > 0.9


def test_the_inner_side_of_a_shell_that_lands_reversed_is_a_lining():
    outer = square(9)
    shell = together(outer, (outer.vertices - [0, 0, 0.01], outer.faces[:, ::-1]))
    upward, none = np.tile([0.0, 0, 1], (len(shell.faces), 1)), np.zeros(162, int)
    found = find_linings(shell, none, none > 0, shell.vertices * [1, 1, 0], upward, none[:0])
    assert found.vertices.tolist() == list(range(81, 162))
    assert found.outer @ shell.vertices == pytest.approx(outer.vertices)


def test_small_loose_parts_are_moved_onto_those_of_like_place():
    def with_eyes(order, height):
        ball = grid(lambda u, v: unit(np.c_[np.cos(6.3 * u), np.sin(6.3 * u), 4 * v - 2]).T, 20, 12)
        return Shape(together(ball, *(box((0.4 * x, -0.9, height), (0.1, 0.1, 0.1)) for x in order))).hierarchy

    moving, fixed = with_eyes((-1, 1), 0.05), with_eyes((1, -1), 0)
    found = match_components(moving, moving.fine.vertices, fixed).positions
    for part in (1, 2):
        middle = found[moving.component == part].mean(axis=0)
        assert min(lengths(middle - fixed.fine.vertices[fixed.component == own].mean(axis=0)) for own in (1, 2)) < 2e-3
