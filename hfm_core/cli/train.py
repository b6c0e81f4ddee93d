"""Train a weight file. It needs torch. A run that was stopped goes on when the same command is given again."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..geometry.axes import UP_AXES
from ..io.text import printable
from ..network.devices import require_torch
from .options import count
from .progress import progress_bar

_RECIPES = {
    "ulrssm": "Hybrid ULRSSM on a folder of meshes, without labels",
    "geomfmaps": "Hybrid GeomFMaps on a folder of meshes with corres/NAME.vts",
    "generated": "the built-in model, on shapes that it generates",
    "faces": "the face network, on heads that it generates",
}
_ANNEAL = 2000  # steps over which the paper brings in the elastic loss


def add_arguments(parser: argparse.ArgumentParser) -> None:
    recipes = parser.add_subparsers(title="recipes", dest="recipe", required=True, parser_class=_parser_class(parser))
    for name, summary in _RECIPES.items():
        recipe = recipes.add_parser(name, help=summary, description=f"Train {summary}.")
        if name == "faces":
            _add_face_arguments(recipe)
        elif name != "generated":
            _add_folder_arguments(recipe, name)


def _parser_class(parent: argparse.ArgumentParser) -> Any:
    class RecipeParser(type(parent)):  # type: ignore[misc]
        """Adds the generated recipe's arguments only once it is chosen, since its module imports torch."""

        def parse_known_args(self, args: Sequence[str] | None = None, namespace: Any = None) -> Any:
            if self.prog.endswith(" generated"):
                _generated().add_arguments(self)
            return super().parse_known_args(args, namespace)

    return RecipeParser


def _generated() -> Any:
    require_torch("Training")
    from ..training.generated import recipe

    return recipe


def _add_face_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the weight file to write, or to go on from")
    add("--figures", type=Path, help="folder of artists' two-legged figures with their body parts")
    add("--image-model", metavar="NAME", help="labels the figures' heads; without it, only their bodies are used")
    add("--hours", type=float, default=3, help="the run's length in hours of one processor core (default: 3)")
    add("--helpers", type=count, default=0, metavar="N", help="further processes that make pictures (default: 0)")
    add("--seed", type=count, default=0)


def _add_folder_arguments(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument
    add("folder", type=Path, help="meshes, in it or in its off/; those that its test.txt names are held out")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the weight file to write")
    add("--steps", type=_positive, default=5000, help="one pair each (default: 5000)")
    add("--up", type=str.upper, choices=UP_AXES, metavar="AXIS", help="X, Y, Z, -X, -Y or -Z (default: by the folder)")
    add("--inputs", choices=("wks", "xyz"), default="wks", help="the wave kernel signature (the default) or positions")
    add("--turn", type=count, default=180, metavar="DEGREES", help="the most that positions are turned (default: 180)")
    add("--dropout", type=_share, default=0.5, metavar="SHARE", help="default: 0.5")
    add("--basis", type=count, nargs=2, metavar=("LAPLACE", "ELASTIC"), help="default: the paper's for this recipe")
    if name == "ulrssm":
        add("--non-isometric", action="store_true", help="for shapes as unlike as animals of different species")
        add("--copies", type=_share, default=0.35, metavar="SHARE", help="of steps on one mesh, turned (default: 0.35)")
    add("--start-from", type=Path, metavar="FILE", help="a weight file or checkpoint to go on from")
    add("--samples", type=count, default=2500, metavar="N", help="vertices a mesh in a step, 0 for all (default: 2500)")
    add(
        "--anneal",
        type=count,
        metavar="STEPS",
        help=f"to bring in the elastic loss (default: 2/5 of all, to {_ANNEAL})",
    )
    add("--learning-rate", type=float, default=1e-3, metavar="RATE", help="at the start (default: 0.001)")
    add("--validate-every", type=_positive, metavar="STEPS", help="default: a tenth of all, or 10 if that is more")
    add("--validation-pairs", type=_positive, default=8, metavar="N", help="default: 8")
    add("--seed", type=count, default=0)
    add("--device", default="auto", help="auto (the default), cpu, cuda or mps")
    add("--restart", action="store_true", help="discard an earlier run with this output")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _positive(word: str) -> int:
    if not word.isdecimal() or not int(word):
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number of 1 or more")
    return int(word)


def _share(word: str) -> float:
    with suppress(ValueError):
        if 0 <= float(word) < 1:
            return float(word)
    raise argparse.ArgumentTypeError(f"{word!r} is not a number from 0 to under 1")


def run(args: argparse.Namespace) -> int | None:
    if args.recipe == "generated":
        return _generated().run(args)
    require_torch("Training")
    if args.recipe == "faces":
        from ..training.faces import recipe

        recipe.run(args)
        return None
    from ..training.folder import Options, train_on_folder, work_folder
    from ..training.loop import Schedule
    from ..training.recipes import Augmentation

    if not 0 < args.learning_rate <= 1:
        raise InputError(f"The learning rate is {args.learning_rate}. Give a number above 0 and at most 1.")
    basis, non_isometric = args.basis and tuple(args.basis), getattr(args, "non_isometric", False)
    augmentation = Augmentation(args.turn, args.dropout, getattr(args, "copies", 0))
    options = Options(
        args.recipe,
        args.up,
        args.inputs,
        basis,
        non_isometric,
        args.samples,
        args.validation_pairs,
        args.start_from,
        augmentation,
    )
    anneal = min(_ANNEAL, 2 * args.steps // 5) if args.anneal is None else args.anneal
    every = args.validate_every or max(args.steps // 10, 10)
    schedule = Schedule(args.steps, anneal, every, args.seed, args.learning_rate)
    warnings: list[str] = []
    with progress_bar(args.quiet) as progress:
        curve = train_on_folder(
            args.folder, args.output, options, schedule, args.device, args.restart, progress, warnings
        )
    for warning in warnings:
        print(f"hfm: {warning}", file=sys.stderr)
    if not args.quiet:
        measure = "loss" if curve[0]["error"] is None else "error"
        print(f"Validation {measure}: {curve[0][measure]:.2f} at the start, {curve[-1][measure]:.2f} at the end")
        print(printable(f"Wrote {args.output}, and the validation curve in {work_folder(args.output)}"))
    return None
