"""The result of a match."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError


@dataclass(frozen=True, eq=False)
class Correspondence:
    """A point on the source for each of the target's n vertices."""

    face: np.ndarray  # (n,) row of the source's faces
    barycentric: np.ndarray  # (n, 3)
    confidence: np.ndarray  # (n,) 0 to 1
    warnings: list[str]
    _corners: np.ndarray  # (n, 3) the source vertices of `face`
    _source_count: int  # vertices of the source

    @property
    def vertex(self) -> np.ndarray:
        """(n,) the source vertex nearest to each point, among its face's corners."""
        return self._corners[np.arange(len(self.face)), self.barycentric.argmax(axis=1)]

    def pull(self, values: ArrayLike) -> np.ndarray:
        """Per-vertex values of the source (n_source, ...), on the target. Only floats are blended."""
        values = np.asarray(values)
        if values.shape[:1] != (self._source_count,):
            raise InputError(f"Give one value for each of the source's {self._source_count} vertices.")
        if values.dtype.kind not in "fc":
            return values[self.vertex]
        return np.einsum("nc,nc...->n...", self.barycentric, values[self._corners])
