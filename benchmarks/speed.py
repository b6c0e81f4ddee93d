"""Time the default match beside pyFM, again after a change, for a further target, and on dense meshes.

    python benchmarks/speed.py FAUST_r/off/tr_reg_080.off FAUST_r/off/tr_reg_091.off FAUST_r/off/tr_reg_095.off

Each run has a fresh process, so nothing is cached and peak memory is its own. Imports and reading files are not
timed. Every figure is a median, and every ratio is of figures from this one run.
"""

import argparse
import multiprocessing
import os
import platform
import re
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import igl
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from hfm_core.batch.pools import core_count
from hfm_core.cli import Parser, guarded
from hfm_core.geometry.mesh import Mesh, face_areas
from hfm_core.matching import match
from hfm_core.reading import read_mesh

Figures = dict[str, float]


def time_pyfm(source: Mesh, target: Mesh) -> Figures:
    """WKS descriptors, a 35 x 35 fit with orientation, and 13 ZoomOut steps of 5."""
    from pyFM.functional import FunctionalMapping
    from pyFM.mesh import TriMesh

    start = time.perf_counter()
    model = FunctionalMapping(*(TriMesh(*mesh, normalize=True) for mesh in (source, target)))
    model.preprocess(descr_type="WKS", subsample_step=5, k_process=150)
    model.fit(K=(35, 35), w_orient=1)
    model.get_p2p(model.zoomout_refine(nit=13, step=5))
    return {"total": time.perf_counter() - start}


def time_match(source: Mesh, target: Mesh, up: str, **options: Any) -> tuple[Figures, np.ndarray]:
    """The seconds of each stage and in all, and the map. A stage lasts from its report to the next one."""
    marks = [(time.perf_counter(), "Checking and welding")]

    def note(fraction: float, stage: str) -> None:
        if fraction < 1:
            marks.append((time.perf_counter(), stage))

    found = match(source, target, up=up, device="cpu", progress=note, **options)
    marks.append((time.perf_counter(), ""))
    if "torch" in sys.modules:
        raise RuntimeError("The match loaded torch, so this is not the time of a match without it.")
    seconds: Figures = defaultdict(float, total=marks[-1][0] - marks[0][0])
    for (start, stage), (end, _) in pairwise(marks):
        seconds[f"stage {stage}"] += end - start
    return dict(seconds), found.vertex


def time_session(source: Mesh, target: Mesh, further: Mesh, up: str) -> Figures:
    """An artist's work in one process: match, add landmarks, move one, try the next guess, take another target."""
    figures, vertex = time_match(source, target, up)
    extremes = np.unique([target.vertices.argmin(axis=0), target.vertices.argmax(axis=0)])
    landmarks = np.c_[vertex[extremes], extremes]
    figures["added"] = time_match(source, target, up, landmarks=landmarks)[0]["total"]
    around = source.faces[(source.faces == landmarks[0, 0]).any(axis=1)]
    landmarks[0, 0] = np.setdiff1d(around, landmarks[:, 0])[0]
    figures["moved"] = time_match(source, target, up, landmarks=landmarks)[0]["total"]
    figures["next"] = time_match(source, target, up, guess=1)[0]["total"]
    figures["further"] = time_match(source, further, up)[0]["total"]
    return figures


def time_dense(source: Mesh, target: Mesh, up: str) -> Figures:
    return time_match(source, target, up)[0] | {"gigabytes": peak_bytes() / 1e9}


