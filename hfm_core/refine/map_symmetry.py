"""The one symmetriser: it moves a map towards its own mirror image, whatever the two meshes' triangles.

Lengths are in units of the root of the area.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..geometry.closest import Surface
from ..geometry.mesh import vertex_areas, vertex_normals
from ..geometry.operators import blurred, interpolation_matrix, neighbour_mean
from ..geometry.planes import Plane
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import dot, lengths

_LOPSIDED = 0.04  # a length: a map that is mostly further from symmetric does not pair these planes
_TOLERANCE = 0.002, 0.008  # lengths: a mirror image this far off the surface counts half. At most a retopology's error
_TYPICAL_GAPS = 6  # the same in the mesh's own median gaps: on an exact mesh, a tail that is slightly bent is meant
_SAME_POINT = 2e-4  # a length, the plane's error: a vertex this near is the mirror image, whatever faces pass there
_PROBES = 200  # vertices by which a pair of planes is judged
_BLUR = 3  # rings: a posed limb crosses its mirror image here and there by chance
_SUPPORT = 0.3, 0.7  # shares of a neighbourhood with a mirror image, between which symmetry fades in
_AGREEING = 0.01  # a length: a held vertex that symmetry would move less is symmetric itself
_SPREAD = 3.5  # times the distance that symmetry would move any other: the radius that is left lopsided


@dataclass(frozen=True)
class MapSymmetry:
    """Moves each image, a position and a normal, towards the reflected image of the point opposite its vertex."""

    plane: Plane  # of the source
    opposite: sparse.csr_matrix  # (n, n) reads a value at each target vertex's mirror image
    support: np.ndarray  # (n,) 0 to 1: whether there is one
    usable: np.ndarray  # (n,) 0 to 1: whether the source has a mirror image of the vertex's image

    def reflected(self, images: np.ndarray) -> np.ndarray:
        """(n, 6) what the other side asks for."""
        other = self.opposite @ images
        return np.c_[self.plane.reflect(other[:, :3]), self.plane.reflect_directions(other[:, 3:])]

    def __call__(self, images: np.ndarray, trust: np.ndarray | float = 1.0) -> np.ndarray:
        """The symmetric images. Of two sides that differ, the one with more (n,) `trust` counts more."""
        own = self.usable * trust
        other = self.opposite @ own
        share = self.support * np.maximum(self.usable, self.opposite @ self.usable) * other / (own + other + 1e-30)
        return images + share[:, None] * (self.reflected(images) - images)


def map_symmetry(mapping: SurfaceMap, theirs: list[Plane], ours: list[Plane], held: np.ndarray) -> MapSymmetry | None:
    """The symmetry that a map nearly has, if any, among the planes of its source and of its target.

    It spares the parts of either mesh that have no mirror image, and the surroundings of those (k,) `held` vertices
    that ask for a lopsided map.
    """
    source, target, images, planes = mapping.source, mapping.target, mapping.images, list(product(ours, theirs))
    if not planes:
        return None
    surface, tree, count = Surface(target), cKDTree(target.vertices, balanced_tree=False), len(target.vertices)

    def opposite_of(plane: Plane, rows: np.ndarray | slice) -> sparse.csr_matrix:
        points = plane.reflect(target.vertices[rows])
        vertex = tree.query(points, distance_upper_bound=_SAME_POINT)[1]
        corners, barycentric, rest = np.c_[vertex, vertex, vertex], np.full(points.shape, 1 / 3), vertex == count
        if rest.any():
            face, barycentric[rest] = surface.locate(points[rest])
            corners[rest] = target.faces[face]
        return interpolation_matrix(corners, barycentric, count)

    total = np.cumsum(vertex_areas(target))
    some = np.searchsorted(total, (np.arange(_PROBES) + 0.5) / _PROBES * total[-1])
    gaps = [
        np.median(lengths(there.reflect(opposite_of(here, some) @ images) - images[some])) for here, there in planes
    ]
    if min(gaps) > _LOPSIDED:
        return None
    # The best plane of a box or a fish is the first that fits: the others may be symmetries of its outline only.
    here, there = planes[int(np.argmax(np.less_equal(gaps, _LOPSIDED)))]
    opposite, normals, mean = opposite_of(here, slice(None)), vertex_normals(target), neighbour_mean(target)
    facing = dot(here.reflect_directions(normals), opposite @ normals) > 0
    facing |= opposite.diagonal() > 0.99  # on the plane, where a pinched groove may have any normal
    support = _supported(lengths(opposite @ target.vertices - here.reflect(target.vertices)), mean) * facing
    usable = _supported(Surface(source).closest(there.reflect(images))[0], mean)

    misses = lengths(there.reflect(opposite[held] @ images) - images[held])
    if (lopsided := misses > _AGREEING).any():
        centres = target.vertices[held[lopsided]]
        distance, near = cKDTree(np.r_[centres, here.reflect(centres)]).query(target.vertices)
        support *= (distance / (_SPREAD * np.tile(misses[lopsided], 2)[near]) - 1).clip(0, 1)
    support[held] = 0
    return MapSymmetry(there, opposite, support, usable)


def _supported(gaps: np.ndarray, mean: sparse.csr_matrix) -> np.ndarray:
    """(n,) 1 where a vertex and those around it have mirror images, from the (n,) gaps between those and the mesh."""
    own = 1 / (1 + (gaps / np.clip(_TYPICAL_GAPS * np.median(gaps), *_TOLERANCE)) ** 4)
    return np.interp(np.minimum(blurred(mean, own, _BLUR), 2 * own), _SUPPORT, [0, 1])
