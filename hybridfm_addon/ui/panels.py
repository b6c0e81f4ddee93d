"""The HybridFM tab of the 3D View's sidebar, and the entry in the Object menu."""

from contextlib import suppress
from typing import Any

import bpy

from hfm_core import InputError

from . import accessories, face, image_model, rigging, running, status
from .pair import Meshes, in_panel, selected_pair
from .properties import KINDS
from .viewing import FUNCTIONS, MODES
from .widgets import Sidebar, button, group_field, labelled, no_map, no_pair, paragraph

_GRADES = {"GOOD": "CHECKMARK", "FAIR": "INFO", "POOR": "ERROR", "STALE": "FILE_REFRESH", "ERROR": "ERROR"}


def _listed(objects: Meshes) -> str:
    return ", ".join(obj.name for obj in objects)


class HYBRIDFM_PT_main(Sidebar):
    bl_label = "HybridFM"

    def draw(self, context: bpy.types.Context) -> None:
        layout, problem = self.layout, no_pair(context)
        self.draw_fields(context)
        if rigging.offers_auto_rig(context):
            paragraph(layout, "Shift-select a source to match it. Or rig it with none:", "INFO")
            return rigging.draw_auto_rig(layout, context)
        self.draw_selection(context)
        split = layout.split(factor=0.36)
        split.label(text="Placement")
        split.prop(context.scene.hybridfm, "placement", text="")
        if problem:
            paragraph(layout, problem, "INFO")
        row = layout.row()
        row.scale_y = 1.5
        if running.current:
            running.draw_progress(row)
        else:
            button(
                row, "match", problem, text="Match Again" if status.snapshot(context).has_map else "Match", icon="PLAY"
            )

    def draw_fields(self, context: bpy.types.Context) -> None:
        settings = context.scene.hybridfm
        for role in ("source", "target"):
            split = self.layout.split(factor=0.24)
            split.label(text=role.title())
            row = split.row(align=True)
            row.prop(settings, role, text="")
            row.operator("hybridfm.set_character", text="", icon="RESTRICT_SELECT_OFF").role = role
            if others := in_panel(context, role)[1:]:
                paragraph(self.layout, f"with {_listed(others)}")
                if role == "target":
                    self.layout.prop(settings, "one_target")

    def draw_selection(self, context: bpy.types.Context) -> None:
        """Which way the selection would go, while the fields do not say so already."""
        fields = in_panel(context, "source") + in_panel(context, "target")
        with suppress(InputError):
            pair = selected_pair(context)
            if not fields:
                row = self.layout.box().row()
                column = row.column(align=True)
                column.label(text=f"From: {_listed(pair.source)}", translate=False)
                column.label(text=f"To: {_listed(pair.receivers)}", translate=False)
                row.operator("hybridfm.swap", text="", icon="ARROW_LEFTRIGHT")
            elif not {*pair.source, *pair.receivers} <= set(fields):
                self.layout.operator("hybridfm.use_selection")

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        if in_panel(context, "source") or in_panel(context, "target"):
            self.layout.operator("hybridfm.swap", text="", icon="ARROW_LEFTRIGHT", emboss=False)


class HYBRIDFM_PT_result(Sidebar):
    bl_label = "Result"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return status.snapshot(context).grade != "NONE"

    def draw(self, context: bpy.types.Context) -> None:
        layout, shot, problem = self.layout, status.snapshot(context), no_map(context)
        if len(in_panel(context, "target")) > 1 and not context.scene.hybridfm.one_target:
            layout.label(text=f"For {in_panel(context, 'target')[0].name}", translate=False)
        paragraph(layout, shot.verdict, _GRADES.get(shot.grade, "NONE"))
        for warning in shot.warnings:
            paragraph(layout, warning, "ERROR")
        image_model.draw_offer(layout, shot.warnings)
        accessories.draw(layout, shot, problem)
        face.draw(layout, context, shot, problem)
        if shot.guess:
            layout.label(text=f"This is guess {shot.guess + 1}")
        button(layout, "next_guess", problem, icon="FILE_REFRESH")
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for mode, (label, _) in MODES.items():
            button(grid, "preview", problem if mode != "NONE" else "", status.view.mode == mode, text=label).mode = mode
        column = layout.column(align=True)
        button(column, "probe", problem, icon="EYEDROPPER")
        button(column, "select_doubtful", problem, icon="VERTEXSEL")
        if shot.probe:
            layout.label(text=f"Confidence there: {shot.probe[2]:.0%}")


