"""`hfm rig`, from a file to a file, or from a folder to a folder. `hfm_core.cli.rig` has its flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import bpy

from hfm_core import InputError
from hfm_core.batch.report import REPORT_NAME, Outcome, table, write_report
from hfm_core.batch.targets import find_targets, map_names
from hfm_core.cli import guarded
from hfm_core.cli.options import check_output, warn_of_skipped
from hfm_core.cli.progress import progress_bar
from hfm_core.cli.rig import parse
from hfm_core.cli.transfer import matching_options
from hfm_core.correspondence import DOUBTFUL
from hfm_core.progress import Progress, portion

from .. import api
from ..child import ChildError
from ..convert import run_and_exit, say
from ..scene import files
from .saving import check_holds_a_rig, save_file


def main(argv: Sequence[str] | None = None) -> int:
    return guarded(lambda: _run(parse(argv)))


def _run(args: argparse.Namespace) -> None:
    if args.target.is_dir():
        return _folder(args)
    files.check_format(args.target)
    with progress_bar(args.quiet) as progress:
        outcome = _one(args, args.target, args.output, progress)
    say(list(outcome.notes))


def _one(args: argparse.Namespace, path: Path, output: Path, progress: Progress) -> Outcome:
    check_holds_a_rig(output)
    check_output(output, [path, args.landmarks, args.weights])
    options = {name: getattr(args, name) for name in ("skeleton", "kind", "separate_limbs", "limit")}
    target = files.character(files.open_file(path), args.objects, path)
    old_rigs = {rig.session_uid for obj in target if (rig := obj.find_armature())}
    try:
        made = api.auto_rig(target, progress=progress, **options, **matching_options(args))
    except ChildError as error:
        raise InputError(str(error)) from None
    files.discard([obj for obj in bpy.data.objects if obj.session_uid in old_rigs and not obj.children])
    figures = float(made.confidence.mean()), float((made.confidence < DOUBTFUL).mean())
    return Outcome(path, "rigged", *figures, "", (*made.warnings, *save_file(output, target)), output.name)


def _folder(args: argparse.Namespace) -> None:
    """Whatever one file sets off, the others still get their turn."""
    if args.output.exists() and args.output.samefile(args.target):
        raise InputError(f"Rigged files in {args.output} could replace the originals. Choose a folder of their own.")
    (paths, skipped), outcomes = find_targets([args.target], args.target), []
    check_holds_a_rig(Path(f"rigged.{args.format}"))
    args.output.mkdir(parents=True, exist_ok=True)
    warn_of_skipped([str(path) for path in skipped])
    with progress_bar(args.quiet) as progress:
        for done, (path, name) in enumerate(zip(paths, map_names(paths), strict=True)):
            output = (args.output / name).with_suffix(f".{args.format}")
            try:
                outcomes.append(_one(args, path, output, portion(progress, done, len(paths))))
            except (InputError, OSError, MemoryError) as error:
                outcomes.append(Outcome.failure(path, str(error)))
            write_report(args.output / REPORT_NAME, outcomes)
    if not args.quiet:
        print(table(outcomes))
    if failed := sum(outcome.status == "failed" for outcome in outcomes):
        raise InputError(f"{failed} of {len(outcomes)} files failed. {args.output / REPORT_NAME} gives each cause.")


if __name__ == "__main__":
    run_and_exit(main)
