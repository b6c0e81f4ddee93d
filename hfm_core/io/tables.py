"""Small tables of vertex indices, as people type them and as spreadsheets and NumPy save them."""

import csv
import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .storage import FilePath, open_input
from .text import decoded, excerpt

MAX_TABLE_CHARACTERS = 2**22
_SEPARATORS = ("\t", ";", "|", ",", ":", " ")  # a comma late, since beside the first three it is a decimal mark
_ARROW = re.compile("<?-+>|=>|\u2192")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")
_NUMBER = re.compile(r"[-+\u2212]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_WHOLE = re.compile(r"\+?\d+(?:[.,]\d*)?(?:[eE]\+?\d+)?")
_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
# "#" may also head a column of row numbers, or begin a spreadsheet's error value.
_COMMENT = re.compile(r"(^|\s)(#(?![,;\t]\w+[,;\t]|N/A|[A-Z/0]+[!?])|//|%).*")
_SECOND_WORD = re.compile(r" (vertex|vert|index|id)\b", re.IGNORECASE)  # of a heading such as "source vertex"
_LONGEST_LINE = 10_000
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
    rows = _rows(read_lines(path, "landmark file"))
    # Titles and headers end at the first line with two numbers, or with one if no header of ours comes after it.
    start = next((row for row, (line, _) in enumerate(rows) if len(_loose_numbers(line)) > 1), len(rows))
    above = next((row for row in reversed(range(start)) if _named(rows[row][1])), None)
    if above is None:
        start = next((row for row, (_, cells) in enumerate(rows[:start]) if _numeric(cells)), start)
    header = [] if above is None else rows[above][1]

    pairs = []
    for line, cells in rows[start if above is None else above + 1 :]:
        if cells == header or _is_comment(line):
            continue
        try:
            pairs.append([_index(cell, first) for cell in _pair(cells, header)])
        except ValueError as error:
            raise InputError(
                f"Line {line.number} of the landmark file {path}, {excerpt(line.text)}, {error}."
            ) from None
    if not pairs:
        raise InputError(
            f"The landmark file {path} has no pairs. Give a source and a target vertex on each line, as in 12,34."
        )
    return np.array(pairs, np.int64)


def _pair(cells: list[str], header: list[str]) -> list[str]:
    if not header:
        if len(columns := _numeric(cells)) != 2:
            raise ValueError(
                'is not a pair. Give two vertex indices a line, or add a header that names the "source" and "target" '
                "columns"
            )
    elif _numeric(cells[len(header) :]):
        raise ValueError("has more cells than the header. Write vertex indices without a mark for thousands")
    else:
        columns = _named(header)
    return [cells[column] if column < len(cells) else "" for column in columns]


def _rows(lines: list[Line]) -> list[tuple[Line, list[str]]]:
    """The lines that have any content, cut into cells. Of comments, only one that reads as a header stays."""
    bodies = [_ARROW.sub(" ", _COMMENT.sub("", line.text)) for line in lines]
    filled = [body for body in bodies if re.search(r"\w", body)]

    def fit(mark: str) -> int:
        cut = [_cells(body, mark) for body in filled[:5] + filled[-20:]]
        return sum(len(_numeric(cells)) > 1 or bool(_named(cells)) for cells in cut)

    separator = max(_SEPARATORS, key=fit)
    rows = []
    for line, body in zip(lines, bodies, strict=True):
        cells = _cells(line.text.lstrip().lstrip("#%/") if _is_comment(line) else body, separator)
        if any(cells) and (not _is_comment(line) or (len(cells) == 2 and _named(cells))):
            rows.append((line, cells))
    return rows


def _is_comment(line: Line) -> bool:
    return bool(_COMMENT.match(line.text.lstrip()))


def _loose_numbers(line: Line) -> list[str]:
    """The numbers that stand alone in a line, whatever separates them."""
    return [word for word in re.split(r"[\s,;|:>\"'()\[\]]+", line.text) if _NUMBER.fullmatch(word)]


def _cells(text: str, separator: str) -> list[str]:
    text = text[:_LONGEST_LINE].strip("[]() ")
    if separator == " ":
        text = _SECOND_WORD.sub(r"_\1", " ".join(text.split()))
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


def _index(cell: str, first: int) -> int:
    cure = "Write vertex indices as plain whole numbers"
    if not cell:
        raise ValueError("lacks a vertex. Fill it in, or delete the line")
    if _THOUSANDS.fullmatch(cell):
        raise ValueError(f"has {excerpt(cell)}, whose mark may be for thousands or for decimals. {cure}")
    value = float(cell.replace(",", ".")) if _WHOLE.fullmatch(cell) else -1.0
    if not (0 <= value < 2**53 and value.is_integer()):
        raise ValueError(f"has {excerpt(cell)}, which is not a vertex index. {cure}")
    if value < first:
        raise ValueError(f"has vertex 0, but its vertices are to count from {first}. Read it as counting from 0")
    return int(value) - first
