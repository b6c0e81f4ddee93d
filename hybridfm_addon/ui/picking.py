"""Operators that wait for clicks on the source or the target."""

from typing import NamedTuple

import bpy
import numpy as np
from bpy_extras.view3d_utils import region_2d_to_origin_3d, region_2d_to_vector_3d
from mathutils import Vector

from ..scene.character import Character
from . import status
from .pair import OnPair, found_again, put_in_panel
from .running import Reporting


class Hit(NamedTuple):
    role: str
    row: int
    position: np.ndarray
    distance: float


def pick(character: Character, role: str, origin: Vector, direction: Vector) -> Hit | None:
    """The vertex nearest to where a ray first meets the character, as the viewport shows it."""
    graph = bpy.context.evaluated_depsgraph_get()
    hits = []
    for obj in character.objects:
        if obj.visible_get():
            inverse = obj.matrix_world.inverted_safe()
            met, point, _, polygon = obj.ray_cast(inverse @ origin, inverse.to_3x3() @ direction, depsgraph=graph)
            if met:
                hits.append((obj.matrix_world @ point, obj, polygon))
    if not hits:
        return None
    point, obj, polygon = min(hits, key=lambda hit: (hit[0] - origin).length)
    if len(obj.evaluated_get(graph).data.loops) == len(obj.data.loops):
        rows = character.part(obj).vertices.start + np.array(obj.data.polygons[polygon].vertices)
    else:  # a modifier has made new faces
        rows = np.concatenate([character.polygons.vertex[p.corners] for p in character.parts if p.object == obj])
    positions = status.shown_positions(character)
    row = int(rows[np.linalg.norm(positions[rows] - np.array(point), axis=1).argmin()])
    return Hit(role, row, positions[row], (point - origin).length)


class Picking(OnPair, Reporting):
    """`clicked` gets each click on a mesh that is in `roles`, and returns True when it wants no more."""

    roles: tuple[str, ...] = ("source", "target")

    def clicked(self, source: Character, target: Character, hit: Hit) -> bool:
        raise NotImplementedError

    def hint(self) -> str:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if status.view.hint:
            cls.poll_message_set("Click on the mesh first, or press Esc")
        elif not status.can_look(context):
            cls.poll_message_set("Switch to Object Mode to pick points")
        return status.can_look(context) and not status.view.hint

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        def start() -> set[str]:
            pair = self.pair(context)
            put_in_panel(context, pair)
            self._marks = pair.marks()
            context.window_manager.modal_handler_add(self)
            context.window.cursor_modal_set("EYEDROPPER")
            status.view.hint = self.hint()
            return {"RUNNING_MODAL"}

        return self.execute(context) if bpy.app.background or context.area is None else self.guarded(start)

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        pressed = event.value == "PRESS"
        if (pressed and event.type in ("ESC", "RIGHTMOUSE", "RET")) or not status.can_look(context):
            self.cancel(context)
            return {"CANCELLED"}
        if not pressed or event.type != "LEFTMOUSE" or event.alt:  # Alt and a click may be the way to orbit
            return {"PASS_THROUGH"}
        if region_under_mouse(context, event) is None:  # on a panel or another editor: the user has moved on
            self.cancel(context)
            return {"CANCELLED", "PASS_THROUGH"}
        return self.click(context, event)

    def click(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        result = {"CANCELLED"}
        try:
            result = self.guarded(lambda: self._click(context, event))
        finally:
            if result & {"FINISHED", "CANCELLED"}:
                self.cancel(context)
        return result

    def hit(self, context: bpy.types.Context, event: bpy.types.Event) -> Hit | None:
        """The nearest of the meshes in `roles` under the mouse, which is over a viewport."""
        region = region_under_mouse(context, event)
        assert region is not None
        point = event.mouse_x - region.x, event.mouse_y - region.y
        ray = region_2d_to_origin_3d(region, region.data, point), region_2d_to_vector_3d(region, region.data, point)
        sides = dict(zip(("source", "target"), found_again(self._marks).characters(), strict=True))
        hits = [hit for role in self.roles if (hit := pick(sides[role], role, *ray))]
        return min(hits, key=lambda hit: hit.distance, default=None)

    def cancel(self, context: bpy.types.Context) -> None:
        status.view.pending = status.view.probe = None
        status.view.hint = ""
        if context.window:
            context.window.cursor_modal_restore()
        status.changed()

    def _click(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        hit = self.hit(context, event)
        if hit and self.clicked(*found_again(self._marks).characters(), hit):
            return {"FINISHED"}
        status.view.hint = self.hint()
        return {"RUNNING_MODAL"} if hit else {"PASS_THROUGH"}  # a miss may be meant for the navigation gizmo


def region_under_mouse(context: bpy.types.Context, event: bpy.types.Event) -> bpy.types.Region | None:
    """The click comes with the sidebar's context, so the viewport under it has to be looked for."""
    under = [
        region
        for area in context.window.screen.areas
        if area.type == "VIEW_3D"
        for region in area.regions
        if 0 <= event.mouse_x - region.x < region.width and 0 <= event.mouse_y - region.y < region.height
    ]
    return under[0] if [region.type for region in under] == ["WINDOW"] else None
