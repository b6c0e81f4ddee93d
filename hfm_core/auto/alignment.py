"""Starts for shapes that the network cannot name: a plain alignment, and one of their first Laplace functions."""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ..basis.laplace import LaplaceBasis
from ..fmap.neighbours import farthest_points, nearest
from ..network.predictor import YAWS
from ..surface.mesh import Mesh, area_vectors, face_areas, unit, vertex_areas, vertex_normals
from ..surface.rigid import fitted_similarity

_PROBES = 250
_SIGNED = 5  # Laplace functions whose signs are tried


def aligned(moving: Mesh, fixed: Mesh, guess: np.ndarray, landmarks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rotation that lays one centred mesh best on another, and its vertices, then also stretched to fit.

    It tries turns about +Z, the guess, and the principal axes. An earlier start wins a near tie, so that symmetric
    shapes stay as their user placed them; the (k, 2) landmarks count as part of the gap.
    """
    rows = [farthest_points(mesh.vertices, _PROBES) for mesh in (moving, fixed)]
    normals, goals = vertex_normals(moving), np.c_[fixed.vertices, 0.03 * vertex_normals(fixed)]
    tree, (one, two) = cKDTree(goals), (_principal_axes(mesh) for mesh in (moving, fixed))
    signs = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    low, high = np.quantile(fixed.vertices, [0.01, 0.99], axis=0)

    def placed(rotation: np.ndarray) -> np.ndarray:
        turned = moving.vertices @ rotation.T
        start, end = np.quantile(turned, [0.01, 0.99], axis=0)
        stretch = ((high - low + 0.02) / (end - start + 0.02)).clip(0.6, 1.7)
        return np.c_[(turned - (start + end) / 2) * stretch + (low + high) / 2, 0.03 * normals @ rotation.T]

    def settled(rotation: np.ndarray, rounds: int) -> tuple[float, np.ndarray]:
        for _ in range(rounds):
            near = tree.query(placed(rotation)[rows[0]], eps=0.5)[1]
            rotation = fitted_similarity(moving.vertices[rows[0]], fixed.vertices[near]).rotation
        places = placed(rotation)
        gaps = tree.query(places[rows[0]], eps=0.2)[0], cKDTree(places).query(goals[rows[1]], eps=0.2)[0]
        misses = np.linalg.norm(places[landmarks[:, 0]] - goals[landmarks[:, 1]], axis=1)
        return float(np.mean(np.concatenate(gaps)) + 0.3 * misses.sum() / max(len(misses), 1)), rotation

    upright = [settled(start, 0) for start in YAWS]
    starts = [*YAWS, guess, *((two * sign) @ one.T for sign in signs)]
    if len(landmarks):
        marks = [np.r_[mesh.vertices[at], [[0, 0, 0]]] for mesh, at in zip((moving, fixed), landmarks.T, strict=True)]
        starts.append(fitted_similarity(*marks).rotation)
    found = upright + [settled(start, 6) for start in starts]
    rotation = next(turn for gap, turn in found if gap <= 1.08 * min(gap for gap, _ in found))
    return rotation, placed(rotation)[:, :3]


def spectral_start(moving: Mesh, fixed: Mesh, one: LaplaceBasis, two: LaplaceBasis) -> np.ndarray:
    """(n_moving,) fixed vertices, from the signs of the first functions that agree best without mirroring."""
    here, there = (basis.functions[:, 1 : _SIGNED + 1] for basis in (one, two))
    rows, areas, normals = farthest_points(here, _PROBES), face_areas(moving), vertex_normals(fixed)
    fade = 1 / np.sqrt(1 + np.arange(here.shape[1]))
    here, there = here * fade, there * fade
    options = [np.array(signs) for signs in product((1, -1), repeat=here.shape[1])]
    options.sort(key=lambda signs: np.linalg.norm(there[nearest(there, here[rows] * signs)] - here[rows] * signs))

    def forward_share(points: np.ndarray) -> float:
        images = unit(area_vectors(Mesh(fixed.vertices[points], moving.faces)))
        return float(areas @ np.einsum("mi,mi->m", images, normals[points[moving.faces[:, 0]]]))

    return max((nearest(there, here * signs) for signs in options[:4]), key=forward_share)


def _principal_axes(mesh: Mesh) -> np.ndarray:
    axes = np.linalg.eigh((mesh.vertices.T * vertex_areas(mesh)) @ mesh.vertices)[1]
    return axes * np.sign(np.linalg.det(axes))
