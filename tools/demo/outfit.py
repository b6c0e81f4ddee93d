"""What the hero wears over his painted clothes: a cap, a waistcoat, a belt with a buckle, and boots."""

from collections.abc import Callable

import bpy
import numpy as np

from .anatomy import HERO, sculpted
from .clay import Clay
from .meshes import Color, apply_modifiers, mesh_object, plain_material

Outline = Callable[..., np.ndarray]  # from |x|, y and z to about the metres inside a garment's edge
_VOXEL = 0.011
_BELT = HERO.place("hips")[2] + 0.05


def make_outfit(body: bpy.types.Object) -> list[bpy.types.Object]:
    """Objects that sit on the hero at rest."""
    clay = sculpted(HERO, _VOXEL)
    garments = [
        _garment("Cap", clay, 0.012, 0.005, (0.5, 0.04, 0.03), lambda x, y, z: _above_brow(y, z) - 0.01),
        _garment(
            "Cuff", clay, 0.02, 0.012, (0.56, 0.05, 0.04), lambda x, y, z: 0.02 - np.abs(_above_brow(y, z) - 0.02)
        ),
        _garment("Waistcoat", clay, 0.016, 0.007, (0.75, 0.38, 0.03), _waistcoat),
        _garment("Belt", clay, 0.008, 0.006, (0.09, 0.04, 0.02), _belt),
        _garment("Boots", clay, 0.012, 0.008, (0.13, 0.06, 0.03), lambda x, y, z: 0.34 - 0.15 * y - z),
        _garment("Buckle", clay, 0.017, 0.008, (0.8, 0.55, 0.12), _buckle),
    ]
    for garment in garments:
        garment.parent = body.parent
    bpy.context.view_layer.update()
    return garments


def _above_brow(y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return z - HERO.near("skull", (0, 0, 0.32))[2] + 0.3 * y


def _waistcoat(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    armhole = np.hypot((x - 0.215) * 1.2, (z - 1.32) * 0.8) - 0.095
    opening = np.maximum(x - 0.05 - 0.5 * (z - 1.2) ** 2, y)
    return np.min([z - _BELT - 0.035, armhole, 0.2 - x, opening, 1.47 - z, np.hypot(x, z - 1.5) - 0.085], axis=0)


def _belt(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.minimum(0.02 - np.abs(z - _BELT), 0.3 - x)


def _buckle(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.min([0.03 - x, 0.025 - np.abs(z - _BELT), -y], axis=0)


def _garment(
    name: str, clay: Clay, offset: float, thickness: float, color: Color, outline: Outline
) -> bpy.types.Object:
    """The part inside the outline of a surface that stands `offset` metres off the skin."""

    def inside(points: np.ndarray) -> np.ndarray:
        return outline(np.abs(points[:, 0]), points[:, 1], points[:, 2])

    vertices, quads = clay.surface(offset)
    kept = inside(vertices[quads].mean(axis=1)) > 0
    edge = np.intersect1d(quads[kept], quads[~kept])
    for _ in range(2):  # Newton's steps put the ragged edge on the outline
        depth = inside(vertices[edge])
        slope = np.stack([inside(vertices[edge] + 1e-4 * axis) - depth for axis in np.eye(3)], axis=1) / 1e-4
        vertices[edge] -= depth[:, None] * slope / np.sum(slope**2, axis=1, keepdims=True)
    obj = mesh_object(name, vertices, quads[kept])
    obj.modifiers.new("Smooth", "SMOOTH").iterations = 2
    apply_modifiers(obj)
    solidify = obj.modifiers.new("Solidify", "SOLIDIFY")
    solidify.thickness, solidify.offset = thickness, 0
    obj.data.materials.clear()
    obj.data.materials.append(plain_material(name, color))
    return obj
