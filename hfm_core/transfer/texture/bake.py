"""Baking the source's images into the target's UV layout, texel by texel."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import distance_transform_edt

from ...correspondence import DOUBTFUL
from ...geometry.mesh import interpolate
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import dot, unit
from ...progress import Progress, silent
from ..interpolation import DenseMap
from ..records import Channel, Layer
from ..tears import torn_faces
from .raster import Raster, tile_numbers, uv_areas
from .sampling import sample

_TEXELS = 1 << 15  # at a time: small enough for the processor's cache
_FLAT = (0.5, 0.5, 1.0, 1.0)


def bake(
    mapping: SurfaceMap,
    channels: list[Channel],
    materials: tuple[np.ndarray, np.ndarray],
    triangles: np.ndarray,
    uv: np.ndarray,
    factor: np.ndarray,
    tiles: list[int],
    size: tuple[int, int],
    margin: int,
    progress: Progress = silent,
) -> tuple[list[list[np.ndarray]], float]:
    """For each channel, the (height, width, 4) pixels of each of the `tiles` that `raster.layout_tiles` named; and
    the share of the drawn texels that came from doubtful places: of low confidence, or on a face that the map tears.

    `materials` holds the material of every triangle of the source and of the target. `triangles` are the k rows of the
    target to draw and `uv` their (k, 3, 2) layout. `factor` is each target vertex's share of the new colour.
    """
    dense, uv = DenseMap(mapping), uv.astype(float)
    images: list[list[np.ndarray]] = [[] for _ in channels]
    torn, drawn, doubtful = torn_faces(mapping), 0, 0
    for done, tile in enumerate(tiles):
        inside = tile_numbers(uv) == tile if tile else np.ones(len(uv), bool)
        layout = uv[inside] - np.floor(uv[inside].mean(axis=1, keepdims=True))
        raster, painter = Raster(layout, *size), _Painter(dense, materials, factor, triangles[inside], layout)
        covered = np.flatnonzero(raster.triangle >= 0)
        pixels = [np.zeros((raster.triangle.size, 4), np.float32 if each.floats else np.uint8) for each in channels]
        painted = np.zeros((len(channels), raster.triangle.size), bool)
        for start in range(0, len(covered), _TEXELS):
            progress((done + start / len(covered)) / len(tiles), "Baking")
            texels = covered[start : start + _TEXELS]
            local, barycentric = raster.points(texels)
            rows = painter.triangles[local]
            sure = interpolate(mapping.confidence[:, None], mapping.target.faces[rows], barycentric)[:, 0]
            drawn, doubtful = drawn + len(texels), doubtful + int(((sure < DOUBTFUL) | torn[rows]).sum())
            for index, (colours, known) in enumerate(painter.colours(channels, local, barycentric)):
                pixels[index][texels] = colours if channels[index].floats else np.rint(colours.clip(0, 1) * 255)
                painted[index, texels] = known
        grow = _grower(raster.triangle >= 0, margin)
        for image, channel, texture, known in zip(images, channels, pixels, painted, strict=True):
            image.append(grow(texture, known, channel).reshape(size[1], size[0], 4))
    return images, doubtful / max(drawn, 1)


class _Painter:
    """The colours of points on some of the target's triangles."""

    def __init__(
        self,
        dense: DenseMap,
        materials: tuple[np.ndarray, np.ndarray],
        factor: np.ndarray,
        triangles: np.ndarray,
        layout: np.ndarray,
    ) -> None:
        self.dense, self.materials, self.factor = dense, materials, factor
        self.triangles, self.layout = triangles, layout

    def colours(
        self, channels: list[Channel], local: np.ndarray, barycentric: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each channel, the (k, 4) colours and whether the source has one there."""
        triangle = self.triangles[local]
        here, there = (triangle, barycentric), self.dense.at(triangle, barycentric)
        results = []
        for channel in channels:
            colours, known = self._side(channel, channel.layers, self.materials[0], local, *there, on_source=True)
            if channel.old:
                old, had = self._side(channel, channel.old, self.materials[1], local, *here, on_source=False)
                share = interpolate(self.factor[:, None], self.dense.mapping.target.faces[triangle], barycentric)
                colours = np.where((had & known)[:, None], old + share * (colours - old), colours)
            results.append((colours, known))
        return results

    def _side(
        self,
        channel: Channel,
        layers: list[Layer | None],
        materials: np.ndarray,
        local: np.ndarray,
        face: np.ndarray,
        barycentric: np.ndarray,
        on_source: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        colours, known = np.zeros((len(face), 4), np.float32), np.zeros(len(face), bool)
        material = materials[face]
        for index in np.flatnonzero(np.bincount(material)):
            layer, rows = layers[index], np.flatnonzero(material == index)
            if layer:
                colours[rows] = sample(layer, face[rows], barycentric[rows], channel.srgb)
                if channel.normal_map:
                    turns = self._turns(layer, face[rows], local[rows], on_source)
                    colours[rows, :2] = np.einsum("kij,kj->ki", turns, colours[rows, :2] - 0.5) + 0.5
            elif channel.normal_map:
                colours[rows] = _FLAT
            known[rows] = bool(layer) or channel.normal_map
        return colours, known

    def _turns(self, layer: Layer, face: np.ndarray, local: np.ndarray, on_source: bool) -> np.ndarray:
        """(k, 2, 2) from the tangent space of the layer's UVs to that of the new layout: a turn or a reflection."""
        source, target = self.dense.mapping[:2]
        used, inverse = np.unique(local, return_inverse=True)
        vertices = target.faces[self.triangles[used]]
        corners = target.vertices[vertices]
        axes = _tangents(corners, self.layout[used])
        if on_source:
            images = self.dense.images[vertices]
            axes = axes @ np.linalg.pinv(corners[:, 1:] - corners[:, :1]) @ (images[:, 1:] - images[:, :1])
        mesh = source if on_source else target
        faces, of_point = np.unique(face, return_inverse=True)
        old_axes = _tangents(mesh.vertices[mesh.faces[faces]], layer.uv[faces].astype(float))
        (a, b), (c, d) = np.einsum("kid,kjd->ijk", axes[inverse], old_axes[of_point])
        side = np.where(a * d < b * c, -1, 1)
        angle = np.arctan2(c - side * b, a + side * d)
        cos, sin = np.cos(angle), np.sin(angle)
        return np.array([[cos, -side * sin], [sin, side * cos]]).transpose(2, 0, 1)


def _tangents(corners: np.ndarray, uv: np.ndarray) -> np.ndarray:
    """(m, 2, 3) each triangle's unit tangent, along u, and the bitangent at right angles to it, toward v."""
    sides, steps = corners[:, 1:] - corners[:, :1], (uv[:, 1:] - uv[:, :1]) * np.sign(uv_areas(uv))[:, None, None]
    tangent = unit(steps[:, 1, 1:] * sides[:, 0] - steps[:, 0, 1:] * sides[:, 1])
    along_v = steps[:, 0, :1] * sides[:, 1] - steps[:, 1, :1] * sides[:, 0]
    return np.stack([tangent, unit(along_v - dot(along_v, tangent)[:, None] * tangent)], axis=1)


def _grower(covered: np.ndarray, margin: int) -> Callable[[np.ndarray, np.ndarray, Channel], np.ndarray]:
    """A function that extends an image's painted texels over the rest of the islands and their margin."""

    def nearest_of(texels: np.ndarray) -> np.ndarray:
        y, x = distance_transform_edt(~texels.reshape(covered.shape), return_distances=False, return_indices=True)
        return (y * covered.shape[1] + x).ravel()

    nearest, outside = nearest_of(covered), np.flatnonzero(~covered)
    steps = np.subtract(np.divmod(outside, covered.shape[1]), np.divmod(nearest[outside], covered.shape[1]))
    beyond = outside[(steps**2).sum(axis=0) > (margin + 0.5) ** 2]

    def grow(pixels: np.ndarray, painted: np.ndarray, channel: Channel) -> np.ndarray:
        whole = 1 if channel.floats else 255
        opaque = (pixels[painted, 3] >= 0.999 * whole).all()
        if painted.any():
            pixels = pixels.take(nearest if painted.sum() == covered.sum() else nearest_of(painted), axis=0)
        pixels[beyond] = np.multiply(_FLAT if channel.normal_map else (0, 0, 0, opaque), whole) + (whole > 1) / 2
        return pixels

    return grow
