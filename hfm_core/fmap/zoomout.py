"""Hybrid ZoomOut (Melzi et al. 2019): convert a map to and fro while both blocks grow. On NumPy or torch arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..basis.hybrid import HybridBasis
from .convert import from_pairs, to_points


def zoomout(
    source: HybridBasis,
    target: HybridBasis,
    points: Any,
    start: tuple[int, int] = (20, 10),
    steps: int = 15,
    descriptors: tuple[Any, Any] | None = None,
    landmarks: Any = None,
    report: Callable[[float], None] | None = None,
) -> Any:
    """(n_target,) source vertices, `points` refined in `steps` searches, from the split `start` to the whole basis.

    `descriptors` join every search, as in `to_points`. The (k, 2) source and target `landmarks` hold throughout.
    """
    sizes = growth(start, source.split, steps)
    for step, split in enumerate(sizes):
        one, two = source.leading(*split), target.leading(*split)
        points = to_points(one, two, from_pairs(one, two, points), descriptors)
        if landmarks is not None:
            points[landmarks[:, 1]] = landmarks[:, 0]
        if report:
            report((step + 1) / len(sizes))
    return points


def growth(start: tuple[int, int], end: tuple[int, int], steps: int) -> list[tuple[int, int]]:
    """Up to `steps` different splits, evenly spaced, the last of which is `end`."""
    splits = np.rint(np.linspace(end, np.minimum(start, end), steps)).astype(int)[::-1]
    return list(dict.fromkeys((int(laplace), int(elastic)) for laplace, elastic in splits if laplace + elastic))
