"""The map the other way, from the source to the target."""

import numpy as np

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, area_vectors, longest_sides, points_on
from ...geometry.operators import loose_parts
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import dot, lengths
from ...shape.shape import shape_of
from ..tears import is_torn

_SURE = 0.5  # the confidence from which a face comes first where several land on one place, as a cheek before a lock
_SAG = 0.35  # how far the source can lie from a flat image that covers it, as a share of the image's width


class InverseMap:
    """The target's faces laid on the source between their corners' images, less those that are torn or folded over."""

    def __init__(self, mapping: SurfaceMap) -> None:
        laid = Mesh(mapping.images, mapping.target.faces)
        self.width, fair = longest_sides(laid), longest_sides(mapping.target) / mapping.size_ratio()
        self.normals = mapping.pull(shape_of(mapping.source).normals)
        facing = dot(area_vectors(laid), self.normals[laid.faces].sum(axis=1))
        # Which side is up is decided patch by patch, so that reversed faces and mirror-image maps pass.
        patch = loose_parts(laid)[laid.faces[:, 0]]
        facing *= np.sign(np.bincount(patch, facing))[patch]
        sound = (facing > 0) & ~is_torn(self.width, fair)
        sound, self._laid = sound | ~sound.any(), laid
        sure = sound & (mapping.confidence[laid.faces].min(axis=1) > _SURE)
        tiers = [np.flatnonzero(each) for each in (sure, sound)[: 1 + (sure != sound).any()] if each.any()]
        self._tiers = [(rows, Surface(Mesh(laid.vertices, laid.faces[rows]))) for rows in tiers]

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For (k, 3) points of the source: the target's face, the point on it, and the offset from that one's image."""
        face, barycentric, left = np.zeros(len(points), np.int64), np.zeros(points.shape), np.arange(len(points))
        for rows, surface in self._tiers:
            row, barycentric[left] = surface.locate(points[left])
            face[left] = rows[row]
            offsets = points - points_on(self._laid, face, barycentric)
            if not len(left := left[~self.covers(face[left], offsets[left])]):
                break
        return face, barycentric, offsets

    def covers(self, face: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(k,) whether the points given to `at` lie over the faces it found, rather than beside them or far away."""
        return lengths(offsets) <= _SAG * self.width[face]
