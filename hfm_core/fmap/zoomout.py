"""Hybrid ZoomOut (Melzi et al. 2019): convert a map to and fro while both blocks grow. On NumPy or torch arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from ..basis.hybrid import HybridBasis
from .convert import embeddings, from_points
from .neighbours import nearest


def zoomout(
    source: HybridBasis,
    target: HybridBasis,
    points: Any,
    start: tuple[int, int] = (20, 10),
    steps: int = 15,
    guide: tuple[Any, Any] | None = None,
    landmarks: Any = None,
    report: Callable[[float], None] | None = None,
) -> Any:
    """(n_target,) source vertices, `points` refined in `steps` searches, from the split `start` to the whole basis.

    `guide` holds (n_source, d) and (n_target, d) coordinates that join every search, such as features; a length of 1
    weighs as much as the basis. The (k, 2) `landmarks`, source and target vertices, hold throughout.
    """
    xp = array_namespace(source.mass)
    sizes = growth(start, source.split, steps)
    for step, split in enumerate(sizes):
        one, two = source.leading(*split), target.leading(*split)
        among, queries = embeddings(one, two, from_points(one, two, points))
        if guide is not None:
            length = sum(split) ** 0.5  # of a typical row of an orthonormal basis, at unit area
            among, queries = (
                xp.concat([among, length * guide[0]], axis=1),
                xp.concat([queries, length * guide[1]], axis=1),
            )
        points = nearest(among, queries)
        if landmarks is not None:
            points[landmarks[:, 1]] = landmarks[:, 0]
        if report:
            report((step + 1) / len(sizes))
    return points


def growth(start: tuple[int, int], end: tuple[int, int], steps: int) -> list[tuple[int, int]]:
    """Up to `steps` different splits, evenly spaced, the last of which is `end`."""
    splits = np.rint(np.linspace(end, np.minimum(start, end), steps)).astype(int)[::-1]
    return list(dict.fromkeys((int(laplace), int(elastic)) for laplace, elastic in splits if laplace + elastic))
