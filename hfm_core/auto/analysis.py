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

BASIS = (64, 24)  # Laplace and elastic functions; the network needs the first anyway


@dataclass(frozen=True)
class ShapeAnalysis:
    """A mesh with its bases and the network's prediction, each computed when it is first needed."""

    hierarchy: MeshHierarchy
    weights: Weights
    device: Device
    split: tuple[int, int] = BASIS
    rotation_hint: np.ndarray | None = None  # a rotation that roughly stands it up, if one is known
    rotation: np.ndarray | None = None  # the rotation to show it to the network in, in place of a search
    family: str = ""  # what it is taken for, whatever the network predicts

    @cached_property
    def laplace(self) -> LaplaceBasis:
        return stored_laplace(self.hierarchy.proxy, max(self.split[0], self.weights.architecture.eigenpairs))

    @cached_property
    def basis(self) -> HybridBasis:
        return stored_basis(self.hierarchy.proxy, self.split, self.laplace).converted(self.device.put)

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.hierarchy.proxy, self.laplace, self.weights, self.device, self.family)

    @cached_property
    def prediction(self) -> Prediction:
        def compute() -> dict[str, np.ndarray]:
            frame = self.predictor.predict_frame(self.rotation_hint) if self.rotation is None else (self.rotation, 0.0)
            return asdict(self.predictor.predict(*frame))

        inputs = [*self.hierarchy.proxy, self.weights.parameters, self.rotation_hint, self.rotation, self.family]
        return Prediction(**cached("prediction", inputs, compute))

    def region(self, name: str) -> np.ndarray:
        """(n_fine,) how much each vertex of a person belongs to the "head", "hand.L" or "hand.R"."""
        anchors, table = (self.weights.parameters[key] for key in ("anchors.person", f"regions.{name}"))
        return self.hierarchy.on_fine(on_template(self.prediction.views[0], anchors, table[:, None]))[:, 0]

    def for_mesh(
        self, hierarchy: MeshHierarchy, rotation_hint: np.ndarray | None = None, family: str = ""
    ) -> "ShapeAnalysis":
        """The analysis of another mesh with the same network."""
        return replace(self, hierarchy=hierarchy, rotation_hint=rotation_hint, rotation=None, family=family)
