"""Rotations and similarities that fit one set of points to another."""

from typing import NamedTuple

import numpy as np

from .offload import card, squared_on_card

MIRROR = np.diag([-1.0, 1, 1])  # swaps the left and the right of an upright shape

_SQUARINGS = 7  # the 128th power stays within the range of a double
_FEW_MATRICES = 200  # under this many, LAPACK's SVD is faster than the squaring
_PROPER_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


class Similarity(NamedTuple):
    rotation: np.ndarray
    scale: float
    shift: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.scale * points @ self.rotation.T + self.shift

    def undone(self, points: np.ndarray) -> np.ndarray:
        return (points - self.shift) @ self.rotation / self.scale

    @property
    def inverse(self) -> "Similarity":
        return Similarity(self.rotation.T, 1 / self.scale, self.undone(np.zeros(3)))

    def after(self, first: "Similarity") -> "Similarity":
        return Similarity(self.rotation @ first.rotation, self.scale * first.scale, self(first.shift))


def fitted_similarity(points: np.ndarray, goals: np.ndarray, weights: np.ndarray | None = None) -> Similarity:
    """The turn, scale and shift that best take (k, 3) points to their goals."""
    weights = np.ones(len(points)) if weights is None else weights
    centre, goal = (np.average(each, axis=0, weights=weights) for each in (points, goals))
    points, goals = points - centre, goals - goal
    rotation = nearest_rotations(((goals * weights[:, None]).T @ points)[None])[0]
    scale = float(np.sqrt(weights @ np.square(goals).sum(axis=1) / (weights @ np.square(points).sum(axis=1) + 1e-300)))
    return Similarity(rotation, scale, goal - scale * rotation @ centre)


def principal_axis_rotations(moving: tuple[np.ndarray, np.ndarray], fixed: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """(4, 3, 3) the rotations that lay one shape's principal axes on another's. Each is (centred points, masses)."""
    frames = [np.linalg.eigh((points.T * mass) @ points)[1] for points, mass in (moving, fixed)]
    one, two = (axes * np.sign(np.linalg.det(axes)) for axes in frames)
    return (two * _PROPER_SIGNS[:, None]) @ one.T


def nearest_rotations(matrices: np.ndarray) -> np.ndarray:
    """The rotation R that maximises tr(RᵀA), for each of the (n, 3, 3) matrices A.

    Its quaternion is the leading eigenvector of Horn's 4 x 4 matrix. For many matrices, repeated squaring finds it
    several times faster than LAPACK's SVD, which is called once for each.
    """
    if len(matrices) < _FEW_MATRICES:
        left, _, right = np.linalg.svd(matrices)
        left[..., 2] *= np.sign(np.linalg.det(left @ right))[:, None]
        return left @ right
    entries = np.ascontiguousarray(matrices.reshape(-1, 9).T)
    xx, xy, xz, yx, yy, yz, zx, zy, zz = entries / (np.sqrt(np.square(entries).sum(axis=0)) + 1e-300)
    shift = 1.2  # makes the largest eigenvalue also the largest in size
    horn = np.array(
        [
            [shift + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, shift + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, shift - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, shift - xx - yy + zz],
        ]
    )
    if put := card.get():
        horn = squared_on_card(put, horn.transpose(2, 0, 1), _SQUARINGS).transpose(1, 2, 0)
    else:
        for _ in range(_SQUARINGS):
            horn = np.einsum("ikn,kjn->ijn", horn, horn)
    quaternion = horn[np.einsum("iin->in", horn).argmax(axis=0), :, np.arange(len(xx))].T
    w, x, y, z = quaternion / np.sqrt(np.square(quaternion).sum(axis=0) / 2)
    rows = [
        [1 - y * y - z * z, x * y - w * z, x * z + w * y],
        [x * y + w * z, 1 - x * x - z * z, y * z - w * x],
        [x * z - w * y, y * z + w * x, 1 - x * x - y * y],
    ]
    return np.ascontiguousarray(np.transpose(rows, (2, 0, 1)))


def yaw(degrees: float) -> np.ndarray:
    """The rotation about +Z."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
