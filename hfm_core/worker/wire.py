"""Messages between Blender and its child process: JSON, followed by the raw bytes of any arrays in it.

Nothing in a message is ever run, and the only classes that it can name are those in `RECORDS`.
"""

import json
import os
from typing import IO, Any

import numpy as np

from ..correspondence import NamedMesh
from ..geometry.mesh import Mesh
from ..geometry.surface_map import SurfaceMap
from ..transfer.records import Channel, Layer, Limbs, Polygons, Rows

RECORDS: dict[str, Any] = {
    record.__name__: record for record in (Channel, Layer, Limbs, Mesh, NamedMesh, Polygons, Rows, SurfaceMap)
}
_PREFIX = 8  # bytes that hold the length of the JSON


def send(stream: IO[bytes], message: Any) -> None:
    """Write plain values, arrays and records, nested at will. Any other type raises before a byte is out."""
    arrays: dict[int, np.ndarray] = {}
    text = json.dumps(_packed(message, arrays)).encode()
    _write(stream, len(text).to_bytes(_PREFIX, "little") + text)
    for array in arrays.values():
        _write(stream, np.ascontiguousarray(array).reshape(-1).view(np.uint8))
    stream.flush()


def receive(stream: IO[bytes]) -> Any:
    """The next message; EOFError when the other side has gone."""
    length = int.from_bytes(_read(stream, (_PREFIX,), "u1").tobytes(), "little")
    return _unpacked(json.loads(_read(stream, (length,), "u1").tobytes()), stream, {})


def _packed(value: Any, arrays: dict[int, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            raise TypeError(f"an array of {value.dtype} holds something other than numbers")
        arrays[id(value)] = value  # an image that several materials share travels once
        return ["array", [id(value), value.shape, value.dtype.str]]
    if isinstance(value, dict):
        return ["dict", {key: _packed(item, arrays) for key, item in value.items()}]
    if isinstance(value, list | tuple):
        name = type(value).__name__
        kind = name if name in RECORDS else "list" if isinstance(value, list) else "tuple"
        return [kind, [_packed(item, arrays) for item in value]]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, stream: IO[bytes], arrays: dict[int, np.ndarray]) -> Any:
    if not isinstance(value, list):
        return value
    kind, content = value
    if kind == "array":
        key, shape, dtype = content
        if key not in arrays:
            arrays[key] = _read(stream, shape, dtype)
        return arrays[key]
    if kind == "dict":
        return {key: _unpacked(item, stream, arrays) for key, item in content.items()}
    items = [_unpacked(item, stream, arrays) for item in content]
    return items if kind == "list" else tuple(items) if kind == "tuple" else RECORDS[kind](*items)


def _write(stream: IO[bytes], block: Any) -> None:
    rest = memoryview(block)
    while len(rest):
        rest = rest[stream.write(rest) :]


def _read(stream: Any, shape: tuple[int, ...], dtype: str) -> np.ndarray:
    array = np.empty(shape, dtype)
    rest = array.reshape(-1).view(np.uint8).data
    while len(rest):
        count = stream.readinto(rest)
        if not count:
            raise EOFError
        rest = rest[count:]
    return array
