"""The paper's losses, on given features and bases. Torch only.

Maps are in orthonormal coordinates, so every Frobenius norm here is a Hilbert-Schmidt norm.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from ..basis.hybrid import HybridBasis
from .convert import FunctionalMap
from .soft import soft_pull
from .solve import COMMUTATIVITY, RESOLVENT, Regulariser, solve_map


class Membrane(NamedTuple):
    """What the Dirichlet energy of mapped coordinates needs to know of a mesh."""

    vertices: Tensor  # (n, 3)
    edges: Tensor  # (e, 2)
    weights: Tensor  # (e,) cotangent weights

    def energy(self, values: Tensor) -> Tensor:
        """The Dirichlet energy of (n, d) values, as a mean over the d columns."""
        return self.weights @ (values[self.edges[:, 0]] - values[self.edges[:, 1]]).square().mean(dim=1)


def block_weights(split: tuple[int, int], elastic_share: float = 1.0) -> tuple[float, float]:
    """k² / 2k_block² for each block, the elastic one times `elastic_share`. A lone block has the weight 1."""
    if 0 in split:
        return float(split[0] > 0), float(split[1] > 0)
    return (sum(split) / split[0]) ** 2 / 2, elastic_share * (sum(split) / split[1]) ** 2 / 2


def unsupervised_losses(
    source: HybridBasis,
    target: HybridBasis,
    source_features: Tensor,
    target_features: Tensor,
    elastic_share: float = 1.0,
    membranes: tuple[Membrane, Membrane] | None = None,
    smoothness: float = 5.0,
) -> dict[str, Tensor]:
    """Hybrid ULRSSM's weighted terms, whose sum is the loss: bijectivity, orthogonality and coupling, both ways.

    `elastic_share` is the μ that training anneals from 0 to 1. The elastic block has no orthogonality term. With
    `membranes`, `smoothness` times the Dirichlet energy of the mapped coordinates joins them.
    """
    forth = solve_map(source, target, source_features, target_features, RESOLVENT)
    back = solve_map(target, source, target_features, source_features, RESOLVENT)
    carried = [[block.orthonormal for block in basis.blocks] for basis in (source, target)]
    for parts, membrane in zip(carried, membranes or (), strict=False):
        parts.append(membrane.vertices)
    pulled = soft_pull(source_features, target_features, *(torch.cat(parts, dim=1) for parts in carried))
    on_target, on_source = (values.split([part.shape[1] for part in carried[0]], dim=1) for values in pulled)

    def coupling(functional: FunctionalMap, onto: HybridBasis, soft: tuple[Tensor, ...], block: int) -> Tensor:
        return (
            (functional[block] - onto.blocks[block].orthonormal.T @ (soft[block] * onto.mass[:, None])).square().sum()
        )

    weights = block_weights(source.split, elastic_share)
    terms = dict.fromkeys(("bijectivity", "coupling"), source.mass.new_zeros(()))
    for block, weight in enumerate(weights):
        round_trips = _off_identity(forth[block] @ back[block]) + _off_identity(back[block] @ forth[block])
        apart = coupling(forth, target, on_target, block) + coupling(back, source, on_source, block)
        terms["bijectivity"] = terms["bijectivity"] + weight * round_trips
        terms["coupling"] = terms["coupling"] + weight * apart
    terms["orthogonality"] = weights[0] * (_off_identity(forth[0].T @ forth[0]) + _off_identity(back[0].T @ back[0]))
    if membranes:
        terms["smoothness"] = smoothness * (membranes[1].energy(on_target[2]) + membranes[0].energy(on_source[2]))
    return terms


def supervised_loss(
    source: HybridBasis,
    target: HybridBasis,
    source_features: Tensor,
    target_features: Tensor,
    truth: FunctionalMap,
    elastic_share: float = 1.0,
    regulariser: Regulariser = COMMUTATIVITY,
) -> Tensor:
    """Hybrid GeomFMaps' loss: the weighted squared distance of each solved block from the true map."""
    found = solve_map(source, target, source_features, target_features, regulariser)
    parts = zip(block_weights(source.split, elastic_share), found, truth, strict=True)
    return torch.stack([weight * (block - true).square().sum() for weight, block, true in parts]).sum()


def _off_identity(matrix: Tensor) -> Tensor:
    return (matrix - torch.eye(len(matrix), dtype=matrix.dtype, device=matrix.device)).square().sum()
