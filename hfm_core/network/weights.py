"""Our weight files: plain arrays, the architecture, and where they came from."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.cache import fingerprint
from ..io.storage import read_arrays, write_arrays
from .diffusion_net import Architecture, forward
from .inputs import POSE_INPUTS, Operators
from .outputs import FAMILY, FEATURES, FRAME, FRAME_IS_RIGHT, OUTLIER, OUTPUTS, PIECE

BUILT_IN = Path(__file__).with_name("built_in.npz")
_KIND, _VERSION = "weights", 3
# Version 1 of a model like the built-in one had 61 outputs: features, frame, six classes and the outlier logit.
_FIRST_CLASSES = [*range(FAMILY.start, FAMILY.start + 5), FAMILY.stop - 1]
_FIRST_OUTPUTS = np.r_[16 : FEATURES.stop, FRAME, _FIRST_CLASSES, OUTLIER]
_NEVER = -1000.0  # the logit of a class that a network does not know
_USUALLY = 3.0  # the logit that a frame is right, for a network that has no opinion
_WHOLE = -6.0  # the logit of a piece, for a network that knows only whole shapes; training can still raise it


@dataclass(frozen=True)
class Weights:
    architecture: Architecture
    parameters: dict[str, np.ndarray]  # float32
    up: str = "Z"  # the up axis of the meshes that it learned from
    provenance: dict[str, Any] = field(default_factory=dict)  # command, seed, data, licences

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.parameters)


def save_weights(weights: Weights, path: str | PathLike[str]) -> None:
    meta = {"architecture": asdict(weights.architecture), "up": weights.up, "provenance": weights.provenance}
    write_arrays(path, _KIND, _VERSION, weights.parameters, meta, compress=False)


def load_weights(path: str | PathLike[str]) -> Weights:
    arrays, meta = read_arrays(path, _KIND, _VERSION)
    try:
        parameters = {name: array.astype(np.float32) for name, array in arrays.items()}
        for outputs, migrate in ((len(_FIRST_OUTPUTS), _from_version_1), (PIECE, _from_version_2)):
            if meta["architecture"].get("inputs") == "pose" and len(parameters["last_linear.bias"]) == outputs:
                parameters = migrate(parameters)
        weights = Weights(Architecture(**meta["architecture"]), parameters, meta["up"], dict(meta["provenance"]))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"The weight file {path} has a damaged header. Train or download it again.") from None
    return checked_weights(weights, path)


def _from_version_1(parameters: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The same network with its outputs in the columns of version 2. It has no body plan."""
    moved = dict(parameters)
    for name in ("last_linear.weight", "last_linear.bias"):
        moved[name] = np.zeros((PIECE, *parameters[name].shape[1:]), np.float32)
        if name.endswith("bias"):
            moved[name][FAMILY], moved[name][FRAME_IS_RIGHT] = _NEVER, _USUALLY
        moved[name][_FIRST_OUTPUTS] = parameters[name]
    for name in (name for name in parameters if name.startswith("anchors.")):
        moved[name] = np.pad(parameters[name], ((0, 0), (_FIRST_OUTPUTS[0], 0)))
    return moved


def _from_version_2(parameters: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The same network, which takes every shape for whole."""
    weight, bias = parameters["last_linear.weight"], parameters["last_linear.bias"]
    more = np.pad(weight, ((0, 1), (0, 0))), np.pad(bias, (0, 1), constant_values=_WHOLE)
    return parameters | {"last_linear.weight": more[0], "last_linear.bias": more[1]}


def checked_weights(weights: Weights, path: str | PathLike[str]) -> Weights:
    """The weights, once they have run on a single vertex: that finds a missing or misshapen array."""
    one = np.ones((1, 1), np.float32)
    try:
        known = min(POSE_INPUTS, weights.parameters["first_linear.weight"].shape[-1])  # a model may read fewer
        width = {"wks": 128, "xyz": 3, "pose": known}[weights.architecture.inputs]
        inputs, point = np.ones((1, width), np.float32), Operators(one[0], one, one, one, one)
        _, outputs = forward(weights.architecture, weights.parameters, inputs, point).shape
        sound = weights.architecture.inputs != "pose" or outputs == OUTPUTS
        sound = sound and weights.architecture.eigenpairs > 1
    except (LookupError, TypeError, ValueError):
        sound = False
    if not sound or not all(np.isfinite(array).all() for array in weights.parameters.values()):
        raise InputError(f"The weight file {path} does not hold a whole DiffusionNet. Train or download it again.")
    return weights
