"""A render of characters in a row, each with a caption."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import radians
from pathlib import Path

import bpy

from .outfit import plain_material

SPACING = 1.55


def render(captions: list[str], path: Path, draft: bool = False) -> None:
    """Frame one character for each caption, the first at x = 0 and the others `SPACING` apart."""
    scene = bpy.context.scene
    ink = plain_material("Caption", (0.01, 0.01, 0.012))
    for index, caption in enumerate(captions):
        text = bpy.data.curves.new("Caption", "FONT")
        text.body, text.size, text.align_x = caption, 0.125, "CENTER"
        text.materials.append(ink)
        _place("Caption", text, (index * SPACING, -0.6, -0.13), (90, 0, 0))

    camera = bpy.data.cameras.new("Camera")
    camera.type, camera.ortho_scale = "ORTHO", len(captions) * SPACING + 0.1
    scene.camera = _place("Camera", camera, ((len(captions) - 1) * SPACING / 2, -8, 1.65), (84, 0, 0))
    sun = bpy.data.lights.new("Sun", "SUN")
    sun.energy, sun.angle = 1.6, radians(25)
    _place("Sun", sun, (0, -3, 4), (55, 0, -35))
    scene.world = bpy.data.worlds.new("World")
    if scene.world.node_tree is None:
        scene.world.use_nodes = True
    background = next(node for node in scene.world.node_tree.nodes if node.type == "BACKGROUND")
    background.inputs["Color"].default_value = 0.72, 0.74, 0.77, 1

    scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
    scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = 2 if draft else 32, 2, False
    scene.render.resolution_x, scene.render.resolution_y = 350 * len(captions), 510
    scene.render.resolution_percentage = 40 if draft else 100
    scene.render.image_settings.color_mode, scene.render.dither_intensity = "RGB", 0
    for stamp in scene.render.bl_rna.properties.keys():  # noqa: SIM118 - not a dict
        if stamp.startswith("use_stamp"):
            setattr(scene.render, stamp, False)
    with _silenced():
        bpy.ops.render.render()
    bpy.data.images["Render Result"].save_render(str(path))


@contextmanager
def _silenced() -> Iterator[None]:
    """Cycles prints a line for every step, past Python's own streams."""
    sys.stdout.flush()
    terminal = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(terminal, 1)
        os.close(terminal)


def _place(name: str, data: bpy.types.ID, location: tuple[float, ...], degrees: tuple[float, ...]) -> bpy.types.Object:
    obj = bpy.data.objects.new(name, data)
    obj.location, obj.rotation_euler = location, [radians(angle) for angle in degrees]
    bpy.context.scene.collection.objects.link(obj)
    return obj
