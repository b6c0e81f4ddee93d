"""Which objects an operator works on: those named, those selected, or those in the panel."""

from typing import Any, NamedTuple

import bpy
from bpy.props import BoolProperty, StringProperty

from hfm_core import InputError

from ..scene.character import Character, read_character
from ..scene.matching import checked_pair, identity
from .properties import plain

Meshes = list[bpy.types.Object]
_HOW = "Select the target, then Shift-select the source."


class Pair(NamedTuple):
    source: Meshes
    targets: list[Meshes]  # a character each

    @property
    def target(self) -> Meshes:
        """The first, which is the one that the viewport's tools work on."""
        return self.targets[0]

    @property
    def receivers(self) -> Meshes:
        return [obj for target in self.targets for obj in target]

    def characters(self) -> tuple[Character, Character]:
        return read_character(self.source, "source"), read_character(self.target, "target")

    def marks(self) -> list[list[Any]]:
        """What finds the objects again after an undo. A deleted object may linger in the file, in no collection."""
        return [[_mark(obj) for obj in character] for character in (self.source, *self.targets)]


def found_again(marks: list[list[Any]]) -> Pair:
    present = {identity(obj): obj for obj in bpy.data.objects}
    if any(mark[0] not in present or _mark(present[mark[0]]) != mark for character in marks for mark in character):
        raise InputError("An object was deleted meanwhile, so nothing was changed. Choose the meshes again.")
    source, *targets = ([present[key] for key, _ in character] for character in marks)
    return Pair(source, targets)


def _mark(obj: bpy.types.Object) -> Any:
    return identity(obj), bool(obj.users_collection)


def selected_pair(context: bpy.types.Context, source: str = "", target: str = "") -> Pair:
    """Where a name is missing: from the active object to the other selected ones, as in Transfer Mesh Data."""
    giver = named(source) if source else context.view_layer.objects.active
    others = [named(target)] if target else [obj for obj in selected_meshes(context) if obj != giver]
    if giver is None or not others:
        raise InputError(_HOW)
    return _checked(Pair([giver], [[obj] for obj in others]))


def panel_pair(context: bpy.types.Context) -> Pair:
    """The meshes in the panel's fields or, while both are empty, the selected ones."""
    source, target = (in_panel(context, role) for role in ("source", "target"))
    if not source and not target:
        return selected_pair(context)
    if not source or not target:
        raise InputError(f"Choose the {'target' if source else 'source'} above.")
    return _checked(Pair(source, [target] if context.scene.hybridfm.one_target else [[obj] for obj in target]))


def in_panel(context: bpy.types.Context, role: str) -> Meshes:
    settings = context.scene.hybridfm
    objects = [getattr(settings, role), *(part.object for part in getattr(settings, f"{role}_parts"))]
    return [obj for obj in objects if obj and obj.name in context.scene.objects] if objects[0] else []


def fill_panel(context: bpy.types.Context, role: str, objects: Meshes) -> None:
    settings = context.scene.hybridfm
    setattr(settings, role, objects[0] if objects else None)
    for obj in objects[1:]:
        getattr(settings, f"{role}_parts").add().object = obj


def put_in_panel(context: bpy.types.Context, pair: Pair) -> None:
    fill_panel(context, "source", pair.source)
    fill_panel(context, "target", pair.receivers)
    context.scene.hybridfm.one_target = len(pair.targets) < len(pair.receivers)


def release_deleted(scene: bpy.types.Scene) -> None:
    """A field counts as a user of its object, and would keep a deleted one in the file."""
    for role in ("source", "target"):
        parts = getattr(scene.hybridfm, f"{role}_parts")
        for holder, name in [(part, "object") for part in parts] + [(scene.hybridfm, role)]:
            if getattr(holder, name) and not getattr(holder, name).users_collection:
                setattr(holder, name, None)


def selected_meshes(context: bpy.types.Context) -> Meshes:
    return [obj for obj in context.view_layer.objects.selected if obj and obj.type == "MESH"]


def named(name: str) -> bpy.types.Object:
    if name not in bpy.data.objects:
        raise InputError(f'There is no object "{name}". Check the name in the Outliner.')
    return bpy.data.objects[name]


def _checked(pair: Pair) -> Pair:
    checked_pair(pair.source, pair.receivers)
    return pair


class OnPair:
    """An operator that works on a source and a target."""

    source: plain(StringProperty, "Source", "Name of the mesh that has the data. Empty for the active object")
    target: plain(StringProperty, "Target", "Name of the mesh that receives it. Empty for the other selected objects")
    panel: plain(BoolProperty, "From Panel", "Take the meshes and the options from the sidebar", options={"HIDDEN"})
    why_not: plain(StringProperty, "Why Not", "What keeps the button disabled", options={"HIDDEN"})

    @classmethod
    def tip(cls, properties: Any) -> str:
        return cls.__doc__ or ""

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        """`poll` cannot give the reason: it must let through a script's call, whose names it does not see."""
        return cls.tip(properties) + (f".\nDisabled: {properties.why_not.rstrip('.')}" if properties.why_not else "")

    def pair(self, context: bpy.types.Context) -> Pair:
        if self.panel:
            return panel_pair(context)
        try:
            return selected_pair(context, self.source, self.target)
        except InputError:
            if self.source or self.target or not in_panel(context, "source"):
                raise
            return panel_pair(context)

    def settings(self, context: bpy.types.Context) -> Any:
        return context.scene.hybridfm if self.panel else getattr(self, "properties")  # noqa: B009
