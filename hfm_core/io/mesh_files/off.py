"""OFF, with comments, colours, normals or texture coordinates, and with its numbers laid out in any lines."""

import re
from itertools import chain
from typing import BinaryIO

import numpy as np

from ..text import excerpt
from .parsing import Rows, Unreadable, check_counts, number_lines, ranges, text_blocks, whole_numbers
from .polygons import Polygons

_HEADER = re.compile(
    # The keyword is optional, and the counts may follow it even without a space. That of the edges is optional too.
    r"\s*(?:(?:ST)?[CN]{0,2}OFF)?\s*([0-9]{1,18})(?:[ \t]+([0-9]{1,18})(?:[ \t]+[0-9]+|(?=[ \t]*$))"
    r"|\s+([0-9]{1,18})\s+[0-9]+)(?!\S)",
    re.IGNORECASE | re.MULTILINE,
)
_HEAD = 4096  # characters other than white space that are sure to hold the header


def read_off(file: BinaryIO) -> Polygons:
    blocks, head = text_blocks(file), ""
    while len(head.strip()) < _HEAD and (block := next(blocks, None)) is not None:
        head = head.lstrip() + block
    if not (header := _HEADER.match(head)):
        raise Unreadable(f"it has {excerpt(head)} where a text OFF file has its counts of vertices and faces")
    vertex_count, face_count = int(header[1]), int(header[2] or header[3])
    check_counts(vertex_count, face_count)
    lines = number_lines(chain([head[header.end() :]], blocks))

    # Colours and normals are not always declared, so only the line ends tell where a vertex or a face stops.
    bounds = np.r_[lines.starts, len(lines.values)]
    layouts = []
    if len(lines.lengths) >= vertex_count and (lines.lengths[:vertex_count] >= 3).all():
        layouts.append((bounds[:vertex_count], int(bounds[vertex_count])))
    if len(lines.values) >= 3 * vertex_count and (not layouts or layouts[0][1] != 3 * vertex_count):
        layouts.append((3 * np.arange(vertex_count), 3 * vertex_count))
    for vertices, start in layouts:
        if (faces := _face_starts(lines, start, face_count)) is not None:
            lengths = whole_numbers(lines.values[faces])
            corners = Rows(whole_numbers(lines.values[ranges(faces + 1, lengths)]), lengths)
            return Polygons(lines.values[vertices[:, None] + np.arange(3)], corners)
    raise Unreadable(
        f"its numbers do not make the {vertex_count:,} vertices and {face_count:,} faces that it declares, so it is "
        "truncated or damaged"
    )


def _face_starts(lines: Rows, start: int, count: int) -> np.ndarray | None:
    """Where each face's count of corners stands, if the values from `start` on are that many faces."""
    values, first = lines.values, int(np.searchsorted(lines.starts, start))
    starts, lengths = lines.starts[first:], lines.lengths[first:]
    whole = (values[starts] >= 0) & (values[starts] < lengths)
    if len(starts) >= count > 0 and starts[0] == start and whole[:count].all():
        # Edges may follow, but more faces mean that the count is wrong.
        return None if (whole[count:] & (values[starts[count:]] >= 3)).any() else starts[:count]
    if len(values) - start < count:
        return None
    next_line = np.repeat(lines.starts + lines.lengths, lines.lengths)
    for has_colours in (False, True):
        found: list[int] = []
        position = start
        while len(found) < count and position < len(values) and 0 <= values[position] < len(values) - position:
            found.append(position)
            last = position + int(values[position])
            position = int(next_line[last]) if has_colours else last + 1
        if len(found) == count and position == len(values):
            return np.array(found, np.int64)
    return None
