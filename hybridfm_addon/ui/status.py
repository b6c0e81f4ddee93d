"""What the panel and the overlay show, worked out from a timer: drawing code must be quick and may change nothing.

A snapshot holds no Blender data, so undoing or deleting can leave it out of date but never unsafe.
"""

import functools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import bpy
import numpy as np
from bpy.app.handlers import persistent

from hfm_core import InputError
from hfm_core.correspondence import Correspondence
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.geometry.vectors import transformed
from hfm_core.transfer.texture.checker import checker_cells

from ..scene import landmarks, preview, stored
from ..scene.arrays import read
from ..scene.character import Character, read_character
from ..scene.matching import identity
from ..transfer.uv import character_uvs
from .pair import Meshes, in_panel, panel_pair, release_deleted

_DRAGS = ("TRANSFORM_OT", "SCULPT_OT", "PAINT_OT", "MESH_OT", "UV_OT")


@dataclass
class View:
    """What the user has asked to see. It is no part of the file."""

    mode: str = "NONE"  # or "COLORS", "CHECKER", "CONFIDENCE", "BASIS"
    hint: str = ""  # what to click next, while an operator waits for that
    probe: int | None = None  # a row of the target's vertices
    pending: np.ndarray | None = None  # the first point of a pair that is being placed
    functions: dict[tuple[str, ...], np.ndarray] = field(default_factory=dict)  # bases, by `shape_of`


@dataclass(frozen=True, eq=False)
class Layer:
    positions: np.ndarray
    faces: np.ndarray
    colors: np.ndarray
    cells: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Mark:
    points: list[np.ndarray]
    problem: str


@dataclass(eq=False)
class Snapshot:
    key: Any
    grade: str = "NONE"  # or "STALE", "ERROR", or one of `preview.verdict`
    verdict: str = ""
    warnings: list[str] = field(default_factory=list)
    guess: int = 0
    marked: dict[str, list[str]] = field(default_factory=dict)  # the names of what is "aside", and "suspect"
    face_verdict: str = ""
    face_points: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)  # on the source and the target
    marks: list[Mark] = field(default_factory=list)
    marks_unused: bool = False
    layers: list[Layer] = field(default_factory=list)
    probe: tuple[np.ndarray, np.ndarray, float] | None = None  # on the target, on the source, and the confidence

    @property
    def has_map(self) -> bool:
        return self.grade not in ("NONE", "STALE", "ERROR")


view = View()
_latest = Snapshot(None)
_changed_at: float | None = None
_cost = 0.0


def snapshot(context: bpy.types.Context) -> Snapshot:
    """The latest one. If it is out of date, a new one is drawn shortly."""
    key = _key(context)
    if (_changed_at is not None or key != _latest.key) and not bpy.app.timers.is_registered(_tick):
        bpy.app.timers.register(_tick)
    return _latest if key == _latest.key else Snapshot(None)


def refresh(context: bpy.types.Context) -> Snapshot:
    global _latest, _changed_at, _cost
    start = time.monotonic()
    release_deleted(context.scene)
    latest = Snapshot(_key(context))
    try:
        if latest.key:
            _fill(latest, on_show(context, view.mode == "BASIS"), context.window_manager.hybridfm_function)
    except InputError as error:
        latest.grade, latest.verdict = "ERROR", str(error)
    _latest, _changed_at, _cost = latest, None, time.monotonic() - start
    return latest


def changed(*_: Any) -> None:
    global _changed_at
    _changed_at = time.monotonic()
    redraw()


def reset() -> None:
    global view, _latest
    view, _latest = View(), Snapshot(None)
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)


def redraw(viewport: bool = True) -> None:
    for window in getattr(bpy.context.window_manager, "windows", ()):
        for area in window.screen.areas:
            for region in area.regions if area.type in ("VIEW_3D", "PREFERENCES") else ():
                if viewport or region.type == "UI" or area.type == "PREFERENCES":
                    region.tag_redraw()


def is_dragging(context: bpy.types.Context) -> bool:
    """Whether a tool is in the middle of a stroke, when the mesh under it must be left alone."""
    running = (op for window in context.window_manager.windows for op in getattr(window, "modal_operators", ()))
    return any(operator.bl_idname.startswith(_DRAGS) for operator in running)


def can_look(context: bpy.types.Context) -> bool:
    """In any other mode, reading a mesh would mean leaving that mode."""
    return context.mode in ("OBJECT", "POSE")


def on_show(context: bpy.types.Context, or_active: bool) -> list[Meshes]:
    """The source and the target. Without them: nothing, or the active mesh."""
    try:
        pair = panel_pair(context)
    except InputError:
        active = context.view_layer.objects.active
        return [[active]] if or_active and active and active.type == "MESH" else []
    return [pair.source, pair.target]


def has_landmarks(context: bpy.types.Context) -> bool:
    return any(landmarks.PROPERTY in obj for obj in in_panel(context, "target"))


def has_face(context: bpy.types.Context) -> bool:
    return any(stored.has_face_points(obj) for obj in in_panel(context, "target"))


def shape_of(character: Character) -> tuple[str, ...]:
    return tuple(part.fingerprint for part in character.parts)


def shown_positions(character: Character) -> np.ndarray:
    """(n, 3) where the viewport has the character's vertices, pose included."""
    graph = bpy.context.evaluated_depsgraph_get()
    evaluated = [obj.evaluated_get(graph) for obj in character.objects]
    if [len(obj.data.vertices) for obj in evaluated] != [part.count("POINT") for part in character.parts]:
        return read_character(character.objects, posed=True).mesh.vertices
    return np.concatenate(
        [transformed(read(obj.data.vertices, "co", width=3), np.array(obj.matrix_world)) for obj in evaluated]
    )


