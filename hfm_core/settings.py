"""What `match` hands to a method."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .network.devices import Device
from .network.predictor import built_in_weights
from .network.weights import Weights
from .progress import Progress, silent


@dataclass(frozen=True)
class Settings:
    """The checked options of `match`.

    A method of the paper is `run(source: Mesh, target: Mesh, settings) -> (n_target,) source vertices`. Its meshes
    are each one manifold piece, centred, of unit area and stood along +Z.
    """

    weights: Weights | None = None  # None: the built-in model
    landmarks: np.ndarray | None = None  # (k, 2) source and target vertices of the meshes that a paper's method gets
    basis: tuple[int, int] | None = None
    adapt: int = 0
    non_isometric: bool | None = None  # None: as the weight file was trained
    placement: str = "auto"  # one of `correspondence.PLACEMENTS`
    guess: int = 0
    image_model: Path | None = None  # its folder
    device: Device = field(default_factory=Device)
    accessories: bool = True  # whether those that the other mesh lacks are set aside
    progress: Progress = silent  # 0 to 1 over the method's own work

    @property
    def network(self) -> Weights:
        return self.weights or built_in_weights()
