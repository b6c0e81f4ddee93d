"""Starts for shapes that the network cannot name: a plain alignment, and one of their first Laplace functions."""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ..basis.laplace import LaplaceBasis
from ..fmap.neighbours import farthest_points, nearest
from ..network.predictor import YAWS
from ..surface.mesh import Mesh, area_vectors, face_areas, unit, vertex_areas, vertex_normals
from ..surface.rigid import fitted_similarity, principal_axis_rotations

# Lengths are in units of the root of the area.
_PROBES = 250  # points of each mesh by which a start is judged
_NORMAL_WEIGHT = 0.03  # a length: tells the two sides of a thin part apart
_BOX = 0.01, 0.99  # quantiles of the vertices that bound a mesh, without its spikes
_BOX_PADDING = 0.02  # a length: keeps the stretch of a flat mesh finite
_STRETCH_RANGE = 0.6, 1.7  # along one axis; more would make any two boxes fit
_ROUNDS = 6  # of rigid ICP from each start
_ROUGH_SLACK, _FINE_SLACK = 0.5, 0.2  # share by which a neighbour may be farther than the nearest: to move, to judge
_LANDMARK_WEIGHT = 0.3  # of their mean miss in the gap: enough to decide between symmetric fits
_NEAR_TIE = 1.08  # ratio of gaps within which the earlier start wins
_SIGNED = 5  # Laplace functions whose signs are tried: they tell a head and four limbs apart
_FINALISTS = 4  # sets of signs that are tested for mirroring; a symmetric shape ties in pairs


def aligned(moving: Mesh, fixed: Mesh, guess: np.ndarray, landmarks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rotation that lays one centred mesh best on another, and its vertices, then also stretched to fit.

    It tries turns about +Z, the guess, and the principal axes. An earlier start wins a near tie, so that symmetric
    shapes stay as their user placed them; the (k, 2) landmarks count as part of the gap.
    """
    rows = [farthest_points(mesh.vertices, _PROBES) for mesh in (moving, fixed)]
    normals, goals = vertex_normals(moving), np.c_[fixed.vertices, _NORMAL_WEIGHT * vertex_normals(fixed)]
    tree = cKDTree(goals)
    low, high = np.quantile(fixed.vertices, _BOX, axis=0)

    def placed(rotation: np.ndarray) -> np.ndarray:
        turned = moving.vertices @ rotation.T
        start, end = np.quantile(turned, _BOX, axis=0)
        stretch = ((high - low + _BOX_PADDING) / (end - start + _BOX_PADDING)).clip(*_STRETCH_RANGE)
        return np.c_[(turned - (start + end) / 2) * stretch + (low + high) / 2, _NORMAL_WEIGHT * normals @ rotation.T]

    def rigid_icp(rotation: np.ndarray, rounds: int) -> tuple[float, np.ndarray]:
        for _ in range(rounds):
            near = tree.query(placed(rotation)[rows[0]], eps=_ROUGH_SLACK)[1]
            rotation = fitted_similarity(moving.vertices[rows[0]], fixed.vertices[near]).rotation
        places = placed(rotation)
        gaps = (
            tree.query(places[rows[0]], eps=_FINE_SLACK)[0],
            cKDTree(places).query(goals[rows[1]], eps=_FINE_SLACK)[0],
        )
        misses = np.linalg.norm(places[landmarks[:, 0]] - goals[landmarks[:, 1]], axis=1)
        return float(np.mean(np.concatenate(gaps)) + _LANDMARK_WEIGHT * misses.sum() / max(len(misses), 1)), rotation

    upright = [rigid_icp(start, 0) for start in YAWS]
    one, two = ((mesh.vertices, vertex_areas(mesh)) for mesh in (moving, fixed))
    starts = [*YAWS, guess, *principal_axis_rotations(one, two)]
    if len(landmarks):
        marks = [np.r_[mesh.vertices[at], [[0, 0, 0]]] for mesh, at in zip((moving, fixed), landmarks.T, strict=True)]
        starts.append(fitted_similarity(*marks).rotation)
    found = upright + [rigid_icp(start, _ROUNDS) for start in starts]
    rotation = next(turn for gap, turn in found if gap <= _NEAR_TIE * min(gap for gap, _ in found))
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

    return max((nearest(there, here * signs) for signs in options[:_FINALISTS]), key=forward_share)
