"""Wavefront OBJ. All objects and groups form one mesh; UVs, normals and materials never split a vertex."""

import os
import re
from itertools import compress
from typing import BinaryIO

import numpy as np

from ...geometry.checks import MAX_VERTICES
from ..text import decoded, excerpt
from .parsing import Rows, Unreadable, check_counts, number_rows, points, text_blocks, whole_numbers
from .polygons import Polygons

_STATEMENT = re.compile(r"^[ \t\ufeff]*([vf](?![^ \t\n]).*)", re.MULTILINE)
_AFTER_SLASH = re.compile(r"/\S*")
_INDENT = re.compile(r"\n[ \t]+")
_SHORTEST_LINE = len("v 0 0 0\n")
_COUNTED_AT_ONCE = 2**22  # characters


def check_obj_size(file: BinaryIO) -> None:
    """Refuse a file past the limits by counting its lines, which is some fifty times faster than parsing them."""
    if os.fstat(file.fileno()).st_size <= _SHORTEST_LINE * MAX_VERTICES:
        return
    text, vertices, faces = decoded(file), 0, 0
    try:
        while block := text.read(_COUNTED_AT_ONCE):
            block = "\n" + (block + text.readline(_COUNTED_AT_ONCE)).replace("\t", " ")
            block = _INDENT.sub("\n", block) if "\n " in block else block
            vertices, faces = vertices + block.count("\nv "), faces + block.count("\nf ")
            check_counts(vertices, faces)
    finally:
        text.detach()
        file.seek(0)


def read_obj(file: BinaryIO) -> Polygons:
    check_obj_size(file)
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
        triangle_count += int(np.maximum(polygons.lengths - 2, 0).sum())
        check_counts(vertex_count, triangle_count)
    if not vertex_count:
        raise Unreadable("it has no vertices, so it is empty or not an OBJ file")
    _check_ending(block[block.rfind("\n") + 1 :])
    return Polygons(np.concatenate(vertices), Rows(np.concatenate(corners), np.concatenate(lengths)), first=1)


def _polygons(lines: list[str]) -> Rows:
    rows = number_rows(_AFTER_SLASH.sub("", "\n".join(lines)).split("\n") if lines else [])
    return Rows(whole_numbers(rows.values), rows.lengths)


def _check_ending(last_line: str) -> None:
    """OBJ states no counts, so a cut shows only in an unended last face with too few or unlike corners."""
    words = last_line.split()
    styles = {(word.count("/"), word.endswith("/")) for word in words[1:]}
    if words[:1] == ["f"] and (len(words) < 4 or len(styles) > 1):
        raise Unreadable(f"it is truncated in the middle of the face {excerpt(last_line)}")
