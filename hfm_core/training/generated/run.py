"""A long run on generated shapes: its schedule, its supply of new shapes, and going on after a kill or a move."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from ...errors import InputError
from ...io.storage import atomic_write, sweep_partial_files
from ...network.weights import Weights, load_weights, save_weights
from .losses import ARCHITECTURE
from .model import ON_TEMPLATES, Design, initial_arrays
from .samples import SHARES, Shapes
from .trainer import Trainer
from .validation import validate

_SAVE_SECONDS, _VALIDATE_SECONDS = 60, 1200
_VALIDATION_ROUNDS = 3
_WARM_UP = 150  # steps over which the rate rises whenever the optimisers start without moments
_DECAY, _LAST_RATE = 0.7, 0.01  # the rate falls evenly over this last share of the run, to this share of itself
_REUSE = 44  # times that a shape is shown, each in another pose, before a new one is made: a sixth of the time
_SMALL_POOL_REUSE = 0.6  # the same for each round in the pool, so that a small pool grows before it is learned by heart
_SOURCES = {
    "anny": "bodies, heads and hands from anny, default topology (code Apache-2.0, data CC0)",
    "assets": "animals, fish and people by Quaternius (CC0); characters and animations by Kay Lousberg, KayKit (CC0)",
    "figures": "two-legged figures by Polygonal Mind (100 Avatars and later series), Quaternius and Kay Lousberg (CC0)",
    "own": "procedural animals, robots, props, clothes, proportions and poses of this package",
}


@dataclass(frozen=True)
class Plan:
    families: list[str]
    seed: int
    steps: int | None  # the length of the run; or else
    hours: float | None
    rounds: int | None = None
    hybrid_steps: int | None = None

    @property
    def options(self) -> str:
        given = {name.replace("_", "-"): value for name, value in asdict(self).items() if value is not None}
        return " ".join(f"--{name} {value}" for name, value in (given | {"families": " ".join(self.families)}).items())


@dataclass(frozen=True)
class Sources:
    """What a run learns from, beside its generators."""

    assets: Path | None = None
    figures: Path | None = None
    start_from: Path | None = None  # the weights that it begins with

    @property
    def options(self) -> str:
        return "".join(f" --{name.replace('_', '-')} {name.upper()}" for name, path in asdict(self).items() if path)


@dataclass
class Record:
    """What a run has done, as its weight file's provenance keeps it. Hours are processor time, less validation."""

    steps_done: int = 0
    hybrid_steps_done: int = 0
    rounds_made: int = 0
    core_hours: float = 0.0
    shape_hours: float = 0.0  # of those, spent making shapes
    curve: list[dict[str, float]] = field(default_factory=list)
    started_from: dict[str, Any] | None = None  # the provenance of the weights that it began with, less their curve


