"""Wavefront OBJ. All objects and groups form one mesh; UVs, normals and materials never split a vertex."""

import re
from itertools import compress
from typing import BinaryIO

import numpy as np

from ...surface.mesh import Mesh
from ..text import excerpt
from .parsing import Rows, Unreadable, check_counts, number_rows, points, text_blocks, whole_numbers
from .polygons import triangulated

_STATEMENT = re.compile(r"^[ \t\ufeff]*([vf](?![^ \t\n]).*)", re.MULTILINE)
_AFTER_SLASH = re.compile(r"/\S*")


def read_obj(file: BinaryIO) -> Mesh:
    vertices, corners, lengths = [], [], []
    vertex_count = triangle_count = 0
    block = ""
    for block in text_blocks(file):
        statements = _STATEMENT.findall(block)
        is_vertex = np.array([line[0] == "v" for line in statements], bool)
        rests = [line[1:] for line in statements]
        vertices.append(points(list(compress(rests, is_vertex))))
        polygons = _polygons(list(compress(rests, ~is_vertex)))
        # A negative index counts back from the last vertex above its own line.
        above = np.repeat(vertex_count + np.cumsum(is_vertex)[~is_vertex], polygons.lengths)
        backward = (polygons.values < 0) & (polygons.values >= -above)
        corners.append(np.where(backward, polygons.values + above + 1, polygons.values))
        lengths.append(polygons.lengths)
        vertex_count += len(vertices[-1])
        triangle_count += int((polygons.lengths - 2).sum())
        check_counts(vertex_count, triangle_count)
    if not vertex_count:
        raise Unreadable("it has no vertices, so it is empty or not an OBJ file")
    _check_ending(block[block.rfind("\n") + 1 :])
    return triangulated(np.concatenate(vertices), Rows(np.concatenate(corners), np.concatenate(lengths)), first=1)


def _polygons(lines: list[str]) -> Rows:
    rows = number_rows(_AFTER_SLASH.sub("", "\n".join(lines)).split("\n") if lines else [])
    if (rows.lengths < 3).any():
        line = lines[rows.lengths.argmin()]
        raise Unreadable(f"the face {excerpt(line)} has under three corners, so the file is truncated or damaged")
    return Rows(whole_numbers(rows.values), rows.lengths)


def _check_ending(last_line: str) -> None:
    """OBJ states no counts, so a cut shows only in a last face whose corners are not all written alike."""
    words = last_line.split()
    if words[:1] == ["f"] and len({(word.count("/"), word.endswith("/")) for word in words[1:]}) > 1:
        raise Unreadable(f"it is truncated in the middle of the face {excerpt(last_line)}")
