"""Pairs of points that the map must pass through, saved in a custom property of the target's objects.

The property is JSON: {"version": 1, "pairs": [{"order": 1, "source": END, "target": END}]}. An END is an `Anchor`.
It holds a position as well as an index, so that an edit can be told from a mere renumbering.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.symmetry import opposite_vertex
from hfm_core.geometry.vectors import transformed

from .arrays import rest_positions
from .character import Character, Part
from .editing import check_editable

VERSION = 1
PROPERTY = "hfm_landmarks"


@dataclass(frozen=True)
class Anchor:
    object: str  # its name when the point was placed
    image: int  # 0, or which half of a Mirror modifier
    vertex: int
    position: tuple[float, ...]  # in the mesh's own coordinates, at rest


@dataclass(frozen=True)
class _Record:
    order: int
    source: Anchor
    target: Anchor


@dataclass(frozen=True)
class End:
    row: int | None  # of the character's vertices; None where the mesh was edited
    position: np.ndarray | None  # in the world, at rest; None where the object is gone


@dataclass(frozen=True, eq=False)
class Landmark:
    source: End
    target: End
    holder: bpy.types.Object
    record: _Record

    @property
    def problem(self) -> str:
        """Why the pair is flagged, or nothing."""
        if self.source.position is None:
            return "source is gone"
        edited = [role for role, end in (("source", self.source), ("target", self.target)) if end.row is None]
        return f"{' and '.join(edited)} edited" if edited else ""


def read(source: Character, target: Character) -> list[Landmark]:
    """The pairs between two characters. The first is the one shown as number 1."""
    found = []
    for holder in target.objects:
        for record in _load(holder):
            owner = _owner(source, record.source)
            if owner or record.source.object not in bpy.data.objects:  # else it belongs to another source
                start = _locate(source, owner, record.source) if owner else End(None, None)
                found.append(Landmark(start, _locate(target, holder, record.target), holder, record))
    return sorted(found, key=lambda landmark: landmark.record.order)


def vertex_pairs(source: Character, target: Character) -> np.ndarray | None:
    """(k, 2) rows of the two characters' vertices, for a match. A pair whose mesh was edited is refused."""
    pairs = []
    for number, landmark in enumerate(read(source, target), 1):
        if not landmark.problem:
            pairs.append((landmark.source.row, landmark.target.row))
        elif landmark.source.position is not None:
            raise InputError(
                f'Landmark {number} on "{landmark.holder.name}" has lost its place ({landmark.problem}). '
                "Move or delete it in the Landmarks panel, then match again."
            )
    return np.array(pairs) if pairs else None


def add(source: Character, target: Character, source_row: int, target_row: int) -> None:
    present = read(source, target)
    _check_free(present, "source", source_row)
    _check_free(present, "target", target_row)
    start, (end, holder) = _anchor(source, source_row)[0], _anchor(target, target_row)
    order = max((landmark.record.order for landmark in present), default=0) + 1
    _save(holder, [*_load(holder), _Record(order, start, end)])


def move(source: Character, target: Character, number: int, role: str, row: int) -> None:
    """Put the "source" or "target" end of a pair on another vertex."""
    present = read(source, target)
    landmark = _numbered(present, number)
    _check_free(present, role, row, but=landmark)
    old, holder = landmark.record, landmark.holder
    if role == "source":
        new = _Record(old.order, _anchor(source, row)[0], old.target)
    else:
        end, holder = _anchor(target, row)
        new = _Record(old.order, old.source, end)
    check_editable([holder])
    _remove(landmark)
    _save(holder, [*_load(holder), new])


def delete(source: Character, target: Character, number: int | None = None) -> None:
    """One pair, or all of those between the two characters."""
    present = read(source, target)
    for landmark in present if number is None else [_numbered(present, number)]:
        _remove(landmark)


def mirror(source: Character, target: Character, number: int) -> None:
    """Add the same pair on the other side of both characters."""
    landmark = _numbered(read(source, target), number)
    rows = []
    for character, end in ((source, landmark.source), (target, landmark.target)):
        if end.row is None:
            raise InputError(f"Landmark {number} has lost its place ({landmark.problem}). Move it first.")
        name, frame = character.objects[0].name, character.parts[0].matrix
        own_axes = Mesh(transformed(character.mesh.vertices, np.linalg.pinv(frame)), character.mesh.faces)
        row = opposite_vertex(own_axes, end.row)
        if row is None:
            raise InputError(f'"{name}" is not symmetric at landmark {number}. Add the other pair by hand.')
        if np.array_equal(own_axes.vertices[row], own_axes.vertices[end.row]):
            raise InputError(f'Landmark {number} is on the centre line of "{name}", so it needs no mirror image.')
        rows.append(row)
    add(source, target, *rows)


