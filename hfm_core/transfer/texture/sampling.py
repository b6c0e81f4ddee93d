"""Reading images as Blender's Image Texture node does."""

import numpy as np

from ..records import FIRST_TILE, Layer


def sample(layer: Layer, face: np.ndarray, barycentric: np.ndarray, srgb: bool) -> np.ndarray:
    """(k, 4) float32 colours at points of the layer's mesh, encoded as sRGB or not."""
    uv = np.einsum("kc,kcd->kd", barycentric, layer.uv[face]) @ layer.transform[:, :2].T + layer.transform[:, 2]
    uv = np.nan_to_num(uv, copy=False).clip(-1e6, 1e6)
    if layer.tiles[0][0] == 0:
        colours = _read(layer.tiles[0][1], uv, layer.extension, layer.nearest)
    else:
        # A point on the rim of a tile belongs with the rest of its face.
        middle = layer.uv[face].mean(axis=1) @ layer.transform[:, :2].T + layer.transform[:, 2]
        cell = np.floor(uv + 1e-4 * (middle - uv))
        colours = np.zeros((len(uv), 4), np.float32)
        for number, pixels in layer.tiles:
            inside = (cell == divmod(number - FIRST_TILE, 10)[::-1]).all(axis=1)
            colours[inside] = _read(pixels, (uv - cell)[inside], "EXTEND", layer.nearest)
    if layer.srgb != srgb:
        colours[:, :3] = encoded(colours[:, :3]) if srgb else _decoded(colours[:, :3])
    return colours


def _read(pixels: np.ndarray, uv: np.ndarray, extension: str, nearest: bool) -> np.ndarray:
    height, width = pixels.shape[:2]
    flat = pixels.reshape(-1, 4)
    x, y = uv[:, 0] * width - 0.5, uv[:, 1] * height - 0.5

    def at(column: np.ndarray, row: np.ndarray) -> np.ndarray:
        return flat.take(row * width + column, axis=0).astype(np.float32)

    if nearest:
        colours = at(_wrapped(np.floor(x + 0.5), width, extension), _wrapped(np.floor(y + 0.5), height, extension))
    else:
        left, right = (_wrapped(np.floor(x) + step, width, extension) for step in (0, 1))
        across, along = ((each - np.floor(each)).astype(np.float32)[:, None] for each in (x, y))
        rows = (_wrapped(np.floor(y) + step, height, extension) for step in (0, 1))
        below, above = (at(left, row) * (1 - across) + at(right, row) * across for row in rows)
        colours = below * (1 - along) + above * along
    if extension == "CLIP":
        colours[(np.abs(uv - 0.5) > 0.5 + 1e-6).any(axis=1)] = 0
    return colours / np.float32(255) if pixels.dtype == np.uint8 else colours


def _wrapped(position: np.ndarray, size: int, extension: str) -> np.ndarray:
    index = position.astype(np.int64)
    if extension == "REPEAT":
        return index % size
    if extension == "MIRROR":
        index %= 2 * size
        return np.minimum(index, 2 * size - 1 - index)
    return index.clip(0, size - 1)


def encoded(linear: np.ndarray) -> np.ndarray:
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear.clip(0) ** (1 / 2.4) - 0.055)


def _decoded(srgb: np.ndarray) -> np.ndarray:
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb.clip(0) + 0.055) / 1.055) ** 2.4)
