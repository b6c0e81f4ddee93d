"""What Hybrid ULRSSM, GeomFMaps and ZoomOut share: the network on a device, its adaptation, and the landmarks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..basis.hybrid import HybridBasis
from ..fmap.landmarks import landmark_descriptors, pinned
from ..geometry.mesh import Mesh
from ..network.devices import to_numpy
from ..network.pair import pair_features, prepare_pair
from ..network.weights import Weights
from ..settings import Settings

# From the bases, the raw features and the landmark descriptors of both meshes, all on one device, to a point map.
Finish = Callable[[tuple[HybridBasis, HybridBasis], tuple[Any, Any], tuple[Any, Any]], Any]


def match_features(
    source: Mesh, target: Mesh, weights: Weights, split: tuple[int, int], settings: Settings, finish: Finish
) -> np.ndarray:
    """(n_target,) source vertices, by `finish`. Reports progress up to 0.8."""
    shapes = prepare_pair(source, target, weights, split, settings.progress)
    descriptors = landmark_descriptors(source, target, settings.landmarks)

    def report(done: float, stage: str) -> None:
        settings.progress(0.4 + 0.35 * done, stage)

    device = settings.device
    raw = pair_features(weights, shapes, device, settings.adapt, report)
    settings.progress(0.8, "Solving the map")
    one, two = (shape.basis.converted(device.put) for shape in shapes)
    points = finish((one, two), raw, (device.put(descriptors[0]), device.put(descriptors[1])))
    return pinned(to_numpy(points), settings.landmarks)
