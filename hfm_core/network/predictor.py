"""The built-in model, or any trained like it, on one mesh: what it is, how it stands, and its features."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import expit, softmax

from ..basis.laplace import LaplaceBasis
from ..basis.stored import stored_laplace
from ..geometry.mesh import THIN, Mesh, vertex_normals
from ..geometry.neighbours import farthest_points
from ..geometry.rigid import MIRROR, nearest_rotations
from ..geometry.vectors import unit
from .devices import Device, to_numpy
from .diffusion_net import forward
from .inputs import Operators, operators, pose_inputs, shape_signature, thinned
from .outputs import CLASSES, FAMILIES, FAMILY, FEATURES, FRAME, FRAME_IS_RIGHT, OUTLIER, PIECE, UNNAMED
from .template import template_of
from .weights import BUILT_IN, Weights, load_weights

YAWS = Rotation.from_euler("z", [[0], [180], [90], [270]], degrees=True).as_matrix()
_TIPS = Rotation.from_rotvec([[90, 0, 0], [-90, 0, 0], [0, 90, 0], [0, -90, 0], [180, 0, 0]], degrees=True).as_matrix()

# Lengths are in units of the root of the area.
_SAMPLES = 640  # vertices that the search for the frame looks at: the fewest on which the network does as well
_HALF_FIT_STD = 0.09  # a length: the spread of a soft match on the template at which a vertex half fits
_LEAST_FIT = 0.3  # under it, a shape is not of the family that it most resembles
_TUBE = 2.5  # the ratio of the first two Laplace eigenvalues: 4 on a lone limb however bent, and under 2 on a body
_SLENDER = 5.0  # the first of them, π² over a tube's squared length: 3 to 3.5 on the template's limbs, more on a bust
_KNOWN = 0.7  # the familiarity of an ordinary member of a family
_SURE_FIT, _SURE_TIPPED_FIT = 0.75, 0.85  # a fit that ends the search; a shape that is not upright needs a better one
_UPRIGHT_BONUS, _AS_PLACED_BONUS = 0.15, 0.045  # of fit, when no view is clear: the user's up, and the user's front
_LEAN_BONUS = 0.1  # of fit, for each axis of a view that the network confirms
_VOTE_SHARPNESS = 20  # per unit of fit: a view that fits better by 0.1 has seven times the vote
_UNANIMOUS = 0.95  # support from the front and the back view, with which the side views are not needed
_ALIKE_TRACE = 2.5  # 1 + 2 cos of about 40 degrees: less than half of the quarter turn between frames
_FORCED = 2000  # added to the logit of a family that the caller names


@cache
def built_in_weights() -> Weights:
    return load_weights(BUILT_IN)


def alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two rotations are nearer to each other than to a quarter turn from it."""
    return bool(np.trace(one @ other.T) > _ALIKE_TRACE)


@dataclass(frozen=True)
class Prediction:
    """The network's view of a mesh that is turned by `rotation`."""

    rotation: np.ndarray  # `vertices @ rotation.T` stands the mesh along +Z, facing -Y
    frame_probability: float | np.ndarray  # that this is how it stands, in the network's own opinion
    views: np.ndarray  # (2, n, d) unit features of the mesh and of its mirror image
    outlier_probability: np.ndarray  # (n,) of belonging to a part that others of its family lack
    chances: np.ndarray  # of each of CLASSES
    fit: float | np.ndarray  # near 1 if every vertex has one clear place on the family's template
    piece_probability: float | np.ndarray  # that it is only a piece of one of its family

    @property
    def features(self) -> np.ndarray:
        """(n, 2d) both views: their errors partly cancel, and together they treat left and right alike."""
        return np.hstack(list(self.views))

    @property
    def family(self) -> str:
        """One of FAMILIES. Whatever the model cannot name is a creature."""
        return CLASSES[int(self.chances.argmax())] if self.fit > _LEAST_FIT else "creature"

    @property
    def familiarity(self) -> float:
        """0 for a shape that is unlike anything with a template, up to 1 for a typical member of a family."""
        return float(self.fit * self.chance_of(self.family)) if self.family not in UNNAMED else 0.0

    @property
    def is_known(self) -> bool:
        return self.familiarity > _KNOWN

    @property
    def right_hand(self) -> bool:
        return self.family == "hand" and self.chances[-1] > self.chances[FAMILIES.index("hand")]

    def chance_of(self, family: str) -> float:
        return float(self.chances @ (np.array(CLASSES) == family))


