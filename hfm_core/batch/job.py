"""A batch from start to end. This process reads and writes the user's files, so workers need no shared disk."""

import os
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..correspondence import Correspondence, Record, read_map, write_map
from ..errors import InputError
from ..io.cache import fingerprint
from ..io.storage import open_input, sweep_partial_files
from ..io.tables import read_landmarks
from ..progress import Progress
from .finishing import Finished, Recipe, content_marks, pack, write_files
from .pairs import MeshFile
from .pools import Results, Tasks, Work
from .report import Outcome
from .targets import map_names
from .work import Result, Shared, Task, explained, process

Pool = Callable[[Work, Any, Tasks], Results]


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
    recipe: Recipe | None = None  # of the finished files
    remote: bool = False  # whether the workers have other disks
    retry: Path | None = None  # the one target that the options' guess is for


def run_batch(batch: Batch, pool: Pool, progress: Progress) -> list[Outcome]:
    """Do for every target what is missing, damaged or out of date."""
    options, weights = dict(batch.options), None
    if options.get("weights"):
        with open_input(options["weights"], "weight file") as file:
            weights, options["weights"] = file.read(), Path(options["weights"]).name
    names = map_names(batch.targets)
    jobs = [
        _Job(batch, weights, target, batch.folder / name) for target, name in zip(batch.targets, names, strict=True)
    ]
    outcomes: list[Outcome] = []
    sweep_partial_files(batch.folder)

    def note(outcome: Outcome) -> None:
        outcomes.append(outcome)
        progress(len(outcomes) / len(jobs), f"{len(outcomes)}/{len(jobs)} {outcome.target.name}: {outcome.status}")

    def tasks() -> Tasks:
        for key, job in enumerate(jobs):
            try:
                left = job.start()
            except (InputError, MemoryError, OSError) as error:
                left = Outcome.failure(job.target, explained(error))
            if isinstance(left, Outcome):
                note(left)
            else:
                yield key, left

    with closing(pool(process, Shared(batch.source, options, weights, batch.recipe), tasks())) as results:
        for key, result in results:
            try:
                note(jobs[key].end(result))
            except (InputError, OSError) as error:
                note(Outcome.failure(jobs[key].target, explained(error)))
    return outcomes


class _Job:
    """One target. Its map file's record says what was done, and from what: see docs/formats.md."""

    def __init__(self, batch: Batch, weights: bytes | None, target: Path, map_path: Path) -> None:
        self.batch, self.weights, self.target, self.map_path = batch, weights, target, map_path
        self.output = map_path.with_suffix(batch.recipe.suffix).name if batch.recipe else ""
        self.fields: dict[str, Any] = {}
        self.status = "matched"
        self.side_files: list[str] | None = None  # known here only where the target was packed here

    def start(self) -> Outcome | Task:
        """The outcome of an earlier run, or the work that is left."""
        batch = self.batch
        mesh, landmarks = MeshFile.read(self.target, batch.target_up), self._landmarks()
        found, record = self._earlier()
        self.fields = self._guess(record)
        settings = {name: value for name, value in batch.options.items() if name not in ("weights", "device", "guess")}
        settings |= {"guess": self.fields["guess"]} if self.fields["guess"] else {}
        self.fields["job"] = fingerprint(fingerprint(batch.source[:2], settings, self.weights), (mesh[:2], landmarks))
        self.fields["target"], other = os.path.realpath(self.target), record.fields.get("target")
        if not found or record.fields.get("job") != self.fields["job"]:
            found = None
            if isinstance(other, str) and other != self.fields["target"] and os.path.exists(other):
                raise InputError(f"{self.map_path} is the map of {other}. Choose another folder, or give --force.")
        elif record.pictures and (not batch.recipe or self._is_finished(record.fields.get("finished", {}))):
            return Outcome.success(self.target, "kept", self.map_path, found, record)
        else:
            found = replace(found, _meshes=(batch.source.identity, mesh.identity))
        self.status = "kept" if found and not batch.recipe else "matched"
        scene: str | bytes = os.path.abspath(self.target)
        if batch.recipe and batch.remote:
            scene, _, self.side_files = pack(self.target)
        return Task(mesh, landmarks, self.fields["guess"], found, scene, self.output)

    def end(self, result: Result | str) -> Outcome:
        """Write what the worker made. The map comes last, since its record vouches for the rest."""
        if isinstance(result, str):
            return Outcome.failure(self.target, result)
        if isinstance(finished := result.finished, Finished):
            write_files(self.batch.folder, finished.files)
            read = finished.side_files if self.side_files is None else self.side_files
            about = {"name": self.output, "files": list(finished.files), "notes": finished.notes}
            about["hashes"] = content_marks(self.batch.folder / name for name in finished.files)
            self.fields["finished"] = about | {"side_files": read, "mark": self._mark(read)}
        record = Record(self.fields, result.pictures)
        write_map(self.map_path, result.found, record)
        if isinstance(finished, str):
            return Outcome.failure(self.target, finished)
        return Outcome.success(self.target, self.status, self.map_path, result.found, record)

    def _earlier(self) -> tuple[Correspondence | None, Record]:
        if not self.batch.force:
            with suppress(InputError):
                return read_map(self.map_path)
        return None, Record({}, {})

    def _guess(self, record: Record) -> dict[str, Any]:
        """A guess that was chosen for one target outlives the runs after it."""
        asked, retry = self.batch.options.get("guess", 0), self.batch.retry
        if retry and os.path.realpath(retry) == os.path.realpath(self.target):
            return {"guess": asked, "chosen": True}
        if retry or record.fields.get("chosen"):
            return {"guess": record.fields.get("guess", 0), "chosen": record.fields.get("chosen", False)}
        return {"guess": asked, "chosen": False}

    def _mark(self, side_files: list[str]) -> str:
        return fingerprint(self.batch.recipe and self.batch.recipe.mark, content_marks([self.target, *side_files]))

    def _is_finished(self, finished: dict[str, Any]) -> bool:
        present = finished and content_marks(self.batch.folder / name for name in finished["files"]) == finished.get(
            "hashes"
        )
        return bool(present and finished["mark"] == self._mark(finished["side_files"]))

    def _landmarks(self) -> np.ndarray | None:
        path = self.batch.landmarks
        if path and path.is_dir():
            files = (path / f"{self.target.stem}{suffix}" for suffix in (".txt", ".csv", ".TXT", ".CSV"))
            path = next(filter(Path.exists, files), None)
        return read_landmarks(path, self.batch.first) if path else None
