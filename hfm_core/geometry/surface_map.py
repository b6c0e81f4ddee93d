"""The map between two meshes, at any of their levels. NumPy only, so that Blender's own process can import it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .mesh import Mesh, centre_and_size, interpolate


class SurfaceMap(NamedTuple):
    """Two meshes, and a point on the source for each of the target's n vertices: that vertex's image."""

    source: Mesh
    target: Mesh
    face: np.ndarray  # (n,) row of the source's faces
    barycentric: np.ndarray  # (n, 3)
    confidence: np.ndarray  # (n,) 0 to 1
    notes: tuple[str, ...] = ()  # sentences for the user
    # Rows of the caller's vertices: "source aside" and "target aside" are accessories that took no part, and
    # "source suspect" or "target suspect" is what a warning blames. "source point 7" and "target point 7" are one
    # of the points of a fitted face, and "source faceless" or "target faceless" is where none was found.
    marked: Mapping[str, np.ndarray] = {}
    inverse: "SurfaceMap | None" = None  # the map the other way, if a registration found this one by moving the source

    @property
    def images(self) -> np.ndarray:
        return self.pull(self.source.vertices)

    def for_rows(self, target: Mesh, rows: np.ndarray | slice) -> "SurfaceMap":
        """The map of another mesh, whose vertices take the images of these of the target's."""
        return SurfaceMap(
            self.source, target, self.face[rows], self.barycentric[rows], self.confidence[rows], self.notes
        )

    def noted(self, *sentences: str) -> "SurfaceMap":
        return self._replace(notes=(*self.notes, *sentences))

    def marking(self, marked: Mapping[str, np.ndarray]) -> "SurfaceMap":
        return self._replace(marked={**self.marked, **marked})

    def size_ratio(self) -> float:
        """How many times larger the target is than the source, in length."""
        return centre_and_size(self.target)[1] / centre_and_size(self.source)[1]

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


def identity_map(mesh: Mesh) -> SurfaceMap:
    corner = np.zeros(len(mesh.vertices), np.int64)
    corner[mesh.faces.ravel()] = np.arange(mesh.faces.size)
    return SurfaceMap(mesh, mesh, corner // 3, np.eye(3)[corner % 3], np.ones(len(corner)))
