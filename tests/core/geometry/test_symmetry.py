import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from shapes import box, dancer, grid, person, symmetric, together

from hfm_core.geometry.mesh import Mesh, face_areas
from hfm_core.geometry.symmetry import symmetry_planes
from hfm_core.geometry.weld import weld
from hfm_core.shape.shape import Shape


def moved(mesh, seed):
    rng = np.random.default_rng(seed)
    turn, scale = Rotation.random(random_state=seed).as_matrix(), 10 ** rng.uniform(-3, 3)
    shift = scale * rng.normal(size=3)
    return Mesh(scale * mesh.vertices @ turn.T + shift, mesh.faces), turn[:, 0], shift, scale


@given(st.integers(0, 1000))
def test_a_sword_in_one_hand_lowers_the_score_and_does_not_move_the_plane(seed):
    armed = together(person().mesh, box((0.85, -0.3, 1.2), (0.015, 0.5, 0.05)))
    mesh, normal, shift, scale = moved(armed, seed)
    plane = symmetry_planes(mesh)[0]
    assert abs(plane.normal @ normal) > np.cos(np.radians(1))
    assert plane.normal @ shift == pytest.approx(plane.offset, abs=0.015 * scale)
    assert plane.score == pytest.approx(face_areas(person().mesh).sum() / face_areas(armed).sum(), abs=0.04)


def test_a_posed_body_has_no_plane_but_its_best_can_be_asked_for():
    assert symmetry_planes(dancer()) == []
    assert 0.2 < symmetry_planes(dancer(), least=0)[0].score < 0.7


def test_a_box_has_three_planes_and_a_sheet_is_not_its_own_image():
    planes = symmetry_planes(box((1, 2, 3), (1, 2, 4)))
    assert np.array([[*plane.normal, plane.offset] for plane in planes]) == pytest.approx(
        np.c_[np.eye(3), [1, 2, 3]], abs=5e-3
    )
    (plane,) = symmetry_planes(grid(lambda u, v: (u, (v - 0.5) * (1.1 - u) * 3, 0 * u), 6, 6))
    assert plane.normal == pytest.approx([0, 1, 0])


@given(st.integers(0, 1000))
def test_vertices_are_paired_only_where_the_triangles_are_symmetric_too(seed):
    mesh = moved(weld(symmetric(person().mesh)).mesh, seed)[0]
    (mirror,) = Shape(mesh).mirrors
    assert mirror.plane.reflect(mesh.vertices) == pytest.approx(
        mesh.vertices[mirror.partner], abs=1e-6 * np.ptp(mesh.vertices)
    )
    assert Shape(moved(person().mesh, seed)[0]).mirrors == []
