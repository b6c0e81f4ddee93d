"""The result of a match, and its file. NumPy only, so that Blender's own process can import it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .io.storage import FilePath, read_arrays, write_arrays

DOUBTFUL = 0.3  # the confidence under which a vertex is likely wrong, or has no counterpart
_KIND, _VERSION = "map", 1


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

    def save(self, path: FilePath) -> None:
        """Write the map under exactly this name, whole or not at all. `load_map` reads it."""
        write_map(path, self)


def load_map(path: FilePath) -> Correspondence:
    """A map that `save`, `hfm match` or `hfm batch` wrote."""
    return read_map(path)[0]


def write_map(path: FilePath, found: Correspondence, job: str = "") -> None:
    """`job` is a fingerprint of the meshes and options, by which a batch knows its finished work."""
    arrays = {
        "face": found.face.astype(np.int32),
        "barycentric": found.barycentric,
        "confidence": found.confidence,
        "corners": found._corners.astype(np.int32),
    }
    meta = {"source_vertices": int(found._source_count), "warnings": list(found.warnings), "job": job}
    write_arrays(path, _KIND, _VERSION, arrays, meta)


def read_map(path: FilePath) -> tuple[Correspondence, str]:
    """The map and its job."""
    arrays, meta = read_arrays(path, _KIND, _VERSION)
    try:
        face, corners = (arrays[name].astype(np.int64, casting="safe") for name in ("face", "corners"))
        found = Correspondence(
            face, arrays["barycentric"], arrays["confidence"], meta["warnings"], corners, meta["source_vertices"]
        )
        if _is_sound(found):
            return found, str(meta.get("job", ""))
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"The map file {path} is damaged: it does not hold a whole map. Match again.")


def _is_sound(found: Correspondence) -> bool:
    count, weights, confidence = len(found.face), found.barycentric, found.confidence
    return bool(
        found.face.shape == confidence.shape == (count,)
        and weights.shape == found._corners.shape == (count, 3)
        and weights.dtype.kind == confidence.dtype.kind == "f"
        and isinstance(found._source_count, int)
        and isinstance(found.warnings, list)
        and all(isinstance(warning, str) for warning in found.warnings)
        and found.face.min() >= 0
        and 0 <= found._corners.min() <= found._corners.max() < found._source_count
        and -1e-3 < weights.min() <= weights.max() < 1 + 1e-3
        and np.abs(weights.sum(axis=1) - 1).max() < 1e-3
        and -1e-3 < confidence.min() <= confidence.max() < 1 + 1e-3
    )
