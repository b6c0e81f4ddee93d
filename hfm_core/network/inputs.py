"""What a DiffusionNet needs to know of a mesh: its spectrum, its gradient, and the signals that it starts from."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse

from ..geometry.closest import Surface
from ..geometry.mesh import Mesh, area_vectors, edge_table, vertex_normals
from ..geometry.vectors import sum_rows, unit

_HEAT_TIMES = np.geomspace(2e-3, 0.5, 10)  # for unit area: from a hand's width to the whole body
_FARTHEST_HIT = 0.15  # for unit area: a ray that flies further has met nothing near
THICKNESS = len(_HEAT_TIMES)  # its column of `shape_signature`
POSE_INPUTS = 6 + len(_HEAT_TIMES) + 2


@dataclass(frozen=True)
class Operators:
    """Float32 arrays, all of one library and device, for n vertices and k Laplace eigenpairs."""

    values: Any  # (k,)
    functions: Any  # (n, k)
    projection: Any  # (k, n) the transposed functions times the mass
    gradient_x: Any  # (n, k) each function's derivative along the vertex's first tangent
    gradient_y: Any  # (n, k)

    def converted(self, convert: Callable[[Any], Any]) -> "Operators":
        """The operators with every array passed through `convert`, such as a device's `put`."""
        return Operators(*(convert(getattr(self, part.name)) for part in fields(self)))


def operators(mesh: Mesh, values: np.ndarray, functions: np.ndarray, mass: np.ndarray) -> Operators:
    """The operators of a mesh, from its Laplace basis.

    A diffused signal lies in the span of the basis, so the gradients of the basis functions are all that the
    network needs, and it runs on dense products alone.
    """
    along_x, along_y = gradient_matrices(mesh)
    parts = (np.maximum(values, 0), functions, functions.T * mass, along_x @ functions, along_y @ functions)
    return Operators(*(np.ascontiguousarray(part, np.float32) for part in parts))


def thinned(whole: Operators, rows: np.ndarray) -> Operators:
    """NumPy operators for some well spread vertices alone. The network does nearly as well on them, and is faster."""
    functions, mass = whole.functions[rows], np.abs(whole.projection[0, rows])  # the first function is constant
    projection = sampled_projection(functions, mass)
    return Operators(whole.values, functions, projection, whole.gradient_x[rows], whole.gradient_y[rows])


def sampled_projection(functions: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """(k, s) onto (s, k) functions at s samples, whose (s,) masses need only be in proportion.

    It is least squares in place of an integral, so that smooth signals still project exactly.
    """
    weighted = functions.T * (mass / mass.mean())
    return np.linalg.inv(weighted @ functions + np.eye(len(weighted), dtype=np.float32)) @ weighted


def tangent_frames(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(n, 3) first tangent, second tangent and normal, by the convention of the published checkpoints."""
    face_normals = np.repeat(unit(area_vectors(mesh)), 3, axis=0)
    normal = unit(sum_rows(mesh.faces.ravel(), face_normals, len(mesh.vertices)))
    axis = np.where(np.abs(normal[:, :1]) < 0.9, [1.0, 0, 0], [0, 1.0, 0])
    first = unit(axis - normal * (axis * normal).sum(axis=1, keepdims=True))
    return first, np.cross(normal, first), normal


def gradient_matrices(mesh: Mesh) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """(n, n) derivatives along both tangents: unweighted least squares over each one-ring, with a ridge."""
    count = len(mesh.vertices)
    first, second, _ = tangent_frames(mesh)
    edges, _ = edge_table(mesh.faces)
    tail, tip = np.concatenate([edges, edges[:, ::-1]]).T
    step = mesh.vertices[tip] - mesh.vertices[tail]
    x, y = (step * first[tail]).sum(axis=1), (step * second[tail]).sum(axis=1)
    xx, xy, yy = sum_rows(tail, np.stack([x * x, x * y, y * y], axis=1), count)[tail].T
    xx, yy = xx + 1e-5, yy + 1e-5
    determinant = xx * yy - xy * xy

    def matrix(weights: np.ndarray) -> sparse.csr_matrix:
        ring = sparse.csr_matrix((weights / determinant, (tail, tip)), shape=(count, count))
        return ring - sparse.diags(np.asarray(ring.sum(axis=1)).ravel())

    return matrix(yy * x - xy * y), matrix(xx * y - xy * x)


def heat_signature(values: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """(n, 10) logarithms of the heat kernel's diagonal, each over its mean on the surface."""
    decay = np.exp(-np.outer(np.maximum(values, 0), _HEAT_TIMES))
    return np.log(np.square(functions) @ decay / decay.sum(axis=0) + 1e-6)


def shape_signature(mesh: Mesh, values: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """(n, 12) what no turn of a mesh of unit area changes: the heat signature, the thickness under each vertex and the
    clearance over it."""
    surface, normals = Surface(mesh), vertex_normals(mesh)
    depths = np.stack([surface.first_hits(mesh.vertices + 1e-4 * way, way)[1] for way in (-normals, normals)], axis=1)
    return np.c_[heat_signature(values, functions), np.sqrt((depths / _FARTHEST_HIT).clip(0, 1)) - 0.5]


def pose_inputs(positions: np.ndarray, normals: np.ndarray, signature: np.ndarray) -> np.ndarray:
    """(n, POSE_INPUTS) inputs of the built-in model, for a centred mesh of unit area. Each is of order 1."""
    return np.concatenate([4 * positions, normals, 2 * signature], axis=1).astype(np.float32)
