"""The arrays that transfers work on. NumPy only, so that Blender's own process can import it."""

from typing import NamedTuple

import numpy as np

from ..surface.mesh import Mesh, interpolate


class SurfaceMap(NamedTuple):
    """Two meshes, and a point on the source for each of the target's n vertices."""

    source: Mesh
    target: Mesh
    face: np.ndarray  # (n,) row of the source's faces
    barycentric: np.ndarray  # (n, 3)
    confidence: np.ndarray  # (n,) 0 to 1

    def pull(self, values: np.ndarray) -> np.ndarray:
        """(n, d) the source's per-vertex floats, on the target."""
        return interpolate(values, self.source.faces[self.face], self.barycentric)


class Polygons(NamedTuple):
    """The quads and n-gons behind a triangle mesh. The corners of one polygon are consecutive."""

    vertex: np.ndarray  # (c,) of each corner
    polygon: np.ndarray  # (c,) of each corner, ascending
    corners: np.ndarray  # (m, 3) of each triangle


class Rows(NamedTuple):
    """A sparse table with a row for each vertex, such as skin weights."""

    row: np.ndarray  # (k,)
    column: np.ndarray  # (k,)
    value: np.ndarray  # (k,)
