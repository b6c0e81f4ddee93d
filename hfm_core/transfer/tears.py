"""Faces of the target whose corners land on unrelated parts of the source."""

import numpy as np

from ..geometry.mesh import Mesh, longest_sides
from ..geometry.surface_map import SurfaceMap

_TORN = 6.0  # times its fair width: no difference of build stretches a face so far


def is_torn(width: np.ndarray, fair_width: np.ndarray) -> np.ndarray:
    """Whether each face's image is so much wider than is fair that its corners lie on unrelated parts of the source."""
    return width > _TORN * np.maximum(fair_width, np.median(fair_width) / 2)


def torn_faces(mapping: SurfaceMap) -> np.ndarray:
    """(m,) whether each of the target's faces `is_torn`."""
    laid = Mesh(mapping.images, mapping.target.faces)
    return is_torn(longest_sides(laid), longest_sides(mapping.target) / mapping.size_ratio())
