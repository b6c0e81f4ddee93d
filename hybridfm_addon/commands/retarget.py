"""`hfm retarget`, from files to a file. `hfm_core.cli.retarget` has its flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import bpy

from hfm_core import InputError
from hfm_core.cli import guarded
from hfm_core.cli.options import check_output
from hfm_core.cli.progress import progress_bar
from hfm_core.cli.retarget import parse
from hfm_core.cli.transfer import matching_options
from hfm_core.io.bone_maps import read_bone_map, write_bone_map

from .. import api
from ..child import ChildError
from ..convert import run_and_exit, say
from ..rigging.performer import skinned_by
from ..scene import files
from .saving import check_holds_a_rig, save_file, tidy_clips


def main(argv: Sequence[str] | None = None) -> int:
    return guarded(lambda: _run(parse(argv)))


def _run(args: argparse.Namespace) -> None:
    for path in (args.source, args.target):
        if path.suffix.lower() != ".bvh":
            files.check_format(path)
    check_holds_a_rig(args.output)
    inputs = [args.source, args.target, args.map, args.landmarks, args.weights]
    check_output(args.output, [*inputs, args.bones, args.save_bones])
    if args.save_bones:
        check_output(args.save_bones, inputs)
    bones, options = args.bones and read_bone_map(args.bones), matching_options(args)
    opened, same_file = files.open_file(args.target), files.is_open(args.source, args.target)
    own_actions = {action.session_uid for action in bpy.data.actions}
    brought = {} if same_file else files.add_file(args.source)
    theirs = {action.session_uid for action in bpy.data.actions} - own_actions
    source, target = (
        _rig(brought or opened, args.source_objects, args.source),
        _rig(opened, args.target_objects, args.target),
    )
    notes = list(api.store_map(skinned_by(source), skinned_by(target), args.map).warnings) if args.map else []
    try:
        with progress_bar(args.quiet) as progress:
            bones = bones or (args.save_bones and api.bone_map(source, target, **options))
            notes += api.retarget(source, target, bones, progress=progress, **options)
    except ChildError as error:
        raise InputError(str(error)) from None
    files.discard(list(brought))
    if not same_file:
        tidy_clips(theirs, False)
    notes += save_file(args.output, skinned_by(target))
    if args.save_bones:
        write_bone_map(args.save_bones, bones)
    say(notes)


def _rig(objects: files.Shown, names: list[str] | None, path: Path) -> bpy.types.Object:
    """That of the named meshes; else the file's armature that deforms most, or has most bones."""
    rigs = [obj.find_armature() for obj in files.character(objects, names, path)] if names else objects
    if not (found := [rig for rig in rigs if rig and rig.type == "ARMATURE"]):
        raise InputError(f"{path} has no armature. Choose a rigged file, or rig it with hfm rig first.")
    return max(found, key=lambda rig: (sum(len(obj.data.vertices) for obj in skinned_by(rig)), len(rig.data.bones)))


if __name__ == "__main__":
    run_and_exit(main)
