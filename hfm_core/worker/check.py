"""The test of a Python, for `hfm check` and the preferences: it must match on each of its devices, not merely start."""

import platform
import time
from importlib import metadata
from typing import NamedTuple

import numpy as np

import hfm_core

from ..errors import InputError
from ..geometry.mesh import Mesh
from ..geometry.vectors import lengths
from ..io import cache
from ..network.devices import describe, gpus, require_torch
from ..progress import Progress, portion, silent
from ..transfer.rig.templates import load_template

_LIBRARIES = "numpy", "scipy", "libigl", "potpourri3d", "robust-laplacian", "torch", "bpy"
# Shares of the figure's height, on average. A sound match errs by 0.0003.
_MOST_ERROR, _MOST_DIFFERENCE = 0.03, 0.01


class Trial(NamedTuple):
    device: str
    seconds: float
    error: float  # the mean distance from the right place, as a share of the height
    difference: float  # the same from the CPU's map
    fault: str  # empty if there is none


class Report(NamedTuple):
    is_sound: bool
    summary: str  # a sentence or two
    text: str  # to paste into a bug report


def check(progress: Progress = silent, needs_torch: bool = False) -> Report:
    try:
        summary = describe()
    except InputError:
        if needs_torch:
            raise
        summary = "Matching runs on the CPU, without PyTorch."
    try:
        found = trials(["cpu", *gpus()], progress)
    except ImportError as missing:
        raise InputError(
            f"This Python cannot match: {missing}. Install HybridFM into it with pip, which brings the libraries that "
            "it needs."
        ) from None
    lines = [f"HybridFM {hfm_core.__version__}, Python {platform.python_version()}, {platform.platform()}"]
    lines += [", ".join(f"{name} {_version(name)}" for name in _LIBRARIES), summary]
    for device, seconds, error, difference, fault in found:
        against = f", {found[0].seconds / seconds:.2f} x the CPU's speed, {difference:.2%} from its map"
        lines.append(
            f"{_name(device)}: {seconds:.2f} s, error {error:.2%}{against * (device != 'cpu')}. {fault or 'Sound.'}"
        )
    faults = [trial.fault for trial in found if trial.fault]
    return Report(not faults, " ".join([summary, *faults]), "\n".join(lines))


def trials(devices: list[str], progress: Progress = silent) -> list[Trial]:
    """A figure, matched to itself in another build on each device. The first is what the others are compared with."""
    source, maps, found = load_template("PERSON").mesh, [], []
    height = np.ptp(source.vertices[:, 2])
    target = Mesh(
        source.vertices * np.c_[1.3 - 0.3 * source.vertices[:, 2:] / height * [1, 1], np.ones(len(source.vertices))]
        + 3 * height,
        source.faces,
    )
    for number, device in enumerate(devices):
        for _ in range(2):  # the first loads libraries and compiles kernels
            with cache.empty():
                began = time.perf_counter()
                result = hfm_core.match(source, target, device=device, progress=portion(progress, number, len(devices)))
                seconds = time.perf_counter() - began
        maps.append(result.pull(source.vertices))
        error, difference = (float(lengths(maps[-1] - wanted).mean() / height) for wanted in (source.vertices, maps[0]))
        faults = [warning for warning in result.warnings if "GPU" in warning]
        if not (error < _MOST_ERROR and difference < _MOST_DIFFERENCE):
            cure = "Install HybridFM into a new environment" if device == "cpu" else "Choose the device cpu"
            faults.append(f"The device {device} matches a simple figure wrongly. {cure}.")
        found.append(Trial(device, seconds, error, difference, " ".join(faults)))
    return found


def _name(device: str) -> str:
    try:
        return f"cuda ({require_torch('A GPU').cuda.get_device_name()})" if device == "cuda" else device
    except (AssertionError, RuntimeError):  # a card that torch sees and cannot use
        return device


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"
