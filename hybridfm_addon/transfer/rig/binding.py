"""Attaching the target's objects to the new rig, as the source's are to theirs."""

from functools import partial

import bpy

from ...scene.editing import SKINNING
from ...scene.placement import world_matrix
from ..pair import Pair


def model_modifiers(pair: Pair, theirs: bpy.types.Object) -> list[bpy.types.ArmatureModifier]:
    """The source's object with the most Armature modifiers is the model for all."""
    return max(([each for each in _skinning(obj) if each.object == theirs] for obj in pair.source.objects), key=len)


def bind(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object) -> None:
    models = model_modifiers(pair, theirs)
    for obj in pair.target.objects:
        old, last = _skinning(obj), None
        for index, model in enumerate(models or [None]):
            last = old[index] if index < len(old) else _added(obj, last)
            last.object = rig
            for name in SKINNING if model else ():
                setattr(last, name, getattr(model, name))
        for stale in old[max(len(models), 1) :]:
            stale.object = None
            pair.afterwards.append(partial(obj.modifiers.remove, stale))
        if obj.parent not in pair.target.objects:
            world = world_matrix(obj)
            obj.parent, obj.parent_type = rig, "OBJECT"
            obj.matrix_parent_inverse = world_matrix(rig).inverted_safe() @ world @ obj.matrix_basis.inverted_safe()


def _skinning(obj: bpy.types.Object) -> list[bpy.types.ArmatureModifier]:
    return [modifier for modifier in obj.modifiers if modifier.type == "ARMATURE"]


def _added(obj: bpy.types.Object, previous: bpy.types.Modifier | None) -> bpy.types.ArmatureModifier:
    """After Mirror, so that the halves move apart, and before Subdivision, so that few vertices are skinned."""
    modifier = obj.modifiers.new("Armature", "ARMATURE")
    place = obj.modifiers.find(modifier.name)
    while place and (obj.modifiers[place - 1] != previous if previous else obj.modifiers[place - 1].type == "SUBSURF"):
        obj.modifiers.move(place, place - 1)
        place -= 1
    return modifier
