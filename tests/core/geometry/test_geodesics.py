import numpy as np
import pytest
from shapes import box, grid, together

from hfm_core.geometry.geodesics import geodesic_distances
from hfm_core.geometry.mesh import Mesh


@pytest.mark.parametrize("rows", [2, 4, 30])
def test_distances_on_a_sheet_are_straight_lines_however_coarse_it_is(rows):
    sheet = grid(lambda u, v: (30 * u, 20 * v, 0 * u), rows, rows)
    origins = np.array([0, rows - 1])  # along the triangles' diagonals, and across them, where paths of edges zigzag
    straight = np.linalg.norm(sheet.vertices[:, None] - sheet.vertices[origins], axis=2)
    assert geodesic_distances(sheet, origins) == pytest.approx(straight, abs=0.03 * straight.max())


def test_a_cube_of_twelve_triangles_is_crossed_over_two_faces():
    distances = geodesic_distances(box((0, 0, 0), (0.5, 0.5, 0.5)), np.array([0]))[:, 0]
    assert distances[[0, 1, 3, 7]] == pytest.approx([0, 1, np.sqrt(2), np.sqrt(5)], abs=0.05)


def test_seams_are_crossed_but_gaps_are_not():
    cube = box((0, 0, 0), (0.5, 0.5, 0.5))
    loose_faces = Mesh(cube.vertices[cube.faces].reshape(-1, 3), np.arange(36).reshape(-1, 3))
    no_area = np.array([[-0.5, -0.5, -0.5], [-0.5, -0.5, 0], [-0.5, -0.5, 0.5]]), np.array([[0, 1, 2], [0, 0, 1]])
    mesh = together(loose_faces, no_area, box((5, 0, 0), (1, 1, 1)), (np.ones((1, 3)), np.zeros((0, 3), int)))
    distances = geodesic_distances(mesh, np.array([0, 39, 47]))
    assert distances[:36, 0] == pytest.approx(geodesic_distances(cube, np.array([0]))[cube.faces.ravel(), 0], abs=0.08)
    assert np.isfinite(distances).T.tolist() == [
        [low <= row < high for row in range(48)] for low, high in ((0, 39), (39, 47), (47, 48))
    ]
