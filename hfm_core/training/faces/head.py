"""A head with its face's points, and shapes to add to one.

It stands along +Z and faces -Y, the origin is between its eyes, and lengths are in spans of the eyes.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...face.points import EYES, span_of
from ...geometry.mesh import Mesh, concatenated

Warp = Callable[[np.ndarray], np.ndarray]  # from (n, 3) points to their steps


class Head(NamedTuple):
    mesh: Mesh
    points: np.ndarray  # (COUNT, 3), NaN for those that it lacks
    skull: tuple[np.ndarray, np.ndarray]  # the centre and the radii of an ellipsoid that about fits it

    def normalised(self) -> "Head":
        centre, span = self.points[EYES].mean(axis=0), span_of(self.points)
        skull = (self.skull[0] - centre) / span, self.skull[1] / span
        return Head(Mesh((self.mesh.vertices - centre) / span, self.mesh.faces), (self.points - centre) / span, skull)

    def wearing(self, *pieces: Mesh) -> "Head":
        return self._replace(mesh=concatenated([self.mesh, *pieces]))


def bump(points: np.ndarray, centre: np.ndarray, radii: np.ndarray | tuple[float, ...] | float) -> np.ndarray:
    """(n,) a Gaussian of height 1."""
    offsets = (points - centre) / radii
    return np.exp(-np.einsum("ni,ni->n", offsets, offsets))


def symmetric(warp: Warp) -> Warp:
    """A warp of the left side, on both."""

    def both(points: np.ndarray) -> np.ndarray:
        steps = warp(np.c_[np.abs(points[:, 0]), points[:, 1:]])
        steps[:, 0] *= np.tanh(points[:, 0] / 0.08)  # the midline stays
        return steps

    return both


def with_mirror_image(mesh: Mesh) -> Mesh:
    return concatenated([mesh, Mesh(mesh.vertices * [-1, 1, 1], mesh.faces[:, ::-1])])


@cache
def grid_faces(rows: int, columns: int) -> np.ndarray:
    corner = (columns * np.arange(rows - 1)[:, None] + np.arange(columns - 1)).reshape(-1, 1)
    return np.r_[corner + np.array([0, 1, columns + 1]), corner + np.array([0, columns + 1, columns])]


def ellipsoid(centre: np.ndarray, radii: np.ndarray | tuple[float, ...], sides: int = 16, power: float = 2) -> Mesh:
    """Of rings and meridians, as artists model it; a rounded box if the `power` is high."""
    height, turn = np.meshgrid(np.linspace(0, np.pi, sides // 2 + 1), np.linspace(0, 2 * np.pi, sides + 1))
    ball = np.stack([np.sin(height) * np.sin(turn), np.sin(height) * np.cos(turn), np.cos(height)], -1).reshape(-1, 3)
    ball /= np.linalg.norm(ball, power, axis=1, keepdims=True)
    return Mesh(centre + ball * radii, grid_faces(*height.shape))


def cord(path: np.ndarray, radii: np.ndarray | float, flatness: float = 1) -> Mesh:
    """A tube along (k, 3) points that do not run straight back: a brow, a lip, a lock or a lash."""
    along = np.gradient(path, axis=0)
    across = np.c_[-along[:, 2], np.zeros(len(path)), along[:, 0]]
    across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-9
    turn = np.linspace(0, 2 * np.pi, 7)[:, None]
    ring = np.cos(turn) * across[:, None] + np.sin(turn) * [0, flatness, 0]
    return Mesh((path[:, None] + np.reshape(radii, (-1, 1, 1)) * ring).reshape(-1, 3), grid_faces(len(path), 7))
