"""The map as it lives on the target: point attributes and a header. docs/transfer.md describes the format."""

import json
import os
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.correspondence import Correspondence, NamedMesh
from hfm_core.geometry.vectors import transformed
from hfm_core.io.storage import FilePath

from ..child import Job
from .arrays import read_attribute, rest_positions, write_attribute
from .character import Character, Part
from .editing import object_mode, transaction

VERSION = 1
HEADER = "hfm_map"  # a custom property of the mesh, in JSON
_MARKED = "hfm_marked"  # another: for each of a map's marked sets, the rows of the source or of this mesh
_EXACT = {
    "hfm_source_part": "INT",
    "hfm_source_face": "INT",
    "hfm_barycentric": "FLOAT_VECTOR",
    "hfm_confidence": "FLOAT",
}


@dataclass(frozen=True)
class Header:
    """What a target says about its map. It is cheap to read, and does not tell whether the map is stale."""

    sources: list[tuple[str, str, int]]  # of each part of the source: its fingerprint, name then, and mirror image
    target: str  # fingerprint
    options: dict[str, Any]  # of the match
    confidence: float  # the mean over the whole character
    warnings: list[str]


def header(obj: bpy.types.Object) -> Header | None:
    """None where there is no map, or a damaged one. A map in a newer format is refused, never overwritten unasked."""
    try:
        fields = json.loads(obj.data[HEADER])
        newer = fields["version"] > VERSION
        if not newer:
            sources = [(str(mark), str(name), int(image)) for mark, name, image in fields["sources"]]
            warnings = [str(warning) for warning in fields["warnings"]]
            return Header(sources, fields["target"], dict(fields["options"]), float(fields["confidence"]), warnings)
    except (KeyError, TypeError, ValueError):
        return None
    raise InputError(f'The map on "{obj.name}" is from a newer HybridFM. Update the add-on, or press Match again.')


def correspondence(
    source: Character, face: np.ndarray, barycentric: np.ndarray, confidence: np.ndarray, warnings: list[str]
) -> Correspondence:
    return Correspondence(face, barycentric, confidence, warnings, source.mesh.faces[face], len(source.mesh.vertices))


def identified(found: Correspondence, source: Character, target: Character) -> Correspondence:
    """The map with its two characters, by which a saved file knows them again."""
    return replace(found, _meshes=(named_mesh(source), named_mesh(target)))


def named_mesh(character: Character) -> NamedMesh:
    """An object's mirror images follow all the objects, and are parts of their own."""
    parts = [(part.object.name + f" (mirror {part.image})" * bool(part.image), part) for part in character.parts]
    return NamedMesh(character.mesh, tuple((name, part.count("POINT")) for name, part in parts), parts[0][0])


def store_file(source: Character, target: Character, path: FilePath, first: int | None = None) -> Correspondence:
    """Store the map of a map file, or of an index list that counts from `first`."""
    with object_mode(source.objects + target.objects):
        there, here = (each.gather(lambda part: rest_positions(part.object.data)) for each in (source, target))
    meshes, local = (named_mesh(source), named_mesh(target)), (there.astype(float), here.astype(float))
    face, barycentric, confidence, warnings = Job(
        "place_map", path=os.path.abspath(path), source=meshes[0], target=meshes[1], local=local, first=first
    ).wait()
    corners, count = source.mesh.faces[face], len(source.mesh.vertices)
    found = Correspondence(face, barycentric, confidence, warnings, corners, count, meshes)
    store(source, target, found)
    return found


def store(source: Character, target: Character, found: Correspondence, options: dict[str, Any] | None = None) -> None:
    """Write a map between the two characters' `mesh` arrays to the target's objects, wholly or not at all."""
    with object_mode(source.objects + target.objects), transaction(target.objects) as notes:
        found.warnings.extend(notes)
        write(source, target, found, options or {})


def write(source: Character, target: Character, found: Correspondence, options: dict[str, Any]) -> None:
    """`store`, for a caller who has a transaction open."""
    firsts = np.array([part.triangles.start for part in source.parts])
    owner = np.searchsorted(firsts, found.face, side="right") - 1
    flipped = np.array([part.flipped for part in source.parts])[owner, None]
    barycentric = np.where(flipped, found.barycentric[:, ::-1], found.barycentric)
    exact = owner, found.face - firsts[owner], barycentric, found.confidence
    vertex = found.vertex - np.array([part.vertices.start for part in source.parts])[owner]
    position = found.pull(source.gather(lambda part: transformed(rest_positions(part.object.data), part.mirror)))
    fields = {
        "version": VERSION,
        "sources": [(part.fingerprint, part.object.name, part.image) for part in source.parts],
        "options": options,
        "confidence": float(np.mean(found.confidence)),
        "warnings": list(found.warnings),
    }
    for part in target.parts:
        mesh = part.object.data
        if not part.image:
            clear(part.object)
            write_attribute(mesh, "hfm_source_vertex", "INT", "POINT", vertex[part.vertices])
            write_attribute(mesh, "hfm_source_position", "FLOAT_VECTOR", "POINT", position[part.vertices])
            mesh[HEADER] = json.dumps({**fields, "target": part.fingerprint})
            rows = {name: _own_rows(name, rows, part) for name, rows in found._marked.items()}
            mesh[_MARKED] = {name: own.tolist() for name, own in rows.items() if len(own)}
        for (name, kind), values in zip(_EXACT.items(), exact, strict=True):
            write_attribute(mesh, _name(name, part), kind, "POINT", values[part.vertices])


