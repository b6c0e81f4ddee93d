"""A shape key that winks the left eye and grins."""

import bpy
import numpy as np

from .anatomy import EYE, MOUTH, Build
from .meshes import positions

KEY = "Wink"


def add_expression(body: bpy.types.Object, build: Build, eyeball: np.ndarray) -> None:
    """`eyeball` is (n,) True for the vertices that stay still."""
    size = build.radius("skull")
    points = (positions(body.data) - build.place("skull")) / size
    moves = _closed_lids(points) + _grin(points) + _bump(points, (-0.38, -0.85, 0.35), 0.25) * (0, 0, 0.09)
    body.shape_key_add(name="Basis")
    key = body.shape_key_add(name=KEY)
    key.data.foreach_set("co", (positions(body.data) + size * moves * ~eyeball[:, None]).ravel())
    key.value = 0


def _bump(points: np.ndarray, centre: tuple[float, ...] | np.ndarray, reach: float) -> np.ndarray:
    return np.exp(-np.sum((points - centre) ** 2, axis=1, keepdims=True) / reach**2)


def _closed_lids(points: np.ndarray) -> np.ndarray:
    """Both lids turn about the eye until their rims meet, a little under its middle."""
    x, y, z = (points - EYE).T
    pitch, radius = np.arctan2(z, -y), np.hypot(y, z)
    rim = 0.7 * np.sqrt(np.clip(1 - (x / 0.26) ** 2, 0, 1))  # radians from the middle to either lid
    share = np.clip(1 - (np.abs(pitch) - rim) / 0.9, 0, 1) * np.clip((0.4 - radius) / 0.08, 0, 1)
    turned = pitch - share * (np.clip(pitch, -rim, rim) + 0.25 * rim)
    radius *= 1 + 0.1 * share * rim  # or the stretched lid would cut through the eyeball
    return np.stack([0 * x, -radius * np.cos(turned) - y, radius * np.sin(turned) - z], axis=1)


def _grin(points: np.ndarray) -> np.ndarray:
    corners = sum(
        _bump(points, np.add(MOUTH, (0.33 * side, 0.15, 0)), 0.3) * (0.07 * side, 0.04, 0.13) for side in (1, -1)
    )
    under_lips = np.clip(0.5 + (MOUTH[2] - points[:, 2:]) / 0.05, 0, 1)
    return corners + under_lips * _bump(points, np.add(MOUTH, (0, 0.05, -0.1)), 0.33) * (0, 0, -0.05)
