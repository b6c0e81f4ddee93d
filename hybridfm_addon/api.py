"""The add-on as plain functions, for the Python console and for the operators."""

from collections.abc import Iterable, Mapping
from typing import Any

import bpy

from hfm_core.correspondence import Correspondence
from hfm_core.io.storage import FilePath
from hfm_core.progress import Progress, silent

from .plans import carried_out
from .rigging.auto import Rigged, plan_auto_rig
from .rigging.rebind import plan_rebind
from .rigging.retarget import plan_bone_map, plan_retarget
from .scene import stored
from .scene.character import Objects, read_character
from .scene.matching import Matching, checked_pair, reusable_map
from .transfer.refit import plan_refit
from .transfer.run import plan_transfer
from .transfer.wrap import plan_wrap


def match(source: Objects, target: Objects, *, progress: Progress | None = None, **options: Any) -> Correspondence:
    """Match two characters, each an object or a list of objects, and store the map on the target."""
    return Matching(source, target, **options).finish(progress)


def transfer(
    source: Objects,
    target: Objects | Iterable[Objects],
    data: str | Iterable[str],
    *,
    progress: Progress | None = None,
    **options: Any,
) -> list[str]:
    """Move kinds of data to the target, wholly or not at all, matching first where no valid map is stored.

    A list of objects is one character, and a list of lists is several targets. The options are those of
    `transfer.options.Options` and of `match`. Returns sentences for the user.
    """
    return carried_out(plan_transfer(source, target, data, options, progress or silent))


def wrap(
    source: Objects, target: Objects, *, as_shape_key: bool = False, progress: Progress | None = None, **options: Any
) -> list[bpy.types.Object]:
    """The source's topology in the target's shape: new objects, or the source's own with a new shape key.

    The vertices that it could not lay on the target are selected. With `bake_detail=True`, a new object gets a normal
    map of the target and its colours, of the size `resolution`.
    """
    return carried_out(plan_wrap(source, target, as_shape_key, options, progress or silent))[0]


def refit(
    source: Objects, target: Objects, objects: Objects, *, progress: Progress | None = None, **options: Any
) -> list[bpy.types.Object]:
    """Copies of the clothes, hair or armour that the source wears, fitted to the target, in the order of `objects`.

    The options are `rigid`, `rigid_group`, `limit`, `hide_covered` and `offset`, and those of `match`.
    """
    return carried_out(plan_refit(source, target, objects, options, progress or silent))[0]


def auto_rig(
    target: Objects, *, skeleton: str = "MIXAMO", kind: str = "AUTO", progress: Progress | None = None, **options: Any
) -> Rigged:
    """Rig a character from a built-in template. The result has its `rig`, `warnings` and `kind`.

    The options are those of a transfer's weights and of `match`.
    """
    return carried_out(plan_auto_rig(target, skeleton, kind, options, progress or silent))


def retarget(
    source: Objects,
    target: Objects,
    bones: Mapping[str, str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> list[str]:
    """Put the source's clips on the rig that the target already has. Either may be meshes or an armature.

    `bones` is as `bone_map` returns it. Returns sentences for the user.
    """
    return carried_out(plan_retarget(source, target, bones, options, progress or silent))


def bone_map(source: Objects, target: Objects, *, progress: Progress | None = None, **options: Any) -> dict[str, str]:
    """The target's bone for each of the source's that has one."""
    return carried_out(plan_bone_map(source, target, options, progress or silent))


def rebind(target: Objects, *, progress: Progress | None = None) -> list[str]:
    """After joints of a character's rig were moved or bones added: new weights, and corrected copies of its clips.

    Returns sentences for the user.
    """
    return carried_out(plan_rebind(target, progress or silent))


def stored_map(source: Objects, target: Objects, **options: Any) -> Correspondence | None:
    """The map on the target, or None if it is absent, stale, another source's or was matched with other options."""
    sources, targets = checked_pair(source, target)
    return reusable_map(read_character(sources, "source"), read_character(targets, "target"), options)


def store_map(source: Objects, target: Objects, path: FilePath) -> Correspondence:
    """Store on the target the map in a file: one that `Correspondence.save` wrote, or a list of source vertices."""
    sources, targets = checked_pair(source, target)
    return stored.store_file(read_character(sources, "source"), read_character(targets, "target"), path)
