"""Pieces of a whole figure: halves, limbs, busts, shells and what one cut of a scan leaves."""

from dataclasses import replace

import numpy as np

from ...geometry.mesh import vertex_areas
from ...geometry.remesh import fill_holes
from ...geometry.rigid import fitted_similarity
from ...geometry.vectors import unit
from .rig import SIDES, Rig, Y
from .sculpt import Figure, melted

_KINDS = {"cut": 0.27, "upper": 0.17, "lower": 0.1, "arm": 0.13, "leg": 0.08, "bust": 0.09, "trunk": 0.04}
_KINDS |= {"shell": 0.08, "side": 0.04}
_BEAST_KINDS = {"cut": 0.6, "shell": 0.2, "side": 0.2}
_CAPPED = 0.25  # the share of pieces whose cut is closed
_LEAST_TRUNK = 0.15  # of a piece's area; with less it cannot tell how the body stood, and lies as on the template
_FEWEST_FACES = 60


def piece_of(figure: Figure, rng: np.random.Generator) -> Figure:
    whole = figure.rig
    kinds = _KINDS if "fingers.L" in whole.index else _BEAST_KINDS
    keep = _kept(whole, str(rng.choice(list(kinds), p=list(kinds.values()))), rng)
    if keep[whole.mesh.faces].all(axis=1).sum() < _FEWEST_FACES:
        return figure
    rig = whole.cropped(keep)
    mass = vertex_areas(rig.mesh)
    if np.average(rig.weights[:, 0] + rig.weights[:, rig.index["chest"]], weights=mass) < _LEAST_TRUNK:
        rig = rig.moved(
            fitted_similarity(rig.mesh.vertices, rig.labels[:, :3], mass * (1.01 - rig.labels[:, 6])).rotation
        )
    if figure.glue < 1 and rng.random() < _CAPPED:
        rig = rig.draped(fill_holes(rig.mesh))
    return replace(figure, rig=rig, glue=figure.glue if figure.glue == 1 else figure.glue / 2, is_piece=True)


def _kept(rig: Rig, kind: str, rng: np.random.Generator) -> np.ndarray:
    """(n,) whether each vertex is on the piece. Most cuts are made on the template, so that they suit any pose."""
    places, side = melted(rig, rig.labels[:, :3], 2), str(rng.choice(list(SIDES)))
    if kind == "cut":
        along = rig.mesh.vertices @ unit(rng.normal(size=3))
        order, mass = along.argsort(), vertex_areas(rig.mesh)
        return along < along[order[np.searchsorted(mass[order].cumsum(), rng.uniform(0.3, 0.85) * mass.sum())]]
    if kind == "side":
        return SIDES[side] * places[:, 0] > rng.normal(0, 0.004)
    if kind == "shell":
        facing = unit(rng.normal(0, 0.2, 3) - Y) if "fingers.L" in rig.index else np.array([SIDES[side], 0, 0])
        return melted(rig, unit(rig.labels[:, 3:6]) @ facing, 6) > rng.uniform(-0.4, 0.1)

    def joint(bone: str) -> np.ndarray:
        share = rig.part(bone)
        return np.average(
            places, axis=0, weights=share * (1 - share).clip(0) + 1e-6 * rig.weights[:, rig.index[bone]] + 1e-12
        )

    arms = rig.part("upperarm.L") + rig.part("upperarm.R")
    height = places @ unit(np.array([0, 0, 1]) + rng.normal(0, 0.08, 3))
    knee, hip, shoulder = (joint(f"{bone}.L")[2] for bone in ("shin", "thigh", "upperarm"))
    if kind in ("arm", "leg"):
        root, middle = ("upperarm", "forearm") if kind == "arm" else ("thigh", "shin")
        start, end = joint(root + side), joint(middle + side)
        along = (places - start) @ (end - start) / np.square(end - start).sum()
        cut = rng.choice([-1, rng.uniform(0.1, 0.9)], p=[0.6, 0.4])
        return (rig.part(root + side) > rng.uniform(0.1, 0.7)) & (along > cut)
    if kind == "upper":
        return (arms > 0.5) | (height > hip + rng.uniform(-0.4, 0.6) * (shoulder - hip))
    if kind == "lower":
        return (arms < 0.5) & (height < hip + rng.uniform(0, 0.7) * (shoulder - hip))
    stubs = np.abs(places[:, 0]) < abs(joint("upperarm.L")[0]) * rng.uniform(1.05, 1.7)
    if kind == "bust":
        return (stubs | (arms < 0.1)) & (height > hip + rng.uniform(0.2, 0.7) * (shoulder - hip))
    return (stubs | (arms < 0.1)) & (rig.part("head") < 0.5) & (height > hip + rng.uniform(0.1, 0.9) * (knee - hip))
