"""A batch from start to end. This process reads the meshes and writes the maps, so workers need no shared disk."""

import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..correspondence import Correspondence, read_map, write_map
from ..errors import InputError
from ..io.cache import fingerprint
from ..io.storage import open_input, sweep_partial_files
from ..io.tables import read_landmarks
from ..settings import Progress
from .pairs import MeshFile, match_files
from .pools import Results, Tasks, Work
from .report import Outcome
from .targets import map_names

Pool = Callable[[Work, Any, Tasks], Results]
_Shared = tuple[MeshFile, dict[str, Any], bytes | None]  # the source, the options and the weight file's content
_Own = tuple[MeshFile, np.ndarray | None]  # a target and its landmarks
_NO_MEMORY = "Out of memory. Decimate the mesh, or run fewer jobs at once."


@dataclass(frozen=True)
class Batch:
    source: MeshFile
    targets: list[Path]
    folder: Path
    options: dict[str, Any]  # of `match`
    target_up: str | None = None
    landmarks: Path | None = None  # one file for all targets, or a folder with NAME.txt or NAME.csv for some
    first: int = 0  # what the landmarks count from
    force: bool = False


def run_batch(batch: Batch, pool: Pool, progress: Progress) -> list[Outcome]:
    """Match every target that has no map yet of these same meshes and options."""
    weights = None
    if batch.options.get("weights"):
        with open_input(batch.options["weights"], "weight file") as file:
            weights = file.read()
    settings = {name: value for name, value in batch.options.items() if name not in ("weights", "device")}
    common = fingerprint(batch.source, settings, weights)
    maps = [batch.folder / name for name in map_names(batch.targets)]
    jobs: dict[int, str] = {}
    outcomes: list[Outcome] = []
    sweep_partial_files(batch.folder)

    def note(outcome: Outcome) -> None:
        outcomes.append(outcome)
        progress(len(outcomes) / len(maps), f"{len(outcomes)}/{len(maps)} {outcome.target.name}: {outcome.status}")

    def tasks() -> Tasks:
        for key, target in enumerate(batch.targets):
            try:
                own = MeshFile.read(target, batch.target_up), _landmarks(batch, target)
            except (InputError, MemoryError) as error:
                note(Outcome.failure(target, _explained(error)))
                continue
            jobs[key] = fingerprint(common, own)
            if not batch.force and (found := _finished(maps[key], jobs[key])):
                note(Outcome.success(target, "kept", maps[key], found))
            else:
                yield key, own

    with closing(pool(match_target, (batch.source, batch.options, weights), tasks())) as results:
        for key, result in results:
            if isinstance(result, str):
                note(Outcome.failure(batch.targets[key], result))
                continue
            try:
                write_map(maps[key], result, jobs[key])
                note(Outcome.success(batch.targets[key], "matched", maps[key], result))
            except InputError as error:
                note(Outcome.failure(batch.targets[key], str(error)))
    return outcomes


def match_target(shared: _Shared, own: _Own) -> Correspondence | str:
    """A worker's task: the map, or why there is none."""
    (source, options, weights), (target, landmarks) = shared, own
    try:
        if weights is None:
            return match_files(source, target, landmarks=landmarks, **options)
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, Path(options["weights"]).name)
            copy.write_bytes(weights)
            options = options | {"weights": copy}
            return match_files(source, target, landmarks=landmarks, **options)
    except Exception as error:  # whatever one mesh sets off, the hundreds after it still get their turn
        return _explained(error)


def _explained(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return _NO_MEMORY
    return f"HybridFM failed with {type(error).__name__}: {error}. Run hfm match on this pair for the details."


def _landmarks(batch: Batch, target: Path) -> np.ndarray | None:
    path = batch.landmarks
    if path and path.is_dir():
        files = (path / f"{target.stem}{suffix}" for suffix in (".txt", ".csv", ".TXT", ".CSV"))
        path = next(filter(Path.exists, files), None)
    return read_landmarks(path, batch.first) if path else None


def _finished(path: Path, job: str) -> Correspondence | None:
    with suppress(InputError):
        found, stored = read_map(path)
        if stored == job:
            return found
    return None
