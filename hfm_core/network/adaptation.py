"""Test-time adaptation: a few steps of Hybrid ULRSSM's training on the very pair that is to be matched. Torch only."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from ..basis.laplace import stiffness_matrix
from ..fmap.losses import Membrane, unsupervised_losses
from ..fmap.sampling import sample
from ..geometry.mesh import Mesh
from .devices import Device
from .diffusion_net import Architecture
from .features import NetworkInput, features
from .inputs import thinned
from .weights import Weights

LEARNING_RATE = 1e-3  # of Adam; the paper's value
_BUILT_IN_RATE = 1e-4  # the deeper built-in network forgets its templates at the paper's
SAMPLES = 2000  # vertices of each mesh on which the loss is taken, whose cost grows with their square
_SAMPLES_PER_FUNCTION = 4  # at least, so that the sampled basis stays independent
_GRADIENT_NORM = 1.0  # the clip on each step's gradient, against the spikes of an ill-conditioned solve
_LEAST_DIFFUSION_TIME = 1e-8  # the network's floor; below it a time would get no gradient, and stay there


def adapted(
    weights: Weights,
    source: NetworkInput,
    target: NetworkInput,
    steps: int,
    device: Device,
    smoothness: float = 0.0,
    report: Callable[[float], None] | None = None,
) -> dict[str, Tensor]:
    """The network's parameters, on the device, after `steps` of Adam on two NumPy shapes. `weights` do not change."""
    coarse = [coarsened(shape, SAMPLES) for shape in (source, target)]
    with torch.inference_mode(False), torch.enable_grad():  # the caller may have switched gradients off
        one, two = (shape.on(device) for shape in coarse)
        membranes = (membrane(one.mesh, device), membrane(two.mesh, device)) if smoothness else None
        parameters = {name: device.put(array).requires_grad_() for name, array in weights.parameters.items()}
        rate = _BUILT_IN_RATE if weights.architecture.inputs == "pose" else LEARNING_RATE
        optimiser = torch.optim.Adam(parameters.values(), rate)
        for step in range(steps):
            narrow = narrowed(weights.architecture, parameters)
            raw = [features(weights.architecture, narrow, shape) for shape in (one, two)]
            terms = unsupervised_losses(one.basis, two.basis, raw[0], raw[1], 1.0, membranes, smoothness)
            descend(optimiser, parameters, terms.values())
            if report:
                report((step + 1) / steps)
    return {name: tensor.detach() for name, tensor in parameters.items()}


def descend(optimiser: torch.optim.Optimizer, parameters: dict[str, Tensor], terms: Iterable[Tensor]) -> float:
    """One step on the sum of the terms, which is returned, with the gradient's norm clipped."""
    loss = torch.stack(list(terms)).sum()
    optimiser.zero_grad()
    loss.backward()
    if torch.nn.utils.clip_grad_norm_(parameters.values(), _GRADIENT_NORM).isfinite():
        optimiser.step()  # one bad pair must not spoil the weights
    with torch.no_grad():
        for name, tensor in parameters.items():
            if name.endswith("diffusion_time"):
                tensor.clamp_(min=_LEAST_DIFFUSION_TIME)
    return loss.item()


def narrowed(architecture: Architecture, parameters: dict[str, Tensor]) -> dict[str, Tensor]:
    """The same network with its features turned into the few dimensions that its last layer can span.

    The losses see only inner products of features, so their values and gradients stay the same at half the cost.
    """
    weight, bias = parameters["last_linear.weight"], parameters["last_linear.bias"]
    if architecture.inputs == "pose" or len(weight) <= weight.shape[1] + 1:
        return parameters
    span = torch.cat([weight, bias[:, None]], dim=1).detach()
    turn = torch.linalg.qr(span.cpu()).Q.T.to(span.device)  # MPS has no QR
    return parameters | {"last_linear.weight": turn @ weight, "last_linear.bias": turn @ bias}


def coarsened(shape: NetworkInput, count: int) -> NetworkInput:
    """A NumPy shape at about `count` of its vertices, but never at fewer than its bases need."""
    old = shape.operators
    samples = sample(
        shape.mesh, shape.basis.mass, max(count, _SAMPLES_PER_FUNCTION * max(*shape.basis.split, len(old.values)))
    )
    rows = samples.rows
    if len(rows) == len(shape.inputs):
        return shape
    return NetworkInput(samples.mesh(shape.mesh), samples.basis(shape.basis), shape.inputs[rows], thinned(old, rows))


def membrane(mesh: Mesh, device: Device) -> Membrane:
    edges = sparse.triu(stiffness_matrix(mesh), 1).tocoo()
    return Membrane(*map(device.put, (mesh.vertices, np.stack([edges.row, edges.col], axis=1), -edges.data)))
