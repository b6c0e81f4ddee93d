"""The inner side of hair, armour and cloth, where the other mesh has only an outer side to offer.

Lengths are in units of the root of the area.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..geometry.closest import Surface
from ..geometry.mesh import Mesh, area_vectors
from ..geometry.operators import interpolation_matrix
from ..geometry.vectors import unit

_THICKEST = 0.035  # a length: of a head of hair, and under that of a limb's counterpart on the other mesh
_START = 1e-5  # a length under its face from which a ray starts, to miss that face
_PARALLEL = 0.3  # the cosine from which two sides of a shell count as back to back
_SHARE = 0.4  # of the area around a vertex; one on the inner edge of a rim has about half
_APART = 10.0  # a length between loose parts, so that a search stays on its own


class Linings(NamedTuple):
    vertices: np.ndarray  # (k,)
    outer: sparse.csr_matrix  # (k, n) reads a value on the outer side of each


def find_linings(
    mesh: Mesh, component: np.ndarray, inward: np.ndarray, images: np.ndarray, upward: np.ndarray, held: np.ndarray
) -> Linings:
    """The vertices on that side of a thin shell which a map lays down reversed, under the shell's other side.

    `images` are (n, 3), and `upward` is the (m, 3) normal of the surface that each face lands on. The (n,) vertices
    marked `inward` count wherever they land, and the (k,) `held` ones never. An ear or a fin whose two sides land on
    two sides has no lining.
    """
    vectors, count = area_vectors(mesh), len(mesh.vertices)
    areas, normals = np.linalg.norm(vectors, axis=1), unit(vectors)
    turned = np.einsum("mi,mi->m", area_vectors(Mesh(images, mesh.faces)), upward) <= 0
    inside = inward[mesh.faces].all(axis=1)
    nothing, rows = Linings(np.zeros(0, np.int64), sparse.csr_matrix((0, count))), np.flatnonzero(turned | inside)
    if not len(rows):
        return nothing
    apart = mesh.vertices + _APART * np.outer(component, [1, 0, 0])
    origins = apart[mesh.faces[rows]].mean(axis=1) - _START * normals[rows]
    other, depth = Surface(Mesh(apart, mesh.faces)).first_hits(origins, -normals[rows])
    shell = (other >= 0) & (depth < _THICKEST) & (np.einsum("ki,ki->k", normals[rows], normals[other]) < -_PARALLEL)
    same_side = turned[rows] & (np.einsum("ki,ki->k", upward[rows], upward[other]) > 0)
    rows = rows[shell & ~turned[other] & (same_side | (inside[rows] & ~inside[other]))]

    def around(faces: np.ndarray | slice) -> np.ndarray:
        return np.bincount(mesh.faces[faces].ravel(), np.repeat(areas[faces], 3), count)

    lining = around(rows) > _SHARE * around(slice(None))
    lining[held] = False
    outer = mesh.faces[~lining[mesh.faces].any(axis=1) & ~turned]
    vertices = np.flatnonzero(lining & np.isin(component, component[outer[:, 0]]))
    if not len(vertices):
        return nothing
    face, barycentric = Surface(Mesh(apart, outer)).locate(apart[vertices])
    return Linings(vertices, interpolation_matrix(outer[face], barycentric, count))
