"""Short training runs of equal processor time, which compare the built-in model's size, inputs and loss with others.

    python benchmarks/model_design.py WORK --assets ASSETS base width=192,blocks=6 regions=0 hybrid=0

A variant names the fields of `Design` that it changes. WORK holds the shapes, and may be that of `hfm train generated`.
"""

import argparse
import ast
import json
import time
from pathlib import Path

import numpy as np

from hfm_core.network.outputs import FAMILIES
from hfm_core.training.generated.model import Design, initial_arrays
from hfm_core.training.generated.samples import Shapes
from hfm_core.training.generated.trainer import Trainer
from hfm_core.training.generated.validation import validate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("variants", nargs="+")
    parser.add_argument("--assets", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--rounds", type=int, default=14)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    shapes = Shapes(args.work, args.assets, sorted(FAMILIES), 0)
    while len(shapes.rounds) < args.rounds:
        shapes.add_round(max(shapes.rounds, default=-1) + 1)
    for variant in args.variants:
        changes = (change.split("=") for change in variant.split(",") if "=" in change)
        design = Design(**{name: ast.literal_eval(value) for name, value in changes})
        trainer = Trainer(shapes, design, initial_arrays(design, shapes, np.random.default_rng(0)), 0)
        began = time.process_time()
        while (done := (time.process_time() - began) / args.seconds) < 1:
            trainer.train(min(done / 0.04, 1, (1 - done) / 0.7), hybrid=True)
        print(variant, json.dumps({"steps": trainer.step, **validate(trainer, 3)}), flush=True)


if __name__ == "__main__":
    main()
