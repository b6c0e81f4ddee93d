"""A throw-away copy of the target, on which a plan takes the steps that later ones build on: cuts and new UVs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import bpy

from ..scene.character import read_character
from .pair import Pair

_STANDS_FOR = "hfm_draft_of"


@contextmanager
def drafted(pair: Pair) -> Iterator[Pair]:
    """The pair with a target that is in no collection, so that it is neither shown nor saved."""
    blocks: list[bpy.types.ID] = []
    try:
        for obj in pair.target.objects:
            blocks += [copy := obj.copy(), mesh := obj.data.copy()]
            copy.data, copy[_STANDS_FOR] = mesh, obj.name
            copy.use_fake_user = mesh.use_fake_user = False
        yield replace(pair, target=read_character(blocks[::2], "target"), notes=[])
    finally:
        with suppress(ReferenceError):  # an undo has taken them already
            bpy.data.batch_remove(blocks)


def shown_name(obj: bpy.types.Object) -> str:
    """The name that the user knows an object by, be it a draft."""
    return str(obj.get(_STANDS_FOR, obj.name))
