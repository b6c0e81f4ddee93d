"""How the map turns and scales the surface, near each vertex and as a whole."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..geometry.mesh import Mesh, area_vectors, centre_and_size, vertex_areas
from ..geometry.rigid import fitted_similarity, nearest_rotations
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths, row_labels, sum_rows, unit
from .mixing import point_values

_RADIUS = 0.02  # of the root of the target's area: about 3 cm on a person, so a mouth shares one frame
_CELLS = 20  # that each vertex averages
_MOST_STRETCH = 4.0  # beyond this, relative to the whole, a face is taken for a fault of the map
_TILT, _YAW = np.radians(25), np.radians(12)  # smaller turns of a whole character come from its pose and build


class Placement(NamedTuple):
    """The similarity that brings the source as a whole onto the target."""

    matrix: np.ndarray  # (4, 4)
    rotation: np.ndarray  # (3, 3)
    scale: float


def exact_affine(mapping: SurfaceMap) -> np.ndarray | None:
    """The (4, 4) matrix that takes every image to its vertex, if the target is only a transformed source."""
    used = np.flatnonzero(vertex_areas(mapping.target) > 0)
    images, vertices = mapping.images[used], mapping.target.vertices[used]
    image_middle, middle = images.mean(axis=0), vertices.mean(axis=0)
    linear, _, rank, _ = np.linalg.lstsq(images - image_middle, vertices - middle, rcond=1e-4)
    error = np.abs((images - image_middle) @ linear - (vertices - middle)).max()
    if rank < 3 or error > 1e-5 * np.ptp(vertices, axis=0).max() or np.linalg.cond(linear) > 1e3:
        return None
    return _affine(linear.T, image_middle, middle)


def placement(mapping: SurfaceMap) -> Placement:
    """Characters that stand upright and face along an axis are taken to do so exactly."""
    images, vertices = mapping.images, mapping.target.vertices
    weights = vertex_areas(mapping.target) * (mapping.confidence + 0.05)
    rotation, scale, _ = fitted_similarity(images, vertices, weights)
    if exact_affine(mapping) is None and rotation[2, 2] > np.cos(_TILT):
        yaw = np.arctan2(rotation[1, 0] - rotation[0, 1], rotation[0, 0] + rotation[1, 1])
        square = np.round(yaw / (np.pi / 2)) * np.pi / 2
        yaw = square if abs(yaw - square) < _YAW else yaw
        rotation = np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    scale = min(scale, 100 * mapping.size_ratio())
    middles = (np.average(each, axis=0, weights=weights) for each in (images, vertices))
    return Placement(_affine(scale * rotation, *middles), rotation, scale)


def offset_frames(mapping: SurfaceMap) -> np.ndarray:
    """(n, 3, 3) the rotation and scale that take a small offset at each image to one at its target vertex.

    The map's Jacobian is averaged over space rather than along edges, so teeth and lashes follow the face around them.
    """
    target = mapping.target
    if (affine := exact_affine(mapping)) is not None:
        return np.tile(affine[:3, :3], (len(target.vertices), 1, 1))
    ratio = mapping.size_ratio()
    normals = area_vectors(target)
    area = lengths(normals)
    # Each corner's hat function has the gradient (normal x opposite side) / (2 area).
    corners, images = target.vertices[target.faces], mapping.images[target.faces]
    gradients = np.cross(unit(normals)[:, None], corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]])
    gradients /= np.maximum(2 * area, 1e-12 * area.mean())[:, None, None]
    jacobians = np.einsum("mci,mcj->mij", gradients, ratio * (images - images[:, :1])).reshape(-1, 9)
    stretch = lengths(jacobians) / np.sqrt(2)
    weight = area * (mapping.confidence[target.faces].min(axis=1) + 0.05) / np.maximum(stretch / _MOST_STRETCH, 1) ** 2
    rows = np.column_stack([unit(jacobians), stretch.clip(1 / _MOST_STRETCH, _MOST_STRETCH), np.ones(len(area))])
    sums = sum(sum_rows(corner, rows * weight[:, None], len(target.vertices)) for corner in target.faces.T)
    means = _averaged_nearby(target, np.asarray(sums))
    turns = means[:, :9].reshape(-1, 3, 3)
    hand = -1 if np.average(np.linalg.det(turns), weights=vertex_areas(target)) < -1e-6 else 1  # a mirror-image map
    return nearest_rotations(hand * turns) * (hand * ratio / means[:, 9])[:, None, None]


def _averaged_nearby(mesh: Mesh, sums: np.ndarray) -> np.ndarray:
    """Gaussian means of per-vertex sums whose last column is their weight, by way of the cells of a grid."""
    centre, size = centre_and_size(mesh)
    points = (mesh.vertices - centre) / (_RADIUS * size)
    used = np.flatnonzero(sums[:, -1] > 0)
    cell = row_labels(np.rint(points[used]))
    totals = sum_rows(cell, sums[used], cell.max() + 1)
    middles = sum_rows(cell, points[used] * sums[used, -1:], len(totals)) / totals[:, -1:]
    count = min(_CELLS, len(totals))
    distance, near = cKDTree(middles).query(points, np.arange(1, count + 1))
    kernel = np.exp((distance[:, :1] ** 2 - distance**2) / 2)
    means = sparse.csr_matrix((kernel.ravel(), near.ravel(), np.arange(0, near.size + 1, count))) @ totals
    return means / means[:, -1:]


def _affine(linear: np.ndarray, point: np.ndarray, goal: np.ndarray) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, goal - linear @ point
    return matrix


def moved_offsets(mapping: SurfaceMap, frames: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The source's (n, 3) offsets on the target, turned and scaled by the frames of `offset_frames`."""
    return np.einsum("nij,nj->ni", frames, point_values(mapping, offsets, blend=True))
