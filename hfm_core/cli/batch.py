"""Match one source to many targets. Run the same command again to resume: finished maps are kept."""

import argparse
from functools import partial
from pathlib import Path

from ..basis.hybrid import checked_split
from ..batch.job import Batch, Pool, run_batch
from ..batch.pairs import MeshFile
from ..batch.pools import core_count, on_cluster, on_cores
from ..batch.report import REPORT_NAME, table, write_report
from ..batch.targets import find_targets, map_names
from ..errors import InputError
from ..io.tables import read_landmarks
from ..io.text import printable
from ..network.devices import choose_device
from ..network.loading import load_any
from .options import add_file_options, add_match_options, check_output, count, match_options, up_axes
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, help="the template mesh")
    parser.add_argument("targets", type=Path, nargs="+", help="folders of meshes, mesh files, or .txt lists of them")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER", help="for maps and the report")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-j", "--jobs", type=count, metavar="N", help="matches at once (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument("--force", action="store_true", help="match finished targets again")
    parser.add_argument(
        "--landmarks", type=Path, metavar="PATH", help="one file for all targets, or a folder of NAME.txt or NAME.csv"
    )
    add_file_options(parser)
    add_match_options(parser)


def run(args: argparse.Namespace) -> None:
    source_up, target_up = up_axes(args)
    source, targets = MeshFile.read(args.source, source_up), find_targets(args.targets, args.source)
    _check_shared_options(args)
    report = args.output / REPORT_NAME
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {args.output}: {error.strerror}. Choose another.") from None
    check_output(report, [args.landmarks, *args.targets])
    if args.weights and args.weights.name in map_names(targets):
        check_output(args.output / args.weights.name, [args.weights])

    batch = Batch(
        source, targets, args.output, match_options(args), target_up, args.landmarks, args.one_based, args.force
    )
    pool: Pool = partial(on_cores, jobs=min(args.jobs or core_count(), len(targets)))
    if args.scheduler:
        pool = partial(on_cluster, address=args.scheduler)
    with progress_bar(args.quiet) as progress:
        outcomes = run_batch(batch, pool, progress)
    if not args.quiet:
        print(table(outcomes))
    write_report(report, outcomes)
    if failed := sum(outcome.status == "failed" for outcome in outcomes):
        raise InputError(f"{failed} of {len(outcomes)} targets failed. {report} gives each cause.")
    if not args.quiet:
        print(f"Saved the maps and {REPORT_NAME} in {printable(args.output)}.")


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
