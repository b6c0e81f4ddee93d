"""Refit: copies of what the source wears, fitted to the target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.correspondence import DOUBTFUL
from hfm_core.progress import Progress, portion
from hfm_core.transfer.options import Options
from hfm_core.transfer.records import Rows
from hfm_core.transfer.refit.objects import with_own_bones
from hfm_core.transfer.weights.combine import combined, where

from ..plans import Plan, computed
from ..scene.arrays import group_weights, read_weights, write_weights
from ..scene.character import Character, Objects, Part, mesh_objects, read_character
from ..scene.matching import Matching, checked_pair
from ..scene.skin import character_weights, group_names, rigs_of
from .garments import fitted_copy
from .pair import Made, Pair, matched_pair, split_options

RIGID = {"AUTO": 0, "ALL": 1, "NONE": -1}  # as the core takes them
_WORN = 0.25  # of the root of the source's area, about 30 cm: an object that comes no nearer is not worn
_DOUBTFUL_SHARE = 0.25  # of a garment, which may lie over a doubtful match without a note


@dataclass(frozen=True)
class RefitOptions:
    rigid: str = "AUTO"  # which loose parts keep their shape
    rigid_group: str = ""  # a vertex group of the clothes that marks more rigid parts
    limit: int = 0  # the most bones for a vertex; 0 is no limit

    def __post_init__(self) -> None:
        if not isinstance(self.rigid, str) or self.rigid not in RIGID:
            raise InputError(f'The option "rigid" cannot be {self.rigid!r}. Give one of {", ".join(RIGID)}.')
        if not isinstance(self.rigid_group, str | None):
            raise InputError(f'The option "rigid_group" cannot be {self.rigid_group!r}. Give a name.')
        if not isinstance(self.limit, Integral) or self.limit < 0:
            raise InputError(f'The option "limit" cannot be {self.limit!r}. Give a whole number, 0 or more.')


def plan_refit(
    source: Objects,
    target: Objects,
    objects: Objects,
    given: dict[str, Any],
    progress: Progress,
    finished: Sequence[Matching] = (),
) -> Plan[Callable[[], Made]]:
    """The copies come in the order of `objects`."""
    options, matching = split_options(given, RefitOptions)
    sources, targets = checked_pair(source, target)
    garments = checked_clothes(objects, targets)
    clothes, wearer = read_character(garments, "garment"), read_character(sources, "source")
    rigid = _rigid_vertices(clothes, options)
    pair = yield from matched_pair(wearer, targets, Options(), matching, portion(progress, 0, 2), finished)
    rig, bones = _deforming_rig(pair.target)
    skin = character_weights(pair.target, bones)
    positions, jacobians, weights, height, confidence, rotation = yield from computed(
        "refit", portion(progress, 1, 2), mapping=pair.mapping, garments=clothes.mesh, rigid=rigid, skin=skin
    )
    for part in clothes.own_parts:
        _judge(pair, part.object, height[part.vertices], confidence[part.vertices])

    def write() -> Made:
        with pair.keeping_map([]):
            copies = [fitted_copy(pair, clothes, obj, positions, jacobians, rotation, rig) for obj in garments]
            if rig:
                _weigh(pair, clothes, copies, Rows(*weights), rig, bones, options.limit)
        bpy.context.view_layer.update()
        progress(1, "Done")
        return copies, list(dict.fromkeys(pair.notes))

    return write


def checked_clothes(objects: Objects, targets: list[bpy.types.Object]) -> list[bpy.types.Object]:
    garments = mesh_objects(objects, "garment")
    for obj in garments:
        if obj in targets:
            raise InputError(f'"{obj.name}" is both the target and a garment. Give only what the source wears.')
        if not obj.data.polygons:
            raise InputError(
                f'The garment "{obj.name}" has no faces. Leave it out, or apply the modifiers that make them.'
            )
    return garments


def _rigid_vertices(clothes: Character, options: RefitOptions) -> np.ndarray:
    group = options.rigid_group
    if group and not any(group in obj.vertex_groups for obj in clothes.objects):
        raise InputError(f'None of the clothes has a vertex group "{group}". Choose one of their groups.')

    def choice(part: Part) -> np.ndarray:
        on_bone = options.rigid == "AUTO" and part.object.parent and part.object.parent_type == "BONE"
        marked = group_weights(part.object, group or "") >= 0.5
        return np.where(marked, RIGID["ALL"], RIGID["ALL" if on_bone else options.rigid])

    return clothes.gather(choice)


def _deforming_rig(target: Character) -> tuple[bpy.types.Object | None, list[str]]:
    """The armature that the target is weighted to, if any, and the bones that move it."""
    groups = set(group_names(target))
    for rig in rigs_of(target):
        if bones := [bone.name for bone in rig.data.bones if bone.use_deform and bone.name in groups]:
            return rig, bones
    return None, []


def _judge(pair: Pair, obj: bpy.types.Object, height: np.ndarray, confidence: np.ndarray) -> None:
    if height.min() > _WORN:
        raise InputError(
            f'"{obj.name}" is far from the source "{pair.source.objects[0].name}" at rest. '
            "Put it on the source, leave it out, or swap source and target."
        )
    if np.mean(confidence < DOUBTFUL) > _DOUBTFUL_SHARE:
        pair.notes.append(
            f'The match is doubtful under "{obj.name}". Check the fit, and add landmarks where it is off.'
        )


def _weigh(
    pair: Pair,
    clothes: Character,
    copies: list[bpy.types.Object],
    skin: Rows,
    rig: bpy.types.Object,
    bones: list[str],
    limit: int,
) -> None:
    """The target's weights replace the source rig's, but for bones that only the clothes use, such as a skirt's."""
    ours = [bone.name for bone in rig.data.bones if bone.use_deform]
    theirs = [
        bone.name for each in rigs_of(clothes) + rigs_of(pair.source) for bone in each.data.bones if bone.use_deform
    ]
    names = list(dict.fromkeys([*bones, *ours, *theirs]))
    on_body = character_weights(pair.source, names)
    kept = np.isin(names, ours) & ~np.isin(names, bones)
    kept[on_body.column[on_body.value > 0]] = False
    every, count = np.ones(len(names), bool), len(clothes.mesh.vertices)
    new = with_own_bones(skin, character_weights(clothes, names), every, kept, count)
    new = combined(where(new, new.row < 0), new, np.ones(count), every, every, ~every, limit)
    for part, copy in zip(clothes.own_parts, copies, strict=True):
        for group in [group for group in copy.vertex_groups if group.name in names]:
            copy.vertex_groups.remove(group)
        # A Mirror modifier fills the other side's group only if that exists.
        halves = [each.vertices for each in clothes.parts if each.object == part.object]
        inside = [(new.row >= rows.start) & (new.row < rows.stop) for rows in halves]
        columns, own = np.unique(new.column[np.any(inside, axis=0)]), where(new, inside[0])
        old, first = read_weights(copy), len(copy.vertex_groups)
        for column in columns:
            copy.vertex_groups.new(name=names[column])
        own = Rows(own.row - part.vertices.start, first + np.searchsorted(columns, own.column), own.value)
        write_weights(copy, where(old, old.row < 0), own)
