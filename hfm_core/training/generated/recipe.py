"""Train a model like the built-in one on generated people, animals, heads, hands and creatures."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...io.storage import check_writable
from ...network.devices import choose_device
from ...network.outputs import FAMILIES
from ...network.weights import Weights, save_weights

if TYPE_CHECKING:
    from .trainer import Trainer

_SAVE_EVERY, _VALIDATE_EVERY = 100, 1000
_SOURCES = {
    "anny": "bodies, heads and hands from anny, default topology (code Apache-2.0, data CC0)",
    "assets": "animals and people by Quaternius (CC0); characters and animations by Kay Lousberg, KayKit (CC0)",
    "own": "procedural creatures, clothes, proportions and poses of this package",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, help="the weight file to write")
    parser.add_argument("--assets", type=Path, help="folder of the CC0 rigs; needed for quadrupeds")
    parser.add_argument("--work", type=Path, help="folder for shapes and progress (default: beside the output)")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--steps", type=int, default=18_000, help="of four shapes each")
    parser.add_argument("--rounds", type=int, default=200, help="of data; a round of all families is 32 shapes")
    parser.add_argument("--hybrid-steps", type=int, default=400, help="last steps, which add the hybrid map's loss")
    parser.add_argument("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> None:
    if min(args.steps, args.rounds) < 1 or min(args.seed, args.hybrid_steps) < 0:
        raise InputError("Give at least one step and one round, and no negative seed or count of hybrid steps.")
    choose_device("cpu", torch_for="Training")
    check_writable(args.output)
    from tqdm import tqdm

    from .samples import Shapes
    from .trainer import Trainer

    work = args.work or args.output.with_name(args.output.name + ".work")
    _claim(work, {"families": sorted(set(args.families)), "seed": args.seed, "assets": args.assets is not None})
    trainer = Trainer(Shapes(work, args.assets, args.seed), sorted(set(args.families)), args.seed)
    if (work / "state.pt").exists():
        trainer.resume(work / "state.pt")
    losses = []
    with tqdm(total=args.steps, initial=trainer.step, unit="step", mininterval=1) as bar:
        while trainer.step < args.steps:
            done = trainer.step / args.steps
            rate = min((trainer.step + 1) / min(150, args.steps / 10), 1, 0.02 + (1 - done) / 0.65)
            # New shapes keep coming for the first half, so that training need not wait for all of them.
            rounds = int(np.ceil(args.rounds * min(1, 0.06 + 1.9 * done)))
            losses.append(trainer.train(rounds, rate, hybrid=trainer.step >= args.steps - args.hybrid_steps))
            bar.update()
            if trainer.step % _VALIDATE_EVERY == 0 or trainer.step == args.steps:
                errors = trainer.validate(min(3, args.rounds))
                line = json.dumps({"step": trainer.step, "loss": round(float(np.mean(losses[-500:])), 3), **errors})
                with open(work / "validation.jsonl", "a", encoding="utf-8") as curve:
                    print(line, file=curve)
                bar.write(line)
            if trainer.step % _SAVE_EVERY == 0 or trainer.step == args.steps:
                trainer.save(work / "state.pt")
                save_weights(_exported(trainer, args), args.output)
    save_weights(_exported(trainer, args), args.output)


def _claim(work: Path, settings: dict[str, Any]) -> None:
    """Refuse a work folder that holds another run's shapes."""
    note = work / "run.json"
    try:
        work.mkdir(parents=True, exist_ok=True)
        if not note.exists():
            note.write_text(json.dumps(settings), encoding="utf-8")
        same = note.read_text(encoding="utf-8") == json.dumps(settings)
    except OSError as error:
        raise InputError(f"Cannot use the folder {work}: {error.strerror}. Name another with --work.") from None
    if not same:
        raise InputError(f"{work} holds a run with other families, assets or seed. Name another folder with --work.")


def _exported(trainer: "Trainer", args: argparse.Namespace) -> Weights:
    from .losses import ARCHITECTURE

    arrays = {name: value.detach().numpy() for name, value in trainer.parameters().items()}
    for family, places in trainer.places.items():
        arrays[f"anchors.{family}"] = trainer.anchors(family).detach().numpy()
        arrays[f"places.{family}"] = places.numpy()
    arrays |= trainer.regions()
    used = {"anny": {"person", "head", "hand"} & set(args.families), "assets": args.assets, "own": True}
    command = (
        f"hfm train generated -o WEIGHTS{' --assets ASSETS' if args.assets else ''}"
        f" --families {' '.join(args.families)} --steps {args.steps} --rounds {args.rounds}"
        f" --hybrid-steps {args.hybrid_steps} --seed {args.seed}"
    )
    provenance = {
        "command": command,
        "seed": args.seed,
        "steps_done": trainer.step,
        "data": [text for name, text in _SOURCES.items() if used[name]],
        "licences": "weights GPL-3.0-or-later; data CC0",
    }
    return Weights(ARCHITECTURE, arrays, "Z", provenance)
