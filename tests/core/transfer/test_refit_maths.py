"""Garments on generated bodies whose true map is known."""

import igl
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from shapes import box, dancer, grid, hair_cards, person, together

from hfm_core.geometry import factor
from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh, edge_table, submesh, vertex_normals
from hfm_core.geometry.solid import Solid
from hfm_core.geometry.solver import Membrane
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.transfer.records import Rows
from hfm_core.transfer.refit.binding import Binding
from hfm_core.transfer.refit.bodies import Bodies, lacking_skin
from hfm_core.transfer.refit.cover import covered_skin
from hfm_core.transfer.refit.fit import refit
from hfm_core.transfer.refit.mending import Strain
from hfm_core.transfer.refit.wholes import find_wholes, fit_wholes

NO_RIG = Rows(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


def fitted(source, vertices, *garments, skin=NO_RIG, faces=None):
    """The fit on the source's own topology at other `vertices`, and each garment's positions."""
    target = Mesh(vertices, source.faces if faces is None else faces)
    mapping = SurfaceMap(source, target, *Surface(source).locate(source.vertices), np.ones(len(vertices)))
    outfit = together(*garments)
    fit = refit(mapping, outfit, np.zeros(len(outfit.vertices)), skin)
    return fit, np.split(fit.positions, np.cumsum([len(garment.vertices) for garment in garments])[:-1])


def column(radius, low=0.0, high=2.0, rows=40, columns=30, x=0.0):
    """`radius` is a number, or a function of angle and height."""

    def place(u, v):
        angle, z = 2 * np.pi * u, low + (high - low) * v
        reach = radius(angle, z) if callable(radius) else radius
        return x + reach * np.cos(angle), reach * np.sin(angle), z

    return grid(place, rows, columns, wrap_rows=True)


def radii(points):
    return np.linalg.norm(points[:, :2], axis=1)


def edge_ratios(mesh, points):
    start, end = edge_table(mesh.faces)[0].T
    return np.linalg.norm(points[start] - points[end], axis=1) / np.linalg.norm(
        mesh.vertices[start] - mesh.vertices[end], axis=1
    )


def test_a_suit_keeps_its_distance_on_another_build_and_pose():
    body, other = person().mesh, dancer()
    worn = (body.vertices[:, 2] > 0.2) & (body.vertices[:, 2] < 1.45) & (np.abs(body.vertices[:, 0]) < 0.6)
    suit, rows = submesh(Mesh(body.vertices + 0.01 * vertex_normals(body), body.faces), worn[body.faces].all(axis=1))
    _, (points,) = fitted(body, other.vertices, suit)
    assert np.mean(igl.winding_number(*other, points) > 0.5) < 0.005
    assert np.quantile(Surface(other).closest(points)[0] / 7, [0.1, 0.9]) == pytest.approx(0.01, abs=0.004)
    assert np.quantile(np.linalg.norm(points - other.vertices[rows], axis=1) / 7, 0.95) < 0.025


def test_pleats_survive_a_map_that_wobbles():
    body, pleated = column(0.3), column(lambda angle, z: 0.34 + 0.015 * np.cos(20 * angle), 0.5, 1.5, rows=160)
    slid = np.random.default_rng(0).normal(0, 0.01, len(body.vertices))
    _, (points,) = fitted(body, body.vertices * [1.5, 1.5, 1] + np.outer(slid, [0, 0, 1]), pleated)
    assert radii(points) - 0.45 == pytest.approx(radii(pleated.vertices) - 0.3, abs=0.008)
    assert points[:, 2] == pytest.approx(pleated.vertices[:, 2], abs=0.015)


def test_coarse_layers_clear_a_bump_in_their_order():
    body = column(0.3, rows=60, columns=60)
    bumpy = column(
        lambda a, z: 0.3 + 0.06 * np.exp(-((a - 3) ** 2) / 0.03 - (z - 1.03) ** 2 / 0.003), rows=60, columns=60
    )
    shirt, coat = column(0.31, 0.5, 1.5, 24, 9), column(0.322, 0.4, 1.6, 19, 8)
    _, points = fitted(body, bumpy.vertices, shirt, coat)
    for under, over in [(bumpy.vertices, Mesh(points[0], shirt.faces)), (points[0], Mesh(points[1], coat.faces))]:
        under = under[np.abs(under[:, 2] - 1) < 0.4]
        assert Surface(over).blocks(under, under * [1, 1, 0]).all()


def test_layers_that_cross_and_a_sunken_buckle_stay_where_they_are():
    body = column(0.3)
    wavy, plain = column(lambda a, z: 0.33 + 0.01 * np.sin(5 * a + 9 * z), 0.5, 1.5), column(0.33, 0.5, 1.5, 23, 11)
    _, points = fitted(body, body.vertices * [1.4, 0.9, 1], wavy, plain, box((0.33, 0, 1), (0.015, 0.04, 0.04)))
    assert radii(np.concatenate(points) / [1.4, 0.9, 1]) == pytest.approx(0.33, abs=0.03)


def test_a_skirt_spans_legs_that_part_and_is_weighted_to_both():
    legs = together(column(0.08, 0, 1, x=0.12), column(0.08, 0, 1, x=-0.12))
    skirt, right = column(0.23, 0.3, 0.9, rows=60), legs.vertices[:, 0] > 0
    apart = legs.vertices + np.outer(np.where(right, 0.15, -0.15) * (1 - legs.vertices[:, 2]), [1, 0, 0])
    skin = Rows(np.arange(len(right)), right.astype(int), np.ones(len(right)))
    fit, (points,) = fitted(legs, apart, skirt, skin=skin)
    middle = np.abs(skirt.vertices[:, 0]) < 0.04
    assert np.abs(points[middle, 1]) == pytest.approx(0.23, abs=0.02)
    assert edge_ratios(skirt, points).max() < 2
    share = np.bincount(fit.weights.row, fit.weights.value * fit.weights.column)
    assert share[middle] == pytest.approx(0.5, abs=0.2)
    assert share[skirt.vertices[:, 0] > 0.22].min() > 0.9


@settings(max_examples=4)
@given(st.floats(0.7, 1.8), st.floats(0.7, 1.4), st.floats(0, 6))
def test_a_plate_keeps_its_shape_outside_the_skin_while_a_belt_stretches(width, height, angle):
    body, belt = column(0.3), column(0.31, 0.4, 0.5, columns=3)
    plate = grid(lambda u, v: (0.33 * np.cos(u - 0.5), 0.33 * np.sin(u - 0.5), 1 + 0.3 * v), 8, 8)
    turn = Rotation.from_rotvec([0, 0.2 * angle, angle])
    _, points = fitted(body, turn.apply(body.vertices * [width, width, height]), plate, belt)
    ratios, (plate_points, belt_points) = edge_ratios(plate, points[0]), map(turn.inv().apply, points)
    assert ratios == pytest.approx(ratios[0], rel=1e-6)
    assert radii(plate_points).min() > 0.3 * width
    assert radii(belt_points) - 0.3 * width == pytest.approx(0.01, abs=0.006)


def test_a_mirror_image_gets_a_mirrored_garment():
    body, cuff = column(lambda a, z: 0.3 + 0.03 * np.sin(a + z)), column(0.36, 0.5, 1)
    fit, (points,) = fitted(body, body.vertices * [-1, 1, 1.05], cuff, faces=body.faces[:, ::-1].copy())
    assert points == pytest.approx(cuff.vertices * [-1, 1, 1.05], abs=0.01)
    assert (np.linalg.det(fit.jacobians) < 0).all()


def test_a_toe_makes_the_whole_shoe_longer_and_its_sole_stays_flat():
    foot, panels = box((0, 0, 0.024), (0.02, 0.075, 0.018)), box((0, 0, 0.024), (0.025, 0.07, 0.024))
    foot, shoe = (Mesh(*igl.upsample(*each, 3)) for each in (foot, panels))
    loose = Mesh(shoe.vertices[shoe.faces].reshape(-1, 3), np.arange(shoe.faces.size).reshape(-1, 3))
    count = len(loose.vertices)
    (whole,) = find_wholes(loose, np.zeros(count), np.array([0.0, 0, 1]), 0.0, np.ones(count, bool))
    tilted = Rotation.from_rotvec([0.1, 0, 0]).apply(loose.vertices) + np.random.default_rng(0).normal(
        0, 1e-3, (count, 3)
    )
    binding = Binding(tilted, *[None] * 4, np.ones(count))
    bodies = Bodies(None, None, Solid(foot), *[None] * 8)
    points = tilted.copy()
    ((sole, _),) = fit_wholes([whole], loose, points, np.zeros((count, 3, 3)), binding, np.full(count, 0.002), bodies)
    assert np.ptp(points[sole, 2]) < 1e-9
    assert np.ptp(points[:, 1]) > 0.15 and np.ptp(points[:, 0]) < 0.056
    assert np.linalg.lstsq(np.c_[loose.vertices, np.ones(count)], points, rcond=None)[1] == pytest.approx(0, abs=1e-12)


def test_a_horn_passes_through_cloth_and_pulls_out_no_spike():
    body, shirt = column(0.3, rows=120, columns=120), column(0.31, 0.5, 1.5, 60, 30)
    horned = column(
        lambda a, z: 0.3 + 0.4 * np.exp(-((a - 3) ** 2) / 0.004 - (z - 1) ** 2 / 0.0005), rows=120, columns=120
    )
    fit, (points,) = fitted(body, horned.vertices, shirt)
    assert radii(points).max() < 0.42
    assert edge_ratios(shirt, points).max() < 3
    assert fit.warped.mean() < 0.01


@settings(max_examples=20)
@given(st.floats(1, 8), st.floats(0, 3))
def test_cloth_is_warped_once_it_is_stretched_fourfold_in_any_direction(stretch, angle):
    sheet, turn = grid(lambda u, v: (u, v, 0 * u), 4, 4), Rotation.from_rotvec([0, 0, angle])
    assume(abs(stretch - 4) > 0.01)
    assert (Strain(sheet).warped(7 * turn.apply(sheet.vertices) * [stretch, 1, 1]) == (stretch > 4)).all()


def test_a_spike_is_taken_back_and_a_swell_is_kept():
    sheet = grid(lambda u, v: (0.2 * u, 0.2 * v, 0 * u), 21, 21)
    swell = sheet.vertices + np.outer(np.sin(15 * sheet.vertices[:, 0]), [0, 0, 0.01])
    spiked = swell + np.outer(np.arange(len(swell)) == 220, [0, 0, 0.05])
    points, where = Strain(sheet).mended(sheet.vertices, spiked, Membrane.of(sheet), np.zeros(len(swell), bool))
    assert points == pytest.approx(swell, abs=0.008)
    assert where[220] and (points[~where] == spiked[~where]).all() and where.mean() < 0.1


def test_clothes_that_are_the_sources_only_skin_keep_clear_of_the_target():
    shirt = column(0.3, 0.5, 1.5)
    source = together(column(0.29, 0, 0.49, columns=8), shirt, column(0.29, 1.51, 2, columns=8))
    _, (points,) = fitted(source, source.vertices * [1.5, 1.5, 1], shirt)
    assert (radii(points) - 0.45).min() > 0.008
    ends, cuff = together(column(0.29, 0, 0.49), column(0.29, 1.51, 2)), column(0.3, 0.1, 0.3)
    owner = np.repeat([0, 1], len(shirt.vertices))
    assert lacking_skin(ends, together(shirt, cuff), owner).tolist() == [True, False]


def test_a_body_is_no_stump_under_hair_of_many_times_its_area():
    hair, robe = hair_cards(3000), column(0.9)
    owner = np.repeat([0, 1], [len(hair.vertices), len(robe.vertices)])
    assert lacking_skin(column(0.2, -0.5, 2.5), together(hair, robe), owner).tolist() == [False, True]


def test_covered_skin_ends_short_of_each_cuff_and_includes_what_pokes_through():
    def bumpy(angle, z):
        return 0.3 + 0.03 * np.exp(-((angle - 3) ** 2) / 0.03 - (z - 1) ** 2 / 0.003)

    body = column(bumpy, rows=60, columns=101)
    covered, height = covered_skin(body, column(0.31, 0.5, 1.5)), np.abs(body.vertices[:, 2] - 1)
    assert covered[height < 0.4].all() and not covered[height > 0.48].any()
    assert not covered_skin(body, column(0.8, 0.9, 1.1)).any()


def test_ten_times_the_hair_cards_make_factors_about_ten_times_as_large(monkeypatch):
    body, splu, sizes = column(0.2), factor.splu, []
    monkeypatch.setattr(factor, "splu", lambda *given, **options: sizes.append(made := splu(*given, **options)) or made)

    def entries(count):
        sizes.clear()
        fitted(body, body.vertices * [1.5, 1.5, 1.3], hair_cards(count))
        return max(each.nnz for each in sizes if each.shape[0] == 10 * count)

    assert entries(1500) / entries(150) < 30
