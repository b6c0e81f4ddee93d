"""PLY, as text or binary of either byte order, with any further elements and properties."""

import io
import re
import struct
from array import array
from typing import BinaryIO, NamedTuple

import numpy as np

from ..text import decoded, excerpt, wide_encoding
from .parsing import Rows, Unreadable, check_bytes, check_counts, number_lines, ranges, text_blocks, whole_numbers
from .polygons import Polygons

_MAX_HEADER = 2**20
_SMALLEST_FACE = 4 * 8  # bytes of a count and three corners, as doubles
_END = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(?:\r\n|\n|\r)")
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_CODES = {
    **dict(zip(("char", "uchar", "short", "ushort", "int", "uint", "float", "double"), "bBhHiIfd", strict=True)),
    **dict(zip(("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"), "bBhHiIfd", strict=True)),
    **{"int64": "q", "uint64": "Q"},
}


class _Property(NamedTuple):
    name: str
    code: str  # byte order and type, as both struct and NumPy spell them
    length_code: str = ""  # for a list, the type of the length that leads it


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


def read_ply(file: BinaryIO) -> Polygons:
    if wide_encoding(file.read(4)):
        file.seek(0)
        file = io.BytesIO(decoded(file).read().encode())
    file.seek(0)
    is_text, elements = _header(file)
    counts = {element.name: element.rows for element in elements}
    check_counts(counts.get("vertex", 0), counts.get("face", 0))
    data = _text_as_doubles(file, elements) if is_text else file.read()
    found: dict[tuple[str, str], Rows] = {}
    position = 0
    wanted = {"vertex": ("x", "y", "z"), "face": ("vertex_indices", "vertex_index")}
    for element in elements:
        columns, position = _read_element(data, position, element, wanted.get(element.name, ()))
        found |= {(element.name, name): rows for name, rows in columns.items()}
    axes = [found.get(("vertex", axis)) for axis in "xyz"]
    if any(axis is None or (axis.lengths != 1).any() for axis in axes):
        raise Unreadable("its vertices lack an x, a y or a z")
    polygons = found.get(("face", "vertex_indices")) or found.get(("face", "vertex_index"))
    if polygons is None:
        raise Unreadable("it has no faces, only points or strips", "Make a surface of polygons, and export that")
    # Values that the header leaves out shift all that follow, and are then read as faces without corners.
    spare = len(data) - position
    if spare >= _SMALLEST_FACE if is_text else spare > 2 and (polygons.lengths < 3).any():
        raise Unreadable("it holds more than its header declares, so some faces would be lost")
    vertices = np.stack([axis.values for axis in axes if axis], axis=1).astype(float)
    return Polygons(vertices, Rows(whole_numbers(polygons.values), polygons.lengths))


def _header(file: BinaryIO) -> tuple[bool, list[_Element]]:
    """Whether the body is text, and its elements. The file is left at the start of the body."""
    head = file.read(_MAX_HEADER)
    if not head.removeprefix(b"\xef\xbb\xbf").lstrip().lower().startswith(b"ply"):
        raise Unreadable('it does not begin with "ply", so it is not a PLY file')
    if not (end := _END.search(head)):
        raise Unreadable("it is truncated inside its header")
    file.seek(end.end())
    encoding = ""
    elements: list[_Element] = []

    def code(name: str) -> str:
        return _ORDERS[encoding] + ("d" if encoding == "ascii" else _CODES[name])

    for line in (raw.decode(errors="replace") for raw in head[: end.start()].splitlines()):
        try:
            match line.split():
                case ["format", name, _] if name in _ORDERS and not encoding:
                    encoding = name
                case ["element", name, rows] if rows.isdecimal() and name not in (known.name for known in elements):
                    elements.append(_Element(name, int(rows), []))
                case ["property", "list", length, kind, name]:
                    elements[-1].properties.append(_Property(name, code(kind), code(length)))
                case ["property", kind, name]:
                    elements[-1].properties.append(_Property(name, code(kind)))
                case ["format" | "element" | "property", *_]:
                    raise ValueError(line)
            if len(elements) > 100:
                raise ValueError(line)
        except (LookupError, ValueError):
            raise Unreadable(f"its header is damaged at {excerpt(line)}") from None
    return encoding == "ascii", elements


