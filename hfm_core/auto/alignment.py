"""Rough ways to lay one shape on another without the network: by their boxes, and by their first Laplace functions."""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ..basis.laplace import LaplaceBasis
from ..geometry.mesh import FIT_SIDE, Mesh, area_vectors, face_areas, oriented_points, vertex_areas, vertex_normals
from ..geometry.neighbours import farthest_points, nearest
from ..geometry.rigid import fitted_similarity, principal_axis_rotations, yaw
from ..geometry.vectors import unit

# Lengths are in units of the root of the area.
_PROBES = 200  # points of each mesh by which an alignment is judged
_BOX = 0.01, 0.99  # quantiles of the vertices that bound a mesh, without its spikes
_BOX_PADDING = 0.02  # a length: keeps the stretch of a flat mesh finite
_STRETCH_RANGE = 0.6, 1.7  # along one axis; more would make any two boxes fit
_YAW_STEP = 10  # degrees: non-rigid ICP mends the half step that is left
_ROUNDS = 6  # of rigid ICP from each start
_SIGNED = 5  # Laplace functions whose signs are tried: they tell a head and four limbs apart
_FINALISTS = 4  # sets of signs that are tested for mirroring; a symmetric shape ties in pairs


def box_fitted(moving: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The (n, 3) moving points, shifted and stretched along the axes to about the fixed points' bounds."""
    (start, end), (low, high) = (np.quantile(points, _BOX, axis=0) for points in (moving, fixed))
    stretch = ((high - low + _BOX_PADDING) / (end - start + _BOX_PADDING)).clip(*_STRETCH_RANGE)
    return (moving - (start + end) / 2) * stretch + (low + high) / 2


class RigidAlignment:
    """Searches for the rotation R with which `moving @ R.T` lies best on `fixed`. Both meshes are centred."""

    def __init__(self, moving: Mesh, fixed: Mesh) -> None:
        self._meshes = moving, fixed
        self._moving, self._fixed = (oriented_points(mesh, FIT_SIDE).reshape(-1, 2, 3) for mesh in self._meshes)
        self._rows = [farthest_points(mesh.vertices, _PROBES) for mesh in self._meshes]
        self._trees = [cKDTree(points.reshape(-1, 6)) for points in (self._moving, self._fixed)]

    def best_yaw(self) -> np.ndarray:
        return min((yaw(degrees) for degrees in range(0, 360, _YAW_STEP)), key=self._gap)

    def best_rotation(self) -> np.ndarray:
        """About any axis, by rigid ICP from the principal axes."""
        one, two = ((mesh.vertices, vertex_areas(mesh)) for mesh in self._meshes)
        return min(map(self._refined, principal_axis_rotations(one, two)), key=self._gap)

    def _refined(self, rotation: np.ndarray) -> np.ndarray:
        probes = self._moving[self._rows[0]]
        for _ in range(_ROUNDS):
            near = self._trees[1].query((probes @ rotation.T).reshape(-1, 6))[1]
            rotation = fitted_similarity(probes[:, 0], self._fixed[near, 0]).rotation
        return rotation

    def _gap(self, rotation: np.ndarray) -> float:
        forth = self._trees[1].query((self._moving[self._rows[0]] @ rotation.T).reshape(-1, 6))[0]
        back = self._trees[0].query((self._fixed[self._rows[1]] @ rotation).reshape(-1, 6))[0]
        return float(forth.mean() + back.mean())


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
