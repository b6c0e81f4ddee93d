import numpy as np
import pytest
from shapes import grid

from hfm_core.geometry.mesh import interpolate
from hfm_core.shape.binding import bound


def crossed_tube(rows, columns, lift):
    """A tube whose ends pass through each other, and how far along it each vertex is, from 0 to 1."""

    def place(along, around):
        t, angle = 3 * along - 1.5, 2 * np.pi * around
        out = 0.06 * np.cos(angle) / np.hypot(1 - 3 * t**2, 2 * t)
        return 0.3 * t**2 + out * (1 - 3 * t**2), 0.3 * (t**3 - t) + out * 2 * t, lift * t + 0.06 * np.sin(angle)

    return grid(place, rows, columns, wrap_columns=True), np.repeat(np.linspace(0, 1, rows), columns)


@pytest.mark.parametrize("lift", [0, 0.01, 0.03])
def test_a_limb_that_passes_through_another_stays_on_its_own(lift):
    (mesh, along), (coarse, coarse_along) = crossed_tube(240, 40, lift), crossed_tube(60, 9, lift)
    face, weights = bound(mesh, coarse)
    assert np.abs(interpolate(coarse_along[:, None], coarse.faces[face], weights)[:, 0] - along).max() < 0.02
    assert np.abs(interpolate(coarse.vertices, coarse.faces[face], weights) - mesh.vertices).max() < 0.01
