"""All that the default method learns from one mesh alone. It is cached, so a second match of that mesh is faster."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from ..basis.hybrid import HybridBasis
from ..basis.laplace import LaplaceBasis
from ..basis.stored import stored_basis, stored_laplace
from ..io.cache import cached
from ..network.devices import Device
from ..network.predictor import Prediction, Predictor, on_template
from ..network.weights import Weights
from ..surface.hierarchy import MeshHierarchy

BASIS = (64, 24)


@dataclass(frozen=True)
class ShapeAnalysis:
    subject: MeshHierarchy
    weights: Weights
    device: Device
    split: tuple[int, int] = BASIS
    guess: np.ndarray | None = None  # a rotation that roughly stands it up, if one is known
    stance: np.ndarray | None = None  # the rotation to read it in, in place of a search
    family: str = ""  # what it is taken for, whatever the network would say

    @cached_property
    def laplace(self) -> LaplaceBasis:
        return stored_laplace(self.subject.proxy, max(self.split[0], self.weights.architecture.eigenpairs))

    @cached_property
    def basis(self) -> HybridBasis:
        return stored_basis(self.subject.proxy, self.split, self.laplace).converted(self.device.put)

    @cached_property
    def reader(self) -> Predictor:
        return Predictor(self.subject.proxy, self.laplace, self.weights, self.device, self.family)

    @cached_property
    def reading(self) -> Prediction:
        def compute() -> dict[str, np.ndarray]:
            return asdict(self.reader.read(self.reader.facing(self.guess) if self.stance is None else self.stance))

        inputs = [*self.subject.proxy, self.weights.parameters, self.guess, self.stance, self.family]
        return Prediction(**cached("reading", inputs, compute))

    def region(self, name: str) -> np.ndarray:
        """(n_fine,) how much each vertex of a person belongs to the "head", "hand.L" or "hand.R"."""
        anchors, table = (self.weights.parameters[key] for key in ("anchors.person", f"regions.{name}"))
        return self.subject.on_fine(on_template(self.reading.views[0], anchors, table[:, None]))[:, 0]

    def of(self, subject: MeshHierarchy, guess: np.ndarray | None = None, family: str = "") -> "ShapeAnalysis":
        """A study of another subject with the same network."""
        return replace(self, subject=subject, guess=guess, stance=None, family=family)
