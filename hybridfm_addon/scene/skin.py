"""A character's rigs, and the weights of all its parts as one table."""

import bpy
import numpy as np

from hfm_core.transfer.records import Rows
from hfm_core.transfer.weights.combine import stacked, where

from .arrays import is_private, read_weights
from .character import Character


def rigs_of(character: Character) -> list[bpy.types.Object]:
    """The armatures that move a character: by a modifier, or else as a parent."""
    rigs = [each.object for obj in character.objects for each in obj.modifiers if each.type == "ARMATURE"]
    rigs = [rig for rig in rigs if rig] or [obj.parent for obj in character.objects]
    return list(dict.fromkeys(rig for rig in rigs if rig and rig.type == "ARMATURE"))


def group_names(character: Character) -> list[str]:
    names = [name for obj in character.objects for name in (*obj.vertex_groups.keys(), _carrier(obj))]
    return list(dict.fromkeys(name for name in names if name and not is_private(name)))


def character_weights(character: Character, names: list[str]) -> Rows:
    """The weights of all the parts, with a column for each name."""
    tables, own = [], {obj: read_weights(obj) for obj in character.objects}
    for part in character.parts:
        groups = part.object.vertex_groups.keys()
        for reflection in part.reflections:
            if reflection.modifier.use_mirror_vertex_groups:
                groups = [other if (other := bpy.utils.flip_name(name)) in groups else name for name in groups]
        rows = renumbered(own[part.object], groups, names)
        tables.append(rows._replace(row=rows.row + part.vertices.start))
        if (bone := _carrier(part.object)) in names:
            every = np.arange(part.vertices.start, part.vertices.stop)
            tables.append(Rows(every, np.full(len(every), names.index(bone)), np.ones(len(every))))
    return stacked(tables)


def deform_weights(character: Character, rig: bpy.types.Object) -> Rows:
    """With a column for each of the rig's bones, which is empty for one that does not deform."""
    rows = character_weights(character, rig.data.bones.keys())
    return where(rows, np.array([bone.use_deform for bone in rig.data.bones])[rows.column])


def _carrier(obj: bpy.types.Object) -> str:
    """The bone that moves the whole of an object with no skin, as it often does an eye; else empty."""
    skinned = any(modifier.type == "ARMATURE" for modifier in obj.modifiers)
    return str(obj.parent_bone) if obj.parent and obj.parent_type == "BONE" and not skinned else ""


def renumbered(rows: Rows, names: list[str], new_names: list[str]) -> Rows:
    """With columns that follow another list of names, less those that it lacks."""
    index = {name: column for column, name in enumerate(new_names)}
    column = np.array([index.get(name, -1) for name in names], int)[rows.column]
    return where(rows._replace(column=column), column >= 0)


def skinning_bones(character: Character) -> list[str]:
    """The bones that move a character: those that deform, and those that an object of it hangs from."""
    carriers = {_carrier(obj) for obj in character.objects}
    return [
        bone.name for rig in rigs_of(character) for bone in rig.data.bones if bone.use_deform or bone.name in carriers
    ]


def skin_parents(character: Character, names: list[str]) -> np.ndarray | None:
    """(g,) the group of the nearest such bone above each group's, or -1. None without a rig."""
    moving = set(skinning_bones(character))
    bones = {bone.name: bone for rig in rigs_of(character) for bone in rig.data.bones if bone.name in moving}
    above = (getattr(bones.get(name), "parent_recursive", ()) for name in names)
    column = {name: index for index, name in enumerate(names) if name in bones}
    return np.array([next((column[b.name] for b in each if b.name in column), -1) for each in above]) if bones else None
