"""The face network and the search, on generated heads that no run has trained on."""

import numpy as np
import pytest
from heads import head
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_shapes import ball
from scipy.signal import correlate2d
from scipy.spatial.transform import Rotation
from shapes import box, together

from hfm_core.face import points as at
from hfm_core.face.network import convolved
from hfm_core.face.relief import FAR, PIXELS, Window, channels, drawn
from hfm_core.face.search import FRONT, sighted, wide_views
from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.vectors import lengths
from hfm_core.geometry.visibility import fan, in_view
from hfm_core.shape.analysis import analysis_of
from hfm_core.training.faces.cartoons import cartoon

AHEAD = Window(FRONT, np.zeros(3), 4.0)


def test_a_picture_holds_the_nearest_depth_in_widths_and_its_normal():
    depth, face = drawn(together(box((1, 0, 1), (0.5, 0.4, 0.5)), box((1, 2, 1), (0.5, 0.4, 0.5))), AHEAD)
    assert depth[PIXELS // 4, 3 * PIXELS // 4] == pytest.approx(-0.1)
    assert (face >= 0).mean() == pytest.approx(1 / 16) and (depth[face < 0] == FAR).all()
    ramp = np.tile(np.arange(PIXELS) / PIXELS, (1, PIXELS, 1))
    assert channels(ramp)[0, :4, 50, 50] == pytest.approx([-(0.5**0.5), 0, 0.5**0.5, 0], abs=1e-4)


@pytest.mark.parametrize("stride", [1, 2])
def test_a_convolution_is_scipys_correlation(stride):
    rng = np.random.default_rng(0)
    values, kernel = rng.normal(size=(1, 8, 8, 2)), rng.normal(size=(3, 3, 2, 1))
    wanted = sum(correlate2d(values[0, ..., each], kernel[..., each, 0], "same") for each in range(2))
    assert convolved(values, kernel, stride)[0, ..., 0] == pytest.approx(wanted[::stride, ::stride])


def test_each_point_is_the_mirror_image_of_its_opposite():
    assert (at.OPPOSITE[at.OPPOSITE] == np.arange(at.COUNT)).all()
    points = cartoon(np.random.default_rng(3)).points
    np.testing.assert_allclose(points[at.OPPOSITE] * [-1, 1, 1], points, atol=1e-9)


def test_most_cartoon_faces_are_found_to_a_twentieth_of_their_span():
    errors = []
    for seed in range(12):
        mesh, points, _ = cartoon(np.random.default_rng([2**32, seed]))
        found = sighted(mesh, wide_views(mesh.vertices, np.eye(3), None))
        truth = found and found.window.seen(points)[at.EYES, :2]
        errors.append(lengths(found.places[at.EYES] - truth).mean() * found.window.width if found else np.inf)
    assert np.quantile(errors, 0.75, method="lower") < 0.05


@settings(max_examples=5)
@given(st.floats(-25, 25), st.floats(-15, 15), st.floats(-2, 2))
def test_a_turned_and_scaled_head_has_the_same_eyes(yaw, roll, power):
    mesh, turn = head().mesh, Rotation.from_euler("yz", [roll, yaw], degrees=True)
    moved = Mesh(10**power * turn.apply(mesh.vertices), mesh.faces)
    found = sighted(moved, wide_views(moved.vertices, np.eye(3), None))
    for outline, rim in zip(at.OUTLINES[:2], head().rims, strict=False):
        wanted = found.window.seen(moved.vertices[rim])[:, :2].mean(axis=0)
        assert lengths(found.places[outline].mean(axis=0) - wanted) < 0.08 * at.span_of(found.places)


def test_a_ball_and_the_back_of_a_head_have_no_face():
    assert sighted(ball(2000), wide_views(ball(2000).vertices, np.eye(3), None)) is None
    assert sighted(head().mesh, wide_views(head().mesh.vertices, np.diag([-1.0, -1, 1]), None)) is None


def test_openings_sharpen_the_outlines_and_a_sealed_head_has_none():
    analysis = analysis_of(head().mesh)
    face = analysis.shape.face(analysis.sighting)
    for outline, rim in zip(at.OUTLINES, head().rims, strict=True):
        assert face.points[outline][0] == pytest.approx(head().mesh.vertices[rim[len(rim) // 2]], abs=1e-6)
    analysis = analysis_of(head(lips=(0.02, 0.003), parts=(), sealed=True).mesh)
    assert analysis.shape.face(analysis.sighting).features == (None, None, None)


def test_a_ray_meets_a_face_of_a_micron_and_a_box_hides_what_is_in_it():
    tiny = Surface(box((0, 0, 0), (1e-6, 1e-6, 1e-6)))
    assert tiny.first_hits(np.array([[1e-7, 2e-7, 1.0]]), np.array([[0, 0, -1.0]]))[1] == pytest.approx(
        1 - 1e-6, abs=1e-7
    )
    points, up = np.array([[0, 0, 0.5], [0, 0, 1.0], [0.9, 0, -2]]), np.tile([0, 0, 1.0], (3, 1))
    surface = Surface(box((0, 0, 0), (1, 1, 1)))
    assert in_view(surface, points, up, fan(12, 60)).tolist() == [False, True, True]
    assert in_view(surface, points, up, fan(1, 0)).tolist() == [False, True, False]
