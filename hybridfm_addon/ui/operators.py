"""Match, Transfer and Wrap."""

from collections.abc import Callable, Generator
from typing import Any

import bpy

from hfm_core import InputError
from hfm_core.progress import Progress, portion, silent

from .. import api
from ..plans import Plan, carried_out
from ..scene import landmarks, preview, stored
from ..scene.editing import object_mode, transaction
from ..scene.matching import Matching
from ..transfer.pair import Made
from ..transfer.run import plan_transfer
from ..transfer.wrap import plan_wrap
from .accessories import select_suspect
from .pair import Meshes, OnPair, Pair, found_again, put_in_panel
from .properties import (
    KINDS,
    MaskOptions,
    MatchOptions,
    TransferOptions,
    detail_property,
    kinds_property,
    match_options,
    transfer_options,
    wrap_property,
)
from .running import Steps, Waiting, Work
from .watching import Watch

Writing = Callable[[], tuple[str, list[str]]]  # writes, and gives what was done and the notes on it, for the user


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
    def match(self, pair: Pair, options: dict[str, Any], in_window: bool, only_first: bool = False) -> Steps:
        """Match every target, or only the first, and store and report the maps."""
        if in_window:
            _leave_edit_mode()
        marks = pair.marks()
        chosen = pair._replace(targets=pair.targets[:1]) if only_first else pair
        chosen, matches = yield from _match_each(chosen, options, again=True)
        with object_mode(chosen.receivers), transaction(chosen.receivers if len(matches) > 1 else []) as copied:
            maps = [matching.finish() for matching in matches]
        self.warn(copied)
        if in_window:
            put_in_panel(bpy.context, found_again(marks))
        for target, found in zip(chosen.targets, maps, strict=True):
            self.warn(found.warnings)
            if any(name.endswith("suspect") for name in found._marked):
                self.warn(select_suspect(chosen._replace(targets=[target]).characters(), found))
            grade, sentence = preview.verdict(found.confidence)
            self.report({"WARNING" if grade == "POOR" else "INFO"}, f"{quoted_names(target)}: {sentence}")


class HYBRIDFM_OT_match(_Matching):
    """Find, for every point of the target, the same point on the source. The meshes need no aligning"""

    bl_idname = "hybridfm.match"
    bl_label = "Match"
    bl_options = {"UNDO"}

    def steps(self, in_window: bool) -> Steps:
        return self.match(self.pair(bpy.context), match_options(self.settings(bpy.context)), in_window)


class Rematching(_Matching):
    """An operator that goes on from the stored match."""

    def stored_options(self) -> tuple[Pair, dict[str, Any]]:
        """The pair, and the options that its first target was matched with, but for landmarks placed since."""
        pair = self.pair(bpy.context)
        head = stored.header(pair.target[0])
        if head is None or api.stored_map(pair.source, pair.target) is None:
            raise InputError("There is no match to go on from. Press Match first.")
        placed = any(landmarks.PROPERTY in obj for obj in pair.target)
        return pair, head.options | {"landmarks": None if placed else head.options.get("landmarks")}


class HYBRIDFM_OT_next_guess(Rematching):
    """Replace the stored match by the next best one that really differs, such as the same turned front to back"""

    bl_idname = "hybridfm.next_guess"
    bl_label = "Try Next Guess"
    bl_options = {"UNDO"}

    def steps(self, in_window: bool) -> Steps:
        pair, options = self.stored_options()
        if options.get("method") != "auto":
            raise InputError("Only the Automatic method has further guesses. Match with it first.")
        yield from self.match(pair, options | {"guess": options.get("guess", 0) + 1}, in_window, only_first=True)


