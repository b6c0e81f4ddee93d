"""The text form of a map that research code uses: line i holds the source vertex of target vertex i. NumPy only."""

import re

import numpy as np

from ..errors import InputError
from ..geometry.checks import MAX_VERTICES
from .mesh_files.parsing import Unreadable, number_rows, text_blocks
from .storage import FilePath, atomic_write, open_input

_CELL_MARKS = re.compile('[";,\ufeff]')
_HEADER = re.compile(r"\A(?:[^\d\n]*\n)+")


def write_index_list(path: FilePath, vertex: np.ndarray, first: int = 0) -> None:
    """Write (n_target,) source vertices, counting them from `first`: 0, or 1 for MATLAB."""
    with atomic_write(path) as file:
        for start in range(0, len(vertex), 2**16):
            file.write("".join(f"{index + first}\n" for index in vertex[start : start + 2**16].tolist()).encode())


def read_index_list(path: FilePath) -> np.ndarray:
    """(n,) the whole numbers of a file that has them in one column or one row, just as they are written."""
    parts, count, lines, widest = [np.zeros(0)], 0, 0, 0
    with open_input(path, "index list") as file:
        try:
            for block in text_blocks(file):
                rows = number_rows(_CELL_MARKS.sub(" ", block if count else _HEADER.sub("", block)).split("\n"))
                parts.append(rows.values)
                count += len(rows.values)
                lines, widest = lines + np.count_nonzero(rows.lengths), max(widest, rows.lengths.max())
                if widest > 1 and lines > 1:
                    raise Unreadable("it has several columns")
                if count > MAX_VERTICES:
                    raise Unreadable(f"it is past the limit of {MAX_VERTICES:,} vertices")
            values = np.concatenate(parts)
            bad = ~((values >= 0) & (values < 2**53) & (values == np.floor(values)))
            if bad.any():
                raise Unreadable(f"its entry {bad.argmax() + 1}, {values[bad][0]:g}, is not a vertex index")
            if not count:
                raise Unreadable("it has no numbers")
        except Unreadable as error:
            raise InputError(
                f"Cannot read {path} as an index list: {error.cause}. Give one source vertex a line, with a line for "
                "each vertex of the target."
            ) from None
    return values.astype(np.int64)
