"""Our weight files: plain arrays, the architecture, and where they came from."""

from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.storage import read_arrays, write_arrays
from .diffusion_net import Architecture, forward
from .inputs import POSE_INPUTS, Operators
from .outputs import OUTPUTS

BUILT_IN = Path(__file__).with_name("built_in.npz")
_KIND, _VERSION = "weights", 1


@dataclass(frozen=True)
class Weights:
    architecture: Architecture
    parameters: dict[str, np.ndarray]  # float32
    up: str = "Z"  # the up axis of the meshes that it learned from
    provenance: dict[str, Any] = field(default_factory=dict)  # command, seed, data, licences


def save_weights(weights: Weights, path: str | PathLike[str]) -> None:
    meta = {"architecture": asdict(weights.architecture), "up": weights.up, "provenance": weights.provenance}
    write_arrays(path, _KIND, _VERSION, weights.parameters, meta)


def load_weights(path: str | PathLike[str]) -> Weights:
    arrays, meta = read_arrays(path, _KIND, _VERSION)
    try:
        parameters = {name: array.astype(np.float32) for name, array in arrays.items()}
        weights = Weights(Architecture(**meta["architecture"]), parameters, meta["up"], dict(meta["provenance"]))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"The weight file {path} has a damaged header. Train or download it again.") from None
    return checked_weights(weights, path)


def checked_weights(weights: Weights, path: str | PathLike[str]) -> Weights:
    """The weights, once they have run on a single vertex: that finds a missing or misshapen array."""
    one = np.ones((1, 1), np.float32)
    try:
        width = {"wks": 128, "xyz": 3, "pose": POSE_INPUTS}[weights.architecture.inputs]
        inputs, point = np.ones((1, width), np.float32), Operators(one[0], one, one, one, one)
        _, outputs = forward(weights.architecture, weights.parameters, inputs, point).shape
        sound = weights.architecture.inputs != "pose" or outputs == OUTPUTS
        sound = sound and weights.architecture.eigenpairs > 1
    except (KeyError, TypeError, ValueError):
        sound = False
    if not sound or not all(np.isfinite(array).all() for array in weights.parameters.values()):
        raise InputError(f"The weight file {path} does not hold a whole DiffusionNet. Train or download it again.")
    return weights
