"""Vertex groups."""

import bpy
import numpy as np

from hfm_core.transfer.options import Options, chosen_names
from hfm_core.transfer.records import Rows
from hfm_core.transfer.weights.combine import combined, is_skin, merged, where

from ..plans import Plan, computed
from ..scene.arrays import read_weights, write_weights
from ..scene.character import Character, Part
from ..scene.skin import character_weights, group_names, renumbered, rigs_of
from .pair import Pair, Write
from .rig.fitting import plan_fit


def found(source: Character, options: Options) -> list[str]:
    names = chosen_names(options.groups, group_names(source), "vertex group")
    if options.groups != "DEFORM":
        return names
    if rigs_of(source):
        return [name for name in names if name in _deform_bones(source)]
    skin = is_skin(character_weights(source, names), np.ones(len(names), bool), len(source.mesh.vertices))
    return names if skin else []


def plan(pair: Pair) -> Plan[Write]:
    return plan_skin(pair, found(pair.source, pair.options), replace=isinstance(pair.options.groups, str))


def plan_skin(pair: Pair, chosen: list[str], replace: bool) -> Plan[Write]:
    """Move the chosen groups. With `replace`, deform groups that only the target has are emptied."""
    source, target, options = pair.source, pair.target, pair.options
    theirs = group_names(source)
    heirs = (yield from _fitted_heirs(pair, chosen)) if pair.new_rig else _heirs(pair, chosen)
    chosen = list(dict.fromkeys([*(name for name in chosen if pair.new_rig or name not in heirs), *heirs.values()]))
    own_groups = [group.name for obj in target.objects for group in obj.vertex_groups]
    names = list(dict.fromkeys(theirs + chosen + own_groups))
    given = character_weights(source, names)
    deform = _deform_columns(pair, names, given) & ~_marked(names, [options.mask])
    given = where(given, ~np.all([_locks(obj, names) for obj in target.objects], axis=0)[given.column])
    taken = _marked(names, chosen) & ~_marked(names, [options.mask])
    if replace and (deform & taken)[given.column].any():
        taken |= deform
    if tuple(names) not in pair.skins:
        pair.skins[tuple(names)] = yield from _moved(pair, given, deform, options, _parents(source, names))
    new = pair.skins[tuple(names)]
    if heirs:
        new = merged(new, np.array([names.index(heirs.get(name, name)) for name in names]))

    def write(pair: Pair) -> None:
        for part in pair.target.own_parts:
            obj, old = part.object, read_weights(part.object)
            _add_groups(obj, chosen, theirs)
            own, factor = renumbered(old, obj.vertex_groups.keys(), names), pair.factor[part.vertices]
            final = combined(own, _rows_of(new, part), factor, taken, deform, _locks(obj, names), options.limit)
            write_weights(obj, old, renumbered(final, names, obj.vertex_groups.keys()))
        if heirs and not pair.new_rig:
            pair.inherited, (name, heir) = set(heirs), next(iter(heirs.items()))
            pair.notes.append(
                f'The rig of "{pair.target.objects[0].name}" lacks {len(heirs)} of the source\'s bones. Their weights '
                f'went to the nearest bones that it has, as those of "{name}" to "{heir}".'
            )

    return write


def _locks(obj: bpy.types.Object, names: list[str]) -> np.ndarray:
    return _marked(names, [group.name for group in obj.vertex_groups if group.lock_weight])


def _fitted_heirs(pair: Pair, chosen: list[str]) -> Plan[dict[str, str]]:
    """The bone that takes the weights of each one that the target has no limb for."""
    rig = rigs_of(pair.source)[0]
    rows, names = (yield from plan_fit(pair, rig)).heir, rig.data.bones.keys()
    heirs = {name: names[row] for name, row in zip(names, rows, strict=True)}
    return {n: heir for n, heir in heirs.items() if n != heir and n in chosen and rig.data.bones[heir].use_deform}


