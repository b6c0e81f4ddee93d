"""Where each vertex of a mesh lies on a coarser version of it.

Lengths are in units of the root of the area.
"""

import numpy as np
from scipy import sparse

from ..geometry.closest import AugmentedSurface, closest_in_triangles
from ..geometry.mesh import PROXY_SIDE, Mesh, half_edges, interpolate, oriented_points, vertex_areas
from ..geometry.operators import adjacency, components, interpolation_matrix

_TRIES = 3  # coarse faces tried for each vertex; they are even, so few are enough
_SLACK = 0.012  # a length: how much farther a vertex's own part may be than another, through the coarse mesh's error


def bound(mesh: Mesh, coarse: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's (n,) coarse face and (n, 3) barycentric coordinates.

    Where one limb passes through another, the closest point may be on the wrong one. Such vertices are an island that
    is torn from the rest, and are placed again from its shore inward, each beside a neighbour.
    """
    here, there = (oriented_points(each, PROXY_SIDE) for each in (mesh, coarse))
    face, weights = AugmentedSurface(there, coarse.faces).locate(here, _TRIES)
    ring = adjacency(coarse).astype(bool) + sparse.identity(len(there), bool, "csr")
    two_rings = ring @ ring
    astray = _islands(mesh, coarse.faces[face, weights.argmax(axis=1)], two_rings @ two_rings)
    if not astray.any():
        return face, weights
    faces_near = two_rings @ interpolation_matrix(coarse.faces, np.ones(coarse.faces.shape), len(there)).T
    farthest = np.linalg.norm(interpolate(there, coarse.faces[face], weights) - here, axis=1) + _SLACK
    (start, end), placed = half_edges(mesh.faces[astray[mesh.faces].any(axis=1)]).T, ~astray
    while (shore := astray[start] & placed[end]).any():
        vertices, first = np.unique(start[shore], return_index=True)
        beside = end[shore][first]
        row, tried = faces_near[coarse.faces[face[beside], weights[beside].argmax(axis=1)]].nonzero()
        barycentric, squared = closest_in_triangles(here[vertices[row]], there[coarse.faces[tried]])
        best = np.lexsort((squared, row))[np.searchsorted(row, np.arange(len(vertices)))]
        best = best[np.sqrt(squared[best]) < farthest[vertices]]
        moved = vertices[row[best]]
        face[moved], weights[moved], placed[moved], astray[vertices] = tried[best], barycentric[best], True, False
    return face, weights


def _islands(mesh: Mesh, places: np.ndarray, within_reach: sparse.csr_matrix) -> np.ndarray:
    """(n,) whether a vertex is cut off from the most of its part by edges whose ends' `places` are out of reach."""
    start, end = half_edges(mesh.faces).T
    torn = ~np.asarray(within_reach[places[start], places[end]]).ravel()
    if not torn.any():
        return np.zeros(len(places), bool)
    piece = components(len(places), start[~torn], end[~torn])
    areas = np.bincount(piece, vertex_areas(mesh))
    part, largest = components(len(areas), piece[start[torn]], piece[end[torn]]), np.zeros(len(areas))
    np.maximum.at(largest, part, areas)
    return (areas < largest[part])[piece]
