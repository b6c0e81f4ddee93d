"""How the neighbourhoods of a mesh are turned and stretched, for bending it as rigidly as possible.

The local step of Sorkine and Alexa (2007), with similarities or affine maps. `Membrane` is the global one.
"""

import numpy as np
from scipy import sparse

from .mesh import Mesh, vertex_normals
from .operators import blurred
from .rigid import nearest_rotations
from .solver import Membrane
from .vectors import dot

_NORMAL_VOTE = 0.5  # of a wanted normal, against a neighbourhood's edges, in choosing its rotation
_JACOBIAN_RIDGE = 0.02  # of a neighbourhood's spread: a flat one says nothing about its normal direction


class Deformer:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.normals, self.membrane = mesh, vertex_normals(mesh), Membrane.of(mesh)
        self.mass, ends = self.membrane.mass, self.membrane.ends
        self._gather, ring = abs(self.membrane.divergence), ends.T @ ends
        self._mean = (sparse.diags(1 / np.asarray(ring.sum(axis=1)).ravel()) @ ring).tocsr()
        self._rest = self.membrane.difference @ mesh.vertices
        self._spread = self._gather @ dot(self._rest, self._rest) + 1e-300

    def blurred(self, values: np.ndarray, rings: int) -> np.ndarray:
        return blurred(self._mean, values, rings)

    def similarities(
        self, positions: np.ndarray, normals: np.ndarray | None = None, blur: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 3, 3) rotations and (n,) scales that best take each neighbourhood to `positions`.

        `normals` are those that the vertices should come to have. They keep a folded patch from passing
        for one that has turned over.
        """
        wanted = covariance = self._covariances(positions)
        if normals is not None:
            wanted = covariance + _NORMAL_VOTE * (normals[:, :, None] * self.normals[:, None, :]).reshape(-1, 9)
        rotations = nearest_rotations(self.blurred(wanted, blur).reshape(-1, 3, 3))
        return rotations, dot(rotations.reshape(-1, 9), covariance)

    def jacobians(
        self, positions: np.ndarray, prior: np.ndarray | None = None, ridge: float = _JACOBIAN_RIDGE, blur: int = 0
    ) -> np.ndarray:
        """(n, 3, 3) the linear maps that best take each neighbourhood to `positions`, drawn by `ridge` towards the
        (n, 3, 3) `prior`, which is the similarities unless it is given.

        Over enough rings to close around a limb, they hold its change of length and its change of girth apart.
        """
        if prior is None:
            rotations, scales = self.similarities(positions)
            prior = rotations * scales[:, None, None]
        moved, still = (
            self.blurred(self._covariances(each), blur).reshape(-1, 3, 3) for each in (positions, self.mesh.vertices)
        )
        return (moved + ridge * prior) @ np.linalg.inv(still + ridge * np.eye(3))

    def edge_vectors(self, transforms: np.ndarray) -> np.ndarray:
        """(e, 3) the mesh's edges under its vertices' (n, 3, 3) linear maps."""
        return self.membrane.edge_vectors(self.mesh.vertices, transforms)

    def _covariances(self, positions: np.ndarray) -> np.ndarray:
        edges = self.membrane.difference @ positions
        return self._gather @ (edges[:, :, None] * self._rest[:, None, :]).reshape(-1, 9) / self._spread[:, None]
