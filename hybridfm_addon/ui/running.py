"""Operators that wait for the child process: blocking in a script, and with a progress bar in a window."""

import time
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import bpy

from hfm_core import InputError

from ..child import ChildError
from . import status

_TICK = 0.1


class Work(Protocol):
    @property
    def fraction(self) -> float: ...
    @property
    def stage(self) -> str: ...
    def poll(self) -> bool: ...
    def cancel(self) -> None: ...


Steps = Generator[Work, None, None]


@dataclass
class Pause:
    """One tick in which a stage's name is drawn, before work that holds up Blender itself."""

    stage: str
    fraction: float = 1.0

    def poll(self) -> bool:
        return True

    def cancel(self) -> None:
        """Nothing has started yet."""


@dataclass
class Run:
    steps: Steps
    work: Work
    cancelled: bool = False

    @property
    def text(self) -> str:
        return f"{self.work.stage[:1].upper()}{self.work.stage[1:]}  {self.work.fraction:.0%}"

    def stop(self) -> None:
        self.cancelled = True
        self.work.cancel()
        self.steps.close()


current: Run | None = None  # one at a time


def stop() -> None:
    global current
    if current:
        current.stop()
    current = None


def is_idle(operator: Any) -> bool:
    if current:
        operator.poll_message_set("HybridFM is working. Wait for it, or press Esc")
    return current is None


class Reporting(bpy.types.Operator):
    """An operator whose `act` may raise the errors that users are meant to see."""

    def act(self, context: bpy.types.Context) -> None:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        return self.guarded(lambda: self.act(context))

    def guarded(self, action: Callable[[], set[str] | None]) -> set[str]:
        try:
            return action() or {"FINISHED"}
        except (InputError, ChildError) as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        finally:
            status.changed()

    def warn(self, sentences: Iterable[str]) -> None:
        for sentence in dict.fromkeys(sentences):
            self.report({"WARNING"}, sentence)


class Waiting(Reporting):
    """`steps` yields each piece of work and goes on when it is over. It must hold no Blender data across a yield."""

    def steps(self, in_window: bool) -> Steps:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return is_idle(cls)

    def act(self, context: bpy.types.Context) -> None:
        for work in self.steps(in_window=False):
            try:
                while not work.poll():
                    time.sleep(0.01)
            finally:
                work.cancel()  # which spares work that is over

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        global current
        if bpy.app.background or context.window is None:
            return self.execute(context)
        self._run = current = Run(self.steps(in_window=True), Pause("Starting", 0))
        self._timer = context.window_manager.event_timer_add(_TICK, window=context.window)
        result = self._advance(context)
        if result != {"PASS_THROUGH"}:
            return result
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        escaped = event.type == "ESC" and event.value == "PRESS"
        if escaped or self._run.cancelled:
            self.cancel(context)
            self.report({"INFO"}, "Cancelled. Nothing was changed")
            return {"CANCELLED"}
        return self._advance(context) if event.type == "TIMER" else {"PASS_THROUGH"}

    def cancel(self, context: bpy.types.Context) -> None:
        """Blender calls this too, when it opens another file or closes the window."""
        global current
        self._run.stop()
        if current is self._run:
            current = None
        context.window_manager.event_timer_remove(self._timer)
        _redraw_progress(context)

    def _advance(self, context: bpy.types.Context) -> set[str]:
        run = self._run
        _redraw_progress(context)
        if not run.work.poll() or status.is_dragging(context):
            return {"PASS_THROUGH"}

        def step() -> set[str] | None:
            work = next(run.steps, None)
            run.work = work or run.work
            return {"PASS_THROUGH"} if work else None

        result = {"CANCELLED"}
        try:
            result = self.guarded(step)
        finally:
            if result != {"PASS_THROUGH"}:
                self.cancel(context)
        return result


class HYBRIDFM_OT_cancel(bpy.types.Operator):
    """Stop at once and change nothing (Esc)"""

    bl_idname = "hybridfm.cancel"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        stop()
        _redraw_progress(context)
        return {"FINISHED"}


def _redraw_progress(context: bpy.types.Context) -> None:
    status.redraw(viewport=False)
    if context.workspace:
        context.workspace.status_text_set_internal(None)  # the status bar is in no screen's list of areas


def draw_progress(layout: bpy.types.UILayout) -> None:
    if current:
        row = layout.row(align=True)
        row.progress(factor=current.work.fraction, text=current.text)
        row.operator("hybridfm.cancel", text="", icon="CANCEL")


def draw_in_status_bar(header: Any, context: bpy.types.Context) -> None:
    if current:
        row = header.layout.row()
        row.ui_units_x = 14
        draw_progress(row)


CLASSES = (HYBRIDFM_OT_cancel,)
