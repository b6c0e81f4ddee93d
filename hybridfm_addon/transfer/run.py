"""A whole transfer: check, match, compute, then change everything or nothing."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from typing import Any

import bpy

from hfm_core import InputError
from hfm_core.progress import Progress, portion
from hfm_core.transfer.options import Options, checked_kinds

from ..plans import Plan
from ..scene.character import Character, Objects, read_character
from ..scene.editing import check_editable, transaction
from ..scene.matching import Matching, checked_pair
from . import armature, attributes, materials, shape_keys, textures, uv, weights
from .cutting import plan_cuts
from .draft import drafted
from .pair import MADE, Pair, Write, matched_pair, split_options
from .separating import plan_separation

# In the order of work: textures bake into the new UVs, and the armature may bend the target with its new shape keys.
_KINDS = {
    "UV": ("UV maps", uv.found, uv.plan),
    "MATERIALS": ("materials", materials.found, materials.plan),
    "TEXTURES": ("image textures", textures.found, textures.plan),
    "COLORS": ("colour attributes", attributes.found_colours, attributes.plan_colours),
    "ATTRIBUTES": ("attributes", attributes.found, attributes.plan),
    "WEIGHTS": ("vertex groups", weights.found, weights.plan),
    "SHAPE_KEYS": ("shape keys", shape_keys.found, shape_keys.plan),
    "ARMATURE": ("armature", armature.found, armature.plan),
}


def plan_transfer(
    source: Objects,
    target: Any,
    data: str | Iterable[str],
    given: dict[str, Any],
    progress: Progress,
    finished: Sequence[Matching] = (),
    finish: Callable[[Pair], Plan[Write]] | None = None,
) -> Plan[Callable[[], list[str]]]:
    """`finished` are matches that are not stored yet. `finish` plans a last step for each target."""
    asked = checked_kinds(data)
    options, matching = split_options(given, Options)
    sources, targets = _characters(source, target)
    objects = [obj for character in targets for obj in character]
    check_editable(objects)
    character = read_character(sources, "source")
    kinds, notes = _present(character, asked, options)
    pairs, writes, count = [], [], len(targets)
    matches, plans, writing = (portion(progress, index, 3) for index in range(3))
    for index, each in enumerate(targets):
        part = portion(matches, index, count)
        pairs.append((yield from matched_pair(character, each, options, matching, part, finished)))
    for index, pair in enumerate(pairs):
        writes.append((yield from _plan_kinds(pair, kinds, portion(plans, index, count), finish)))

    def write() -> list[str]:
        with transaction(objects) as copied:
            for index, (pair, steps) in enumerate(zip(pairs, writes, strict=True)):
                pair.store_map()
                for done, step in enumerate(steps):
                    pair.progress = portion(portion(writing, index, count), done, len(steps))
                    pair.progress(0, "Writing")
                    step(pair)
        tidy(pairs)
        for pair in pairs:
            pair.notes += weights.unbound(pair) if "WEIGHTS" in kinds else []
            pair.notes += materials.uncoloured(pair) if {"MATERIALS", "TEXTURES"} & {*kinds} else []
        bpy.context.view_layer.update()
        progress(1, "Done")
        return list(dict.fromkeys([*notes, *copied, *(note for pair in pairs for note in pair.notes)]))

    return write


def _plan_kinds(
    pair: Pair, kinds: list[str], progress: Progress, finish: Callable[[Pair], Plan[Write]] | None
) -> Plan[list[Write]]:
    pair.new_rig = "ARMATURE" in kinds
    cuts, bakes = "UV" in kinds and pair.options.cut_seams, {"UV", "TEXTURES"} <= {*kinds}
    separates, writes = pair.options.separate_limbs and bool({"WEIGHTS", "ARMATURE"} & {*kinds}), []
    with drafted(pair) if separates or cuts or bakes else nullcontext(pair) as draft:
        if separates:
            writes.append((yield from plan_separation(draft)))
            writes[-1](draft)
        if cuts:
            writes.append((yield from plan_cuts(draft, uv.layers(draft))))
            writes[-1](draft)
        for step, kind in enumerate(kinds):
            noun, _, plan = _KINDS[kind]
            draft.progress = portion(progress, step, len(kinds))
            draft.progress(0, f"Transferring {noun}")
            writes.append((yield from plan(draft)))
            if bakes and kind == "UV":
                writes[-1](draft)
        if {"MATERIALS", "TEXTURES", "SHAPE_KEYS", "ARMATURE"} & {*kinds}:
            writes.append(materials.point_drivers)
        if finish:
            writes.append((yield from finish(draft)))
    return writes


def present_kinds(source: Character, asked: list[str], options: Options) -> list[str]:
    """Those that the source has any of, in the order of work."""
    return [kind for kind, (_, found, _) in _KINDS.items() if kind in asked and found(source, options)]


def _characters(source: Objects, target: Any) -> tuple[list[bpy.types.Object], list[list[bpy.types.Object]]]:
    """The source's objects, and those of each target."""

    def is_list(value: Any) -> bool:
        return isinstance(value, Iterable) and not isinstance(value, str | bpy.types.ID)

    source, target = (list(each) if is_list(each) else [each] for each in (source, target))
    checked = [checked_pair(source, each) for each in (target if any(map(is_list, target)) else [target])]
    objects = [obj for _, character in checked for obj in character]
    if len(set(objects)) < len(objects):
        raise InputError("An object is part of two targets. List each object once.")
    return checked[0][0], [character for _, character in checked]


def _present(source: Character, asked: list[str], options: Options) -> tuple[list[str], list[str]]:
    """The kinds to move, and a sentence for those that the source lacks."""
    kinds = present_kinds(source, asked, options)
    lacking = " or ".join(_KINDS[kind][0] for kind in asked if kind not in kinds)
    sentence = f'The source "{source.objects[0].name}" has no {lacking} to transfer.'
    if not kinds:
        raise InputError(f"{sentence} Choose other data, or swap source and target.")
    if "TEXTURES" in kinds and "MATERIALS" in kinds:
        kinds.remove("MATERIALS")  # baking brings the slots too
    return kinds, [sentence] if lacking else []


def tidy(pairs: list[Pair]) -> None:
    """Remove what an earlier transfer made and this one replaced, and give the new data its names."""
    for step in (step for pair in pairs for step in pair.afterwards):
        step()
    left = {block for pair in pairs for block in pair.replaced if MADE in block and not block.library}
    while unused := {block for block in left if _is_unused(block, left)}:
        left -= unused
        bpy.data.batch_remove(unused)
    for pair in pairs:
        for block in pair.made:
            block.name = block[MADE]


def _is_unused(block: bpy.types.ID, replaced: set[bpy.types.ID]) -> bool:
    if not isinstance(block, bpy.types.Object):
        return bool(block.users <= (isinstance(block, bpy.types.Action) and block.use_fake_user))
    # A rig and the Empties that it aims at hold each other.
    own = {child for child in block.children if child.type == "EMPTY"} & replaced if block.data else set()
    users = bpy.data.user_map(subset=[block])[block] - {block, block.data, *own}
    return all(isinstance(user, bpy.types.Collection | bpy.types.Scene) for user in users)
