"""What `match` hands to a method."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .network.weights import Weights

Progress = Callable[[float, str], None]
PLACEMENTS = ("auto", "in-place", "same-facing", "any")


def silent(fraction: float, stage: str) -> None:
    """The progress callback of a caller who gave none."""


@dataclass(frozen=True)
class Settings:
    """The checked options of `match`.

    A method of the paper is `run(source: Mesh, target: Mesh, settings) -> (n_target,) source vertices`. Its meshes
    are each one manifold piece, centred, of unit area and stood along +Z.
    """

    weights: "Weights | None" = None  # None: the built-in model
    landmarks: np.ndarray | None = None  # (k, 2) source and target vertices of the meshes that the method gets
    basis: tuple[int, int] | None = None
    adapt: int = 0
    non_isometric: bool | None = None  # None: as the weight file was trained
    placement: str = "auto"  # one of PLACEMENTS
    guess: int = 0
    image_model: Path | None = None  # its folder
    device: str = "auto"
    progress: Progress = silent  # 0 to 1 over the method's own work
    warnings: list[str] = field(default_factory=list)  # the method appends its sentences for the user

    @property
    def pairs(self) -> np.ndarray:
        """The landmarks, with no rows where there are none."""
        return np.zeros((0, 2), np.int64) if self.landmarks is None else self.landmarks
