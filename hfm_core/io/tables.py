"""Small tables of vertex indices, as people type them and as spreadsheets and NumPy save them."""

import csv
import re
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..geometry.checks import MAX_LANDMARKS
from .storage import FilePath, open_input
from .text import decoded, excerpt

MAX_TABLE_CHARACTERS = 2**22
_MOST_LINES = 3 * MAX_LANDMARKS  # leaves room for a comment on each
_SEPARATORS = ("\t", ";", "|", ",", ":", " ")  # a comma late, since beside the first three it is a decimal mark
_ARROW = re.compile("<?-+>|=>|\u2192")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")
_NUMBER = re.compile(r"[-+\u2212]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_WHOLE = re.compile(r"\+?\d+(?:[.,]\d*)?(?:[eE]\+?\d+)?")
_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
# "#" may also head a column of row numbers, or begin a spreadsheet's error value.
_COMMENT = re.compile(r"(^|\s)(#(?![,;\t]\w+[,;\t]|N/A|[A-Z/0]+[!?])|//|%).*")
_SECOND_WORD = re.compile(r" (vertex|vert|index|id|name)\b", re.IGNORECASE)  # of a heading such as "source vertex"
_LONGEST_LINE = 10_000
# What a heading may call the source and the target, the plainest words first.
_SIDES = (
    (
        re.compile("source|src|^from(?![a-z])"),
        re.compile("template|reference|donor|quelle|(?<![a-z])(ref|base)(?![a-z])"),
    ),
    (re.compile("target|tgt|trg|dst|dest|^to(?![a-z])"), re.compile("ziel|cible")),
)
# Which of a side's columns of numbers holds its vertices, the plainest words first.
_VERTEX_WORDS = (re.compile("vert|vtx"), re.compile("index|idx"), re.compile("(?<![a-z])id|id$"))
_TOTAL = re.compile("total|sum", re.IGNORECASE)  # a spreadsheet's last row
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,2000}+"(?![^,;\t\n])')
_CONTENT = re.compile(r"\w")


class Line(NamedTuple):
    number: int  # from 1
    text: str


def read_lines(path: FilePath, what: str, code_page: str = "utf-8-sig") -> Iterator[Line]:
    """The lines of a small text file that have a letter or a digit. `code_page` is for one that is not Unicode."""
    with open_input(path, what) as file, decoded(file, code_page) as reader:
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
    # A quoted cell may have several lines. They become one, and the lines after it keep their numbers.
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), _INVISIBLE.sub("", text.rstrip("\0")))
    rows = text.split("\n")
    lines = zip(accumulate((1 + row.count("\0") for row in rows), initial=1), rows, strict=False)
    return (
        Line(number, line.replace("\0", " ")) for number, line in lines if _CONTENT.search(line) and line[:3] != "```"
    )


def read_landmarks(path: FilePath, first: int = 0) -> np.ndarray:
    """(k, 2) source and target vertices from a file with a pair on each line, whose vertices count from `first`.

    A header that names a source and a target column picks them out of any others. Without one, each line has two
    numbers, source first, and may have a label.
    """
    lines = list(islice(read_lines(path, "landmark file"), _MOST_LINES + 1))
    too_many = InputError(f"The landmark file {path} is past the limit of {MAX_LANDMARKS:,} pairs. Give fewer.")
    if len(lines) > _MOST_LINES:
        raise too_many
    rows = _rows(lines)
    # Titles and headers end at the first line with two numbers, or with one if no header of ours comes after it.
    is_data = (len(_loose_numbers(line)) > 1 and not _is_comment(line) for line, _ in rows)
    start = next((row for row, found in enumerate(is_data) if found), len(rows))
    sample, header, columns, pairs = rows[start][1] if start < len(rows) else [], [], [], []
    try:
        for above in reversed(range(start)):
            line, cells = rows[above]
            if columns := _columns(cells, sample, _is_comment(line), above == start - 1):
                header, start = cells, above + 1
                break
        else:
            numeric = (bool(_numeric(cells)) and not _is_comment(line) for line, cells in rows[:start])
            start = next((row for row, found in enumerate(numeric) if found), start)
        for line, cells in rows[start:]:
            if cells != header and not _is_comment(line):
                pairs.append([_index(cell, first) for cell in _pair(cells, header, columns)])
    except ValueError as error:
        raise InputError(f"Line {line.number} of the landmark file {path}, {excerpt(line.text)}, {error}.") from None
    if len(pairs) > 2 and _TOTAL.search(line.text) and pairs[-1] == np.sum(pairs[:-1], axis=0).tolist():
        del pairs[-1]
    if len(pairs) > MAX_LANDMARKS:
        raise too_many
    if not pairs:
        raise InputError(
            f"The landmark file {path} has no pairs. Give a source and a target vertex on each line, as in 12,34."
        )
    return np.array(pairs, np.int64)


