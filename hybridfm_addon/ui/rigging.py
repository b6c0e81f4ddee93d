"""Operators on one character and its rig."""

import bpy
from bpy.props import StringProperty

from hfm_core import InputError

from ..rigging.rebind import plan_rebind
from .pair import Meshes, in_panel, named, selected_meshes
from .properties import plain
from .running import Steps, Waiting
from .watching import Watch


def skinned_character(context: bpy.types.Context, name: str) -> Meshes:
    """All the meshes on the rig of the named object, or else of the active one, or else of the panel's target."""
    active = context.view_layer.objects.active
    for obj in (
        [named(name)] if name else [*filter(None, [active]), *selected_meshes(context), *in_panel(context, "target")]
    ):
        rig = obj if obj.type == "ARMATURE" else obj.find_armature()
        meshes = [each for each in context.scene.objects if each.type == "MESH" and rig and each.find_armature() == rig]
        if meshes := sorted(meshes, key=lambda each: not rig.name.startswith(each.name)):
            return meshes
    raise InputError("There is no rigged character to rebind. Select its mesh or its armature.")


class HYBRIDFM_OT_rebind(Waiting):
    """After moving joints or adding bones: give the character new weights, and correct its clips"""

    bl_idname = "hybridfm.rebind"
    bl_label = "Rebind"
    bl_options = {"UNDO"}

    target: plain(StringProperty, "Target", "Name of the mesh or of its armature. Empty for the active object")

    def steps(self, in_window: bool) -> Steps:
        if bpy.context.mode.startswith("EDIT"):
            bpy.ops.object.mode_set(mode="OBJECT")
        watch, objects = Watch("Rebinding"), skinned_character(bpy.context, self.target)
        notes = yield from watch.over(plan_rebind(objects, watch.report), objects)
        self.report({"INFO"}, f'Rebound "{objects[0].name}"')
        self.warn(notes)


CLASSES = (HYBRIDFM_OT_rebind,)
