"""The paper's two ways to train a network: Hybrid ULRSSM without labels, and Hybrid GeomFMaps with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import Tensor
from torch.nn import functional

from ..evaluation.error import map_errors
from ..fmap.convert import from_pairs
from ..fmap.losses import supervised_loss, unsupervised_losses
from ..fmap.soft import TEMPERATURE
from ..geometry.axes import up_rotation
from ..network.adaptation import narrowed
from ..network.devices import Device, to_numpy
from ..network.features import NetworkInput, features
from ..network.weights import Weights
from ..paper import geomfmaps, ulrssm
from .examples import Examples, Pair

_COPY_WEIGHT = 10  # of a turned copy's cross-entropy, whose gradient is then as large as that of a pair's loss


@dataclass(frozen=True)
class Augmentation:
    turn: float = 180  # degrees, either way, by which a network of positions sees its meshes turned about the up axis
    dropout: float = 0.5  # the paper's
    copies: float = 0.35  # share of ULRSSM's steps on positions that show it one mesh twice; see `_copy_term`


@dataclass(frozen=True)
class Task:
    """A network, a recipe and the examples, on one device."""

    weights: Weights  # the network's form; its parameters are those at the start
    examples: Examples
    supervised: bool
    non_isometric: bool
    device: Device
    augmentation: Augmentation

    def training_terms(self, parameters: dict[str, Tensor], rng: np.random.Generator, share: float) -> list[Tensor]:
        """The loss's terms on a random pair, with the elastic block's weight annealed to `share`."""
        pair = self.examples.training_pairs[rng.integers(len(self.examples.training_pairs))]
        copied = not self.supervised and self._reads_positions and rng.random() < self.augmentation.copies
        pair = (pair[0], pair[0]) if copied else pair
        shapes = [self._augmented(self.examples.training[name].shape, rng).on(self.device) for name in pair]
        raw = self._features(parameters, shapes, self._dropout(rng) if self.augmentation.dropout else None)
        return [_copy_term(*raw)] if copied else self._terms(pair, self.examples.training, shapes, raw, share)

    @torch.no_grad()
    def validate(self, parameters: dict[str, Tensor]) -> dict[str, float | None]:
        """The mean loss of the validation pairs, and their mean geodesic error x 100 if their answer is known."""
        among, losses, errors = self.examples.validation, [], []
        finish = (
            geomfmaps.solved
            if self.supervised
            else ulrssm.feature_neighbours
            if self.non_isometric
            else ulrssm.projected
        )
        for pair in self.examples.validation_pairs:
            one, two = (among[name].shape.on(self.device) for name in pair)
            raw = self._features(parameters, [one, two])
            losses.append(sum(float(term) for term in self._terms(pair, among, [one, two], raw, 1.0)))
            if self.examples.known:
                points = finish((one.basis, two.basis), (raw[0], raw[1]), (raw[0][:, :0], raw[1][:, :0]))
                errors.append(100 * map_errors(one.mesh, to_numpy(points), self.examples.truth(pair, among)).mean())
        return {"loss": float(np.mean(losses)), "error": float(np.mean(errors)) if errors else None}

    @property
    def _reads_positions(self) -> bool:
        return self.weights.architecture.inputs == "xyz"

    def _features(
        self,
        parameters: dict[str, Tensor],
        shapes: list[NetworkInput],
        dropout: Callable[[Tensor], Tensor] | None = None,
    ) -> list[Tensor]:
        narrow = narrowed(self.weights.architecture, parameters)
        return [features(self.weights.architecture, narrow, shape, dropout) for shape in shapes]

    def _terms(
        self, pair: Pair, among: Any, shapes: list[NetworkInput], raw: list[Tensor], share: float
    ) -> list[Tensor]:
        source, target = shapes[0].basis, shapes[1].basis
        if not self.supervised:
            return list(unsupervised_losses(source, target, raw[0], raw[1], share).values())
        truth = from_pairs(source, target, *map(self.device.put, self.examples.truth(pair, among)))
        return [supervised_loss(source, target, raw[0], raw[1], truth, share)]

    def _augmented(self, shape: NetworkInput, rng: np.random.Generator) -> NetworkInput:
        """Positions are turned about the up axis and stretched a little. Other inputs do not depend on either."""
        if not self._reads_positions:
            return shape
        angle = rng.uniform(-1, 1) * np.radians(self.augmentation.turn)
        turn = Rotation.from_rotvec(angle * up_rotation(self.weights.up)[2]).as_matrix()
        return replace(shape, inputs=(shape.inputs * rng.uniform(0.9, 1.1, 3)) @ turn.T)

    def _dropout(self, rng: np.random.Generator) -> Callable[[Tensor], Tensor]:
        # A generator of the step's own, so that a resumed run draws what an unbroken one would.
        generator = torch.Generator(self.device.torch or "cpu").manual_seed(int(rng.integers(2**62)))

        def dropout(signal: Tensor) -> Tensor:
            chance = torch.rand(signal.shape, generator=generator, device=signal.device, dtype=signal.dtype)
            return signal * ((chance >= self.augmentation.dropout) / (1 - self.augmentation.dropout))

        return dropout


def _copy_term(one: Tensor, other: Tensor) -> Tensor:
    """How badly each vertex of a mesh finds itself on a copy that faces another way.

    The paper's losses hardly tell head to tail from head to head on four legs, so positions alone would decide.
    """
    cosines = functional.normalize(one, dim=1) @ functional.normalize(other, dim=1).T
    return _COPY_WEIGHT * functional.cross_entropy(cosines / TEMPERATURE, torch.arange(len(one), device=one.device))
