"""Maps to and from other tools. NumPy only, so that Blender's own process can import it.

An index list is the text form of a map that research code uses: line i holds the source vertex of target vertex i.
"""

import re
from dataclasses import replace

import numpy as np

from ..correspondence import Correspondence, load_map
from ..errors import InputError
from ..surface.checks import MAX_VERTICES
from ..surface.mesh import Mesh
from .mesh_files.parsing import Unreadable, number_rows, ranges, text_blocks
from .storage import FilePath, atomic_write, open_input
from .tables import read_landmarks

__all__ = ["import_map", "read_index_list", "read_landmarks", "write_index_list"]

_CELL_MARKS = re.compile('[";,\ufeff]')
_HEADER = re.compile(r"\A(?:[^\d\n]*\n)+")


def write_index_list(path: FilePath, vertex: np.ndarray, first: int = 0) -> None:
    """Write (n_target,) source vertices, counting them from `first`: 0, or 1 for MATLAB."""
    with atomic_write(path) as file:
        for start in range(0, len(vertex), 2**16):
            file.write("".join(f"{index + first}\n" for index in vertex[start : start + 2**16].tolist()).encode())


def read_index_list(path: FilePath) -> np.ndarray:
    """(n,) the whole numbers of a file that has them in one column or one row, just as they are written."""
    parts, count, lines, widest = [np.zeros(0)], 0, 0, 0
    with open_input(path, "index list") as file:
        try:
            for block in text_blocks(file):
                rows = number_rows(_CELL_MARKS.sub(" ", block if count else _HEADER.sub("", block)).split("\n"))
                parts.append(rows.values)
                count += len(rows.values)
                lines, widest = lines + np.count_nonzero(rows.lengths), max(widest, rows.lengths.max())
                if widest > 1 and lines > 1:
                    raise Unreadable("it has several columns")
                if count > MAX_VERTICES:
                    raise Unreadable(f"it is past the limit of {MAX_VERTICES:,} vertices")
            values = np.concatenate(parts)
            bad = ~((values >= 0) & (values < 2**53) & (values == np.floor(values)))
            if bad.any():
                raise Unreadable(f"its entry {bad.argmax() + 1}, {values[bad][0]:g}, is not a vertex index")
            if not count:
                raise Unreadable("it has no numbers")
        except Unreadable as error:
            raise InputError(
                f"Cannot read {path} as an index list: {error.cause}. Give one source vertex a line, with a line for "
                "each vertex of the target."
            ) from None
    return values.astype(np.int64)


def import_map(path: FilePath, source: Mesh, target_count: int, first: int | None = None) -> Correspondence:
    """The map in a file of ours or in an index list, checked against the meshes that it is meant for.

    `first` is what an index list counts from; None takes it from the numbers.
    """
    with open_input(path, "map file") as file:
        is_ours = file.read(2) == b"PK"
    if not is_ours:
        indices = read_index_list(path)
        _check_count(path, "target", len(indices), target_count)
        return _from_indices(path, indices, source, first)
    found = load_map(path)
    _check_count(path, "target", len(found.face), target_count)
    _check_count(path, "source", found._source_count, len(source.vertices))
    return _reseated(path, found, source)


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


def _reseated(path: FilePath, found: Correspondence, source: Mesh) -> Correspondence:
    """The same points on this source's triangles, since programs differ in how they order and split polygons."""
    face, barycentric = np.minimum(found.face, len(source.faces) - 1), found.barycentric.copy()
    moved = np.flatnonzero((source.faces[face] != found._corners).any(axis=1) | (face != found.face))
    if not len(moved):
        return found
    slots = np.argsort(source.faces.ravel())
    valence = np.bincount(source.faces.ravel(), minlength=len(source.vertices))
    starts, nearest, strangers = np.cumsum(valence) - valence, found.vertex, 0
    mismatch = InputError(f"The map {path} was made for a source with other faces. Choose that source, or match again.")
    for rows in np.array_split(moved, int(valence[nearest[moved]].sum()) // 200_000 + 1):
        counts = valence[nearest[rows]]
        if not counts.all():
            raise mismatch
        # Try every face around the point's nearest corner.
        owner, around = np.repeat(rows, counts), slots[ranges(starts[nearest[rows]], counts)] // 3
        points = np.einsum("kc,kcd->kd", found.barycentric[owner], source.vertices[found._corners[owner]])
        weights, distance = _project(points, source.vertices[source.faces[around]])
        best = np.lexsort((distance, owner))[np.cumsum(counts) - counts]
        face[rows], barycentric[rows] = around[best], weights[best]
        shared = (source.faces[face[rows]][:, :, None] == found._corners[rows][:, None]).sum(axis=(1, 2))
        strangers += np.count_nonzero(shared < 2)
    if strangers > len(face) / 2:
        raise mismatch
    return replace(found, face=face, barycentric=barycentric, _corners=source.faces[face])


def _project(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(k, 3) barycentric coordinates of each point's foot, pushed into its triangle, and the (k,) distance to it."""
    sides = triangles[:, 1:] - triangles[:, :1]
    along = np.einsum("kd,kds->ks", points - triangles[:, 0], np.linalg.pinv(sides))
    weights = np.c_[1 - along.sum(axis=1), along].clip(0)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights, np.linalg.norm(np.einsum("kc,kcd->kd", weights, triangles) - points, axis=1)
