"""Curves, drawn with matplotlib, which is an optional extra."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from ..errors import InputError
from ..io.storage import FilePath, atomic_write

NO_MATPLOTLIB = "Pictures need matplotlib. Install it with: pip install matplotlib"


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


@contextmanager
def figure(path: FilePath, width: float, height: float) -> Iterator[Any]:
    """A matplotlib figure of that many inches, saved as a PNG when the block ends. It needs no display."""
    if not can_plot():
        raise InputError(NO_MATPLOTLIB)
    from matplotlib.figure import Figure

    drawing = Figure((width, height), dpi=120, layout="constrained")
    yield drawing
    with atomic_write(path) as file:
        drawing.savefig(file, format="png")


def plot_pck(report: Mapping[str, Any], path: FilePath) -> None:
    """The curve of correct keypoints in a report from `evaluate`."""
    with figure(path, 5, 4) as drawing:
        axes, curve = drawing.subplots(), report["pck"]
        label = f"{report['options'].get('method', 'auto')}: mean error {report['mean_geodesic_error']:.2f}"
        axes.plot(curve["thresholds"], [100 * share for share in curve["shares"]], label=label)
        axes.set(
            xlim=(0, curve["thresholds"][-1]), ylim=(0, 100), xlabel="Geodesic error", ylabel="Correct keypoints, %"
        )
        axes.set_title(f"{report['benchmark']}, {len(report['pairs'])} pairs", parse_math=False)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")


def plot_validation(curve: Sequence[Mapping[str, Any]], path: FilePath) -> None:
    """The validation loss by step, and the geodesic error where the answer is known."""
    labels = {"loss": "Validation loss", "error": "Validation geodesic error x 100"}
    shown = [name for name in labels if curve[0][name] is not None]
    with figure(path, 4.5 * len(shown), 3.5) as drawing:
        for axes, name in zip(drawing.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
            axes.plot([point["step"] for point in curve], [point[name] for point in curve], marker=".")
            axes.set(xlabel="Step", ylabel=labels[name], yscale="log" if name == "loss" else "linear")
            axes.grid(alpha=0.3)
