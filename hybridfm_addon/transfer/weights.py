"""Vertex groups."""

from typing import NamedTuple

import bpy
import numpy as np

from hfm_core.transfer.options import Options, chosen_names
from hfm_core.transfer.records import Rows
from hfm_core.transfer.weights.combine import combined, is_skin, merged, where

from ..plans import Plan, computed
from ..scene.arrays import read_weights, write_weights
from ..scene.character import Character, Part
from ..scene.preview import select_rows
from ..scene.skin import character_weights, group_names, renumbered, rigs_of, skin_parents, skinning_bones
from .pair import Pair, Write
from .rig import edits
from .rig.fitting import plan_fit, plan_limbs


def found(source: Character, options: Options) -> list[str]:
    names = chosen_names(options.groups, group_names(source), "vertex group")
    if options.groups != "DEFORM":
        return names
    if rigs_of(source):
        return [name for name in names if name in skinning_bones(source)]
    skin = is_skin(character_weights(source, names), np.ones(len(names), bool), len(source.mesh.vertices))
    return names if skin else []


def plan(pair: Pair) -> Plan[Write]:
    return plan_skin(pair, found(pair.source, pair.options), replace=isinstance(pair.options.groups, str))


class Skin(NamedTuple):
    """The groups of both characters, and the source's weights in them."""

    names: list[str]
    given: Rows
    deform: np.ndarray  # (g,) whether each belongs to the skin
    parents: np.ndarray | None  # (g,) see `skin_parents`


def source_skin(pair: Pair, chosen: list[str]) -> Skin:
    own_groups = [group.name for obj in pair.target.objects for group in obj.vertex_groups]
    names = list(dict.fromkeys(group_names(pair.source) + chosen + own_groups))
    given = character_weights(pair.source, names)
    deform = _deform_columns(pair, names, given) & ~_marked(names, [pair.options.mask])
    given = where(given, ~np.all([_locks(obj, names) for obj in pair.target.objects], axis=0)[given.column])
    return Skin(names, given, deform, skin_parents(pair.source, names))


def plan_skin(pair: Pair, chosen: list[str], replace: bool, only: np.ndarray | float = 1.0) -> Plan[Write]:
    """Move the chosen groups, `only` to some (n,) vertices. With `replace`, other deform groups are emptied."""
    options, theirs = pair.options, group_names(pair.source)
    heirs = (yield from _fitted_heirs(pair, chosen)) if pair.new_rig else _heirs(pair, chosen)
    chosen = list(dict.fromkeys([*(name for name in chosen if pair.new_rig or name not in heirs), *heirs.values()]))
    names, given, deform, parents = skin = source_skin(pair, chosen)
    taken = _marked(names, chosen) & ~_marked(names, [options.mask])
    moves_skin = bool((deform & taken)[given.column].any())
    if replace and moves_skin:
        taken |= deform
    spared = _own_bones(pair, skin)
    if tuple(names) not in pair.skins:
        new = yield from moved(pair, given, deform, options, parents)
        pair.skins[tuple(names)] = new, (yield from _checked(pair, skin, new))
    new, report = pair.skins[tuple(names)]
    if heirs:
        new = merged(new, np.array([names.index(heirs.get(name, name)) for name in names]))

    def write(pair: Pair) -> None:
        for part in pair.target.own_parts:
            obj, old = part.object, read_weights(part.object)
            _add_groups(obj, chosen, theirs)
            own, factor = renumbered(old, obj.vertex_groups.keys(), names), (pair.factor * only)[part.vertices]
            final = combined(
                own, _rows_of(new, part), factor, taken, deform, _locks(obj, names) | spared, options.limit
            )
            write_weights(obj, old, final := renumbered(final, names, obj.vertex_groups.keys()))
            if replace and moves_skin and parents is not None:
                edits.stamp_skin(obj, final, skinning_bones(pair.source), factor == 1)
        if moves_skin and parents is not None:
            edits.stamp_map(pair.target, pair.found)
            report(pair)
            pair.weighted = True
        if heirs and not pair.new_rig:
            pair.inherited, (name, heir) = set(heirs), next(iter(heirs.items()))
            pair.notes.append(
                f'The rig of "{pair.target.objects[0].name}" lacks {len(heirs)} of the source\'s bones. Their weights '
                f'went to the nearest bones that it has, as those of "{name}" to "{heir}".'
            )

    return write