def _columns(cells: list[str], sample: list[str], is_comment: bool, is_last: bool) -> list[int]:
    """The source's column and the target's, if `cells` is a header that names them. `sample` is the first pair's row.

    A header that leaves the order in doubt is refused: read the wrong way round, a table would give no other sign.
    """
    named, numeric, aligned = _mentions(cells), _numeric(sample), len(cells) == len(sample)
    if _numeric(cells) or (is_comment and not aligned):
        return []
    if all(len(side) == 1 for side in named) and (not aligned or all(side[0] in numeric for side in named)):
        return [side[0] for side in named]
    sides = [[column for column in side if column in numeric] for side in named]
    cure = 'Name the two columns of vertices "source" and "target"'
    if all(sides):
        # A side may have a number, coordinates and a vertex.
        sides = [_preferred(side, cells, (*_VERTEX_WORDS, words[0])) for side, words in zip(sides, _SIDES, strict=True)]
        if all(len(side) == 1 for side in sides):
            return [side[0] for side in sides]
        if aligned:
            raise ValueError(f"is a header with several columns for one mesh. {cure}")
    elif all(len(side) == 1 for side in named) and not is_comment:
        return [side[0] for side in named]  # the first pair is at fault, and its refusal says how
    elif aligned and is_last and len(numeric) == 2 and (sides[0] == numeric[1:] or sides[1] == numeric[:1]):
        raise ValueError(f"is a header that names only one mesh, and not in the order source, target. {cure}")
    elif all(named) and not is_comment and named[1][0] < named[0][0] and len(cells) >= len(sample) > 2:
        raise ValueError(f"is a header that names the target first, but not over its vertices. {cure}")
    return []


def _mentions(cells: list[str]) -> list[list[int]]:
    """The columns whose headings speak of the source, and those of the target."""
    ranks = [
        [next((rank for rank, word in enumerate(words) if word.search(cell.lower())), len(words)) for words in _SIDES]
        for cell in cells
    ]
    return [[column for column, rank in enumerate(ranks) if rank[side] < rank[1 - side]] for side in (0, 1)]


def _preferred(columns: list[int], cells: list[str], words: tuple[re.Pattern[str], ...]) -> list[int]:
    for word in words:
        columns = [column for column in columns if word.search(cells[column].lower())] or columns
    return columns


def _pair(cells: list[str], header: list[str], columns: list[int]) -> list[str]:
    if not header:
        if len(columns := _numeric(cells)) != 2:
            raise ValueError(
                'is not a pair. Give two vertex indices a line, or add a header that names the "source" and "target" '
                "columns"
            )
    elif _numeric(cells[len(header) :]):
        raise ValueError("has more cells than the header. Write vertex indices without a mark for thousands")
    return [cells[column] if column < len(cells) else "" for column in columns]


def _rows(lines: list[Line]) -> list[tuple[Line, list[str]]]:
    """The lines that have any content, cut into cells. Of comments, only one that may be a header stays."""
    bodies = [_ARROW.sub(" ", _COMMENT.sub("", line.text)) for line in lines]
    filled = [body for body in bodies if re.search(r"\w", body)]

    def fit(mark: str) -> int:
        cut = [_cells(body, mark) for body in filled[:5] + filled[-20:]]
        return sum(len(_numeric(cells)) > 1 or all(_mentions(cells)) for cells in cut)

    separator = max(_SEPARATORS, key=fit)
    rows = []
    for line, body in zip(lines, bodies, strict=True):
        cells = _cells(line.text.lstrip().lstrip("#%/") if _is_comment(line) else body, separator)
        if any(cells) and (not _is_comment(line) or any(_mentions(cells))):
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