class Run:
    def __init__(self, plan: Plan, output: Path, work: Path, sources: Sources) -> None:
        self.plan, self.output, self.work, self.sources = plan, output, work, sources
        given = {name: getattr(sources, name) is not None for name in ("assets", "figures")}
        self.identity = {"families": plan.families, "seed": plan.seed, **given, "model": 3}
        self._claim()
        self.shapes = Shapes(work, sources.assets, plan.families, plan.seed, sources.figures)
        self.trainer, self.record = self._taken_up()
        self._shown = 0  # shapes, since the last new round

    @property
    def done(self) -> float:
        """The share of the run that is over."""
        if self.plan.hours:
            return self.record.core_hours / self.plan.hours
        return self.trainer.step / (self.plan.steps or 1)

    def finish(self) -> None:
        losses: list[float] = []
        saved = validated = time.process_time()
        with tqdm(
            total=1,
            bar_format="{percentage:5.1f}%|{bar}| {elapsed}<{remaining}",
            initial=min(self.done, 1),
            mininterval=10,
        ) as bar:
            while self.done < 1:
                losses.append(self._step())
                bar.update(min(self.done, 1) - bar.n)
                if self.done >= 1 or time.process_time() - validated > _VALIDATE_SECONDS:
                    bar.write(self._validate(float(np.mean(losses[-500:]))))
                    validated = time.process_time()
                if time.process_time() - saved > _SAVE_SECONDS:
                    self._save()
                    saved = time.process_time()
        self._save()

    def _step(self) -> float:
        record, trainer, plan, began = self.record, self.trainer, self.plan, time.process_time()
        size, pool = sum(SHARES[family] for family in plan.families), len(self.shapes.rounds)
        wanted = self._shown >= size * min(_REUSE, _SMALL_POOL_REUSE * pool)
        if not pool or (wanted and record.rounds_made < (plan.rounds or np.inf)):
            self.shapes.add_round(record.rounds_made)
            record.rounds_made, self._shown = record.rounds_made + 1, 0
            record.shape_hours += (time.process_time() - began) / 3600
        warm_up = min(_WARM_UP, (plan.steps or np.inf) / 10)
        rate = min((trainer.fresh_steps + 1) / warm_up, 1, _LAST_RATE + (1 - self.done) / _DECAY)
        hybrid = plan.hybrid_steps is None or trainer.step >= (plan.steps or np.inf) - plan.hybrid_steps
        loss = trainer.train(rate, hybrid)
        self._shown += 2 * trainer.design.pairs
        record.steps_done, record.hybrid_steps_done = trainer.step, record.hybrid_steps_done + hybrid
        record.core_hours += (time.process_time() - began) / 3600
        return loss

    def _validate(self, loss: float) -> str:
        errors = validate(self.trainer, min(_VALIDATION_ROUNDS, self.record.rounds_made))
        point = {"step": self.trainer.step, "hours": round(self.record.core_hours, 2), "loss": round(loss, 3), **errors}
        judge = "figures" if "figures" in errors else "all"
        is_best = all(errors[judge] < each[judge] for each in self.record.curve)
        self.record.curve.append(point)
        if is_best:
            save_weights(self._weights(), self.work / "best.npz")
        with atomic_write(self.work / "validation.jsonl") as file:
            file.write("".join(json.dumps(each) + "\n" for each in self.record.curve).encode())
        return json.dumps(point)

    def _claim(self) -> None:
        """Refuse a work folder that holds another run's shapes."""
        note = self.work / "run.json"
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            if not note.exists():
                with atomic_write(note) as file:
                    file.write(json.dumps(self.identity).encode())
            same = note.read_bytes() == json.dumps(self.identity).encode()
        except OSError as error:
            raise InputError(
                f"Cannot use the folder {self.work}: {error.strerror}. Name another with --work."
            ) from None
        if not same:
            raise InputError(
                f"{self.work} holds a run with other families, sources, seed or model. Name another folder with --work."
            )
        sweep_partial_files(self.work)

    def _taken_up(self) -> tuple[Trainer, Record]:
        """From the work folder's state or the output's weights, whichever is further; else from the start."""
        path = self.work / "state.pt"
        state = torch.load(path, weights_only=True) if path.exists() else None
        starts = [(state["record"], state["design"], state["arrays"], state["trainer"])] if state else []
        with suppress(InputError):  # an output that is absent, or no run's, is simply written
            weights = load_weights(self.output)
            if weights.provenance.get("run") == self.identity:
                record = {name: weights.provenance[name] for name in asdict(Record())}
                starts.append((record, weights.provenance["design"], weights.parameters, None))
        if not starts:
            starts.append(self._beginning())
        done, design, kept, exact = max(starts, key=lambda start: start[0]["steps_done"])
        arrays = {name: np.asarray(array) for name, array in kept.items()}
        trainer = Trainer(self.shapes, Design(**design), arrays, self.plan.seed, done["steps_done"])
        if exact:
            trainer.restore(exact)
        done["rounds_made"] = max(done["rounds_made"], max(self.shapes.rounds, default=-1) + 1)
        return trainer, Record(**done)

    def _beginning(self) -> tuple[dict[str, Any], dict[str, Any], dict[str, np.ndarray], None]:
        arrays, record = initial_arrays(Design(), self.shapes, np.random.default_rng(self.plan.seed)), Record()
        if path := self.sources.start_from:
            weights = load_weights(path)
            if any(name not in weights.parameters for name in arrays if not name.startswith(ON_TEMPLATES)):
                raise InputError(f"{path} is another kind of network than the built-in model. Start from one like it.")
            arrays, record = arrays | weights.parameters, Record(started_from=weights.provenance | {"curve": []})
        return asdict(record), asdict(Design()), arrays, None

    def _save(self) -> None:
        arrays, design, record = self.trainer.arrays(), asdict(self.trainer.design), asdict(self.record)
        tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
        with atomic_write(self.work / "state.pt") as file:
            torch.save({"record": record, "design": design, "arrays": tensors, "trainer": self.trainer.state()}, file)
        save_weights(self._weights(), self.output)

    def _weights(self) -> Weights:
        used = {"anny": {"person", "head", "hand"} & set(self.plan.families), **asdict(self.sources), "own": True}
        provenance: dict[str, Any] = {
            "command": f"hfm train generated -o WEIGHTS{self.sources.options} {self.plan.options}",
            "seed": self.plan.seed,
            "run": self.identity,
            "design": asdict(self.trainer.design),
            **asdict(self.record),
            "data": [text for name, text in _SOURCES.items() if used[name]],
            "licences": "weights GPL-3.0-or-later; data CC0",
        }
        # Half precision halves the file, and changes the features by a thousandth.
        arrays = self.trainer.arrays()
        halved = {
            name: array.astype(np.float16 if name.endswith("weight") else np.float32) for name, array in arrays.items()
        }
        return Weights(ARCHITECTURE, halved, "Z", provenance)
