"""One way in for every weight file, ours or a published checkpoint."""

import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..geometry.axes import UP_AXES
from ..io.storage import FilePath, open_input
from .checkpoint import read_checkpoint
from .diffusion_net import Architecture
from .published import TRAINING_SETS, TrainingSet, identify
from .weights import Weights, checked_weights, load_weights


@dataclass(frozen=True)
class Recipe:
    """How a network was trained, as far as that bears on matching with it. Kept under "recipe" in its provenance."""

    non_isometric: bool = False  # Hybrid ULRSSM takes the features' neighbours as its answer
    smoothness: float = 0.0  # the weight of the Dirichlet energy in adaptation


def load_any(path: FilePath) -> Weights:
    """The weights in a file from `hfm train` or in a torch checkpoint, told apart by content."""
    weights = _load_checkpoint(path) if _holds_pickle(path) else load_weights(path)
    if weights.up not in UP_AXES:
        raise InputError(f"The weight file {path} has a damaged header. Train or download it again.")
    return weights


def recipe_of(weights: Weights) -> Recipe:
    try:
        stored = weights.provenance["recipe"]
        return Recipe(bool(stored["non_isometric"]), float(stored["smoothness"]))
    except (KeyError, TypeError, ValueError):
        return Recipe()


def _holds_pickle(path: FilePath) -> bool:
    with open_input(path, "weight file") as file:
        if file.read(1) == b"\x80":
            raise InputError(
                f"The weight file {path} was refused: it is a bare pickle, which could run code. Use a published "
                "checkpoint, one saved by torch 1.6 or later, or a file from `hfm train`."
            )
        with suppress(zipfile.BadZipFile, OSError, ValueError, RuntimeError), zipfile.ZipFile(file) as archive:
            return any(name.endswith("/data.pkl") for name in archive.namelist())
    return Path(path).suffix in (".pth", ".pt")  # only decides which message a damaged file gets


def _load_checkpoint(path: FilePath) -> Weights:
    parameters = {
        name.removesuffix(".weight") if ".gradient_features." in name else name: array
        for name, array in read_checkpoint(path).items()
    }
    positions = "first_linear.weight" in parameters and parameters["first_linear.weight"].shape[1:] == (3,)
    learned_from = _training_set(Path(path), positions)
    provenance = {
        "data": learned_from.description,
        "recipe": {"non_isometric": learned_from.non_isometric, "smoothness": learned_from.smoothness},
    }
    architecture = Architecture("xyz" if positions else "wks")
    return checked_weights(Weights(architecture, parameters, learned_from.up, provenance), path)


def _training_set(path: Path, positions: bool) -> TrainingSet:
    """A checkpoint does not say what it learned from. Its checksum does, or else its name or its inputs."""
    if published := identify(path.read_bytes()):
        return published.training_set
    named = [name for name in TRAINING_SETS if name in path.stem.lower()]
    return TRAINING_SETS[max(named, key=len, default="smal" if positions else "faust")]
