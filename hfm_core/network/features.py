"""From two meshes and a weight file to the bases and features that the paper's learned methods start from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from array_api_compat import array_namespace

from ..basis.hybrid import HybridBasis, common_part
from ..basis.stored import stored_basis, stored_laplace
from ..settings import Progress, Settings
from ..surface.axes import up_rotation
from ..surface.mesh import Mesh
from . import predictor
from .devices import Device
from .diffusion_net import Architecture, forward
from .inputs import Operators
from .loading import recipe_of
from .outputs import FEATURES
from .signals import as_published_animals, network_input
from .weights import Weights

# The built-in model's features have length 1. The paper's regulariser weights suit its own networks', of about this.
FEATURE_LENGTH = 60.0


@dataclass(frozen=True)
class Shape:
    """A mesh as a network and a functional map see it."""

    mesh: Mesh  # always NumPy
    basis: HybridBasis
    inputs: Any  # (n, d)
    operators: Operators

    def on(self, device: Device) -> "Shape":
        operators = self.operators.converted(device.put)
        return Shape(self.mesh, self.basis.converted(device.put), device.put(self.inputs), operators)


def chosen_weights(settings: Settings) -> Weights:
    """The caller's network, or else the built-in one."""
    return settings.weights or predictor.built_in_weights()


def prepare_pair(
    source: Mesh, target: Mesh, weights: Weights, split: tuple[int, int], progress: Progress
) -> tuple[Shape, Shape]:
    """Both meshes' shapes, with bases of one split. Reports progress up to 0.4."""
    shapes = []
    for fraction, mesh in ((0.0, source), (0.2, target)):
        progress(fraction, "Computing the bases")
        shapes.append(prepare(mesh, weights, split))
    bases = common_part(shapes[0].basis, shapes[1].basis)
    one, two = (
        Shape(shape.mesh, basis, shape.inputs, shape.operators) for shape, basis in zip(shapes, bases, strict=True)
    )
    return one, two


def prepare(mesh: Mesh, weights: Weights, split: tuple[int, int]) -> Shape:
    """The shape of a centred mesh of unit area that stands along +Z."""
    if weights.architecture.inputs == "pose":
        return Shape(mesh, stored_basis(mesh, split), *predictor.network_input(mesh, weights))
    laplace = stored_laplace(mesh, max(split[0], weights.architecture.eigenpairs))
    # The published networks' gradient features depend on the axes, so the mesh stands as their training meshes did.
    animal = weights.architecture.inputs == "xyz" and not weights.architecture.invariant
    placed = as_published_animals(mesh, laplace.mass) if animal else mesh
    turned = Mesh(placed.vertices @ up_rotation(weights.up), mesh.faces)
    return Shape(mesh, stored_basis(mesh, split, laplace), *network_input(weights.architecture, turned, laplace))


def features(
    architecture: Architecture, parameters: Mapping[str, Any], shape: Shape, dropout: Callable[[Any], Any] | None = None
) -> Any:
    """(n, d) raw features. The parameters and the shape are on one device."""
    raw = forward(architecture, parameters, shape.inputs, shape.operators, dropout)
    return FEATURE_LENGTH * unit_rows(raw[:, FEATURES]) if architecture.inputs == "pose" else raw


def pair_features(
    weights: Weights, shapes: tuple[Shape, Shape], device: Device, adapt: int, progress: Progress
) -> tuple[Any, Any]:
    """Two NumPy shapes' (n, d) raw features on the device, after `adapt` steps of adaptation to them."""
    if adapt:
        from .adaptation import adapted

        smoothness = recipe_of(weights).smoothness
        parameters: Any = adapted(
            weights, *shapes, adapt, device, smoothness, lambda done: progress(done, "Adapting the network")
        )
    else:
        parameters = {name: device.put(array) for name, array in weights.parameters.items()}
    progress(1.0, "Computing the features")
    one, two = (features(weights.architecture, parameters, shape.on(device)) for shape in shapes)
    return one, two


def unit_rows(rows: Any) -> Any:
    return rows / ((rows * rows).sum(axis=1, keepdims=True) + 1e-24) ** 0.5


def with_descriptors(raw: tuple[Any, Any], descriptors: tuple[Any, Any]) -> tuple[Any, Any]:
    """Both meshes' features, joined by landmark descriptors that are scaled to the features' typical length."""
    xp = array_namespace(*raw)
    length = sum(xp.mean(xp.sum(part * part, axis=1)) / 2 for part in raw) ** 0.5
    return xp.concat([raw[0], length * descriptors[0]], axis=1), xp.concat([raw[1], length * descriptors[1]], axis=1)
