"""The texels under a UV layout."""

import numpy as np

from ...geometry.scanlines import spans
from ...geometry.vectors import ranges
from ..records import FIRST_TILE

_TRIAL_SIZE = 512  # of the raster on which a layout is judged
_MOST_OVERLAP = 0.002  # of the covered texels
_MOST_COLLAPSED = 0.02  # of the surface
_LEAST_COVER = 0.002  # of a tile; less is a layout that only picks colours from a palette
_SPILL = 0.01  # past the edge of a tile, as unwrapping by hand leaves it
_ROWS = 1 << 20  # scanlines of triangles at a time, to bound memory


def uv_areas(uv: np.ndarray) -> np.ndarray:
    """(m,) signed areas of (m, 3, 2) triangles."""
    one, other = uv[:, 1] - uv[:, 0], uv[:, 2] - uv[:, 0]
    return (one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]) / 2


def layout_tiles(uv: np.ndarray, areas: np.ndarray) -> list[int]:
    """The UDIM tiles of a layout that can be baked into, [0] if one plain image serves, and [] if it needs unwrapping.

    `uv` is (m, 3, 2), and `areas` are the triangles' in space.
    """
    if not np.isfinite(uv).all():
        return []
    uv = uv.astype(float)
    cell = np.floor(uv.mean(axis=1))
    local, flat = uv - cell[:, None], np.abs(uv_areas(uv))
    if local.min() < -_SPILL or local.max() > 1 + _SPILL or flat.sum() < _LEAST_COVER:
        return []
    if areas[flat / flat.sum() < 1e-3 * areas / areas.sum()].sum() > _MOST_COLLAPSED * areas.sum():
        return []
    number = tile_numbers(uv)
    tiles = np.unique(number)
    if np.ptp(cell, axis=0).any() and (cell.min() < 0 or cell[:, 0].max() > 9 or cell[:, 1].max() > 99):
        return []
    covered = twice = 0
    for tile in tiles:
        if flat[number == tile].sum() > 1.1:
            return []
        _, row, start, stop = spans(local[number == tile] * _TRIAL_SIZE - 0.5, _TRIAL_SIZE, _TRIAL_SIZE)
        steps = [np.bincount(row * (_TRIAL_SIZE + 1) + x, minlength=(_TRIAL_SIZE + 1) ** 2) for x in (start, stop)]
        depth = np.cumsum(steps[0] - steps[1])
        covered, twice = covered + (depth > 0).sum(), twice + (depth > 1).sum()
    if twice > _MOST_OVERLAP * covered:
        return []
    return tiles.tolist() if len(tiles) > 1 else [0]


def tile_numbers(uv: np.ndarray) -> np.ndarray:
    """(m,) the UDIM tile of each (m, 3, 2) triangle."""
    return (FIRST_TILE + np.floor(uv.mean(axis=1)) @ [1, 10]).astype(int)


class Raster:
    """The triangles of one tile, given as (m, 3, 2) coordinates from 0 to 1, drawn at a size."""

    def __init__(self, uv: np.ndarray, width: int, height: int) -> None:
        points = uv * [width, height] - 0.5
        self.triangle = np.full((height, width), -1, np.int32)
        # A triangle that covers no texel's centre still claims one, or an island of such would stay blank.
        x, y = np.rint(points.mean(axis=1)).astype(int).clip(0, [width - 1, height - 1]).T
        self.triangle[y, x] = np.arange(len(uv))
        load = np.cumsum(np.ptp(points[..., 1], axis=1) + np.abs(uv_areas(points)) / 4)
        for rows in np.split(np.arange(len(uv)), np.flatnonzero(np.diff(load // _ROWS)) + 1):
            owner, row, start, stop = spans(points[rows], width, height)
            span, place = ranges(stop - start)
            self.triangle[row[span], start[span] + place] = rows[owner[span]]
        self._origin = points[:, 0]
        self._inverse = np.linalg.pinv(points[:, 1:] - points[:, :1])

    def points(self, texels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (k,) triangles and (k, 3) barycentric coordinates at covered texels, given by their flat indices."""
        triangle = self.triangle.ravel()[texels]
        y, x = np.divmod(texels, self.triangle.shape[1])
        far = np.einsum("ki,kij->kj", np.column_stack([x, y]) - self._origin[triangle], self._inverse[triangle])
        weights = np.column_stack([1 - far[:, 0] - far[:, 1], far]).clip(0)
        return triangle, weights / (weights @ np.ones(3))[:, None]
