"""Auto Rig, and what one does to a rig afterwards: Test Pose and Rebind."""

from dataclasses import fields
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from hfm_core import InputError
from hfm_core.transfer.options import Options
from hfm_core.transfer.rig.templates import FAMILIES

from ..rigging.auto import plan_auto_rig, plan_kind
from ..rigging.performer import skinned_by
from ..rigging.rebind import plan_rebind
from ..rigging.template import put_templates_away, show_template, shown_templates
from ..rigging.trying import end_test_pose, is_trying, plan_test_pose
from ..scene import stored
from ..scene.character import read_character
from . import running
from .pair import Meshes, Pair, in_panel, named, put_in_panel, selected_meshes
from .properties import TransferOptions, match_options, plain
from .running import Steps, Waiting
from .watching import Watch
from .widgets import Sidebar, labelled, paragraph

_SKELETONS = [
    ("MIXAMO", "Mixamo", "Mixamo's names and rolls"),
    ("UNREAL", "Unreal", "Those of Unreal Engine's mannequin"),
    ("VRM", "VRM", "Those of VRM and Unity's humanoid"),
    ("RIGIFY", "Rigify", "A generated Rigify rig with controls, for animals too"),
    ("PLAIN", "Plain", "Plain names, which animals always get unless Rigify is chosen"),
]
_KINDS = [
    ("AUTO", "Recognise", "Let the model tell"),
    *((kind, kind.title(), f"Start from the template of a {kind.lower()}") for kind in FAMILIES),
]
_OPTIONS = ("separate_limbs", "limit")


class RigChoices:
    __annotations__ = {
        "skeleton": plain(EnumProperty, "Skeleton", "The bones' names, hierarchy and rolls", items=_SKELETONS),
        "kind": plain(EnumProperty, "Kind", "What the character is", items=_KINDS),
        **{each.name: TransferOptions.__annotations__[each.name] for each in fields(Options) if each.name in _OPTIONS},
    }


class HybridFMRigSettings(RigChoices, bpy.types.PropertyGroup):
    pass


def bare_character(context: bpy.types.Context, name: str = "") -> Meshes:
    """The named mesh; else the panel's target while a template is its source; else the selected meshes."""
    templates = list(shown_templates().values())
    chosen = in_panel(context, "target") if any(obj in templates for obj in in_panel(context, "source")) else []
    chosen = [named(name)] if name else chosen or sorted(selected_meshes(context), key=lambda obj: obj.name)
    if not (chosen := [obj for obj in chosen if obj not in templates]):
        raise InputError("There is nothing to rig. Select the character's mesh, or all its meshes.")
    return chosen


def skinned_character(context: bpy.types.Context, name: str = "") -> Meshes:
    """All the meshes on the rig of the named object, or else of the active one, or else of the panel's target."""
    usual = [
        *filter(None, [context.view_layer.objects.active]),
        *selected_meshes(context),
        *in_panel(context, "target"),
    ]
    for obj in [named(name)] if name else usual:
        if (rig := obj if obj.type == "ARMATURE" else obj.find_armature()) and (meshes := skinned_by(rig)):
            return meshes
    raise InputError("There is no rigged character. Select its mesh or its armature.")


class _OnOne(Waiting):
    bl_options = {"UNDO"}

    target: plain(StringProperty, "Target", "Name of the character's mesh. Empty for the selection")

    def ready(self) -> bpy.types.Context:
        if bpy.context.mode.startswith("EDIT"):
            bpy.ops.object.mode_set(mode="OBJECT")
        return bpy.context


class HYBRIDFM_OT_auto_rig(RigChoices, _OnOne):
    """Give the selected meshes, as one character, a skeleton and skin weights"""

    bl_idname = "hybridfm.auto_rig"
    bl_label = "Auto Rig"

    next_guess: plain(BoolProperty, "Next Guess", "Rig it again, by the next best match")
    panel: plain(BoolProperty, "From Panel", "Take the options from the sidebar", options={"HIDDEN"})

    def steps(self, in_window: bool) -> Steps:
        scene, objects, watch = self.ready().scene, bare_character(bpy.context, self.target), Watch("Rigging")
        choices: Any = scene.hybridfm_rig if self.panel else self
        options = {name: getattr(choices, name) for name in _OPTIONS} | (
            match_options(scene.hybridfm) if self.panel else {}
        )
        head = stored.header(objects[0])
        options["guess"] = head.options.get("guess", 0) + 1 if self.next_guess and head else 0
        plan = plan_auto_rig(objects, choices.skeleton, choices.kind, options, watch.report)
        made = yield from watch.over(plan, objects)
        self.report({"INFO"}, f'Rigged "{objects[0].name}" as a {made.kind.lower()}')
        self.warn(made.warnings)


