"""The face's own verdict in the panel, and dragging one of its points, which makes that a landmark."""

import math

import bpy
import numpy as np
from bpy.props import IntProperty
from bpy_extras.view3d_utils import location_3d_to_region_2d, region_2d_to_location_3d

from hfm_core import InputError

from ..scene import landmarks, preview
from ..scene.character import Character
from . import status
from .picking import Hit, Picking, region_under_mouse
from .properties import plain, role_property
from .viewing import valid_map
from .widgets import button, paragraph

_REACH = 14  # pixels from a point, within which a press takes hold of it


def draw(layout: bpy.types.UILayout, context: bpy.types.Context, shot: status.Snapshot, problem: str) -> None:
    if shot.face_verdict:
        paragraph(layout, shot.face_verdict, "MONKEY")
    if shot.face_points:
        row, shown = layout.row(align=True), context.scene.hybridfm.show_face
        button(row, "face_point_drag", problem, icon="TRANSFORM_ORIGINS")
        row.prop(context.scene.hybridfm, "show_face", text="", icon="HIDE_OFF" if shown else "HIDE_ON")


class HYBRIDFM_OT_face_point_drag(Picking):
    """Drag one of the face's points to where it belongs, on either mesh. It becomes a landmark"""

    bl_idname = "hybridfm.face_point_drag"
    bl_label = "Drag a Face Point"
    bl_options = {"UNDO"}

    point: plain(IntProperty, "Point", "Which of the face's points", default=-1)
    role: role_property()
    vertex: plain(IntProperty, "Vertex", "Index of its new place", default=-1)

    def hint(self) -> str:
        return "Drag a blue point to where it belongs. Esc cancels."

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        region = region_under_mouse(context, event)
        if event.type != "LEFTMOUSE" or event.alt or region is None:
            if event.type == "MOUSEMOVE" and region and self.point >= 0 and status.view.pending is not None:
                mouse = event.mouse_x - region.x, event.mouse_y - region.y
                status.view.pending = np.array(
                    region_2d_to_location_3d(region, region.data, mouse, status.view.pending)
                )
                status.redraw()
            return super().modal(context, event)
        if event.value == "PRESS":
            self._take_hold(context, region, np.array([event.mouse_x - region.x, event.mouse_y - region.y]))
        elif event.value == "RELEASE" and self.point >= 0:
            result, self.point = self.click(context, event), -1
            return result - {"PASS_THROUGH"} or {"RUNNING_MODAL"}
        return {"RUNNING_MODAL"} if self.point >= 0 else {"PASS_THROUGH"}

    def _take_hold(self, context: bpy.types.Context, region: bpy.types.Region, mouse: np.ndarray) -> None:
        nearest: float = _REACH * (context.preferences.system.ui_scale or 1)
        for point, ends in status.snapshot(context).face_points.items():
            for role, position in zip(("source", "target"), ends, strict=True):
                seen = location_3d_to_region_2d(region, region.data, position.tolist())
                if seen is not None and (distance := math.dist(seen, mouse)) < nearest:
                    nearest, self.point, self.roles, status.view.pending = distance, point, (role,), position

    def clicked(self, source: Character, target: Character, hit: Hit) -> bool:
        _make_landmark(source, target, self.point, hit.role, hit.row)
        return True

    def act(self, context: bpy.types.Context) -> None:
        _make_landmark(*self.pair(context).characters(), self.point, self.role, self.vertex)


def _make_landmark(source: Character, target: Character, point: int, role: str, row: int) -> None:
    points = preview.face_points(valid_map(source, target))
    if point not in points:
        known = f"Choose one of {', '.join(map(str, points))}." if points else "Add a landmark instead."
        raise InputError(f"This match has no face point {point}. {known}")
    landmarks.add(source, target, *((row, points[point][1]) if role == "source" else (points[point][0], row)))
    bpy.context.scene.hybridfm.show_landmarks = True


CLASSES = (HYBRIDFM_OT_face_point_drag,)
