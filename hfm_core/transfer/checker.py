"""The colours that show a map to the eye. NumPy only, so that Blender's own process can import it."""

import numpy as np

from ..surface.mesh import Mesh, face_areas

SQUARES = 24  # to the root of the source's area: about ten across a chest
_CONFIDENCE = np.array([(0.85, 0.1, 0.1), (0.95, 0.8, 0.15), (0.15, 0.7, 0.45)])
_SIDES = np.array([(0.9, 0.35, 0.2), (0.15, 0.45, 0.9)])  # the source's -X half, and its +X half
_BACK_SHADE = 0.45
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


def side_colours(places: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(k, 3) of the dark squares: orange on one side and blue on the other, and darker where they face the back."""
    return _SIDES[(places[:, 0] > 0).astype(int)] * np.where(normals[:, 1:2] > 0, _BACK_SHADE, 1)


def checker(places: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(k, 3) colours of points of the source, given by their grid places and normals."""
    dark = np.floor(projected(places, normals)).sum(axis=1, keepdims=True) % 2 == 0
    return np.where(dark, side_colours(places, normals), _LIGHT_SQUARE)
