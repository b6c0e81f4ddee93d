"""Where the network, the solves and the neighbour searches run. Torch is imported only when it may be of use."""

import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..geometry.offload import offloading
from ..parallel import one_at_a_time

DEVICES = ("auto", "cpu", "cuda", "mps")
_GET_TORCH = (
    "Install it with `pip install torch` (pytorch.org has the command for your graphics card). In Blender, name a "
    "Python that has torch in the add-on's preferences."
)

_OTHER_BUILD = " Install a build of torch for this card, or choose the device cpu."

Result = TypeVar("Result")


@dataclass(frozen=True)
class Device:
    torch: str | None = None  # torch's name for it; None is NumPy on the CPU
    offloads: bool = field(default=True, compare=False)

    def put(self, array: np.ndarray) -> Any:
        """A NumPy array on this device. Floats become float32, since MPS has no float64."""
        array = np.ascontiguousarray(array, np.float32 if array.dtype.kind == "f" else np.int64)
        return array if self.torch is None else require_torch("This device").tensor(array, device=self.torch)

    def run(self, work: "Callable[[Device], Result]") -> Result:
        """`work`, with the dense steps of registration on this device too, unless it is only there for autograd."""
        is_card = bool(self.torch and self.offloads)
        with offloading(self.put if is_card else None), one_at_a_time() if is_card else nullcontext():
            return work(self)


def to_numpy(array: Any) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.detach().cpu().numpy()


def require_torch(purpose: str) -> Any:
    """The torch module. `purpose` starts the refusal, as in "Adaptation"."""
    try:
        import torch
    except (ImportError, OSError):  # a broken install fails to load its libraries
        raise InputError(f"{purpose} needs PyTorch, which this Python does not have. {_GET_TORCH}") from None
    return torch


def choose_device(name: str = "auto", torch_for: str | None = None) -> Device:
    """The device of that name; "auto" takes CUDA, then MPS, then the CPU.

    The CPU runs on NumPy, unless `torch_for` names work that needs torch, such as "Adaptation".
    """
    if not isinstance(name, str) or name not in DEVICES:
        raise InputError(f"{name!r} is not a device. Use one of {', '.join(DEVICES)}.")
    if torch_for:
        require_torch(torch_for)
    if name == "auto":
        name = next(iter(gpus()), "cpu")
    elif name != "cpu":
        require_torch(f"The device {name}")
        if name not in gpus():
            raise InputError(
                f"PyTorch finds no {name} device here. Use the device auto or cpu, or install a build of torch for "
                "your graphics card."
            )
    return Device(name if torch_for or name != "cpu" else None, offloads=name != "cpu")


def run_on(name: str, work: Callable[[Device], Result], torch_for: str | None = None) -> tuple[Result, list[str]]:
    """`work` on the chosen device; and again on the CPU, with a note, if the GPU fails or runs out of memory.

    Torch has no class for such failures, and their texts vary. A fault of our own is raised by the second run.
    """
    device = choose_device(name, torch_for)
    if device.torch not in ("cuda", "mps"):
        return device.run(work), []
    try:
        return device.run(work), []
    except (RuntimeError, AssertionError, TypeError, OSError) as error:
        reason = f"{type(error).__name__}: {error}".strip().splitlines()[0]
    # Only here, past the handler, are the failed attempt's arrays free.
    with suppress(RuntimeError):
        getattr(require_torch("A GPU"), device.torch).empty_cache()
    result = choose_device("cpu", torch_for).run(work)
    full = any(sign in reason.lower() for sign in ("outofmemory", "out of memory", "alloc_failed"))
    cause, cure = ("ran out of memory", "") if full else (f"cannot be used ({reason})", _OTHER_BUILD)
    return result, [f"The GPU ({device.torch}) {cause}, so the work ran on the CPU instead.{cure}"]


def describe() -> str:
    """One sentence on this Python's torch and the device that "auto" takes."""
    torch = require_torch("Running on a GPU, adapting or training")
    name = choose_device("auto").torch
    where = {"cuda": "an NVIDIA GPU (CUDA)", "mps": "the Apple GPU (MPS)", None: "the CPU, as it finds no GPU"}[name]
    return f"PyTorch {torch.__version__} works, and will run on {where}."


def gpus() -> list[str]:
    if "torch" not in sys.modules:
        # Importing torch takes longer than a small match, so first rule out that it is absent or a CPU-only build.
        try:
            if metadata.version("torch").endswith("+cpu"):
                return []
        except metadata.PackageNotFoundError:
            return []
    try:
        torch = require_torch("A GPU")
    except InputError:
        return []
    found = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    return [name for name, present in found.items() if present]
