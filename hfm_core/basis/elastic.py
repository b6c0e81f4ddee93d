"""The elastic basis (Hartwig et al. 2023): the normal parts of a thin shell's vibration modes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..errors import InputError
from ..geometry.mesh import Mesh, area_vectors, face_areas, half_edges, submesh, vertex_areas, vertex_normals
from ..geometry.operators import components
from ..geometry.vectors import unit
from ..geometry.weld import paired_half_edges
from .eigen import TOLERANCE, smallest_eigenpairs

BENDING = 1e-2  # weight of bending against the membrane, at unit area; the paper's value
_THINNEST = 1e-5  # a face's area over its longest side squared, below which its stiffness swamps the rest
_NEW_PART = 1e-3  # of a mode's norm: what its normal part must add to the earlier ones' to be a basis function
_SMALLEST = 1e-9  # of the mean face area: a smaller face is left out likewise
_MOST_MODES = 8, 50  # for each function asked, and in addition: a flat sheet has hardly a mode with a normal part
_RETRY_MARGIN, _RETRY_GROWTH = 1.2, 4  # factors on the modes asked: over the shortfall, and at most, in one retry


class ElasticBasis(NamedTuple):
    values: np.ndarray  # (k,) rising
    functions: np.ndarray  # (n, k) Ψ: independent, but not orthogonal

    def resampled(self, interpolation: sparse.csr_matrix, mass: np.ndarray) -> "ElasticBasis":
        """At the vertices of another meshing, of (n,) `mass`, less any function that these do not show."""
        functions = interpolation @ self.functions
        keep = _independent((functions.T * mass) @ functions)
        return ElasticBasis(self.values[keep], functions[:, keep])


def elastic_basis(mesh: Mesh, count: int, bending: float = BENDING, tolerance: float = TOLERANCE) -> ElasticBasis:
    """The first `count` functions of a mesh of unit area, or as many as a very small mesh has.

    A mode that only slides along the surface, as on a flat sheet or a sphere, gives no function and is passed over.
    """
    if count == 0:
        return ElasticBasis(np.zeros(0), np.zeros((len(mesh.vertices), 0)))
    areas, corners = face_areas(mesh), mesh.vertices[mesh.faces]
    longest = np.square(corners - corners[:, [1, 2, 0]]).sum(axis=2).max(axis=1)
    sound = (areas > _THINNEST * longest) & (areas > _SMALLEST * areas.mean())
    if not sound.any():
        raise InputError("The mesh's triangles are too thin for its basis to be computed. Remesh it first.")
    shell, used = submesh(mesh, sound)
    values, functions = _normal_modes(shell, count, bending, tolerance)
    rows = cKDTree(shell.vertices).query(mesh.vertices)[1] if len(used) < len(mesh.vertices) else used.copy()
    rows[used] = np.arange(len(used))
    return ElasticBasis(values, functions[rows])


def _normal_modes(mesh: Mesh, count: int, bending: float, tolerance: float) -> ElasticBasis:
    mass, normals = vertex_areas(mesh), vertex_normals(mesh)
    hessian, rigid = shell_hessian(mesh, bending), rigid_motions(mesh)
    asked = count
    while True:
        values, modes = smallest_eigenpairs(hessian, np.repeat(mass, 3), asked, rigid, tolerance)
        functions = np.einsum("nck,nc->nk", modes.reshape(len(mass), 3, len(values)), normals)
        keep = _independent(functions.T @ (functions * mass[:, None]))[:count]
        if len(keep) == min(count, len(mass)) or len(values) < asked or asked > _MOST_MODES[0] * count + _MOST_MODES[1]:
            return ElasticBasis(values[keep], functions[:, keep])
        asked = int(asked * min(_RETRY_MARGIN * count / max(len(keep), 1), _RETRY_GROWTH)) + 4


def shell_hessian(mesh: Mesh, bending: float = BENDING) -> sparse.csr_matrix:
    """(3n, 3n) the Hessian at rest of membrane + `bending` · bending energy. Row 3v + c is vertex v's coordinate c.

    Both energies are sums of squares that vanish at rest, so the Hessian is JᵀJ. Every face must have area.
    """
    corners, vectors = mesh.vertices[mesh.faces], area_vectors(mesh)
    sides = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]  # (m, 3, 3) the side opposite each corner
    areas, normals = np.linalg.norm(vectors, axis=1), unit(vectors)
    slopes = np.cross(normals[:, None], sides) / (2 * areas[:, None, None])  # gradients of the hat functions
    parts = [
        _strain_rows(mesh, areas, normals, slopes),
        np.sqrt(2 * bending) * _hinge_rows(mesh, areas, normals, slopes),
    ]
    jacobian = sparse.vstack(parts, format="csr")
    return (jacobian.T @ jacobian).tocsr()


def rigid_motions(mesh: Mesh) -> np.ndarray:
    """(3n, 6p) the shifts and turns of each of the mesh's p pieces."""
    count = len(mesh.vertices)
    piece = components(count, *half_edges(mesh.faces).T)
    motions = np.zeros((count, 3, piece.max() + 1, 6))
    turns = np.cross(np.eye(3), mesh.vertices[:, None]).transpose(0, 2, 1)
    motions[np.arange(count), :, piece] = np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=2)
    return motions.reshape(3 * count, -1)


