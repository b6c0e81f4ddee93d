"""A triangle mesh and its plain measures. NumPy only, so that Blender's own process can import it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .vectors import lengths, pair_keys, unit

# The weights of a normal in `oriented_points`, as lengths in units of the root of the area. Each is the detour that is
# worth a point which faces 60 degrees more alike.
SURFACE_SIDE = 0.0045  # between surfaces that lie on each other: it parts the two sides of a sheet, and no more
PROXY_SIDE = 0.01  # between a mesh and a coarser one, which is off by about this much
FIT_SIDE = 0.025  # between two different shapes: one that lies on the other inside out has a gap
THIN = 0.035  # in spreading vertices: a limb thinner than a person's arm gets more of them than its area's share

_CHUNK = 8192  # faces whose corners fit in a processor's cache


class Mesh(NamedTuple):
    vertices: np.ndarray  # (n, 3) float64
    faces: np.ndarray  # (m, 3) int64


class Ball(NamedTuple):
    centre: np.ndarray  # (3,)
    radius: float


def area_vectors(mesh: Mesh) -> np.ndarray:
    """(m, 3) each face's normal times its area."""
    vectors = np.empty((len(mesh.faces), 3))
    for start in range(0, len(vectors), _CHUNK):
        a, b, c = mesh.vertices.take(mesh.faces[start : start + _CHUNK].T, axis=0)
        u, v = (b - a).T, (c - a).T
        for axis in range(3):  # twice as fast as `np.cross`
            vectors[start : start + _CHUNK, axis] = (u[axis - 2] * v[axis - 1] - u[axis - 1] * v[axis - 2]) / 2
    return vectors


def face_means(values: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(m, d) the mean of the (n, d) values at each face's corners."""
    means = np.empty((len(faces), *values.shape[1:]), values.dtype)
    for start in range(0, len(faces), _CHUNK):
        a, b, c = values.take(faces[start : start + _CHUNK].T, axis=0)
        means[start : start + _CHUNK] = (a + b + c) / 3
    return means


def face_areas(mesh: Mesh) -> np.ndarray:
    vectors = area_vectors(mesh)
    return np.sqrt(np.einsum("mi,mi->m", vectors, vectors))


def vertex_areas(mesh: Mesh) -> np.ndarray:
    """(n,) the lumped mass: a third of the adjacent area."""
    return np.bincount(mesh.faces.ravel(), np.repeat(face_areas(mesh) / 3, 3), len(mesh.vertices))


def vertex_normals(mesh: Mesh) -> np.ndarray:
    """(n, 3) area-weighted unit normals."""
    corners, count = mesh.faces.ravel(), len(mesh.vertices)
    return unit(np.stack([np.bincount(corners, np.repeat(axis, 3), count) for axis in area_vectors(mesh).T], axis=1))


def half_edges(faces: np.ndarray) -> np.ndarray:
    """(3m, 2) directed edges; row 3f + c runs from corner c of face f to the next."""
    return np.stack([faces.ravel(), faces[:, [1, 2, 0]].ravel()], axis=1)


def edge_table(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (e, 2) undirected edges, lower vertex first, and the (m, 3) edge of each half-edge."""
    start, end = half_edges(faces).T
    count = int(faces.max(initial=0)) + 1
    keys, edge = np.unique(pair_keys(np.minimum(start, end), np.maximum(start, end), count), return_inverse=True)
    return np.stack(np.divmod(keys, count), axis=1), edge.reshape(-1, 3)


def interpolate(values: np.ndarray, corners: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
    """(k, d) per-vertex values at k points, given by their face's (k, 3) vertices and weights."""
    return np.einsum("kc,kcd->kd", barycentric.astype(values.dtype, copy=False), values.take(corners, axis=0))


def submesh(mesh: Mesh, keep: np.ndarray | slice) -> tuple[Mesh, np.ndarray]:
    """The chosen faces with only the vertices they use, and those vertices' former indices."""
    faces = mesh.faces[keep]
    used = np.zeros(len(mesh.vertices), bool)
    used[faces] = True
    return Mesh(mesh.vertices[used], (np.cumsum(used, dtype=np.int64) - 1)[faces]), np.flatnonzero(used)


def centre_and_size(mesh: Mesh) -> tuple[np.ndarray, float]:
    """The surface's centroid and the root of its area."""
    mass = vertex_areas(mesh)
    return mass @ mesh.vertices / mass.sum(), float(np.sqrt(mass.sum()))


def normalised(mesh: Mesh) -> Mesh:
    """The mesh centred and scaled to unit area."""
    centre, size = centre_and_size(mesh)
    return Mesh((mesh.vertices - centre) / size, mesh.faces)


def surface_samples(mesh: Mesh, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(count,) faces and (count, 3) barycentric coordinates spread evenly by area, the same on every call."""
    total = np.cumsum(face_areas(mesh))
    face = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
    s, t = np.modf(np.outer([0.7548776662, 0.5698402910], np.arange(1, count + 1)))[0]  # a low-discrepancy sequence
    s, t = np.where(s + t > 1, [1 - s, 1 - t], [s, t])
    return face, np.stack([1 - s - t, s, t], axis=1)


def longest_sides(mesh: Mesh) -> np.ndarray:
    corners = mesh.vertices[mesh.faces]
    return lengths(corners - corners[:, [1, 2, 0]]).max(axis=1)


def points_on(mesh: Mesh, face: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
    """(k, 3) points given by their faces."""
    return interpolate(mesh.vertices, mesh.faces[face], barycentric)


def oriented_points(mesh: Mesh, normal_weight: float) -> np.ndarray:
    """(n, 6) positions and normals, for searches that must stay on one side of a thin part."""
    return np.c_[mesh.vertices, normal_weight * vertex_normals(mesh)]


def concatenated(meshes: Sequence[Mesh]) -> Mesh:
    """One mesh of them all, in their order."""
    starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes])
    faces = [mesh.faces + start for mesh, start in zip(meshes, starts, strict=False)]
    return Mesh(np.concatenate([mesh.vertices for mesh in meshes]), np.concatenate(faces))
