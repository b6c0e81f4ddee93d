"""The built-in model, or any trained like it, on one mesh: what it is, how it stands, and its features."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from ..basis.laplace import LaplaceBasis
from ..basis.stored import stored_laplace
from ..fmap.neighbours import farthest_points
from ..surface.mesh import Mesh, unit, vertex_normals
from ..surface.rigid import MIRROR, nearest_rotations
from .devices import Device, to_numpy
from .diffusion_net import forward
from .inputs import Operators, heat_signature, operators, pose_inputs, thinned
from .outputs import FAMILIES, FAMILY, FEATURES, FRAME, OUTLIER, SHARPNESS
from .weights import BUILT_IN, Weights, load_weights

YAWS = Rotation.from_euler("z", [[0], [180], [90], [270]], degrees=True).as_matrix()
_TIPS = Rotation.from_rotvec([[90, 0, 0], [-90, 0, 0], [0, 90, 0], [0, -90, 0], [180, 0, 0]], degrees=True).as_matrix()
_GLANCE = 750  # vertices that the search for the facing looks at
_VAGUE = 0.09  # the spread of a soft match on the template at which it counts half
_SURE = 0.75


@cache
def built_in_weights() -> Weights:
    return load_weights(BUILT_IN)


@dataclass(frozen=True)
class Prediction:
    """The network's view of a mesh that is turned by `rotation`."""

    rotation: np.ndarray  # `vertices @ rotation.T` stands the mesh along +Z, facing -Y
    views: np.ndarray  # (2, n, d) unit features of the mesh and of its mirror image
    spare: np.ndarray  # (n,) 0 to 1: belongs to a part that others of its family lack
    template_std: np.ndarray  # (n,) how widely its place on the family's template is spread, as a length
    chances: np.ndarray  # of each family, then of a right hand
    fit: float | np.ndarray  # near 1 if every vertex has one clear place on the family's template

    @property
    def features(self) -> np.ndarray:
        """(n, 2d) both views: their errors partly cancel, and together they treat left and right alike."""
        return np.hstack(list(self.views))

    @property
    def family(self) -> str:
        """One of FAMILIES. Whatever the model cannot name is a creature."""
        name = (*FAMILIES, "hand")[int(self.chances.argmax())]
        return name if self.fit > 0.3 else "creature"

    @property
    def right_hand(self) -> bool:
        return self.family == "hand" and self.chances[-1] > self.chances[FAMILIES.index("hand")]


class Predictor:
    """A network and one centred mesh of unit area, to be read in any orientation, and as `family` if one is named."""

    def __init__(self, mesh: Mesh, laplace: LaplaceBasis, weights: Weights, device: Device, family: str = "") -> None:
        self._mesh, self._normals = mesh, vertex_normals(mesh)
        self._weights, self._device, self._family = weights, device, family
        self._parameters = {name: device.put(array) for name, array in weights.parameters.items()}
        count = weights.architecture.eigenpairs
        self._heat = heat_signature(laplace.values[:count], laplace.functions[:, :count])
        self.operators = operators(mesh, laplace.values[:count], laplace.functions[:, :count], laplace.mass)

    def inputs(self, rotation: np.ndarray) -> np.ndarray:
        return pose_inputs(self._mesh.vertices @ rotation.T, self._normals @ rotation.T, self._heat)

    def read(self, rotation: np.ndarray) -> Prediction:
        outputs = np.array([self._outputs(turn, slice(None), self.operators) for turn in (rotation, MIRROR @ rotation)])
        spare = 0.5 + np.tanh(outputs[..., OUTLIER].mean(axis=0) / 2) / 2
        return Prediction(rotation, unit(outputs[..., FEATURES]), spare, *self._recognised(outputs[0]))

    def facing(self, guess: np.ndarray | None = None) -> np.ndarray:
        """The rotation that stands the mesh up. It is sought about +Z first, or near a `guess`, and then everywhere."""
        rows = farthest_points(np.c_[self._mesh.vertices, 0.012 * self._normals], _GLANCE)
        few, seen = thinned(self.operators, rows), []

        def glance(rotation: np.ndarray, favour: float) -> tuple[np.ndarray, float]:
            """The network's back and top in the mesh's own axes, longer the surer it is, and its fit."""
            outputs = self._outputs(rotation, rows, few)
            axes, fit = outputs[:, FRAME].mean(axis=0).reshape(2, 3), self._recognised(outputs)[2]
            seen.append((fit + 0.1 * (axes[0, 1] + axes[1, 2]) + favour, rotation))
            return axes @ rotation, fit

        first = YAWS if guess is None else guess[None]
        for starts, favour in [(first, 0.15), *((YAWS[:2] @ tip, 0.0) for tip in _TIPS)]:
            # The network leans to the way that it is shown a shape. Opposite starts cancel that.
            votes = [glance(start, favour * (1.3 if start[1, 1] > 0.9 else 1)) for start in starts]
            axes, fit = glance(_frame(np.sum([axes * np.exp(20 * fit) for axes, fit in votes], axis=0)), favour)
            if fit > (_SURE if favour else _SURE + 0.1):
                return _frame(axes)
        # Nothing is clear, so the way that the user placed it counts too.
        return max(seen, key=lambda each: each[0])[1]

    def _outputs(self, turn: np.ndarray, rows: Any, spectral: Operators) -> np.ndarray:
        # A mirror reverses the turn from the first tangent to the second.
        along_y = spectral.gradient_y * np.sign(np.linalg.det(turn))
        on_device = replace(spectral, gradient_y=along_y).converted(self._device.put)
        inputs = self._device.put(self.inputs(turn)[rows])
        return to_numpy(forward(self._weights.architecture, self._parameters, inputs, on_device))

    def _recognised(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The template_std, the chances and the fit of a `Prediction`."""
        logits = outputs[:, FAMILY].mean(axis=0) + 100 * (np.array([*FAMILIES, "hand"]) == self._family)
        chances, family = softmax(logits), (*FAMILIES, "hand")[logits.argmax()]
        if (places := self._weights.parameters.get(f"places.{family}")) is None:
            return np.zeros(len(outputs)), chances, 0.0
        table = np.c_[places[:, :3], np.square(places[:, :3]).sum(axis=1)]
        moments = on_template(unit(outputs[:, FEATURES]), self._weights.parameters[f"anchors.{family}"], table)
        variance = moments[:, 3] - np.square(moments[:, :3]).sum(axis=1)
        fit = np.average(1 / (1 + (variance / _VAGUE**2) ** 2), weights=1.01 - (outputs[:, OUTLIER] > 0))
        return np.sqrt(variance.clip(0)), chances, float(fit)


def on_template(features: np.ndarray, anchors: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each vertex's soft reading of a table that has a row for each of the family's anchors."""
    logits = SHARPNESS * features @ anchors.T
    chances = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -30))
    return (chances @ table) / chances.sum(axis=1, keepdims=True)


def network_input(mesh: Mesh, weights: Weights) -> tuple[np.ndarray, Operators]:
    """What the network needs of a mesh of unit area, once that is stood up."""
    reader = Predictor(mesh, stored_laplace(mesh, weights.architecture.eigenpairs), weights, Device())
    return reader.inputs(reader.facing()), reader.operators


def _frame(axes: np.ndarray) -> np.ndarray:
    """The rotation whose last two rows are nearest to the (2, 3) axes."""
    return nearest_rotations(np.vstack([np.zeros(3), axes])[None])[0]
