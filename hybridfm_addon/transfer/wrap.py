"""Wrap: the source's topology in the target's shape."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core import InputError
from hfm_core.geometry.vectors import transformed
from hfm_core.progress import Progress, portion
from hfm_core.transfer.mixing import mixed
from hfm_core.transfer.options import Options
from hfm_core.transfer.rig.bones import turned

from ..plans import Plan, computed
from ..scene import stored
from ..scene.arrays import read, rest_positions, write
from ..scene.character import Objects, read_character
from ..scene.matching import Matching, checked_pair
from ..scene.placement import world_matrix
from ..scene.preview import select_vertices
from .detail import bake_detail, shown_surface
from .pair import Made, Pair, matched_pair, split_options
from .shape_keys import key_named


def plan_wrap(
    source: Objects,
    target: Objects,
    as_shape_key: bool,
    given: dict[str, Any],
    progress: Progress,
    finished: Sequence[Matching] = (),
) -> Plan[Callable[[], Made]]:
    bakes = bool(given.get("bake_detail"))
    options, matching = split_options({name: given[name] for name in given if name != "bake_detail"}, Options)
    if bakes and as_shape_key:
        raise InputError("Bake Detail needs a new object for its materials. Turn it off, or turn off As Shape Key.")
    sources, targets = checked_pair(source, target)
    character = read_character(sources, "source")
    pair = yield from matched_pair(character, targets, options, matching, portion(progress, 0, 2), finished)
    points, *fit = yield from computed("wrap", portion(progress, 1, 2), mapping=pair.mapping, factor=pair.factor)
    if detail := shown_surface(pair.target):
        points = yield from computed("onto_detail", cage=pair.target.mesh, detail=detail, points=points)
    keyed = not as_shape_key and any(obj.data.shape_keys for obj in sources)
    frames = (yield from computed("wrap_frames", mesh=character.mesh, points=points)) if keyed else None
    return partial(_write, pair, as_shape_key, bakes, frames, points, *fit)


def _write(
    pair: Pair,
    as_shape_key: bool,
    bakes: bool,
    frames: np.ndarray | None,
    points: np.ndarray,
    factor: np.ndarray,
    rotation: np.ndarray,
    faulty: np.ndarray,
) -> Made:
    target, faulty, results = pair.target.objects[0], faulty & (factor > 0), []
    # The source, set down at the target's origin and turned as the target is, but at its own size.
    move = np.eye(4)
    move[:3, :3] = rotation
    move[:3, 3] = np.array(world_matrix(target).translation) - rotation @ pair.source.parts[0].matrix[:3, 3]
    with pair.keeping_map(pair.source.objects if as_shape_key else []):
        for part in pair.source.own_parts:
            matrix, rest = move @ part.matrix, rest_positions(part.object.data)
            shape = mixed(rest, transformed(points[part.vertices], np.linalg.pinv(matrix)), factor[part.vertices])
            if as_shape_key:
                write(key_named(part.object, target.name).data, "co", shape)
            results.append(part.object if as_shape_key else _new_object(pair, part.object, shape, matrix))
            if frames is not None:
                own = (
                    np.linalg.pinv(np.array(results[-1].matrix_basis)[:3, :3])
                    @ frames[part.vertices]
                    @ part.matrix[:3, :3]
                )
                _turn_keys(results[-1].data, np.eye(3) + factor[part.vertices, None, None] * (own - np.eye(3)))
            if bakes:
                bake_detail(pair, results[-1])
            if faulty.any() or not as_shape_key:
                select_vertices(results[-1].data, faulty[part.vertices])
    bpy.context.view_layer.update()
    if faulty.any():
        pair.notes.append(
            f"{faulty.sum():,} vertices could not be laid on the target without folding or crushing the mesh. They are "
            "selected: look at them in Edit Mode, or add landmarks there and wrap again."
        )
    return results, pair.notes


def _new_object(pair: Pair, source: bpy.types.Object, shape: np.ndarray, matrix: np.ndarray) -> bpy.types.Object:
    """A copy with the source's UVs, materials, groups and keys, but not its rig or animation, which would not fit."""
    obj, target = source.copy(), pair.target.objects[0]
    obj.data = source.data.copy()
    obj.name = obj.data.name = f"{source.name} on {target.name}"
    obj.animation_data_clear()
    obj.constraints.clear()
    for modifier in [modifier for modifier in obj.modifiers if modifier.type == "ARMATURE"]:
        obj.modifiers.remove(modifier)
    for name in [name for name in obj.keys() if name.startswith("hfm_")]:  # noqa: SIM118 - not a dict
        del obj[name]
    stored.clear(obj)
    obj.parent, obj.matrix_basis, obj.hide_viewport = None, Matrix(matrix), False
    shape = transformed(shape, np.linalg.pinv(np.array(obj.matrix_basis, float)) @ matrix)  # an object holds no shear
    change = shape - rest_positions(obj.data)
    for key in obj.data.shape_keys.key_blocks if obj.data.shape_keys else ():
        write(key.data, "co", read(key.data, "co", width=3) + change)
    write(obj.data.vertices, "co", shape)
    obj.data.update()
    bpy.context.collection.objects.link(obj)
    return obj


def _turn_keys(mesh: bpy.types.Mesh, frames: np.ndarray) -> None:
    """Each vertex's offsets go through its (n, 3, 3) linear map."""
    rest = rest_positions(mesh)
    for key in mesh.shape_keys.key_blocks if mesh.shape_keys else ():
        write(key.data, "co", rest + turned(frames, read(key.data, "co", width=3) - rest))
