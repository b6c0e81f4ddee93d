"""Meshes as artists have them give the map of the clean mesh, and unusable ones a clear refusal."""

from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from shapes import box, dancer, error, folded, grid, person, together, torus

import hfm_core
from hfm_core import InputError
from hfm_core.geometry import checks
from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh, centre_and_size, edge_table, half_edges, interpolate, vertex_normals
from hfm_core.geometry.operators import loose_parts
from hfm_core.geometry.proxy import make_proxy
from hfm_core.geometry.remesh import clustered, decimated, split_long_edges
from hfm_core.geometry.weld import weld
from hfm_core.training.generated.sculpt import pebble

# Each damage returns the mesh and, for each of its vertices, the vertex that it was, or -1.


def loose_faces(mesh, rng):
    return Mesh(mesh.vertices[mesh.faces.ravel()], np.arange(mesh.faces.size).reshape(-1, 3)), mesh.faces.ravel()


def reversed_faces(mesh, rng):
    flip = rng.random((len(mesh.faces), 1)) < rng.choice([0.3, 1])
    return _kept(mesh, mesh.vertices, np.where(flip, mesh.faces[:, ::-1], mesh.faces))


def doubled_and_empty_faces(mesh, rng):
    some = rng.choice(mesh.faces, 200)
    return _kept(mesh, mesh.vertices, np.r_[some[:, [0, 0, 1]], mesh.faces, some, some[:50, ::-1]])


def needles(mesh, rng):
    rows = rng.choice(len(mesh.faces), 100, replace=False)
    (a, b, c), new = mesh.faces[rows].T, len(mesh.vertices) + np.arange(100)
    points = interpolate(mesh.vertices, mesh.faces[rows], np.tile([0.5, 0.5 - 1e-9, 1e-9], (100, 1)))
    faces = np.r_[np.delete(mesh.faces, rows, axis=0), np.c_[a, b, new], np.c_[b, c, new], np.c_[c, a, new]]
    return _kept(mesh, np.r_[mesh.vertices, points], faces)


def fins(mesh, rng):
    a, b, _ = rng.choice(mesh.faces, 25).T
    tips = mesh.vertices[a] + 0.015 * centre_and_size(mesh)[1] * vertex_normals(mesh)[a]
    return _kept(mesh, np.r_[mesh.vertices, tips], np.r_[mesh.faces, np.c_[a, b, len(mesh.vertices) + np.arange(25)]])


def holes(mesh, rng):
    return _kept(mesh, mesh.vertices, mesh.faces[rng.random(len(mesh.faces)) > 0.01])


def loose_vertices(mesh, rng):
    vertices = np.r_[[[1e7, 0, 0]], mesh.vertices, mesh.vertices[:1] + 0.01]
    return Mesh(vertices, mesh.faces + 1), np.r_[-1, np.arange(len(mesh.vertices)), -1]


def crumbs(mesh, rng):
    centre, size = centre_and_size(mesh)
    return _kept(
        mesh, *together(mesh, *(box(centre + far * size * rng.normal(size=3), 0.004 * size) for far in (0.5, 2, 500)))
    )


def shuffled(mesh, rng):
    order = rng.permutation(len(mesh.vertices))
    return Mesh(mesh.vertices[order], rng.permutation(np.argsort(order)[mesh.faces])), order


def _kept(mesh, vertices, faces):
    return Mesh(vertices, faces), np.r_[np.arange(len(mesh.vertices)), np.full(len(vertices) - len(mesh.vertices), -1)]


DAMAGES = [needles, fins, holes, reversed_faces, doubled_and_empty_faces, crumbs, loose_faces, loose_vertices, shuffled]


def damaged(mesh, damages, rng):
    origin = np.arange(len(mesh.vertices))
    for damage in sorted(damages, key=DAMAGES.index):
        mesh, was = damage(mesh, rng)
        origin = np.where(was >= 0, origin[was], -1)
    return mesh, origin


@cache
def clean_images():
    return hfm_core.match(person().mesh, dancer()).pull(person().mesh.vertices)


@settings(max_examples=6)
@given(st.lists(st.sets(st.sampled_from(DAMAGES), min_size=3), min_size=2, max_size=2), st.integers(0, 99))
def test_damage_leaves_the_map_as_it_was(damages, seed):
    rng = np.random.default_rng(seed)
    (source, _), (target, origin) = damaged(person().mesh, damages[0], rng), damaged(dancer(), damages[1], rng)
    found = hfm_core.match(source, target)
    assert error(found, source, clean_images()[origin[origin >= 0]], origin >= 0) < 0.01
    assert found.barycentric.min() >= 0
    assert np.allclose(found.barycentric.sum(axis=1), 1)
    assert 0 <= found.confidence.min() <= found.confidence.max() <= 1


