"""The paper's two ways to train a network: Hybrid ULRSSM without labels, and Hybrid GeomFMaps with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import Tensor

from ..evaluation.error import map_errors
from ..fmap.convert import from_pairs
from ..fmap.losses import supervised_loss, unsupervised_losses
from ..network.adaptation import narrowed
from ..network.devices import Device, to_numpy
from ..network.features import Shape, features
from ..network.weights import Weights
from ..paper import geomfmaps, ulrssm
from ..surface.axes import up_rotation
from .examples import Examples, Pair

DROPOUT = 0.5  # the paper's


@dataclass(frozen=True)
class Task:
    """A network, a recipe and the examples, on one device."""

    weights: Weights  # the network's form; its parameters are those at the start
    examples: Examples
    supervised: bool
    non_isometric: bool
    device: Device
    turn: float = 180  # degrees: the most that positions are turned about the up axis

    def training_terms(self, parameters: dict[str, Tensor], rng: np.random.Generator, share: float) -> list[Tensor]:
        """The loss's terms on a random pair, with the elastic block's weight annealed to `share`."""
        pair = self.examples.training_pairs[rng.integers(len(self.examples.training_pairs))]
        shapes = [self._augmented(self.examples.training[name].shape, rng).on(self.device) for name in pair]
        raw = self._features(parameters, shapes, self._dropout(rng))
        return self._terms(pair, self.examples.training, shapes, raw, share)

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

    def _features(
        self, parameters: dict[str, Tensor], shapes: list[Shape], dropout: Callable[[Tensor], Tensor] | None = None
    ) -> list[Tensor]:
        narrow = narrowed(self.weights.architecture, parameters)
        return [features(self.weights.architecture, narrow, shape, dropout) for shape in shapes]

    def _terms(self, pair: Pair, among: Any, shapes: list[Shape], raw: list[Tensor], share: float) -> list[Tensor]:
        source, target = shapes[0].basis, shapes[1].basis
        if not self.supervised:
            return list(unsupervised_losses(source, target, raw[0], raw[1], share).values())
        truth = from_pairs(source, target, *map(self.device.put, self.examples.truth(pair, among)))
        return [supervised_loss(source, target, raw[0], raw[1], truth, share)]

    def _augmented(self, shape: Shape, rng: np.random.Generator) -> Shape:
        """Positions are turned about the up axis and stretched a little. Other inputs do not depend on either."""
        if self.weights.architecture.inputs != "xyz":
            return shape
        angle = rng.uniform(-1, 1) * np.radians(self.turn)
        turn = Rotation.from_rotvec(angle * up_rotation(self.weights.up)[2]).as_matrix()
        return replace(shape, inputs=(shape.inputs * rng.uniform(0.9, 1.1, 3)) @ turn.T)

    def _dropout(self, rng: np.random.Generator) -> Callable[[Tensor], Tensor]:
        # A generator of the step's own, so that a resumed run draws what an unbroken one would.
        generator = torch.Generator(self.device.torch or "cpu").manual_seed(int(rng.integers(2**62)))

        def dropout(signal: Tensor) -> Tensor:
            chance = torch.rand(signal.shape, generator=generator, device=signal.device, dtype=signal.dtype)
            return signal * ((chance >= DROPOUT) / (1 - DROPOUT))

        return dropout
