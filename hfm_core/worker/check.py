"""The test of a Python that the preferences name: it must match, not merely start."""

import numpy as np

import hfm_core

from ..errors import InputError
from ..network.devices import describe
from ..progress import Progress

_RINGS, _SEGMENTS = 16, 24
_MOST_ERROR = 0.5  # of the shape's radius, on average; an arbitrary map has 1.3


def check(progress: Progress) -> str:
    """A sentence on this Python's torch and device, with any warning about the device."""
    sentence, (vertices, faces) = describe(), _lumpy_ring()
    try:
        found = hfm_core.match((vertices, faces), (vertices * [1.2, 1, 0.9] + 9, faces), progress=progress)
    except ImportError as error:
        raise InputError(
            f"This Python has PyTorch, but cannot match: {error}. Install HybridFM into it with pip, which brings the "
            "libraries that it needs."
        ) from None
    if not np.linalg.norm(found.pull(vertices) - vertices, axis=1).mean() < _MOST_ERROR:
        raise InputError("This Python matches two simple shapes wrongly. Install HybridFM into a new environment.")
    return " ".join([sentence, *(warning for warning in found.warnings if "GPU" in warning)])


def _lumpy_ring() -> tuple[np.ndarray, np.ndarray]:
    """A closed surface with no symmetry."""
    index = np.arange(_RINGS * _SEGMENTS).reshape(_RINGS, _SEGMENTS)
    around, along = 2 * np.pi * (index // _SEGMENTS) / _RINGS, 2 * np.pi * (index % _SEGMENTS) / _SEGMENTS
    tube = 0.3 + 0.12 * np.sin(along) + 0.06 * np.cos(2 * along + 1)
    radius = 1 + tube * np.cos(around)
    vertices = np.stack(
        [radius * np.cos(along), radius * np.sin(along), tube * np.sin(around) + 0.3 * np.cos(3 * along)]
    )
    right, up, far = np.roll(index, -1, 1), np.roll(index, -1, 0), np.roll(index, (-1, -1), (0, 1))
    return vertices.reshape(3, -1).T, np.stack([index, right, far, index, far, up], axis=-1).reshape(-1, 3)
