"""How a map stretches each face of a mesh, and the positions whose stretch is a smoothed one."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .mesh import Mesh, area_vectors
from .operators import interpolation_matrix
from .solver import Membrane
from .vectors import dot, unit

_SLIVER = 0.02  # a face's height over its longest side, under which it counts less: its gradient is mostly noise
_STRETCH_RANGE = 0.2, 5  # beyond it a face is collapsed or torn, and says no more than that
_FLAT = 0.05  # an image's area over its squared size, under which the surface's normal stands in for its own
_PAIRS = np.triu_indices(3)  # the entries of a symmetric 3 x 3 matrix
_ENTRY_WEIGHTS = np.where(_PAIRS[0] == _PAIRS[1], 1.0, 2.0)  # how often each stands in the matrix


class Stretch(NamedTuple):
    """The polar decomposition of each face's Jacobian: a rotation, and the logarithm of the stretch."""

    axes: np.ndarray  # (2, m, 3) where the rotation takes the face's two axes
    size: np.ndarray  # (m,) the mean logarithm of the two singular values
    shear: np.ndarray  # (2, m) the traceless rest [[a, b], [b, -a]], in the face's axes
    largest: np.ndarray  # (m,) the larger singular value
    smallest: np.ndarray  # (m,) the other; negative where the face is turned over

    def jacobians(self) -> np.ndarray:
        """(2, m, 3) the images of each face's two axes."""
        amount, scale = np.hypot(*self.shear) + 1e-12, np.exp(self.size)
        even, (a, b) = (scale * np.cosh(amount))[:, None], (self.shear * (scale * np.sinh(amount) / amount))[..., None]
        one, two = self.axes
        return np.stack([(even + a) * one + b * two, b * one + (even - a) * two])


class FaceGradients:
    """The gradient of a function on the vertices, in two orthonormal axes of each face."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, count = mesh, len(mesh.faces)
        vectors, corners = area_vectors(mesh), mesh.vertices[mesh.faces]
        opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
        self.areas = np.linalg.norm(vectors, axis=1)
        longest = np.einsum("mci,mci->mc", opposite, opposite).max(axis=1) + 1e-300
        self.quality = np.minimum(2 * self.areas / longest / _SLIVER, 1) ** 2
        one = unit(opposite[:, 2])
        two = np.cross(unit(vectors), one)
        slopes = np.stack([-np.einsum("mci,mi->mc", opposite, two), np.einsum("mci,mi->mc", opposite, one)])
        slopes /= np.maximum(2 * self.areas, 1e-9 * longest)[:, None]
        self.matrix = interpolation_matrix(np.tile(mesh.faces, (2, 1)), slopes.reshape(-1, 3), len(mesh.vertices))
        self.face_mean = interpolation_matrix(mesh.faces, np.full((count, 3), 1 / 3), len(mesh.vertices))
        # The two shears of each face as tensors in space, where those of different faces can be averaged.
        i, j = _PAIRS
        self.shears = np.stack(
            [one[:, i] * one[:, j] - two[:, i] * two[:, j], one[:, i] * two[:, j] + two[:, i] * one[:, j]]
        )

    def stretch(self, images: np.ndarray, upward: np.ndarray) -> Stretch:
        """Of the map to (n, 3) `images`. `upward` is (m, 3), the side that each face's image should turn to."""
        u, v = (self.matrix @ images).reshape(2, -1, 3)
        normal = np.cross(u, v)
        normal *= np.where(dot(normal, upward) < 0, -1, 1)[:, None]
        floor = (_FLAT * (dot(u, u) + dot(v, v)) - np.sqrt(dot(normal, normal))).clip(1e-30)
        normal = unit(normal + floor[:, None] * upward)
        one = u + np.cross(v, normal)
        one = unit(one - dot(one, normal)[:, None] * normal)
        two = np.cross(normal, one)
        along, across = dot(u, one), dot(v, two)
        traceless = np.stack([along - across, dot(u, two) + dot(v, one)]) / 2
        mean, spread = (along + across) / 2, np.hypot(*traceless) + 1e-12
        high, low = np.log(np.clip([mean + spread, mean - spread], *_STRETCH_RANGE))
        shear = traceless * ((high - low) / (2 * spread))
        return Stretch(np.stack([one, two]), (high + low) / 2, shear, mean + spread, mean - spread)


class StretchSmoother:
    """Minimises Σ hold · mass · |x - goal|² + length² · Σ weight · area · |∇x - J|², with one factorisation."""

    def __init__(
        self, gradients: FaceGradients, weights: np.ndarray, hold: np.ndarray, length: float, fixed: np.ndarray
    ) -> None:
        self._gradients, areas = gradients, gradients.areas * weights
        mass = gradients.face_mean.T @ areas
        self._to_vertices = (sparse.diags(1 / (mass + 1e-300)) @ gradients.face_mean.T @ sparse.diags(areas)).tocsr()
        membrane = Membrane(mass, gradients.matrix, np.tile(areas * gradients.quality, 2))
        self._solve = membrane.solver(length, hold * membrane.mass, fixed)

    def blurred(self, values: np.ndarray) -> np.ndarray:
        """(n, d) at the vertices: the faces' (m, d) values, averaged over about the length."""
        return self._solve(self._to_vertices @ values)

    def smoothed(self, stretch: Stretch) -> Stretch:
        """The stretch with its size and its shear blurred, and its rotations kept."""
        shears = self._gradients.shears
        field = np.c_[stretch.size, np.einsum("km,kmj->mj", stretch.shear, shears)]
        field = self._gradients.face_mean @ self.blurred(field)
        shear = np.einsum("mj,kmj->km", field[:, 1:] * (_ENTRY_WEIGHTS / 2), shears)
        return stretch._replace(size=field[:, 0], shear=shear)

    def positions(self, stretch: Stretch, goals: np.ndarray) -> np.ndarray:
        """(n, 3) near the goals, with nearly this stretch."""
        return self._solve(goals, stretch.jacobians().reshape(-1, 3))
