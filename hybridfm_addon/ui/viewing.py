"""Operators that show a match and leave it as it is."""

from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty, IntProperty

from hfm_core import InputError
from hfm_core.correspondence import DOUBTFUL, Correspondence

from ..child import Job
from ..scene import preview, stored
from ..scene.character import Character, read_character
from . import status
from .pair import OnPair, put_in_panel
from .picking import Hit, Picking
from .properties import plain
from .running import Reporting, Steps, Waiting

MODES = {
    "NONE": ("Off", "Show the meshes as they are"),
    "COLORS": ("Colors", "Give matching places the same color on both meshes. Your materials are not touched"),
    "CHECKER": ("Checker", "Carry a checker from the source to the target, to see where a texture would stretch"),
    "CONFIDENCE": ("Confidence", "Green where the match is sure, red where it is doubtful"),
}
FUNCTIONS = 30  # of each kind


def valid_map(source: Character, target: Character) -> Correspondence:
    found = stored.load(source, target)
    if found is None:
        raise InputError(f'"{target.objects[0].name}" has no up-to-date match with this source. Press Match first.')
    return found


class HYBRIDFM_OT_preview(OnPair, Reporting):
    """Show the match as colors on both meshes"""

    bl_idname = "hybridfm.preview"
    bl_label = "Show Match"

    mode: plain(EnumProperty, "Show", "What to draw", items=[(m, *text) for m, text in MODES.items()], default="COLORS")

    @classmethod
    def tip(cls, properties: Any) -> str:
        return MODES[properties.mode][1]

    def act(self, context: bpy.types.Context) -> None:
        if self.mode != "NONE":
            pair = self.pair(context)
            valid_map(*pair.characters())
            put_in_panel(context, pair)
        status.view.mode = self.mode
        status.view.functions.clear()


class HYBRIDFM_OT_probe(Picking):
    """Click points on the target to see where they land on the source"""

    bl_idname = "hybridfm.probe"
    bl_label = "Check a Point"
    roles = ("target",)

    def hint(self) -> str:
        return "Click on the target to see where that point lands. Esc ends."

    def clicked(self, source: Character, target: Character, hit: Hit) -> bool:
        valid_map(source, target)
        status.view.probe = hit.row
        return False

    def act(self, context: bpy.types.Context) -> None:
        raise InputError('Checking a point needs a window. In a script, read the attribute "hfm_source_position".')


class HYBRIDFM_OT_select_doubtful(OnPair, Reporting):
    """Open the target in Edit Mode with the vertices selected where the match is unsure"""

    bl_idname = "hybridfm.select_doubtful"
    bl_label = "Select Doubtful"
    bl_options = {"REGISTER", "UNDO"}

    below: plain(FloatProperty, "Below", "Select where the confidence is lower", default=DOUBTFUL, min=0, max=1)

    def act(self, context: bpy.types.Context) -> None:
        pair = self.pair(context)
        source, target = pair.characters()
        found = valid_map(source, target)
        if not all(obj.visible_get() and not obj.data.library for obj in target.objects):
            raise InputError(f'"{pair.target[0].name}" is hidden or linked. Show it, or make it local, first.')
        put_in_panel(context, pair)  # the selection that may have named the pair is about to change
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        count = preview.select_rows(target, found.confidence < self.below)
        for obj in context.view_layer.objects:
            obj.select_set(obj in target.objects)
        context.view_layer.objects.active = target.objects[0]
        context.tool_settings.mesh_select_mode = True, False, False
        bpy.ops.object.mode_set(mode="EDIT")
        self.report({"INFO"}, f"Selected {count:,} doubtful vertices")


class HYBRIDFM_OT_show_basis(Waiting):
    """Paint the patterns that describe a shape to the matcher on the source and the target, or on the active mesh"""

    bl_idname = "hybridfm.show_basis"
    bl_label = "Show Basis Functions"

    def steps(self, in_window: bool) -> Steps:
        groups, functions = status.on_show(bpy.context, or_active=True), {}
        if not groups:
            raise InputError("There is no mesh to show them on. Select one.")
        for shape, mesh in [(status.shape_of(side), side.mesh) for side in map(read_character, groups)]:
            job = Job("basis", mesh=mesh, laplace=FUNCTIONS, elastic=FUNCTIONS)
            job.stage = "Finding the basis"
            yield job
            functions[shape] = job.wait()
        status.view.mode, status.view.functions = "BASIS", functions


def function_property() -> Any:
    tip = f"Which pattern to show. 1 to {FUNCTIONS} are broad (Laplace), and the rest follow creases (elastic)"
    return plain(
        IntProperty, "Function", tip, default=2, min=1, max=2 * FUNCTIONS, update=lambda _, __: status.changed()
    )


CLASSES = (HYBRIDFM_OT_preview, HYBRIDFM_OT_probe, HYBRIDFM_OT_select_doubtful, HYBRIDFM_OT_show_basis)
