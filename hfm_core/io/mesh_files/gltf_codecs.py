"""The two compressions of glTF geometry, Draco and meshopt. Their decoders are the extra "gltf"."""

from importlib import import_module
from typing import Any

import numpy as np

from .parsing import Unreadable

DRACO = "KHR_draco_mesh_compression"
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")


def decode_draco(data: bytes) -> dict[int | None, np.ndarray]:
    """The (n, width) attributes by their ids, and under None the (3m, 1) indices."""
    decoder = _decoder("DracoPy", "Draco")
    try:
        mesh = decoder.decode(data)
        return {each["unique_id"]: each["data"] for each in mesh.attributes} | {None: mesh.faces.reshape(-1, 1)}
    except MemoryError:
        raise
    except Exception as error:  # the decoder's own errors have no common base
        raise Unreadable("its Draco data is damaged") from error


def decode_meshopt(data: bytes, layout: dict[str, Any]) -> bytes:
    """A buffer view's plain bytes. `layout` is the extension's object on it."""
    decoder = _decoder("meshopt", "meshopt")
    try:
        rows = decoder.decode_gltf_buffer(
            data, layout["count"], layout["byteStride"], layout["mode"], layout.get("filter")
        )
    except (RuntimeError, ValueError) as error:
        raise Unreadable("its meshopt data is damaged") from error
    return bytes(rows.tobytes())


def _decoder(module: str, name: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        cause = f'its {name} compression needs the extra "gltf"'
        raise Unreadable(cause, f"Install it with: pip install {module}") from None
