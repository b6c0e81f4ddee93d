"""The hero's UV layout and texture: the front on the left half, the back on the right, and the eye in a corner."""

import bpy
import numpy as np

from .anatomy import EYE, EYE_RADIUS, MOUTH, Build
from .meshes import Color, plain_material, positions, surface_node

_SIDE, _FLOOR = 1.9, 0.04  # metres that each half of the image covers, and that lie under the floor
_PIXELS = 1280
_EYE, _EYE_SIZE = np.array([0.7, 0.25]), 0.12  # where the eyeballs lie on the front half, and their radius there
_SKIN, _FLUSH, _LIPS, _HAIR = (0.9, 0.66, 0.52), (0.88, 0.55, 0.45), (0.76, 0.42, 0.38), (0.26, 0.16, 0.11)
_WHITE, _NAVY, _DENIM, _DARK = (0.95, 0.93, 0.88), (0.12, 0.2, 0.4), (0.25, 0.39, 0.58), (0.1, 0.07, 0.07)
_IRIS = (0.25, 0.48, 0.5)

Stroke = tuple[np.ndarray, Color]  # metres inside its outline at each texel, and its colour


def paint(body: bpy.types.Object, build: Build, eyeball: np.ndarray) -> None:
    """`eyeball` is (n,) True for the vertices of both eyeballs."""
    mesh, points = body.data, positions(body.data)
    flat = points[:, [0, 2]]
    for side in (1, -1):
        rows, centre = eyeball & (side * points[:, 0] > 0), build.near("skull", EYE * (side, 1, 1))
        flat[rows] = _EYE + _EYE_SIZE * (flat[rows] - centre[[0, 2]]) / (EYE_RADIUS * build.radius("skull"))
    corners = np.array([face.vertices for face in mesh.polygons])
    behind = points[corners, 1].mean(axis=1) > build.place("neck")[1]
    uv = (flat[corners] + (_SIDE / 2, _FLOOR)) / (2 * _SIDE, _SIDE) + behind[:, None, None] * (0.5, 0)
    mesh.uv_layers.new(name="UVMap").data.foreach_set("uv", uv.ravel())

    image = bpy.data.images.new("Sailor", 2 * _PIXELS, _PIXELS)
    colors = np.concatenate([_painting(build, front=True), _painting(build, front=False)], axis=1)
    image.pixels.foreach_set(np.pad(colors, ((0, 0), (0, 0), (0, 1)), constant_values=1).astype(np.float32).ravel())
    image.pack()
    material = plain_material("Sailor", _WHITE, roughness=0.6)
    texture = material.node_tree.nodes.new("ShaderNodeTexImage")
    texture.image, texture.location = image, (-300, 300)
    material.node_tree.links.new(texture.outputs["Color"], surface_node(material).inputs["Base Color"])
    mesh.materials.clear()
    mesh.materials.append(material)


def _painting(build: Build, front: bool) -> np.ndarray:
    steps = (np.arange(_PIXELS, dtype=np.float32) + 0.5) / _PIXELS * _SIDE
    x, z = np.meshgrid(np.abs(steps - _SIDE / 2), steps - _FLOOR)
    from_eye = np.hypot(x - _EYE[0], z - _EYE[1]) / _EYE_SIZE
    eye = [(_EYE_SIZE * (size - from_eye), color) for size, color in ((1.2, _WHITE), (0.5, _IRIS), (0.27, _DARK))]
    colors = np.tile(np.array(_SKIN, np.float32), (_PIXELS, _PIXELS, 1))
    for inside, color in (*_clothes(build, x, z), *_face(build, x, z, front), *eye):
        cover = np.clip(0.5 + inside * _PIXELS / _SIDE, 0, 1)
        colors[cover > 0] += cover[cover > 0, None] * (color - colors[cover > 0])
    return colors


def _clothes(build: Build, x: np.ndarray, z: np.ndarray) -> list[Stroke]:
    """A striped shirt with sleeves to the elbow, jeans and socks."""
    (across, _, height), arm = build.place("arm"), (build.place("forearm") - build.place("arm"))[[0, 2]]
    along_arm = ((x - across) * arm[0] + (z - height) * arm[1]) / np.linalg.norm(arm)
    sleeve = np.minimum(x - across + 0.25 * (z - height) + 0.005, z - height + 0.09 - (x - across) * arm[1] / arm[0])
    waist = build.place("hips")[2] + 0.06
    below_collar = build.place("neck")[2] + 0.012 + np.minimum(6 * x**2, 0.05) - z
    shirt = np.minimum(np.minimum(below_collar, z - waist), np.where(sleeve > 0, 0.21 - along_arm, 0.3 - x))
    stripes = 0.011 - np.abs(np.where(sleeve > 0, along_arm, z) % 0.05 - 0.025)
    return [
        (np.minimum(waist - z, 0.35 - x), _DENIM),
        (0.13 - z, _NAVY),
        (shirt, _WHITE),
        (np.minimum(shirt, np.minimum(stripes, np.where(sleeve > 0, 1, height + 0.02 - z))), _NAVY),
    ]


def _face(build: Build, x: np.ndarray, z: np.ndarray, front: bool) -> list[Stroke]:
    size = build.radius("skull")
    x, z = x / size, (z - build.place("skull")[2]) / size

    def oval(across: float, height: float | np.ndarray, width: float, thickness: float) -> np.ndarray:
        return size * thickness * (1 - np.hypot((x - across) / width, (z - height) / thickness))

    if not front:
        return [(size * np.minimum(z + 0.55 - 0.6 * x**2, np.maximum(0.78 - x, z - 0.15)), _HAIR)]
    return [
        (size * (z - 0.68 + 0.55 * x**6 / 0.85**6).clip(max=np.maximum(z - 0.12, 0.84 - x)).clip(max=z + 0.2), _HAIR),
        (oval(0, -0.27, 0.13, 0.09) / 40, _FLUSH),
        (oval(0.38, 0.37 - 1.0 * (x - 0.33) ** 2, 0.25, 0.05), _HAIR),
        (oval(0, MOUTH[2] - 0.01, 0.3, 0.1), _LIPS),
        (oval(0, MOUTH[2], 0.29, 0.022), _DARK),
    ]
