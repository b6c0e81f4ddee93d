"""Creatures and props on random skeletons. They share no template, so only variants of one creature are compared."""

import numpy as np

from ...surface.mesh import Mesh, normalised, unit, vertex_normals
from ...surface.proxy import hull_proxy
from ...surface.remesh import neighbour_mean
from .rig import SIDES, Rig, bone_frames, factor, jitter, posed, stretched, upright, world_turns
from .sculpt import Figure, joined, pebble, smoothed, warped
from .templates import NORMAL_WEIGHT


def species(rng: np.random.Generator) -> Rig:
    """A spine with a head, perhaps a tail, and pairs of legs, wings or fins."""
    parents: dict[str, str] = {}
    pieces: list[Mesh] = []
    power = rng.choice([2.3, 5], p=[0.75, 0.25])

    def grow(name: str, parent: str, start: np.ndarray, step: np.ndarray, radii: np.ndarray) -> np.ndarray:
        parents[name] = parent
        vertices, faces = pebble(np.zeros(3), np.r_[np.linalg.norm(step) / 2 + 0.6 * radii.mean(), radii], power)
        pieces.append(Mesh(start + step / 2 + vertices @ bone_frames(unit(step)[None])[0].T, faces))
        return start + step

    def chain(
        name: str, parent: str, at: np.ndarray, steps: list[np.ndarray], radii: np.ndarray, side: str = ""
    ) -> None:
        flip = np.array([SIDES.get(side, 1), 1, 1])
        at = at * flip
        for link, step in enumerate(steps):
            at = grow(f"{name}-{link}{side}", parent, at, step * flip, np.maximum(radii * 0.8**link, 0.025))
            parent = f"{name}-{link}{side}"

    def wander(direction: np.ndarray, length: float, links: int, sideways: float) -> list[np.ndarray]:
        turns = np.cumsum(rng.normal(0, 0.35, (links, 3)) * [sideways, 1, 1], axis=0)
        return list(unit(unit(direction) + turns) * length / links)

    pitch, girth = rng.choice([0, rng.uniform(0, 1.4)]), factor(rng, 0.08, 0.22)
    ahead = np.array([0, -np.cos(pitch), np.sin(pitch)])
    spine = [np.zeros(3)]
    for link in range(rng.integers(2, 5)):
        radii = girth * np.exp(rng.normal(0, 0.25, 2))
        spine.append(grow(f"spine{link}", f"spine{link - 1}" if link else "", spine[-1], 0.3 * ahead, radii))
    last = f"spine{len(spine) - 2}"
    neck = unit(ahead + np.array([0, 0, rng.uniform(0, 1)])) * factor(rng, 0.08, 0.5)
    skull = grow("neck", last, spine[-1], neck, np.full(2, girth * rng.uniform(0.35, 0.7)))
    grow("head", "neck", skull, np.array([0, -factor(rng, 0.08, 0.3), 0]), np.full(2, girth * rng.uniform(0.5, 1)))
    if rng.random() < 0.7:
        radii = girth * rng.uniform(0.2, 0.7, 2)
        chain(
            "tail", "spine0", spine[0], wander(-ahead * [1, 1, 0.3] + [0, 0.3, 0], factor(rng, 0.3, 1.3), 3, 0), radii
        )
    for pair in range(rng.integers(1, 5)):
        link, flat = rng.integers(len(spine) - 1), rng.random() < 0.35
        at = spine[link] + rng.random() * 0.3 * ahead + [0.6 * girth, 0, 0]
        direction = np.array(
            [1, rng.normal(0.2, 0.3), rng.uniform(-0.2, 0.8)]
            if flat
            else [rng.uniform(0.2, 1.5), rng.normal(0, 0.5), -1]
        )
        radii = np.array([0.02, factor(rng, 0.1, 0.3)]) if flat else np.full(2, factor(rng, 0.04, 0.11))
        steps = wander(direction, factor(rng, 0.45, 1.3), rng.integers(2, 4), 0.5)
        for side in SIDES:
            chain(f"limb{pair}", f"spine{link}", at, steps, radii, side)

    own = np.eye(len(pieces))
    rig = joined(
        [
            Rig(piece, np.tile(row, (len(piece.vertices), 1)), parents, np.zeros((len(piece.vertices), 7)))
            for piece, row in zip(pieces, own, strict=True)
        ]
    )
    rig = rig.draped(hull_proxy(rig.mesh, 3000, cells=100))
    mesh, weights = normalised(rig.mesh), rig.weights
    mean = neighbour_mean(mesh)
    for _ in range(8):
        weights = mean @ weights
    return Rig(
        mesh, weights, parents, np.c_[mesh.vertices, NORMAL_WEIGHT * vertex_normals(mesh), np.zeros(len(weights))]
    )


def creature(rig: Rig, rng: np.random.Generator) -> Figure:
    """One of a species, with its own proportions and pose."""
    spread, energy = rng.uniform(0.08, 0.3), rng.choice([4, 12, 22])
    scales = {}
    for bone in rig.skeleton:
        length, girth = np.exp(rng.normal(0, spread, 2))
        scales[bone.partition(".")[0]] = (length, girth, girth)
    rig = warped(smoothed(stretched(rig, scales), int(factor(rng, 1, 12))), rng, 0.012, 6)
    turns = {bone: jitter(rng, energy * (0.5 if "spine" in bone else 1)) for bone in rig.skeleton}
    return Figure(posed(rig, upright(world_turns(rig, turns), [0, 1])), glue=0.1, blocky=0.2)
