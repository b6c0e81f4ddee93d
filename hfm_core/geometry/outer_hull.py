"""One closed hull around any heap of triangles."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from .closest import Surface
from .compiled import igl
from .mesh import Mesh, face_areas, interpolate, surface_samples

_LEVEL = 0.55  # cells. Above a half, so that no sheet slips between two grid points.
_MOST_CELLS = 3e6  # bounds the grid's memory to about 100 MB
_MARGIN = 3  # cells of air around the mesh, so that the hull closes
_SAMPLES_PER_CELL = 3  # for each cell's worth of area, so that the narrow band has no holes
_FEWEST_SAMPLES, _MOST_SAMPLES = 100, 300_000  # the most bounds the time on a mesh of many layers
_BULK = 0.02, 0.98  # quantiles of the area that set the bounds, so that a stray crumb cannot make the grid huge
_OVERHANG = 0.5  # of the bulk's longest side: how far beyond it a tail or a spear is still kept
_FAR = 1.5  # cells: the distance given to all that is outside the narrow band
_LEAST_PART = 0.003  # of the hull's cells, about a stick figure's hand: a smaller loose part is not tied on


def outer_hull(surface: Surface, cell: float) -> Mesh:
    """The outer level set of the distance to a surface, with parts that float nearby tied on by thin rods."""
    mesh = surface.mesh
    count = int(min(_SAMPLES_PER_CELL * face_areas(mesh).sum() / cell**2, _MOST_SAMPLES)) + _FEWEST_SAMPLES
    face, barycentric = surface_samples(mesh, count)
    points = interpolate(mesh.vertices, mesh.faces[face], barycentric)
    low, high = np.quantile(points, _BULK, axis=0)
    overhang = _OVERHANG * (high - low).max()
    points = np.concatenate([points, mesh.vertices])
    points = points[((points > low - overhang) & (points < high + overhang)).all(axis=1)]
    while np.prod(np.ptp(points, axis=0) / cell + 2 * _MARGIN + 1) > _MOST_CELLS:
        cell *= 1.1
    origin = (points.min(axis=0) + points.max(axis=0)) / 2
    half = np.ceil(np.ptp(points, axis=0) / (2 * cell)).astype(np.int64) + _MARGIN
    origin -= half * cell

    band = np.zeros(2 * half + 1, bool)
    band[tuple(np.rint((points - origin) / cell).astype(np.int64).T)] = True
    band = ndimage.maximum_filter(band, 3)
    distance = np.full(band.shape, _FAR)
    distance[band] = surface.closest(origin + cell * np.argwhere(band))[0] / cell
    _tie_parts(distance)
    air, _ = ndimage.label(distance > _LEVEL)
    distance[(air != air[0, 0, 0]) & (air > 0)] = 0

    grid = np.stack(np.meshgrid(*(np.arange(n, dtype=float) for n in band.shape), indexing="ij", copy=False), axis=-1)
    vertices, faces, _ = igl.marching_cubes(distance.ravel(), grid.reshape(-1, 3), *band.shape[::-1], _LEVEL)
    hull = Mesh(origin + cell * vertices, faces)
    inward = np.linalg.det(vertices[faces]).sum() < 0
    return Mesh(hull.vertices, np.ascontiguousarray(faces[:, ::-1])) if inward else hull


def _tie_parts(distance: np.ndarray) -> None:
    """Draw a rod from every sizeable loose part (a floating hand, a head with no neck) to the rest."""
    part, count = ndimage.label(distance <= _LEVEL)
    if count < 2:
        return
    cells = np.argwhere(part)
    label = part[tuple(cells.T)]
    share = np.bincount(label) / len(label)
    joined = label == share.argmax()
    waiting = (share[label] > _LEAST_PART) & ~joined
    while waiting.any():
        gap, nearest = cKDTree(cells[joined]).query(cells[waiting])
        start, end, number = (
            cells[waiting][gap.argmin()],
            cells[joined][nearest[gap.argmin()]],
            label[waiting][gap.argmin()],
        )
        waiting &= label != number
        if gap.min() < np.sqrt(share[number] * len(label)):  # no farther off than about its own size
            for point in np.linspace(start, end, 2 * int(gap.min()) + 2).astype(np.int64):
                distance[tuple(slice(axis, axis + 2) for axis in point)] = 0
            joined |= label == number