class Predictor:
    """A network and one centred mesh of unit area, to be read in any orientation, and as `family` if one is named."""

    def __init__(self, mesh: Mesh, laplace: LaplaceBasis, weights: Weights, device: Device, family: str = "") -> None:
        self._mesh, self._normals = mesh, vertex_normals(mesh)
        self._weights, self._device, self._family = weights, device, family
        self._parameters = {name: device.put(array) for name, array in weights.parameters.items()}
        values, functions = (part[..., : weights.architecture.eigenpairs] for part in laplace[:2])
        self.signature = shape_signature(mesh, values, functions)
        self.operators = operators(mesh, values, functions, laplace.mass)
        self._is_tube = len(values) > 2 and values[1] < min(_SLENDER, values[2] / _TUBE)

    def inputs(self, rotation: np.ndarray) -> np.ndarray:
        inputs = pose_inputs(self._mesh.vertices @ rotation.T, self._normals @ rotation.T, self.signature)
        return inputs[:, : self._weights.parameters["first_linear.weight"].shape[1]]

    def predict(self, rotation: np.ndarray, frame_probability: float = 0.0) -> Prediction:
        outputs = np.array([self._outputs(turn, slice(None), self.operators) for turn in (rotation, MIRROR @ rotation)])
        outliers = expit(outputs[..., OUTLIER].mean(axis=0))
        chances, fit, piece = *self._fit(outputs[0]), float(expit(outputs[..., PIECE].mean()))
        views, template = unit(outputs[..., FEATURES]), template_of(self._weights, CLASSES[chances.argmax()])
        if piece > 0.5 and fit < _LEAST_FIT and template and self._is_tube:
            limb = template.as_one_limb(views, self._mesh.vertices)
            if limb is not None:
                outputs[0][:, FEATURES] = limb[0]
                views, fit, frame_probability = limb, self._fit(outputs[0])[1], 0.0
        return Prediction(rotation, frame_probability, views, outliers, chances, fit, piece)

    def features_at(self, rotation: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(k, d) unit features of some evenly spread vertices alone, which is several times faster than all."""
        return unit(self._outputs(rotation, rows, thinned(self.operators, rows))[:, FEATURES])

    def predict_frame(self, hint: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        """The rotation that stands the mesh up, and its probability.

        It is sought about +Z first, or near a `hint`, and then everywhere. The network leans to the way that it is
        shown a shape, so it is shown opposite views; the probability is their share that agree, each as far as it is
        sure.
        """
        rows = farthest_points(np.c_[self._mesh.vertices, THIN * self._normals], _SAMPLES)
        few, seen = thinned(self.operators, rows), []

        def look(rotation: np.ndarray, upright: bool) -> tuple[np.ndarray, float, float]:
            """The network's back and top in the mesh's own axes, how sure it is of them, and its fit."""
            outputs = self._outputs(rotation, rows, few)
            axes, fit = outputs[:, FRAME].mean(axis=0).reshape(2, 3), self._fit(outputs)[1]
            bonus = upright * (_UPRIGHT_BONUS + _AS_PLACED_BONUS * alike(rotation, np.eye(3)))
            seen.append((fit + _LEAN_BONUS * (axes[0, 1] + axes[1, 2]) + bonus, rotation))
            return axes @ rotation, float(expit(outputs[:, FRAME_IS_RIGHT].mean())), fit

        def support(frame: np.ndarray, votes: list[tuple[np.ndarray, float, float]]) -> float:
            return float(np.mean([sure * alike(_frame(axes), frame) for axes, sure, _ in votes]))

        upright_votes: list[tuple[np.ndarray, float, float]] = []
        for starts in (YAWS[:2] if hint is None else hint[None], *(YAWS[:2] @ tip for tip in _TIPS)):
            upright = not upright_votes
            votes = [look(start, upright) for start in starts]
            if upright and hint is None and support(_frame(votes[0][0]), votes) < _UNANIMOUS:
                votes += [look(start, upright) for start in YAWS[2:]]
            upright_votes = upright_votes or votes
            mean = np.sum([axes * np.exp(_VOTE_SHARPNESS * fit) for axes, _, fit in votes], axis=0)
            axes, sure, fit = look(_frame(mean), upright)
            if fit > (_SURE_FIT if upright else _SURE_TIPPED_FIT):
                return _frame(axes), sure * support(_frame(axes), votes)
        best = max(seen, key=lambda each: each[0])[1]
        return best, support(best, upright_votes)

    def _outputs(self, turn: np.ndarray, rows: Any, spectral: Operators) -> np.ndarray:
        # A mirror reverses the turn from the first tangent to the second.
        along_y = spectral.gradient_y * np.sign(np.linalg.det(turn))
        on_device = replace(spectral, gradient_y=along_y).converted(self._device.put)
        inputs = self._device.put(self.inputs(turn)[rows])
        return to_numpy(forward(self._weights.architecture, self._parameters, inputs, on_device))

    def _fit(self, outputs: np.ndarray) -> tuple[np.ndarray, float]:
        """The `chances` and the `fit` of a `Prediction`."""
        logits = outputs[:, FAMILY].mean(axis=0) + _FORCED * (np.array(CLASSES) == self._family)
        chances, family = softmax(logits), CLASSES[logits.argmax()]
        if (template := template_of(self._weights, family)) is None:
            return chances, 0.0
        places = template.places[:, :3]
        moments = template.chances(unit(outputs[:, FEATURES])) @ np.c_[places, np.square(places).sum(axis=1)]
        variance = moments[:, 3] - np.square(moments[:, :3]).sum(axis=1)
        fit = np.average(1 / (1 + (variance / _HALF_FIT_STD**2) ** 2), weights=1.01 - (outputs[:, OUTLIER] > 0))
        return chances, float(fit)


def network_input(mesh: Mesh, weights: Weights) -> tuple[np.ndarray, Operators]:
    """What the network needs of a mesh of unit area, once that is stood up."""
    predictor = Predictor(mesh, stored_laplace(mesh, weights.architecture.eigenpairs), weights, Device())
    return predictor.inputs(predictor.predict_frame()[0]), predictor.operators


def _frame(axes: np.ndarray) -> np.ndarray:
    """The rotation whose last two rows are nearest to the (2, 3) axes."""
    return nearest_rotations(np.vstack([np.zeros(3), axes])[None])[0]
