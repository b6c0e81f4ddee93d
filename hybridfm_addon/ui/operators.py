"""Match, Transfer and Wrap."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from hfm_core import InputError

from .. import api
from ..scene import landmarks, preview, stored
from ..scene.editing import object_mode, transaction
from ..scene.matching import Matching
from ..transfer.wrap import run_wrap
from .pair import OnPair, Pair, found_again, put_in_panel
from .properties import (
    KINDS,
    MaskOptions,
    MatchOptions,
    TransferOptions,
    kinds_property,
    match_options,
    transfer_options,
    wrap_property,
)
from .running import Pause, Steps, Waiting, Work


def _match_each(pair: Pair, options: dict[str, Any], again: bool) -> Generator[Work, None, tuple[Pair, list[Matching]]]:
    """Match one target after another. Nothing is stored yet, so cancelling at any point changes nothing."""
    marks, done = pair.marks(), []
    for index in range(len(pair.targets)):
        if again or api.stored_map(pair.source, pair.targets[index]) is None:
            done.append(Matching(pair.source, pair.targets[index], **options))
            yield done[-1]
            pair = found_again(marks)
    return pair, done


def _leave_edit_mode() -> None:
    """An undo step made in Edit Mode holds only the mesh that is being edited, so it could not take back the rest."""
    if bpy.context.mode.startswith("EDIT"):
        bpy.ops.object.mode_set(mode="OBJECT")
        bpy.ops.ed.undo_push(message="Object Mode")


def quoted_names(objects: list[bpy.types.Object]) -> str:
    return f'"{objects[0].name}"' + (f" and {len(objects) - 1} more" if len(objects) > 1 else "")


class _Matching(OnPair, MatchOptions, Waiting):
    @contextmanager
    def as_one_change(self, pair: Pair, needed: bool) -> Iterator[None]:
        """Each step is all or nothing by itself. Several need a transaction around them."""
        if not needed:
            yield
            return
        with object_mode(), transaction(pair.receivers) as notes:
            yield
        self.warn(notes)

    def match(self, pair: Pair, options: dict[str, Any], in_window: bool, only_first: bool = False) -> Steps:
        """Match every target, or only the first, and store and report the maps."""
        if in_window:
            _leave_edit_mode()
        marks = pair.marks()
        chosen = pair._replace(targets=pair.targets[:1]) if only_first else pair
        chosen, matches = yield from _match_each(chosen, options, again=True)
        with self.as_one_change(chosen, len(matches) > 1):
            maps = [matching.finish() for matching in matches]
        if in_window:
            put_in_panel(bpy.context, found_again(marks))
        for target, found in zip(chosen.targets, maps, strict=True):
            self.warn(found.warnings)
            grade, sentence = preview.verdict(found.confidence)
            self.report({"WARNING" if grade == "POOR" else "INFO"}, f"{quoted_names(target)}: {sentence}")


class HYBRIDFM_OT_match(_Matching):
    """Find, for every point of the target, the same point on the source. The meshes need no aligning"""

    bl_idname = "hybridfm.match"
    bl_label = "Match"
    bl_options = {"UNDO"}

    def steps(self, in_window: bool) -> Steps:
        return self.match(self.pair(bpy.context), match_options(self.settings(bpy.context)), in_window)


class HYBRIDFM_OT_next_guess(_Matching):
    """Replace the stored match by the next best one that really differs, such as the same turned front to back"""

    bl_idname = "hybridfm.next_guess"
    bl_label = "Try Next Guess"
    bl_options = {"UNDO"}

    def steps(self, in_window: bool) -> Steps:
        pair = self.pair(bpy.context)
        head = stored.header(pair.target[0])
        if head is None or api.stored_map(pair.source, pair.target) is None:
            raise InputError("There is no match to go on from. Press Match first.")
        if head.options.get("method") != "auto":
            raise InputError("Only the Automatic method has further guesses. Match with it first.")
        options = head.options | {"guess": head.options.get("guess", 0) + 1}
        options["landmarks"] = (
            None if any(landmarks.PROPERTY in obj for obj in pair.target) else options.get("landmarks")
        )
        yield from self.match(pair, options, in_window, only_first=True)


class UsingMap(_Matching):
    """An operator that matches first where no valid map is stored."""

    stage = ""

    def choices(self, settings: Any) -> dict[str, Any]:
        raise NotImplementedError

    def apply(self, pair: Pair, **options: Any) -> None:
        raise NotImplementedError

    def steps(self, in_window: bool) -> Steps:
        settings, pair = self.settings(bpy.context), self.pair(bpy.context)
        choices, options = self.choices(settings), match_options(settings)
        if in_window:
            _leave_edit_mode()
        elif not self.panel:  # a script's options hold even against a stored map, and nothing needs drawing
            return self.apply(pair, **choices, **options)
        pair, matches = yield from _match_each(pair, options, again=False)
        marks = pair.marks()
        yield Pause(self.stage)
        pair = found_again(marks)
        with self.as_one_change(pair, bool(matches)):
            for matching in matches:
                self.warn(matching.finish().warnings)
            self.apply(pair, **choices)
        put_in_panel(bpy.context, pair)


class HYBRIDFM_OT_transfer(TransferOptions, UsingMap):
    """Copy the chosen data from the source to the target, matching them first if need be"""

    bl_idname = "hybridfm.transfer"
    bl_label = "Transfer"
    bl_options = {"UNDO"}
    stage = "Transferring"

    data: kinds_property()

    @classmethod
    def tip(cls, properties: Any) -> str:
        chosen = [tip for kind, (_, tip) in KINDS.items() if kind in properties.data]
        return chosen[0] if len(chosen) == 1 else cls.__doc__ or ""

    def choices(self, settings: Any) -> dict[str, Any]:
        return {"data": set(settings.data), **transfer_options(settings)}

    def apply(self, pair: Pair, **options: Any) -> None:
        with cursor_progress() as progress:
            notes = api.transfer(pair.source, pair.targets, progress=progress, **options)
        kinds = ", ".join(label for kind, (label, _) in KINDS.items() if kind in options["data"])
        self.report({"INFO"}, f"Transferred to {quoted_names(pair.receivers)}: {kinds}")
        self.warn(notes)


class HYBRIDFM_OT_wrap(MaskOptions, UsingMap):
    """Make a mesh that has the source's topology and the target's shape, for retopology and morphs"""

    bl_idname = "hybridfm.wrap"
    bl_label = "Wrap"
    bl_options = {"UNDO"}
    stage = "Wrapping"

    as_shape_key: wrap_property()

    def choices(self, settings: Any) -> dict[str, Any]:
        return {name: getattr(settings, name) for name in ("as_shape_key", *MaskOptions.__annotations__)}

    def apply(self, pair: Pair, **options: Any) -> None:
        as_shape_key = options.pop("as_shape_key")
        with cursor_progress() as progress:
            results = [run_wrap(pair.source, target, as_shape_key, options, progress) for target in pair.targets]
        made = [obj for objects, _ in results for obj in objects]
        self.report({"INFO"}, f"{'Added a shape key to' if as_shape_key else 'Made'} {quoted_names(made)}")
        self.warn(note for _, notes in results for note in notes)


@contextmanager
def cursor_progress() -> Iterator[api.Progress]:
    """While Blender's own data is written nothing can be drawn, but the mouse cursor can count."""
    manager = bpy.context.window_manager
    manager.progress_begin(0, 100)
    try:
        yield lambda fraction, _: manager.progress_update(100 * fraction)
    finally:
        manager.progress_end()


CLASSES = (HYBRIDFM_OT_match, HYBRIDFM_OT_next_guess, HYBRIDFM_OT_transfer, HYBRIDFM_OT_wrap)
