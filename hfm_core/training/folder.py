"""One whole run of a recipe of the paper: from a folder of meshes to a weight file and its validation curve."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from ..basis.hybrid import checked_split
from ..errors import InputError
from ..evaluation.benchmark import Benchmark, read_benchmark
from ..evaluation.plots import can_plot, plot_validation
from ..io.cache import fingerprint
from ..io.storage import atomic_write, check_writable
from ..network.devices import Device, choose_device, run_on
from ..network.diffusion_net import Architecture, initial_parameters
from ..network.loading import Recipe, load_any, recipe_of
from ..network.signals import WAVE_CHANNELS
from ..network.weights import Weights, save_weights
from ..paper import geomfmaps, ulrssm
from ..progress import Progress, silent
from .examples import load_examples, split_pairs
from .loop import Curve, Schedule, check_resumable, train
from .recipes import Augmentation, Task

_FEATURES = 256  # as in the published networks
_SMOOTHNESS = 5.0  # the paper's weight of the Dirichlet energy in adaptation


@dataclass(frozen=True)
class Options:
    """All but the augmentation is what a resumed run must share with the first, besides the meshes."""

    method: str  # "ulrssm" or "geomfmaps"
    up: str | None = None
    inputs: str = "wks"
    basis: tuple[int, int] | None = None
    non_isometric: bool = False
    samples: int = 2500
    validation_pairs: int = 8
    start_from: Path | None = None
    augmentation: Augmentation = field(default_factory=Augmentation)


def work_folder(output: Path) -> Path:
    """Where a run keeps its state, its cached bases and its curve."""
    return output.with_name(f"{output.name}.training")


def train_on_folder(
    folder: Path,
    output: Path,
    options: Options,
    schedule: Schedule,
    device: str = "auto",
    restart: bool = False,
    progress: Progress = silent,
    warnings: list[str] | None = None,
) -> Curve:
    """Train, or go on training, and return the validation curve. `output` is written after each validation."""
    supervised = options.method == "geomfmaps"
    split = checked_split(options.basis or (geomfmaps if supervised else ulrssm).BASIS)
    choose_device(device, "Training")
    check_writable(output)
    benchmark = read_benchmark(folder)
    pairs = split_pairs(benchmark, supervised, options.validation_pairs)
    weights = _first_weights(options, schedule.seed)
    work = work_folder(output)
    state, identity = work / "state.npz", _identity(benchmark, options, schedule, weights)
    if not restart:
        check_resumable(state, identity)
        if output.exists() and not state.exists():
            raise InputError(f"{output} exists already. Choose another output, or add --restart to replace it.")
    work.mkdir(exist_ok=True)
    with _cache_in(work / "bases"):
        up = options.up or benchmark.usual_up
        examples = load_examples(
            benchmark, pairs, up, weights, split, options.samples, lambda done, stage: progress(0.05 * done, stage)
        )
    if restart:
        state.unlink(missing_ok=True)
    recipe = Recipe(True, _SMOOTHNESS) if options.non_isometric else recipe_of(weights)
    result: Curve = []

    def validated(parameters: dict[str, np.ndarray], curve: Curve) -> None:
        result[:] = curve
        provenance = {
            "command": f"hfm train {options.method}",
            "data": f"{len(examples.training)} meshes of {folder.resolve().name}",
            "started_from": weights.provenance or None,
            "options": asdict(replace(options, start_from=None, basis=split, up=up)) | asdict(schedule),
            "recipe": asdict(recipe),
            "curve": curve,
        }
        save_weights(replace(weights, parameters=parameters, provenance=provenance), output)
        with atomic_write(work / "validation.json") as file:
            file.write(json.dumps({"version": 1, "curve": curve}, indent=1).encode())
        if can_plot():
            plot_validation(curve, work / "validation.png")

    def loop(on: Device) -> None:
        task = Task(weights, examples, supervised, recipe.non_isometric, on, options.augmentation)
        train(task, schedule, state, identity, lambda done, stage: progress(0.05 + 0.95 * done, stage), validated)

    notes = run_on(device, loop, "Training")[1]
    if warnings is not None:
        warnings += notes
    return result


def _first_weights(options: Options, seed: int) -> Weights:
    if options.start_from:
        return load_any(options.start_from)
    parameters = initial_parameters(
        np.random.default_rng(seed), 3 if options.inputs == "xyz" else WAVE_CHANNELS, _FEATURES
    )
    # Features start varied, and about as long as trained ones. From the usual start they are all alike and so short
    # that the regulariser alone decides the map, and hundreds of steps pass before anything is learned.
    parameters = {name: array * (not name.endswith(".bias")) for name, array in parameters.items()}
    parameters["first_linear.weight"] *= 4 if options.inputs == "xyz" else 1
    parameters["last_linear.weight"] *= 20
    # Unlike the published networks, ours have gradient features that no turn of the mesh changes.
    return Weights(Architecture(options.inputs, invariant=True), parameters)


def _identity(benchmark: Benchmark, options: Options, schedule: Schedule, weights: Weights) -> str:
    """The steps and the augmentation are no part of it, so that a finished run can be made longer or harder."""
    meshes = {name: fingerprint(path.read_bytes()) for name, path in benchmark.meshes.items()}
    shared = {name: value for name, value in asdict(options).items() if name != "augmentation"} | {"start_from": None}
    settings = shared, schedule.seed, schedule.learning_rate
    return fingerprint(meshes, benchmark.test_names, settings, weights.parameters)


@contextmanager
def _cache_in(folder: Path) -> Iterator[None]:
    """Keep bases on disk in `folder`, unless the user has named a cache of their own."""
    if os.environ.get("HFM_CACHE"):
        yield
        return
    os.environ["HFM_CACHE"] = str(folder)
    try:
        yield
    finally:
        del os.environ["HFM_CACHE"]
