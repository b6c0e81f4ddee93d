"""A caller's mesh, with the way from its own vertices and faces to those that are matched, and back."""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..parallel import side_by_side
from .closest import AugmentedSurface, closest_in_triangles
from .hierarchy import LONGEST_EDGE
from .mesh import Mesh, face_areas, vertex_normals
from .proxy import MOST_FACES, reduced
from .remesh import split_long_edges
from .weld import weld

_NORMAL_WEIGHT = 0.02  # of the spacing of vertices: it only parts the two sides of a sheet
_TRIES, _DENSE_TRIES = 8, 3  # faces tried for a closest point; on a dense mesh a near miss costs little
_CHUNK = 20_000  # points whose triangles are held at once


class InputMesh:
    """`mesh` is the caller's, `welded` the same joined up, and `decimated` that with fewer faces if it is heavy."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.welded = mesh, weld(mesh)
        self.decimated, self.cluster = reduced(self.welded, MOST_FACES)

    @property
    def is_decimated(self) -> bool:
        return self.decimated is not self.welded

    @cached_property
    def size(self) -> float:
        return float(np.sqrt(face_areas(self.decimated.mesh).sum()))

    @cached_property
    def to_decimated(self) -> np.ndarray:
        """The decimated vertex of each welded one; the nearest, where a crumb vanished."""
        return _completed(self.cluster, self.welded.mesh.vertices, self.decimated.mesh.vertices)

    @cached_property
    def to_welded(self) -> np.ndarray:
        """The welded vertex of each of the caller's; the nearest, for one that is on no face."""
        return _completed(self.welded.vertex, self.mesh.vertices, self.welded.mesh.vertices)

    def closest_faces(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(k,) the welded face nearest to each point, among those that face about its way."""
        surface, origin, weight = self._search
        return origin[surface.locate(np.c_[points, weight * normals], _DENSE_TRIES if self.is_decimated else _TRIES)[0]]

    @cached_property
    def _search(self) -> tuple[AugmentedSurface, np.ndarray, float]:
        mesh, origin = self.welded.mesh, np.arange(len(self.welded.face))
        longest, (a, b, c) = LONGEST_EDGE * self.size, mesh.faces.T
        if any(np.abs(axis[a] - axis[end]).max() > longest for axis in mesh.vertices.T.copy() for end in (b, c)):
            mesh, origin = split_long_edges(mesh, longest)
        weight = _NORMAL_WEIGHT * self.size / np.sqrt(len(mesh.vertices))
        return AugmentedSurface(np.c_[mesh.vertices, weight * vertex_normals(mesh)], mesh.faces), origin, weight

    def barycentric(self, face: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(k, 3) the weights of points on the caller's own faces, in the caller's order of corners."""

        def weights(at: np.ndarray) -> np.ndarray:
            return closest_in_triangles(points[at], self.mesh.vertices.take(self.mesh.faces[face[at]], axis=0))[0]

        return np.concatenate(side_by_side(weights, np.array_split(np.arange(len(face)), len(face) // _CHUNK + 1)))

    def corners_at(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A face of the caller's for each of its vertices, the largest there, and the weights of that corner."""
        order = np.argsort(face_areas(self.mesh), kind="stable")
        corner = np.full(len(self.mesh.vertices), -1)
        corner[self.mesh.faces[order]] = 3 * order[:, None] + np.arange(3)
        used = np.flatnonzero(corner >= 0)
        rows = _completed(
            np.where(corner >= 0, np.cumsum(corner >= 0) - 1, -1), self.mesh.vertices, self.mesh.vertices[used]
        )
        face, which = np.divmod(corner[used[rows[vertices]]], 3)
        return face, np.eye(3)[which]


def _completed(index: np.ndarray, points: np.ndarray, among: np.ndarray) -> np.ndarray:
    """`index` with every -1 replaced by the row of `among` that is nearest to that point."""
    missing = index < 0
    if not missing.any():
        return index
    index, (low, high) = index.copy(), (among.min(axis=0), among.max(axis=0))
    index[missing] = cKDTree(among, balanced_tree=False).query(points[missing].clip(2 * low - high, 2 * high - low))[1]
    return index
