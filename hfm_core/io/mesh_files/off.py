"""OFF, with comments, colours, normals or texture coordinates."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import BinaryIO

import numpy as np

from ...surface.mesh import Mesh
from ..text import excerpt
from .parsing import Rows, Unreadable, check_counts, number_rows, points, ranges, text_blocks, whole_numbers
from .polygons import triangulated

_KEYWORD = re.compile(r"\s*(?:ST)?[CN]{0,2}OFF", re.IGNORECASE)
_COUNTS = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})(?:\s+[0-9]+)?\s*")
_LINES_AT_ONCE = 8192


def read_off(file: BinaryIO) -> Mesh:
    lines = chain.from_iterable(filter(str.strip, block.split("\n")) for block in text_blocks(file))
    header = next(lines, "")
    # The keyword is optional, and the counts may follow it on its line, even without a space.
    if keyword := _KEYWORD.match(header):
        header = header[keyword.end() :].strip() or next(lines, "")
    if not (counts := _COUNTS.fullmatch(header)):
        raise Unreadable(f"it has {excerpt(header)} where a text OFF file has its counts of vertices and faces")
    vertex_count, face_count = map(int, counts.groups())
    check_counts(vertex_count, face_count)

    vertices = [points(some) for some in _take(lines, vertex_count, "vertices")]
    polygons, triangle_count = [], 0
    for some in _take(lines, face_count, "faces"):
        polygons.append(_polygons(some))
        triangle_count += int(np.maximum(polygons[-1].lengths - 2, 0).sum())
        check_counts(vertex_count, triangle_count)
    return triangulated(np.concatenate(vertices), Rows(*map(np.concatenate, zip(*polygons, strict=True))))


def _take(lines: Iterator[str], count: int, name: str) -> Iterator[list[str]]:
    """The next `count` lines in one or more lists."""
    for start in range(0, max(count, 1), _LINES_AT_ONCE):
        wanted = min(_LINES_AT_ONCE, count - start)
        some = list(islice(lines, wanted))
        if len(some) < wanted:
            raise Unreadable(f"it is truncated after {start + len(some):,} of its {count:,} {name}")
        yield some


def _polygons(lines: list[str]) -> Rows:
    """Each line is a count, that many indices, and perhaps a colour."""
    rows = number_rows(lines)
    lengths = whole_numbers(rows.values[rows.starts])
    short = (lengths < 0) | (lengths >= rows.lengths)
    if short.any():
        line = lines[short.argmax()]
        raise Unreadable(f"the face {excerpt(line)} lacks a corner, so the file is truncated or damaged")
    return Rows(whole_numbers(rows.values[ranges(rows.starts + 1, lengths)]), lengths)
