"""The vertex on the other side of a symmetric mesh. NumPy only, so that Blender's own process can import it."""

import numpy as np

from .mesh import Mesh, vertex_areas

_PROBES, _SAMPLES = 100, 20_000
_REACH = 0.03  # of the root of the area: how far the mirror image of a point may be from the surface


def opposite_vertex(mesh: Mesh, vertex: int) -> int | None:
    """Across the plane x or y = constant that mirrors the mesh best; None if the mesh has nothing there."""
    mass = vertex_areas(mesh)
    used = np.flatnonzero(mass)
    centre = mass @ mesh.vertices / mass.sum()
    points = mesh.vertices[used] - centre
    probes, samples = (points[:: len(points) // count + 1] for count in (_PROBES, _SAMPLES))

    def mismatch(flip: np.ndarray) -> float:
        return float(np.mean([np.linalg.norm(samples - probe * flip, axis=1).min() for probe in probes]))

    across, along = np.array([-1, 1, 1]), np.array([1, -1, 1])
    flip = along if 2 * mismatch(along) < mismatch(across) else across  # x is Blender's convention, so it wins a tie
    distance = np.linalg.norm(points - (mesh.vertices[vertex] - centre) * flip, axis=1)
    return int(used[distance.argmin()]) if distance.min() <= _REACH * np.sqrt(mass.sum()) else None
