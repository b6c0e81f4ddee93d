"""The face network: a small U-Net from a picture of depths to a heat map for each of the face's points.

Its layers are written once, in `forward`. Matching runs them on NumPy, and training on torch.
"""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, softmax

from ..io.cache import fingerprint
from ..io.storage import read_arrays
from .points import COUNT
from .relief import PIXELS, channels

BUILT_IN = Path(__file__).with_name("built_in.npz")
KIND, VERSION = "face weights", 1
CELLS = PIXELS // 4  # along a side of a heat map

_STEM, _WIDTHS = 16, (48, 96, 128, 160)  # channels at 64 pixels, and at 32, 16, 8 and 4
_PEAK = 2.5  # cells around a heat map's highest that are averaged; a second face must not drag the first

# Takes a layer's name, its input, and its output channels, kernel size and stride.
Convolve = Callable[[str, Any, int, int, int], Any]


class Reading(NamedTuple):
    """Of v pictures."""

    places: np.ndarray  # (v, COUNT, 2) right and down from the middle, in widths
    spread: np.ndarray  # (v, COUNT) the root mean square distance of each heat map from its place, in widths
    presence: np.ndarray  # (v, COUNT) the chance that the picture shows such a point at all


def forward(convolve: Convolve, relu: Callable[[Any], Any], doubled: Callable[[Any], Any], pictures: Any) -> tuple:
    """The logits of the heat maps, and of presence in each cell of the coarsest level. `doubled` enlarges twofold."""
    values, levels = relu(convolve("stem", pictures, _STEM, 3, 2)), []
    for level, width in enumerate(_WIDTHS):
        values = relu(convolve(f"down{level}", values, width, 3, 2))
        hidden = relu(convolve(f"first{level}", values, width, 3, 1))
        values = relu(values + convolve(f"second{level}", hidden, width, 3, 1))
        levels.append(values)
    presence = convolve("presence", values, COUNT, 1, 1)
    for level, width in reversed(list(enumerate(_WIDTHS[:-1]))):
        values = relu(levels[level] + doubled(convolve(f"up{level}", values, width, 1, 1)))
        values = relu(convolve(f"merge{level}", values, width, 3, 1))
    return convolve("heat", values, COUNT, 1, 1), presence


def read(depths: np.ndarray, parameters: Mapping[str, np.ndarray] | None = None) -> Reading:
    """Of (v, PIXELS, PIXELS) pictures, by the built-in weights unless others are given."""
    weights = parameters or _built_in()

    def convolve(name: str, values: np.ndarray, _: int, size: int, stride: int) -> np.ndarray:
        return convolved(values, weights[f"{name}.weight"], stride) + weights[f"{name}.bias"]

    def doubled(values: np.ndarray) -> np.ndarray:
        return values.repeat(2, axis=1).repeat(2, axis=2)

    heat, presence = forward(convolve, lambda values: values.clip(0), doubled, channels(depths).transpose(0, 2, 3, 1))
    chances = softmax(heat.reshape(len(heat), -1, COUNT).transpose(0, 2, 1).astype(float), axis=2)
    cells = cell_centres()

    def squared_distances(places: np.ndarray) -> np.ndarray:
        return np.square(cells[:, 0] - places[..., :1]) + np.square(cells[:, 1] - places[..., 1:])

    near = chances * (squared_distances(cells[chances.argmax(axis=2)]) < (_PEAK / CELLS) ** 2)
    places = near @ cells / near.sum(axis=2, keepdims=True)
    spread = np.sqrt((chances * squared_distances(places)).sum(axis=2))
    return Reading(places, spread, expit(presence.mean(axis=(1, 2))))


def convolved(values: np.ndarray, kernel: np.ndarray, stride: int) -> np.ndarray:
    """(v, h, w, o) from (v, h, w, i) values, padded with zeros, and a (k, k, i, o) kernel."""
    size = len(kernel)
    padded = np.pad(values, [(0, 0), *[(size // 2,) * 2] * 2, (0, 0)])
    windows = sliding_window_view(padded, (size, size), axis=(1, 2))  # type: ignore[call-overload]
    return np.tensordot(windows[:, ::stride, ::stride].transpose(0, 1, 2, 4, 5, 3), kernel, 3)


def cell_centres() -> np.ndarray:
    """(CELLS², 2) row after row, in widths from the middle."""
    steps = (np.arange(CELLS) + 0.5) / CELLS - 0.5
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


@cache
def fingerprint_of_weights() -> str:
    return fingerprint(_built_in())


@cache
def _built_in() -> dict[str, np.ndarray]:
    return {name: array.astype(np.float32) for name, array in read_arrays(BUILT_IN, KIND, VERSION)[0].items()}
