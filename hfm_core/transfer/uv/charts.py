"""A mesh cut open wherever its corner data jumps, as a UV layout does at its seams."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...geometry.closest import closest_in_triangles
from ...geometry.mesh import Mesh, edge_table
from ...geometry.operators import components
from ...geometry.vectors import leaders, lengths, ranges, row_labels
from ..records import Polygons

_SAME_VALUE = 1e-5
_MOST_SAMPLES = 200_000  # along the seams, beyond one for each end of an edge
_WALKERS = 20_000  # at a time, to bound memory


class Charts:
    """A wedge is the corners that share a welded vertex and a value. Faces are joined only through wedges."""

    def __init__(self, mesh: Mesh, polygons: Polygons, welded: np.ndarray, values: np.ndarray) -> None:
        self.mesh, self._polygon = mesh, polygons.of_triangles()
        rounded = np.rint(np.nan_to_num(values.astype(float)).clip(-1e30, 1e30) / _SAME_VALUE)
        self.wedges = row_labels(np.column_stack([welded[polygons.vertex], rounded]))[polygons.corners]
        count = self.wedges.max() + 1
        edges, edge = edge_table(self.wedges)
        self.island = components(count, *edges.T)[self.wedges[:, 0]]  # (m,)
        rim = edges[np.bincount(edge.ravel()) == 1]
        self._on_seam = np.bincount(rim.ravel(), minlength=count) > 0
        vertex = np.zeros(count, np.int64)
        vertex[self.wedges] = mesh.faces
        self.seams = vertex[rim]  # (s, 2) vertices; each side of a seam is listed, and so is an open border
        incident = np.ones(self.wedges.size, np.int8), (np.arange(self.wedges.size) // 3, self.wedges.ravel())
        self._wedges_of = sparse.csr_matrix(incident)
        self._faces_of = self._wedges_of.T.tocsr()

    def clear_of_seams(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """(k,) True only where a ball holds no seam."""
        if not len(self.seams):
            return np.ones(len(points), bool)
        start, end = self.mesh.vertices[self.seams.T]
        length = lengths(end - start)
        step = max(np.median(radii) / 2, length.sum() / _MOST_SAMPLES, np.finfo(float).tiny)
        pieces = np.ceil(length / step).astype(int).clip(1)
        seam, place = ranges(pieces + 1)
        samples = start[seam] + (place / pieces[seam])[:, None] * (end - start)[seam]
        bound = 2 * np.quantile(radii, 0.99) + step
        distance = cKDTree(samples).query(points, distance_upper_bound=bound)[0]
        return np.minimum(distance, bound) > radii + 0.51 * step

    def on_seam(self, face: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
        return (self._on_seam[self.wedges[face]] | (barycentric < 1e-6)).all(axis=1)

    def walk(self, face: np.ndarray, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each face toward its goal without crossing a seam. Returns the faces and points where the walks end."""
        slack = 1e-7 * np.ptp(self.mesh.vertices[self.mesh.faces[:, 0]], axis=0).max()
        face = face.copy()
        weights, distance = self._nearest(face, goals)
        for start in range(0, len(face), _WALKERS):
            active = start + np.flatnonzero(distance[start : start + _WALKERS] > slack)
            while len(active):
                ring = (self._wedges_of[face[active]] @ self._faces_of).tocoo()
                near, gap = self._nearest(ring.col, goals[active[ring.row]])
                # At the end of a seam both its sides are in the ring. The own side is the more closely attached.
                attached = ring.data + 3.0 * (self._polygon[ring.col] == self._polygon[face[active[ring.row]]])
                best = leaders(ring.row, gap - slack * attached)
                better = gap[best] < distance[active] - slack
                active, best = active[better], best[better]
                face[active], weights[active], distance[active] = ring.col[best], near[best], gap[best]
                active = active[distance[active] > slack]
        return face, weights

    def _nearest(self, face: np.ndarray, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights, squared = closest_in_triangles(goals, self.mesh.vertices[self.mesh.faces[face]])
        return weights, np.sqrt(squared)
