"""Move UVs, textures, weights, shape keys or a rig from the character in one file to that in another.

The output holds the target, with the new data.
"""

import argparse
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from .. import blender
from ..errors import InputError
from ..geometry.axes import UP_AXES
from ..io.mesh_files import OUTPUT_SUFFIXES
from ..io.tables import read_landmarks
from ..transfer.options import KINDS, Options, checked_kinds
from . import Parser
from .options import FORMATS, add_match_options, match_options

PROGRAM = "convert"  # the add-on's module that does the work


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(prog="hfm transfer", description=__doc__)
    add_pair_arguments(parser)
    add_data_options(parser)
    add_matching_arguments(parser)
    return parser.parse_args(words)


def pass_through(command: str, program: str, words: list[str]) -> int:
    """Run one of the add-on's commands, whose words have been parsed here once, so that help needs no Blender."""
    blender.require_bpy(f"hfm {command}")
    with blender.start(program, words) as child:
        try:
            code = child.wait()
        except KeyboardInterrupt:  # the child heard it too, and needs a moment to tidy up
            code = child.wait()
    if code < 0:
        raise InputError(f"Blender was ended by signal {-code}, perhaps for lack of memory. Free some, and try again.")
    return code


def add_pair_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="SOURCE", help=f"the character that has the data: {FORMATS}")
    parser.add_argument("target", type=Path, metavar="TARGET", help="the character that is to receive it")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=", ".join(OUTPUT_SUFFIXES))
    for side in ("source", "target"):
        parser.add_argument(f"--{side}-objects", nargs="+", metavar="NAME", help="default: every visible mesh")
    parser.add_argument("--map", type=Path, metavar="FILE", help="use this map and do not match")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def add_matching_arguments(parser: argparse.ArgumentParser) -> None:
    add_match_options(parser)
    parser.add_argument("--up", choices=UP_AXES, default="Z", help="the characters' up axis once they are in Blender")
    parser.add_argument("--posed", action="store_true", help="match the posed shapes instead of the rest shapes")
    parser.add_argument(
        "--landmarks", type=Path, metavar="FILE", help="pairs of source and target vertices, as Blender numbers them"
    )


def matching_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options of a match; none where a map is given."""
    if args.map:
        return {}
    landmarks = {"landmarks": read_landmarks(args.landmarks)} if args.landmarks else {}
    return match_options(args) | {"up": args.up, "posed": args.posed} | landmarks


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """`--data`, and a flag for each field of `Options`."""
    group = parser.add_argument_group("transfer")
    group.add_argument(
        "--data",
        nargs="+",
        action="extend",
        metavar="KIND",
        help=f"any of {', '.join(KINDS)} (default: all but TEXTURES)",
    )
    for option in fields(Options):
        if isinstance(option.default, bool):
            form: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        else:
            form = {"nargs": "+", "metavar": "NAME"} if option.metadata.get("names") else {"type": type(option.default)}
        group.add_argument("--" + option.name.replace("_", "-"), help=option.metadata["tip"].replace("%", "%%"), **form)


def data_options(args: argparse.Namespace) -> tuple[list[str] | None, dict[str, Any]]:
    """The kinds of data, None for the usual ones, and the options that were given. Both are checked."""
    options = {option.name: value for option in fields(Options) if (value := getattr(args, option.name)) is not None}
    options = {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value for name, value in options.items()
    }
    Options(**options)
    return args.data and checked_kinds(",".join(args.data).upper().replace("-", "_").split(",")), options
