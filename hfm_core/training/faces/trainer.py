"""The face network on torch: its loss, and one step."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...face import points as at
from ...face.network import CELLS, cell_centres, forward
from ...face.relief import CHANNELS, channels
from ..generated.muon import FAST_FLOAT, Muon
from .pictures import Picture

_LEARNING_RATE, _WEIGHT_DECAY = 2e-3, 0.05
_LARGEST_GRADIENT = 5.0
_AVERAGED_STEPS = 300  # the weights that are kept are a running mean over about this many steps
_SOFTNESS = 0.6 / CELLS  # of a true heat map: the least at which its mean still moves evenly between cells
_PLACE_WEIGHT = 1.5  # for each cell by which a heat map's mean misses, against the divergence of the whole map
_QUIET = {"second": 0.3, "heat": 0.1, "presence": 0.1}  # these layers start small, since nothing normalises
_ROUGH = at.RIGHT_EYE, at.LEFT_EYE, at.MOUTH_POINTS, slice(at.NOSE_TIP, at.NOSE_TIP + 1)
_ROUGH_SLACK = 0.6  # cells by which a model's label may itself be off


class Trainer:
    def __init__(self, arrays: Mapping[str, np.ndarray] | None, seed: int) -> None:
        """From a weight file's arrays, or from random ones."""
        arrays = arrays or _initial_arrays(np.random.default_rng(seed))
        self._shapes = {name: array.shape for name, array in arrays.items()}
        # A kernel is a matrix with a row for each output, which is what Muon needs, and is laid out as torch likes.
        flat = {
            name: array.reshape(-1, array.shape[-1]).T if array.ndim > 1 else array for name, array in arrays.items()
        }
        self.variables = {name: torch.tensor(array.copy(), dtype=torch.float32) for name, array in flat.items()}
        self.average = {name: value.requires_grad_().detach().clone() for name, value in self.variables.items()}
        inner = [name for name in arrays if name.endswith("weight") and not name.startswith(("stem", "heat", "pres"))]
        self._optimisers = [
            Muon([self.variables[name] for name in inner], 0, _WEIGHT_DECAY),
            torch.optim.Adam([value for name, value in self.variables.items() if name not in inner], fused=True),
        ]
        self.steps = 0

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: value.numpy().T.reshape(self._shapes[name]) for name, value in self.average.items()}

    def train(self, pictures: Sequence[Picture], rate: float) -> float:
        """One step at the share `rate` of the full learning rate."""
        depths, places, rough = (np.array(each) for each in zip(*pictures, strict=True))
        loss = face_loss(*self.logits(depths), torch.from_numpy(places), torch.from_numpy(rough))
        loss.backward()
        sound = torch.nn.utils.clip_grad_norm_(self.variables.values(), _LARGEST_GRADIENT).isfinite()
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * rate
            if sound:
                optimiser.step()
            optimiser.zero_grad()
        self.steps += 1
        for name, value in self.variables.items():
            self.average[name].lerp_(value.detach(), 1 / min(1 + self.steps / 20, _AVERAGED_STEPS))
        return loss.item()

    def logits(self, depths: np.ndarray) -> tuple[Tensor, Tensor]:
        """(v, COUNT, CELLS²) of the heat maps, and (v, COUNT) of presence."""

        def convolve(name: str, values: Tensor, outputs: int, size: int, stride: int) -> Tensor:
            weight, bias = (self.variables[f"{name}.{part}"].to(FAST_FLOAT) for part in ("weight", "bias"))
            kernel = weight.view(outputs, size, size, -1).permute(0, 3, 1, 2)
            return functional.conv2d(values, kernel, bias, stride, size // 2)

        pictures = torch.from_numpy(channels(depths)).to(FAST_FLOAT, memory_format=torch.channels_last)
        heat, presence = forward(convolve, torch.relu_, lambda x: functional.interpolate(x, scale_factor=2), pictures)
        return heat.contiguous().float().flatten(2), presence.float().mean(dim=(2, 3))


def face_loss(heat: Tensor, presence: Tensor, places: Tensor, is_rough: Tensor) -> Tensor:
    """Of `Trainer.logits`, for (v, COUNT, 2) true places and (v,) flags as a `Picture` has them."""
    cells = torch.from_numpy(cell_centres()).float()
    present = (places.abs() < 0.5).all(dim=2)  # NaN is not
    places, exact, guess = places.nan_to_num(), present & ~is_rough[:, None], heat.log_softmax(dim=2)
    # The true heat map is a product of two Gaussians, one along the rows and one along the columns.
    across, down = (
        ((cells[:CELLS, 0] - places[..., None]).square() / (-2 * _SOFTNESS**2)).clamp(min=-40).softmax(3).unbind(2)
    )
    surprise = -((guess.unflatten(2, (CELLS, CELLS)) @ across[..., None])[..., 0] * down).sum(dim=2)
    misses = (guess.clamp(min=-40).exp() @ cells - places) * CELLS
    loss = ((surprise + _PLACE_WEIGHT * _length(misses)) * exact).mean()
    for rows in _ROUGH:
        known = is_rough & present[:, rows].all(dim=1)
        loss = loss + ((_length(misses[:, rows].mean(dim=1)) - _ROUGH_SLACK).relu() * known).mean() / len(_ROUGH)
    doubts = functional.binary_cross_entropy_with_logits(presence, present.float(), reduction="none")
    return loss + (doubts * (present | ~is_rough[:, None])).mean()


def _length(vectors: Tensor) -> Tensor:
    return (vectors.square().sum(dim=-1) + 1e-3).sqrt()


def _initial_arrays(rng: np.random.Generator) -> dict[str, np.ndarray]:
    arrays = {}

    def convolve(name: str, values: np.ndarray, outputs: int, size: int, stride: int) -> np.ndarray:
        inputs, gain = values.shape[-1], _QUIET.get(name.rstrip("0123456789"), 1)
        arrays[f"{name}.weight"] = rng.normal(0, gain * np.sqrt(2 / inputs) / size, (size, size, inputs, outputs))
        arrays[f"{name}.bias"] = np.zeros(outputs)
        return np.zeros(outputs)

    forward(convolve, np.asarray, np.asarray, np.zeros(CHANNELS))
    return arrays
