"""The small buttons that fill in the panel."""

import bpy
from bpy.props import StringProperty

from hfm_core import InputError

from .pair import fill_panel, in_panel, panel_pair, put_in_panel, selected_meshes, selected_pair
from .properties import plain, role_property
from .running import Reporting


class _Button(Reporting):
    bl_options = {"INTERNAL", "UNDO"}


class HYBRIDFM_OT_use_selection(_Button):
    """Make the active mesh the source, and the other selected meshes the targets"""

    bl_idname = "hybridfm.use_selection"
    bl_label = "Use Selection"

    def act(self, context: bpy.types.Context) -> None:
        put_in_panel(context, selected_pair(context))


class HYBRIDFM_OT_swap(_Button):
    """Exchange the source and the target"""

    bl_idname = "hybridfm.swap"
    bl_label = "Swap"

    def act(self, context: bpy.types.Context) -> None:
        source, target = in_panel(context, "source"), in_panel(context, "target")
        if not source and not target:
            pair = panel_pair(context)
            source, target = pair.source, pair.receivers
        fill_panel(context, "source", target)
        fill_panel(context, "target", source)
        context.scene.hybridfm.one_target = True


class HYBRIDFM_OT_set_character(_Button):
    """Use all the selected meshes, such as a body, its hair and its eyes, as one character"""

    bl_idname = "hybridfm.set_character"
    bl_label = "Character from Selection"

    role: role_property()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Select the character's meshes first")
        return bool(selected_meshes(context))

    def act(self, context: bpy.types.Context) -> None:
        objects = sorted(selected_meshes(context), key=lambda obj: -len(obj.data.vertices))
        fill_panel(context, self.role, objects)
        if self.role == "target":
            context.scene.hybridfm.one_target = True


class HYBRIDFM_OT_choose(_Button):
    """Include this one in the transfer, or leave it out"""

    bl_idname = "hybridfm.choose"
    bl_label = "Choose"

    option: plain(StringProperty, "Option", "The option that the list belongs to")
    entry: plain(StringProperty, "Name", "The name to add to the list, or to take off it")

    def act(self, context: bpy.types.Context) -> None:
        chosen = getattr(context.scene.hybridfm, f"{self.option}_chosen", None)
        if chosen is None:
            raise InputError(f'"{self.option}" is not a list of names. Use the buttons in the Transfer panel.')
        if self.entry in chosen:
            chosen.remove(chosen.find(self.entry))
        else:
            chosen.add().name = self.entry


CLASSES = (HYBRIDFM_OT_use_selection, HYBRIDFM_OT_swap, HYBRIDFM_OT_set_character, HYBRIDFM_OT_choose)
