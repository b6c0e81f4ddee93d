"""From a mesh and a weight file to its basis and its features."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..basis.hybrid import HybridBasis
from ..basis.stored import stored_basis, stored_laplace
from ..geometry.axes import up_rotation
from ..geometry.mesh import Mesh
from . import predictor
from .devices import Device
from .diffusion_net import Architecture, forward
from .inputs import Operators
from .outputs import FEATURES
from .signals import as_published_animals, network_input
from .weights import Weights

# The built-in model's features have length 1. The paper's regulariser weights suit its own networks', of about this.
FEATURE_LENGTH = 60.0


@dataclass(frozen=True)
class NetworkInput:
    """A mesh as a network and a functional map see it."""

    mesh: Mesh  # always NumPy
    basis: HybridBasis
    inputs: Any  # (n, d)
    operators: Operators

    def on(self, device: Device) -> "NetworkInput":
        operators = self.operators.converted(device.put)
        return NetworkInput(self.mesh, self.basis.converted(device.put), device.put(self.inputs), operators)


def prepare(mesh: Mesh, weights: Weights, split: tuple[int, int]) -> NetworkInput:
    """The shape of a centred mesh of unit area that stands along +Z."""
    if weights.architecture.inputs == "pose":
        return NetworkInput(mesh, stored_basis(mesh, split), *predictor.network_input(mesh, weights))
    laplace = stored_laplace(mesh, max(split[0], weights.architecture.eigenpairs))
    # The published networks' gradient features depend on the axes, so the mesh stands as their training meshes did.
    animal = weights.architecture.inputs == "xyz" and not weights.architecture.invariant
    placed = as_published_animals(mesh, laplace.mass) if animal else mesh
    turned = Mesh(placed.vertices @ up_rotation(weights.up), mesh.faces)
    return NetworkInput(mesh, stored_basis(mesh, split, laplace), *network_input(weights.architecture, turned, laplace))


def features(
    architecture: Architecture,
    parameters: Mapping[str, Any],
    shape: NetworkInput,
    dropout: Callable[[Any], Any] | None = None,
) -> Any:
    """(n, d) raw features. The parameters and the shape are on one device."""
    raw = forward(architecture, parameters, shape.inputs, shape.operators, dropout)
    return FEATURE_LENGTH * unit_rows(raw[:, FEATURES]) if architecture.inputs == "pose" else raw


def unit_rows(rows: Any) -> Any:
    return rows / ((rows * rows).sum(axis=1, keepdims=True) + 1e-24) ** 0.5