def _strain_rows(mesh: Mesh, areas: np.ndarray, normals: np.ndarray, slopes: np.ndarray) -> sparse.csr_matrix:
    """Rows whose squares sum to area · (2 e₁₁² + 2 e₂₂² + 4 e₁₂² + (e₁₁ + e₂₂)²), for the linear strain e.

    That is area · (2 (e₁₁ + e₂₂)² + (e₁₁ - e₂₂)² + (2 e₁₂)²): three rows a face.
    """
    first = unit(slopes[:, 0])[:, None]
    second = np.cross(normals[:, None], first)
    along_first, along_second = ((slopes * axis).sum(axis=2, keepdims=True) for axis in (first, second))
    e11, e22, shear = along_first * first, along_second * second, along_first * second + along_second * first
    rows = np.stack([np.sqrt(2) * (e11 + e22), e11 - e22, shear], axis=1) * np.sqrt(areas)[:, None, None, None]
    return _sparse_rows(rows.reshape(-1, 3, 3), np.repeat(mesh.faces, 3, axis=0), len(mesh.vertices))


def _hinge_rows(mesh: Mesh, areas: np.ndarray, normals: np.ndarray, slopes: np.ndarray) -> sparse.csr_matrix:
    """Rows √(3 |e|² / (a₁ + a₂)) ∇θ, one for each inner edge e with dihedral angle θ.

    Each face turns about the edge by the slope of its normal displacement across that edge; θ changes by their sum.
    """
    pairs, _ = paired_half_edges(mesh.faces)
    face, corner = np.divmod(pairs, 3)  # (e, 2)
    start, end = mesh.faces[face, corner], mesh.faces[face, (corner + 1) % 3]
    inward = unit(slopes[face, (corner + 2) % 3])
    tilt = np.einsum("efcd,efd->efc", slopes[face], inward)
    tilt[start[:, 0] == start[:, 1], 1] *= -1  # the two faces are wound against each other
    length = np.linalg.norm(mesh.vertices[end[:, 0]] - mesh.vertices[start[:, 0]], axis=1)
    tilt *= (length * np.sqrt(3 / areas[face].sum(axis=1)))[:, None, None]
    rows = tilt[..., None] * normals[face][:, :, None]
    return _sparse_rows(rows.reshape(-1, 6, 3), mesh.faces[face].reshape(-1, 6), len(mesh.vertices))


def _sparse_rows(entries: np.ndarray, vertices: np.ndarray, count: int) -> sparse.csr_matrix:
    """(r, 3n) from each row's (r, c, 3) entries at its (r, c) vertices."""
    columns = (3 * vertices[..., None] + np.arange(3)).ravel()
    starts = np.arange(len(entries) + 1) * 3 * vertices.shape[1]
    rows = sparse.csr_matrix((entries.ravel(), columns, starts), shape=(len(entries), 3 * count))
    rows.sum_duplicates()
    return rows


def _independent(gram: np.ndarray) -> list[int]:
    """The columns that add something to those before them, by a Cholesky factorisation that skips the others."""
    keep: list[int] = []
    factor = np.zeros_like(gram)
    for column in range(len(gram)):
        rest = gram[column] - factor[: len(keep), column] @ factor[: len(keep)]
        if rest[column] > _NEW_PART**2:
            factor[len(keep)] = rest / np.sqrt(rest[column])
            keep.append(column)
    return keep