def _heirs(pair: Pair, chosen: list[str]) -> dict[str, str]:
    """The bone that takes the weights of each one that the target's own rig lacks."""
    own, heirs = set(_deform_bones(pair.target)), {}
    for bone in (bone for rig in rigs_of(pair.source) for bone in rig.data.bones if bone.use_deform):
        family = (*bone.parent_recursive, *bone.children_recursive)  # a root that is lacking has only descendants
        heir = next((each.name for each in family if each.name in own), None)
        if heir and bone.name in chosen and bone.name not in own:
            heirs[bone.name] = heir
    return heirs


def _parents(source: Character, names: list[str]) -> np.ndarray | None:
    """(g,) the group of the nearest deforming bone above each group's, or -1. None without a rig."""
    bones = {bone.name: bone for rig in rigs_of(source) for bone in rig.data.bones if bone.use_deform}
    above = (getattr(bones.get(name), "parent_recursive", ()) for name in names)
    column = {name: index for index, name in enumerate(names) if name in bones}
    return np.array([next((column[b.name] for b in each if b.name in column), -1) for each in above]) if bones else None


def unbound(pair: Pair) -> list[str]:
    """A sentence if the target's own rig has no bones for the weights that it got."""
    own, theirs = set(_deform_bones(pair.target)), set(_deform_bones(pair.source))
    lacking = [name for name in found(pair.source, pair.options) if name in theirs - own - pair.inherited]
    if not own or not lacking:
        return []
    return [
        f'The rig of "{pair.target.objects[0].name}" lacks {len(lacking)} of the source\'s bones, such as '
        f'"{lacking[0]}", so their weights move nothing. Transfer the armature too, or rename the bones.'
    ]


def plan_groups(pair: Pair, names: list[str]) -> Plan[Write]:
    """Bring groups that other data refers to, to the objects that lack them, and touch no other weights."""
    names = [name for name in dict.fromkeys(names) if name in group_names(pair.source)]
    if all(name in obj.vertex_groups for obj in pair.target.objects for name in names):
        return lambda pair: None
    new = yield from _moved(pair, character_weights(pair.source, names), np.zeros(len(names), bool), Options())

    def write(pair: Pair) -> None:
        for part in pair.target.own_parts:
            obj, lacking = part.object, [name for name in names if name not in part.object.vertex_groups]
            _add_groups(obj, lacking, names)
            rows = _rows_of(where(new, _marked(names, lacking)[new.column]), part)
            write_weights(obj, where(rows, rows.row < 0), renumbered(rows, names, obj.vertex_groups.keys()))

    return write


def _deform_bones(character: Character) -> list[str]:
    return [bone.name for rig in rigs_of(character) for bone in rig.data.bones if bone.use_deform]


def _deform_columns(pair: Pair, names: list[str], given: Rows) -> np.ndarray:
    if bones := _deform_bones(pair.source) + _deform_bones(pair.target):
        return _marked(names, bones)
    deform = _marked(names, group_names(pair.source))
    if not is_skin(given, deform, len(pair.source.mesh.vertices)):
        return np.zeros_like(deform)
    for obj in pair.target.objects:
        columns = _marked(obj.vertex_groups.keys(), [name for name in names if name != pair.options.mask])
        if is_skin(read_weights(obj), columns, len(obj.data.vertices)):
            deform |= _marked(names, obj.vertex_groups.keys())
    return deform


def _moved(
    pair: Pair, given: Rows, deform: np.ndarray, options: Options, parents: np.ndarray | None = None
) -> Plan[Rows]:
    settings = {name: getattr(options, name) for name in ("smooth", "rigid_parts", "fill_below")}
    rows = yield from computed("weights", mapping=pair.mapping, given=given, deform=deform, parents=parents, **settings)
    return Rows(*rows)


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


def _rows_of(rows: Rows, part: Part) -> Rows:
    rows = where(rows, (rows.row >= part.vertices.start) & (rows.row < part.vertices.stop))
    return rows._replace(row=rows.row.astype(int) - part.vertices.start)
