"""A match between objects, in three steps, so that a modal operator can keep Blender responsive."""

import json
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.correspondence import Correspondence
from hfm_core.geometry.checks import checked_mesh
from hfm_core.geometry.mesh import Mesh

from .. import image_model
from ..child import Job
from . import stored
from .character import Character, Objects, mesh_objects, read_character
from .editing import check_editable, object_mode
from .landmarks import vertex_pairs

DEFAULTS: dict[str, Any] = {
    "posed": False,
    "exclude_source": None,
    "exclude_target": None,
    # The rest are those of `hfm_core.match`.
    "up": "Z",
    "method": "auto",
    "weights": None,
    "landmarks": None,
    "basis": None,
    "adapt": 0,
    "polish": None,
    "device": "auto",
    "non_isometric": None,
    "placement": "auto",
    "guess": 0,
    "accessories": True,
    "image_model": None,  # here None is the installed one, if any, and False is none
}


def checked_pair(source: Objects, target: Objects) -> tuple[list[bpy.types.Object], list[bpy.types.Object]]:
    sources, targets = mesh_objects(source, "source"), mesh_objects(target, "target")
    for obj in targets:
        if obj in sources:
            raise InputError(f'"{obj.name}" is both source and target. Choose two different objects.')
    return sources, targets


def plain_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options of a match as JSON holds them, which is how they are stored and compared."""
    for name in options:
        if name not in DEFAULTS:
            raise InputError(f'There is no option "{name}". Those of a match are {", ".join(DEFAULTS)}.')

    def plain(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise InputError(f"{value!r} cannot be an option of a match. Give numbers, text or lists of them.")

    return dict(json.loads(json.dumps(options, default=plain)))


class Matching:
    """Starts at once. It holds no object while it runs, so deleting, editing or undoing meanwhile is safe."""

    def __init__(self, source: Objects, target: Objects, **options: Any) -> None:
        sources, targets = checked_pair(source, target)
        check_editable(targets)
        self.options = {**DEFAULTS, **plain_options(options)}
        core = dict(self.options)
        posed = core.pop("posed")
        with object_mode(sources + targets):
            pair = read_character(sources, "source", posed), read_character(targets, "target", posed)
            self._kept = pair[0].triangles_outside(core.pop("exclude_source"))
            kept = pair[1].triangles_outside(core.pop("exclude_target"))
            if core["landmarks"] is None:
                core["landmarks"] = vertex_pairs(*pair)
        if core["landmarks"] is not None and not len(core["landmarks"]):
            core["landmarks"] = None
        self.options.update(plain_options({"landmarks": core["landmarks"]}))
        if isinstance(core["weights"], str):
            core["weights"] = bpy.path.abspath(core["weights"])
        if core["method"] == "auto" or core["image_model"] is not None:
            core["image_model"] = image_model.for_match(core["image_model"])
        if isinstance(core["basis"], list):
            core["basis"] = tuple(core["basis"])
        shape = pair[0].mesh if not posed and _is_duplicate(*pair) else pair[1].mesh
        self._marks = [[(identity(part.object), part.fingerprint) for part in side.own_parts] for side in pair]
        self.job = Job(
            "match",
            source=checked_mesh(Mesh(pair[0].mesh.vertices, pair[0].mesh.faces[self._kept]), "source"),
            target=checked_mesh(Mesh(shape.vertices, shape.faces[kept]), "target"),
            options=core,
        )

    @property
    def fraction(self) -> float:
        return self.job.fraction

    @property
    def stage(self) -> str:
        return self.job.stage

    def poll(self) -> bool:
        """True once `finish` would not block."""
        return self.job.poll()

    def cancel(self) -> None:
        self.job.cancel()

    def is_onto(self, targets: list[bpy.types.Object]) -> bool:
        return [key for key, _ in self._marks[1]] == [identity(obj) for obj in targets]

    def result(
        self, progress: Callable[[float, str], None] | None = None
    ) -> tuple[Character, Character, Correspondence]:
        """Wait for the map, and return it with the two characters at rest. Nothing is stored."""
        face, barycentric, confidence, warnings, marked = self.job.wait(progress)
        source, target = (_unchanged(marks) for marks in self._marks)
        found = stored.correspondence(source, self._kept[face], barycentric, confidence, warnings)
        return source, target, stored.identified(replace(found, _marked=marked), source, target)

    def finish(self, progress: Callable[[float, str], None] | None = None) -> Correspondence:
        """Wait for the map and store it on the target."""
        source, target, found = self.result(progress)
        stored.store(source, target, found, self.options)
        return found


def reusable_map(source: Character, target: Character, options: dict[str, Any]) -> Correspondence | None:
    """The stored map, unless it is stale or one of the given options differs from those it was matched with."""
    wanted = plain_options(options)
    found = stored.load(source, target)
    for obj in target.objects if found else ():
        head = stored.header(obj)
        if head is None or any(head.options.get(name, DEFAULTS[name]) != value for name, value in wanted.items()):
            return None
    return found


def _is_duplicate(source: Character, target: Character) -> bool:
    """A copy of one object is the same shape however it is turned or stretched."""
    marks = [[(part.fingerprint, part.flipped) for part in side.parts] for side in (source, target)]
    return len(source.objects) == 1 and marks[0] == marks[1]


def identity(obj: bpy.types.Object) -> int | str:
    """Outlives renaming and undo, which a reference to the object does not."""
    return getattr(obj, "session_uid", None) or str(obj.name_full)


def _unchanged(marks: list[tuple[int | str, str]]) -> Character:
    present = {identity(obj): obj for obj in bpy.data.objects}
    if any(key not in present for key, _ in marks):
        raise InputError("An object was deleted during the match, so nothing was stored. Match again.")
    character = read_character([present[key] for key, _ in marks])
    for part, (_, mark) in zip(character.own_parts, marks, strict=True):
        if part.fingerprint != mark:
            raise InputError(f'"{part.object.name}" was edited during the match, so nothing was stored. Match again.')
    return character
