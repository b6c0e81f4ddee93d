"""Move UVs, textures, weights, shape keys or a rig from the character in one file to that in another.

The files are glTF, FBX, OBJ or .blend. The output holds the target, with the new data.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import bpy

from hfm_core import InputError
from hfm_core.cli import Parser, guarded
from hfm_core.cli.options import add_match_options, check_output, match_options
from hfm_core.cli.progress import progress_bar
from hfm_core.io.exchange import read_landmarks
from hfm_core.io.text import printable
from hfm_core.surface.axes import UP_AXES

from . import api
from .child import ChildError
from .scene import files
from .scene.character import read_character
from .transfer.options import KINDS, Options
from .transfer.run import present_kinds


def main(argv: Sequence[str] | None = None) -> int:
    return guarded(lambda: _run(_parser().parse_args(argv)))


def add_pair_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="SOURCE")
    parser.add_argument("target", type=Path, metavar="TARGET")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT")
    for side in ("source", "target"):
        parser.add_argument(f"--{side}-objects", nargs="+", metavar="NAME", help="default: every visible mesh")
    parser.add_argument("--map", type=Path, metavar="FILE", help="use this map and do not match")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def add_matching_arguments(parser: argparse.ArgumentParser) -> None:
    add_match_options(parser)
    parser.add_argument("--up", choices=UP_AXES, default="Z", help="the characters' up axis once they are in Blender")
    parser.add_argument("--posed", action="store_true", help="match the posed shapes instead of the rest shapes")
    parser.add_argument("--landmarks", type=Path, metavar="FILE", help="pairs of source and target vertices")


def matching_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options of a match; none where a map is given."""
    if args.map:
        return {}
    landmarks = {"landmarks": read_landmarks(args.landmarks)} if args.landmarks else {}
    return match_options(args) | {"up": args.up, "posed": args.posed} | landmarks


def _parser() -> argparse.ArgumentParser:
    parser = Parser(prog="hfm transfer", description=__doc__)
    add_pair_arguments(parser)
    parser.add_argument(
        "--data",
        nargs="+",
        type=lambda word: word.upper().replace("-", "_").split(","),
        action="extend",
        metavar="KIND",
        help=f"any of {', '.join(KINDS)} (default: all but TEXTURES)",
    )
    group = parser.add_argument_group("transfer")
    for option in fields(Options):
        if isinstance(option.default, bool):
            form: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        else:
            form = {"nargs": "+", "metavar": "NAME"} if option.metadata.get("names") else {"type": type(option.default)}
        group.add_argument("--" + option.name.replace("_", "-"), help=option.metadata["tip"], **form)
    add_matching_arguments(parser)
    return parser


def _run(args: argparse.Namespace) -> None:
    for path in (args.source, args.target, args.output):
        files.check_format(path)
    check_output(args.output, [args.source, args.target, args.map, args.landmarks, args.weights])
    options = {option.name: value for option in fields(Options) if (value := getattr(args, option.name)) is not None}
    options = {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value for name, value in options.items()
    }
    Options(**options)  # refuses a bad value before the files are read
    options |= matching_options(args)
    opened = files.open_file(args.target)
    target = files.character(opened, args.target_objects, args.target)
    same_file = files.is_open(args.source, args.target)
    brought = {} if same_file else files.add_file(args.source)
    source = files.character(opened if same_file else brought, args.source_objects, args.source)
    kinds = [kind for words in args.data for kind in words] if args.data else _usual_kinds(source)
    old_rigs = {obj.find_armature() for obj in target}
    if args.map:
        api.store_map(source, target, args.map)
    try:
        with progress_bar(args.quiet) as progress:
            notes = api.transfer(source, target, kinds, progress=progress, **options)
    except ChildError as error:
        raise InputError(str(error)) from None
    old_rigs -= {None, *(obj.find_armature() for obj in opened)}
    files.discard([*brought, *(rig for rig in old_rigs if not rig.children)])
    if "WEIGHTS" in kinds and args.output.suffix.lower() != ".blend" and not any(o.find_armature() for o in target):
        notes.append(f"{args.output.suffix} holds weights only with a rig. Transfer ARMATURE too, or write a .blend.")
    files.save_file(args.output)
    for note in notes:
        print(f"hfm: {printable(note)}", file=sys.stderr)


def _usual_kinds(source: list[bpy.types.Object]) -> list[str]:
    """All that the source has. Its textures come with its UVs and materials, and need no bake."""
    return present_kinds(read_character(source), [kind for kind in KINDS if kind != "TEXTURES"], Options()) or ["UV"]


if __name__ == "__main__":
    sys.exit(main())
