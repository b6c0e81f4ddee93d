"""The Retarget panel, with its list of paired bones."""

from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, IntProperty, PointerProperty, StringProperty

from hfm_core import InputError
from hfm_core.io.bone_maps import read_bone_map, write_bone_map

from ..rigging.performer import skinned_by
from ..rigging.retarget import plan_bone_map, plan_retarget
from .pair import named
from .properties import plain
from .running import Reporting, Steps, Waiting
from .watching import Watch
from .widgets import Sidebar, labelled, paragraph

_HOW = "Select the character that is to move, then Shift-select the one that has the clips."


class HybridFMBonePair(bpy.types.PropertyGroup):
    """Its name is the source's bone."""

    target: StringProperty(name="Target Bone", description="The bone that follows it. Empty for none")


def _is_rig(_: Any, obj: bpy.types.Object) -> bool:
    return bool(obj.type == "ARMATURE")


def _forget(self: Any, _: Any) -> None:
    """Pairs stay while the rigs have their bones, as for another clip from the same library."""
    rigs = self.source, self.target
    if all(rigs) and not all(each.name in rigs[0].data.bones for each in self.bones if each.target):
        self.bones.clear()
    if all(rigs) and not all(each.target in rigs[1].data.bones for each in self.bones if each.target):
        self.bones.clear()


class HybridFMRetargetSettings(bpy.types.PropertyGroup):
    source: PointerProperty(
        type=bpy.types.Object, name="Clips Of", description="The rig that has the clips", poll=_is_rig, update=_forget
    )
    target: PointerProperty(
        type=bpy.types.Object, name="Onto", description="The rig that gets them", poll=_is_rig, update=_forget
    )
    bones: CollectionProperty(type=HybridFMBonePair)
    active: IntProperty(name="Pair")


def _rigs(context: bpy.types.Context, names: tuple[str, str] = ("", "")) -> list[bpy.types.Object]:
    """The named objects' armatures; else the panel's; else the active object's and the other selected one's."""

    def rig_of(obj: bpy.types.Object | None) -> bpy.types.Object | None:
        return obj and (obj if obj.type == "ARMATURE" else obj.find_armature())

    settings, layer = context.scene.hybridfm_retarget, context.view_layer
    source = rig_of(named(names[0])) if names[0] else settings.source or rig_of(layer.objects.active)
    others = (rig for obj in layer.objects.selected if (rig := rig_of(obj)) and rig != source)
    target = rig_of(named(names[1])) if names[1] else settings.target or next(others, None)
    if not (source and target):
        raise InputError(f"Both characters need an armature. {_HOW}")
    return [source, target]


def _fill(settings: Any, names: list[str], bones: dict[str, str]) -> None:
    settings.bones.clear()
    for name in sorted(dict.fromkeys([*names, *bones]), key=lambda name: name not in bones):
        entry = settings.bones.add()
        entry.name, entry.target = name, bones.get(name, "")


class _OnRigs(Waiting):
    bl_options = {"UNDO"}

    source: plain(StringProperty, "Source", "Name of the armature that has the clips, or of its mesh")
    target: plain(StringProperty, "Target", "Name of the armature that gets them, or of its mesh")


class HYBRIDFM_OT_pair_bones(_OnRigs):
    """Find which bone stands for which, and list the pairs so that you can change them"""

    bl_idname = "hybridfm.pair_bones"
    bl_label = "Pair Bones"

    def steps(self, in_window: bool) -> Steps:
        (source, target), watch = _rigs(bpy.context, (self.source, self.target)), Watch("Pairing the bones")
        bones = yield from watch.over(
            plan_bone_map(source, target, {}, watch.report), skinned_by(source) + skinned_by(target)
        )
        settings = bpy.context.scene.hybridfm_retarget
        settings.source, settings.target = source, target
        _fill(settings, source.data.bones.keys(), bones)


class HYBRIDFM_OT_retarget(_OnRigs):
    """Put the source's clips on the rig that the target already has"""

    bl_idname = "hybridfm.retarget"
    bl_label = "Retarget"

    def steps(self, in_window: bool) -> Steps:
        (source, target), watch = _rigs(bpy.context, (self.source, self.target)), Watch("Retargeting")
        settings = bpy.context.scene.hybridfm_retarget
        listed = not (self.source or self.target) or (settings.source, settings.target) == (source, target)
        bones = {each.name: each.target for each in settings.bones if listed} or None
        notes = yield from watch.over(
            plan_retarget(source, target, bones, {}, watch.report), skinned_by(source) + skinned_by(target)
        )
        self.report({"INFO"}, f'"{target.name}" plays "{target.animation_data.action.name}"')
        self.warn(notes)


class _WithFile(Reporting):
    filepath: StringProperty(name="File Path", description="The file of paired bones", subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        self.filepath = self.filepath or "bones.json"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}


class HYBRIDFM_OT_save_bones(_WithFile):
    """Save the pairs of bones to a file, for other scenes and for hfm retarget"""

    bl_idname = "hybridfm.save_bones"
    bl_label = "Save Pairs"

    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def act(self, context: bpy.types.Context) -> None:
        if not (bones := {each.name: each.target for each in context.scene.hybridfm_retarget.bones if each.target}):
            raise InputError("There are no pairs to save. Press Pair Bones first.")
        write_bone_map(bpy.path.abspath(self.filepath), bones)


class HYBRIDFM_OT_load_bones(_WithFile):
    """Read pairs of bones from a file"""

    bl_idname = "hybridfm.load_bones"
    bl_label = "Load Pairs"
    bl_options = {"UNDO"}

    def act(self, context: bpy.types.Context) -> None:
        settings, bones = context.scene.hybridfm_retarget, read_bone_map(bpy.path.abspath(self.filepath))
        _fill(settings, settings.source.data.bones.keys() if settings.source else [], bones)


class HYBRIDFM_UL_bones(bpy.types.UIList):
    def draw_item(
        self,
        context: bpy.types.Context,
        layout: bpy.types.UILayout,
        settings: Any,
        pair: Any,
        icon: int,
        holder: Any,
        name: str,
    ) -> None:
        row = layout.row()
        row.label(text=pair.name, translate=False)
        if settings.target:
            row.prop_search(pair, "target", settings.target.data, "bones", text="")
        else:
            row.prop(pair, "target", text="")


class HYBRIDFM_PT_retarget(Sidebar):
    bl_label = "Retarget Clips"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.hybridfm_retarget
        fields, buttons = labelled(layout.column()), layout.column()
        fields.prop(settings, "source")
        fields.prop(settings, "target")
        try:
            source, target = _rigs(context)
            if not (settings.source and settings.target):
                paragraph(fields, f'From "{source.name}" to "{target.name}".')
        except InputError:
            paragraph(fields, _HOW, "INFO")
            buttons.enabled = False
        row = buttons.row(align=True)
        row.operator("hybridfm.pair_bones", icon="BONE_DATA")
        row.operator("hybridfm.load_bones", text="", icon="FILEBROWSER")
        row.operator("hybridfm.save_bones", text="", icon="FILE_TICK")
        if settings.bones:
            buttons.template_list("HYBRIDFM_UL_bones", "", settings, "bones", settings, "active")
        buttons.operator("hybridfm.retarget", icon="ACTION")


CLASSES = (
    HybridFMBonePair,
    HybridFMRetargetSettings,
    HYBRIDFM_OT_pair_bones,
    HYBRIDFM_OT_retarget,
    HYBRIDFM_OT_save_bones,
    HYBRIDFM_OT_load_bones,
    HYBRIDFM_UL_bones,
)
