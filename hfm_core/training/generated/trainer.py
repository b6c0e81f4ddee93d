"""The state of a training run on generated shapes, and one step of it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...network.outputs import PLAN_SHARPNESS, UNNAMED
from .losses import PLAN_SOFTNESS, Answer, Showing, answers, hybrid_loss, matching_loss, random_view, side_losses
from .model import Design, is_learned, to_parameters, to_variables
from .muon import Muon
from .reposing import reposed
from .rig import jitter
from .samples import SHARES, Sample, Shapes, has_elastic_bases

_WEIGHT_DECAY = 0.04
_TIME_RATE = 4  # the logarithms of the diffusion times learn this much faster, having further to go
_LARGEST_GRADIENT = 2.0
_AVERAGED_STEPS = 400  # the weights that are kept are a running mean over about this many steps
_ELASTIC_ANNEAL = 2000  # steps over which the elastic block's weight rises to 1, as in the paper
_NO_PLAN = ("head", "hand", "prop")


@contextmanager
def _without_denormals() -> Iterator[None]:
    """They make a step several times slower. The switch holds for the whole thread, so it is put back."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


class Trainer:
    def __init__(self, shapes: Shapes, design: Design, arrays: Mapping[str, np.ndarray], seed: int, step: int = 0):
        """`arrays` are those of a weight file, after `step` steps."""
        self.shapes, self.design, self.seed, self.step = shapes, design, seed, step
        self.variables, self.average = to_variables(arrays), to_variables(arrays)
        self._learned = {name: value.requires_grad_() for name, value in self.variables.items() if is_learned(name)}
        inner = [name for name, value in self._learned.items() if name.startswith("blocks") and value.ndim == 2]
        times = [name for name in self._learned if name.endswith("time")]
        groups = [[name for name in self._learned if name not in (*inner, *times)], times]
        self.optimisers = [
            Muon([self._learned[name] for name in inner], 0, _WEIGHT_DECAY),
            torch.optim.Adam([{"params": [self._learned[name] for name in names]} for names in groups], fused=True),
        ]
        self.fresh_steps = 0  # since the optimisers started without moments

    def arrays(self) -> dict[str, np.ndarray]:
        """The averaged weights, as a weight file holds them."""
        return {name: value.numpy() for name, value in to_parameters(self.average).items()}

    @_without_denormals()
    def train(self, rate: float, hybrid: bool) -> float:
        """One step at the share `rate` of the full learning rate. With `hybrid`, one pair goes through the map."""
        loss = self._loss(np.random.default_rng([self.seed, self.step]), hybrid)
        loss.backward()
        groups = [group for optimiser in self.optimisers for group in optimiser.param_groups]
        for group, speed in zip(groups, (1, 1, _TIME_RATE), strict=True):
            group["lr"] = self.design.learning_rate * rate * speed
        sound = torch.nn.utils.clip_grad_norm_(self._learned.values(), _LARGEST_GRADIENT).isfinite()
        for optimiser in self.optimisers:
            if sound:  # one degenerate shape must not spoil the weights
                optimiser.step()
            optimiser.zero_grad()
        self.step, self.fresh_steps = self.step + 1, self.fresh_steps + 1
        for name, value in self._learned.items():
            self.average[name].lerp_(value.detach(), 1 / min(1 + self.step / 20, _AVERAGED_STEPS))
        return loss.item()

    def _loss(self, rng: np.random.Generator, hybrid: bool) -> Tensor:
        elastic = [number for number in self.shapes.rounds if has_elastic_bases(number)]
        hybrid = hybrid and bool(elastic) and self.design.hybrid > 0
        showings = self._pair(rng, elastic if hybrid else self.shapes.rounds, through_map=hybrid)
        showings += [each for _ in range(1, self.design.pairs) for each in self._pair(rng, self.shapes.rounds)]
        parameters = to_parameters(self.variables)
        found = answers(parameters, showings, self.design.points)
        losses = [
            self._shape_loss(parameters, each.family, found[at], found[at ^ 1]) for at, each in enumerate(showings)
        ]
        loss = torch.stack(losses).mean()
        if hybrid:
            samples, share = [each.sample for each in showings[:2]], min(self.step / _ELASTIC_ANNEAL, 1)
            through_map = hybrid_loss(samples, found[:2], share, self.design.unsupervised)
            loss = loss + self.design.hybrid * through_map / self.design.pairs
        return loss

    def _pair(self, rng: np.random.Generator, pool: list[int], through_map: bool = False) -> list[Showing]:
        """Two shapes of one family from these rounds. A functional map needs both whole."""
        chances = np.array([SHARES[family] for family in self.shapes.families])
        family = str(rng.choice(self.shapes.families, p=chances / chances.sum()))

        def drawn() -> Sample:
            sample = self.shapes.sample(family, int(rng.choice(pool)), int(rng.integers(SHARES[family])))
            return drawn() if through_map and sample.is_piece else sample

        if family in UNNAMED:
            number = int(rng.choice(pool))
            samples = [self.shapes.sample(family, number, index) for index in range(2)]
        else:
            samples = [reposed(drawn(), family, rng) for _ in range(2)]
        views = [random_view(rng, family, bool(sample.is_piece)) for sample in samples]
        if family in UNNAMED:  # with no template to say where the front is, both stand alike
            views[1] = views[0]._replace(rotation=jitter(rng, 6) @ views[0].rotation)
        elif through_map and family == "hand":  # a left and a right hand have a mirror map
            views[1] = views[1]._replace(mirror=views[0].mirror)
        return [Showing(sample, family, view) for sample, view in zip(samples, views, strict=True)]

    def _shape_loss(self, parameters: Mapping[str, Tensor], family: str, found: Answer, other: Answer) -> Tensor:
        losses = matching_loss(found.features, found.places, *references(parameters, family, other))
        if family not in _NO_PLAN:
            plan = parameters["anchors.plan"], parameters["places.plan"]
            on_plan = matching_loss(found.plan_features, found.plan, *plan, PLAN_SHARPNESS, PLAN_SOFTNESS)
            losses = losses + self.design.plan * on_plan
        return losses @ found.importance + side_losses(found)

    def state(self) -> dict[str, Any]:
        """What a weight file lacks for going on exactly: the latest weights and the optimisers' moments."""
        optimisers = [each.state_dict() for each in self.optimisers]
        return {"variables": self.variables, "optimisers": optimisers, "fresh_steps": self.fresh_steps}

    def restore(self, state: Mapping[str, Any]) -> None:
        with torch.no_grad():
            for name, value in self.variables.items():
                value.copy_(state["variables"][name])
        for optimiser, saved in zip(self.optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        self.fresh_steps = state["fresh_steps"]


def references(parameters: Mapping[str, Tensor], family: str, other: Answer) -> tuple[Tensor, Tensor]:
    """The features and places that a shape is matched among: its template's anchors, or else another of its species."""
    if family in UNNAMED:
        return other.features, other.places
    return parameters[f"anchors.{family}"], parameters[f"places.{family}"]
