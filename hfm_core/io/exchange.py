"""Map files and index lists, placed on meshes that another program may have numbered anew."""

from dataclasses import replace

import numpy as np

from ..correspondence import Correspondence, NamedMesh, load_map
from ..errors import InputError
from ..geometry.mesh import Mesh, face_areas
from .index_lists import read_index_list
from .renumbering import Numbering, UnknownPart, numbering, reseated
from .storage import FilePath, open_input
from .text import excerpt

_TORN_LENGTH = 0.1  # of the root of the area: an edge whose image is this much longer than five times itself is torn
_MOST_TORN = 0.1  # share of the edges; a true map tears only where limbs touch, a misnumbered one all over
_NO_MESHES = "does not record its meshes"


def place_map(
    path: FilePath,
    source: NamedMesh,
    target: NamedMesh,
    local: tuple[np.ndarray | None, np.ndarray | None] = (None, None),
    first: int | None = None,
) -> Correspondence:
    """The map in a file of ours or in an index list, between these meshes as they are numbered now.

    `local` has their vertices in each object's own space. `first` is what an index list counts from; None takes it
    from the numbers.
    """
    found = load_map(path) if _is_ours(path) else None
    if found and found._meshes:
        return _renumbered(path, found, found._meshes, (source, target), local)
    placed = import_map(path, source.mesh, len(target.mesh.vertices), first)
    several = max(len(source.parts), len(target.parts)) > 1
    if found and _is_torn(placed, source.mesh, target.mesh):
        torn = f"The map {path} is of version 1, which {_NO_MESHES}, and it tears this target apart"
        if several:
            raise InputError(f"{torn}: the objects were most likely in another order. Match again.")
        placed.warnings.append(f"{torn}: it may be for other meshes. Check the result, or match again.")
    elif several:
        placed.warnings.append(
            f"{'A version 1 map' if found else 'An index list'} {_NO_MESHES}, so it is right only if the objects were "
            "in this same order when it was made. Check the result, or match again and save a map file."
        )
    return replace(placed, _meshes=(source, target))


def import_map(path: FilePath, source: Mesh, target_count: int, first: int | None = None) -> Correspondence:
    """`place_map` by the vertices' numbers alone, which is all that an index list or a version 1 map has."""
    if not _is_ours(path):
        indices = read_index_list(path)
        _check_count(path, "target", len(indices), target_count)
        return _from_indices(path, indices, source, first)
    found = load_map(path)
    _check_count(path, "target", len(found.face), target_count)
    _check_count(path, "source", found._source_count, len(source.vertices))
    face, barycentric = _on_faces(path, found, found._corners, source)
    return replace(found, face=face, barycentric=barycentric, _corners=source.faces[face], _meshes=None)


def _is_ours(path: FilePath) -> bool:
    with open_input(path, "map file") as file:
        return file.read(2) == b"PK"


def _renumbered(
    path: FilePath,
    found: Correspondence,
    stored: tuple[NamedMesh, NamedMesh],
    present: tuple[NamedMesh, NamedMesh],
    local: tuple[np.ndarray | None, np.ndarray | None],
) -> Correspondence:
    there, here = (_recognised(path, *each) for each in zip(("source", "target"), stored, present, local, strict=True))
    rows = _target_rows(stored[1].mesh, present[1].mesh, here)
    on_face = rows >= 0
    rows[~on_face] = rows.max()
    found = replace(found, face=found.face[rows], barycentric=found.barycentric[rows], _corners=found._corners[rows])

    # The source's present triangles on its stored vertices, where moving or posing it has no effect.
    source, corners = Mesh(stored[0].mesh.vertices, there.origin[present[0].mesh.faces]), there.label[found._corners]
    if len(lacking := corners[np.bincount(source.faces.ravel(), minlength=len(source.vertices))[corners] == 0]):
        ends = np.cumsum([count for _, count in stored[0].parts])
        name = excerpt(stored[0].parts[int((ends <= lacking[0]).sum())][0]) if len(ends) > 1 else "faces"
        raise InputError(
            f"The map {path} leads to {name}, which this source lacks. Use the whole source, or match again."
        )
    face, barycentric = _on_faces(path, found, corners, source)
    warnings = [
        f"The {side}'s {excerpt(name)} was posed or edited after the map was made. Check the result, or match again."
        for side, each in (("source", there), ("target", here))
        for name in each.reshaped
    ]
    confidence, (vertices, faces) = found.confidence[rows] * on_face, present[0].mesh
    return Correspondence(face, barycentric, confidence, found.warnings + warnings, faces[face], len(vertices), present)


