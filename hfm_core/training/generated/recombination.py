"""New people from artists' figures: in other builds, and with each other's heads, hair and props."""

from collections.abc import Sequence

import numpy as np

from ...geometry.mesh import Mesh
from .accessories import grip_of, in_hand, on_head, skull_of
from .rig import SIDES, Rig, Z, factor, stretched
from .sculpt import joined

_NECK_OVERLAP = 0.25, 0.75  # shares of the head at which it and the body are cut, so that the two overlap
_FEWEST_FACES = 40  # of hair or a prop that is worth moving
_TRIES = 12  # figures looked at for one that has hair or a prop to give


def rebuilt(rig: Rig, rng: np.random.Generator) -> Rig:
    """The figure in other proportions. Now and then its limbs are sticks, or its head outgrows its body."""
    spread = rng.uniform(0.05, 0.3)

    def size(length: float = 1, girth: float = 1) -> tuple[float, float, float]:
        along, across, flat = np.exp(rng.normal(0, spread, 3) * [0.8, 1, 0.4])
        return length * along, girth * across * flat, girth * across / flat

    limbs = rng.choice([1, factor(rng, 0.3, 0.7), factor(rng, 1.3, 2.2)], p=[0.76, 0.1, 0.14])
    legs = rng.choice([1, factor(rng, 0.45, 0.8)], p=[0.8, 0.2])
    head = rng.choice([1, factor(rng, 1.3, 2.8)], p=[0.75, 0.25])
    arm, leg, trunk = size(girth=limbs), size(legs, limbs), size()
    scales = dict.fromkeys(("hips", "waist", "chest"), trunk) | {"head": size(head, head), "foot": size()}
    scales |= {"clavicle": (trunk[1], trunk[2], trunk[0]), "neck": (1, head**0.5, head**0.5)}
    scales |= dict.fromkeys(("hand", "fingers"), (float(np.exp(rng.normal(0, spread))),) * 3)
    for bones, usual in ((("upperarm", "forearm"), arm), (("thigh", "shin"), leg)):
        scales |= {bone: tuple(usual * np.exp(rng.normal(0, 0.06, 3))) for bone in bones}
    return stretched(rig, scales).normalised()


def with_other_head(rig: Rig, others: Sequence[Rig], rng: np.random.Generator) -> Rig:
    """The figure with the head of one of the others, and whatever that wears."""
    donor = others[rng.integers(len(others))]
    if min(each.part("neck").max() for each in (rig, donor)) < _NECK_OVERLAP[1]:  # all trunk, as a fruit is
        return rig
    scale = skull_of(rig)[1][0] / skull_of(donor)[1][0] * factor(rng, 0.85, 1.5)
    here, there = (_neck_ring(each) for each in (rig, donor))
    head = donor.cropped(donor.part("neck") > _NECK_OVERLAP[0])
    head = head.moved(scale * np.eye(3), here - scale * there - 0.005 * Z)
    return joined([rig.cropped(rig.part("neck") < _NECK_OVERLAP[1]), head]).normalised()


def with_other_headgear(rig: Rig, others: Sequence[Rig], rng: np.random.Generator) -> Rig:
    """The rig with the hair, hat or horns of one of the others, and the scalp that they sit on."""
    for donor in (others[at] for at in rng.integers(len(others), size=_TRIES)):
        head, (centre, radii) = donor.part("neck") > 0.5, skull_of(donor)
        if (head & (donor.labels[:, 6] > 0.5))[donor.mesh.faces].all(axis=1).sum() > _FEWEST_FACES:
            offsets = (donor.mesh.vertices - centre) / radii
            vertices, faces = donor.cropped(head & ((donor.labels[:, 6] > 0) | (offsets @ [0, 0.5, 1] > 0.3))).mesh
            middle, size = skull_of(rig)
            return on_head(rig, Mesh(middle + (vertices - centre) * size / radii * factor(rng, 1, 1.3), faces))
    return rig


def with_other_prop(rig: Rig, others: Sequence[Rig], rng: np.random.Generator) -> Rig:
    """The rig holding what one of the others holds."""
    held = [(donor, side) for donor in others for side in SIDES if _prop(donor, side).sum() > _FEWEST_FACES]
    if not held:
        return rig
    (donor, side), hand = held[rng.integers(len(held))], str(rng.choice(list(SIDES)))
    vertices, faces = donor.cropped(_prop(donor, side)).mesh
    sign = SIDES[side] * SIDES[hand]
    vertices = (vertices - grip_of(donor, side)) * [sign, 1, 1] * factor(rng, 0.7, 1.6)
    return in_hand(rig, Mesh(grip_of(rig, hand) + vertices, faces[:, ::sign]), hand)


def _prop(rig: Rig, side: str) -> np.ndarray:
    return (rig.part(f"hand{side}") > 0.5) & (rig.labels[:, 6] > 0.99)


def _neck_ring(rig: Rig) -> np.ndarray:
    """Where the skin passes from the trunk to the head, or the neck's joint if they are separate."""
    share = rig.part("neck") * (1 - rig.part("neck")).clip(0)
    return (share @ rig.mesh.vertices + rig.joints[rig.index["neck"]]) / (share.sum() + 1) * [0, 1, 1]
