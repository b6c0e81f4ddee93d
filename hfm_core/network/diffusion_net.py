"""DiffusionNet (Sharp et al. 2022) as a function of its parameters, on NumPy or torch arrays alike.

Parameters carry the names that the paper's published checkpoints give them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from array_api_compat import array_namespace, is_torch_array

from .inputs import Operators

_HEADS = 4  # of attention


@dataclass(frozen=True)
class Architecture:
    """What the parameters' shapes do not tell. The defaults are those of the published checkpoints."""

    inputs: str = "wks"  # "wks", "xyz", or "pose" for position, normal and heat signature
    eigenpairs: int = 128
    invariant: bool = False  # gradient features that do not depend on the tangent frame
    layer_norm: bool = False


def forward(
    architecture: Architecture,
    parameters: Mapping[str, Any],
    inputs: Any,
    operators: Operators,
    dropout: Callable[[Any], Any] | None = None,
) -> Any:
    """(n, outputs) raw features from (n, inputs) signals. `dropout` is applied inside each block, for training."""
    signal = _linear(parameters, "first_linear", inputs)
    xp = array_namespace(signal)
    for block in range(sum(name.endswith("diffusion_time") for name in parameters)):
        name = f"blocks.{block}"
        start = _layer_norm(signal) if architecture.layer_norm else signal
        time = parameters[f"{name}.diffusion.diffusion_time"].clip(min=1e-8)
        spectrum = xp.exp(-operators.values[:, None] * time) * (operators.projection @ start)
        slopes = _gradient_features(architecture, parameters, f"{name}.gradient_features", operators, spectrum)
        # The first layer reads (start, diffused, slopes). Its middle part acts in the spectrum, which has fewer rows.
        weight, width = parameters[f"{name}.mlp.miniMLP_linear_000.weight"], start.shape[1]
        hidden = _affine(parameters[f"{name}.mlp.miniMLP_linear_000.bias"], start, weight[:, :width].T)
        hidden = _affine(hidden, operators.functions, spectrum @ weight[:, width : 2 * width].T)
        hidden = _affine(hidden, slopes, weight[:, 2 * width :].T)
        if f"{name}.attention.assign.weight" in parameters:
            hidden = _affine(hidden, *_attention(parameters, f"{name}.attention", start, operators))
        for layer in range(1, sum(key.startswith(f"{name}.mlp.") for key in parameters) // 2):
            hidden = dropout(_relu(hidden)) if dropout else _relu(hidden)
            hidden = _linear(parameters, f"{name}.mlp.miniMLP_linear_{layer:03}", hidden)
        signal = signal + hidden
    return _linear(parameters, "last_linear", _layer_norm(signal) if architecture.layer_norm else signal)


def _gradient_features(
    architecture: Architecture, parameters: Mapping[str, Any], name: str, operators: Operators, spectrum: Any
) -> Any:
    """tanh(gx u + gy v), with g the diffused signal's gradient and (u, v) a learned mix A of its channels.

    Channels are mixed in the spectrum, where there are k rows and not n.
    """
    xp = array_namespace(spectrum)
    along_x, along_y = operators.gradient_x, operators.gradient_y
    if architecture.invariant:
        # A function's gradient grows with the root of its eigenvalue; this keeps tanh out of saturation.
        spectrum = spectrum / 8
    real, imaginary = spectrum @ parameters[f"{name}.A_re"].T, spectrum @ parameters[f"{name}.A_im"].T
    if architecture.invariant:
        u, v = along_x @ real - along_y @ imaginary, along_y @ real + along_x @ imaginary
    else:
        a, c = along_x @ real, along_y @ imaginary
        u, v = a - c, a + c
    spectrum = spectrum[:, : real.shape[1]]  # a narrow A leaves the last channels without gradient features
    return xp.tanh((along_x @ spectrum) * u + (along_y @ spectrum) * v)


def _attention(parameters: Mapping[str, Any], name: str, signal: Any, operators: Operators) -> tuple[Any, Any]:
    """Each vertex's (n, r) shares in r learned regions, and the (r, c) message that each region sends to its vertices.

    Diffusion reaches only along the surface. The regions' means attend to each other, so that a hand hears of the
    other hand, and a part that is fused to its neighbour can still be told by the whole.
    """
    shares = _softmax(_linear(parameters, f"{name}.assign", signal))
    weights = shares * abs(operators.projection[0])[:, None]  # the first function is constant, so this is the mass
    regions = _layer_norm(weights.T @ signal / (weights.sum(axis=0)[:, None] + 1e-6))
    heads = _linear(parameters, f"{name}.heads", regions).reshape(len(regions), 3 * _HEADS, -1).swapaxes(0, 1)
    query, key, value = heads[:_HEADS], heads[_HEADS : 2 * _HEADS], heads[2 * _HEADS :]
    heard = _softmax(query @ key.swapaxes(1, 2) / query.shape[2] ** 0.5) @ value
    regions = regions + _linear(parameters, f"{name}.merge", heard.swapaxes(0, 1).reshape(len(regions), -1))
    return shares, _linear(parameters, f"{name}.message", _relu(_linear(parameters, f"{name}.hidden", regions)))


def _linear(parameters: Mapping[str, Any], name: str, signal: Any) -> Any:
    return _affine(parameters[f"{name}.bias"], signal, parameters[f"{name}.weight"].T)


def _affine(offset: Any, left: Any, right: Any) -> Any:
    if is_torch_array(left):
        return offset.addmm(left, right)
    product = left @ right
    product += offset
    return product


def _relu(signal: Any) -> Any:
    return signal.relu() if is_torch_array(signal) else np.maximum(signal, 0)


def _softmax(logits: Any) -> Any:
    # The floor keeps the result clear of denormal numbers, which are very slow.
    if is_torch_array(logits):
        return (logits - logits.detach().amax(-1, keepdim=True)).clamp(min=-30).softmax(-1)
    chances = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), -30))
    return chances / chances.sum(axis=-1, keepdims=True)


