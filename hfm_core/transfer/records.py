"""The arrays that transfers work on. NumPy only, so that Blender's own process can import it."""

from typing import NamedTuple

import numpy as np

FIRST_TILE = 1001  # UDIM numbers run ten to a row from here


class Polygons(NamedTuple):
    """The quads and n-gons behind a triangle mesh. The corners of one polygon are consecutive."""

    vertex: np.ndarray  # (c,) of each corner
    polygon: np.ndarray  # (c,) of each corner, ascending
    corners: np.ndarray  # (m, 3) of each triangle

    def starts(self) -> np.ndarray:
        """(p,) the first corner of each polygon."""
        return np.flatnonzero(np.diff(self.polygon, prepend=-1))

    def following(self) -> np.ndarray:
        """(c,) the next corner around each polygon."""
        starts, after = self.starts(), np.arange(1, len(self.vertex) + 1)
        after[np.append(starts[1:], len(after)) - 1] = starts
        return after

    def of_triangles(self) -> np.ndarray:
        """(m,) the polygon of each triangle, ascending."""
        return self.polygon[self.corners[:, 0]]


class Rows(NamedTuple):
    """A sparse table with a row for each vertex, such as skin weights."""

    row: np.ndarray  # (k,)
    column: np.ndarray  # (k,)
    value: np.ndarray  # (k,)


class Layer(NamedTuple):
    """An image as one material lays it on a mesh. A plain colour is an image of one pixel."""

    tiles: list[tuple[int, np.ndarray]]  # UDIM number, or 0 for a plain image; (h, w, 4) bytes or floats, bottom up
    srgb: bool  # whether the pixels are sRGB-encoded
    uv: np.ndarray  # (m, 3, 2) at the corners of the mesh's triangles
    transform: np.ndarray  # (2, 3) from (u, v, 1) to the image's coordinates
    extension: str = "REPEAT"  # or "EXTEND", "CLIP", "MIRROR"
    nearest: bool = False  # no blending between pixels


class Channel(NamedTuple):
    """One image to bake, such as base colour, and what each material has for it."""

    layers: list[Layer | None]  # by the source's material
    old: list[Layer | None]  # by the target's material, to mix with
    floats: bool
    srgb: bool
    normal_map: bool


class Limbs(NamedTuple):
    """The l arms, legs and wings of a rig that is fitted to the target, from the lowest on the spine up."""

    of_group: np.ndarray  # (g,) the limb that each vertex group belongs to; -1 for the trunk
    heads: np.ndarray  # (l, 3) the shoulder or the hip
    spans: np.ndarray  # (l, 3) from there to the elbow or the knee
