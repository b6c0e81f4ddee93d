"""The container of a glTF 2 file: its JSON, its buffers, and the arrays that accessors cut from them."""

import base64
import json
import struct
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO
from urllib.parse import quote, unquote

import numpy as np

from ..text import excerpt
from .gltf_codecs import DRACO, MESHOPT, decode_draco, decode_meshopt
from .parsing import Unreadable, check_bytes

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_MAX_JSON_VALUES = 5_000_000


class Document:
    """Malformed JSON raises Python's own errors, which `gltf.document` turns into one refusal."""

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
        self._buffers: dict[int, memoryview] = {}
        self._decoded: dict[int, memoryview] = {}  # by buffer view
        self._draco: dict[int, tuple[int, int | None]] = {}  # of an accessor: its buffer view, and its id in there
        self._draco_arrays: dict[int, dict[int | None, np.ndarray]] = {}  # by buffer view
        self._unpacked = 0

    @property
    def needs_meshopt(self) -> bool:
        """A file that only offers the compression has the plain data too."""
        return any(name in self.json.get("extensionsRequired", ()) for name in MESHOPT)

    def unpack(self, primitive: dict[str, Any]) -> None:
        """Give a primitive that only Draco holds accessors of its own, which `array` decodes on demand."""
        packed, attributes = primitive.get("extensions", {}).pop(DRACO, None), primitive["attributes"]
        if packed is None or "bufferView" in self.item("accessors", attributes["POSITION"]):
            return

        def accessor(fields: dict[str, Any], key: int | None) -> int:
            self._draco[len(self.json["accessors"])] = _natural(packed["bufferView"]), key
            self.json["accessors"].append(dict(fields))
            return len(self.json["accessors"]) - 1

        for name, key in packed["attributes"].items():
            attributes[name] = accessor(self.item("accessors", attributes[name]), _natural(key))
        count = self.count(primitive.get("indices", attributes["POSITION"]))
        primitive |= {"indices": accessor({"componentType": 5125, "type": "SCALAR", "count": count}, None), "mode": 4}

    def write_without_meshopt(self, path: Path) -> None:
        """The same document as a .gltf and a .bin file, for an importer that lacks the decoder."""
        views = []
        with open(path.with_suffix(".bin"), "wb") as file:
            for index, view in enumerate(self.json["bufferViews"]):
                data = self._view_bytes(index)
                views.append(view | {"buffer": 0, "byteOffset": file.tell(), "byteLength": len(data), "extensions": {}})
                file.write(bytes(data) + bytes(-len(data) % 4))
            plain = {"bufferViews": views, "buffers": [{"uri": quote(Path(file.name).name), "byteLength": file.tell()}]}
        for key in ("extensionsUsed", "extensionsRequired"):
            plain[key] = [name for name in self.json.get(key, ()) if name not in MESHOPT]
        for image in self.json.get("images", ()):
            if not image.get("uri", "data:").startswith("data:"):
                image["uri"] = quote((self._folder.resolve() / unquote(image["uri"])).as_posix())
        path.write_text(json.dumps(self.json | plain))

    def linked_files(self) -> list[str]:
        """The paths of the buffers and images that are not embedded."""
        uris = [each.get("uri", "data:") for kind in ("buffers", "images") for each in self.json.get(kind, ())]
        return [str(self._folder / unquote(uri)) for uri in uris if not uri.startswith("data:")]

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
        if index in self._draco:
            values = self._from_draco(*self._draco[index])
            values = values.reshape(len(values), width).astype(dtype if values.dtype.kind != "f" else np.float32)
            accessor["count"] = len(values)  # exporters state the count from before Draco split any vertex
        elif "bufferView" in accessor:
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
        if accessor.get("normalized") and values.dtype.kind in "iu":
            return np.maximum(values / np.iinfo(dtype).max, -1)
        return values

    def _spend(self, size: int) -> None:
        """Many accessors may name the same bytes, so the limit is on all that is read, not on the file."""
        self._unpacked += size
        check_bytes(self._unpacked)

    def _view(self, place: dict[str, Any], count: int, width: int, dtype: np.dtype) -> np.ndarray:
        view, data = self.item("bufferViews", place["bufferView"]), self._view_bytes(place["bufferView"])
        row = width * dtype.itemsize
        offset, stride = _natural(place.get("byteOffset", 0)), _natural(view.get("byteStride", 0)) or row
        if stride < row or offset + stride * (count - 1) + row > len(data):
            raise Unreadable("an array runs past the end of its data, so the file is truncated or damaged")
        return np.ndarray((count, width), dtype, data, offset, (stride, dtype.itemsize))

    def _view_bytes(self, index: Any) -> memoryview:
        view = self.item("bufferViews", index)
        packed = [view["extensions"][name] for name in MESHOPT if name in view.get("extensions", ())]
        if not (packed and self.needs_meshopt):
            return self._slice(view)
        if index not in self._decoded:
            self._spend(_natural(packed[0]["count"]) * _natural(packed[0]["byteStride"]))
            self._decoded[index] = memoryview(decode_meshopt(bytes(self._slice(packed[0])), packed[0]))
        return self._decoded[index]

    def _from_draco(self, view: int, key: int | None) -> np.ndarray:
        if view not in self._draco_arrays:
            self._draco_arrays[view] = decode_draco(bytes(self._view_bytes(view)))
        self._spend(self._draco_arrays[view][key].nbytes)
        return self._draco_arrays[view][key]

    def _slice(self, view: dict[str, Any]) -> memoryview:
        start = _natural(view.get("byteOffset", 0))
        return self._buffer(view["buffer"])[start : start + _natural(view["byteLength"])]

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
