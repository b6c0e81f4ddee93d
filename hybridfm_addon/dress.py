"""`hfm refit`, from files to a file. `hfm_core.cli.refit` has its flags."""

import argparse
from collections.abc import Sequence
from dataclasses import fields

import bpy

from hfm_core import InputError
from hfm_core.cli import guarded
from hfm_core.cli.options import check_output
from hfm_core.cli.progress import progress_bar
from hfm_core.cli.refit import parse
from hfm_core.cli.transfer import matching_options

from . import api
from .child import ChildError
from .commands.saving import save_file, tidy_clips
from .convert import run_and_exit, say
from .plans import carried_out
from .scene import files
from .transfer.refit import RefitOptions, plan_refit


def main(argv: Sequence[str] | None = None) -> int:
    return guarded(lambda: _run(parse(argv)))


def _run(args: argparse.Namespace) -> None:
    for path in (args.source, args.target, *args.clothes):
        files.check_format(path)
    files.check_output_format(args.output)
    check_output(args.output, [args.source, args.target, *args.clothes, args.map, args.landmarks, args.weights])
    options = {option.name: getattr(args, option.name) for option in fields(RefitOptions)} | matching_options(args)
    opened = files.open_file(args.target)
    target = files.character(opened, args.target_objects, args.target)
    own_actions = {action.session_uid for action in bpy.data.actions}
    brought = {} if files.is_open(args.source, args.target) else files.add_file(args.source)
    wardrobe = {obj: shown for path in args.clothes for obj, shown in files.add_file(path).items()}
    theirs = brought or {obj: shown for obj, shown in opened.items() if obj not in target}
    source, clothes = _body_and_clothes(args, theirs, wardrobe)
    if not args.objects:
        clothes += [
            obj for obj, shown in theirs.items() if shown and obj.type == "CURVES" and obj.data.surface in source
        ]
    warnings = api.store_map(source, target, args.map).warnings if args.map else []
    try:
        with progress_bar(args.quiet) as progress:
            copies, notes = carried_out(plan_refit(source, target, clothes, options, progress))
    except ChildError as error:
        raise InputError(str(error)) from None
    names = [obj.name if obj not in opened else None for obj in clothes]
    files.discard([*brought, *wardrobe])
    for copy, name in zip(copies, names, strict=True):
        copy.name = copy.data.name = name or copy.name
    tidy_clips({action.session_uid for action in bpy.data.actions} - own_actions, False)
    say(warnings + notes + save_file(args.output, target + [copy for copy in copies if copy.type == "MESH"]))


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
    run_and_exit(main)