@settings(max_examples=12)
@given(st.sets(st.sampled_from(DAMAGES)), st.integers(0, 99))
def test_any_damaged_torus_gets_one_closed_even_proxy(damages, seed):
    assume(not {needles, holes} <= damages)  # lost needles can join into an opening, which a proxy keeps
    proxy = make_proxy(weld(damaged(torus(), damages, np.random.default_rng(seed))[0]), 600)
    assert loose_parts(proxy).max() == 0
    assert (
        len(np.unique(half_edges(proxy.faces), axis=0)) == 3 * len(proxy.faces) == 2 * len(edge_table(proxy.faces)[0])
    )
    assert np.linalg.det(proxy.vertices[proxy.faces]).sum() / 6 == pytest.approx(2 * np.pi**2 * 0.35**2, rel=0.08)


def test_a_surface_with_one_side_gets_a_proxy():
    def place(u, v):
        reach = 1 + (v - 0.5) * np.cos(np.pi * u)
        return reach * np.cos(2 * np.pi * u), reach * np.sin(2 * np.pi * u), (v - 0.5) * np.sin(np.pi * u)

    proxy = make_proxy(weld(grid(place, 90, 15)), 500)
    assert len(np.unique(half_edges(proxy.faces), axis=0)) == 3 * len(proxy.faces)
    assert 400 < len(proxy.vertices) < 600


def test_units_and_array_types_change_nothing_and_nothing_is_written():
    small = np.asfortranarray(person().mesh.vertices * 1e-3, np.float32)
    faces = np.repeat(person().mesh.faces.astype(np.uint16), 2, axis=0)[::2]
    small.flags.writeable = faces.flags.writeable = False
    far = (dancer().vertices * 150 + 1e8).tolist(), dancer().faces.tolist()
    assert error(hfm_core.match((small, faces), far), person().mesh, clean_images()) < 0.01


def _sheet(rows, columns):
    return grid(lambda u, v: (2 * u, v, 0 * u), rows, columns)


def _garment(rows, columns):
    return grid(
        lambda u, v: ((2 - v) * np.cos(2 * np.pi * u), (1.5 - v) * np.sin(2 * np.pi * u), 3 * v), rows, columns, True
    )


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (box(0, 1), split_long_edges(box(0, 1), 0.7)[0]),
        (_sheet(2, 2), _sheet(20, 9)),
        (_garment(40, 20), _garment(17, 9)),
        (pebble(0, 1), decimated(pebble(0, 1), 120)),
        (torus(), torus(30, 14)),
    ],
    ids=["cube", "sheet", "garment", "sphere", "torus"],
)
def test_two_meshings_of_a_plain_shape_match_in_place(source, target):
    found = hfm_core.match(source, target)
    assert error(found, source, target.vertices) < 0.01
    assert folded(found, source, target) < 0.01
    assert found.warnings == []


def test_one_triangle_matches_another():
    source = Mesh(np.array([[0.0, 0, 0], [2, 0, 0], [0, 0, 1]]), np.array([[0, 1, 2]]))
    assert list(hfm_core.match(source, (source.vertices * [1, 1, 1.2], source.faces)).vertex) == [0, 1, 2]


def test_a_hundred_vertices_match_a_hundred_thousand_both_ways():
    coarse, dense = decimated(person().mesh, 130), split_long_edges(person().mesh, 0.007, 400_000)[0]
    assert len(dense.vertices) > 100_000
    # The coarse limbs are stumps, whose ends belong on the fingers and toes, so place is only a rough truth.
    assert error(hfm_core.match(dense, coarse), dense, coarse.vertices) < 0.06
    found = hfm_core.match(coarse, dense)
    assert error(found, coarse, Surface(coarse).closest(dense.vertices)[2]) < 0.06
    assert folded(found, coarse, dense) < 0.05


_V, _F = box(0, 1)


@pytest.mark.parametrize(
    ("mesh", "words"),
    [
        ((_V, _F[:0]), "no faces"),
        ((np.r_[_V[:7], [[0, np.nan, 0]]], _F), "vertex 7 .* not finite"),
        ((_V, _F + 1), "index 8, out of range"),
        ((_V, _F - 1), "index -1, out of range"),
        ((0 * _V, _F), "no area"),
        ((_V * [1, 0, 0], _F), "no area"),
        ((_V, _F / 2), "not integers"),
        ((_V[:, :2], _F), r"\(n, 3\)"),
        ((_V, np.c_[_F, _F[:, 0]]), "Triangulate"),
        (None, "not a pair"),
        ((np.broadcast_to(0.0, (checks.MAX_VERTICES + 1, 3)), _F), "past the limit"),
    ],
)
def test_an_unusable_mesh_is_refused_by_name(mesh, words):
    with pytest.raises(InputError, match=f"target.*{words}"):
        hfm_core.match((_V, _F), mesh)


def test_dust_that_no_reduction_keeps_is_refused():
    specks = np.arange(50)[:, None, None] + 0.25 + 1e-2 * np.eye(3)
    with pytest.raises(InputError, match="tiny loose parts"):
        clustered(Mesh(specks.reshape(-1, 3), np.arange(150).reshape(-1, 3)), cell=0.5)