def _recognised(
    path: FilePath, side: str, stored: NamedMesh, present: NamedMesh, local: np.ndarray | None
) -> Numbering:
    try:
        return numbering(stored, present, local)
    except UnknownPart as error:
        name = f", {excerpt(stored.name)}" if stored.name else ""
        raise InputError(
            f"The map {path} was made for another {side}{name} of {len(stored.mesh.vertices):,} vertices, which has no "
            f"part with the shape of {excerpt(str(error) or f'this {side}')}. Choose the meshes that it was made for, "
            "the same way round, or match again."
        ) from None


def _target_rows(stored: Mesh, present: Mesh, here: Numbering) -> np.ndarray:
    """The stored vertex of each present one. Of several in one place, as on closed lips, that of the same face."""
    rows, corner = here.origin.copy(), np.full(len(here.origin), -1)
    corner[present.faces.ravel()] = np.arange(present.faces.size)
    shared = np.flatnonzero((corner >= 0) & (np.bincount(here.label)[rows] > 1))
    face, which = np.divmod(corner[shared], 3)
    face, weights = reseated(stored.vertices, rows[present.faces[face]], np.eye(3)[which], here.label[stored.faces])
    rows[shared] = stored.faces[face, weights.argmax(axis=1)]
    return rows


def _on_faces(
    path: FilePath, found: Correspondence, corners: np.ndarray, source: Mesh
) -> tuple[np.ndarray, np.ndarray]:
    """The same points on this source's triangles, since programs differ in how they order and split polygons."""
    face, barycentric = np.minimum(found.face, len(source.faces) - 1), found.barycentric.copy()
    moved = np.flatnonzero((source.faces[face] != corners).any(axis=1))
    if len(moved):
        face[moved], barycentric[moved] = reseated(source.vertices, corners[moved], barycentric[moved], source.faces)
        shared = (source.faces[face[moved]][:, :, None] == corners[moved][:, None]).sum(axis=(1, 2))
        if face.min() < 0 or np.count_nonzero(shared < 2) > len(face) / 2:
            raise InputError(f"The map {path} is for a source with other faces. Choose that source, or match again.")
    return face, barycentric


def _is_torn(found: Correspondence, source: Mesh, target: Mesh) -> bool:
    own, image = (
        np.linalg.norm(points[target.faces] - points[target.faces[:, [1, 2, 0]]], axis=2) / np.sqrt(area or 1)
        for points, area in (
            (target.vertices, face_areas(target).sum()),
            (found.pull(source.vertices), face_areas(source).sum()),
        )
    )
    return bool(np.mean(image > 5 * own + _TORN_LENGTH) > _MOST_TORN)


def _check_count(path: FilePath, side: str, stored: int, actual: int) -> None:
    if stored != actual:
        raise InputError(
            f"The map {path} is for a {side} of {stored:,} vertices, but this {side} has {actual:,}. Choose the meshes "
            "that it was made for, the same way round, or match again."
        )


def _from_indices(path: FilePath, indices: np.ndarray, source: Mesh, first: int | None) -> Correspondence:
    count, warnings = len(source.vertices), []
    if first is None:
        first = int(indices.min() > 0 and indices.max() == count)
        if indices.min() > 0 and indices.max() < count:
            warnings.append("The index list was read as counting from 0. If it counts from 1, say so and import again.")
    vertex = indices - first
    outside = (vertex < 0) | (vertex >= count)
    if outside.any():
        raise InputError(
            f"The index list {path} has vertex {indices[outside][0]}, out of range for a source whose vertices run "
            f"from {first} to {count - 1 + first}. Check the source, and whether the list counts from 0 or from 1."
        )
    slot = np.full(count, -1)
    slot[source.faces.ravel()] = np.arange(source.faces.size)
    if (loose := slot[vertex] < 0).any():
        raise InputError(
            f"The index list {path} has vertex {indices[loose][0]}, which is on no face of the source. Check the "
            "source, and whether the list counts from 0 or from 1."
        )
    face, corner = np.divmod(slot[vertex], 3)
    return Correspondence(face, np.eye(3)[corner], np.ones(len(face)), warnings, source.faces[face], count)
