"""Match one source to many targets. With --data or --format, write each as a finished file.

Run the same command again to resume: what is done is kept.
"""

import argparse
import os
from functools import partial
from pathlib import Path

from ..basis.hybrid import checked_split
from ..batch.finishing import Recipe, make_recipe
from ..batch.job import Batch, Pool, run_batch
from ..batch.page import PAGE_NAME, write_page
from ..batch.pairs import MeshFile
from ..batch.pictures import map_pictures
from ..batch.pools import core_count, on_cluster, on_cores
from ..batch.report import REPORT_NAME, Outcome, table, write_report
from ..batch.targets import find_targets, map_names
from ..errors import InputError
from ..io.mesh_files import OUTPUT_SUFFIXES
from ..io.tables import read_landmarks
from ..io.text import printable
from ..network.devices import choose_device
from ..network.loading import load_any
from .options import add_file_options, add_match_options, check_output, count, match_options, up_axes, warn_of_skipped
from .progress import progress_bar
from .transfer import add_data_options, data_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, help="the template mesh")
    parser.add_argument("targets", type=Path, nargs="+", help="folders of meshes, mesh files, or .txt lists of them")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER", help="for all that is written")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-j", "--jobs", type=count, metavar="N", help="matches at once (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument("--force", action="store_true", help="match finished targets again")
    parser.add_argument(
        "--landmarks", type=Path, metavar="PATH", help="one file for all targets, or a folder of NAME.txt or NAME.csv"
    )
    parser.add_argument("--retry", type=Path, metavar="TARGET", help="give --guess to this target alone, and keep it")
    formats = [suffix[1:] for suffix in OUTPUT_SUFFIXES]
    parser.add_argument(
        "--format", type=lambda word: word.lower().lstrip("."), choices=formats, help="of finished files (default: glb)"
    )
    add_data_options(parser)
    add_file_options(parser)
    add_match_options(parser)


def run(args: argparse.Namespace) -> None:
    source_up, target_up = up_axes(args)
    source, (targets, skipped) = MeshFile.read(args.source, source_up), find_targets(args.targets, args.source)
    _check_shared_options(args)
    if args.retry and os.path.realpath(args.retry) not in map(os.path.realpath, targets):
        raise InputError(f"{args.retry} is not among the targets. Give --retry the path of one, as the report does.")
    recipe = _recipe(args, targets)
    report, page = args.output / REPORT_NAME, args.output / PAGE_NAME
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {args.output}: {error.strerror}. Choose another.") from None
    for path in (report, page):
        check_output(path, [args.landmarks, *args.targets])
    if args.weights and args.weights.name in map_names(targets):
        check_output(args.output / args.weights.name, [args.weights])
    warn_of_skipped([str(path) for path in skipped])

    jobs, options = min(args.jobs or core_count(), len(targets)), match_options(args)
    pool: Pool = partial(on_cluster, address=args.scheduler) if args.scheduler else partial(on_cores, jobs=jobs)
    if args.device == "auto" and (args.scheduler or jobs > 1):
        options["device"] = "cpu"  # CUDA takes seconds, and much of the card's memory, in each process that starts it
    batch = Batch(
        *(source, targets, args.output, options, target_up, args.landmarks, args.one_based),
        force=args.force and not args.retry,
        recipe=recipe,
        remote=bool(args.scheduler),
        retry=args.retry,
    )
    with progress_bar(args.quiet) as progress:
        outcomes = run_batch(batch, pool, progress)
    if not args.quiet:
        print(table(outcomes))
    write_report(report, outcomes)
    write_page(page, args.source, map_pictures(source, source), outcomes, skipped, partial(_retry, args.words))
    if failed := sum(outcome.status == "failed" for outcome in outcomes):
        raise InputError(f"{failed} of {len(outcomes)} targets failed. {report} gives each cause.")
    if not args.quiet:
        print(f"Saved the {'files' if recipe else 'maps'} in {printable(args.output)}. Open {PAGE_NAME} to see them.")


def _recipe(args: argparse.Namespace, targets: list[Path]) -> Recipe | None:
    kinds, options = data_options(args)
    if not (kinds or options or args.format):
        return None
    folder = os.path.realpath(args.output)
    for path in (args.source, *targets):
        if folder in (os.path.realpath(path.parent), os.path.dirname(os.path.realpath(path))):
            raise InputError(f"Finished files in {args.output} could replace {path}. Choose a folder of their own.")
    return make_recipe(args.source, kinds, options, f".{args.format or 'glb'}")


def _retry(words: list[str], outcome: Outcome) -> list[str]:
    """This command, for one target's next guess."""
    own = words[:-3] if len(words) > 3 and words[-3].startswith("--retry=") and words[-2] == "--guess" else words
    return ["hfm", *own, f"--retry={outcome.target}", "--guess", str(outcome.guess + 1)]


def _check_shared_options(args: argparse.Namespace) -> None:
    """Refuse once what every target would fail on."""
    if args.landmarks and not args.landmarks.is_dir():
        read_landmarks(args.landmarks, args.one_based)
    if args.weights:
        load_any(args.weights)
    if args.basis:
        checked_split(tuple(args.basis))
    if not args.scheduler and (args.adapt or args.device != "auto"):  # a cluster has devices of its own
        choose_device(args.device, "Adaptation" if args.adapt else None)
