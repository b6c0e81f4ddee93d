"""Fit the clothes, hair or armour that the character in one file wears to the character in another.

The files are glTF, FBX, OBJ or .blend. The output holds the target, dressed.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import bpy

from hfm_core import InputError
from hfm_core.cli import Parser, guarded
from hfm_core.cli.options import check_output, count
from hfm_core.cli.progress import progress_bar
from hfm_core.io.text import printable

from . import api
from .child import ChildError
from .convert import add_matching_arguments, add_pair_arguments, matching_options
from .scene import files
from .transfer.refit import RIGID, run_refit


def main(argv: Sequence[str] | None = None) -> int:
    return guarded(lambda: _run(_parser().parse_intermixed_args(argv)))


def _parser() -> argparse.ArgumentParser:
    parser = Parser(prog="hfm refit", description=__doc__)
    add_pair_arguments(parser)
    parser.add_argument("clothes", type=Path, nargs="*", metavar="CLOTHES", help="files of clothes, if not in SOURCE")
    group = parser.add_argument_group("refit")
    group.add_argument(
        "--objects", nargs="+", metavar="NAME", help="the clothes (default: every visible mesh but the source's body)"
    )
    group.add_argument(
        "--rigid", type=str.upper, choices=RIGID, default="AUTO", help="which loose parts keep their shape"
    )
    group.add_argument("--rigid-group", default="", metavar="NAME", help="a vertex group that marks more rigid parts")
    group.add_argument("--limit", type=count, default=0, metavar="BONES", help="the most bones for a vertex")
    add_matching_arguments(parser)
    return parser


def _run(args: argparse.Namespace) -> None:
    for path in (args.source, args.target, args.output, *args.clothes):
        files.check_format(path)
    check_output(args.output, [args.source, args.target, *args.clothes, args.map, args.landmarks, args.weights])
    options = {name: getattr(args, name) for name in ("rigid", "rigid_group", "limit")} | matching_options(args)
    opened = files.open_file(args.target)
    target = files.character(opened, args.target_objects, args.target)
    brought = {} if files.is_open(args.source, args.target) else files.add_file(args.source)
    wardrobe = {obj: shown for path in args.clothes for obj, shown in files.add_file(path).items()}
    theirs = brought or {obj: shown for obj, shown in opened.items() if obj not in target}
    source, clothes = _body_and_clothes(args, theirs, wardrobe)
    if args.map:
        api.store_map(source, target, args.map)
    try:
        with progress_bar(args.quiet) as progress:
            copies, notes = run_refit(source, target, clothes, options, progress)
    except ChildError as error:
        raise InputError(str(error)) from None
    names = [obj.name if obj not in opened else None for obj in clothes]
    files.discard([*brought, *wardrobe])
    for copy, name in zip(copies, names, strict=True):
        copy.name = copy.data.name = name or copy.name
    files.save_file(args.output)
    for note in notes:
        print(f"hfm: {printable(note)}", file=sys.stderr)


def _body_and_clothes(
    args: argparse.Namespace, theirs: files.Shown, wardrobe: files.Shown
) -> tuple[list[bpy.types.Object], list[bpy.types.Object]]:
    """In one file, whichever of the two is not named is the rest of its visible meshes."""
    meshes = files.character(theirs, args.source_objects, args.source)
    if args.clothes:
        return meshes, files.character(wardrobe, args.objects, args.clothes[0])
    everything = files.character(theirs, None, args.source)
    clothes = (
        files.character(theirs, args.objects, args.source)
        if args.objects
        else [o for o in everything if o not in meshes]
    )
    body = meshes if args.source_objects else [obj for obj in everything if obj not in clothes]
    if not body or not clothes:
        names = ", ".join(obj.name for obj in everything)
        raise InputError(
            f"Which meshes of {args.source} are the body, and which the clothes? Name the body with --source-objects "
            f"or the clothes with --objects, or give a file of clothes. It holds {names}."
        )
    return body, clothes


if __name__ == "__main__":
    sys.exit(main())
