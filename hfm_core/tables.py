"""Small tables of vertex indices, as people type them and as spreadsheets and NumPy save them."""

import csv
import re
from typing import NamedTuple

import numpy as np

from .errors import InputError
from .storage import FilePath, open_input
from .text import decoded, excerpt

MAX_TABLE_CHARACTERS = 2**22
_SEPARATORS = ("\t", ";", "|", ",", ":", " ")  # a comma late, since beside the first three it is a decimal mark
_ARROW = re.compile("<?-+>|=>|\u2192")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")
_NUMBER = re.compile(r"[-+\u2212]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_WHOLE = re.compile(r"\+?\d+(?:[.,]\d*)?(?:[eE]\+?\d+)?")
_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_SIDES = (re.compile("source|src|^from$"), re.compile("target|tgt|trg|dst|dest|^to$"))


class Line(NamedTuple):
    number: int  # from 1
    text: str


def read_lines(path: FilePath, what: str) -> list[Line]:
    """The trimmed lines of a small text file, without the blank ones."""
    with open_input(path, what) as file, decoded(file) as reader:
        try:
            text = reader.read(MAX_TABLE_CHARACTERS + 1)
        except UnicodeError:
            text = "\0"
    if "\0" in text.rstrip("\0"):
        raise InputError(f"The {what} {path} is not text. Save it as CSV or as plain text.")
    if len(text) > MAX_TABLE_CHARACTERS:
        raise InputError(
            f"The {what} {path} is past the limit of {MAX_TABLE_CHARACTERS:,} characters. Check that it is the file "
            "you meant."
        )
    lines = enumerate(_INVISIBLE.sub("", text.rstrip("\0")).split("\n"), 1)
    return [Line(number, line) for number, line in lines if line.strip()]


def read_landmarks(path: FilePath, first: int = 0) -> np.ndarray:
    """(k, 2) source and target vertices from a file with a pair on each line, whose vertices count from `first`.

    A header that names a source and a target column picks them out of any others. Without one, each line has two
    numbers, source first, and may have a label.
    """

    def refuse(line: Line, cause: str, cure: str) -> InputError:
        return InputError(f"Line {line.number} of the landmark file {path}, {excerpt(line.text)}, {cause}. {cure}.")

    rows = _rows(read_lines(path, "landmark file"))
    start = next((row for row, (_, cells) in enumerate(rows) if _numeric(cells)), None)
    if start is None:
        raise InputError(
            f"The landmark file {path} has no pairs. Give a source and a target vertex on each line, as in 12,34."
        )
    # A title may hold a number; a header right below it settles that it is one.
    header = next((row for row in reversed(range(min(start + 3, len(rows) - 1))) if _named(rows[row][1])), None)
    if header is not None and not any(len(_numeric(cells)) > 1 for _, cells in rows[:header]):
        columns, rows = _named(rows[header][1]), rows[header + 1 :]
    else:
        columns, rows = _numeric(rows[start][1]), rows[start:]
        header = None

    pairs = []
    for line, cells in rows:
        if line.text.lstrip().startswith("#") or (header is not None and _named(cells) == columns):
            continue
        if header is None and (len(columns) != 2 or _numeric(cells) != columns):
            cure = 'Give two vertex indices a line, or add a header that names the "source" and "target" columns'
            raise refuse(line, "is not a pair like the others" if len(columns) == 2 else "is not a pair", cure)
        try:
            pair = [_index(cells[column] if column < len(cells) else "") - first for column in columns]
        except ValueError as error:
            raise refuse(line, str(error), "Write vertex indices as plain whole numbers") from None
        if min(pair) < 0:
            raise refuse(line, f"has vertex 0, but its vertices count from {first}", "Read it as counting from 0")
        pairs.append(pair)
    return np.array(pairs, np.int64).reshape(-1, 2)


def _rows(lines: list[Line]) -> list[tuple[Line, list[str]]]:
    """The lines that have any content, cut into cells. Of comments, only one that reads as a header stays."""
    bodies = [_ARROW.sub(" ", re.sub(r"(^|\s)(#|//|%).*", "", line.text)) for line in lines]
    with_digits = [body for body in bodies if re.search(r"\d", body)][-20:]
    separator = max(_SEPARATORS, key=lambda mark: sum(len(_numeric(_cells(body, mark))) > 1 for body in with_digits))
    rows = []
    for line, body in zip(lines, bodies, strict=True):
        cells = _cells(body, separator)
        if not any(cells):
            cells = _cells(line.text.lstrip().removeprefix("#"), separator)
            if not (len(cells) == 2 and _named(cells)):
                continue
        rows.append((line, cells))
    return rows


def _cells(text: str, separator: str) -> list[str]:
    text = text[:10_000].strip("[]() ")
    if separator == " ":
        text = " ".join(text.split())
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [" ".join(cell.split()).strip("\"'[]() \u201c\u201d") for cell in cells]


def _numeric(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if _NUMBER.fullmatch(cell)]


def _named(cells: list[str]) -> list[int]:
    """The source's column and the target's, if these cells are a header that names each once."""
    found = [[column for column, cell in enumerate(cells) if side.search(cell.lower())] for side in _SIDES]
    if _numeric(cells) or any(len(columns) != 1 for columns in found) or found[0] == found[1]:
        return []
    return [columns[0] for columns in found]


def _index(cell: str) -> int:
    if not cell:
        raise ValueError("lacks a vertex")
    if _THOUSANDS.fullmatch(cell):
        raise ValueError(f"has {excerpt(cell)}, whose mark may be for thousands or for decimals")
    value = float(cell.replace(",", ".")) if _WHOLE.fullmatch(cell) else -1.0
    if not (0 <= value < 2**53 and value.is_integer()):
        raise ValueError(f"has {excerpt(cell)}, which is not a vertex index")
    return int(value)
