"""Train a model like the built-in one on generated people, animals, heads, hands, creatures and props."""

import argparse
import math
from pathlib import Path

from ...errors import InputError
from ...io.storage import check_writable
from ...network.devices import choose_device
from ...network.outputs import FAMILIES

_STEPS = 18_000  # of a run that is given neither steps nor hours


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, help="the weight file to write, or to go on from")
    add("--assets", type=Path, help="folder of the CC0 rigs; needed for quadrupeds")
    add("--figures", type=Path, help="folder of artists' two-legged figures with their body parts")
    add("--start-from", type=Path, metavar="FILE", help="weights like the built-in model's to begin with")
    add("--work", type=Path, help="folder for shapes and progress (default: beside the output)")
    add("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--steps", type=int, help=f"the run's length in steps (default: {_STEPS})")
    length.add_argument("--hours", type=float, help="the run's length in hours of one processor core")
    add("--rounds", type=int, help="the most rounds of shapes to make (default: new ones until the end)")
    add("--hybrid-steps", type=int, help="the last steps, which alone go through the hybrid map (default: all)")
    add("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> None:
    steps = _STEPS if args.steps is None and args.hours is None else args.steps
    if not all(0 < each < math.inf for each in (steps, args.hours, args.rounds) if each is not None):
        raise InputError("The steps, hours or rounds are not a positive number. Give at least one step and one round.")
    if min(args.seed, args.hybrid_steps or 0) < 0:
        raise InputError("The seed or the count of hybrid steps is negative. Give 0 or more.")
    if args.hours and args.hybrid_steps:
        raise InputError("A run by the hour has no known last steps. Give --steps with --hybrid-steps.")
    choose_device("cpu", torch_for="Training")
    check_writable(args.output)
    from .run import Plan, Run, Sources

    plan = Plan(sorted(set(args.families)), args.seed, steps, args.hours, args.rounds, args.hybrid_steps)
    work = args.work or args.output.with_name(args.output.name + ".work")
    Run(plan, args.output, work, Sources(args.assets, args.figures, args.start_from)).finish()
