"""Pieces that several panels draw."""

import textwrap
from typing import Any

import bpy

from hfm_core import InputError

from . import status
from .pair import Meshes, panel_pair

PACKAGE = (__package__ or "").rpartition(".")[0]


class Sidebar(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "HybridFM"


def paragraph(layout: bpy.types.UILayout, text: str, icon: str = "NONE", width: float | None = None) -> None:
    """Blender's labels do not wrap. The width is in pixels at a scale of 1, by default the region's."""
    context = bpy.context
    width = width or getattr(context.region, "width", 280) / (context.preferences.system.ui_scale or 1) - 62
    column = layout.column(align=True)
    column.scale_y = 0.8
    letters = max(12, int((width - 20 * (icon != "NONE")) / 6))
    for index, line in enumerate(textwrap.wrap(text, letters, break_on_hyphens=False)):
        column.label(text=line, icon="BLANK1" if index and icon != "NONE" else icon, translate=False)


def button(layout: bpy.types.UILayout, name: str, why_not: str = "", depress: bool = False, **look: Any) -> Any:
    """An operator on the panel's pair. With a reason it is disabled, and its tooltip gives the reason."""
    row = layout.row(align=True)
    row.enabled = not why_not
    properties = row.operator(f"hybridfm.{name}", depress=depress, **look)
    properties.panel, properties.why_not = True, why_not
    return properties


def no_pair(context: bpy.types.Context) -> str:
    """Why there is no source and target to work on, or nothing."""
    try:
        panel_pair(context)
    except InputError as error:
        return str(error)
    return ""


def no_map(context: bpy.types.Context) -> str:
    if not status.can_look(context):
        return "Switch to Object Mode first."
    return no_pair(context) or ("" if status.snapshot(context).has_map else "Press Match first.")


def labelled(layout: bpy.types.UILayout) -> bpy.types.UILayout:
    layout.use_property_split, layout.use_property_decorate = True, False
    return layout


def group_field(layout: bpy.types.UILayout, settings: Any, name: str, objects: Meshes) -> None:
    """A list to pick from. Blender's can only list one object's groups, so with several the name is typed."""
    if len(objects) == 1:
        layout.prop_search(settings, name, objects[0], "vertex_groups")
    else:
        layout.prop(settings, name, icon="GROUP_VERTEX")
