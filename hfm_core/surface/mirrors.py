"""The planes in which a welded mesh is mirror-symmetric vertex for vertex, and each vertex's partner."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .mesh import Mesh, centre_and_size, unit
from .symmetry import symmetry_planes

_SAME_POINT = 2e-4  # of the root of the area: the rounding of an exporter
_MOST_VERTICES = 0.95  # must have a mirror image; a buckle on one side does not spoil the rest
_PROBES = 200  # vertices that a plane is fitted to and tested on
_ROUNDS = 3  # of pairing those with their images; the shape's plane is off by less than an edge


class Mirror(NamedTuple):
    normal: np.ndarray  # (3,)
    offset: float
    partner: np.ndarray  # (n,) each welded vertex's mirror image, or -1

    def reflect(self, points: np.ndarray) -> np.ndarray:
        return points - 2 * (points @ self.normal - self.offset)[:, None] * self.normal


def mirror_partners(points: np.ndarray, mirror: Mirror, tolerance: float) -> np.ndarray:
    """(k,) the mirror image of each point among the points, or -1."""
    return _partners(cKDTree(points), mirror, tolerance)


def _partners(tree: cKDTree, mirror: Mirror, tolerance: float) -> np.ndarray:
    points = tree.data
    partner = tree.query(mirror.reflect(points), distance_upper_bound=tolerance)[1]
    partner = np.append(np.where(partner < len(points), partner, -1), -1)
    return np.where(partner[partner[:-1]] == np.arange(len(points)), partner[:-1], -1)


def mirrors_of(mesh: Mesh, lighter: Mesh | None = None) -> Iterator[Mirror]:
    """Those of the shape's planes of symmetry that its vertices share. They are sought on a `lighter` copy, if any."""
    if not (planes := symmetry_planes(lighter or mesh)):
        return
    points, tolerance = mesh.vertices, _SAME_POINT * centre_and_size(mesh)[1]
    tree, some = cKDTree(points, balanced_tree=False, compact_nodes=False), points[:: max(len(points) // _PROBES, 1)]
    for plane in planes:
        mirror = Mirror(plane.normal, plane.offset, np.empty(0))
        for _ in range(_ROUNDS):
            gaps, partner = tree.query(mirror.reflect(some))
            good = gaps <= np.median(gaps) + tolerance
            one, other = some[good], points[partner[good]]
            normal = unit((one - other).T @ ((one - other) @ mirror.normal) + tolerance**2 * mirror.normal)
            mirror = mirror._replace(normal=normal, offset=float(np.median((one + other) @ normal) / 2))
        if np.mean(tree.query(mirror.reflect(some))[0] <= tolerance) >= _MOST_VERTICES:
            yield mirror._replace(partner=_partners(tree, mirror, tolerance))
