"""Heads, busts and hands, cut from a body anywhere, with the cut left open or closed."""

from dataclasses import replace

import numpy as np

from ...geometry.mesh import centre_and_size
from ...geometry.remesh import fill_holes
from ...geometry.vectors import smoothstep
from .ornaments import with_glasses, with_hair_cards
from .rig import Rig, X, Y, Z, factor, jitter, posed, stretched, turn, upright, world_turns
from .sculpt import Figure, as_it_is, extent, melted, padded, rounded, smoothed, sprouted, warped, waves
from .templates import FamilyTemplate

_GLOVES = 0.5  # the share of generated hands that are gloves or a cartoon's
_FEWER_FINGERS = 0.45  # the share of those that have two or three fingers beside the thumb
_AS_MODELLED = 0.6  # the share of artists' hands that keep their own pose


def head(template: FamilyTemplate, rng: np.random.Generator) -> Figure:
    rig = template.rig.shaped(template.builds[rng.integers(len(template.builds))].astype(float))
    centre, radii = extent(rig, rig.part("head"))
    size = 0.22  # of the skull, at which a head with its neck has about unit area
    rig = rig.shaped((rig.mesh.vertices - centre) * size / radii.mean())
    x, y, z = rig.mesh.vertices.T / size
    if rng.random() < 0.18:
        rig = _big_eyed(rig, rng, template.eye_rim, size)
    elif rng.random() < 0.5:
        rig = _caricature(rig, rng, size)
    eye = rig.mesh.vertices[template.eye_rim].mean(axis=0)
    if rng.random() < 0.3:
        hair = rig.part("head") * smoothstep(y + rng.uniform(0.6, 1.5) * z, 0.1, 0.4)
        rig = padded(rig, hair * size * rng.uniform(0.05, 0.35) * (1 + 0.35 * waves(rng, rig.labels, 18)[:, 0]))
    chin = z[(rig.part("head") > 0.9) & (y < -0.4)].min()
    depth = chin - rng.choice([rng.uniform(0, 0.5), rng.uniform(0.3, 1.6)])
    keep = (z - rng.uniform(0, 0.45) * (y + 0.7) > depth) & (np.abs(x) < rng.uniform(1.1, 2.5))
    keep |= rig.part("head") > 0.8
    if rng.random() < 0.07:  # a mask
        keep &= y < rng.uniform(0, 0.5)
    rig = rig.cropped(keep)
    rig = bare = _capped(rig) if rng.random() < 0.35 else rig
    rig = with_hair_cards(rig, rng) if rng.random() < 0.2 else rig
    rig = with_glasses(rig, rng, eye) if rng.random() < 0.08 else rig
    turns = {bone: jitter(rng, rng.choice([2, 9])) for bone in ("neck", "head")}
    turned = posed(rig, upright(world_turns(rig, turns), [rig.index["head"]]))
    return Figure(turned, glue=0.25 if rig is bare else 1, blocky=0.08)


def _big_eyed(rig: Rig, rng: np.random.Generator, eye_rim: np.ndarray, size: float) -> Rig:
    """An anime or cartoon face: large eyes in a smooth, flat face, a small nose, a pointed chin and a thin neck."""
    vertices, skull = rig.mesh.vertices, rig.part("head")
    eye, front = vertices[eye_rim].mean(axis=0), smoothstep(vertices[:, 1], 0, -0.5 * size) * rig.part("head")
    offset = np.c_[np.abs(vertices[:, 0]), vertices[:, 1:]] - eye
    near_eye = np.exp(-np.square(offset / (size * np.array([0.36, 0.6, 0.4]))).sum(axis=1))
    rig = smoothed(rig, int(factor(rng, 4, 60)), front * smoothstep(near_eye, 0.6, 0.2))
    growth = offset * [rng.uniform(0.2, 0.9), 0, rng.uniform(0.5, 1.9)] * near_eye[:, None]
    growth[:, 0] *= np.tanh(vertices[:, 0] / (0.12 * size))
    vertices = rig.mesh.vertices + growth
    below = skull * smoothstep(vertices[:, 2], eye[2] - 0.2 * size, eye[2] - 1.3 * size)
    vertices[:, 0] *= 1 - rng.uniform(0, 0.3) * below
    vertices[:, 2] += rng.uniform(0, 0.25) * size * melted(rig, below, 5)
    nose = front * np.exp(-np.square(vertices[:, 0] / (0.25 * size)))
    vertices[:, 1] += rng.uniform(0.2, 0.7) * nose * np.maximum(eye[1] - 0.1 * size - vertices[:, 1], 0)
    rig = rounded(
        rig.shaped(vertices), skull * smoothstep(vertices[:, 2], eye[2], eye[2] + 0.6 * size), 2, rng.random()
    )
    neck, wide = factor(rng, 0.5, 0.9), factor(rng, 1, 1.25)
    return stretched(rig, {"head": (1, wide, 1), "neck": (1, neck, neck), "chest": (neck,) * 3})


