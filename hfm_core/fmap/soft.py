"""Soft point maps, both ways at once and in chunks, so that no n by n matrix is ever held. Torch only."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from ..geometry.neighbours import chunk_rows

TEMPERATURE = 0.07  # of the softmax, in cosines; the paper's value


def soft_pull(
    source_features: Tensor, target_features: Tensor, source_values: Tensor, target_values: Tensor
) -> tuple[Tensor, Tensor]:
    """The source's values on the target, and the target's on the source. Gradients reach the features only.

    A vertex takes the mean of the other mesh's values, weighted by the softmax of cosine / TEMPERATURE.
    """
    one, two = (torch.nn.functional.normalize(features, dim=1) for features in (source_features, target_features))
    # A column of ones comes back as the softmax's denominator.
    padded = (torch.nn.functional.pad(values.detach(), (0, 1), value=1.0) for values in (source_values, target_values))
    on_target, on_source = _KernelSums.apply(one, two, *padded)
    return on_target[:, :-1] / on_target[:, -1:], on_source[:, :-1] / on_source[:, -1:]


def _kernel_rows(source: Tensor, target: Tensor) -> Iterator[tuple[slice, Tensor]]:
    """Chunks of K = exp(target sourceᵀ / TEMPERATURE). Cosines are bounded, so float32 needs no shift by the maximum,
    and one K serves both directions."""
    step, scaled = 2 * chunk_rows(source), (source / TEMPERATURE).T
    for at in range(0, len(target), step):
        yield slice(at, at + step), (target[at : at + step] @ scaled).exp_()


class _KernelSums(torch.autograd.Function):
    """(K source_values, Kᵀ target_values). The backward pass builds K's chunks again and keeps none."""

    @staticmethod
    def forward(ctx: Any, source: Tensor, target: Tensor, source_values: Tensor, target_values: Tensor) -> Any:
        ctx.save_for_backward(source, target, source_values, target_values)
        on_target = source.new_empty(len(target), source_values.shape[1])
        on_source = source.new_zeros(len(source), target_values.shape[1])
        for rows, kernel in _kernel_rows(source, target):
            on_target[rows] = kernel @ source_values
            on_source.addmm_(kernel.T, target_values[rows])
        return on_target, on_source

    @staticmethod
    def backward(ctx: Any, *slopes: Tensor) -> Any:
        source, target, source_values, target_values = ctx.saved_tensors
        left, right = torch.cat([slopes[0], target_values], dim=1), torch.cat([source_values, slopes[1]], dim=1).T
        source_slope, target_slope = torch.zeros_like(source), torch.empty_like(target)
        for rows, kernel in _kernel_rows(source, target):
            kernel *= left[rows] @ right
            target_slope[rows] = kernel @ source
            source_slope.addmm_(kernel.T, target[rows])
        return source_slope / TEMPERATURE, target_slope / TEMPERATURE, None, None
