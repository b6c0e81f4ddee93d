"""What the mesh readers share: their refusal, their limits, and numbers out of text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import BinaryIO, NamedTuple

import numpy as np

from ...geometry.checks import MAX_FACES, MAX_VERTICES
from ..storage import MAX_UNPACKED_BYTES
from ..text import decoded, excerpt

_BLOCK = 2**18  # characters parsed at a time: Python's strings and lists take some forty times the text's size
_MAX_LINE = 2**22
_COMMENT = re.compile("#.*")


class Unreadable(Exception):
    """A reader's refusal; `read_mesh` adds the file's name."""

    def __init__(self, cause: str, cure: str = "Export or copy it again") -> None:
        super().__init__(cause)
        self.cause, self.cure = cause, cure


class Rows(NamedTuple):
    """Rows of numbers that differ in length."""

    values: np.ndarray  # (sum of lengths,)
    lengths: np.ndarray  # (rows,)

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths


def check_counts(vertices: int, triangles: int) -> None:
    for count, limit, name in ((vertices, MAX_VERTICES, "vertices"), (triangles, MAX_FACES, "triangles")):
        if count > limit:
            raise Unreadable(f"it has at least {count:,} {name}, past the limit of {limit:,}", "Decimate it first")


def check_bytes(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise Unreadable(f"it takes {size:,} bytes, past the limit of {MAX_UNPACKED_BYTES:,}", "Decimate it first")


def text_blocks(file: BinaryIO) -> Iterator[str]:
    """The rest of a text file in blocks of whole lines, without comments; a line ending in a backslash goes on."""
    text = decoded(file)
    try:
        while block := text.read(_BLOCK):
            lines, room = [block], _MAX_LINE
            while room > 0 and (len(lines) == 1 or (lines[-2][-1:] + lines[-1]).endswith("\\\n")):
                lines.append(text.readline(room))
                room -= len(lines[-1])
            block = _COMMENT.sub("", "".join(lines))
            if "\0" in block.rstrip("\0"):
                raise Unreadable("it holds binary data where text belongs, so it is damaged or of another format")
            if room <= 0:
                raise Unreadable(f"it has a line past the limit of {_MAX_LINE:,} characters")
            yield block.replace("\\\n", " ").rstrip("\0\x1a")
    except UnicodeError:
        raise Unreadable("its text is in no known encoding", "Save it as UTF-8") from None
    finally:
        if not file.closed:
            text.detach()


def number_rows(lines: Sequence[str]) -> Rows:
    words = [line.split() for line in lines]
    try:
        values = np.fromiter(map(float, chain.from_iterable(words)), float)
    except ValueError:
        line = next(line for line, row in zip(lines, words, strict=True) if not all(map(_is_number, row)))
        raise Unreadable(f"it has {excerpt(line)} where numbers belong") from None
    return Rows(values, np.fromiter(map(len, words), np.int64))


def number_lines(blocks: Iterable[str]) -> Rows:
    """The numbers of the lines that have any."""
    values, lengths, size = [np.zeros(0)], [np.zeros(0, np.int64)], 0
    for block in blocks:
        rows = number_rows(block.split("\n"))
        values.append(rows.values)
        lengths.append(rows.lengths[rows.lengths > 0])
        size += rows.values.nbytes
        check_bytes(size)
    return Rows(np.concatenate(values), np.concatenate(lengths))


def points(lines: Sequence[str]) -> np.ndarray:
    """(lines, 3) the first three numbers of each line; colours or normals may follow them."""
    rows = number_rows(lines)
    if (rows.lengths < 3).any():
        line = lines[int(rows.lengths.argmin())]
        raise Unreadable(f"the vertex {excerpt(line)} lacks a coordinate, so the file is truncated or damaged")
    return rows.values[rows.starts[:, None] + np.arange(3)]


def whole_numbers(values: np.ndarray) -> np.ndarray:
    """Indices or counts as int64."""
    if values.dtype.kind == "f":
        bad = ~(np.abs(values) < 2**53) | (values != np.floor(values))
        if bad.any():
            raise Unreadable(f"a face has {values[bad][0]:g} where a whole number belongs")
    return values.astype(np.int64)


def ranges(starts: np.ndarray, lengths: np.ndarray, step: int = 1) -> np.ndarray:
    """For each start and length, that many positions `step` apart, all in one array."""
    return np.repeat(starts - step * (np.cumsum(lengths) - lengths), lengths) + step * np.arange(lengths.sum())


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
