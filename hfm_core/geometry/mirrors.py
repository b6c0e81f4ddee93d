"""The planes in which a welded mesh is mirror-symmetric vertex for vertex, and each vertex's partner."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .mesh import Mesh, centre_and_size
from .planes import Plane, bisector

_SAME_POINT = 2e-4  # of the root of the area: the rounding of an exporter
_MOST_VERTICES = 0.95  # must have a mirror image; a buckle on one side does not spoil the rest
_PROBES = 200  # vertices that a plane is fitted to and tested on
_ROUNDS = 3  # of pairing those with their images; the shape's plane is off by less than an edge


class Mirror(NamedTuple):
    plane: Plane
    partner: np.ndarray  # (n,) each point's mirror image, or -1


def mirror_partners(tree: cKDTree, plane: Plane, tolerance: float) -> np.ndarray:
    """(k,) the mirror image of each of a tree's points among them, or -1."""
    points = tree.data
    partner = tree.query(plane.reflect(points), distance_upper_bound=tolerance)[1]
    partner = np.append(np.where(partner < len(points), partner, -1), -1)
    return np.where(partner[partner[:-1]] == np.arange(len(points)), partner[:-1], -1)


def exact_plane(mesh: Mesh, plane: Plane) -> Plane | None:
    """A plane of the shape's symmetry made exact, if the vertices share it."""
    points, tolerance = mesh.vertices, _SAME_POINT * centre_and_size(mesh)[1]
    tree, some = cKDTree(points, balanced_tree=False, compact_nodes=False), points[:: max(len(points) // _PROBES, 1)]
    for _ in range(_ROUNDS):
        gaps, partner = tree.query(plane.reflect(some))
        good = gaps <= np.median(gaps) + tolerance
        plane = bisector(some[good], points[partner[good]], plane)
    return plane if np.mean(tree.query(plane.reflect(some))[0] <= tolerance) >= _MOST_VERTICES else None


def vertex_mirror(mesh: Mesh, plane: Plane) -> Mirror | None:
    """The same, with each vertex's partner."""
    if not (exact := exact_plane(mesh, plane)):
        return None
    tree = cKDTree(mesh.vertices, balanced_tree=False, compact_nodes=False)
    return Mirror(exact, mirror_partners(tree, exact, _SAME_POINT * centre_and_size(mesh)[1]))
