"""A pair of meshes as the paper's learned methods start from it: their bases, and features that may be adapted."""

from typing import Any

from array_api_compat import array_namespace

from ..basis.hybrid import common_part
from ..geometry.mesh import Mesh
from ..progress import Progress
from .devices import Device
from .features import NetworkInput, features, prepare
from .loading import recipe_of
from .weights import Weights


def prepare_pair(
    source: Mesh, target: Mesh, weights: Weights, split: tuple[int, int], progress: Progress
) -> tuple[NetworkInput, NetworkInput]:
    """Both meshes' shapes, with bases of one split. Reports progress up to 0.4."""
    shapes = []
    for fraction, mesh in ((0.0, source), (0.2, target)):
        progress(fraction, "Computing the bases")
        shapes.append(prepare(mesh, weights, split))
    bases = common_part(shapes[0].basis, shapes[1].basis)
    one, two = (
        NetworkInput(shape.mesh, basis, shape.inputs, shape.operators)
        for shape, basis in zip(shapes, bases, strict=True)
    )
    return one, two


def pair_features(
    weights: Weights, shapes: tuple[NetworkInput, NetworkInput], device: Device, adapt: int, progress: Progress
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


def with_descriptors(raw: tuple[Any, Any], descriptors: tuple[Any, Any]) -> tuple[Any, Any]:
    """Both meshes' features, joined by landmark descriptors that are scaled to the features' typical length."""
    xp = array_namespace(*raw)
    length = sum(xp.mean(xp.sum(part * part, axis=1)) / 2 for part in raw) ** 0.5
    return xp.concat([raw[0], length * descriptors[0]], axis=1), xp.concat([raw[1], length * descriptors[1]], axis=1)
