"""The built-in model's losses on generated shapes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import Tensor
from torch.nn import functional

from ...basis.elastic import ElasticBasis
from ...basis.hybrid import HybridBasis, joined
from ...basis.laplace import LaplaceBasis
from ...fmap.convert import from_pairs
from ...fmap.losses import supervised_loss, unsupervised_losses
from ...fmap.sampling import Samples
from ...geometry.neighbours import nearest
from ...network.devices import Device
from ...network.diffusion_net import Architecture, forward
from ...network.features import FEATURE_LENGTH
from ...network.inputs import Operators, pose_inputs, sampled_projection
from ...network.outputs import (
    BODY_PLAN,
    FAMILIES,
    FAMILY,
    FEATURES,
    FRAME,
    FRAME_IS_RIGHT,
    HYBRID_SPLIT,
    OUTLIER,
    PIECE,
    SHARPNESS,
)
from .model import ON_TEMPLATES
from .muon import FAST_FLOAT
from .rig import Z, jitter, turn
from .samples import EIGENPAIRS, Sample

ARCHITECTURE = Architecture("pose", EIGENPAIRS, invariant=True, layer_norm=True)
SOFTNESS = 0.022  # of the labels, in lengths of a template of unit area: half the spacing of its anchors
PLAN_SOFTNESS = 0.04  # the same on the body plan
_TUMBLED = {"hand": 0.3, "creature": 0.05, "prop": 0.03}  # how often a family is shown in any orientation at all
_USUALLY_TUMBLED, _TURNED = 0.1, 0.24  # the same for the others; and how often turned about the up axis
_PIECE_TUMBLED = 0.35  # the same for a piece of a body
_PART_POWER = 0.5  # a vertex counts by its bone's number of vertices to minus this: between area and equal parts
_OUTLIER_DISCOUNT = 0.6  # an outlier's label is only the closest skin, so it counts this much less
_RIGHT_FRAME = np.cos(np.radians(45))


class View(NamedTuple):
    """How a sample is shown to the network."""

    rotation: np.ndarray
    mirror: bool = False
    stretch: tuple[float, ...] = (1, 1, 1)


def random_view(rng: np.random.Generator, family: str, is_piece: bool = False) -> View:
    """Mostly near upright, as in the last pass of a match; else turned about the up axis, or any way at all."""
    draw, tumbled = rng.random(), _PIECE_TUMBLED if is_piece else _TUMBLED.get(family, _USUALLY_TUMBLED)
    rotation = jitter(rng, rng.choice([3, 9, 17]))
    if draw < tumbled:
        rotation = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    elif draw < tumbled + _TURNED:
        rotation = turn(Z, rng.uniform(0, 360)) @ rotation
    return View(rotation, rng.random() < 0.5, tuple(np.exp(rng.normal(0, 0.05, 3))))


class Answer(NamedTuple):
    """The network's outputs on one sample, and what they should be."""

    outputs: Tensor
    places: Tensor  # (n, 6) on the template
    outlier: Tensor  # (n,)
    plan: Tensor  # (n, 3) on the body plan
    frame: Tensor  # (6,)
    family: int
    is_piece: bool
    importance: Tensor  # (n,) each vertex's share of the loss

    @property
    def features(self) -> Tensor:
        return functional.normalize(self.outputs[:, FEATURES], dim=1)

    @property
    def plan_features(self) -> Tensor:
        return functional.normalize(self.outputs[:, BODY_PLAN], dim=1)

    @property
    def frame_is_right(self) -> bool:
        found = functional.normalize(self.outputs[:, FRAME].detach().mean(dim=0).reshape(2, 3), dim=1)
        return bool((found * self.frame.reshape(2, 3)).sum(dim=1).min() > _RIGHT_FRAME)


class Showing(NamedTuple):
    sample: Sample
    family: str
    view: View


def answers(parameters: Mapping[str, Tensor], showings: Sequence[Showing], points: int) -> list[Answer]:
    """The network on the first `points` vertices of each sample. In one batch, it takes two thirds of the time."""
    width = parameters["first_linear.weight"].shape[1]
    batch = zip(*(_inputs(each.sample, each.view, points, width) for each in showings), strict=True)
    network = {name: value.to(FAST_FLOAT) for name, value in parameters.items() if not name.startswith(ON_TEMPLATES)}
    outputs = torch.vmap(lambda inputs, *spectral: forward(ARCHITECTURE, network, inputs, Operators(*spectral)))(
        *(torch.from_numpy(np.stack(arrays)).to(FAST_FLOAT) for arrays in batch)
    )
    return [_answer(found, *showing) for found, showing in zip(outputs.float().unbind(), showings, strict=True)]


def _inputs(sample: Sample, view: View, points: int, width: int) -> tuple[np.ndarray, ...]:
    """The signals, and then the fields of `Operators`."""
    flip = np.array([-1 if view.mirror else 1, 1, 1], np.float32)
    positions, normals = sample.positions * flip * view.stretch, sample.normals * flip / view.stretch
    inputs = pose_inputs(positions @ view.rotation.T, normals @ view.rotation.T, sample.signature)
    spectral = sample.functions, sample.gradient_x, sample.gradient_y
    functions, along_x, along_y = (torch.from_numpy(part[:points]).float().numpy() for part in spectral)
    projection = sampled_projection(functions, sample.mass[:points])
    # A mirror reverses the turn from the first tangent to the second.
    return inputs[:points, :width], sample.values, functions, projection, along_x, along_y * flip[0]


