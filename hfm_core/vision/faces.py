"""Where an image model puts the points of one face on another."""

import numpy as np

from ..face.relief import Window, channels, drawn
from ..geometry.mesh import Mesh
from ..geometry.vectors import unit
from ..network.devices import Device
from .dinov2 import ImageModel

PATCHES = 24  # along a side of the picture: an eye is then two or three wide
LIKE = 0.35  # the cosine from which a patch looks like an eye or a lip. A blank ball gets about 0.15

_SHARPNESS = 30  # of the soft choice among the patches, for each unit of cosine


def looks(mesh: Mesh, window: Window, model: ImageModel, device: Device) -> np.ndarray:
    """(PATCHES², d) unit features of a grey view, averaged with those of its mirror image."""
    _, down, facing, _, _, covered = channels(drawn(mesh, window, PATCHES * model.patch_size)[0][None])[0]
    grey = np.where(covered > 0, 0.25 + 0.6 * (0.85 * facing + 0.5 * down).clip(0), 1)[..., None].repeat(3, axis=2)
    features = model.patch_features(grey[None], device)[0]
    return unit(features + features[:, ::-1]).reshape(PATCHES**2, -1)


def looks_at(features: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(k, d) of the patches at (k, 2) places in a view."""
    return features[((places + 0.5) * PATCHES).astype(int).clip(0, PATCHES - 1) @ [1, PATCHES]]


def likeliest(wanted: np.ndarray, sides: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (..., 2) places in a view that look most like (..., d) features, and their cosines.

    The model cannot tell left from right, so each is sought on its own side: -1, 1, or 0 for the midline.
    """
    steps = (np.arange(PATCHES) + 0.5) / PATCHES - 0.5
    patches = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    allowed = np.where(sides[..., None], sides[..., None] * patches[:, 0] > 0, np.abs(patches[:, 0]) < 1 / PATCHES)
    cosines = np.where(allowed, wanted @ features.T, -1)
    odds = np.exp(_SHARPNESS * cosines)
    return odds @ patches / odds.sum(axis=-1, keepdims=True), cosines.max(axis=-1)
