"""The state of a training run on generated shapes, and one step of it."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from ...fmap.neighbours import farthest_points, nearest
from ...io.storage import atomic_write
from ...network.diffusion_net import initial_parameters
from ...network.inputs import POSE_INPUTS
from ...network.outputs import FEATURES, OUTPUTS, SHARPNESS
from .losses import Answer, View, answer, hybrid_loss, matching_loss, random_view, side_losses
from .rig import jitter
from .samples import LITTER, Shapes

# Shapes of each family in one round of the data. A shape is drawn as often as any other.
SHARES = {"person": 15, "quadruped": 8, "head": 4, "hand": 2, "creature": LITTER}
_ANCHORS = 512
_BATCH = 4
_HYBRID_ROUNDS = 6
_VALIDATION = 3_000_000  # shapes from this number on are never trained on


class Trainer:
    def __init__(
        self, shapes: Shapes, families: list[str], seed: int, blocks: int = 7, inputs: int = POSE_INPUTS
    ) -> None:
        self.shapes, self.families, self.seed, self.step = shapes, families, seed, 0
        rng = np.random.default_rng(seed)
        arrays = initial_parameters(rng, inputs, OUTPUTS, blocks=blocks, layers=2, slopes=48)
        for name, array in arrays.items():
            if name.endswith("diffusion_time"):  # learned as logarithms, from a hand's width to the whole body
                arrays[name] = rng.uniform(np.log(3e-4), np.log(0.5), array.shape).astype(np.float32)
        self.places = {}
        for family in set(families) - {"creature"}:
            labels = shapes.stock(family).template.labels[:, :6]
            self.places[family] = torch.tensor(labels[farthest_points(labels, _ANCHORS)], dtype=torch.float32)
        for family, places in sorted(self.places.items()):
            phases = places.numpy() @ rng.normal(0, 9, (6, FEATURES.stop)) + rng.uniform(0, 7, FEATURES.stop)
            arrays[f"anchors.{family}"] = (np.sin(phases) / 5).astype(np.float32)
        self.learned = {name: torch.tensor(array, requires_grad=True) for name, array in arrays.items()}

        def named(keep: Any) -> list[torch.Tensor]:
            return [value for name, value in self.learned.items() if keep(name, value.ndim)]

        inner = named(lambda name, rank: name.startswith("blocks") and rank == 2)
        times = named(lambda name, _: name.endswith("time"))
        rest = named(lambda name, rank: not name.endswith("time") and not (name.startswith("blocks") and rank == 2))
        self.optimisers = [
            torch.optim.Muon(inner, lr=2e-3, weight_decay=0.06, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam([{"params": rest, "lr": 2e-3}, {"params": times, "lr": 1e-2}], fused=True),
        ]
        self._rates = [[group["lr"] for group in each.param_groups] for each in self.optimisers]

    def parameters(self) -> dict[str, torch.Tensor]:
        """As `forward` takes them."""
        return {name: value.exp() if name.endswith("time") else value for name, value in self.learned.items()}

    def anchors(self, family: str) -> torch.Tensor:
        return functional.normalize(self.learned[f"anchors.{family}"], dim=1)

    def regions(self) -> dict[str, np.ndarray]:
        """How much each of a person's anchors belongs to the parts that matching takes a closer look at."""
        if "person" not in self.places:
            return {}
        template = self.shapes.stock("person").template
        at = nearest(template.labels[:, :6], self.places["person"].numpy())
        shares = {"head": ("neck", "head"), "hand.L": ("hand.L",), "hand.R": ("hand.R",)}
        return {
            f"regions.{name}": np.mean([template.part(bone)[at] for bone in bones], axis=0, dtype=np.float32)
            for name, bones in shares.items()
        }

    def train(self, rounds: int, rate: float, hybrid: bool = False) -> float:
        """One step on shapes from the first `rounds` of the data, at the share `rate` of the full learning rate."""
        rng = np.random.default_rng([self.seed, self.step])
        chances = np.array([SHARES[family] / (2 if family == "creature" else 1) for family in self.families])
        total = 0.0
        for family in rng.choice(self.families, _BATCH, p=chances / chances.sum()):
            loss = self._loss(str(family), int(rng.integers(rounds * SHARES[family])), rng) / _BATCH
            loss.backward()
            total += loss.item()
        if hybrid:
            self._hybrid_loss(rounds, rng).backward()
        torch.nn.utils.clip_grad_norm_(self.learned.values(), 2.0)
        for optimiser, rates in zip(self.optimisers, self._rates, strict=True):
            for group, full in zip(optimiser.param_groups, rates, strict=True):
                group["lr"] = full * rate
            optimiser.step()
            optimiser.zero_grad()
        self.step += 1
        return total

    def _loss(self, family: str, number: int, rng: np.random.Generator) -> torch.Tensor:
        view, parameters = random_view(rng, family), self.parameters()
        found = answer(parameters, self.shapes.sample(family, number), family, view)
        if family == "creature":
            view = view._replace(rotation=jitter(rng, 6) @ view.rotation)
            other = answer(parameters, self.shapes.sample(family, sibling(number)), family, view)
            loss = matching_loss(found.features[:384], found.places[:384], other.features, other.places).mean()
            return loss + 0.3 * (side_losses(found) + side_losses(other))
        some = torch.from_numpy(rng.permutation(len(found.places))[:448])
        losses = matching_loss(found.features[some], found.places[some], self.anchors(family), self.places[family])
        return (losses * (1 - 0.6 * found.spare[some])).mean() + side_losses(found)

    def _hybrid_loss(self, rounds: int, rng: np.random.Generator) -> torch.Tensor:
        """On a pair of one family, from the few rounds whose elastic bases are worth computing."""
        family = str(rng.choice(self.families))
        first, second = map(int, rng.integers(min(rounds, _HYBRID_ROUNDS) * SHARES[family], size=2))
        samples = [self.shapes.sample(family, at) for at in (first, sibling(first) if family == "creature" else second)]
        view = View(jitter(rng, 6))
        return hybrid_loss(samples, [answer(self.parameters(), sample, family, view) for sample in samples])

    @torch.no_grad()
    def validate(self, count: int) -> dict[str, float]:
        """Each family's mean error on unseen upright shapes, in hundredths of the root of the template's area."""

        def see(family: str, number: int) -> Answer:
            return answer(self.parameters(), self.shapes.sample(family, number), family, View(np.eye(3)))

        errors = {}
        for family in self.families:
            each = []
            for number in range(_VALIDATION, _VALIDATION + count * SHARES[family]):
                found = see(family, number)
                if family == "creature":
                    other = see(family, sibling(number))
                    features, places = other.features, other.places
                else:
                    features, places = self.anchors(family), self.places[family]
                guess = (SHARPNESS * found.features @ features.T).softmax(dim=1) @ places
                each.append((guess - found.places)[:, :3].norm(dim=1).mean().item())
            errors[family] = round(100 * float(np.mean(each)), 2)
        return errors

    def save(self, path: Path) -> None:
        states = [each.state_dict() for each in self.optimisers]
        with atomic_write(path) as file:
            torch.save({"step": self.step, "learned": self.learned, "optimisers": states}, file)

    def resume(self, path: Path) -> None:
        state = torch.load(path, weights_only=True)
        self.step = state["step"]
        with torch.no_grad():
            for name, value in self.learned.items():
                value.copy_(state["learned"][name])
        for optimiser, saved in zip(self.optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)


def sibling(number: int) -> int:
    """Another creature of the same species."""
    return number - number % LITTER + (number + 1) % LITTER