def _answer(outputs: Tensor, sample: Sample, family: str, view: View) -> Answer:
    flip = np.array([-1 if view.mirror else 1, 1, 1], np.float32)
    # Templates are symmetric, but for the hand's: a mirrored left hand is a right one with the same labels.
    right_hand = family == "hand" and view.mirror
    signs = np.float32(1) if right_hand else np.r_[flip, flip, np.float32(1), flip]
    labels = torch.from_numpy(sample.labels[: len(outputs)] * signs)
    frame = torch.tensor(view.rotation.T[1:].ravel(), dtype=torch.float32)
    number = len(FAMILIES) if right_hand else FAMILIES.index(family)
    # A head's three bones are no parts of a body.
    bones = sample.weights[: len(outputs)].argmax(axis=1) * (family != "head")
    importance = torch.from_numpy(importance_of(bones, sample.labels[: len(outputs), 6]))
    return Answer(outputs, labels[:, :6], labels[:, 6], labels[:, 7:], frame, number, bool(sample.is_piece), importance)


def importance_of(bones: np.ndarray, outlier: np.ndarray) -> np.ndarray:
    """(n,) shares of the loss, by which a stick limb still counts beside a huge head. Outliers are one more part."""
    part = np.where(outlier > 0.5, bones.max() + 1, bones)
    weights = np.bincount(part)[part] ** -_PART_POWER * (1 - _OUTLIER_DISCOUNT * outlier)
    return (weights / weights.sum()).astype(np.float32)


def matching_loss(
    features: Tensor,
    places: Tensor,
    other_features: Tensor,
    other_places: Tensor,
    sharpness: float = SHARPNESS,
    softness: float = SOFTNESS,
) -> Tensor:
    """(n,) how far each point's soft match among the others is from its soft truth (a KL divergence).

    The others are learned anchors on a template or on the body plan, or the points of a second shape.
    """
    closeness = (other_places.square().sum(dim=1) / -2).addmm(places, other_places.T) / softness**2
    truth = (closeness - closeness.amax(dim=1, keepdim=True)).clamp_(min=-30).log_softmax(dim=1)  # no denormals
    guess = ((sharpness * features) @ other_features.T).log_softmax(dim=1)
    return (truth.exp() * (truth - guess)).sum(dim=1)


def hybrid_loss(samples: list[Sample], answers: list[Answer], elastic_share: float, unsupervised: float) -> Tensor:
    """The paper's losses on both blocks of the map that two shapes' features give.

    They are GeomFMaps' distance from the true map and, with the weight `unsupervised`, ULRSSM's bijectivity,
    orthogonality and coupling. Each counts by its logarithm: a pair far from isometry must not drown the rest.
    """
    one, two = (hybrid_basis_of(sample, len(answers[0].places)) for sample in samples)
    places, rows = (answers[0].places, answers[1].places), torch.arange(len(answers[0].places))
    pairs = torch.cat([rows, nearest(*places)]), torch.cat([nearest(*places[::-1]), rows])
    features = FEATURE_LENGTH * answers[0].features, FEATURE_LENGTH * answers[1].features
    loss = supervised_loss(one, two, *features, from_pairs(one, two, *pairs), elastic_share).log1p()
    if unsupervised:
        terms = unsupervised_losses(one, two, *features, elastic_share)
        loss = loss + unsupervised * torch.stack(list(terms.values())).sum().log1p()
    return loss


def hybrid_basis_of(sample: Sample, points: int) -> HybridBasis:
    """The basis at a sample's first vertices, on torch."""
    mass, count = sample.mass[:points] / sample.mass[:points].sum(dtype=float), HYBRID_SPLIT[0]
    few = Samples(np.arange(points), np.arange(points), mass)
    laplace = LaplaceBasis(sample.values[:count], few.orthonormal(sample.functions[:, :count].astype(float)), mass)
    elastic = ElasticBasis(sample.elastic_values, sample.elastic_functions[:points].astype(float))
    return joined(laplace, elastic).converted(Device("cpu").put)


def side_losses(found: Answer) -> Tensor:
    """Which way the shape faces and how sure that is, what it is, whether it is whole, and which parts are outliers."""
    mean = found.outputs.mean(dim=0)
    frame = (mean[FRAME] - found.frame).square().sum()
    sure = functional.softplus(mean[FRAME_IS_RIGHT] * (-1 if found.frame_is_right else 1))
    family = -mean[FAMILY].log_softmax(dim=0)[found.family]
    outlier = functional.binary_cross_entropy_with_logits(found.outputs[:, OUTLIER], found.outlier)
    piece = functional.softplus(mean[PIECE] * (-1 if found.is_piece else 1))
    return 0.5 * (frame + 0.02).sqrt() + 0.1 * sure + 0.15 * (family + piece) + 0.7 * outlier
