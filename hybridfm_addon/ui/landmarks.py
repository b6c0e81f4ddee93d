"""Adding, moving, mirroring and deleting landmarks: by clicks in a window, or by vertex index in a script."""

from typing import Any

import bpy
from bpy.props import IntProperty

from ..scene import landmarks
from ..scene.character import Character
from . import status
from .pair import OnPair
from .picking import Hit, Picking
from .properties import plain, role_property
from .running import Reporting


def _number() -> Any:
    return plain(IntProperty, "Number", "The landmark's number in the viewport", min=1, default=1)


class HYBRIDFM_OT_landmark_add(Picking):
    """Click a point on one mesh and the same point on the other. The next match passes through them"""

    bl_idname = "hybridfm.landmark_add"
    bl_label = "Add Landmark"
    bl_options = {"UNDO"}

    source_vertex: plain(IntProperty, "Source Vertex", "Index of the point on the source", default=-1)
    target_vertex: plain(IntProperty, "Target Vertex", "Index of the point on the target", default=-1)

    def hint(self) -> str:
        if len(self.roles) == 2:
            return "Click a point on the source. Esc cancels."
        return f"Now click the same point on the {self.roles[0]}. Esc cancels."

    def clicked(self, source: Character, target: Character, hit: Hit) -> bool:
        setattr(self, f"{hit.role}_vertex", hit.row)
        self.roles = tuple(role for role in self.roles if role != hit.role)
        status.view.pending = hit.position
        if not self.roles:
            landmarks.add(source, target, self.source_vertex, self.target_vertex)
            bpy.context.scene.hybridfm.show_landmarks = True
        return not self.roles

    def act(self, context: bpy.types.Context) -> None:
        landmarks.add(*self.pair(context).characters(), self.source_vertex, self.target_vertex)


class HYBRIDFM_OT_landmark_move(Picking):
    """Click a new place for this landmark, on either mesh"""

    bl_idname = "hybridfm.landmark_move"
    bl_label = "Move Landmark"
    bl_options = {"UNDO"}

    number: _number()
    role: role_property()
    vertex: plain(IntProperty, "Vertex", "Index of the new point", default=-1)

    def hint(self) -> str:
        return f"Click a new place for landmark {self.number}, on either mesh. Esc cancels."

    def clicked(self, source: Character, target: Character, hit: Hit) -> bool:
        landmarks.move(source, target, self.number, hit.role, hit.row)
        return True

    def act(self, context: bpy.types.Context) -> None:
        landmarks.move(*self.pair(context).characters(), self.number, self.role, self.vertex)


class HYBRIDFM_OT_landmark_mirror(OnPair, Reporting):
    """Add the same landmark on the other side of both characters"""

    bl_idname = "hybridfm.landmark_mirror"
    bl_label = "Mirror Landmark"
    bl_options = {"UNDO"}

    number: _number()

    def act(self, context: bpy.types.Context) -> None:
        landmarks.mirror(*self.pair(context).characters(), self.number)


class HYBRIDFM_OT_landmark_delete(OnPair, Reporting):
    """Remove this landmark from both meshes"""

    bl_idname = "hybridfm.landmark_delete"
    bl_label = "Delete Landmark"
    bl_options = {"UNDO"}

    number: _number()

    def act(self, context: bpy.types.Context) -> None:
        landmarks.delete(*self.pair(context).characters(), self.number)


class HYBRIDFM_OT_landmark_clear(OnPair, Reporting):
    """Remove every landmark between the source and the target"""

    bl_idname = "hybridfm.landmark_clear"
    bl_label = "Delete All Landmarks"
    bl_options = {"UNDO"}

    def act(self, context: bpy.types.Context) -> None:
        landmarks.delete(*self.pair(context).characters())


CLASSES = (
    HYBRIDFM_OT_landmark_add,
    HYBRIDFM_OT_landmark_move,
    HYBRIDFM_OT_landmark_mirror,
    HYBRIDFM_OT_landmark_delete,
    HYBRIDFM_OT_landmark_clear,
)