class HYBRIDFM_OT_show_template(_OnOne):
    """Stand the template beside the character, to put landmarks on both. Auto Rig, or saving, puts it away again"""

    bl_idname = "hybridfm.show_template"
    bl_label = "Show Template"

    def steps(self, in_window: bool) -> Steps:
        if shown_templates():
            return put_templates_away()
        objects, watch = bare_character(self.ready(), self.target), Watch("Recognising the character")
        kind, options = bpy.context.scene.hybridfm_rig.kind, match_options(bpy.context.scene.hybridfm)

        def plan() -> Any:
            target = read_character(objects, "target")
            found = (yield from plan_kind(target, options, watch.report)) if kind == "AUTO" else kind
            return lambda: show_template(found, target, options.get("up", "Z"))

        put_in_panel(bpy.context, Pair([(yield from watch.over(plan(), objects))], [objects]))
        self.report({"INFO"}, "Add landmarks, and press Auto Rig")


class HYBRIDFM_OT_test_pose(_OnOne):
    """Play a short range of motion, to see whether the rig is good. Press again to take it off"""

    bl_idname = "hybridfm.test_pose"
    bl_label = "Test Pose"

    def steps(self, in_window: bool) -> Steps:
        objects = skinned_character(self.ready(), self.target)
        if was_on := is_trying(rig := objects[0].find_armature()):
            end_test_pose(rig)
        else:
            yield from Watch("Posing").over(plan_test_pose(objects, bpy.context.scene.hybridfm.up), objects)
        if in_window and bpy.context.screen and bpy.context.screen.is_animation_playing == was_on:
            bpy.ops.screen.animation_play()


class HYBRIDFM_OT_rebind(_OnOne):
    """After moving joints or adding bones: give the character new weights, and correct its clips"""

    bl_idname = "hybridfm.rebind"
    bl_label = "Rebind"

    def steps(self, in_window: bool) -> Steps:
        watch, objects = Watch("Rebinding"), skinned_character(self.ready(), self.target)
        notes = yield from watch.over(plan_rebind(objects, watch.report), objects)
        self.report({"INFO"}, f'Rebound "{objects[0].name}"')
        self.warn(notes)


def offers_auto_rig(context: bpy.types.Context) -> bool:
    """Whether the main button is Auto Rig and not Match: with one mesh selected and no pair in the fields."""
    return len(selected_meshes(context)) == 1 and not in_panel(context, "source")


def draw_auto_rig(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    labelled(layout.column()).prop(context.scene.hybridfm_rig, "skeleton")
    row = layout.row()
    row.scale_y = 1.5
    if running.current:
        running.draw_progress(row)
    else:
        row.operator("hybridfm.auto_rig", icon="OUTLINER_OB_ARMATURE").panel = True


class HYBRIDFM_PT_rig(Sidebar):
    bl_label = "Rig"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, active = self.layout, context.view_layer.objects.active
        if not offers_auto_rig(context):
            paragraph(layout, "Rigs the selected meshes as one character.")
            draw_auto_rig(layout, context)
        column = labelled(layout.column())
        for name in ("kind", *_OPTIONS):
            column.prop(context.scene.hybridfm_rig, name)
        rig = active and (active if active.type == "ARMATURE" else active.find_armature())
        row = layout.row(align=True)
        row.enabled = bool(rig)
        row.operator("hybridfm.test_pose", icon="PLAY", depress=bool(rig and is_trying(rig)))
        row.operator("hybridfm.rebind", icon="ARMATURE_DATA")
        row = layout.row(align=True)
        again = row.operator("hybridfm.auto_rig", text="Try Next Guess")
        again.panel = again.next_guess = True
        row.operator("hybridfm.show_template", depress=bool(shown_templates()))


CLASSES = (
    HybridFMRigSettings,
    HYBRIDFM_OT_auto_rig,
    HYBRIDFM_OT_show_template,
    HYBRIDFM_OT_test_pose,
    HYBRIDFM_OT_rebind,
)
