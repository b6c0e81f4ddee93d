"""The eigenfunctions of the Laplace-Beltrami operator."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..geometry.compiled import robust_laplacian
from ..geometry.mesh import Mesh, face_areas, vertex_areas
from ..geometry.weld import paired_half_edges
from .eigen import TOLERANCE, smallest_eigenpairs

_THINNEST = 1e-6  # a face's area over its longest side squared, below which cotangents cannot be trusted


class LaplaceBasis(NamedTuple):
    values: np.ndarray  # (k,) rising from zero
    functions: np.ndarray  # (n, k) orthonormal under the mass
    mass: np.ndarray  # (n,) lumped


def laplace_basis(mesh: Mesh, count: int, tolerance: float = TOLERANCE) -> LaplaceBasis:
    """The first `count` eigenpairs, or all n of a smaller mesh. The mesh is taken at the size that it has."""
    stiffness, mass = laplacian(mesh)
    area = mass.sum()
    pieces, piece = connected_components(stiffness, directed=False)
    piece_areas = np.bincount(piece, mass)
    largest = np.argsort(-piece_areas, kind="stable")[:count]
    constants = (piece[:, None] == largest) / np.sqrt(piece_areas[largest])
    values, functions = smallest_eigenpairs(stiffness, mass / area, count - pieces, constants, tolerance)
    values = np.concatenate([np.zeros(len(largest)), values / area])
    return LaplaceBasis(values, np.concatenate([constants, functions / np.sqrt(area)], axis=1), mass)


def stiffness_matrix(mesh: Mesh) -> sparse.csr_matrix:
    """(n, n) the positive semidefinite cotangent matrix."""
    return laplacian(mesh)[0]


def laplacian(mesh: Mesh) -> tuple[sparse.csr_matrix, np.ndarray]:
    """The stiffness and the (n,) mass; those of the tufted cover (Sharp and Crane 2020) if the mesh is not sound."""
    count = len(mesh.vertices)
    corners = mesh.vertices[mesh.faces]
    sides = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]  # (m, 3, 3) the side opposite each corner
    products, areas = sides @ sides.transpose(0, 2, 1), face_areas(mesh)
    if (areas > _THINNEST * products.max(axis=(1, 2))).all() and _edges_are_manifold(mesh.faces):
        rows, columns = np.repeat(mesh.faces, 3, axis=1).ravel(), np.tile(mesh.faces, 3).ravel()
        entries = (products / (4 * areas[:, None, None])).ravel()
        stiffness, mass = sparse.csr_matrix((entries, (rows, columns)), shape=(count, count)), vertex_areas(mesh)
    else:
        stiffness, lumped = robust_laplacian.mesh_laplacian(mesh.vertices, mesh.faces)
        stiffness, mass = stiffness.tocsr(), lumped.diagonal()
    return stiffness, np.maximum(mass, 1e-10 * mass.mean())


def _edges_are_manifold(faces: np.ndarray) -> bool:
    unpaired = paired_half_edges(faces)[1]
    ends = np.stack([faces.ravel()[unpaired], faces[:, [1, 2, 0]].ravel()[unpaired]], axis=1)
    return len(np.unique(np.sort(ends, axis=1), axis=0)) == len(ends)