class UsingMap(_Matching):
    """An operator that matches first where no valid map is stored."""

    stage = ""
    chooses_source = False  # whether the plan may add to the source, and so must do the matching itself

    def choices(self, settings: Any) -> dict[str, Any]:
        raise NotImplementedError

    def plan(self, pair: Pair, progress: Progress, finished: list[Matching], **options: Any) -> Plan[Writing]:
        raise NotImplementedError

    def others(self, choices: dict[str, Any]) -> list[bpy.types.Object]:
        """The meshes that the plan reads besides the pair."""
        return []

    def steps(self, in_window: bool) -> Steps:
        settings, pair = self.settings(bpy.context), self.pair(bpy.context)
        choices, options = self.choices(settings), match_options(settings)
        if in_window:
            _leave_edit_mode()
        elif not self.panel:  # a script's options hold even against a stored map, and nothing needs drawing
            return self.conclude(*carried_out(self.plan(pair, silent, [], **choices, **options)))
        matches: list[Matching] = []
        if not self.chooses_source:
            pair, matches = yield from _match_each(pair, options, again=False)
        elif any(api.stored_map(pair.source, target) is None for target in pair.targets):
            choices |= options
        watch, objects = Watch(self.stage), pair.source + pair.receivers + self.others(choices)
        self.conclude(*(yield from watch.over(self.plan(pair, watch.report, matches, **choices), objects)))
        put_in_panel(bpy.context, pair)

    def plan_each(
        self, pair: Pair, plan: Callable[[Meshes, Progress], Plan[Callable[[], Made]]], progress: Progress, also: Meshes
    ) -> Plan[Callable[[], Made]]:
        """One plan for each target, written as one change, which may touch `also`."""
        writes, count = [], len(pair.targets)
        for index, target in enumerate(pair.targets):
            writes.append((yield from plan(target, portion(progress, index, count))))
        own = [obj for obj in pair.receivers if not (obj.library or obj.override_library)]

        def write() -> Made:
            with transaction(own + also if count > 1 else []) as copied:
                results = [each() for each in writes]
            return [obj for made, _ in results for obj in made], copied + [n for _, notes in results for n in notes]

        return write

    def conclude(self, done: str, notes: list[str]) -> None:
        self.report({"INFO"}, done)
        self.warn(notes)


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

    def plan(self, pair: Pair, progress: Progress, finished: list[Matching], **options: Any) -> Plan[Writing]:
        data = options.pop("data")
        write = yield from plan_transfer(pair.source, pair.targets, data, options, progress, finished)
        kinds = ", ".join(label for kind, (label, _) in KINDS.items() if kind in data)
        return lambda: (f"Transferred to {quoted_names(pair.receivers)}: {kinds}", write())


class HYBRIDFM_OT_wrap(MaskOptions, UsingMap):
    """Make a mesh that has the source's topology and the target's shape, for retopology and morphs"""

    bl_idname = "hybridfm.wrap"
    bl_label = "Wrap"
    bl_options = {"UNDO"}
    stage = "Wrapping"

    as_shape_key: wrap_property()
    bake_detail: detail_property()
    __annotations__ |= {"resolution": TransferOptions.__annotations__["resolution"]}

    def choices(self, settings: Any) -> dict[str, Any]:
        return {
            name: getattr(settings, name)
            for name in ("as_shape_key", "bake_detail", "resolution", *MaskOptions.__annotations__)
        }

    def plan(self, pair: Pair, progress: Progress, finished: list[Matching], **options: Any) -> Plan[Writing]:
        as_key = options.pop("as_shape_key")
        write_all = yield from self.plan_each(
            pair,
            lambda target, part: plan_wrap(pair.source, target, as_key, options, part, finished),
            progress,
            pair.source if as_key else [],
        )

        def write() -> tuple[str, list[str]]:
            made, notes = write_all()
            return f"{'Added a shape key to' if as_key else 'Made'} {quoted_names(made)}", notes

        return write


CLASSES = (HYBRIDFM_OT_match, HYBRIDFM_OT_next_guess, HYBRIDFM_OT_transfer, HYBRIDFM_OT_wrap)
