"""Runs inside the window's Blender. It sets the scene up, and then answers the driver's questions about it."""

import json
import os
import select
import sys
import traceback
from collections.abc import Callable
from typing import Any

import bpy

_REQUESTS, _REPLIES, *_FOLDERS = sys.argv[sys.argv.index("--") + 1 :]
sys.path[:0] = _FOLDERS

from bpy_extras.view3d_utils import location_3d_to_region_2d  # noqa: E402
from mathutils import Euler, Vector  # noqa: E402

import hybridfm_addon  # noqa: E402
from hfm_core import InputError  # noqa: E402
from hybridfm_addon import child  # noqa: E402
from hybridfm_addon.ui import running, status  # noqa: E402
from tools.demo.characters import DRAFT, FINE, make_pair  # noqa: E402
from tools.window import stand_ins  # noqa: E402

_POLL, _GUARDED = child.Job.poll, running.Reporting.guarded
_refusals: list[str] = []


def _noting_refusals(operator: Any, action: Callable[[], Any]) -> set[str]:
    """An operator's error goes to a pop-up, which no script can read."""

    def noted() -> Any:
        try:
            return action()
        except InputError as error:
            _refusals.append(str(error))
            raise

    return _GUARDED(operator, noted)


def _view(kind: str = "WINDOW") -> dict[str, Any]:
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    return {"window": window, "area": area, "region": next(region for region in area.regions if region.type == kind)}


def _on_screen(x: float, y: float) -> tuple[int, int]:
    window = _view()["window"]
    return round(window.x + x), round(window.height - 1 - y)


def set_up(fine: bool) -> None:
    bpy.data.batch_remove(list(bpy.data.objects))
    with bpy.context.temp_override(**_view()):
        make_pair(FINE if fine else DRAFT)
        bpy.data.objects["Rig"].hide_set(True)
        bpy.ops.object.select_all(action="DESELECT")
        bpy.ops.ed.undo_push(message="Set up")
    space = _view()["area"].spaces.active
    space.shading.color_type, space.overlay.show_cursor, space.show_region_toolbar = "TEXTURE", False, False
    space.overlay.show_floor = space.overlay.show_axis_x = space.overlay.show_axis_y = False
    space.region_3d.view_rotation = Euler((1.48, 0, 0)).to_quaternion()
    space.region_3d.view_location, space.region_3d.view_distance = (0.4, 0, 0.9), 3.3
    bpy.context.preferences.system.viewport_aa = "8" if fine else "OFF"


def region_box(kind: str) -> list[int]:
    """Left, top, right and bottom on the screen."""
    region = _view(kind)["region"]
    return [*_on_screen(region.x, region.y + region.height), *_on_screen(region.x + region.width, region.y)]


def place_of(name: str, point: list[float]) -> tuple[int, int]:
    """Where a point in an object's own coordinates is on the screen."""
    region, obj = _view()["region"], bpy.data.objects[name]
    x, y = location_3d_to_region_2d(region, region.data, obj.matrix_world @ Vector(point))
    return _on_screen(region.x + x, region.y + y)


def button_under_mouse() -> str:
    """The call that the sidebar's button under the mouse makes, or nothing."""
    with bpy.context.temp_override(**_view("UI")):
        if not bpy.ops.ui.copy_python_command_button.poll():
            return ""
        bpy.ops.ui.copy_python_command_button()
    return str(bpy.context.window_manager.clipboard)


def state() -> dict[str, Any]:
    giant = bpy.data.objects.get("Giant")
    shot = status.snapshot(bpy.context)
    return {
        "selected": sorted(obj.name for obj in bpy.context.view_layer.objects.selected),
        "active": getattr(bpy.context.view_layer.objects.active, "name", None),
        "mode": bpy.context.mode,
        "progress": running.current and [running.current.work.fraction, running.current.work.stage],
        "children": child.process_ids(),
        "refusals": _refusals,
        "hint": status.view.hint,
        "preview": status.view.mode if shot.layers else "NONE",
        "grade": shot.grade,
        "marks": [[point.tolist() for point in mark.points] for mark in shot.marks],
        "probe": shot.probe and [point.tolist() for point in shot.probe[:2]],
        "map": giant and json.loads(giant.data.get("hfm_map", "null")),
        "uv_maps": giant and giant.data.uv_layers.keys(),
        "groups": giant and giant.vertex_groups.keys(),
    }


def choose(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        setattr(bpy.context.scene.hybridfm, name, value)


def hold(held: bool) -> None:
    """Keep the child's answer waiting, so that "in the middle of a run" does not depend on the machine's speed."""
    child.Job.poll = (lambda _: False) if held else _POLL  # type: ignore[method-assign, assignment]


def match_in_new_window() -> None:
    with bpy.context.temp_override(**_view()):
        bpy.ops.wm.window_new()
    with bpy.context.temp_override(window=bpy.context.window_manager.windows[-1]):
        bpy.ops.hybridfm.match("INVOKE_DEFAULT", source="Hero", target="Giant")


def close_new_window() -> None:
    with bpy.context.temp_override(window=bpy.context.window_manager.windows[-1]):
        bpy.ops.wm.window_close()


def open_empty_file() -> None:
    bpy.ops.wm.read_homefile(use_empty=True)


def screenshot(path: str, only_viewport: bool = False) -> None:
    with bpy.context.temp_override(**_view()):
        (bpy.ops.screen.screenshot_area if only_viewport else bpy.ops.screen.screenshot)(filepath=path)


_ANSWERS: dict[str, Any] = {
    answer.__name__: answer
    for answer in (
        set_up,
        region_box,
        place_of,
        button_under_mouse,
        state,
        choose,
        hold,
        match_in_new_window,
        close_new_window,
        open_empty_file,
        screenshot,
    )
}


def _listen() -> float:
    if select.select([int(_REQUESTS)], [], [], 0)[0]:
        request = os.read(int(_REQUESTS), 4096)
        if not request:
            os._exit(0)
        name, arguments = json.loads(request)
        try:
            reply = {"result": _ANSWERS[name](*arguments)}
        except Exception:
            reply = {"error": traceback.format_exc()}
        os.write(int(_REPLIES), json.dumps(reply).encode() + b"\n")
    return 0.02


stand_ins.install()
running.Reporting.guarded = _noting_refusals  # type: ignore[method-assign, assignment]
bpy.context.preferences.view.show_splash = False
bpy.context.preferences.filepaths.use_auto_save_temporary_files = False
hybridfm_addon.register()
bpy.app.timers.register(_listen, persistent=True)
