"""Closest points on a mesh, and rays against it."""

import numpy as np
from scipy.spatial import cKDTree

from ..parallel import side_by_side
from .compiled import igl
from .mesh import Mesh, face_means
from .offload import card, nearest_on_card
from .operators import interpolation_matrix
from .vectors import leaders

_TRIES = 5  # faces with the nearest centres that are tried for a point: about those around one vertex
_TREE_SLACK = 0.2  # share by which those centres may be farther than the nearest, for a faster search
_MOST_ON_CARD = 100_000  # faces; past this, comparing all with all outgrows a tree on any card
_RAY_LENGTH = 2.0**30  # libigl's rays miss a face if this times its area is under 1e-6, as a dense sculpt's is
_SKEW = 1e-9 * np.array([1, 1.618, 2.718])  # a ray exactly through an edge, as on a midline, can miss both its faces
_CHUNK = 2048  # points whose candidate triangles fit in a processor's cache


class Surface:
    """A mesh with a search tree, for repeated queries."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = Mesh(np.ascontiguousarray(mesh.vertices, float), np.ascontiguousarray(mesh.faces, np.int64))
        if not len(self.mesh.faces):  # libigl would crash the process
            raise ValueError("a surface with no faces has no closest point")
        self._tree = igl.AABB()
        self._tree.init(*self.mesh)

    def closest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point's (k,) distance, (k,) face and (k, 3) closest point."""
        squared, face, closest = self._tree.squared_distance(*self.mesh, np.ascontiguousarray(points, float))
        return np.sqrt(squared), face, closest

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each closest point's (k,) face and (k, 3) barycentric coordinates."""
        _, face, closest = self.closest(points)
        return face, closest_in_triangles(closest, self.mesh.vertices[self.mesh.faces[face]])[0]

    def blocks(self, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(k,) whether each ray meets the mesh."""
        return self.first_hits(origins, directions)[0] >= 0

    def first_hits(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (k,) face that each ray meets first, or -1, and how far along its unit direction."""
        return self.hits(origins, directions)[:2]

    def hits(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same, and the (k, 3) barycentric coordinates there."""
        rays = (np.ascontiguousarray(part, float) for part in (origins, _RAY_LENGTH * (directions + _SKEW)))
        face, distance, far = self._tree.intersect_ray_first(*self.mesh, *rays)
        met = face >= 0
        far[~met] = 0
        barycentric = np.c_[1 - far.sum(axis=1), far].clip(0, 1)
        return face, np.where(met, _RAY_LENGTH * distance, np.inf), barycentric


class AugmentedSurface:
    """Closest points in a space of more dimensions than three: position, and descriptors such as the normal.

    It tries the faces whose centres are nearest, so the faces should be of like size.
    """

    def __init__(self, coordinates: np.ndarray, faces: np.ndarray) -> None:
        self._coordinates, self._faces = coordinates, faces
        self._centres = face_means(coordinates, faces)
        self._put = card.get() if len(faces) <= _MOST_ON_CARD else None
        self._tree = None if self._put else cKDTree(self._centres, balanced_tree=False, compact_nodes=False)

    def _nearest(self, points: np.ndarray, count: int) -> np.ndarray:
        if self._put:
            return nearest_on_card(self._put, self._centres, points, count)
        assert self._tree is not None
        return self._tree.query(points, count, eps=_TREE_SLACK)[1]

    def locate(self, points: np.ndarray, tries: int = _TRIES) -> tuple[np.ndarray, np.ndarray]:
        """Each closest point's (k,) face and (k, 3) barycentric coordinates."""
        tries = min(tries, len(self._faces))

        def located(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            near = self._nearest(some, tries).ravel()
            triangles = self._coordinates.take(self._faces.take(near, axis=0), axis=0)
            barycentric, squared = closest_in_triangles(np.repeat(some, tries, axis=0), triangles)
            best = squared.reshape(-1, tries).argmin(axis=1) + tries * np.arange(len(some))
            return near[best], barycentric[best]

        faces, weights = zip(*side_by_side(located, np.array_split(points, len(points) // _CHUNK + 1)), strict=True)
        return np.concatenate(faces), np.concatenate(weights)


def closest_in_triangles(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(k, 3) barycentric coordinates of the point of each (k, 3, d) triangle nearest to its (k, d) point, and the
    (k,) squared distances. Works in any dimension, and on triangles without area."""
    ab, ac, ap = (corner - triangles[:, 0] for corner in (triangles[:, 1], triangles[:, 2], points))
    bb, bc, cc, pb, pc, pp = (
        np.einsum("kd,kd->k", u, v).astype(float)
        for u, v in ((ab, ab), (ab, ac), (ac, ac), (ap, ab), (ap, ac), (ap, ap))
    )

    def along(projection: np.ndarray, length: np.ndarray) -> np.ndarray:
        return projection.clip(0, np.maximum(length, 0)) / np.maximum(length, 1e-300)

    # The nearest point is a + s ab + t ac: the foot of the perpendicular if that is inside, else on a side.
    determinant = bb * cc - bc * bc
    foot_s, foot_t = cc * pb - bc * pc, bb * pc - bc * pb
    inside = (foot_s >= 0) & (foot_t >= 0) & (foot_s + foot_t <= determinant) & (determinant > 1e-12 * bb * cc)
    far, zero = along(pc - pb + bb - bc, bb - 2 * bc + cc), np.zeros(len(points))
    s = np.stack([along(foot_s * inside, determinant), along(pb, bb), zero, 1 - far])
    t = np.stack([along(foot_t * inside, determinant), zero, along(pc, cc), far])
    squared = pp - 2 * (s * pb + t * pc) + s * s * bb + 2 * s * t * bc + t * t * cc
    best = squared.argmin(axis=0), np.arange(len(points))
    return np.stack([1 - s[best] - t[best], s[best], t[best]], axis=1).clip(0, 1), np.maximum(squared[best], 0)


def closest_around(mesh: Mesh, vertices: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (k,) face and (k, 3) barycentric coordinates nearest to each point, among the faces at its own vertex."""
    faces_at = interpolation_matrix(mesh.faces, np.ones(mesh.faces.shape), len(mesh.vertices)).T.tocsr()
    row, tried = faces_at[vertices].nonzero()
    barycentric, squared = closest_in_triangles(points[row], mesh.vertices[mesh.faces[tried]])
    best = leaders(row, squared)
    return tried[best], barycentric[best]
