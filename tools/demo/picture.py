"""A render of characters in a row, each with a caption."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import radians
from pathlib import Path

import bmesh
import bpy
import numpy as np
from mathutils import Matrix

from .meshes import evaluated_mesh, plain_material, positions

_GAP, _LEAST_WIDTH = 0.06, 0.95  # metres between two columns, and that a caption needs
_HEIGHT = 2.25  # metres
_HEAD, _HEAD_SCALE = 0.27, 2.9  # metres from the crown to the neck; two heads are then as tall as a figure


class Picture:
    """A scene of its own, which holds copies of objects as they stood when they were added."""

    def __init__(self, pixels: int = 230) -> None:
        """`pixels` are those of a metre."""
        self._pixels = pixels
        self._scene = bpy.data.scenes.new("Picture")
        self._ink = plain_material("Caption", (0.01, 0.01, 0.012))
        self._width = _GAP

    def add_figure(self, caption: str, objects: list[bpy.types.Object], turn: float = 0) -> None:
        """`turn` is in degrees, to the figure's left."""
        meshes = [_frozen(obj) for obj in objects]
        for mesh in meshes:
            mesh.transform(Matrix.Rotation(radians(turn), 4, "Z"))
        self._add_column(caption, meshes)

    def add_heads(self, caption: str, bodies: list[bpy.types.Object]) -> None:
        """Enlarged, and one under the other."""
        meshes = [_frozen(body) for body in bodies]
        for row, mesh in enumerate(reversed(meshes)):
            points = positions(mesh)
            chin = points[points[:, 2].argmax()] - (0, 0, _HEAD)
            solid = bmesh.new()
            solid.from_mesh(mesh)
            everything = [*solid.verts, *solid.edges, *solid.faces]
            bmesh.ops.bisect_plane(solid, geom=everything, plane_co=chin, plane_no=(0, -0.5, 1), clear_inner=True)
            solid.to_mesh(mesh)
            solid.free()
            place = Matrix.Translation((0, 0, 0.15 + row * 1.2 * _HEAD * _HEAD_SCALE)) @ Matrix.Scale(_HEAD_SCALE, 4)
            mesh.transform(place @ Matrix.Translation(-chin))
        self._add_column(caption, meshes)

    def render(self, path: Path, draft: bool = False) -> None:
        scene = self._scene
        camera = bpy.data.cameras.new("Camera")
        camera.type, camera.ortho_scale = "ORTHO", max(self._width, _HEIGHT)
        scene.camera = self._place(camera, (self._width / 2, -8, 1.4), (86, 0, 0))
        for energy, degrees in ((2.6, (55, 0, -35)), (1.6, (65, 0, 140))):  # a key light and a rim light
            sun = bpy.data.lights.new("Sun", "SUN")
            sun.energy, sun.angle = energy, radians(25)
            self._place(sun, (0, -3, 4), degrees)
        scene.world = bpy.data.worlds.new("World")
        if scene.world.node_tree is None:
            scene.world.use_nodes = True
        background = next(node for node in scene.world.node_tree.nodes if node.type == "BACKGROUND")
        background.inputs["Color"].default_value = 0.56, 0.59, 0.63, 1

        scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
        scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = 2 if draft else 32, 2, False
        scene.render.resolution_x, scene.render.resolution_y = (
            round(self._pixels * side) for side in (self._width, _HEIGHT)
        )
        scene.render.resolution_percentage = 40 if draft else 100
        scene.render.image_settings.file_format = "JPEG" if path.suffix == ".jpg" else "PNG"
        scene.render.image_settings.color_mode, scene.render.dither_intensity = "RGB", 0
        for stamp in scene.render.bl_rna.properties.keys():  # noqa: SIM118 - not a dict
            if stamp.startswith("use_stamp"):
                setattr(scene.render, stamp, False)
        with _silenced():
            bpy.ops.render.render(scene=scene.name)
        bpy.data.images["Render Result"].save_render(str(path), scene=scene)

    def _add_column(self, caption: str, meshes: list[bpy.types.Mesh]) -> None:
        across = np.concatenate([positions(mesh)[:, 0] for mesh in meshes])
        width = max(np.ptp(across), _LEAST_WIDTH)
        middle = self._width + width / 2
        for mesh in meshes:
            self._place(mesh, (middle - (across.min() + across.max()) / 2, 0, 0), (0, 0, 0))
        text = bpy.data.curves.new("Caption", "FONT")
        text.body, text.size, text.align_x = caption, 0.125, "CENTER"
        text.materials.append(self._ink)
        self._place(text, (middle, -0.6, -0.16), (90, 0, 0))
        self._width += width + _GAP

    def _place(self, data: bpy.types.ID, location: tuple[float, ...], degrees: tuple[float, ...]) -> bpy.types.Object:
        obj = bpy.data.objects.new(f"Pictured {data.name}", data)
        obj.location, obj.rotation_euler = location, [radians(angle) for angle in degrees]
        self._scene.collection.objects.link(obj)
        return obj


def _frozen(obj: bpy.types.Object) -> bpy.types.Mesh:
    mesh = evaluated_mesh(obj)
    mesh.transform(obj.matrix_world)
    return mesh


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
