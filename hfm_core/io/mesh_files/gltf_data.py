"""The container of a glTF 2 file: its JSON, its buffers, and the arrays that accessors cut from them."""

import base64
import json
import re
import struct
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO
from urllib.parse import unquote

import numpy as np

from ..text import excerpt
from .parsing import Unreadable, check_bytes

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_GEOMETRY_EXTENSION = re.compile("draco|meshopt|instancing")
_MAX_JSON_VALUES = 5_000_000


class Document:
    """Malformed JSON raises Python's own errors, which `read_gltf` turns into one refusal."""

    def __init__(self, file: BinaryIO) -> None:
        self._folder = Path(file.name).parent
        text, self._embedded = _chunks(file.read())
        if text.count(b",") > _MAX_JSON_VALUES:  # parsed, a value takes many times its text
            raise Unreadable(f"its JSON is past the limit of {_MAX_JSON_VALUES:,} values", "Export the mesh alone")
        try:
            self.json: dict[str, Any] = json.loads(text)
            version = str(self.json["asset"]["version"])
        except (ValueError, LookupError, TypeError, RecursionError):
            raise Unreadable("it is truncated, or not a glTF file") from None
        if not version.startswith("2"):
            raise Unreadable(f"it is glTF version {excerpt(version)}", "Export it as glTF 2.0")
        for extension in self.json.get("extensionsRequired", ()):
            if _GEOMETRY_EXTENSION.search(extension):
                raise Unreadable(f"it needs {excerpt(extension)}", "Export it without compression or GPU instances")
        self._buffers: dict[int, memoryview] = {}
        self._unpacked = 0

    def item(self, kind: str, index: Any) -> dict[str, Any]:
        """An entry of one of the top-level lists."""
        if _natural(index) >= len(self.json.get(kind, ())):
            raise Unreadable(f"it refers to entry {index} of its {kind}, which is missing")
        return self.json[kind][index]

    def count(self, accessor: Any) -> int:
        return _natural(self.item("accessors", accessor)["count"])

    def array(self, index: Any, width: int, zero_rows: int = 0) -> np.ndarray:
        """(count, width) an accessor's values. One with no data of its own is zeros, of `zero_rows` rows at most."""
        accessor, count = self.item("accessors", index), self.count(index)
        dtype = np.dtype(_TYPES[accessor["componentType"]])
        if _WIDTHS[accessor["type"]] != width:
            raise ValueError("wrong accessor type")
        self._spend(count * width * dtype.itemsize)
        if "bufferView" in accessor:
            values = self._view(accessor, count, width, dtype)
        elif count <= zero_rows:
            values = np.zeros((count, width), dtype)
        else:
            raise Unreadable(f"its accessor {index} holds no data")
        if sparse := accessor.get("sparse"):
            changed, index_type = _natural(sparse["count"]), np.dtype(_TYPES[sparse["indices"]["componentType"]])
            values = values.copy()
            rows = self._view(sparse["indices"], changed, 1, index_type)[:, 0]
            values[rows] = self._view(sparse["values"], changed, width, dtype)
        if accessor.get("normalized") and dtype.kind in "iu":
            return np.maximum(values / np.iinfo(dtype).max, -1)
        return values

    def _spend(self, size: int) -> None:
        """Many accessors may name the same bytes, so the limit is on all that is read, not on the file."""
        self._unpacked += size
        check_bytes(self._unpacked)

    def _view(self, place: dict[str, Any], count: int, width: int, dtype: np.dtype) -> np.ndarray:
        view = self.item("bufferViews", place["bufferView"])
        start, row = _natural(view.get("byteOffset", 0)), width * dtype.itemsize
        data = self._buffer(view["buffer"])[start : start + _natural(view["byteLength"])]
        offset, stride = _natural(place.get("byteOffset", 0)), _natural(view.get("byteStride", 0)) or row
        if stride < row or offset + stride * (count - 1) + row > len(data):
            raise Unreadable("an array runs past the end of its data, so the file is truncated or damaged")
        return np.ndarray((count, width), dtype, data, offset, (stride, dtype.itemsize))

    def _buffer(self, index: Any) -> memoryview:
        buffer = self.item("buffers", index)
        if index not in self._buffers:
            uri, length = buffer.get("uri"), _natural(buffer["byteLength"])
            if uri is None:
                data = self._embedded
            elif uri.startswith("data:"):
                data = memoryview(base64.b64decode(uri.partition(",")[2]))
            else:
                data = memoryview(self._side_file(unquote(uri), length))
            if len(data) < length:
                raise Unreadable(f"its buffer is truncated to {len(data):,} of {length:,} bytes")
            self._buffers[index] = data
        return self._buffers[index]

    def _side_file(self, name: str, length: int) -> bytes:
        # A downloaded model must not be able to name the network, or the user's other files.
        parts = PureWindowsPath(name)
        if parts.anchor or ":" in name or ".." in parts.parts:
            raise Unreadable(f"its buffer {excerpt(name)} lies outside its folder", "Export it as one .glb file")
        path = self._folder.joinpath(*parts.parts)
        if not path.is_file():
            raise Unreadable(f"its buffer {excerpt(name)} is missing", "Put that file beside it, or export a .glb")
        length = min(length, path.stat().st_size)
        self._spend(length)
        with open(path, "rb") as file:
            return file.read(length)


def _chunks(data: bytes) -> tuple[bytes, memoryview]:
    """The JSON, and the binary chunk that a .glb file has after it."""
    if not data.startswith(b"glTF"):
        return data, memoryview(b"")
    if len(data) < 20 or struct.unpack_from("<I", data, 8)[0] > len(data):
        raise Unreadable(f"it is truncated after {len(data):,} bytes")
    version, _, length = struct.unpack_from("<III", data, 4)
    if version != 2:
        raise Unreadable(f"it is glTF version {version}", "Export it as glTF 2.0")
    rest = memoryview(data)[20 + length :]
    return data[20 : 20 + length], rest[8:] if bytes(rest[4:8]) == b"BIN\0" else rest[:0]


def _natural(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError("not a count or an index")
    return value
