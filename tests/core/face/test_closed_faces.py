"""A head with sockets, teeth and a mouth, on a sculpt that has none."""

from functools import cache

import numpy as np
import pytest
from heads import head
from shapes import grid, together

import hfm_core
from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.geometry.vectors import lengths
from hfm_core.geometry.visibility import fan, in_view
from hfm_core.refine.constraints import Constraints
from hfm_core.refine.outside import on_outside
from hfm_core.shape.shape import Shape
from hfm_core.transfer.wrap.fit import wrap

SOURCE = {"lips": (0.022, 0.002)}
SCULPT = {"sides": 40, "eye_z": 0.022, "eye": (0.015, 0.007), "lips": (0.02, 0.002), "parts": (), "sealed": True}


@cache
def matched():
    source, target = head(**SOURCE), head(**SCULPT)
    found = hfm_core.match(source.mesh, target.mesh)
    return source, target, found, SurfaceMap(source.mesh, target.mesh, found.face, found.barycentric, found.confidence)


def seen(mesh, points):
    return in_view(Surface(mesh), points, np.tile([0, -1.0, 0], (len(points), 1)), fan(16, 80))


def test_sculpted_lids_and_lips_land_on_the_open_ones_and_nothing_lands_inside():
    source, target, found, mapping = matched()
    for theirs, ours in zip(source.rims, target.rims, strict=True):
        assert lengths(mapping.images[ours].mean(axis=0) - source.mesh.vertices[theirs].mean(axis=0)) < 0.006
    assert seen(source.mesh, mapping.images[target.mesh.vertices[:, 1] < -0.05]).mean() > 0.99
    assert "target point 27" in found._marked


def test_the_middle_of_a_sculpted_eye_lands_on_the_eyeball():
    source, target, found, _ = matched()
    middle = lengths(target.mesh.vertices - target.mesh.vertices[target.rims[0]].mean(axis=0)).argmin()
    assert found.vertex[middle] in source.parts["eyeball right"]


def test_a_wrap_keeps_teeth_and_eyeballs_whole_and_the_inside_hidden():
    source, target, _, mapping = matched()
    points = wrap(mapping, np.ones(len(target.mesh.vertices))).points
    for name in ("teeth", "eyeball left"):
        before, after = (lengths(np.diff(each[source.part(name)], axis=0)) for each in (source.mesh.vertices, points))
        assert after == pytest.approx(before * after.sum() / before.sum(), abs=1e-6)
    hidden = ~seen(source.mesh, source.mesh.vertices) & (np.abs(source.mesh.vertices[:, 0]) < 0.03)
    hidden &= source.mesh.vertices[:, 1] < 0
    linings = np.intersect1d(np.flatnonzero(hidden), source.parts["skin"])
    assert len(linings) > 100
    assert seen(Mesh(points, source.mesh.faces), points[linings]).mean() < 0.02  # a few show between the lips
    assert not seen(target.mesh, points[source.part("teeth")]).any()


def test_a_head_without_a_face_gets_a_low_confidence_there_and_a_verdict():
    source = head(**SOURCE)
    blank = grid(
        lambda u, v: (
            0.08 * np.sin(np.pi * v) * np.cos(2 * np.pi * u),
            0.095 * np.sin(np.pi * v) * np.sin(2 * np.pi * u),
            -0.115 * np.cos(np.pi * v),
        ),
        40,
        40,
        wrap_rows=True,
    )
    found = hfm_core.match(source.mesh, blank, placement="same-facing")
    assert "target faceless" in found._marked
    assert found.confidence[lengths(found.pull(source.mesh.vertices) - [0, -0.09, -0.02]) < 0.03].max() < 0.5


def test_bare_skin_lands_on_the_belt_that_lies_over_the_shirt():
    def tube(radius, low, high, sides=40):
        return grid(
            lambda u, v: (radius * np.cos(2 * np.pi * u), radius * np.sin(2 * np.pi * u), low + (high - low) * v),
            sides,
            30,
            wrap_rows=True,
        )

    source, target = Shape(together(tube(0.3, 0, 2), tube(0.31, 0.8, 1.2, 47))), Shape(tube(0.3, 0, 2, 31))
    there, here = source.hierarchy, target.hierarchy
    points = here.unsplit.vertices * here.size + here.centre
    shirt = np.flatnonzero(there.component[there.fine.faces[:, 0]] == there.component[0])
    face, barycentric = Surface(Mesh(there.fine.vertices, there.fine.faces[shirt])).locate(
        (points - there.centre) / there.size
    )
    first = SurfaceMap(there.fine, here.unsplit, shirt[face], barycentric, np.ones(len(face)))
    radii = lengths((on_outside(first, Constraints(source, target)).images * there.size + there.centre)[:, :2])
    assert radii[np.abs(points[:, 2] - 1) < 0.17] == pytest.approx(0.31, abs=0.002)
    assert radii[np.abs(points[:, 2] - 1) > 0.2] == pytest.approx(0.3, abs=0.002)
