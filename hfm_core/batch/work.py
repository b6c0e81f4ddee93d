"""What a worker does for one target. All that it gets and gives is plain data, for any platform and any disk."""

import errno
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..correspondence import Correspondence
from ..errors import InputError
from .finishing import Finished, Recipe, finish
from .pairs import MeshFile, match_files
from .pictures import map_pictures

_NO_MEMORY = "Out of memory. Decimate the mesh, or run fewer jobs at once."


class Shared(NamedTuple):
    source: MeshFile
    options: dict[str, Any]  # of `match`, with only the name of a weight file
    weights: bytes | None  # that file's content
    recipe: Recipe | None  # None where only maps are wanted


class Task(NamedTuple):
    target: MeshFile
    landmarks: np.ndarray | None = None
    guess: int = 0
    found: Correspondence | None = None  # the map, where an earlier run made it
    scene: str | bytes = ""  # the target's path; or, for a worker with another disk, all of it as a .blend
    output: str = ""  # the name of the finished file


class Result(NamedTuple):
    found: Correspondence
    pictures: dict[str, bytes]
    finished: Finished | str | None  # or why there is no file


def process(shared: Shared, task: Task) -> Result | str:
    """The result, or why there is no map. Whatever one mesh sets off, the hundreds after it still get their turn."""
    try:
        found = task.found or _match(shared, task)
        pictures = map_pictures(shared.source, task.target, found)
    except Exception as error:
        return explained(error)
    try:
        return Result(found, pictures, shared.recipe and finish(shared.recipe, task.scene, found, task.output))
    except Exception as error:
        return Result(found, pictures, explained(error))


def _match(shared: Shared, task: Task) -> Correspondence:
    options: dict[str, Any] = shared.options | {"landmarks": task.landmarks, "guess": task.guess}
    with tempfile.TemporaryDirectory() as folder:
        if shared.weights is not None:
            options["weights"] = Path(folder, options["weights"])
            options["weights"].write_bytes(shared.weights)
        return match_files(shared.source, task.target, **options)


def explained(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return _NO_MEMORY
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG):
        return "The disk or the temporary folder is full. Free some space, or name another folder in TMPDIR."
    return f"HybridFM failed with {type(error).__name__}: {error}. Run hfm match on this pair for the details."
