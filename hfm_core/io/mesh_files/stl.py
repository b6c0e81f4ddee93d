"""STL, text or binary.

The format stores each triangle's corners apart. Equal corners become one vertex, numbered in order of first
appearance, which is how Blender numbers them on import.
"""

import os
import re
from typing import BinaryIO

import numpy as np

from .parsing import Rows, Unreadable, check_counts, points, text_blocks
from .polygons import Polygons

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_MAX_PADDING = 1024
_VERTEX = re.compile(r"^[ \t]*vertex\b(.*)", re.MULTILINE)
_FACET_END = re.compile(r"^[ \t]*endloop\b", re.MULTILINE)


def read_stl(file: BinaryIO) -> Polygons:
    head = file.read(_HEADER)
    count = int.from_bytes(head[80:], "little")
    spare = file.seek(0, os.SEEK_END) - _HEADER - count * _FACET.itemsize
    # Binary files may begin with "solid" too, so the size decides.
    if 0 <= spare <= _MAX_PADDING:
        check_counts(0, count)
        file.seek(_HEADER)
        return _merged(np.frombuffer(file.read(), _FACET, count)["corners"].reshape(-1, 3))
    if b"solid" in head.replace(b"\0", b"").lower():
        file.seek(0)
        return _merged(_text_corners(file))
    raise Unreadable(f"its size does not fit its count of {count:,} triangles, so it is truncated or not an STL file")


def _text_corners(file: BinaryIO) -> np.ndarray:
    corners, facets, corner_count, ended = [], 0, 0, False
    for block in map(str.lower, text_blocks(file)):
        corners.append(points(_VERTEX.findall(block)))
        corner_count += len(corners[-1])
        facets += len(_FACET_END.findall(block))
        check_counts(0, corner_count // 3)
        if len(corners[-1]) or "endsolid" in block:
            ended = block.rfind("endsolid") > block.rfind("endloop")
    if not ended:
        raise Unreadable('it is truncated: "endsolid" is missing')
    if corner_count != 3 * facets:
        raise Unreadable(f"it has {corner_count:,} corners for {facets:,} triangles")
    return np.concatenate(corners)


def _merged(corners: np.ndarray) -> Polygons:
    order = np.lexsort(corners.T)  # stable, so each run of equal corners starts with the earliest
    ordered = corners[order]
    new = np.ones(len(corners), bool)
    new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    earliest = np.empty(len(corners), np.int64)
    earliest[order] = order[new][np.cumsum(new) - 1]
    kept = earliest == np.arange(len(corners))
    return Polygons(corners[kept], Rows((np.cumsum(kept) - 1)[earliest], np.full(len(corners) // 3, 3)))
