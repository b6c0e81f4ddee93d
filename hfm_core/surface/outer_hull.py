"""One closed skin around any heap of triangles."""

import igl
import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from .closest import Surface, surface_samples
from .mesh import Mesh, face_areas, interpolate

_LEVEL = 0.55  # cells. Above a half, so that no sheet slips between two grid points.
_MOST_CELLS = 3e6
_MARGIN = 3


def wrapped(surface: Surface, cell: float) -> Mesh:
    """The outer level set of the distance to a surface, with parts that float nearby tied on by thin rods."""
    mesh = surface.mesh
    face, barycentric = surface_samples(mesh, int(min(3 * face_areas(mesh).sum() / cell**2, 300_000)) + 100)
    points = interpolate(mesh.vertices, mesh.faces[face], barycentric)
    # Bounds come from the area, so that a stray crumb or spike cannot make the grid huge.
    low, high = np.quantile(points, [0.02, 0.98], axis=0)
    reach = 0.5 * (high - low).max()
    points = np.concatenate([points, mesh.vertices])
    points = points[((points > low - reach) & (points < high + reach)).all(axis=1)]
    while np.prod(np.ptp(points, axis=0) / cell + 2 * _MARGIN + 1) > _MOST_CELLS:
        cell *= 1.1
    origin = (points.min(axis=0) + points.max(axis=0)) / 2
    half = np.ceil(np.ptp(points, axis=0) / (2 * cell)).astype(int) + _MARGIN
    origin -= half * cell

    band = np.zeros(2 * half + 1, bool)
    band[tuple(np.rint((points - origin) / cell).astype(int).T)] = True
    band = ndimage.maximum_filter(band, 3)
    distance = np.full(band.shape, 1.5)
    distance[band] = surface.closest(origin + cell * np.argwhere(band))[0] / cell
    _tie_parts(distance)
    air, _ = ndimage.label(distance > _LEVEL)
    distance[(air != air[0, 0, 0]) & (air > 0)] = 0

    grid = np.stack(np.meshgrid(*(np.arange(n, dtype=float) for n in band.shape), indexing="ij", copy=False), axis=-1)
    vertices, faces, _ = igl.marching_cubes(distance.ravel(), grid.reshape(-1, 3), *band.shape[::-1], _LEVEL)
    skin = Mesh(origin + cell * vertices, faces)
    inward = np.linalg.det(vertices[faces]).sum() < 0
    return Mesh(skin.vertices, np.ascontiguousarray(faces[:, ::-1])) if inward else skin


def _tie_parts(distance: np.ndarray) -> None:
    """Draw a rod from every sizeable loose part (a floating hand, a head with no neck) to the rest."""
    part, count = ndimage.label(distance <= _LEVEL)
    if count < 2:
        return
    cells = np.argwhere(part)
    label = part[tuple(cells.T)]
    share = np.bincount(label) / len(label)
    joined = label == share.argmax()
    waiting = (share[label] > 0.01) & ~joined
    while waiting.any():
        gap, nearest = cKDTree(cells[joined]).query(cells[waiting])
        start, end, number = (
            cells[waiting][gap.argmin()],
            cells[joined][nearest[gap.argmin()]],
            label[waiting][gap.argmin()],
        )
        waiting &= label != number
        if gap.min() < np.sqrt(share[number] * len(label)):  # no farther off than about its own size
            for point in np.linspace(start, end, 2 * int(gap.min()) + 2).astype(int):
                distance[tuple(slice(axis, axis + 2) for axis in point)] = 0
            joined |= label == number