def _text_as_doubles(file: BinaryIO, elements: list[_Element]) -> bytes:
    """A text body as the binary one that has doubles throughout, so that one reader serves both.

    Where each row has a line of its own, values that the header does not declare are cut from the ends of the lines.
    """
    lines = number_lines(text_blocks(file))
    starts, lengths, first = lines.starts, lines.lengths.copy(), 0
    for element in (element for element in elements if element.properties):
        rows, first = slice(first, first + element.rows), first + element.rows
        if first > len(lengths):
            return lines.values.tobytes()
        declared = np.zeros(element.rows, np.int64)
        for each in element.properties:
            if each.length_code:
                items = lines.values.take(starts[rows] + declared, mode="clip")
                declared += np.nan_to_num(items).clip(0, len(lines.values)).astype(np.int64)
            declared += 1
        if (declared > lengths[rows]).any():
            return lines.values.tobytes()
        lengths[rows] = declared
    return (lines.values if (lengths == lines.lengths).all() else lines.values[ranges(starts, lengths)]).tobytes()


def _read_element(data: bytes, start: int, element: _Element, wanted: tuple[str, ...]) -> tuple[dict[str, Rows], int]:
    """The wanted properties of an element, and where the next element starts."""
    if not element.properties:
        return {}, start
    position, end = _row_starts(data, start, element)
    columns = {}
    for name, code, length_code in element.properties:
        size = struct.calcsize(code)
        if length_code:
            lengths = whole_numbers(_gather(data, position, length_code))
            position = position + struct.calcsize(length_code)
        else:
            lengths = np.ones(element.rows, np.int64)
        if name in wanted:
            check_counts(0, int(lengths.sum()) - 2 * element.rows)
            columns[name] = Rows(_gather(data, ranges(position, lengths, size), code), lengths)
        position = position + size * lengths
    return columns, end


def _row_starts(data: bytes, start: int, element: _Element) -> tuple[np.ndarray, int]:
    """The byte at which each row starts, and the byte after the last."""
    truncated = Unreadable(f"it is truncated or damaged among its {element.rows:,} of {excerpt(element.name)}")
    lists, gap = [], 0  # for each list: the bytes of plain properties before it, its length's type, its item's size
    for _, code, length_code in element.properties:
        if length_code:
            lists.append((gap, struct.Struct(length_code), struct.calcsize(code)))
        gap = 0 if length_code else gap + struct.calcsize(code)

    def walk(rows: int) -> np.ndarray:
        bounds, position = array("q", [start]), start
        try:
            for _ in range(rows):
                for before, length_type, size in lists:
                    (length,) = length_type.unpack_from(data, position + before)
                    if length < 0 or length != int(length):
                        raise truncated
                    position += before + length_type.size + size * int(length)
                position += gap
                bounds.append(position)
        except (struct.error, ValueError, OverflowError):
            raise truncated from None
        if position > len(data):
            raise truncated
        return np.frombuffer(bounds, np.int64)

    if start + element.rows * (gap + sum(before + length.size for before, length, _ in lists)) > len(data):
        raise truncated
    check_bytes(8 * element.rows)
    # Mostly every row is as long as the first, which can be checked without a loop over the rows.
    stride = int(walk(min(element.rows, 1))[-1]) - start
    if element.rows and start + element.rows * stride <= len(data):
        starts, offset = start + stride * np.arange(element.rows), 0
        for before, length_type, size in lists:
            lengths = _gather(data, starts + offset + before, length_type.format)
            if (lengths != lengths[0]).any():
                break
            offset += before + length_type.size + size * int(lengths[0])
        else:
            return starts, start + element.rows * stride
    bounds = walk(element.rows)
    return bounds[:-1], int(bounds[-1])


def _gather(data: bytes, positions: np.ndarray, code: str) -> np.ndarray:
    """The numbers that start at these bytes, aligned or not."""
    count = max(len(data) - struct.calcsize(code) + 1, 0)
    return np.ndarray((count,), code, data, strides=(1,))[positions]
