"""What of a mesh can be seen from outside."""

import numpy as np

from .closest import Surface
from .mesh import Mesh, area_vectors, face_means
from .vectors import unit

_LIFT = 2e-5  # of the mesh's extent: a ray starts this far over its point, clear of the face that it is on
_GOLDEN = np.pi * (3 - np.sqrt(5))


def fan(count: int, degrees: float) -> np.ndarray:
    """(count, 3) directions spread evenly within an angle of +Z, which is the first."""
    height, turn = np.linspace(1, np.cos(np.radians(degrees)), count), _GOLDEN * np.arange(count)
    return np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(turn), np.sin(turn)], height]


def in_view(surface: Surface, points: np.ndarray, normals: np.ndarray, rays: np.ndarray, least: int = 1) -> np.ndarray:
    """(k,) whether at least so many rays leave each point freely. The (r, 3) `rays` have its normal as their +Z."""
    across = unit(np.cross(normals, (0.36, 0.48, 0.8)) + 1e-12)
    frames = np.stack([across, np.cross(normals, across), normals], axis=1)
    origins, free = points + _LIFT * np.ptp(surface.mesh.vertices, axis=0).max() * normals, np.zeros(len(points), int)
    for ray in rays:
        if len(rows := np.flatnonzero(free < least)):
            free[rows] += ~surface.blocks(origins[rows], ray @ frames[rows])
    return free >= least


def faces_in_view(mesh: Mesh, rays: np.ndarray, least: int = 1) -> np.ndarray:
    """(m,) the same for the middle of each face of a mesh that is wound outward."""
    return in_view(Surface(mesh), face_means(*mesh), unit(area_vectors(mesh)), rays, least)
