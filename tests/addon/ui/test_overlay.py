"""The overlay's shader, on the graphics library of each supported Blender. Run as a script, it draws."""

import ctypes.util
import json
import os
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest


def test_a_layer_is_drawn_in_its_colours_with_a_checker(tmp_path):
    if not ctypes.util.find_library("EGL") and not os.environ.get("CI"):
        pytest.skip("needs EGL, to draw without a window")
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[3])}
    subprocess.run([sys.executable, __file__, tmp_path / "pixels.json"], env=environment, check=True)
    light, dark = np.array(json.loads((tmp_path / "pixels.json").read_text()))
    assert light == pytest.approx(255 * np.array([1, 0.5, 0]) ** 2.2, abs=2)
    assert dark == pytest.approx(255 * np.array([0.4, 0.2, 0]) ** 2.2, abs=2)


def draw(path):
    import gpu
    from mathutils import Matrix

    from hybridfm_addon.ui import overlay, status

    render = bpy.context.scene.render
    render.engine, render.resolution_x, render.resolution_y = "BLENDER_WORKBENCH", 8, 8
    bpy.ops.render.render()  # without a window, only a render starts the graphics library
    corners = np.array([(-1, -1, 0), (3, -1, 0), (-1, 3, 0)], float)
    cells = corners[:, :2] * (1, 0) + (1, 0.5)
    layer = status.Layer(corners, np.array([[0, 1, 2]]), np.tile((1, 0.5, 0), (3, 1)), cells)
    screen = gpu.types.GPUOffScreen(16, 16)
    with screen.bind():
        frame = gpu.state.active_framebuffer_get()
        frame.clear(color=(0, 0, 1, 1), depth=1)
        overlay.draw_layer(layer, Matrix(), (0, 0, 1))
        pixels = [frame.read_color(x, 8, 1, 1, 4, 0, "UBYTE").to_list()[0][0][:3] for x in (4, 12)]
    Path(path).write_text(json.dumps(pixels))
    os._exit(0)  # graphics objects cannot be freed once Blender has shut its library down


if __name__ == "__main__":
    draw(sys.argv[1])
