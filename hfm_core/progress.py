"""How long work tells its caller how far it is."""

from collections.abc import Callable

Progress = Callable[[float, str], None]


def silent(fraction: float, stage: str) -> None:
    """The progress callback of a caller who gave none."""


def within(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that takes the whole from one fraction to another."""
    return lambda fraction, stage: progress(start + fraction * (end - start), stage)


def portion(progress: Progress, index: int, count: int) -> Progress:
    """The callback for one of several equal steps."""
    return within(progress, index / count, (index + 1) / count)
