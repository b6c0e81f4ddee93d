"""Progress bars, on the standard error stream."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..io.text import printable

_FORMAT = "{percentage:3.0f}%|{bar:24}| {elapsed} {desc}"


@contextmanager
def progress_bar(quiet: bool = False) -> Iterator[Callable[[float, str], None]]:
    """A (fraction, stage) callback that draws a bar, or in a log, a line for each stage.

    Nothing shows until the work has advanced, so that refused input gives its one line alone.
    """
    bar: tqdm | None = None
    last_stage = None

    def report(fraction: float, stage: str) -> None:
        nonlocal bar, last_stage
        if quiet or fraction <= 0:
            return
        fraction, stage = min(fraction, 1), printable(stage)
        if sys.stderr.isatty():
            if bar is None:
                bar = tqdm(total=1, leave=False, bar_format=_FORMAT, dynamic_ncols=True)
            bar.n = fraction
            bar.set_description_str(stage)
        elif stage != last_stage:
            print(f"{fraction:4.0%} {stage}", file=sys.stderr, flush=True)
        last_stage = stage

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
