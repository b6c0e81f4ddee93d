"""Folders of meshes with a known answer, in the layouts that the field uses.

Meshes are `off/NAME.off`, or lie in the folder itself in any format that we read. The truth counts from 1 and is either
`corres/NAME.vts`, whose line k is the mesh's vertex at template point k, or, as in TOPKIDS, `corres/NAME_ref.txt`,
whose lines pair a vertex of NAME with one of the single mesh that has no such file. `test.txt` names the test meshes.
"""

import itertools
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io.mesh_files import MESH_SUFFIXES, usual_up
from ..io.storage import FilePath, open_input
from ..io.tables import read_lines
from ..io.text import decoded
from ..network.published import TRAINING_SETS


@dataclass(frozen=True)
class Benchmark:
    folder: Path
    meshes: dict[str, Path]  # by name, sorted
    test_names: list[str]  # those in test.txt; empty without one
    skipped: tuple[Path, ...] = ()  # files beside the meshes that are in no format of ours

    @property
    def usual_up(self) -> str:
        """The up axis of a known set, told by the folder's name, or else that of the files' format."""
        known = [data.up for name, data in TRAINING_SETS.items() if name in self.folder.resolve().name.lower()]
        return known[0] if known else usual_up(next(iter(self.meshes.values())))

    def pairs(self, names: list[str]) -> list[tuple[str, str]]:
        """The (source, target) pairs of these meshes whose answer is known."""
        referring = [name for name in names if self._file(name, "_ref.txt").is_file()]
        if not referring:
            return list(itertools.permutations([name for name in names if self._file(name, ".vts").is_file()], 2))
        references = [name for name in self.meshes if not self._file(name, "_ref.txt").is_file()]
        if not references:
            raise InputError(
                f"Every mesh in {self.folder} has a _ref.txt file, so the reference mesh is missing. Add it to off/."
            )
        return [(references[0], name) for name in referring]

    def truth(self, source: str, target: str, counts: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """(p,) source vertices and the (p,) target vertices that belong to them, from 0, in meshes of these sizes."""
        if (referring := self._file(target, "_ref.txt")).is_file():
            rows = _read_indices(referring, counts[::-1])
            return rows[:, 1], rows[:, 0]
        one, two = (
            _read_indices(self._file(name, ".vts"), (count,))[:, 0]
            for name, count in zip((source, target), counts, strict=True)
        )
        if len(one) != len(two):
            raise InputError(
                f"{source}.vts has {len(one):,} lines and {target}.vts has {len(two):,}. Give every mesh one line for "
                "each point of the same template."
            )
        return one, two

    def _file(self, name: str, ending: str) -> Path:
        return self.folder / "corres" / f"{name}{ending}"


def read_benchmark(folder: FilePath) -> Benchmark:
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"The folder {folder} does not exist. Give a folder that holds off/ and corres/.")
    home = folder / "off" if (folder / "off").is_dir() else folder
    meshes: dict[str, Path] = {}
    for path in sorted(home.iterdir(), key=lambda path: path.stem):
        is_mesh = path.suffix.lower() in MESH_SUFFIXES and not path.name.startswith(".")
        if is_mesh and meshes.setdefault(path.stem, path) != path:
            raise InputError(f"Two meshes in {home} are named {path.stem}. Rename or remove one.")
    if len(meshes) < 2:
        raise InputError(f"{home} holds fewer than two meshes. Add files of the types {', '.join(MESH_SUFFIXES)}.")
    names = []
    if (listed := folder / "test.txt").is_file():
        lines = [line.text for line in read_lines(listed, "list of test meshes") if not line.text.startswith("#")]
        names = [name for line in lines for name in ([line.strip()] if line.strip() in meshes else line.split())]
        if missing := [name for name in names if name not in meshes]:
            raise InputError(f"{listed} names {missing[0]!r}, which is not a mesh in {home}. Correct or remove it.")
    skipped = [path for path in sorted(home.iterdir()) if path.is_file() and path not in (*meshes.values(), listed)]
    return Benchmark(folder, meshes, list(dict.fromkeys(names)), tuple(skipped))


def some_pairs(pairs: list[tuple[str, str]], count: int) -> list[tuple[str, str]]:
    """A fixed pseudo-random choice of `count` pairs; 0 means all."""
    return [pairs[index] for index in np.random.default_rng(0).permutation(len(pairs))[: count or None]]


def _read_indices(path: Path, counts: tuple[int, ...]) -> np.ndarray:
    """(p, c) indices from 0, of a file with a column for each of c meshes of these sizes."""
    with (
        open_input(path, "file of correspondences") as file,
        decoded(file) as text,
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            rows = np.loadtxt([line.strip("\x1a") for line in text], ndmin=2)
        except ValueError:
            rows = np.zeros((0, 0))
    if not len(rows) or rows.shape[1] != len(counts) or (rows != np.rint(rows)).any():
        wanted = "one whole number" if len(counts) == 1 else "two whole numbers"
        raise InputError(f"{path} is not a list of vertices. Give {wanted} on every line.")
    if (rows < 1).any() or (rows > counts).any():
        raise InputError(
            f"{path} names a vertex that its mesh lacks. Count from 1, and check that it is for this mesh."
        )
    return rows.astype(np.int64) - 1
