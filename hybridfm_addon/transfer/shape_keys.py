"""Shape keys, with their settings and drivers."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np

from hfm_core.transfer.mixing import mixed
from hfm_core.transfer.options import Options, chosen_names

from ..plans import Plan, computed
from ..scene.arrays import read, rest_positions, write
from ..scene.character import Character, Part
from ..scene.drivers import counterparts, retarget
from ..scene.skin import rigs_of
from ..scene.tracks import copy_tracks
from .pair import Pair, Write
from .weights import plan_groups


def found(source: Character, options: Options) -> list[str]:
    keys = _keys(source)
    names = chosen_names(options.shape_keys, keys, "shape key")
    if options.shape_keys == "ACTIVE":
        active = [obj.active_shape_key.name for obj in source.objects if obj.active_shape_key]
        names = [name for name in names if name in active]
    for name in names:  # grows, since a key means nothing without the one that it is relative to
        if (base := keys[name].relative_key.name) in keys and base not in names:
            names.append(base)
    return [name for name in keys if name in names]


def plan(pair: Pair) -> Plan[Write]:
    names = found(pair.source, pair.options)
    masks = [key.vertex_group for name, key in _keys(pair.source).items() if name in names]
    write_masks = yield from plan_groups(pair, masks)
    rest, given = {obj: rest_positions(obj.data) for obj in pair.source.objects}, []
    for name in names:
        offsets = np.concatenate([_offsets(part, name, rest[part.object]) for part in pair.source.parts])
        given.append((rows := np.flatnonzero(offsets.any(axis=1)), offsets[rows]))
    results = yield from computed("shape_keys", pair.progress, mapping=pair.mapping, keys=given)

    def write(pair: Pair) -> None:
        write_masks(pair)
        _write_keys(pair, dict(zip(names, results, strict=True)))

    return write


def _write_keys(pair: Pair, results: dict[str, Any]) -> None:
    keys = {name: key for name, key in _keys(pair.source).items() if name in results}
    rest = {obj: rest_positions(obj.data) for obj in pair.target.objects}
    copies = {obj: _blocks(obj, keys) for obj in pair.target.objects}
    for name, offsets in _moved(pair, results):
        for part in pair.target.own_parts:
            points = copies[part.object][name].data
            new = rest[part.object] + offsets[part.vertices] @ np.linalg.pinv(part.matrix[:3, :3]).T
            write(points, "co", mixed(read(points, "co", width=3), new, pair.factor[part.vertices]))
    for obj, blocks in copies.items():
        for name, key in keys.items():
            _copy_settings(key, blocks[name], blocks.get(key.relative_key.name, obj.data.shape_keys.reference_key))
        if pair.options.drivers:
            _copy_animation(pair, obj, [(key, blocks[name]) for name, key in keys.items()])


def _moved(pair: Pair, results: dict[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    """Each key's (n, 3) offsets on the target, in the world."""
    doubts = defaultdict(list)
    for name, ((rows, values), doubt) in results.items():
        offsets = np.zeros_like(pair.target.mesh.vertices)
        offsets[rows] = values
        doubts[doubt].append(f'"{name}"')
        yield name, offsets
    for doubt, keys in doubts.items():
        cause = "the match is doubtful where they move" if doubt == "region" else f"no {doubt} was found on the target"
        cure = "Add landmarks there" if doubt == "region" else "Add landmarks on its corners and both its edges"
        pair.notes += [f"Check the shape keys {', '.join(keys)}: {cause}. {cure}, and match again."] * bool(doubt)


def key_named(obj: bpy.types.Object, name: str) -> bpy.types.ShapeKey:
    """An object's key of that name, made at rest and at 0 if there was none. Never its basis."""
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Rest" if name == "Basis" else "Basis", from_mix=False)
    keys = obj.data.shape_keys
    if name == keys.reference_key.name:
        name += " (transferred)"
    if name not in keys.key_blocks:
        key = obj.shape_key_add(name=name, from_mix=False)
        key.value = 0
        write(key.data, "co", rest_positions(obj.data))
    return keys.key_blocks[name]


def _keys(character: Character) -> dict[str, bpy.types.ShapeKey]:
    """Keys of one name on several objects are one key, with the settings of the first."""
    keys: dict[str, bpy.types.ShapeKey] = {}
    for obj in character.objects:
        for key in obj.data.shape_keys.key_blocks[1:] if obj.data.shape_keys else ():
            keys.setdefault(key.name, key)
    return keys


def _blocks(obj: bpy.types.Object, keys: dict[str, bpy.types.ShapeKey]) -> dict[str, bpy.types.ShapeKey]:
    theirs = next(iter(keys.values())).id_data
    if not obj.data.shape_keys:
        obj.shape_key_add(name=theirs.reference_key.name, from_mix=False)
        obj.data.shape_keys.use_relative, obj.data.shape_keys.eval_time = theirs.use_relative, theirs.eval_time
    return {name: key_named(obj, name) for name in keys}


def _offsets(part: Part, name: str, rest: np.ndarray) -> np.ndarray:
    """(n, 3) in the world. They are read from the key itself, so the sliders' values do not matter."""
    keys = part.object.data.shape_keys
    if not keys or name not in keys.key_blocks:
        return np.zeros(rest.shape)
    return (read(keys.key_blocks[name].data, "co", width=3) - rest) @ part.matrix[:3, :3].T


def _copy_settings(key: bpy.types.ShapeKey, copy: bpy.types.ShapeKey, base: bpy.types.ShapeKey) -> None:
    copy.relative_key = base
    # Blender keeps the minimum below the maximum, so the first may take only after the second.
    for name in ("slider_min", "slider_max", "slider_min", "vertex_group", "interpolation", "mute"):
        setattr(copy, name, getattr(key, name))


def _copy_animation(pair: Pair, obj: bpy.types.Object, keys: list[tuple[bpy.types.ShapeKey, ...]]) -> None:
    ours = obj.data.shape_keys
    swaps = counterparts(pair.source.objects, obj, rigs_of(pair.source), next(iter(rigs_of(pair.target)), None))
    for key, copy in keys:
        theirs, prefix = key.id_data.animation_data, key.path_from_id() + "."
        if not theirs:
            continue
        animation = ours.animation_data or ours.animation_data_create()
        for curve in theirs.drivers:
            if curve.data_path.startswith(prefix) or curve.data_path == "eval_time":
                path = curve.data_path.replace(prefix, f"{copy.path_from_id()}.", 1)
                if old := animation.drivers.find(path):
                    animation.drivers.remove(old)
                new = animation.drivers.from_existing(src_driver=curve)
                new.data_path = path
                retarget(new.driver, swaps)
        if theirs.action and not animation.action:
            animation.action = theirs.action
            if hasattr(animation, "action_slot"):
                animation.action_slot = theirs.action_slot
        copy_tracks(theirs, animation)