def follow(obj: bpy.types.Object, before: np.ndarray) -> None:
    """Keep an object's ends of the pairs on their vertices, which we have moved from their (n, 3) former places."""

    def moved(end: Anchor) -> Anchor:
        in_place = end.vertex < len(before) and (before[end.vertex] == np.array(end.position, np.float32)).all()
        return replace(end, position=tuple(rest_positions(obj.data)[end.vertex].tolist())) if in_place else end

    with suppress(InputError):  # damaged ones stay as they are
        if records := _load(obj):
            _save(obj, [replace(record, target=moved(record.target)) for record in records])


def _numbered(present: list[Landmark], number: int) -> Landmark:
    if not 1 <= number <= len(present):
        raise InputError(f"There is no landmark {number}. Choose one from the Landmarks panel.")
    return present[number - 1]


def _check_free(present: list[Landmark], role: str, row: int, but: Landmark | None = None) -> None:
    for number, landmark in enumerate(present, 1):
        if landmark is not but and getattr(landmark, role).row == row:
            raise InputError(f"Landmark {number} is already at that point of the {role}. Move it, or pick another.")


def _anchor(character: Character, row: int) -> tuple[Anchor, bpy.types.Object]:
    count = len(character.mesh.vertices)
    if not 0 <= row < count:
        raise InputError(f'"{character.objects[0].name}" has no vertex {row}. Give one from 0 to {count - 1}.')
    part = next(part for part in character.parts if part.vertices.start <= row < part.vertices.stop)
    vertex = int(row - part.vertices.start)
    position = tuple(rest_positions(part.object.data)[vertex].tolist())
    return Anchor(part.object.name, part.image, vertex, position), part.object


def _owner(source: Character, anchor: Anchor) -> bpy.types.Object | None:
    """The source's object that an anchor is on: by name or, after a renaming, by its vertex being in place."""
    named = [obj for obj in source.objects if obj.name == anchor.object]
    in_place = (obj for obj in named + source.objects if _vertex(obj, anchor) == anchor.vertex)
    return next(in_place, named[0] if named else None)


def _vertex(obj: bpy.types.Object, anchor: Anchor) -> int | None:
    there = np.flatnonzero((rest_positions(obj.data) == np.array(anchor.position, np.float32)).all(axis=1))
    return anchor.vertex if anchor.vertex in there else int(there[0]) if len(there) else None


def _locate(character: Character, obj: bpy.types.Object, anchor: Anchor) -> End:
    part: Part | None = next((p for p in character.parts if p.object == obj and p.image == anchor.image), None)
    vertex = _vertex(obj, anchor)
    row = part.vertices.start + vertex if part and vertex is not None else None
    return End(row, transformed(np.array(anchor.position), (part or character.part(obj)).matrix))


def _load(holder: bpy.types.Object) -> list[_Record]:
    if PROPERTY not in holder:
        return []

    def anchor(end: dict) -> Anchor:
        x, y, z = map(float, end["position"])
        return Anchor(str(end["object"]), int(end["image"]), int(end["vertex"]), (x, y, z))

    try:
        fields = json.loads(holder[PROPERTY])
        if fields["version"] <= VERSION:
            return [_Record(int(p["order"]), anchor(p["source"]), anchor(p["target"])) for p in fields["pairs"]]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f'The landmarks of "{holder.name}" are damaged. Delete its custom property "{PROPERTY}".'
        ) from None
    raise InputError(f'The landmarks of "{holder.name}" are from a newer HybridFM. Update the add-on.')


def _save(holder: bpy.types.Object, records: list[_Record]) -> None:
    check_editable([holder])
    if records:
        holder[PROPERTY] = json.dumps({"version": VERSION, "pairs": [asdict(record) for record in records]})
    else:
        del holder[PROPERTY]


def _remove(landmark: Landmark) -> None:
    _save(landmark.holder, [record for record in _load(landmark.holder) if record != landmark.record])
