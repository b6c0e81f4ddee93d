"""A face as the face network sees it: a picture of depths, from which shading is derived. NumPy only."""

from typing import NamedTuple

import numpy as np

from ..geometry.mesh import Mesh
from ..geometry.scanlines import depth_buffer

PIXELS = 128  # along a side. In a close view a lid's edge is then about one wide
CHANNELS = 6
FAR = 4.0  # the depth of the background, in widths of the view

_CURVATURE = 3.0  # for each pixel by which a point stands over its neighbours: brings a faint crease to about a half
_RELIEF = 6.0  # the same for each width by which it stands before the middle of the view


class Window(NamedTuple):
    """A square, orthographic view."""

    axes: np.ndarray  # (3, 3) rows: right, down and away
    centre: np.ndarray  # (3,)
    width: float

    def seen(self, points: np.ndarray) -> np.ndarray:
        """(k, 3) along the axes from the centre, in widths."""
        return (points - self.centre) @ self.axes.T / self.width

    def placed(self, seen: np.ndarray) -> np.ndarray:
        return self.centre + self.width * seen @ self.axes


def drawn(mesh: Mesh, window: Window, pixels: int = PIXELS) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's depth in widths, and its face or -1. Both are (pixels, pixels)."""
    seen = window.seen(mesh.vertices)
    seen[:, :2] = (seen[:, :2] + 0.5) * pixels - 0.5
    depth, face, _ = depth_buffer(seen.take(mesh.faces, axis=0), pixels, pixels)
    face[depth >= FAR] = -1
    return np.minimum(depth, FAR).reshape(pixels, pixels), face.reshape(pixels, pixels)


def channels(depth: np.ndarray) -> np.ndarray:
    """(v, CHANNELS, h, h) of v pictures of depths: the normal, the curvature, the relief and the outline."""
    depth = depth.astype(np.float32)
    pixels = depth.shape[1]
    covered, middle = depth < FAR, slice(3 * pixels // 8, 5 * pixels // 8, 4)
    level = np.quantile(depth[:, middle, middle], 0.25, axis=(1, 2), keepdims=True, method="lower")
    height = np.pad(-pixels * depth, ((0, 0), (1, 1), (1, 1)), "edge")
    own, left, right = height[:, 1:-1, 1:-1], height[:, 1:-1, :-2], height[:, 1:-1, 2:]
    above, below = height[:, :-2, 1:-1], height[:, 2:, 1:-1]
    across, down = (right - left) / 2, (below - above) / 2
    facing = covered / np.sqrt(1 + across * across + down * down)
    curvature = np.tanh(_CURVATURE * facing * (4 * own - left - right - above - below))
    relief = np.tanh(_RELIEF * (level - depth)) * covered
    return np.stack([across * facing, down * facing, facing, curvature, relief, covered], axis=1, dtype=np.float32)
