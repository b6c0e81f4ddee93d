"""Read, compute, then write.

A plan is a generator that reads the scene, yields each task that the child process works on, and returns a function
that writes the results. It changes nothing, so Blender can stay alive meanwhile, and cancelling is just closing it.
Across a yield it holds arrays, names and whole data-blocks, but no node, bone or key, which an edit could free.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, NamedTuple, TypeAlias, TypeVar

from hfm_core.progress import Progress, silent

from .child import Job
from .scene.editing import object_mode

Result = TypeVar("Result")


class Awaited(NamedTuple):
    job: Job
    progress: Progress


Plan: TypeAlias = Generator[Awaited, None, Result]


def awaited(job: Job, progress: Progress) -> Plan[Any]:
    try:
        yield Awaited(job, progress)
        return job.wait()
    finally:
        job.cancel()  # which spares a job that is over


def computed(task: str, progress: Progress = silent, **arguments: Any) -> Plan[Any]:
    """The result of one of `hfm_core.worker.serve.TASKS`."""
    return (yield from awaited(Job(task, **arguments), progress))


def carried_out(plan: Plan[Callable[[], Result]]) -> Result:
    """Wait for each task, and write. This is how a script runs a plan; `ui.watching` does it in a window."""
    with object_mode(), closing(plan):
        while True:
            try:
                job, progress = next(plan)
            except StopIteration as end:
                return end.value()
            job.wait(progress)
