"""The add-on as plain functions, for the Python console and for the operators."""

from collections.abc import Callable, Iterable
from typing import Any

import bpy
from numpy.typing import ArrayLike

from hfm_core.correspondence import Correspondence

from .scene import stored
from .scene.character import Objects, read_character
from .scene.matching import Matching, checked_pair, reusable_map

Progress = Callable[[float, str], None]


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
    from .transfer.run import run

    return run(source, target, data, options, progress)


def wrap(
    source: Objects, target: Objects, *, as_shape_key: bool = False, progress: Progress | None = None, **options: Any
) -> list[bpy.types.Object]:
    """The source's topology in the target's shape: new objects, or the source's own with a new shape key."""
    from .transfer.wrap import run

    return run(source, target, as_shape_key, options, progress)


def stored_map(source: Objects, target: Objects, **options: Any) -> Correspondence | None:
    """The map on the target, or None if it is absent, stale, another source's or was matched with other options."""
    sources, targets = checked_pair(source, target)
    return reusable_map(read_character(sources, "source"), read_character(targets, "target"), options)


def store_map(source: Objects, target: Objects, given: Correspondence | ArrayLike) -> Correspondence:
    """Store a map from elsewhere: one from `hfm_core`, or the source vertex of each target vertex."""
    sources, targets = checked_pair(source, target)
    pair = read_character(sources, "source"), read_character(targets, "target")
    found = stored.adopted(*pair, given)
    stored.store(*pair, found)
    return found
