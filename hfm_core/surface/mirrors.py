"""The planes in which a welded mesh is mirror-symmetric, vertex for vertex."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .mesh import Mesh, centre_and_size

_SAME_POINT = 2e-4  # of the root of the area
_MOST_VERTICES = 0.95  # must have a mirror image; a buckle on one side does not spoil the rest


class Mirror(NamedTuple):
    normal: np.ndarray  # (3,)
    offset: float
    partner: np.ndarray  # (n,) each welded vertex's mirror image, or -1

    def reflect(self, points: np.ndarray) -> np.ndarray:
        return points - 2 * (points @ self.normal - self.offset)[:, None] * self.normal


def mirror_partners(points: np.ndarray, mirror: Mirror, tolerance: float) -> np.ndarray:
    """(k,) the mirror image of each point among the points, or -1."""
    partner = cKDTree(points).query(mirror.reflect(points), distance_upper_bound=tolerance)[1]
    partner = np.append(np.where(partner < len(points), partner, -1), -1)
    return np.where(partner[partner[:-1]] == np.arange(len(points)), partner[:-1], -1)


def mirrors_of(mesh: Mesh) -> list[Mirror]:
    """A plane of symmetry is normal to a principal axis; where those are ambiguous, artists use X or Y."""
    points, tolerance = mesh.vertices, _SAME_POINT * centre_and_size(mesh)[1]
    tree, some = cKDTree(points, balanced_tree=False), points[:: max(len(points) // 200, 1)]
    box_middle = (points.min(axis=0) + points.max(axis=0)) / 2
    planes = [(axis, axis @ box_middle) for axis in np.eye(3)[:2]]
    planes += [(axis, axis @ points.mean(axis=0)) for axis in np.linalg.eigh(np.cov(points.T))[1].T]
    found: list[Mirror] = []
    for normal, offset in planes:
        mirror = Mirror(normal, offset, np.empty(0))
        flat = np.ptp(some @ normal) <= tolerance
        if flat or any(abs(other.normal @ normal) > 0.999 for other in found):
            continue
        if np.isfinite(tree.query(mirror.reflect(some), distance_upper_bound=tolerance)[0]).mean() >= _MOST_VERTICES:
            found.append(mirror._replace(partner=mirror_partners(points, mirror, tolerance)))
    return found
