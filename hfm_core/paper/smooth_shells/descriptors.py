"""The descriptors that steady Smooth Shells' functional map: the heat kernel signature and SHOT."""

import numpy as np
from scipy.spatial import cKDTree

from ...basis.laplace import LaplaceBasis
from ...geometry.mesh import Mesh, vertex_normals
from ...geometry.neighbours import farthest_points
from ...geometry.vectors import sum_rows, unit
from ...network.inputs import heat_signature

_RADIUS = 0.07  # of the root of the area: SHOT's ball, about a hand across
_SUPPORT = 4000  # points that the histograms count, which bounds the work on a dense mesh
_SECTORS, _COSINES = 8, 11  # bins of azimuth and of cosines, as in the standard 352-number SHOT


def descriptors(mesh: Mesh, laplace: LaplaceBasis) -> np.ndarray:
    """(n, d) both kinds, each less its mean and of unit norm under the mass."""
    parts = [heat_signature(laplace.values, laplace.functions), shot(mesh, laplace.mass)]
    parts = [part - laplace.mass @ part for part in parts]
    return np.concatenate(
        [part / np.sqrt(laplace.mass @ np.square(part).sum(axis=1) + 1e-30) for part in parts], axis=1
    )


def shot(mesh: Mesh, mass: np.ndarray, radius: float = _RADIUS) -> np.ndarray:
    """(n, 352) signatures of histograms of orientations (Salti et al. 2014), for a mesh of unit area.

    The ball about each vertex is cut into 8 sectors, 2 halves and 2 shells, in a frame that turns with the mesh. Each
    cell holds a histogram of the cosines between the normals in it and the vertex's own.
    """
    count, normals = len(mesh.vertices), vertex_normals(mesh)
    support = farthest_points(mesh.vertices, _SUPPORT)
    tree = cKDTree(mesh.vertices[support])
    areas = np.bincount(tree.query(mesh.vertices)[1], mass, len(support))
    near = cKDTree(mesh.vertices).sparse_distance_matrix(tree, radius, output_type="ndarray")
    near = near[near["v"] > 0]
    centre, other, distance = near["i"], support[near["j"]], near["v"] / radius
    offsets, weights = mesh.vertices[other] - mesh.vertices[centre], areas[near["j"]]

    height = np.einsum("pi,pi->p", offsets, normals[centre])
    flat = offsets - height[:, None] * normals[centre]
    spread = (flat * (weights * (1 - distance))[:, None])[:, :, None] * flat[:, None, :]
    first = np.linalg.eigh(sum_rows(centre, spread.reshape(-1, 9), count).reshape(-1, 3, 3))[1][:, :, 2]
    x, y = (np.einsum("pi,pi->p", flat, axis[centre]) for axis in (first, np.cross(normals, first)))
    side = np.where(np.bincount(centre, weights * x, count) < 0, -1, 1)[centre]  # the axis points to the heavier side

    sector = np.floor(np.arctan2(side * y, side * x) / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
    cell = ((centre * _SECTORS + sector) * 2 + (height > 0)) * 2 + (distance > 0.5)
    cosine = (np.einsum("pi,pi->p", normals[centre], normals[other]) + 1) / 2 * (_COSINES - 1)
    lower = np.clip(cosine.astype(int), 0, _COSINES - 2)
    size = count * _SECTORS * 4 * _COSINES
    histograms = np.bincount(cell * _COSINES + lower, weights * (lower + 1 - cosine), size)
    histograms = histograms + np.bincount(cell * _COSINES + lower + 1, weights * (cosine - lower), size)
    return unit(histograms.reshape(count, -1).astype(float))
