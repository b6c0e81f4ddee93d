"""Dense steps of geometry that move to a graphics card while a match has one. They take and return NumPy arrays."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_SCORES = 30_000_000  # held at once: enough to keep a card busy, in 120 MB

Put = Callable[[np.ndarray], Any]  # from a NumPy array to a torch tensor of float32

card: ContextVar[Put | None] = ContextVar("card", default=None)


@contextmanager
def offloading(put: Put | None) -> Iterator[None]:
    token = card.set(put)
    try:
        yield
    finally:
        card.reset(token)


def squared_on_card(put: Put, matrices: np.ndarray, times: int) -> np.ndarray:
    """(n, d, d) matrices, each squared so many times, up to its scale."""
    powers = put(matrices)
    for _ in range(times):
        powers = powers @ powers
        powers = powers / powers.abs().amax(dim=(1, 2), keepdim=True)
    return powers.cpu().numpy().astype(float)


def nearest_on_card(put: Put, points: np.ndarray, queries: np.ndarray, count: int) -> np.ndarray:
    """(q, count) the rows of the (n, d) points nearest to each query, by comparing all with all."""
    centre = points.mean(axis=0)  # far from the origin, float32 would lose the differences
    there, here = put(points - centre), put(queries - centre)
    half_squares = (there * there).sum(dim=1) / 2
    chunks = here.split(max(_SCORES // len(points), 1))
    return np.concatenate([(chunk @ there.T - half_squares).topk(count).indices.cpu().numpy() for chunk in chunks])
