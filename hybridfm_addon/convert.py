"""`hfm transfer`, from files to a file. `hfm_core.cli.transfer` has its flags."""

import argparse
import os
import shutil
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import bpy

from hfm_core import InputError
from hfm_core.cli import guarded
from hfm_core.cli.options import check_output
from hfm_core.cli.progress import progress_bar
from hfm_core.cli.transfer import data_options, matching_options, parse
from hfm_core.io.text import printable
from hfm_core.progress import Progress, silent
from hfm_core.transfer.options import KINDS, Options

from . import api
from .child import ChildError
from .commands.saving import save_file, tidy_clips
from .scene import files
from .scene.character import read_character
from .transfer.run import present_kinds


def main(argv: Sequence[str] | None = None) -> int:
    return guarded(lambda: _run(parse(argv)))


def _run(args: argparse.Namespace) -> None:
    for path in (args.source, args.target):
        files.check_format(path)
    files.check_output_format(args.output)
    check_output(args.output, [args.source, args.target, args.map, args.landmarks, args.weights])
    kinds, options = data_options(args)
    options |= matching_options(args)
    opened, names = files.open_file(args.target), (args.source_objects, args.target_objects)
    with progress_bar(args.quiet) as progress:
        target, notes = transfer_into(
            opened, args.source, args.target, args.output, kinds, options, args.map, names, progress
        )
    say(notes + save_file(args.output, target))


def say(notes: list[str]) -> None:
    for note in dict.fromkeys(notes):
        print(f"hfm: {printable(note)}", file=sys.stderr)


def transfer_into(
    opened: files.Shown,
    source_path: Path,
    target_path: Path,
    output: Path,
    kinds: list[str] | None,
    options: dict[str, Any],
    map_path: Path | None,
    names: tuple[list[str] | None, list[str] | None] = (None, None),
    progress: Progress = silent,
) -> tuple[list[bpy.types.Object], list[str]]:
    """Leave in the scene, which holds the target's file, what is to be saved as `output`. Returns it, and notes."""
    target = files.character(opened, names[1], target_path)
    same_file, own_actions = files.is_open(source_path, target_path), set(bpy.data.actions)
    brought = {} if same_file else files.add_file(source_path)
    their_actions = {action.session_uid for action in bpy.data.actions if action not in own_actions}
    source = files.character(opened if same_file else brought, names[0], source_path)
    kinds = kinds or _usual_kinds(source)
    old_rigs, notes = {obj.find_armature() for obj in target}, []
    if map_path:
        notes += api.store_map(source, target, map_path).warnings
    try:
        notes += api.transfer(source, target, kinds, progress=progress, **options)
    except ChildError as error:
        raise InputError(str(error)) from None
    old_rigs -= {None, *(obj.find_armature() for obj in opened)}
    files.discard([*brought, *(rig for rig in old_rigs if not rig.children)])
    if not same_file:
        tidy_clips(their_actions, "ARMATURE" in kinds)
    suffix = output.suffix.lower()
    if "WEIGHTS" in kinds and suffix != ".blend" and not any(obj.find_armature() for obj in target):
        notes.append(f"{suffix} holds weights only with a rig. Transfer ARMATURE too, or write a .blend.")
    return target, list(dict.fromkeys(notes))


def _usual_kinds(source: list[bpy.types.Object]) -> list[str]:
    """All that the source has. Its textures come with its UVs and materials, and need no bake."""
    kinds = present_kinds(read_character(source), [kind for kind in KINDS if kind != "TEXTURES"], Options())
    if not kinds:
        raise InputError(
            f'The source "{source[0].name}" has no data to transfer. Swap source and target, or use hfm match.'
        )
    return kinds


def run_and_exit(program: Callable[[], int | None]) -> NoReturn:
    """End the process without Python's own tidying, in which `bpy` can wait for ever after an import that failed."""
    code: int | None = 1
    try:
        code = program()
    except Exception:
        traceback.print_exc()
    sys.stdout.flush()
    sys.stderr.flush()
    if Path(bpy.app.tempdir).name.startswith("blender_"):  # this process's own, not the system's
        shutil.rmtree(bpy.app.tempdir, ignore_errors=True)
    os._exit(code or 0)


if __name__ == "__main__":
    run_and_exit(main)
