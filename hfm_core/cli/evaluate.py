"""Score a method on a benchmark folder (off/ and corres/): the mean geodesic error, a PCK plot and a JSON report."""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

from ..basis.hybrid import common_part, hybrid_basis
from ..errors import InputError
from ..evaluation.benchmark import read_benchmark
from ..evaluation.error import POINTS
from ..evaluation.pictures import draw_basis, draw_matrix, draw_transfer
from ..evaluation.plots import NO_MATPLOTLIB, can_plot, plot_pck
from ..evaluation.scoring import evaluate
from ..fmap.convert import from_points
from ..geometry.axes import UP_AXES, up_rotation
from ..geometry.mesh import Mesh
from ..io.storage import atomic_write, check_writable
from ..io.text import printable
from .options import add_match_options, count, match_options, warn_of_skipped
from .progress import progress_bar

_PICTURED_BASIS = (40, 20)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="holds off/NAME.off, and corres/NAME.vts or corres/NAME_ref.txt")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("evaluation"),
        metavar="FOLDER",
        help="where results.json and pck.png go (default: evaluation); or the report's own name, ending in .json",
    )
    parser.add_argument("--pairs", type=count, default=0, metavar="N", help="a fixed choice of N pairs (default: all)")
    parser.add_argument(
        "--points", type=count, default=POINTS, metavar="N", help=f"truth points a pair, 0 for all (default: {POINTS})"
    )
    parser.add_argument(
        "--up",
        type=str.upper,
        choices=UP_AXES,
        metavar="AXIS",
        help="X, Y, Z, -X, -Y or -Z (default: that of the set that the folder is named after, or of the format)",
    )
    parser.add_argument(
        "--pictures", action="store_true", help="also draw the first pair's basis functions, matrix and transfers"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the result")
    add_match_options(parser)


def run(args: argparse.Namespace) -> None:
    benchmark = read_benchmark(args.folder)
    warn_of_skipped([path.name for path in benchmark.skipped])
    options = match_options(args) | {"up": args.up or benchmark.usual_up}
    if args.pictures and not can_plot():
        raise InputError(NO_MATPLOTLIB)
    named = args.output.suffix.lower() == ".json"
    report_path = args.output if named else args.output / "results.json"
    report_path.parent.mkdir(parents=True, exist_ok=True)
    check_writable(report_path)

    def picture(name: str) -> Path:
        return report_path.with_name(f"{report_path.stem}-{name}.png" if named else f"{name}.png")

    def draw(source: Mesh, target: Mesh, points: np.ndarray) -> None:
        source, target = (Mesh(mesh.vertices @ up_rotation(options["up"]).T, mesh.faces) for mesh in (source, target))
        bases = common_part(*(hybrid_basis(mesh, *(options["basis"] or _PICTURED_BASIS)) for mesh in (source, target)))
        draw_basis(source, bases[0], picture("basis"))
        draw_matrix(from_points(*bases, points), picture("matrix"))
        draw_transfer(source, target, points, picture("transfer"))

    with progress_bar(args.quiet) as progress:
        report = evaluate(benchmark, options, args.pairs, args.points, progress, draw if args.pictures else None)
    with atomic_write(report_path) as file:
        file.write(json.dumps(report, indent=1).encode())
    if can_plot():
        plot_pck(report, picture("pck"))
    else:
        print(f"hfm: The PCK curve is in the report, but was not drawn. {NO_MATPLOTLIB}", file=sys.stderr)
    pairs = f"{len(report['pairs'])} pair{'s' * (len(report['pairs']) > 1)}"
    print(f"Mean geodesic error x 100: {report['mean_geodesic_error']:.2f} on {pairs}")
    if not args.quiet:
        print(f"Wrote {printable(str(report_path))}")
