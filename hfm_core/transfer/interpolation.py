"""The map at any point of a target face, and not only at its vertices."""

import numpy as np

from ..geometry.closest import Surface
from ..geometry.mesh import Mesh, area_vectors
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import dot, lengths, pair_keys, unit
from ..shape.shape import shape_of

_BUMPS = 0.15  # how far the source may rise above a smooth guess, as a share of the distance to the face's corners


class DenseMap(Surface):
    """A target face is laid flat between its corners' images, and projected onto the source along smooth normals.

    The closest point would do for fine meshes. Under a coarse face it skips strips of a convex source.
    """

    def __init__(self, mapping: SurfaceMap) -> None:
        self.mapping, source = mapping, shape_of(mapping.source)
        self.welded = source.welded
        super().__init__(Mesh(mapping.source.vertices, mapping.source.faces[self.welded.face]))
        self.images = mapping.images
        self._normals = unit(mapping.pull(source.normals))
        self._outward = area_vectors(self.welded.mesh)
        self._slack = 1e-6 * source.size
        self.twin, self.twin_corner = self._twins()

    def at(self, triangle: np.ndarray, barycentric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The source's (k,) face and (k, 3) barycentric coordinates for k points of the target."""
        face, weights = self.twin[triangle], np.zeros((len(triangle), 3))
        np.put_along_axis(weights, self.twin_corner[triangle], barycentric, axis=1)
        rest = np.flatnonzero(face < 0)
        if len(rest):
            row, weights[rest] = self._project(self.mapping.target.faces[triangle[rest]], barycentric[rest])
            face[rest] = self.welded.face[row]
        return face, weights

    def _project(self, corners: np.ndarray, barycentric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        images, normals = self.images[corners], self._normals[corners]
        points = np.einsum("kc,kcd->kd", barycentric, images)
        up = unit(np.einsum("kc,kcd->kd", barycentric, normals))
        spokes = images - points[:, None]
        reach = dot(barycentric, lengths(spokes)) + self._slack
        # The first term is twice the height of an arc over its chord.
        height = dot(barycentric, np.abs(dot(spokes, normals))) + _BUMPS * reach
        origins = points + height[:, None] * up
        row, weights, found = self._cast(origins, -up, up, height + reach)
        missed = np.flatnonzero(~found)
        if len(missed):
            row[missed], weights[missed], found = self._cast(origins[missed], up[missed], up[missed], reach[missed])
            missed = missed[~found]
        if len(missed):
            row[missed], weights[missed] = self.locate(points[missed])
        return row, weights

    def _cast(self, origins: np.ndarray, rays: np.ndarray, up: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each ray's first face, the point on it, and whether that is within reach and faces `up`."""
        row, distance, far = self._tree.intersect_ray_first(*self.mesh, origins, rays)
        weights = np.column_stack([1 - far.sum(axis=1), far]).clip(0, 1)
        return row, weights, (row >= 0) & (distance <= reach) & (dot(self._outward[row], up) > 0)

    def _twins(self) -> tuple[np.ndarray, np.ndarray]:
        """The (m,) source face that a target face lands on corner for corner, or -1, and those (m, 3) corners.

        Geometry cannot tell such a face from one that is doubled, lies under it or has no area.
        """
        source, target = self.mapping.source, self.mapping.target
        twin, corner = np.full(len(target.faces), -1), np.tile(np.arange(3), (len(target.faces), 1))
        rows = np.flatnonzero(self.mapping.on_vertex()[target.faces].all(axis=1))
        if len(rows):
            landed = self.mapping.nearest_vertex()[target.faces[rows]]
            both = np.sort(np.concatenate([source.faces, landed]), axis=1)
            pair = np.unique(pair_keys(both[:, 0], both[:, 1], len(source.vertices)), return_inverse=True)[1]
            _, first, key = np.unique(
                pair_keys(pair, both[:, 2], len(source.vertices)), return_index=True, return_inverse=True
            )
            face = first[key[len(source.faces) :]]
            own = np.minimum(rows, len(source.faces) - 1)
            face = np.where(key[own] == key[len(source.faces) :], own, face)
            found = face < len(source.faces)
            twin[rows[found]] = face[found]
            corner[rows[found]] = (landed[found, :, None] == source.faces[face[found], None]).argmax(axis=2)
        return twin, corner


def points_on_source(mapping: SurfaceMap, triangle: np.ndarray, barycentric: np.ndarray) -> tuple[np.ndarray, ...]:
    """`DenseMap.at`, for one use."""
    return DenseMap(mapping).at(triangle, barycentric)