def _caricature(rig: Rig, rng: np.random.Generator, size: float) -> Rig:
    skull = rig.part("head")
    if rng.random() < 0.3:
        rig = rounded(smoothed(rig, int(factor(rng, 1, 25))), skull, factor(rng, 2, 4), rng.uniform(0, 0.5))
    rig = warped(warped(rig, rng, rng.uniform(0, 0.035), 4), rng, rng.uniform(0, 0.012), 11)
    if rng.random() < 0.3:  # a long nose or a muzzle
        where = np.array([0, -1, rng.uniform(-0.5, -0.1)])
        rig = sprouted(rig, "head", where, where * size * rng.uniform(0.1, 0.5), size * rng.uniform(0.3, 0.8), False)
    if rng.random() < 0.3:  # large ears
        growth = np.array([1, rng.normal(0.2, 0.3), rng.normal(0.3, 0.5)]) * size * rng.uniform(0.1, 0.5)
        rig = sprouted(rig, "head", np.array([1, 0.25, -0.05]), growth, 0.35 * size, False)
    if rng.random() < 0.1:  # horns
        rig = sprouted(rig, "head", np.array([0.6, 0, 1]), np.array([0.4, 0, 1]) * size * rng.random(), 0.35 * size)
    neck = factor(rng, 0.55, 1.3)
    tall, wide, deep = np.exp(rng.normal(0, 0.12, 3))
    return stretched(
        rig, {"head": (tall, wide, deep), "neck": (factor(rng, 0.7, 1.4), neck, neck), "chest": (neck,) * 3}
    )


def hand(template: FamilyTemplate, rng: np.random.Generator) -> Figure:
    rig = _at_wrist(template.rig.shaped(template.builds[rng.integers(len(template.builds))].astype(float)))
    if rng.random() < _GLOVES:
        rig = _cartoon(warped(smoothed(rig, int(factor(rng, 1, 12))), rng, 0.008, 5), rng)
        rig = _with_fewer_fingers(rig, rng.choice([3, 2], p=[0.7, 0.3])) if rng.random() < _FEWER_FINGERS else rig
    else:
        rig = stretched(rig, {bone: (factor(rng, 0.9, 1.1), 1, 1) for bone in rig.skeleton if "finger" in bone})
    return _cut_hand(_posed_hand(rig, rng), rng)


def varied_hand(template: FamilyTemplate, rig: Rig, rng: np.random.Generator) -> Figure:
    """An artist's hand in other proportions, and perhaps in another pose."""
    rig = _cartoon(_at_wrist(replace(rig, weights=melted(rig, rig.weights, 4))), rng)
    return _cut_hand(rig if rng.random() < _AS_MODELLED else _posed_hand(rig, rng, 0.5), rng)


def _at_wrist(rig: Rig) -> Rig:
    """With the wrist at the origin, and of unit area from there on."""
    size = centre_and_size(rig.cropped(rig.part("palm") > 0.5).mesh)[1]
    return rig.shaped((rig.mesh.vertices - rig.joints[rig.index["palm"]]) / size)


def _cartoon(rig: Rig, rng: np.random.Generator) -> Rig:
    long, thick = factor(rng, 0.65, 1.3), factor(rng, 0.8, 1.4)
    scales = {bone: (long * factor(rng, 0.9, 1.1), thick, thick) for bone in rig.skeleton if "finger" in bone}
    scales["palm"] = (factor(rng, 0.8, 1.2), factor(rng, 0.9, 1.25) * thick**0.7, factor(rng, 0.8, 1.6))
    return stretched(rig, scales)


def _cut_hand(rig: Rig, rng: np.random.Generator) -> Figure:
    wrist, forearm = rig.joints[rig.index["palm"]], rig.axes[0] + rng.normal(0, 0.15, 3)
    rig = rig.cropped((rig.part("palm") > 0.7) | ((rig.mesh.vertices - wrist) @ forearm > 0.03 - rng.exponential(0.15)))
    return as_it_is(_capped(rig) if rng.random() < 0.4 else rig, glue=0.15, blocky=0.25)


def _posed_hand(rig: Rig, rng: np.random.Generator, energy: float = 1) -> Rig:
    grip, spread = rng.choice([rng.normal(-3, 7), rng.uniform(0, 70)], p=[0.6, 0.4]), rng.normal(-1, 5)
    turns = {"palm": jitter(rng, (16, 8, 8)), "finger1-1": jitter(rng, 12) @ turn(Z, rng.uniform(-45, 20))}
    for link in (2, 3):
        turns[f"finger1-{link}"] = turn(np.cross(rig.axes[rig.index["finger1-2"]], X - Y), rng.normal(5, 18))
    for finger in range(2, 6):
        curl = energy * (grip + rng.normal(0, 6) if rng.random() < 0.85 else rng.uniform(-10, 75))
        turns[f"finger{finger}-1"] = turn(Y, spread * (finger - 3.2) + rng.normal(0, 2)) @ turn(
            X, curl + rng.normal(0, 7)
        )
        turns[f"finger{finger}-2"], turns[f"finger{finger}-3"] = turn(X, 1.1 * curl), turn(X, 0.7 * curl)
    return posed(rig, upright(world_turns(rig, turns), [rig.index["palm"]]))


def _with_fewer_fingers(rig: Rig, count: int) -> Rig:
    """The ring finger, and for a count of 2 the middle one, sunk into the palm. The others are thicker."""
    lost, vertices = np.sum([rig.part(f"finger{at}-1") for at in (4, 3)[: 4 - count]], axis=0), rig.mesh.vertices
    rig = rig.cropped(lost < 0.3)
    rig = rig.draped(fill_holes(rig.mesh, longest=np.ptp(vertices[lost > 0.3], axis=0).sum() * 1.5))
    thick = 1 + 0.3 * (4 - count)
    return stretched(smoothed(rig, 3), {bone: (1, thick, thick) for bone in rig.skeleton if "finger" in bone})


def _capped(rig: Rig) -> Rig:
    return rig.draped(fill_holes(rig.mesh))
