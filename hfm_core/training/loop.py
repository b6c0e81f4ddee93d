"""The training loop, which can be killed at any moment and goes on from its last saved state."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError
from ..io.storage import read_arrays, write_arrays
from ..network.adaptation import LEARNING_RATE, descend
from ..network.devices import to_numpy
from ..progress import Progress
from .recipes import Task

Curve = list[dict[str, Any]]  # step, validation loss and validation error
_KIND, _VERSION = "training state", 1
_MOMENTS = ("exp_avg", "exp_avg_sq", "step")
_SAVE_SECONDS = 10


@dataclass(frozen=True)
class Schedule:
    steps: int
    anneal: int  # steps over which the elastic block's weight rises from 0 to 1
    validate_every: int
    seed: int = 0
    learning_rate: float = LEARNING_RATE  # falls to a tenth along a cosine


def train(
    task: Task,
    schedule: Schedule,
    state: Path,
    identity: str,
    progress: Progress,
    validated: Callable[[dict[str, np.ndarray], Curve], None],
) -> None:
    """Train to the last step, handing the parameters and the curve to `validated` after each validation.

    The file `state` is taken up if it exists; `identity` stands for everything that a resumed run must have in common
    with the first.
    """
    parameters = {name: task.device.put(array).requires_grad_() for name, array in task.weights.parameters.items()}
    optimiser = torch.optim.Adam(parameters.values())
    step, curve = _restore(state, identity, parameters, optimiser) if state.exists() else (0, [])
    saved = time.monotonic()
    while True:
        last = step >= schedule.steps
        due = last or step % schedule.validate_every == 0
        if due and (not curve or curve[-1]["step"] < step):
            curve.append({"step": step, **task.validate(parameters)})
        if due or time.monotonic() - saved > _SAVE_SECONDS:
            _save(state, identity, parameters, optimiser, step, curve)
            saved = time.monotonic()
        if due and step:
            validated({name: to_numpy(tensor).copy() for name, tensor in parameters.items()}, curve)
        measure = "loss" if curve[-1]["error"] is None else "error"
        progress(step / schedule.steps, f"Validation {measure} {curve[-1][measure]:.2f} at step {curve[-1]['step']}")
        if last:
            return
        optimiser.param_groups[0]["lr"] = schedule.learning_rate * (
            0.55 + 0.45 * math.cos(math.pi * step / schedule.steps)
        )
        share = min(step / schedule.anneal, 1.0) if schedule.anneal else 1.0
        descend(
            optimiser, parameters, task.training_terms(parameters, np.random.default_rng([schedule.seed, step]), share)
        )
        step += 1


def check_resumable(state: Path, identity: str) -> int:
    """The step that a run with this identity would go on from. Refuses the state of another run."""
    return _read(state, identity)[1]["step"] if state.exists() else 0


def _save(path: Path, identity: str, parameters: dict[str, Tensor], optimiser: Any, step: int, curve: Curve) -> None:
    arrays = {name: to_numpy(tensor) for name, tensor in parameters.items()}
    for name, tensor in parameters.items():
        arrays |= {f"{moment}.{name}": to_numpy(value) for moment, value in optimiser.state.get(tensor, {}).items()}
    write_arrays(path, _KIND, _VERSION, arrays, {"identity": identity, "step": step, "curve": curve}, compress=False)


def _read(path: Path, identity: str) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    try:
        arrays, meta = read_arrays(path, _KIND, _VERSION)
    except InputError as error:
        raise InputError(f"{error} To train from the start, add --restart.") from None
    if meta.get("identity") != identity:
        raise InputError(
            f"{path} is the state of a run with other meshes or options. Repeat that run's command, choose another "
            "output, or add --restart to discard it."
        )
    return arrays, meta


def _restore(path: Path, identity: str, parameters: dict[str, Tensor], optimiser: Any) -> tuple[int, Curve]:
    arrays, meta = _read(path, identity)
    moments = {}
    for number, (name, tensor) in enumerate(parameters.items()):
        tensor.detach().copy_(torch.from_numpy(arrays[name]))
        if f"step.{name}" in arrays:
            moments[number] = {moment: torch.from_numpy(arrays[f"{moment}.{name}"]) for moment in _MOMENTS}
    optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
    return meta["step"], meta["curve"]
