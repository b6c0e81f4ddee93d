"""Which files a batch matches, and what their maps are called."""

import csv
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..io.cache import fingerprint
from ..io.mesh_files import MESH_SUFFIXES
from ..io.tables import read_lines

_LIST_SUFFIXES = (".txt", ".csv", ".lst", ".list")
_LIST_HEADER = re.compile(r"(?:(?:file|path|target|name|mesh|model|asset|character|source)s?[ _-]?)+", re.IGNORECASE)
_SEPARATORS = "\t;,"
# Spreadsheets save in the system's code page unless they are told otherwise, and nothing in the file says which.
_CODE_PAGES = ("utf-8-sig", "cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850")


def find_targets(given: Iterable[Path], source: Path) -> tuple[list[Path], list[Path]]:
    """The mesh files that these folders, lists and files stand for, each once; and what else the folders hold."""
    found: dict[str, Path] = {}
    skipped: list[Path] = []
    for path in given:
        if path.is_dir():
            content = [file for file in sorted(path.iterdir()) if _real(file) != _real(source)]
            files = list(filter(_is_mesh, content))
            skipped += [file for file in content if not _is_mesh(file)]
            if not files:
                raise InputError(f"The folder {path} holds no targets. Put {', '.join(MESH_SUFFIXES)} files in it.")
        elif path.suffix.lower() in _LIST_SUFFIXES:
            files = _listed(path)
        elif path.suffix or path.exists():
            files = [path]
        else:
            raise InputError(f"The folder {path} does not exist. Check the path.")
        for file in files:
            found.setdefault(_real(file), file)
    return list(found.values()), skipped


def map_names(targets: list[Path]) -> list[str]:
    """NAME.npz for each target. Where names clash, even only in case, the extension joins in, and then a hash."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    names = [path.stem for path in targets]
    for longer in (lambda path: path.name, lambda path: f"{path.name}-{fingerprint(_real(path))[:8]}"):
        uses = Counter(map(folded, names))
        names = [longer(path) if uses[folded(name)] > 1 else name for path, name in zip(targets, names, strict=True)]
    return [f"{name}.npz" for name in names]


def _real(path: Path) -> str:
    return os.path.realpath(path)


def _is_mesh(path: Path) -> bool:
    # macOS leaves a hidden "._name.obj" beside each file on a shared drive.
    return path.suffix.lower() in MESH_SUFFIXES and not path.name.startswith(".") and not path.is_dir()


def _listed(path: Path) -> list[Path]:
    """A target a line, from the list's own folder, read in the first code page under which the most of them exist."""
    best: list[Path] = []
    for code_page in _CODE_PAGES:
        lines = [line.text for line in read_lines(path, "list of targets", code_page)]
        files = [path.parent / name for name in _names(lines, path.parent)]
        if not best or sum(map(os.path.exists, files)) > sum(map(os.path.exists, best)):
            best = files
        if all(map(os.path.exists, best)) or all(map(str.isascii, lines)):
            break
    if not best:
        raise InputError(f"The list of targets {path} is empty. Give the path of one mesh a line.")
    return best


def _names(lines: list[str], folder: Path) -> list[str]:
    """The path in each line: all of it, or the cell that names a mesh. Titles, headers and comments have none."""

    def likelihood(name: str) -> tuple[bool, bool]:
        is_mesh = Path(name).suffix.lower() in MESH_SUFFIXES
        return is_mesh and os.path.exists(folder / name), is_mesh

    names: list[str] = []
    for line in map(str.strip, lines):
        cells = [cell for mark in _SEPARATORS if mark in line for cell in _cells(line, mark)]
        readings = [_spelled(text, folder) for text in (*cells, line)]
        name = max(
            readings, key=lambda name: (*likelihood(name), name == readings[-1] and os.path.exists(folder / name))
        )
        exists, is_mesh = likelihood(name)
        is_header = not names and not is_mesh and (len(cells) > 1 or "=" in line or _LIST_HEADER.fullmatch(name))
        if not is_header and (exists or not line.lstrip('"').startswith("#")):
            names.append(name or line)
    return names


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True))


def _spelled(text: str, folder: Path) -> str:
    """Without the quotes of "Copy as path", and with the slashes and the accents that this disk has."""
    name = text.strip().strip('"\u201c\u201d')
    forms = (unicodedata.normalize(form, each) for each in (name, name.replace("\\", "/")) for form in ("NFC", "NFD"))
    return next((each for each in (name, *forms) if os.path.exists(folder / each)), name)
