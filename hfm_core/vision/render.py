"""Orthographic views of a mesh that stands along +Z, drawn with a depth buffer. NumPy only."""

from typing import NamedTuple

import numpy as np

from ..geometry.mesh import Mesh, area_vectors, interpolate
from ..geometry.scanlines import depth_buffer
from ..geometry.vectors import unit

_MARGIN = 0.04  # of the picture, on each side
_LIGHT = unit(np.array([0.0, -0.5, -1.0]))  # towards the lamp, which is at the eye and above it
_AMBIENT = 0.3


class View(NamedTuple):
    """What a camera sees: k pixels show the mesh."""

    covered: np.ndarray  # (height, width) bool
    corners: np.ndarray  # (k, 3) the vertices of each pixel's face, in the order of the rows
    barycentric: np.ndarray  # (k, 3)
    light: np.ndarray  # (k,) 0 to 1
    projected: np.ndarray  # (n, 3) the column, row and depth of each vertex, in pixels

    def shown(self, values: np.ndarray) -> np.ndarray:
        """(k, d) per-vertex values at the pixels."""
        return interpolate(values, self.corners, self.barycentric)

    def picture(self, colours: np.ndarray | float) -> np.ndarray:
        """(height, width, 3) from 0 to 1: the (k, 3) colours, lit, on white."""
        picture = np.ones((*self.covered.shape, 3), np.float32)
        picture[self.covered] = colours * self.light[:, None]
        return picture


def camera(azimuth: float, elevation: float) -> np.ndarray:
    """Rows right, down and forward. At 0 and 0 degrees it looks at the front, which is -Y."""
    turn, rise = np.radians([azimuth, elevation])
    forward = np.array([-np.sin(turn) * np.cos(rise), np.cos(turn) * np.cos(rise), -np.sin(rise)])
    right = np.array([np.cos(turn), np.sin(turn), 0])
    return np.array([right, np.cross(forward, right), forward])


def render(mesh: Mesh, axes: np.ndarray, width: int, height: int) -> View:
    """The mesh through a `camera`, as large as fits."""
    seen = mesh.vertices @ axes.T
    used = seen[np.bincount(mesh.faces.ravel(), minlength=len(seen)) > 0]
    low, high, size = used.min(axis=0), used.max(axis=0), np.array([width, height])
    scale = (1 - 2 * _MARGIN) / max(((high - low)[:2] / size).max(), np.finfo(np.float32).tiny)
    projected = (seen - (low + high) / 2) * scale + [*(size - 1) / 2, 0]
    depth, face, weights = depth_buffer(projected[mesh.faces], width, height)
    covered = np.isfinite(depth)
    corners = mesh.faces[face[covered]]
    normals = unit(area_vectors(Mesh(seen, corners)))
    normals *= np.where(normals[:, 2:] > 0, -1, 1)  # both sides of a face are lit
    light = _AMBIENT + (1 - _AMBIENT) * (normals @ _LIGHT).clip(0)
    return View(covered.reshape(height, width), corners, weights[covered], light, projected)