class HYBRIDFM_PT_landmarks(Sidebar):
    bl_label = "Landmarks"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, shot = self.layout, status.snapshot(context)
        row = layout.row(align=True)
        button(row, "landmark_add", no_pair(context), icon="ADD")
        if not shot.marks:
            paragraph(layout, "Where the match is wrong, pin a point of the source to the same point of the target.")
        else:
            shown = context.scene.hybridfm.show_landmarks
            row.prop(context.scene.hybridfm, "show_landmarks", text="", icon="HIDE_OFF" if shown else "HIDE_ON")
            button(row, "landmark_clear", text="", icon="TRASH")
        column = layout.column()
        for number, mark in enumerate(shot.marks, 1):
            row = column.row(align=True)
            row.alert = bool(mark.problem)
            label = row.row()
            label.ui_units_x = 1.2
            label.label(text=str(number))
            button(row, "landmark_move", text="Move").number = number
            button(row, "landmark_mirror", mark.problem and "Move it first.", text="Mirror").number = number
            button(row, "landmark_delete", text="", icon="X").number = number
            if mark.problem:
                paragraph(column, f"{mark.problem.capitalize()}: move or delete it.", "ERROR")
        if shot.marks_unused:
            paragraph(layout, "The landmarks have changed. Press Match Again to use them.", "INFO")


class HYBRIDFM_PT_regions(Sidebar):
    bl_label = "Leave Out"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, sides = labelled(self.layout), status.on_show(context, or_active=False)
        layout.prop(context.scene.hybridfm, "accessories")
        paragraph(layout, "Vertex groups that the other mesh has no part for.")
        for index, name in enumerate(("exclude_source", "exclude_target")):
            group_field(layout, context.scene.hybridfm, name, sides[index] if sides else [])


class HYBRIDFM_PT_advanced(Sidebar):
    bl_label = "Advanced"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = labelled(self.layout), context.scene.hybridfm
        layout.prop(settings, "method")
        row = layout.row(align=True)
        row.prop(settings, "weights")
        row.menu("HYBRIDFM_MT_checkpoints", text="", icon="DOWNARROW_HLT")
        column = layout.column(align=True)
        column.label(text="Basis (0 and 0: automatic)")
        column.prop(settings, "basis", index=0, text="Laplace")
        column.prop(settings, "basis", index=1, text="Elastic")
        for name in ("guess", "image_model", "adapt", "device", "polish", "up", "posed"):
            layout.prop(settings, name)

        layout.separator()
        if status.view.mode == "BASIS":
            row = layout.row(align=True)
            row.use_property_split = False
            elastic = context.window_manager.hybridfm_function > FUNCTIONS
            row.prop(context.window_manager, "hybridfm_function", text="Elastic" if elastic else "Laplace")
            button(row, "preview", text="", icon="X").mode = "NONE"
        else:
            layout.operator("hybridfm.show_basis")
        column = layout.column(align=True)
        button(column, "import_map", no_pair(context), icon="IMPORT")
        button(column, "export_map", no_map(context), icon="EXPORT")


class HYBRIDFM_MT_transfer(bpy.types.Menu):
    """Transfer data from the active mesh to selected meshes of any shape, pose and topology"""

    bl_label = "Transfer with HybridFM"

    def draw(self, context: bpy.types.Context) -> None:
        layout, problem = self.layout, ""
        try:
            selected_pair(context)
        except InputError as error:
            problem = str(error)
        layout.operator_context, layout.enabled = "INVOKE_DEFAULT", not problem
        for kind, (label, _) in KINDS.items():
            entry = layout.operator("hybridfm.transfer", text=label)
            entry.data, entry.why_not = {kind}, problem
        layout.separator()
        layout.operator("hybridfm.match", text="Match Only").why_not = problem
        layout.operator("hybridfm.wrap").why_not = problem


def draw_in_object_menu(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.menu(HYBRIDFM_MT_transfer.__name__)
