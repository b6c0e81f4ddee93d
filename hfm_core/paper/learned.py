"""What Hybrid ULRSSM, GeomFMaps and ZoomOut share: the network on a device, its adaptation, and the landmarks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..basis.hybrid import HybridBasis
from ..fmap.landmarks import landmark_guides, pinned
from ..network.devices import Device, run_on, to_numpy
from ..network.features import features, prepare_pair
from ..network.loading import recipe_of
from ..network.weights import Weights
from ..settings import Settings
from ..surface.mesh import Mesh

# From the bases, the raw features and the landmark guides of both meshes, all on one device, to a point map.
Finish = Callable[[tuple[HybridBasis, HybridBasis], tuple[Any, Any], tuple[Any, Any]], Any]


def match_features(
    source: Mesh, target: Mesh, weights: Weights, split: tuple[int, int], settings: Settings, finish: Finish
) -> np.ndarray:
    """(n_target,) source vertices, by `finish`. Reports progress up to 0.8."""
    shapes = prepare_pair(source, target, weights, split, settings)
    guides = landmark_guides(source, target, settings.landmarks)
    report = settings.progress

    def work(device: Device) -> np.ndarray:
        if settings.adapt:
            from ..network.adaptation import adapted

            parameters: Any = adapted(
                weights,
                *shapes,
                settings.adapt,
                device,
                recipe_of(weights).smoothness,
                lambda done: report(0.4 + 0.35 * done, "Adapting the network"),
            )
        else:
            parameters = {name: device.put(array) for name, array in weights.parameters.items()}
        report(0.75, "Computing the features")
        one, two = (shape.on(device) for shape in shapes)
        raw = features(weights.architecture, parameters, one), features(weights.architecture, parameters, two)
        report(0.8, "Solving the map")
        return to_numpy(finish((one.basis, two.basis), raw, (device.put(guides[0]), device.put(guides[1]))))

    points = run_on(settings.device, work, settings.warnings, "Adaptation" if settings.adapt else None)
    return pinned(points, settings.landmarks)
