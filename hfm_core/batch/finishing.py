"""From a map to a finished file, through Blender in a child process."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from .. import blender
from ..correspondence import Correspondence
from ..errors import InputError
from ..io.cache import fingerprint
from ..io.storage import atomic_write

_PURPOSE = "Writing finished files"


class Packed(NamedTuple):
    """A character's file and all that it draws on, as one .blend."""

    content: bytes
    kinds: list[str]  # of data that it has
    side_files: list[str]


class Recipe(NamedTuple):
    source: bytes  # packed
    kinds: list[str] | None  # None is the usual ones
    options: dict[str, Any]  # of the transfer
    suffix: str
    mark: str  # a fingerprint of all this


class Finished(NamedTuple):
    files: dict[str, bytes]  # by their paths from the output folder, the main one last
    notes: list[str]
    side_files: list[str]  # of the target


def pack(path: Path) -> Packed:
    with blender.workspace(_PURPOSE) as folder:
        packed = folder / "packed.blend"
        reply = blender.ask(folder, "inspect", path, {"path": os.fspath(path), "packed": str(packed)})
        return Packed(packed.read_bytes(), reply["kinds"], reply["side_files"])


def make_recipe(source: Path, kinds: list[str] | None, options: dict[str, Any], suffix: str) -> Recipe:
    """Refuses once a source that every target would fail on."""
    packed = pack(source)
    if lacking := [kind for kind in kinds or () if kind not in packed.kinds]:
        choices = ", ".join(packed.kinds) or "another file"
        raise InputError(f"{source} has no {', '.join(lacking)} to transfer. Choose from {choices}.")
    if not packed.kinds:
        raise InputError(
            f"{source} has no data to transfer. Choose another source, or leave out --format for maps alone."
        )
    mark = fingerprint(content_marks([source, *packed.side_files]), kinds, options, suffix)
    return Recipe(packed.content, kinds, options, suffix, mark)


def content_marks(paths: Iterable[str | Path]) -> list[str]:
    """A hash of each file, which is empty for a missing one."""

    def mark(path: str | Path) -> str:
        if not os.path.isfile(path):
            return ""
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    return list(map(mark, paths))


def finish(recipe: Recipe, target: str | bytes, found: Correspondence, name: str) -> Finished:
    """The target, given by its path or packed, with the source's data, as a file of this name."""
    with blender.workspace(_PURPOSE) as folder:
        source, map_file, output = folder / "source.blend", folder / "map.npz", folder / "output" / name
        source.write_bytes(recipe.source)
        found.save(map_file)
        output.parent.mkdir()
        if isinstance(target, bytes):
            (folder / "target.blend").write_bytes(target)
            target = str(folder / "target.blend")
        paths = {"source": str(source), "target": target, "map_file": str(map_file), "output": str(output)}
        reply = blender.ask(folder, "finish", name, paths | {"kinds": recipe.kinds, "options": recipe.options})
        made = sorted(filter(Path.is_file, output.parent.rglob("*")), key=lambda path: path == output)
        files = {path.relative_to(output.parent).as_posix(): path.read_bytes() for path in made}
    return Finished(files, reply["notes"], reply["side_files"])


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        path = folder.joinpath(*PurePosixPath(name).parts)
        if not Path(os.path.abspath(path)).is_relative_to(os.path.abspath(folder)):
            raise InputError(f"A worker sent {name}, which is outside {folder}. Install this HybridFM on every worker.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(content)
