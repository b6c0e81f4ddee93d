"""The colours that show a map to the eye. NumPy only, so that Blender's own process can import it."""

import numpy as np

from ...geometry.mesh import Mesh, face_areas, vertex_normals
from ...geometry.surface_map import SurfaceMap
from .raster import uv_areas

SQUARES = 24  # to the root of the source's area: about ten across a chest
_CONFIDENCE = np.array([(0.85, 0.1, 0.1), (0.95, 0.8, 0.15), (0.15, 0.7, 0.45)])
_SIDES = np.array([(0.9, 0.35, 0.2), (0.15, 0.45, 0.9)])  # the source's -X half, and its +X half
_COLLAPSED, _MOST_COLLAPSED = 0.02, 0.3  # of a face's fair share of the layout; and the share of the surface so small
_SEAM_JUMP = 3  # times the size of its image, beyond which a triangle's UVs are on both sides of a seam
_BACK_SHADE, _BACKWARD = 0.45, 0.2  # and the normal's Y from which it applies: at 0, a box's sides would speckle
_LIGHT_SQUARE = 0.97


def ramp(values: np.ndarray, stops: np.ndarray = _CONFIDENCE) -> np.ndarray:
    """(n, 3) colours of values from 0 to 1; by default red to green."""
    return np.stack([np.interp(values, np.linspace(0, 1, len(stops)), channel) for channel in stops.T], axis=1)


def grid_places(source: Mesh) -> np.ndarray:
    """(n, 3) the vertices, in squares of the checker from the middle of the surface."""
    areas = face_areas(source)
    middle = areas @ source.vertices[source.faces].mean(axis=1) / areas.sum()
    return (source.vertices - middle) * SQUARES / np.sqrt(areas.sum())


def projected(places: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(k, 2) grid places seen along the axis that is nearest to each normal, so that the squares stay square."""
    return np.take_along_axis(places, np.array([[1, 2], [0, 2], [0, 1]])[np.abs(normals).argmax(axis=1)], axis=1)


def checker_cells(mapping: SurfaceMap, uv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(m, 3, 2) coordinates in a grid of unit squares, at the corners of the source's triangles and of the target's.

    The grid lies in the source's (m, 3, 2) `uv`, unless they have no area, as those that pick from a palette.
    """
    source, target = mapping.source, mapping.target
    areas, flat = face_areas(source), np.nan_to_num(np.abs(uv_areas(uv)))
    if areas[flat * areas.sum() <= _COLLAPSED * areas * flat.sum()].sum() > _MOST_COLLAPSED * areas.sum():
        carried = np.hstack([grid_places(source), vertex_normals(source)])
        corners = carried[source.faces], mapping.pull(carried)[target.faces]
        there, here = (
            projected(each[..., :3].reshape(-1, 3), each[..., 3:].sum(axis=1).repeat(3, axis=0)) for each in corners
        )
        return there.reshape(-1, 3, 2), here.reshape(-1, 3, 2)
    cells = np.nan_to_num(uv) * SQUARES / np.sqrt(flat.sum())
    pulled = np.einsum("nc,ncd->nd", mapping.barycentric, cells[mapping.face])[target.faces]
    images = mapping.pull(source.vertices)[target.faces]
    spans = [np.ptp(each, axis=1).max(axis=1) for each in (pulled, images * SQUARES / np.sqrt(areas.sum()))]
    # A triangle across a seam continues the chart of its first corner.
    across = np.flatnonzero(spans[0] > _SEAM_JUMP * spans[1])
    face = mapping.face[target.faces[across, 0]]
    under = source.vertices[source.faces[face]]
    gradient = np.linalg.pinv(under[:, 1:] - under[:, :1]) @ (cells[face, 1:] - cells[face, :1])
    pulled[across] = cells[face, :1] + (images[across] - under[:, :1]) @ gradient
    return cells, pulled


def side_colours(places: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(k, 3) of the dark squares: orange on one side and blue on the other, and darker where they face the back."""
    return _SIDES[(places[:, 0] > 0).astype(int)] * np.where(normals[:, 1:2] > _BACKWARD, _BACK_SHADE, 1)


def checker(places: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(k, 3) colours of points of the source, given by their grid places and normals."""
    dark = np.floor(projected(places, normals)).sum(axis=1, keepdims=True) % 2 == 0
    return np.where(dark, side_colours(places, normals), _LIGHT_SQUARE)
