"""A run of the face network: its supply of pictures, its schedule, and going on from its weight file."""

import json
import os
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ...face import points as at
from ...face.network import KIND, VERSION, read
from ...face.relief import PIXELS
from ...io.storage import read_arrays, write_arrays
from .cartoons import cartoon
from .dressing import dressed
from .humans import human
from .pictures import MARGIN, Cast, Picture, pictures_of_a_head, shown, view_of
from .trainer import Trainer

_BATCH = 32
_ROUND, _POOL = 40, 120_000  # heads that are made at a time; and pictures that are kept, at 40 kB each
_REUSE = 14  # times that a picture is shown before this process stops to make new ones
_WARM_UP, _DECAY = 200, 0.6  # the rate rises over this many steps, and falls evenly over this last share of the run
_SAVE_SECONDS, _VALIDATE_SECONDS = 60, 300
_VALIDATION_HEADS, _VALIDATION_SEED = 100, 2**31
_DATA = "heads from anny, default topology (code Apache-2.0, data CC0); procedural heads and hair of this package"
_FIGURES = "bodies, and model-labelled heads, of figures by Polygonal Mind, Quaternius and Kay Lousberg (CC0)"

_cast: list[Cast] = []  # of a helping process


@dataclass
class Record:
    """What a run has done, as its weight file keeps it. Hours are processor time, less validation."""

    steps: int = 0
    rounds: int = 0
    core_hours: float = 0.0
    picture_hours: float = 0.0  # of those, spent making pictures
    curve: list[dict[str, float]] = field(default_factory=list)


def train(cast: Cast, output: Path, hours: float, seed: int, helpers: int = 0) -> Record:
    """Train until the weight file has had so many hours. `helpers` are further processes that make pictures."""
    arrays, about = read_arrays(output, KIND, VERSION) if output.exists() else (None, {"record": {}})
    trainer, record = Trainer(arrays, seed), Record(**about["record"])
    rng, pool = np.random.default_rng([seed, record.steps]), deque[Picture](maxlen=_POOL)
    tests, owed, losses = _validation_pictures(cast), 0.0, deque[float](maxlen=200)
    saved = validated = time.process_time()
    with _supply(cast, seed, record, helpers) as supply, tqdm(total=hours, unit="h", mininterval=60) as bar:
        while (done := record.core_hours / hours) < 1:
            for pictures in supply(owed > 0 or not pool):
                pool.extend(pictures)
                owed -= len(pictures) * min(_REUSE, len(pool) / 1000)  # a small pool would be learned by heart
            began, rate = time.process_time(), min((trainer.steps + 1) / _WARM_UP, 1, 0.01 + (1 - done) / _DECAY)
            losses.append(trainer.train([shown(pool[row], rng) for row in rng.integers(len(pool), size=_BATCH)], rate))
            owed, now, record.steps = owed + _BATCH, time.process_time(), record.steps + 1
            record.core_hours += (now - began) / 3600
            bar.update(min(record.core_hours, hours) - bar.n)
            if (is_last := record.core_hours >= hours) or now > validated + _VALIDATE_SECONDS:
                errors = {name: _error(trainer.arrays(), pictures) for name, pictures in tests.items()}
                loss = round(sum(losses) / len(losses), 3)
                record.curve.append({"hours": round(record.core_hours, 2), "loss": loss, **errors})
                bar.write(json.dumps(record.curve[-1]))
                validated = now
            if is_last or now > saved + _SAVE_SECONDS:
                _save(trainer, record, cast, seed, output)
                saved = now
    _save(trainer, record, cast, seed, output)
    return record


@contextmanager
def _supply(cast: Cast, seed: int, record: Record, helpers: int) -> Iterator[Any]:
    """A function that gives the rounds which helpers have finished; if there is none and one is needed, it makes it."""
    executor = ProcessPoolExecutor(helpers or 1, get_context("spawn"), _start_helping, (cast,))
    pending: list[Future[tuple[list[Picture], float]]] = []

    def next_seed() -> list[int]:
        record.rounds += 1
        return [seed, record.rounds]

    def supply(needed: bool) -> list[list[Picture]]:
        finished = [future for future in pending if future.done()]
        pending[:] = [future for future in pending if future not in finished]
        pending.extend(executor.submit(_round, next_seed()) for _ in range(2 * helpers - len(pending)))
        rounds = [future.result() for future in finished] or ([_round(next_seed(), cast)] if needed else [])
        hours = sum(seconds for _, seconds in rounds) / 3600
        record.core_hours, record.picture_hours = record.core_hours + hours, record.picture_hours + hours
        return [pictures for pictures, _ in rounds]

    try:
        yield supply
    finally:
        executor.shutdown(cancel_futures=True)


def _start_helping(cast: Cast) -> None:
    _cast.append(cast)
    if hasattr(os, "nice"):
        os.nice(19)


def _round(seed: list[int], cast: Cast | None = None) -> tuple[list[Picture], float]:
    rng, began = np.random.default_rng(seed), time.process_time()
    pictures = [each for _ in range(_ROUND) for each in pictures_of_a_head(cast or _cast[0], rng)]
    return pictures, time.process_time() - began


def _validation_pictures(cast: Cast) -> dict[str, list[Picture]]:
    rng = np.random.default_rng(_VALIDATION_SEED)
    makers = {"humans": lambda: human(cast.humans, rng), "cartoons": lambda: cartoon(rng)}
    return {
        name: [view_of(dressed(make(), [], rng), rng) for _ in range(_VALIDATION_HEADS)]
        for name, make in makers.items()
    }


def _error(arrays: dict[str, np.ndarray], pictures: list[Picture]) -> float:
    """The mean distance of the points of the eyes, the mouth and the nose from their places, in percent of a span."""
    errors = []
    for depth, places, _ in pictures:
        found = read(depth[None, MARGIN : MARGIN + PIXELS, MARGIN : MARGIN + PIXELS], arrays).places[0]
        errors.append(np.nanmean(np.linalg.norm(found - places, axis=1)[: at.CHIN]) / at.span_of(places))
    return round(100 * float(np.mean(errors)), 2)


def _save(trainer: Trainer, record: Record, cast: Cast, seed: int, output: Path) -> None:
    data = [_DATA] + [_FIGURES] * bool(cast.bodies)
    about = {"record": asdict(record), "seed": seed, "data": data, "licences": "weights GPL-3.0-or-later; data CC0"}
    halved = {name: array.astype(np.float16) for name, array in trainer.arrays().items()}
    write_arrays(output, KIND, VERSION, halved, about, compress=False)
