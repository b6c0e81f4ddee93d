"""The built-in model, or any trained like it, on one mesh: what it is, how it stands, and its features."""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from ..basis.laplace import LaplaceBasis
from ..basis.stored import stored_laplace
from ..devices import Device, to_numpy
from ..fmap.neighbours import farthest_points
from ..network.diffusion_net import forward
from ..network.inputs import Operators, heat_signature, operators, pose_inputs, thinned
from ..network.outputs import FAMILIES, FAMILY, FEATURES, FRAME, SHARPNESS, SPARE
from ..network.weights import BUILT_IN, Weights, load_weights
from ..surface.mesh import Mesh, unit, vertex_normals
from ..surface.rigid import MIRROR, nearest_rotations

YAWS = Rotation.from_euler("z", [[0], [180], [90], [270]], degrees=True).as_matrix()
_TIPS = Rotation.from_rotvec([[90, 0, 0], [-90, 0, 0], [0, 90, 0], [0, -90, 0], [180, 0, 0]], degrees=True).as_matrix()
_GLANCE = 600  # vertices that the search for the facing looks at
_VAGUE = 0.09  # the spread of a soft match on the template at which it counts half
_SURE = 0.8


@cache
def built_in_weights() -> Weights:
    return load_weights(BUILT_IN)


@dataclass(frozen=True)
class Reading:
    """The network's view of a mesh that is turned by `rotation`."""

    rotation: np.ndarray  # `vertices @ rotation.T` stands the mesh along +Z, facing -Y
    views: np.ndarray  # (2, n, d) unit features of the mesh and of its mirror image
    spare: np.ndarray  # (n,) 0 to 1: belongs to a part that others of its family lack
    chances: np.ndarray  # of each family, then of a right hand
    fit: float  # near 1 if every vertex has one clear place on the family's template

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


class Reader:
    """A network and one centred mesh of unit area, to be read in any orientation."""

    def __init__(self, mesh: Mesh, laplace: LaplaceBasis, weights: Weights, device: Device) -> None:
        self._mesh, self._normals = mesh, vertex_normals(mesh)
        self._weights, self._device = weights, device
        self._parameters = {name: device.put(array) for name, array in weights.parameters.items()}
        count = weights.architecture.eigenpairs
        self._heat = heat_signature(laplace.values[:count], laplace.functions[:, :count])
        self.operators = operators(mesh, laplace.values[:count], laplace.functions[:, :count], laplace.mass)

    def inputs(self, rotation: np.ndarray) -> np.ndarray:
        return pose_inputs(self._mesh.vertices @ rotation.T, self._normals @ rotation.T, self._heat)

    def read(self, rotation: np.ndarray) -> Reading:
        outputs = np.array([self._outputs(turn, slice(None), self.operators) for turn in (rotation, MIRROR @ rotation)])
        spare = 0.5 + np.tanh(outputs[..., SPARE].mean(axis=0) / 2) / 2
        return Reading(rotation, unit(outputs[..., FEATURES]), spare, *self._recognised(outputs[0]))

    def facing(self, guess: np.ndarray | None = None) -> np.ndarray:
        """The rotation that stands the mesh up. It is sought about +Z first, or near a `guess`, and then everywhere."""
        rows = farthest_points(np.c_[self._mesh.vertices, 0.012 * self._normals], _GLANCE)
        few = thinned(self.operators, rows)

        def glance(rotation: np.ndarray) -> tuple[np.ndarray, float]:
            """The network's back and top in the mesh's own axes, longer the surer it is, and its fit."""
            outputs = self._outputs(rotation, rows, few)
            return outputs[:, FRAME].mean(axis=0).reshape(2, 3) @ rotation, self._recognised(outputs)[1]

        def settled(starts: Any) -> tuple[float, np.ndarray]:
            # A network that mostly saw upright shapes leans to the way it is shown one; over opposite starts that cancels.
            votes = [glance(start) for start in starts]
            rotation = _frame(sum(axes * np.exp(20 * fit) for axes, fit in votes))
            axes, fit = glance(rotation)
            return fit, _frame(axes)

        best = settled(YAWS if guess is None else [guess])
        for tip in _TIPS:
            if best[0] > _SURE:
                break
            other = settled(YAWS[:2] @ tip)
            best = other if other[0] > max(best[0] + 0.06, 0.6) else best
        return best[1]

    def _outputs(self, turn: np.ndarray, rows: Any, spectral: Operators) -> np.ndarray:
        parts = {part.name: getattr(spectral, part.name) for part in fields(Operators)}
        parts["gradient_y"] = parts["gradient_y"] * np.sign(
            np.linalg.det(turn)
        )  # a mirror reverses the tangents' order
        on_device = Operators(**{name: self._device.put(part) for name, part in parts.items()})
        inputs = self._device.put(self.inputs(turn)[rows])
        return to_numpy(forward(self._weights.architecture, self._parameters, inputs, on_device))

    def _recognised(self, outputs: np.ndarray) -> tuple[np.ndarray, float]:
        """The chances and the fit of a `Reading`."""
        logits = outputs[:, FAMILY].mean(axis=0)
        chances, family = softmax(logits), (*FAMILIES, "hand")[logits.argmax()]
        if (places := self._weights.parameters.get(f"places.{family}")) is None:
            return chances, 0.0
        table = np.c_[places[:, :3], np.square(places[:, :3]).sum(axis=1)]
        moments = on_template(unit(outputs[:, FEATURES]), self._weights.parameters[f"anchors.{family}"], table)
        variance = moments[:, 3] - np.square(moments[:, :3]).sum(axis=1)
        return chances, float(np.average(1 / (1 + (variance / _VAGUE**2) ** 2), weights=1.01 - (outputs[:, SPARE] > 0)))


def on_template(features: np.ndarray, anchors: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each vertex's soft reading of a table that has a row for each of the family's anchors."""
    logits = SHARPNESS * features @ anchors.T
    chances = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -30))
    return (chances @ table) / chances.sum(axis=1, keepdims=True)


def network_input(mesh: Mesh, weights: Weights) -> tuple[np.ndarray, Operators]:
    """What the network needs of a mesh of unit area, once that is stood up."""
    reader = Reader(mesh, stored_laplace(mesh, weights.architecture.eigenpairs), weights, Device())
    return reader.inputs(reader.facing()), reader.operators


def _frame(axes: np.ndarray) -> np.ndarray:
    """The rotation whose last two rows are nearest to the (2, 3) axes."""
    return nearest_rotations(np.vstack([np.zeros(3), axes])[None])[0]