@persistent
def on_update(_: bpy.types.Scene, graph: bpy.types.Depsgraph) -> None:
    watched = {mark for character in _latest.key or () for mark, _ in character}
    for update in graph.updates if watched else ():
        moved = update.is_updated_geometry or update.is_updated_transform
        if moved and isinstance(update.id, bpy.types.Object) and identity(update.id.original) in watched:
            return changed()


@persistent
def on_step(*_: Any) -> None:
    """After an undo, a redo or a change of frame. Blender redraws by itself then."""
    global _changed_at
    _changed_at = time.monotonic()


def _key(context: bpy.types.Context) -> Any:
    return [[(identity(obj), obj.visible_get()) for obj in side] for side in on_show(context, view.mode == "BASIS")]


def _tick() -> float | None:
    context = bpy.context
    if not can_look(context) or (_changed_at is None and _key(context) == _latest.key):
        return None
    # Light meshes follow a drag closely. Heavy ones wait until it has come to rest.
    heavy = _cost > 0.05
    if heavy and (is_dragging(context) or time.monotonic() - (_changed_at or 0) < min(1.0, 3 * _cost)):
        return 0.1
    refresh(context)
    redraw()
    return None


def _fill(shot: Snapshot, groups: list[Meshes], function: int) -> None:
    if view.mode != "BASIS" and not any(stored.HEADER in o.data or landmarks.PROPERTY in o for o in groups[-1]):
        return
    sides = [read_character(objects) for objects in groups]
    shown = functools.cache(shown_positions)
    found = _describe(shot, sides[0], sides[1], shown) if len(sides) == 2 else None
    for side, paint in zip(sides, _paints(sides, found, function), strict=False):
        visible = side.visible.copy()
        for part in side.parts:
            visible[part.triangles] &= part.object.visible_get()
        if paint and visible.any():
            shot.layers.append(_layer(shown(side), side.mesh.faces, visible, *paint))


def _layer(
    positions: np.ndarray, faces: np.ndarray, visible: np.ndarray, colors: np.ndarray, cells: np.ndarray | None
) -> Layer:
    if cells is None:
        return Layer(positions, faces[visible], colors, None)
    corners = faces[visible].ravel()  # the checker jumps at seams, so its triangles share no vertex
    return Layer(
        positions[corners], np.arange(len(corners)).reshape(-1, 3), colors[corners], cells[visible].reshape(-1, 2)
    )


def _describe(
    shot: Snapshot, source: Character, target: Character, shown: Callable[[Character], np.ndarray]
) -> Correspondence | None:
    placed = landmarks.read(source, target)
    for landmark in placed:
        ends = (landmark.source, source), (landmark.target, target)
        points = [end.position if end.row is None else shown(side)[end.row] for end, side in ends]
        shot.marks.append(Mark([point for point in points if point is not None], landmark.problem))

    head, found = stored.header(target.objects[0]), stored.load(source, target)
    if head and found:
        shot.grade, shot.verdict = preview.verdict(np.delete(found.confidence, found._marked.get("target aside", [])))
        shot.warnings, shot.guess = found.warnings, head.options.get("guess", 0)
        for (side, character), kind in product((("source", source), ("target", target)), ("aside", "suspect")):
            if (marked := found._marked.get(f"{side} {kind}")) is not None:
                shot.marked.setdefault(kind, []).extend(preview.named(character, marked))
        shot.face_verdict, pairs = preview.face_verdict(found), preview.face_points(found).items()
        shot.face_points = {number: (shown(source)[one], shown(target)[other]) for number, (one, other) in pairs}
        rows = [[landmark.source.row, landmark.target.row] for landmark in placed if not landmark.problem]
        shot.marks_unused = rows != (head.options.get("landmarks") or [])
        if view.probe is not None and view.probe < len(found.face):
            landed = found.barycentric[view.probe] @ shown(source)[source.mesh.faces[found.face[view.probe]]]
            shot.probe = shown(target)[view.probe], landed, float(found.confidence[view.probe])
    elif head:
        shot.grade, shot.verdict = "STALE", "The stored match is from before an edit, or for another source."
    return found


def _paints(
    sides: list[Character], found: Correspondence | None, function: int
) -> Sequence[tuple[np.ndarray, np.ndarray | None] | None]:
    """The colours and any checker coordinates of each side."""
    if view.mode == "BASIS":
        bases = [view.functions.get(shape_of(side)) for side in sides]
        columns = [None if basis is None else basis[:, min(function, basis.shape[1]) - 1] for basis in bases]
        return [None if column is None else (preview.function_colors(column), None) for column in columns]
    if found is None or view.mode == "NONE":
        return []
    painter = preview.confidence_colors if view.mode == "CONFIDENCE" else preview.matching_colors
    cells = _checker(sides[0], sides[1], found) if view.mode == "CHECKER" else (None, None)
    return list(zip(painter(sides[0], found), cells, strict=True))


def _checker(source: Character, target: Character, found: Correspondence) -> tuple[np.ndarray, np.ndarray]:
    mapping = SurfaceMap(source.mesh, target.mesh, found.face, found.barycentric, found.confidence)
    return checker_cells(mapping, character_uvs(source, "")[source.polygons.corners].astype(float))
