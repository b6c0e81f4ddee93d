"""The forward pass of DINOv2 (Oquab et al. 2023), a vision transformer, on NumPy or torch arrays."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from array_api_compat import array_namespace, is_torch_array
from scipy.special import ndtr

from ..errors import InputError
from ..network.devices import Device, to_numpy
from ..parallel import side_by_side
from .model_files import CONFIG, DEFAULT, TENSORS

_MEAN, _STD = np.array([0.485, 0.456, 0.406]), np.array([0.229, 0.224, 0.225])  # of the pictures that it learned from
_CUBIC = -0.75  # the parameter of Keys' kernel with which it resamples its position embeddings
_PATCHES = "embeddings.patch_embeddings.projection"


@dataclass(frozen=True, eq=False)
class ImageModel:
    parameters: dict[str, Any]
    layers: int
    heads: int
    epsilon: float  # of its layer norms

    @property
    def patch_size(self) -> int:
        return int(self.parameters[f"{_PATCHES}.weight"].shape[-1])

    def patch_features(self, pictures: np.ndarray, device: Device) -> np.ndarray:
        """(v, s, s, d) for (v, h, h, 3) pictures from 0 to 1, whose side is s patches."""
        count, size = len(pictures), self.patch_size
        side, own = pictures.shape[1] // size, self.parameters
        patches = ((pictures - _MEAN) / _STD).reshape(count, side, size, side, size, 3).transpose(0, 1, 3, 5, 2, 4)
        weight, places = own[f"{_PATCHES}.weight"], own["embeddings.position_embeddings"][0]
        tokens = patches.reshape(count, side**2, -1).astype(np.float32) @ weight.reshape(len(weight), -1).T
        tokens += own[f"{_PATCHES}.bias"] + _resampled(places[1:], side)
        first = np.broadcast_to(own["embeddings.cls_token"] + places[0], (count, 1, len(weight)))
        encoder = ImageModel(
            {name: device.put(array) for name, array in own.items()}, self.layers, self.heads, self.epsilon
        )
        found = side_by_side(
            lambda each: to_numpy(encoder._encoded(device.put(each))), np.concatenate([first, tokens], axis=1)
        )
        return np.array(found)[:, 1:].reshape(count, side, side, -1)

    def _encoded(self, tokens: Any) -> Any:
        for layer in (f"encoder.layer.{number}" for number in range(self.layers)):
            heard = self._attention(f"{layer}.attention", self._norm(f"{layer}.norm1", tokens))
            tokens = tokens + self.parameters[f"{layer}.layer_scale1.lambda1"] * heard
            hidden = _gelu(self._linear(f"{layer}.mlp.fc1", self._norm(f"{layer}.norm2", tokens)))
            tokens = tokens + self.parameters[f"{layer}.layer_scale2.lambda1"] * self._linear(
                f"{layer}.mlp.fc2", hidden
            )
        return self._norm("layernorm", tokens)

    def _attention(self, name: str, tokens: Any) -> Any:
        xp = array_namespace(tokens)
        query, key, value = (
            self._linear(f"{name}.attention.{part}", tokens).reshape(len(tokens), self.heads, -1).swapaxes(0, 1)
            for part in ("query", "key", "value")
        )
        logits = (query / query.shape[2] ** 0.5) @ key.swapaxes(1, 2)
        # The floor keeps the odds clear of denormal numbers, which are very slow.
        odds = xp.exp((logits - xp.max(logits, axis=2, keepdims=True)).clip(-30, None))
        heard = odds @ value / xp.sum(odds, axis=2, keepdims=True)
        return self._linear(f"{name}.output.dense", heard.swapaxes(0, 1).reshape(len(tokens), -1))

    def _linear(self, name: str, tokens: Any) -> Any:
        return tokens @ self.parameters[f"{name}.weight"].T + self.parameters[f"{name}.bias"]

    def _norm(self, name: str, tokens: Any) -> Any:
        xp = array_namespace(tokens)
        centred = tokens - xp.mean(tokens, axis=1, keepdims=True)
        spread = xp.sqrt(xp.mean(centred * centred, axis=1, keepdims=True) + self.epsilon)
        return centred / spread * self.parameters[f"{name}.weight"] + self.parameters[f"{name}.bias"]


def version_of(folder: Path) -> tuple[str, int, int]:
    """What tells one model's files from another's without reading them."""
    status = (folder / TENSORS).stat()
    return str(folder.resolve()), status.st_size, status.st_mtime_ns


def load_image_model(folder: Path) -> ImageModel:
    return _load(version_of(folder))


@lru_cache(maxsize=1)
def _load(version: tuple[str, int, int]) -> ImageModel:
    from safetensors import SafetensorError  # late, so that a match without the model needs none of it
    from safetensors.numpy import load_file

    folder = Path(version[0])
    try:
        config = json.loads((folder / CONFIG).read_bytes())
        if config["model_type"] != "dinov2" or config.get("use_swiglu_ffn"):
            raise ValueError("it is not a small, base or large DINOv2")
        parameters = {name: array.astype(np.float32, copy=False) for name, array in load_file(folder / TENSORS).items()}
        sizes = int(config["num_hidden_layers"]), int(config["num_attention_heads"]), float(config["layer_norm_eps"])
        model = ImageModel(parameters, *sizes)
        if not np.isfinite(model.patch_features(np.ones((1, model.patch_size, model.patch_size, 3)), Device())).all():
            raise ValueError("its weights are not finite")
    except (OSError, ValueError, LookupError, TypeError, SafetensorError) as error:
        raise InputError(
            f"The image model in {folder} cannot be used ({error}). Delete it and fetch it again, or use {DEFAULT}."
        ) from None
    return model


def _gelu(values: Any) -> Any:
    return values * ((1 + (values / 2**0.5).erf()) / 2 if is_torch_array(values) else ndtr(values))


def _resampled(places: np.ndarray, side: int) -> np.ndarray:
    """(side², d) from a square grid of (n, d) embeddings, by bicubic interpolation."""
    old = round(len(places) ** 0.5)
    at = (np.arange(side) + 0.5) * old / side - 0.5
    taps = np.floor(at)[:, None] + np.arange(-1, 3)
    t = np.abs(at[:, None] - taps)
    kernel = np.where(t <= 1, ((_CUBIC + 2) * t - (_CUBIC + 3)) * t * t + 1, _CUBIC * (((t - 5) * t + 8) * t - 4))
    matrix = np.zeros((side, old), np.float32)
    np.add.at(matrix, (np.arange(side)[:, None], taps.clip(0, old - 1).astype(int)), kernel)
    return (matrix @ (matrix @ places.reshape(old, -1)).reshape(side, old, -1)).reshape(side**2, -1)
