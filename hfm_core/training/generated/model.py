"""What a run learns: the network and the anchors on each template; to and from a weight file's arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...geometry.neighbours import farthest_points, nearest
from ...network.diffusion_net import initial_parameters
from ...network.inputs import POSE_INPUTS
from ...network.outputs import BODY_PLAN, FEATURES, OUTPUTS, REGIONS, UNNAMED
from .body_plan import plan_anchors
from .samples import Shapes

ON_TEMPLATES = "anchors.", "places.", "regions."  # the arrays that belong to a family, and not to the network
_ANCHORS, _PLAN_ANCHORS = 512, 192  # about two label softnesses apart


@dataclass(frozen=True)
class Design:
    """The network's size, its inputs and its loss. `benchmarks/model_design.py` compares others with these."""

    width: int = 128
    blocks: int = 8
    slopes: int = 48  # channels that have gradient features
    regions: int = 32  # of attention
    inputs: int = POSE_INPUTS
    points: int = 640  # of a sample's: in equal time, more steps on fewer points learn more
    pairs: int = 4  # of shapes in a step
    learning_rate: float = 2e-3
    plan: float = 0.3  # the weight of the loss on the body plan, against that on the family's template
    hybrid: float = 0.2  # the weight of the losses on the hybrid map
    unsupervised: float = 0.5  # among those, the weight of ULRSSM's against GeomFMaps'


def initial_arrays(design: Design, shapes: Shapes, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The arrays of a weight file before any training."""
    arrays = initial_parameters(
        rng, design.inputs, OUTPUTS, design.width, design.blocks, 2, design.slopes, design.regions
    )
    for name, array in arrays.items():
        if name.endswith("diffusion_time"):  # from a hand's width to the whole body
            arrays[name] = np.exp(rng.uniform(np.log(3e-4), np.log(0.5), array.shape))
    places = {"plan": plan_anchors(_PLAN_ANCHORS)}
    for family in (family for family in shapes.families if family not in UNNAMED):
        labels = shapes.template(family).rig.labels[:, :6]
        places[family] = labels[farthest_points(labels, _ANCHORS)]
    for family, rows in places.items():  # anchors start as smooth functions of their places
        count = (BODY_PLAN if family == "plan" else FEATURES).stop
        arrays[f"anchors.{family}"] = np.sin(rows @ rng.normal(0, 9, (rows.shape[1], count)) + rng.uniform(0, 7, count))
        arrays[f"places.{family}"] = rows
    if "person" in places:
        rig = shapes.template("person").rig
        at = nearest(rig.labels[:, :6], places["person"])
        for name, bones in REGIONS.items():
            arrays[f"regions.{name}"] = np.mean([rig.part(bone)[at] for bone in bones], axis=0)
    return arrays


def is_learned(name: str) -> bool:
    return not name.startswith(("places.", "regions."))


def to_variables(arrays: Mapping[str, np.ndarray]) -> dict[str, Tensor]:
    """The tensors that the optimisers change. Diffusion times are learned as logarithms."""
    tensors = {name: torch.tensor(array, dtype=torch.float32) for name, array in arrays.items()}
    return {name: value.log() if name.endswith("time") else _unit(name, value) for name, value in tensors.items()}


def to_parameters(variables: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The variables as a weight file holds them, and as the network and the losses take them."""
    return {name: value.exp() if name.endswith("time") else _unit(name, value) for name, value in variables.items()}


def _unit(name: str, value: Tensor) -> Tensor:
    return functional.normalize(value, dim=1) if name.startswith("anchors.") else value
