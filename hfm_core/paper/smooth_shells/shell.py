"""A mesh as Smooth Shells sees it: a smoothed or displaced version is a few coefficients of Laplace functions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...basis.hybrid import HybridBasis
from ...basis.laplace import LaplaceBasis
from ...fmap.convert import coefficients
from ...fmap.sampling import sample
from ...geometry.mesh import Mesh, vertex_normals
from ...network.inputs import gradient_matrices

FADE = 10  # functions past a shell's level over which their weight falls to 0.01


@dataclass(frozen=True)
class Shell:
    """Float32 arrays at s samples of a mesh, for K Laplace functions."""

    jets: np.ndarray  # (K, 3s) each function's values, then its derivatives along either tangent
    values: np.ndarray  # (K,)
    coordinates: np.ndarray  # (K, 3) coefficients of the mesh's positions
    basis: HybridBasis  # of the embedding
    descriptors: tuple[np.ndarray, ...]  # each block's (k, d) coefficients
    landmark_descriptors: np.ndarray  # (s, l) nearness to the landmarks
    vertices: np.ndarray  # (s, 3)
    normals: np.ndarray  # (s, 3)

    @property
    def mass(self) -> np.ndarray:
        return self.basis.mass

    def smoothed(self, level: float) -> np.ndarray:
        """(k, 3) coefficients of the shell of that level: the coordinates, faded out by a sigmoid centred on it."""
        count = min(int(level) + FADE, len(self.values))
        fade = expit((level - np.arange(1, count + 1)) * np.log(99) / FADE)
        return (self.coordinates[:count] * fade[:, None]).astype(np.float32)

    def surface(self, coordinates: np.ndarray) -> np.ndarray:
        """(3, s, 3) the positions and both tangents of the surface with these (k, 3) coefficients."""
        return (coordinates.T @ self.jets[: len(coordinates)]).T.reshape(3, -1, 3)

    def sampled(self, mesh: Mesh, count: int) -> "Shell":
        samples = sample(mesh, self.mass, count)
        rows = samples.rows
        jets = self.jets.reshape(len(self.values), 3, -1)[:, :, rows].reshape(len(self.values), -1)
        basis = samples.basis(self.basis).converted(_single)
        parts = (self.landmark_descriptors[rows], self.vertices[rows], self.normals[rows])
        return Shell(_single(jets), self.values, self.coordinates, basis, self.descriptors, *parts)


def make_shell(
    mesh: Mesh, laplace: LaplaceBasis, basis: HybridBasis, descriptors: np.ndarray, landmark_descriptors: np.ndarray
) -> Shell:
    along_x, along_y = gradient_matrices(mesh)
    jets = np.concatenate([laplace.functions, along_x @ laplace.functions, along_y @ laplace.functions]).T
    coordinates = laplace.functions.T @ (mesh.vertices * laplace.mass[:, None])
    basis = basis.converted(_single)
    return Shell(
        _single(jets),
        _single(laplace.values),
        _single(coordinates),
        basis,
        coefficients(basis, _single(descriptors)),
        _single(landmark_descriptors),
        _single(mesh.vertices),
        _single(vertex_normals(mesh)),
    )


def _single(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float32)
