"""Creases and ridges as numbers, so that the fit of two surfaces is led by lips, eyelids, knuckles and folds."""

from itertools import pairwise

import numpy as np

from ..io.cache import cached
from ..surface.mesh import Mesh
from .arap import Deformer

_SCALES = 0.008, 0.025, 0.075  # of the root of the area: a lip, a nose and a head; each band lies between two
_SATURATION = 1.5  # mean heights at which a crease counts nearly in full, so that deep ones do not drown the rest
_FLAT = 1e-4  # of the root of the area: keeps the noise of a smooth surface from counting as creases


def creases(mesh: Mesh) -> np.ndarray:
    """(n, 2) from -1 in a groove to 1 on a ridge, at a fine and a coarser scale.

    Each is the height above the smoothed surface, less the local mean of that height, so that a thin limb and a
    thick one read alike.
    """

    def compute() -> dict[str, np.ndarray]:
        deformer, vertices, bands = Deformer(mesh), mesh.vertices, []
        mass, smoothers = deformer.mass[:, None], [deformer.solver(deformer.mass, scale) for scale in _SCALES]
        for smooth, wider in pairwise(smoothers):
            smoothed = smooth(mass * vertices, None)
            height = np.einsum("ni,ni->n", vertices - smoothed, deformer.normals)[:, None]
            height, vertices = height - wider(mass * height, None), smoothed
            bands.append(np.tanh(height / (_SATURATION * np.average(np.abs(height), weights=mass) + _FLAT)))
        return {"bands": np.hstack(bands)}

    return cached("creases", mesh, compute)["bands"]