def peak_bytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return 1024 * float(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def densified(mesh: Mesh, count: int) -> Mesh:
    """The same surface with `count` vertices: subdivided while that fits, then with its largest faces poked."""
    while 4 * len(mesh.vertices) <= count:
        mesh = Mesh(*igl.upsample(*mesh))
    while (missing := count - len(mesh.vertices)) > 0:
        faces = mesh.faces[np.argsort(-face_areas(mesh))]
        poked, rest = faces[:missing], faces[missing:]
        centres = len(mesh.vertices) + np.arange(len(poked))
        fans = [np.c_[poked[:, side], poked[:, (side + 1) % 3], centres] for side in range(3)]
        mesh = Mesh(np.r_[mesh.vertices, mesh.vertices[poked].mean(axis=1)], np.concatenate([rest, *fans]))
    return mesh


def measure(runs: dict[str, tuple[Callable[..., Figures], tuple[Any, ...]]], repeats: int) -> dict[str, Figures]:
    """The runs take turns, so that a change in the machine's load touches all of them alike."""
    results = defaultdict(list)
    for _ in range(repeats):
        for name, (function, arguments) in runs.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                results[name].append(fresh.submit(function, *arguments).result())
    return {name: {key: median(row.get(key, 0) for row in rows) for key in rows[0]} for name, rows in results.items()}


def print_ratios(figures: dict[str, Figures], vertices: int) -> None:
    def row(measure: str, value: float, base: float, of: str, unit: str = "s") -> None:
        print(f"| {measure} | {value:.2f} {unit} | {value / base:.2f} x {of} ({base:.2f} {unit}) |")

    session, first = figures["session"], figures["session"]["total"]
    print("| Measure | Figure | Ratio |\n|---|---|---|")
    row("Default match, nothing cached, no torch", first, figures["pyFM"]["total"], "pyFM")
    row("Again, after landmarks are added", session["added"], first, "the first match")
    row("Again, after a landmark moves", session["moved"], first, "the first match")
    row("The next guess", session["next"], first, "the first match")
    row("A further target of the same source", session["further"], first, "the first match")
    if vertices:
        dense, tenth = figures["dense"], figures["tenth"]
        row(f"A pair with {vertices:,} vertices each", dense["total"], figures["pyFM"]["total"], "pyFM")
        row("The same, against a tenth of the vertices", dense["total"], tenth["total"], "their time")
        row("Its peak memory", dense["gigabytes"], tenth["gigabytes"], "theirs", "GB")


def print_stages(columns: dict[str, Figures]) -> None:
    print(f"\n| Stage, in seconds | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for key in dict.fromkeys(key for figures in columns.values() for key in figures if key.startswith("stage ")):
        cells = (f"{figures.get(key, 0):.2f}" for figures in columns.values())
        print(f"| {key.removeprefix('stage ')} | {' | '.join(cells)} |")


def main() -> None:
    parser = Parser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("source", "target", "further"):
        parser.add_argument(name, type=Path, help=f"the {name} mesh")
    parser.add_argument("--up", default="Y", help="the meshes' up axis (default: Y, as in FAUST)")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each measure (default: 3)")
    parser.add_argument("--vertices", type=int, default=640_000, help="of each dense mesh; 0 skips them")
    args = parser.parse_args()
    os.environ.pop("HFM_CACHE", None)
    source, target, further = map(read_mesh, (args.source, args.target, args.further))

    runs: dict[str, Any] = {
        "pyFM": (time_pyfm, (source, target)),
        "session": (time_session, (source, target, further, args.up)),
    }
    if args.vertices:
        for name, count in (("tenth", args.vertices // 10), ("dense", args.vertices)):
            runs[name] = time_dense, (densified(source, count), densified(target, count), args.up)
    figures = measure(runs, args.repeats)

    threads = os.environ.get("OMP_NUM_THREADS", "unset")
    print(
        f"{platform.system()} {platform.machine()}, {core_count()} cores, OMP_NUM_THREADS {threads}, CPU only, ", end=""
    )
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, median of {args.repeats}\n")
    print_ratios(figures, args.vertices)
    columns = {f"{len(source.vertices):,} vertices": figures["session"]}
    print_stages(columns | ({f"{args.vertices:,} vertices": figures["dense"]} if args.vertices else {}))


if __name__ == "__main__":
    sys.exit(guarded(main))
