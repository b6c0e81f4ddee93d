"""Attaching the target's objects to the new rig, as the source's are to theirs."""

from functools import partial

import bpy

from ...scene.editing import SKINNING
from ...scene.placement import world_matrix
from ..pair import Pair

_SEE_THE_POSE = ("PARTICLE_SYSTEM", "CORRECTIVE_SMOOTH", "CLOTH", "SOFT_BODY", "COLLISION", "DYNAMIC_PAINT")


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
    """After Mirror, so that the halves move apart; before Subdivision, so that few vertices are skinned; and before
    whatever must see the pose."""
    kinds = [each.type for each in obj.modifiers]
    first = max((index + 1 for index, kind in enumerate(kinds) if kind in ("MIRROR", "MULTIRES")), default=0)
    place = next((index for index in range(first, len(kinds)) if kinds[index] in _SEE_THE_POSE), len(kinds))
    while place and kinds[place - 1] == "SUBSURF":
        place -= 1
    modifier = obj.modifiers.new("Armature", "ARMATURE")
    last = obj.modifiers.find(previous.name) + 1 if previous else place
    for index in range(obj.modifiers.find(modifier.name), last, -1):
        obj.modifiers.move(index, index - 1)
    return modifier
