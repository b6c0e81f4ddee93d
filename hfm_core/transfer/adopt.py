"""Putting a map that names only vertices, or other triangles, on a mesh's own triangles."""

import numpy as np
from scipy import sparse

from ..surface.closest import Surface, closest_in_triangles
from ..surface.mesh import Mesh


def locate_beside(mesh: Mesh, vertex: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (k,) face and (k, 3) barycentric coordinates of points that lie on faces around the given vertices.

    Faces of that very vertex are preferred, since the copies of a vertex split at a seam carry different data.
    """
    surface = Surface(mesh)
    face, barycentric = surface.locate(points)
    corners = mesh.faces.ravel()
    incident = (np.ones(len(corners), bool), (corners, np.arange(len(corners)) // 3))
    point, beside = sparse.csr_matrix(incident, shape=(len(mesh.vertices), len(mesh.faces)))[vertex].nonzero()
    weights, squared = closest_in_triangles(points[point], mesh.vertices[mesh.faces[beside]])
    slack = 1e-6 * np.ptp(mesh.vertices[corners], axis=0).max()
    good = np.flatnonzero(np.sqrt(squared) <= surface.closest(points)[0][point] + slack)
    face[point[good]], barycentric[point[good]] = beside[good], weights[good]
    return face, barycentric
