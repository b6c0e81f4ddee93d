"""Running a plan while the user goes on working."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

import bpy

from hfm_core import InputError

from ..child import STARTING
from ..plans import Awaited, Plan, Result
from ..scene.character import fingerprint
from ..scene.editing import object_mode
from ..scene.matching import identity
from ..scene.placement import world_matrix
from .running import Work

_CHANGED = "A mesh or its rig was changed or deleted meanwhile, so nothing was written. Press the button again."


class Watch:
    """The progress of a whole plan, and the task that it waits for."""

    def __init__(self, stage: str) -> None:
        self.fraction, self.stage = 0.0, stage
        self._awaited: Awaited | None = None

    def report(self, fraction: float, stage: str) -> None:
        if fraction >= self.fraction:
            self.fraction, self.stage = fraction, stage

    def poll(self) -> bool:
        if self._awaited is None:
            return True
        job, progress = self._awaited
        over = job.poll()
        if job.stage != STARTING:
            progress(job.fraction, job.stage)
        return over

    def cancel(self) -> None:
        if self._awaited:
            self._awaited.job.cancel()

    def over(self, plan: Plan[Callable[[], Result]], objects: list[bpy.types.Object]) -> Generator[Work, None, Result]:
        """Carry out the plan, unless one of the objects that it has read changes before it writes."""
        before = None
        with closing(plan):
            while True:
                with object_mode():
                    try:
                        now = _marks(objects)
                        if now != (before := before or now):
                            raise InputError(_CHANGED)
                        self._awaited = next(plan)
                    except ReferenceError:
                        raise InputError(_CHANGED) from None
                    except StopIteration as end:
                        return end.value()
                yield self


def _marks(objects: list[bpy.types.Object]) -> list[Any]:
    """All that a plan's arrays depend on, and the addresses of what it holds, which an undo changes."""
    bpy.context.view_layer.update()
    marks: list[Any] = []
    for obj in objects:
        keys, rig = obj.data.shape_keys, obj.find_armature()
        marks += [identity(obj), bool(obj.users_collection), fingerprint(obj), world_matrix(obj).copy()]
        marks += [each.as_pointer() for each in (obj, obj.data, *obj.modifiers, *obj.data.materials, rig) if each]
        marks += [each.keys() for each in (obj.vertex_groups, keys and keys.key_blocks, rig and rig.data.bones) if each]
        marks += [[bone.matrix_local.copy() for bone in rig.data.bones]] if rig else []
    return marks
