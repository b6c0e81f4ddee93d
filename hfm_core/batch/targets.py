"""Which files a batch matches, and what their maps are called."""

import os
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..io.cache import fingerprint
from ..io.mesh_files import MESH_SUFFIXES
from ..io.tables import read_lines

_LIST_SUFFIXES = (".txt", ".csv", ".lst", ".list")
_LIST_HEADERS = ("path", "paths", "file", "files", "target", "targets", "name")


def find_targets(given: Iterable[Path], source: Path) -> list[Path]:
    """The mesh files that these folders, lists and files stand for, each once."""
    found: dict[str, Path] = {}
    for path in given:
        if path.is_dir():
            files = [file for file in sorted(path.iterdir()) if _is_mesh(file) and _real(file) != _real(source)]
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
    return list(found.values())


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
    """One path a line, from the list's own folder. Windows' "Copy as path" and spreadsheets add quotes."""
    names = [line.text.strip().rstrip(",;").strip('"') for line in read_lines(path, "list of targets")]
    names = [name for name in names if name and not (name.startswith("#") and not (path.parent / name).exists())]
    if names and names[0].lower() in _LIST_HEADERS:
        del names[0]
    if not names:
        raise InputError(f"The list of targets {path} is empty. Give the path of one mesh a line.")
    return [path.parent / name for name in names]
