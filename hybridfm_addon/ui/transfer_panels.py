"""The Transfer panel and its options, which are laid out from `Options`."""

from collections.abc import Callable, Iterable
from dataclasses import fields

import bpy

from hfm_core.transfer.options import Options

from . import status
from .pair import Meshes
from .properties import KINDS
from .widgets import Sidebar, button, group_field, no_pair, paragraph

_BUILT_IN = ("position", "material_index", "sharp_face")

# The names that a source offers for each option that takes a list.
_OFFERS: dict[str, Callable[[bpy.types.Object], Iterable[str]]] = {
    "uv_layers": lambda obj: obj.data.uv_layers.keys(),
    "groups": lambda obj: obj.vertex_groups.keys(),
    "shape_keys": lambda obj: obj.data.shape_keys.key_blocks.keys()[1:] if obj.data.shape_keys else (),
    "attributes": lambda obj: (
        attribute.name
        for attribute in obj.data.attributes
        if attribute.domain != "EDGE" and attribute.name not in (*_BUILT_IN, *obj.data.uv_layers.keys())
    ),
}


class HYBRIDFM_PT_transfer(Sidebar):
    bl_label = "Transfer"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.hybridfm
        split = layout.split(factor=0.54, align=True)
        columns = split.column(), split.column()
        for index, kind in enumerate(KINDS):
            columns[index % 2].prop(settings, f"use_{kind.lower()}")
        row = layout.row()
        row.scale_y = 1.5
        problem = no_pair(context) or ("" if settings.data else "Choose what to transfer above.")
        button(row, "transfer", problem, icon="MOD_DATA_TRANSFER")


class HYBRIDFM_PT_options(Sidebar):
    bl_label = "Options"
    bl_parent_id = "HYBRIDFM_PT_transfer"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.scene.hybridfm
        source, target = status.on_show(context, or_active=False) or ([], [])
        kinds = settings.data | ({"ATTRIBUTES"} if "COLORS" in settings.data else set())  # they share their options
        kinds |= {"WEIGHTS"} if "ARMATURE" in kinds else set()  # which a rig brings along
        for kind in (None, *(kind for kind in KINDS if kind in kinds)):
            options = [option for option in fields(Options) if option.metadata["kind"] == kind]
            if not options:
                continue
            layout = self.layout.box().column() if kind else self.layout.column()
            if kind:
                layout.label(text=KINDS[kind][0])
            for option in options:
                if option.name == "mask":
                    group_field(layout, settings, "mask", target)
                else:
                    layout.prop(
                        settings, option.name, text="" if option.metadata.get("names") else option.metadata["label"]
                    )
                if option.metadata.get("names") and getattr(settings, option.name) == "CHOSEN":
                    _draw_names(layout, option.name, getattr(settings, f"{option.name}_chosen").keys(), source)


def _draw_names(layout: bpy.types.UILayout, option: str, chosen: list[str], source: Meshes) -> None:
    offered = [name for obj in source for name in _OFFERS[option](obj) if not name.startswith((".", "hfm_"))]
    if not offered:
        paragraph(layout, "The source has none.", "INFO")
    column = layout.column(align=True)
    for name in dict.fromkeys(offered + chosen):
        row = column.row()
        row.alignment, row.alert = "LEFT", name not in offered
        icon = "CHECKBOX_HLT" if name in chosen else "CHECKBOX_DEHLT"
        tick = row.operator("hybridfm.choose", text=name, icon=icon, emboss=False, translate=False)
        tick.option, tick.entry = option, name


class HYBRIDFM_PT_wrap(Sidebar):
    bl_label = "Wrap"
    bl_parent_id = "HYBRIDFM_PT_transfer"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        paragraph(self.layout, "The source's topology in the target's shape. Mask and Mix apply.")
        self.layout.prop(context.scene.hybridfm, "as_shape_key")
        self.layout.prop(context.scene.hybridfm, "bake_detail")
        button(self.layout, "wrap", no_pair(context), icon="MOD_SHRINKWRAP")