def load(source: Character, target: Character) -> Correspondence | None:
    """The stored map between the two characters' `mesh` arrays, or None if it is absent, stale or another source's."""
    with object_mode(target.objects):
        pieces = [_load_part(source, part) for part in target.parts]
    whole = [piece for piece in pieces if piece]
    if len(whole) < len(pieces):
        return None
    face, barycentric, confidence, warnings = (np.concatenate(column) for column in zip(*whole, strict=True))
    found = correspondence(source, face, barycentric, confidence, list(dict.fromkeys(warnings.tolist())))
    return identified(replace(found, _marked=_load_marked(source, target)), source, target)


def has_face_points(obj: bpy.types.Object) -> bool:
    return any(name.startswith("target point") for name in obj.data.get(_MARKED, ()))


def clear(obj: bpy.types.Object) -> None:
    """Remove the map from an object in Object mode."""
    mesh = obj.data
    for name in [attribute.name for attribute in mesh.attributes]:
        if name.partition("_mirror")[0] in (*_EXACT, "hfm_source_vertex", "hfm_source_position"):
            mesh.attributes.remove(mesh.attributes[name])
    for name in (HEADER, _MARKED):
        mesh.pop(name, None)


def _own_rows(name: str, rows: np.ndarray, part: Part) -> np.ndarray:
    if name.startswith("source"):
        return rows
    return rows[(rows >= part.vertices.start) & (rows < part.vertices.stop)] - part.vertices.start


def _load_marked(source: Character, target: Character) -> dict[str, np.ndarray]:
    """Of a valid map. A mirror image is marked where its own mesh is."""
    marked: dict[str, np.ndarray] = {}
    for part in target.parts:
        head = header(part.object)
        theirs = (_in_stored_order(source, head) if head else None) or []
        for name, rows in part.object.data.get(_MARKED, {}).items():
            parts = theirs if name.startswith("source") else [part]
            places = np.concatenate([np.arange(each.vertices.start, each.vertices.stop) for each in parts])
            marked[name] = np.union1d(marked.get(name, places[:0]), places.take(list(rows), mode="clip"))
    return marked


def _name(attribute: str, part: Part) -> str:
    return f"{attribute}_mirror{part.image}" if part.image else attribute


def _load_part(source: Character, part: Part) -> tuple[np.ndarray, ...] | None:
    head = header(part.object)
    if head is None or head.target != part.fingerprint or not (owners := _in_stored_order(source, head)):
        return None
    columns = []
    for name, kind in _EXACT.items():
        attribute = part.object.data.attributes.get(_name(name, part))
        if attribute is None or (attribute.data_type, attribute.domain) != (kind, "POINT"):
            return None
        columns.append(read_attribute(attribute))
    owner, face, barycentric, confidence = columns[0][:, 0], columns[1][:, 0], columns[2], columns[3][:, 0]
    if ((owner < 0) | (owner >= len(owners))).any():
        return None
    first, stop, flipped = np.array([(p.triangles.start, p.triangles.stop, p.flipped) for p in owners])[owner].T
    total = barycentric.sum(axis=1, keepdims=True, dtype=float)
    if ((face < 0) | (first + face >= stop)).any() or not np.allclose(total, 1, atol=1e-3):
        return None
    barycentric = np.where(flipped[:, None], barycentric[:, ::-1], barycentric) / total
    return first + face, barycentric, np.nan_to_num(confidence.astype(float)), np.array(head.warnings, object)


def _in_stored_order(source: Character, head: Header) -> list[Part] | None:
    """The source's parts are known by their shape. Names only tell apart twins, such as two eyes."""
    if sorted((p.fingerprint, p.image) for p in source.parts) != sorted(
        (mark, image) for mark, _, image in head.sources
    ):
        return None
    names = {name for _, name, _ in head.sources}
    left, ordered = list(source.parts), []
    for mark, name, image in head.sources:
        twins = [part for part in left if (part.fingerprint, part.image) == (mark, image)]
        ordered.append(min(twins, key=lambda part: (part.object.name != name, part.object.name in names)))
        left.remove(ordered[-1])
    return ordered
