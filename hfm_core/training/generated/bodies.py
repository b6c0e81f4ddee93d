"""Realistic bodies and faces from the package anny (Apache-2.0 code, CC0 data), in its default topology."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.mesh import Mesh, half_edges
from ...geometry.operators import components
from .rig import LABEL_COLUMNS, Rig
from .skeletons import bone_for, skeleton


def anny_bodies(family: str, count: int) -> tuple[Rig, np.ndarray, np.ndarray]:
    """The average body without eyes and tongue, on the family's bones; the (count, n, 3) vertices of others; and the
    middle of the average one's left eye."""
    try:
        import anny
        import torch
    except ImportError:
        raise InputError('People are made with the package anny. Run pip install ".[training]" first.') from None
    model = anny.Anny(local_changes="default", facial_actions="all", phenotypes="all").to(dtype=torch.float32)
    rng = np.random.default_rng(0)

    def vertices(*controls: dict[str, np.ndarray]) -> np.ndarray:
        tensors = [{name: torch.tensor(value).float() for name, value in group.items()} for group in controls]
        _, *parameters = model.get_tensor_inputs(None, *tensors)
        return model.get_rest_vertices(model._get_phenotype_blendshape_coefficients(*parameters)).numpy()

    average = vertices({"age": np.array([0.66])}, {}, {})[0].astype(float)
    actions = _expressions(model, rng, count) if family == "head" else {}
    phenotypes = _phenotypes(model, rng, count)
    # Local changes are sized for adults, and would tear a baby apart.
    strength = rng.uniform(0.1, 0.75 if family == "head" else 0.55, count) * (0.3 + phenotypes["age"]).clip(0, 1)
    builds = vertices(phenotypes, _changes(model, rng, strength), actions)

    bones, faces = list(skeleton(family)), model.faces.numpy().astype(np.int64)
    names = ["" if family == "hand" and name.endswith(".R") else name for name in model.bone_labels]
    merge = np.array([[bone_for(family, name) == bone for bone in bones] for name in names])
    weights = np.einsum("nj,njb->nb", model.vertex_bone_weights.numpy(), merge[model.vertex_bone_indices.numpy()])
    piece = components(len(average), *half_edges(faces).T)
    skin = piece == np.bincount(piece).argmax()
    body = Rig(Mesh(average, faces), weights.astype(float), skeleton(family), np.zeros((len(average), LABEL_COLUMNS)))
    loose = np.flatnonzero(~skin & (average[:, 0] > 0))
    eye = average[piece == piece[loose[average[loose, 2].argmax()]]].mean(axis=0)
    return body.cropped(skin), builds[:, skin], eye


def _phenotypes(model: Any, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    values = {name: rng.beta(1.3, 1.3, count) for name in model.phenotype_labels}
    values["gender"] = rng.beta(0.5, 0.5, count)
    values["age"] = np.where(rng.random(count) < 0.25, rng.uniform(-0.1, 0.4, count), rng.uniform(0.5, 1, count))
    values["weight"] = rng.beta(1.3, 0.9, count)
    return values


def _changes(model: Any, rng: np.random.Generator, strength: np.ndarray) -> dict[str, np.ndarray]:
    """Local changes of shape, alike on the left and the right."""
    drawn: dict[str, np.ndarray] = {}
    changes = {}
    for name in model.local_change_labels:
        stem = name.removeprefix("l-").removeprefix("r-")
        if stem != name or not stem.endswith("-out"):  # the others push a central part to one side
            amount = strength * rng.normal(size=len(strength)) * (0.3 if "trans" in stem else 1)
            changes[name] = drawn.setdefault(stem, amount.clip(-1, 1))
    return changes


def _expressions(model: Any, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    drawn: dict[str, np.ndarray] = {}
    actions = {}
    for name in model.facial_action_labels:
        chance = {"jawOpen": 0.45, "mouthClose": 0.0, "tongueOut": 0.0}.get(name, 0.1)
        amount = rng.uniform(0.2, 1, count) * (rng.random(count) < chance)
        twin = drawn.setdefault(name.removesuffix("Left").removesuffix("Right"), amount)
        actions[name] = np.where(rng.random(count) < 0.8, twin, amount)
    return actions
