"""The map the other way, from the source to the target, and the wrap that it gives."""

import numpy as np
from scipy import sparse

from ..surface.closest import Surface
from ..surface.mesh import Mesh, area_vectors, interpolate, vertex_areas
from ..surface.weld import components, weld
from .dense import dot, is_torn, lengths, outward_normals, positions, size_ratio
from .fill import filled, neighbour_graph, reachable
from .frames import offset_frames, placement
from .records import SurfaceMap

_SAG = 0.35  # how far the source can lie from a flat image that covers it, as a share of the image's width
_LEAST_COVER = 0.25  # of a loose part; with less, the target has nothing like it


class InverseMap:
    """The target's faces laid on the source between their corners' images, less those that are torn or folded over."""

    def __init__(self, mapping: SurfaceMap) -> None:
        self.mapping, self.welded = mapping, weld(mapping.source)
        laid = Mesh(mapping.pull(mapping.source.vertices), mapping.target.faces)
        self.width, fair = _widths(laid), _widths(mapping.target) / size_ratio(mapping)
        self.normals = mapping.pull(outward_normals(self.welded))
        facing = dot(area_vectors(laid), self.normals[laid.faces].sum(axis=1))
        # Which side is up is decided patch by patch, so that reversed faces and mirror-image maps pass.
        edges = laid.faces[:, [0, 0]].ravel(), laid.faces[:, 1:].ravel()
        patch = components(len(laid.vertices), *edges)[laid.faces[:, 0]]
        facing *= np.sign(np.bincount(patch, facing))[patch]
        sound = (facing > 0) & ~is_torn(self.width, fair)
        self._rows = np.flatnonzero(sound) if sound.any() else np.arange(len(sound))
        self._surface = Surface(Mesh(laid.vertices, laid.faces[self._rows]))

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For (k, 3) points of the source: the target's face, the point on it, and the offset from that one's image."""
        row, barycentric = self._surface.locate(points)
        return self._rows[row], barycentric, points - positions(self._surface.mesh, row, barycentric)

    def covers(self, face: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(k,) whether the points given to `at` lie over the faces it found, rather than beside them or far away."""
        return lengths(offsets) <= _SAG * self.width[face]


def wrap(mapping: SurfaceMap, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The source's (n, 3) vertices on the target, the target's per-vertex `factor` there, and the rotation between."""
    source, target = mapping.source, mapping.target
    rotation = placement(mapping).rotation
    if mapping.is_identity():
        return target.vertices, factor, rotation
    inverse = InverseMap(mapping)
    mesh, vertex = inverse.welded.mesh, inverse.welded.vertex
    face, barycentric, offsets = inverse.at(source.vertices)
    corners = target.faces[face]
    points = positions(target, face, barycentric)
    frames = interpolate(offset_frames(mapping).reshape(-1, 9), corners, barycentric).reshape(-1, 3, 3)
    riding = points + np.einsum("nij,nj->ni", frames, offsets)

    one = np.zeros(len(mesh.vertices), int)
    one[vertex[vertex >= 0]] = np.flatnonzero(vertex >= 0)
    facing = dot(outward_normals(inverse.welded), interpolate(inverse.normals, corners, barycentric))
    covered = (inverse.covers(face, offsets) & (facing > 0))[one]
    graph, mass = neighbour_graph(mesh), vertex_areas(mesh)
    part = components(len(one), *graph.nonzero())
    present = (np.bincount(part, mass * covered) > _LEAST_COVER * np.bincount(part, mass))[part]
    # What the target lacks is stretched over the gap if it is attached, and rides along in its own shape if loose.
    holes = reachable(graph, covered & present)
    middle = points.mean(axis=0)
    size = np.abs(points - middle).max() + 1e-300
    wrapped = filled(graph, sparse.csr_matrix((points[one] - middle) / size), holes).toarray() * size + middle
    if holes.any():
        wrapped[holes] = Surface(target).closest(wrapped[holes])[2]
    points = np.where(((vertex >= 0) & present[vertex])[:, None], wrapped[vertex], riding)
    return points, interpolate(factor[:, None], corners, barycentric)[:, 0], rotation


def _widths(mesh: Mesh) -> np.ndarray:
    corners = mesh.vertices[mesh.faces]
    return lengths(corners - corners[:, [1, 2, 0]]).max(axis=1)
