"""What Blender 3.4 lacks: a progress bar, and UV maps as attributes."""

import sys

import bpy
import numpy as np

from hybridfm_addon.scene import arrays
from hybridfm_addon.ui import running

_write_attribute = arrays.write_attribute


def install() -> None:
    if bpy.app.version >= (4, 0):
        return
    bpy.types.UILayout.progress = progress
    bpy.types.WindowManager.bench_progress = bpy.props.IntProperty(min=0, max=100, subtype="PERCENTAGE", get=_percent)
    for name, module in list(sys.modules.items()):
        for function in (corner_uvs, write_attribute):
            if name.startswith("hybridfm_addon.") and hasattr(module, function.__name__):
                setattr(module, function.__name__, function)


def progress(layout: bpy.types.UILayout, factor: float, text: str) -> None:
    layout.prop(bpy.context.window_manager, "bench_progress", text=text.rpartition(" ")[0], slider=True)


def _percent(_: bpy.types.WindowManager) -> int:
    return round(100 * running.current.work.fraction) if running.current else 0


def corner_uvs(mesh: bpy.types.Mesh, name: str) -> np.ndarray:
    return arrays.read(mesh.uv_layers[name].data, "uv", width=2)


def write_attribute(mesh: bpy.types.Mesh, name: str, kind: str, domain: str, values: np.ndarray) -> None:
    if name in mesh.uv_layers:
        arrays.write(mesh.uv_layers[name].data, "uv", values)
    else:
        _write_attribute(mesh, name, kind, domain, values)
