"""The built-in model's losses on generated shapes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch.nn import functional

from ...basis.hybrid import HybridBasis
from ...basis.stored import stored_basis
from ...fmap.convert import from_points
from ...fmap.losses import supervised_loss
from ...fmap.neighbours import nearest
from ...fmap.sampling import Samples
from ...network.devices import Device
from ...network.diffusion_net import Architecture, forward
from ...network.inputs import Operators, pose_inputs
from ...network.outputs import FAMILIES, FAMILY, FEATURES, FRAME, OUTLIER, SHARPNESS
from ...surface.mesh import Mesh
from .rig import Z, jitter, turn
from .samples import EIGENPAIRS, Sample

ARCHITECTURE = Architecture("pose", EIGENPAIRS, invariant=True, layer_norm=True)
_SOFTNESS = 0.022  # of the labels, in lengths of a template of unit area
_HALF = torch.cpu._is_avx512_bf16_supported()


class View(NamedTuple):
    """How a sample is shown to the network."""

    rotation: np.ndarray
    mirror: bool = False
    stretch: tuple[float, ...] = (1, 1, 1)


def random_view(rng: np.random.Generator, family: str) -> View:
    """Mostly near upright, as in the last pass of a match; else turned about the up axis, or any way at all."""
    draw, lying = rng.random(), {"hand": 0.3, "creature": 0.05}.get(family, 0.12)
    rotation = jitter(rng, rng.choice([4, 10, 18]))
    if draw < lying:
        rotation = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    elif draw < lying + 0.2:
        rotation = turn(Z, rng.uniform(0, 360)) @ rotation
    return View(rotation, rng.random() < 0.5, tuple(np.exp(rng.normal(0, 0.05, 3))))


class Answer(NamedTuple):
    """The network's outputs on one sample, and what they should be."""

    outputs: torch.Tensor
    places: torch.Tensor  # (n, 6) on the template
    spare: torch.Tensor
    frame: torch.Tensor
    family: int

    @property
    def features(self) -> torch.Tensor:
        return functional.normalize(self.outputs[:, FEATURES], dim=1)


def answer(parameters: Mapping[str, torch.Tensor], sample: Sample, family: str, view: View) -> Answer:
    flip = np.array([-1 if view.mirror else 1, 1, 1], np.float32)
    positions, normals = sample.positions * flip * view.stretch, sample.normals * flip / view.stretch
    inputs = pose_inputs(positions @ view.rotation.T, normals @ view.rotation.T, sample.heat)
    kind = torch.bfloat16 if _HALF else torch.float32
    functions, projection, along_x, along_y = (torch.from_numpy(part).to(kind) for part in sample[5:9])
    # A mirror reverses the turn from the first tangent to the second.
    operators = Operators(torch.from_numpy(sample.values), functions, projection, along_x, along_y * float(flip[0]))
    with torch.autocast("cpu", enabled=_HALF):
        outputs = forward(ARCHITECTURE, parameters, torch.from_numpy(inputs), operators).float()
    # Templates are symmetric, but for the hand's: a mirrored left hand is a right one with the same labels.
    right_hand = family == "hand" and view.mirror
    places = sample.labels[:, :6] * (np.float32(1) if right_hand else np.tile(flip, 2))
    frame = torch.tensor(view.rotation.T[1:].ravel(), dtype=torch.float32)
    number = len(FAMILIES) if right_hand else FAMILIES.index(family)
    return Answer(outputs, torch.from_numpy(places), torch.from_numpy(sample.labels[:, 6]), frame, number)


def matching_loss(
    features: torch.Tensor, places: torch.Tensor, other_features: torch.Tensor, other_places: torch.Tensor
) -> torch.Tensor:
    """(n,) how far each point's soft match among the others is from its soft truth (a KL divergence).

    The others are a template's learned anchors, or the points of a second shape, which needs no template.
    """
    closeness = (places @ other_places.T - other_places.square().sum(dim=1) / 2) / _SOFTNESS**2
    truth = (closeness - closeness.amax(dim=1, keepdim=True)).clamp(min=-30).log_softmax(dim=1)  # no denormals
    guess = (SHARPNESS * features @ other_features.T).log_softmax(dim=1)
    return (truth.exp() * (truth - guess)).sum(dim=1)


def hybrid_loss(samples: list[Sample], answers: list[Answer]) -> torch.Tensor:
    """The paper's supervised loss: both blocks of the map that the features give, against the true map's."""
    one, two = (_hybrid_basis(sample) for sample in samples)
    truth = from_points(one, two, nearest(answers[0].places, answers[1].places))
    loss = supervised_loss(one, two, 60 * answers[0].features, 60 * answers[1].features, truth)
    return 0.15 * (1 + loss).log()  # a pair far from isometry must not drown the rest of the step


def _hybrid_basis(sample: Sample) -> HybridBasis:
    basis = stored_basis(Mesh(sample.vertices.astype(float), sample.faces.astype(np.int64)), (20, 10))
    even = Samples(sample.chosen, np.zeros(len(basis.mass), int), np.full(len(sample.chosen), 1 / len(sample.chosen)))
    return even.basis(basis).converted(Device("cpu").put)


def side_losses(found: Answer) -> torch.Tensor:
    """Which way the shape faces, what it is, and which parts are spare."""
    frame = (found.outputs[:, FRAME].mean(dim=0) - found.frame).square().sum()
    family = -found.outputs[:, FAMILY].mean(dim=0).log_softmax(dim=0)[found.family]
    spare = functional.binary_cross_entropy_with_logits(found.outputs[:, OUTLIER], found.spare)
    return 0.5 * (frame + 0.02).sqrt() + 0.1 * family + 0.5 * spare