def _layer_norm(signal: Any) -> Any:
    if is_torch_array(signal):
        import torch

        return torch.layer_norm(signal, signal.shape[1:])
    centred = signal - signal.mean(axis=1, keepdims=True)
    return centred / np.sqrt(np.einsum("nc,nc->n", centred, centred)[:, None] / signal.shape[1] + 1e-5)


def initial_parameters(
    rng: np.random.Generator,
    inputs: int,
    outputs: int,
    width: int = 128,
    blocks: int = 4,
    layers: int = 3,
    slopes: int | None = None,
    regions: int = 0,
) -> dict[str, np.ndarray]:
    """Float32 parameters to start training from. Diffusion times start at their floor, as in the paper.

    `slopes` channels have gradient features. With `regions`, every second block has attention among that many.
    """
    parameters, slopes = {}, slopes or width

    def uniform(fan_in: int, *shape: int) -> np.ndarray:
        return (rng.uniform(-1, 1, shape) / np.sqrt(fan_in)).astype(np.float32)

    def add_linear(name: str, fan_in: int, fan_out: int) -> None:
        parameters[f"{name}.weight"] = uniform(fan_in, fan_out, fan_in)
        parameters[f"{name}.bias"] = uniform(fan_in, fan_out)

    add_linear("first_linear", inputs, width)
    for block in range(blocks):
        parameters[f"blocks.{block}.diffusion.diffusion_time"] = np.full(width, 1e-8, np.float32)
        for part in ("A_re", "A_im"):
            parameters[f"blocks.{block}.gradient_features.{part}"] = uniform(width, slopes, width)
        for layer in range(layers):
            add_linear(f"blocks.{block}.mlp.miniMLP_linear_{layer:03}", width if layer else 2 * width + slopes, width)
        if regions and block % 2 == 1:
            sizes = {"assign": regions, "heads": 3 * width, "merge": width, "hidden": 2 * width}
            for part, fan_out in sizes.items():
                add_linear(f"blocks.{block}.attention.{part}", width, fan_out)
            add_linear(f"blocks.{block}.attention.message", 2 * width, width)
            parameters[f"blocks.{block}.attention.assign.weight"] *= 4  # so that the regions differ from the start
    add_linear("last_linear", width, outputs)
    return parameters
