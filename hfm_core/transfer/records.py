"""The arrays that transfers work on. NumPy only, so that Blender's own process can import it."""

from typing import NamedTuple

import numpy as np

from ..surface.mesh import Mesh, interpolate

FIRST_TILE = 1001  # UDIM numbers run ten to a row from here


class SurfaceMap(NamedTuple):
    """Two meshes, and a point on the source for each of the target's n vertices: that vertex's image."""

    source: Mesh
    target: Mesh
    face: np.ndarray  # (n,) row of the source's faces
    barycentric: np.ndarray  # (n, 3)
    confidence: np.ndarray  # (n,) 0 to 1

    def pull(self, values: np.ndarray) -> np.ndarray:
        """(n, d) the source's per-vertex floats, on the target."""
        return interpolate(values, self.source.faces[self.face], self.barycentric)

    def nearest_vertex(self) -> np.ndarray:
        """(n,) the source vertex nearest to each image."""
        return self.source.faces[self.face, self.barycentric.argmax(axis=1)]

    def on_vertex(self) -> np.ndarray:
        """(n,) whether each image is that vertex itself."""
        return self.barycentric.max(axis=1) > 1 - 1e-5

    def is_identity(self) -> bool:
        """Whether every vertex that has a face lands on the source's vertex of the same index."""
        same = self.on_vertex() & (self.nearest_vertex() == np.arange(len(self.face)))
        return len(self.face) == len(self.source.vertices) and bool(same[self.target.faces].all())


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
