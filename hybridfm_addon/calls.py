"""Tasks in the child process for code that is changing the scene, and a way to keep Blender alive meanwhile.

Such code cannot pause: the user would see, edit or save a scene that is half changed. So under a `Replay` a slow task
raises `Pending`, which takes every change back. Blender runs while the task does, and the code then starts over and
finds the results waiting.
"""

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hfm_core.io.cache import fingerprint
from hfm_core.progress import Progress, silent

from .child import STARTING, Job

PATIENCE = 0.3  # seconds for which Blender may stand still for a task; a shorter stop reads as a click's own delay
_POLL = 0.005  # seconds


class Pending(BaseException):
    """A task is still under way. It is no error, so no handler of errors may catch it."""


class Replay:
    """The tasks of one operation, across its attempts. Between two attempts it is the work that is awaited."""

    def __init__(self, stage: str) -> None:
        self.fraction, self.stage = 0.0, stage
        self._jobs: dict[str, Job] = {}
        self._awaited: tuple[str, Progress] | None = None
        self._began = 0.0

    @contextmanager
    def attempt(self) -> Iterator[None]:
        global _current
        _current, self._began = self, time.monotonic()
        try:
            yield
        finally:
            _current = None

    def report(self, fraction: float, stage: str) -> None:
        """The progress callback of the whole operation."""
        if fraction >= self.fraction:
            self.fraction, self.stage = fraction, stage

    def poll(self) -> bool:
        if self._awaited is None:
            return True
        job, progress = self._jobs[self._awaited[0]], self._awaited[1]
        over = job.poll()
        if job.stage != STARTING:
            progress(job.fraction, job.stage)
        return over

    def cancel(self) -> None:
        if self._awaited:
            self._jobs[self._awaited[0]].cancel()

    def result(self, task: str, progress: Progress, arguments: dict[str, Any]) -> Any:
        """A task is known by its arguments, so one that an edit of the scene has outdated is simply run anew."""
        key = fingerprint(task, arguments)
        if self._awaited and self._awaited[0] == key:
            self._awaited = None
        if key not in self._jobs:
            job = self._jobs[key] = Job(task, **arguments)
            if self._awaited:  # the last result went unused, and so might this one, for ever
                job.wait(progress)
            # Waiting as long as the attempt has taken keeps the repeated work under the time of the tasks.
            now = time.monotonic()
            deadline = now + max(PATIENCE, now - self._began) * bool(PATIENCE)
            while not job.poll():
                if time.monotonic() >= deadline:
                    self._awaited = key, progress
                    raise Pending
                time.sleep(_POLL)
        return copy.deepcopy(self._jobs[key].wait())


_current: Replay | None = None


def call(task: str, progress: Progress = silent, **arguments: Any) -> Any:
    """The result of one of `hfm_core.worker.serve.TASKS`."""
    return _current.result(task, progress, arguments) if _current else Job(task, **arguments).wait(progress)
