"""The hero's UV layout and texture: seen from the front on the left half, and from behind on the right."""

import bpy
import numpy as np

_SIDE = 1.9  # metres that each half of the image covers
_PIXELS = 768
_SKIN, _HAIR, _WHITE, _DARK = (0.93, 0.7, 0.55), (0.33, 0.18, 0.1), (0.95, 0.93, 0.87), (0.13, 0.11, 0.12)
_RED, _BLUE, _GOLD = (0.82, 0.2, 0.17), (0.17, 0.33, 0.56), (0.97, 0.76, 0.2)


def dress(obj: bpy.types.Object) -> None:
    mesh = obj.data
    layer = mesh.uv_layers.new(name="UVMap")
    for polygon in mesh.polygons:
        behind = polygon.center.y > 0.01
        for corner, vertex in zip(polygon.loop_indices, polygon.vertices, strict=True):
            x, _, z = mesh.vertices[vertex].co / _SIDE
            layer.data[corner].uv = (x + 0.5 + behind) / 2, z + 0.02

    image = bpy.data.images.new("Outfit", 2 * _PIXELS, _PIXELS)
    colors = np.concatenate([_painting(front=True), _painting(front=False)], axis=1)
    image.pixels.foreach_set(np.pad(colors, ((0, 0), (0, 0), (0, 1)), constant_values=1).astype(np.float32).ravel())
    image.pack()
    material = plain_material("Outfit", _WHITE)
    texture = material.node_tree.nodes.new("ShaderNodeTexImage")
    texture.image, texture.location = image, (-300, 300)
    material.node_tree.links.new(texture.outputs["Color"], _surface(material).inputs["Base Color"])
    mesh.materials.clear()
    mesh.materials.append(material)


def plain_material(name: str, color: tuple[float, float, float]) -> bpy.types.Material:
    material = bpy.data.materials.new(name)
    if material.node_tree is None:
        material.use_nodes = True
    _surface(material).inputs["Base Color"].default_value = *color, 1
    _surface(material).inputs["Roughness"].default_value = 0.8
    return material


def _surface(material: bpy.types.Material) -> bpy.types.Node:
    return next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")


def _painting(front: bool) -> np.ndarray:
    steps = (np.arange(_PIXELS) + 0.5) / _PIXELS
    x, z = np.meshgrid(np.abs(steps - 0.5) * _SIDE, (steps - 0.02) * _SIDE)
    along_arm = 0.78 * (x - 0.17) - 0.62 * (z - 1.41)
    arm = (x > 0.19) & (z > 1.32 - 0.85 * (x - 0.19) - 0.06) & (z > 0.9)
    shirt = (z > 1.0) & (z < 1.47) & ~arm

    def disc(across: float, height: float, radius: float) -> np.ndarray:
        return np.hypot(x - across, z - height) < radius

    strokes = [
        (z < 1.0, _BLUE),
        (z < 0.24, _HAIR),
        (z < 0.025, _DARK),
        (shirt, _WHITE),
        (shirt & (z % 0.09 < 0.045), _RED),
        (~arm & (np.abs(z - 1.0) < 0.028), _DARK),
        (arm, _SKIN),
        (arm & (along_arm < 0.17), _RED),
        (arm & (along_arm > 0.5), _GOLD),
        (z > (1.725 if front else 1.6), _HAIR),
    ]
    if front:
        strokes += [
            ((x < 0.035) & (np.abs(z - 1.0) < 0.034), _GOLD),
            (disc(0.13, 0.52, 0.04), _GOLD),
            (disc(0.04, 1.675, 0.02), _WHITE),
            (disc(0.038, 1.674, 0.011), _DARK),
            (disc(0, 1.625, 0.052) & ~disc(0, 1.65, 0.066), _RED),
        ]
    colors = np.tile(_SKIN, (_PIXELS, _PIXELS, 1))
    for where, color in strokes:
        colors[where] = color
    return colors
