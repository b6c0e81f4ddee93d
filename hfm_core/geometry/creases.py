"""Creases and ridges as numbers, so that the fit of two surfaces is led by lips, eyelids, knuckles and folds."""

from itertools import pairwise

import numpy as np

from ..io.cache import cached
from .mesh import Mesh, vertex_normals
from .solver import Membrane
from .vectors import dot

_SCALES = 0.008, 0.025, 0.075  # of the root of the area: a lip, a nose and a head; each band lies between two
_SATURATION = 1.5  # mean heights at which a crease counts nearly in full, so that deep ones do not drown the rest
_FLAT = 1e-4  # of the root of the area: keeps the noise of a smooth surface from counting as creases


def creases(mesh: Mesh) -> np.ndarray:
    """(n, 2) from -1 in a groove to 1 on a ridge, at a fine and a coarser scale.

    Each is the height above the smoothed surface, less the local mean of that height, so that a thin limb and a
    thick one read alike.
    """

    def compute() -> dict[str, np.ndarray]:
        membrane, normals, vertices, bands = Membrane.of(mesh), vertex_normals(mesh), mesh.vertices, []
        for smooth, wider in pairwise(map(membrane.solver, _SCALES)):
            smoothed = smooth(vertices)
            height = dot(vertices - smoothed, normals)
            height, vertices = height - wider(height), smoothed
            bands.append(np.tanh(height / (_SATURATION * np.average(np.abs(height), weights=membrane.mass) + _FLAT)))
        return {"bands": np.stack(bands, axis=1)}

    return cached("creases", mesh, compute)["bands"]