def _checked(pair: Pair, skin: Skin, new: Rows) -> Plan[Write]:
    """The pose check: what still tears is selected, unless the selection is the user's own choice of vertices."""
    if skin.parents is None or pair.mapping.is_identity():
        return lambda pair: None
    limbs, (_, given, deform, parents) = (yield from plan_limbs(pair, skin.names)), skin
    torn, joint, fused = yield from computed(
        "pose_check", mapping=pair.mapping, given=given, moved=new, deform=deform, parents=parents, limbs=limbs
    )

    def report(pair: Pair) -> None:
        if not len(rows := torn[pair.factor[torn] > 0]):
            return
        selected = not pair.options.only_selected and select_rows(pair.target, rows)
        cure = "Correct the match there, or paint its weights."
        if fused and not pair.options.separate_limbs:
            cure = "Its limbs seem fused: turn on Separate Fused Limbs, and transfer again."
        pair.notes.append(
            f'The skin of "{pair.target.objects[0].name}" tears when "{skin.names[joint]}" bends'
            f"{', at the vertices that are now selected' * bool(selected)}. {cure}"
        )

    return report


def _own_bones(pair: Pair, skin: Skin) -> np.ndarray:
    """(g,) on one rig, the bones that do not move the source: a skirt's own, if it is weighted from its body."""
    if pair.new_rig or not set(rigs_of(pair.source)) & set(rigs_of(pair.target)):
        return np.zeros(len(skin.names), bool)
    used = np.isin(np.arange(len(skin.names)), skin.given.column[skin.given.value > 0])
    return _marked(skin.names, skinning_bones(pair.source)) & ~used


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
    own, theirs, heirs = set(skinning_bones(pair.target)), set(skinning_bones(pair.source)), {}
    for bone in (bone for rig in rigs_of(pair.source) for bone in rig.data.bones if bone.name in theirs):
        family = (*bone.parent_recursive, *bone.children_recursive)  # a root that is lacking has only descendants
        heir = next((each.name for each in family if each.name in own), None)
        if heir and bone.name in chosen and bone.name not in own:
            heirs[bone.name] = heir
    return heirs


def unbound(pair: Pair) -> list[str]:
    """A sentence if the target's own rig has no bones for the weights that it got."""
    own, theirs = set(skinning_bones(pair.target)), set(skinning_bones(pair.source))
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
    new = yield from moved(pair, character_weights(pair.source, names), np.zeros(len(names), bool), Options())

    def write(pair: Pair) -> None:
        for part in pair.target.own_parts:
            obj, lacking = part.object, [name for name in names if name not in part.object.vertex_groups]
            _add_groups(obj, lacking, names)
            rows = _rows_of(where(new, _marked(names, lacking)[new.column]), part)
            write_weights(obj, where(rows, rows.row < 0), renumbered(rows, names, obj.vertex_groups.keys()))

    return write


def _deform_columns(pair: Pair, names: list[str], given: Rows) -> np.ndarray:
    if bones := skinning_bones(pair.source) + skinning_bones(pair.target):
        return _marked(names, bones)
    deform = _marked(names, group_names(pair.source))
    if not is_skin(given, deform, len(pair.source.mesh.vertices)):
        return np.zeros_like(deform)
    for obj in pair.target.objects:
        columns = _marked(obj.vertex_groups.keys(), [name for name in names if name != pair.options.mask])
        if is_skin(read_weights(obj), columns, len(obj.data.vertices)):
            deform |= _marked(names, obj.vertex_groups.keys())
    return deform


def moved(
    pair: Pair, given: Rows, deform: np.ndarray, options: Options, parents: np.ndarray | None = None
) -> Plan[Rows]:
    settings = {name: getattr(options, name) for name in ("smooth", "smooth_length", "rigid_parts", "fill_below")}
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


def write_skin(
    target: Character, names: list[str], new: Rows, share: np.ndarray | None = None, ours: np.ndarray | None = None
) -> None:
    """Give some bones a (n,) share of the skin, by default all. Locked groups stay, and what was ours still is."""
    bones = skinning_bones(target)
    ours = edits.untouched_skin(target, bones) if ours is None else ours
    for part in target.own_parts:
        obj, old, rows = part.object, read_weights(part.object), _rows_of(new, part)
        _add_groups(obj, [names[column] for column in np.unique(rows.column)], names)
        groups, factor = (
            obj.vertex_groups.keys(),
            np.ones(part.count("POINT")) if share is None else share[part.vertices],
        )
        rows, deform = (
            renumbered(rows._replace(value=rows.value / factor[rows.row]), names, groups),
            _marked(groups, bones),
        )
        write_weights(obj, old, final := combined(old, rows, factor, deform, deform, _locks(obj, groups), 0))
        edits.stamp_skin(obj, final, bones, ours[part.vertices])
