"""Vertex groups."""

import bpy
import numpy as np

from hfm_core.transfer.combine import combined, is_skin, stacked, where
from hfm_core.transfer.options import Options, chosen_names
from hfm_core.transfer.records import Rows

from ..child import call
from ..scene.arrays import is_private, read_weights, write_weights
from ..scene.character import Character, Part
from .pair import Pair


def found(source: Character, options: Options) -> list[str]:
    names = chosen_names(options.groups, group_names(source), "vertex group")
    if options.groups != "DEFORM":
        return names
    if rigs_of(source):
        return [name for name in names if name in _deform_bones(source)]
    skin = is_skin(character_weights(source, names), np.ones(len(names), bool), len(source.mesh.vertices))
    return names if skin else []


def move(pair: Pair) -> None:
    move_skin(pair, found(pair.source, pair.options), replace=isinstance(pair.options.groups, str))


def move_skin(pair: Pair, chosen: list[str], replace: bool) -> None:
    """Move the chosen groups. With `replace`, deform groups that only the target has are emptied."""
    source, target, options = pair.source, pair.target, pair.options
    theirs = group_names(source)
    names = list(dict.fromkeys(theirs + [group.name for obj in target.objects for group in obj.vertex_groups]))
    given, old = character_weights(source, names), {obj: read_weights(obj) for obj in target.objects}
    deform = _deform_columns(pair, names, given, old) & ~_marked(names, [options.mask])
    locks = {obj: _marked(names, [g.name for g in obj.vertex_groups if g.lock_weight]) for obj in target.objects}
    given = where(given, ~np.all(list(locks.values()), axis=0)[given.column])
    taken = _marked(names, chosen) & ~_marked(names, [options.mask])
    if replace and (deform & taken)[given.column].any():
        taken |= deform
    new = _moved(pair, given, deform, options)
    for part in target.own_parts:
        obj = part.object
        _add_groups(obj, chosen, theirs)
        own = _renumbered(old[obj], obj.vertex_groups.keys(), names)
        factor = pair.factor[part.vertices]
        final = combined(own, _rows_of(new, part), factor, taken, deform, locks[obj], options.limit)
        write_weights(obj, old[obj], _renumbered(final, names, obj.vertex_groups.keys()))


def unbound(pair: Pair) -> list[str]:
    """A sentence if the target's own rig has no bones for the weights that it got."""
    own, theirs = set(_deform_bones(pair.target)), set(_deform_bones(pair.source))
    lacking = [name for name in found(pair.source, pair.options) if name in theirs - own]
    if not own or not lacking:
        return []
    return [
        f'The rig of "{pair.target.objects[0].name}" lacks {len(lacking)} of the source\'s bones, such as '
        f'"{lacking[0]}", so their weights move nothing. Transfer the armature too, or rename the bones.'
    ]


def copy_groups(pair: Pair, names: list[str]) -> None:
    """Bring groups that other data refers to, to the objects that lack them, and touch no other weights."""
    lacking = {part: [n for n in names if n not in part.object.vertex_groups] for part in pair.target.own_parts}
    if not any(lacking.values()):
        return
    new = _moved(pair, character_weights(pair.source, names), np.zeros(len(names), bool), Options())
    for part, own in lacking.items():
        _add_groups(part.object, own, names)
        rows = _rows_of(where(new, _marked(names, own)[new.column]), part)
        write_weights(
            part.object, where(rows, rows.row < 0), _renumbered(rows, names, part.object.vertex_groups.keys())
        )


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
        rows = _renumbered(own[part.object], groups, names)
        tables.append(rows._replace(row=rows.row + part.vertices.start))
        if (bone := _carrier(part.object)) in names:
            every = np.arange(part.vertices.start, part.vertices.stop)
            tables.append(Rows(every, np.full(len(every), names.index(bone)), np.ones(len(every))))
    return stacked(tables)


def _carrier(obj: bpy.types.Object) -> str:
    """The bone that moves the whole of an object with no skin, as it often does an eye; else empty."""
    skinned = any(modifier.type == "ARMATURE" for modifier in obj.modifiers)
    return str(obj.parent_bone) if obj.parent and obj.parent_type == "BONE" and not skinned else ""


def _deform_bones(character: Character) -> list[str]:
    return [bone.name for rig in rigs_of(character) for bone in rig.data.bones if bone.use_deform]


def _deform_columns(pair: Pair, names: list[str], given: Rows, old: dict[bpy.types.Object, Rows]) -> np.ndarray:
    if bones := _deform_bones(pair.source) + _deform_bones(pair.target):
        return _marked(names, bones)
    deform = _marked(names, group_names(pair.source))
    if not is_skin(given, deform, len(pair.source.mesh.vertices)):
        return np.zeros_like(deform)
    for obj, rows in old.items():
        columns = _marked(obj.vertex_groups.keys(), [name for name in names if name != pair.options.mask])
        if is_skin(rows, columns, len(obj.data.vertices)):
            deform |= _marked(names, obj.vertex_groups.keys())
    return deform


def _moved(pair: Pair, given: Rows, deform: np.ndarray, options: Options) -> Rows:
    settings = {name: getattr(options, name) for name in ("smooth", "rigid_parts", "fill_below")}
    return Rows(*call("weights", mapping=pair.mapping, given=given, deform=deform, **settings))


def _add_groups(obj: bpy.types.Object, chosen: list[str], available: list[str]) -> None:
    """A Mirror modifier fills the other side's group only if that exists."""
    mirrored = any(modifier.type == "MIRROR" for modifier in obj.modifiers)
    others = [bpy.utils.flip_name(name) for name in chosen if mirrored]
    for name in chosen + [name for name in others if name in available]:
        if name not in obj.vertex_groups:
            obj.vertex_groups.new(name=name)


def _marked(names: list[str], chosen: list[str]) -> np.ndarray:
    wanted = set(chosen)
    return np.array([name in wanted for name in names], bool)


def _renumbered(rows: Rows, names: list[str], new_names: list[str]) -> Rows:
    """With columns that follow another list of names, less those that it lacks."""
    index = {name: column for column, name in enumerate(new_names)}
    column = np.array([index.get(name, -1) for name in names], int)[rows.column]
    return where(rows._replace(column=column), column >= 0)


def _rows_of(rows: Rows, part: Part) -> Rows:
    rows = where(rows, (rows.row >= part.vertices.start) & (rows.row < part.vertices.stop))
    return rows._replace(row=rows.row.astype(int) - part.vertices.start)
