"""The inside and the outside of a character that may be open, or made of overlapping parts."""

import numpy as np

from .closest import Surface
from .compiled import igl
from .mesh import Mesh, area_vectors, centre_and_size, interpolate, vertex_normals
from .vectors import unit

_PROBE = 1e-3  # of the root of the area: how far above a face it is tested for being buried
_BURIED = 0.75  # winding number above a face. It is 1 inside a closed part, and at most a half beside an open sheet
_ENCLOSED = 0.25  # winding number. Less than a half, which is what the mouth of an open tube has


class Solid:
    """Signed distances to the exposed faces of a mesh whose faces are wound outward."""

    def __init__(self, mesh: Mesh) -> None:
        self._winding = igl.FastWindingNumberBVH()
        self._winding.init(np.ascontiguousarray(mesh.vertices), np.ascontiguousarray(mesh.faces))
        above = mesh.vertices[mesh.faces].mean(axis=1) + _PROBE * centre_and_size(mesh)[1] * unit(area_vectors(mesh))
        exposed = self._winding.winding_number(above) < _BURIED
        self.rows = np.flatnonzero(exposed | ~exposed.any())  # of the exposed faces
        self.surface = Surface(Mesh(mesh.vertices, mesh.faces[self.rows]))
        self.normals = vertex_normals(mesh)

    def signed_distance(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's (k,) distance, negative inside, and the (k, 3) direction in which that grows."""
        mesh = self.surface.mesh
        face, barycentric = self.surface.locate(points)
        feet, normals = (interpolate(values, mesh.faces[face], barycentric) for values in (mesh.vertices, self.normals))
        offsets = points - feet
        behind = np.einsum("ki,ki->k", offsets, normals) < 0
        if behind.any():
            behind[behind] = self._winding.winding_number(np.ascontiguousarray(points[behind])) > _ENCLOSED
        sign = np.where(behind, -1.0, 1.0)
        return sign * np.linalg.norm(offsets, axis=1), unit(sign[:, None] * unit(offsets) + unit(normals))


def winding_numbers(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """(k,) 1 inside a mesh that is wound outward, and 0 outside."""
    return igl.fast_winding_number(*(np.ascontiguousarray(each) for each in (*mesh, points)))
