"""Scoring `match` on a benchmark folder."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.mesh import Mesh
from ..matching import match
from ..progress import Progress, silent
from ..reading import read_mesh
from .benchmark import Benchmark, some_pairs
from .error import POINTS, THRESHOLDS, map_errors, pck

VERSION = 1  # of the report


def evaluate(
    benchmark: Benchmark,
    options: dict[str, Any],
    pairs: int = 0,
    points: int = POINTS,
    progress: Progress = silent,
    on_first: Callable[[Mesh, Mesh, np.ndarray], None] | None = None,
) -> dict[str, Any]:
    """A report, ready for JSON, of `match` with these options on `pairs` test pairs (0 means all). Errors are x 100.

    `on_first` gets the first pair's meshes and the source vertex of each target vertex.
    """
    chosen = some_pairs(benchmark.pairs(benchmark.test_names or list(benchmark.meshes)), pairs)
    if not chosen:
        raise InputError(
            f"No pair in {benchmark.folder} has a known answer. Add corres/NAME.vts for at least two meshes, or "
            "corres/NAME_ref.txt."
        )
    rows: list[dict[str, Any]] = []
    curves = []
    for number, (one, two) in enumerate(chosen):
        source, target = read_mesh(benchmark.meshes[one]), read_mesh(benchmark.meshes[two])
        truth = benchmark.truth(one, two, (len(source.vertices), len(target.vertices)))

        def report(fraction: float, stage: str, number: int = number) -> None:
            progress((number + fraction) / len(chosen), f"Pair {number + 1} of {len(chosen)}")

        began = time.perf_counter()
        found = match(source, target, **options, progress=report)
        seconds = time.perf_counter() - began
        errors = map_errors(source, found.vertex, truth, points)
        curves.append(pck(errors))
        error = 100 * float(errors.mean())
        rows.append(
            {"source": one, "target": two, "error": error, "seconds": seconds, "warnings": list(found.warnings)}
        )
        if on_first and not number:
            on_first(source, target, found.vertex)
    curve = np.mean(curves, axis=0)
    return {
        "version": VERSION,
        "benchmark": benchmark.folder.resolve().name,
        "options": {name: str(value) if name == "weights" and value else value for name, value in options.items()},
        "mean_geodesic_error": float(np.mean([row["error"] for row in rows])),
        "pck": {"thresholds": THRESHOLDS.round(6).tolist(), "shares": curve.tolist(), "area": float(curve.mean())},
        "pairs": rows,
    }
