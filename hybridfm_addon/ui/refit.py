"""The Refit operator and its panel."""

from dataclasses import fields
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from hfm_core import InputError
from hfm_core.progress import Progress

from ..plans import Plan
from ..scene.matching import Matching
from ..transfer.refit import RefitOptions, checked_clothes, plan_refit
from .operators import UsingMap, Writing, quoted_names
from .pair import Meshes, Pair, found_again, in_panel, panel_pair, selected_meshes, selected_pair
from .properties import plain
from .widgets import Sidebar, button, labelled, paragraph

_RIGID = (
    ("AUTO", "Automatic", "Small loose parts, plates, and objects that hang from a bone keep their shape"),
    ("ALL", "All", "Every loose part keeps its shape, as for a helmet or a suit of armour"),
    ("NONE", "None", "Everything bends like cloth"),
)
_HIDE = "Hide Covered Skin", "Mask the target's skin under the clothes, with a modifier that can be removed"
_NO_BODIES = "Choose the source and the target at the top of the HybridFM tab."
_NO_CLOTHES = "Select the clothes, hair or armour that the source wears."


class RefitProperties:
    rigid: plain(EnumProperty, "Rigid Parts", "Which loose parts keep their shape", items=_RIGID)
    rigid_group: plain(StringProperty, "Rigid Group", "A vertex group of the clothes that marks more rigid parts")
    limit: plain(IntProperty, "Bone Limit", "The most bones that move one vertex. 0 is no limit", min=0, soft_max=8)
    hide_covered: plain(BoolProperty, *_HIDE)
    offset: plain(FloatProperty, "Offset", "A further gap over the skin", min=0, soft_max=0.05, step=0.1, unit="LENGTH")


class HybridFMRefitSettings(RefitProperties, bpy.types.PropertyGroup):
    hide_covered: plain(BoolProperty, *_HIDE, default=True)


def _bodies(context: bpy.types.Context) -> Pair:
    """The selection is the clothes, so it cannot also say which the bodies are."""
    if not in_panel(context, "source") or not in_panel(context, "target"):
        raise InputError(_NO_BODIES)
    return panel_pair(context)


def _clothes(context: bpy.types.Context, pair: Pair) -> Meshes:
    clothes = [obj for obj in selected_meshes(context) if obj not in pair.source + pair.receivers]
    clothes += [obj for obj in context.view_layer.objects.selected if obj and obj.type == "CURVES"]
    if not clothes:
        raise InputError(_NO_CLOTHES)
    return checked_clothes(clothes, pair.receivers)


class HYBRIDFM_OT_refit(RefitProperties, UsingMap):
    """Make copies of the selected clothes, hair or armour, which the source wears, that fit the target"""

    bl_idname = "hybridfm.refit"
    bl_label = "Refit"
    bl_options = {"UNDO"}
    stage = "Refitting"
    chooses_source = True

    def pair(self, context: bpy.types.Context) -> Pair:
        if self.panel or not (self.source or self.target):
            return _bodies(context)
        if not self.target:
            raise InputError("Name the target too, or choose both bodies in the HybridFM tab.")
        return selected_pair(context, self.source, self.target)

    def choices(self, settings: Any) -> dict[str, Any]:
        holder = bpy.context.scene.hybridfm_refit if self.panel else settings
        options = {option.name: getattr(holder, option.name) for option in fields(RefitOptions)}
        return options | {"clothes": Pair(_clothes(bpy.context, self.pair(bpy.context)), []).marks()}

    def others(self, choices: dict[str, Any]) -> Meshes:
        return [obj for obj in found_again(choices["clothes"]).source if obj.type == "MESH"]

    def plan(self, pair: Pair, progress: Progress, finished: list[Matching], **options: Any) -> Plan[Writing]:
        clothes = found_again(options.pop("clothes")).source
        write_all = yield from self.plan_each(
            pair, lambda target, part: plan_refit(pair.source, target, clothes, options, part), progress, []
        )

        def write() -> tuple[str, list[str]]:
            made, notes = write_all()
            for obj in made:  # a copy of a selected object is selected, and would be taken for clothes the next time
                if obj.name in bpy.context.view_layer.objects:
                    obj.select_set(False)
            return f"Made {quoted_names(made)}", notes

        return write


class HYBRIDFM_PT_refit(Sidebar):
    bl_label = "Refit Clothes"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        problem = ""
        try:
            paragraph(self.layout, f"Fits {quoted_names(_clothes(context, _bodies(context)))} to the target.")
        except InputError as error:
            paragraph(self.layout, problem := str(error), "INFO")
        column = labelled(self.layout.column())
        for option in fields(RefitOptions):
            column.prop(context.scene.hybridfm_refit, option.name)
        button(self.layout, "refit", problem, icon="MOD_CLOTH")


CLASSES = (HybridFMRefitSettings, HYBRIDFM_OT_refit)
