"""The result of a match, and its file. NumPy only, so that Blender's own process can import it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .geometry.mesh import Mesh
from .io.storage import FilePath, read_arrays, write_arrays

DOUBTFUL = 0.3  # the confidence under which a vertex is likely wrong, or has no counterpart
UNFAMILIAR = "The built-in model does not know this kind of shape. An image model can give a second opinion."
PLACEMENTS = ("auto", "in-place", "same-facing", "any")
_KIND, _VERSION = "map", 2
_SIDES = ("source", "target")
_LARGEST = float(np.finfo(np.float32).max)


class NamedMesh(NamedTuple):
    """A mesh as a map remembers it."""

    mesh: Mesh
    parts: tuple[tuple[str, int], ...] = ()  # the name and the vertex count of each object, in order; none if unknown
    name: str = ""  # of its file, or of its first object


@dataclass(frozen=True, eq=False)
class Correspondence:
    """A point on the source for each of the target's n vertices."""

    face: np.ndarray  # (n,) row of the source's faces
    barycentric: np.ndarray  # (n, 3)
    confidence: np.ndarray  # (n,) 0 to 1
    warnings: list[str]
    _corners: np.ndarray  # (n, 3) the source vertices of `face`
    _source_count: int  # vertices of the source
    _meshes: tuple[NamedMesh, NamedMesh] | None = None  # the source and the target; version 1 files have neither
    _marked: Mapping[str, np.ndarray] = field(default_factory=dict)  # as in `SurfaceMap`; files do not hold it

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


class Record(NamedTuple):
    """What a batch keeps in a map file beside the map."""

    fields: Mapping[str, Any]
    pictures: Mapping[str, bytes]


def write_map(path: FilePath, found: Correspondence, record: Record | None = None) -> None:
    arrays = {
        "face": found.face.astype(np.int32),
        "barycentric": found.barycentric,
        "confidence": found.confidence,
        "corners": found._corners.astype(np.int32),
    }
    meta: dict[str, Any] = {"source_vertices": int(found._source_count), "warnings": list(found.warnings)}
    for side, (mesh, parts, name) in zip(_SIDES, found._meshes or (), strict=False):
        arrays[f"{side}_points"] = mesh.vertices.clip(-_LARGEST, _LARGEST).astype(np.float32)
        arrays[f"{side}_faces"] = mesh.faces.astype(np.int32)
        meta[side] = {"name": name, "parts": parts}
    if record:
        meta["batch"] = dict(record.fields)
        arrays |= {f"picture_{name}": np.frombuffer(data, np.uint8) for name, data in record.pictures.items()}
    # Deflating takes twenty times as long as writing, and gains little on floats.
    write_arrays(path, _KIND, _VERSION if found._meshes else 1, arrays, meta, compress=False)


def read_map(path: FilePath) -> tuple[Correspondence, Record]:
    arrays, meta = read_arrays(path, _KIND, _VERSION)
    try:
        face, corners = (arrays[name].astype(np.int64, casting="safe") for name in ("face", "corners"))
        meshes = (
            (_named_mesh(arrays, meta, "source"), _named_mesh(arrays, meta, "target")) if "source" in meta else None
        )
        weights, confidence = arrays["barycentric"], arrays["confidence"]
        found = Correspondence(face, weights, confidence, meta["warnings"], corners, meta["source_vertices"], meshes)
        if _is_sound(found) and (not meshes or _fits(found, meshes[0].mesh, meshes[1].mesh)):
            names = [name for name in arrays if name.startswith("picture_")]
            pictures = {name.removeprefix("picture_"): arrays[name].tobytes() for name in names}
            return found, Record(dict(meta.get("batch", {"job": meta.get("job")})), pictures)
    except (LookupError, TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"The map file {path} is damaged: it does not hold a whole map. Match again.")


def _named_mesh(arrays: dict[str, np.ndarray], meta: dict[str, Any], side: str) -> NamedMesh:
    vertices = arrays[f"{side}_points"].astype(float, casting="safe")
    faces = arrays[f"{side}_faces"].astype(np.int64, casting="safe")
    parts = tuple((str(name), int(count)) for name, count in meta[side]["parts"])
    if not (
        vertices.shape[1:] == faces.shape[1:] == (3,)
        and np.isfinite(vertices).all()
        and 0 <= faces.min() <= faces.max() < len(vertices)
        and (not parts or sum(count for _, count in parts) == len(vertices))
    ):
        raise ValueError("not a mesh")
    return NamedMesh(Mesh(vertices, faces), parts, str(meta[side]["name"]))


def _fits(found: Correspondence, source: Mesh, target: Mesh) -> bool:
    counts = len(source.vertices), len(target.vertices)
    return counts == (found._source_count, len(found.face)) and np.array_equal(source.faces[found.face], found._corners)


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
