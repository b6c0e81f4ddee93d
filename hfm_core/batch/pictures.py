"""Small pictures of a map, for the report."""

import struct
import zlib

import numpy as np

from ..correspondence import Correspondence
from ..geometry.axes import up_rotation
from ..geometry.mesh import Mesh, vertex_normals
from ..transfer.texture.checker import checker, grid_places, ramp
from ..vision.render import camera, render
from .pairs import MeshFile

WIDTH, HEIGHT = 220, 260
_VIEWS = {"front": camera(20, 10), "back": camera(200, 10)}  # a little from the side, or a fish would be a dot
_LEVELS = 32  # of each channel; more only makes the page larger


def map_pictures(source: MeshFile, target: MeshFile, found: Correspondence | None = None) -> dict[str, bytes]:
    """PNG files by caption: the source's checker on the target, and the confidence. With no map, the two are one."""
    there, here = (Mesh(each.mesh.vertices @ up_rotation(each.up).T, each.mesh.faces) for each in (source, target))
    carried = np.hstack([grid_places(there), vertex_normals(there)])
    views = {name: render(here, axes, WIDTH, HEIGHT) for name, axes in _VIEWS.items()}
    carried = found.pull(carried) if found else carried
    colours = {f"checker, {name}": (view, checker(*np.hsplit(view.shown(carried), 2))) for name, view in views.items()}
    if found:
        for name, view in views.items():
            colours[f"confidence, {name}"] = view, ramp(view.shown(found.confidence[:, None])[:, 0])
    return {caption: _png(view.picture(colour)) for caption, (view, colour) in colours.items()}


def _png(picture: np.ndarray) -> bytes:
    def chunk(content: bytes) -> bytes:
        return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))

    height, width, _ = picture.shape
    rows = (np.rint(picture.clip(0, 1) * _LEVELS) * 255 / _LEVELS).astype(np.uint8).reshape(height, -1)
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
    content = b"IDAT" + zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes())  # each row starts with its filter: none
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, (header, content, b"IEND")))
