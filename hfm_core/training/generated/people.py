"""People of every build, from scanned adults to chibi and ogres, dressed and posed."""

import numpy as np

from ...geometry.mesh import Mesh
from ...geometry.vectors import smoothstep
from .accessories import with_back_gear, with_big_hair, with_hat, with_held_props
from .human_poses import pose_person
from .lofts import assembled
from .ornaments import with_armour, with_glasses, with_gown, with_hair_cards, with_horns, with_wings
from .recombination import rebuilt, with_other_head, with_other_headgear, with_other_prop
from .rig import SIDES, Rig, X, Y, Z, factor, mirrored, stretched, turn
from .robots import BUILT
from .sculpt import (
    Figure,
    as_it_is,
    extent,
    melted,
    padded,
    pebble,
    rounded,
    smoothed,
    sprouted,
    warped,
    waves,
    wearing,
)
from .templates import FamilyTemplate

# Ranges of (head size, trunk girth, trunk length, arm length, arm girth, leg length, leg girth, hands and feet).
_BUILDS = {
    "any": [(0.8, 2.4), (0.75, 1.9), (0.7, 1.3), (0.65, 1.3), (0.65, 1.9), (0.5, 1.3), (0.65, 1.7), (0.8, 1.9)],
    "hero": [(0.85, 1.4), (0.8, 1.25), (0.85, 1.1), (0.9, 1.15), (0.75, 1.4), (0.9, 1.25), (0.75, 1.25), (0.9, 1.6)],
    "chibi": [(2.0, 5.5), (0.9, 1.6), (0.7, 1.2), (0.6, 1.1), (0.8, 1.8), (0.45, 1.0), (0.8, 1.5), (0.9, 1.9)],
    "fat": [(1.2, 2.6), (1.7, 3.2), (1.0, 1.7), (0.7, 1.25), (1.1, 2.2), (0.35, 0.85), (1.2, 2.3), (1.0, 2.1)],
    "egg": [(1.2, 2.4), (2.2, 3.6), (1.2, 2.0), (0.8, 1.4), (1.2, 2.2), (0.35, 0.8), (1.4, 2.4), (1.3, 2.4)],
    "giant": [(0.7, 1.4), (1.3, 2.0), (1.0, 1.4), (1.0, 1.5), (1.4, 2.5), (0.55, 1.0), (1.1, 1.8), (1.3, 2.5)],
    "lanky": [(0.9, 2.5), (0.6, 1.0), (0.7, 1.2), (0.9, 1.4), (0.5, 0.9), (0.8, 1.4), (0.5, 0.85), (0.9, 1.8)],
}
_BUILD_CHANCES = [0.19, 0.2, 0.15, 0.12, 0.2, 0.08, 0.06]
_KINDS = {"natural": 0.45, "cartoon": 0.27, "robot": 0.17, "mascot": 0.05, "stick": 0.06}
# How often a stylised person has each.
_ORNAMENTS = {
    with_gown: 0.12,
    with_hair_cards: 0.14,
    with_glasses: 0.04,
    with_armour: 0.1,
    with_wings: 0.04,
    with_big_hair: 0.18,
    with_hat: 0.12,
    with_held_props: 0.2,
    with_back_gear: 0.14,
}
_SWAPS = {
    with_other_head: 0.25,
    with_other_headgear: 0.1,
    with_other_prop: 0.06,
}  # how often an artist's figure has each
_AS_MODELLED = 0.2  # the share of artists' figures that keep their own pose


def person(template: FamilyTemplate, rng: np.random.Generator) -> Figure:
    kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
    if kind not in ("natural", "cartoon"):
        return _built(template, rng, kind)
    rig = template.rig.shaped(template.builds[rng.integers(len(template.builds))].astype(float))
    rig = rig.normalised()
    if kind == "natural":
        rig = padded(warped(rig, rng, 0.004, 5), 0.003 * waves(rng, rig.mesh.vertices, 12)[:, 0])
        if rng.random() < 0.35:
            fat = rng.uniform(0, 0.014) + rng.uniform(0, 0.025) * rig.weights[:, :2].sum(axis=1)
            rig = padded(rig, fat * (1 - rig.part("hand.L") - rig.part("hand.R")))
            rig = stretched(rig, {"head": (factor(rng, 1, 1.35),) * 3, "shin": (factor(rng, 0.8, 1), 1, 1)})
        rig = _dressed(rig, rng) if rng.random() < 0.15 else rig
        return Figure(pose_person(rig, rng, template.poses, calm=0.1), glue=0.42)

    rig = _stylised(rig, rng)
    rig = _dressed(rig, rng) if rng.random() < 0.5 else rig
    rig = _sprouting(_proportioned(rig, rng, rng.choice(list(_BUILDS), p=_BUILD_CHANCES)), rng)
    bare = len(rig.labels)
    if template.figures and rng.random() < _SWAPS[with_other_headgear]:
        rig = with_other_headgear(rig, template.figures, rng)
    rig = _with_stalks(rig, rng) if rng.random() < 0.14 else rig
    rig = _adorned(_equipped(rig, rng) if rng.random() < 0.2 else rig, rng, 1)
    glue = 1.0 if len(rig.labels) > bare else 0.22
    rig = pose_person(rig, rng, template.poses, calm=0.5)
    if rng.random() < 0.05:
        rig = rig.cropped(rig.part(rng.choice(["head", "hand.L", "forearm.R", "shin.L", "foot.R"])) < 0.5)
    return Figure(rig, glue, blocky=0.3)


def varied_person(template: FamilyTemplate, rig: Rig, rng: np.random.Generator) -> Figure:
    chibi = extent(rig, rig.part("head"))[1].mean() > 0.12
    rig = _proportioned(rig, rng, "hero" if chibi or rng.random() < 0.5 else "any")
    adorned = _adorned(rig, rng, 0.5)
    return Figure(pose_person(adorned, rng, template.poses, calm=0.5), glue=0.5 if adorned is rig else 1, blocky=0.1)


def recombined_person(template: FamilyTemplate, rig: Rig, rng: np.random.Generator) -> Figure:
    """An artist's figure in a new build and pose, perhaps with parts of the others."""
    for swap, chance in _SWAPS.items():
        rig = swap(rig, template.figures, rng) if rng.random() < chance else rig
    rig = _adorned(rebuilt(rig, rng), rng, 0.6)
    return as_it_is(rig if rng.random() < _AS_MODELLED else pose_person(rig, rng, template.poses, calm=0.6))


def _built(template: FamilyTemplate, rng: np.random.Generator, kind: str) -> Figure:
    """A robot, a mascot, or a thing on stick limbs."""
    rig = assembled(BUILT[kind], template.lofts[kind], rng).normalised()
    if kind == "robot" or rng.random() < 0.25:
        rig = with_armour(rig, rng) if rng.random() < 0.8 else rig
    else:
        rig = _sprouting(rig, rng)
    rig = with_horns(rig, rng) if rng.random() < 0.25 else rig
    rig = with_held_props(rig, rng) if rng.random() < 0.12 else rig
    rig = with_hat(rig, rng) if kind != "robot" and rng.random() < 0.15 else rig
    knees = rng.choice([0, rng.uniform(15, 80), rng.uniform(-80, -30)], p=[0.45, 0.47, 0.08]) if kind == "robot" else 0
    rig = pose_person(rig, rng, template.poses, calm=0.6, knees=knees)
    if rng.random() < 0.08:  # a walker has no arms
        rig = rig.cropped(rig.part("upperarm.L") + rig.part("upperarm.R") < 0.4)
    return Figure(rig, glue=1)


def _adorned(rig: Rig, rng: np.random.Generator, chance: float) -> Rig:
    for add, odds in _ORNAMENTS.items():
        rig = add(rig, rng) if rng.random() < chance * odds else rig  # type: ignore[operator]
    return rig


def _stylised(rig: Rig, rng: np.random.Generator) -> Rig:
    rig = smoothed(rig, int(factor(rng, 1, 40)))
    if rng.random() < 0.6:
        rig = rounded(rig, rig.part("head"), factor(rng, 2, 6), rng.uniform(0.4, 0.95))
    if rng.random() < 0.4:
        trunk = rig.weights[:, :3].sum(axis=1)
        rig = rounded(rig, trunk, factor(rng, 2, 6), rng.uniform(0.2, 0.7))
    if rng.random() < 0.3:
        rig = padded(rig, rng.uniform(0, 0.015) * (rig.part("hand.L") + rig.part("hand.R")))
    return warped(rig, rng, rng.uniform(0, 0.015), 6)


def _proportioned(rig: Rig, rng: np.random.Generator, build: str) -> Rig:
    head, trunk, tall, arm, arm_girth, leg, leg_girth, ends = (factor(rng, *limits) for limits in _BUILDS[build])

    def about(length: float, width: float, depth: float, spread: float = 0.1) -> tuple[float, float, float]:
        along, girth, flat = np.exp(rng.normal(0, spread, 3) * [1, 1, 0.5])
        return length * along, width * girth * flat, depth * girth / flat

    belly = trunk ** rng.uniform(0.9, 1.35)
    chest = trunk ** (1.15 if build == "giant" else rng.uniform(0.6, 1))
    neck = factor(rng, 0.7, 1.3) * chest ** rng.uniform(0.5, 1.2)
    if build == "egg":  # no neck: the shoulders run into the cheeks
        chest, neck = trunk ** rng.uniform(0.65, 0.95), head * rng.uniform(1.3, 1.9)
    scales = {
        "hips": about(tall, trunk**0.9, belly),
        "waist": about(tall, trunk, belly),
        "chest": about(tall, chest, chest),
        "neck": (factor(rng, 0.4, 1.6), neck, neck),
        "head": about(head, 1.1 * head, head, 0.14),
        "clavicle": about(chest**0.7, arm_girth**0.6, arm_girth**0.6),
        "upperarm": about(arm, arm_girth, arm_girth),
        "forearm": about(arm, arm_girth, arm_girth, 0.15),
        "hand": about(ends, ends, ends),
        "fingers": about(ends * factor(rng, 0.6, 1.1), ends, ends),
        "thigh": about(leg, leg_girth, leg_girth),
        "shin": about(leg, leg_girth, leg_girth, 0.15),
        "foot": about(ends * factor(rng, 0.3 if leg_girth > 1.3 else 0.6, 1.1), max(ends, leg_girth), ends, 0.15),
    }
    rig = stretched(rig, scales)
    if build == "egg" or (trunk > 1.4 and rng.random() < 0.6):
        body = (
            rig.weights[:, :4].sum(axis=1)
            + rig.weights[:, rig.index["clavicle.L"]]
            + rig.weights[:, rig.index["clavicle.R"]]
        )
        body = melted(rig, body, 25)
        belly_fat = rng.uniform(0, 0.14) * melted(rig, rig.weights[:, :2].sum(axis=1), 40)
        rig = padded(smoothed(rig, 20, body), belly_fat * body)
        if rng.random() < 0.65:  # the head sinks between the shoulders
            sunk = extent(rig, rig.part("head"))[1].mean() * np.array([0, rng.uniform(0.1, 1), rng.uniform(0.3, 1.3)])
            rig = rig.shaped(rig.mesh.vertices - np.outer(melted(rig, rig.part("head"), 30), sunk))
            jowls = np.array([0, -1, -1.3])
            rig = sprouted(
                rig, "head", jowls, jowls * sunk[2] * rng.uniform(0, 0.4), 1.2 * float(np.linalg.norm(sunk)), False
            )
            body = np.maximum(body, rng.random() * rig.part("head"))
        rig = smoothed(
            rounded(rig, body * (1 - rig.part("head")), 2, rng.uniform(0.2, 0.7)),
            int(rng.uniform(30, 110)),
            smoothstep(body, 0, 0.4),
        )
    return smoothed(rig.normalised(), 2)


def _dressed(rig: Rig, rng: np.random.Generator) -> Rig:
    """Sleeves, trousers, boots, pads, belts and hair, as steps in the skin."""
    x, y, z = rig.labels[:, :3].T
    arms, head = rig.part("upperarm.L") + rig.part("upperarm.R"), rig.part("head")
    thickness = 0.004 * rng.random() * waves(rng, rig.labels, 40)[:, 0]
    for _ in range(rng.integers(1, 6)):
        along, share = (np.abs(x), arms) if rng.random() < 0.35 else (z, (1 - arms) * (1 - rig.part("neck")))
        low, high = np.sort(rng.choice(along[share > 0.5], 2))
        flare = 1 + rng.uniform(-1, 1) * ((along - low) / (high - low + 1e-6) - 0.5)
        thickness += factor(rng, 0.004, 0.02) * share * flare * ((along > low) & (along < high))
    if rng.random() < 0.6:
        middle = rig.labels[head > 0.5, :3].mean(axis=0)
        hair = head * smoothstep(y - middle[1] + rng.uniform(0.4, 1.5) * (z - middle[2]), -0.02, 0.01)
        thickness += hair * rng.uniform(0.005, 0.03) * (1 + 0.4 * waves(rng, rig.labels, 45)[:, 0])
    return padded(rig, thickness)


def _sprouting(rig: Rig, rng: np.random.Generator) -> Rig:
    size = extent(rig, rig.part("head"))[1].mean()
    if rng.random() < 0.2:  # a mouth
        where = np.array([0, -1, rng.uniform(-0.8, -0.3)])
        rig = sprouted(rig, "head", where, -where * size * rng.uniform(0.4, 1), size * rng.uniform(0.3, 0.6), False)
    if rng.random() < 0.35:  # ears or horns
        where = np.array([rng.uniform(0.3, 1), rng.uniform(-0.1, 0.3), rng.uniform(0, 1)])
        growth = (where + rng.normal(0, 0.25, 3)) * size * factor(rng, 0.4, 2.2)
        rig = sprouted(rig, "head", where, growth, size * rng.uniform(0.22, 0.5))
    if rng.random() < 0.25:  # a nose or snout
        where = np.array([0, -1, rng.uniform(-0.6, 0)])
        rig = sprouted(rig, "head", where, where * size * rng.uniform(0.2, 0.9), size * rng.uniform(0.3, 0.9), False)
    if rng.random() < 0.12:  # a bun or ponytail
        growth = np.array([0, 1, rng.uniform(-1.5, 1)]) * size * rng.uniform(0.4, 1.3)
        rig = sprouted(rig, "head", np.array([0, 1, rng.uniform(0, 1.5)]), growth, size * 0.55)
    if rng.random() < 0.18:
        growth = np.array([0, 1, rng.uniform(-1, 0.6)]) * factor(rng, 0.04, 0.35)
        rig = sprouted(rig, "hips", np.array([0, 1, -0.1]), growth, rng.uniform(0.035, 0.06))
    if rng.random() < 0.06:  # wings
        rig = sprouted(rig, "chest", np.array([0.5, 1, 0.3]), rng.uniform(0.05, 0.3, 3), 0.06)
    return rig


def _with_stalks(rig: Rig, rng: np.random.Generator) -> Rig:
    """Long thin ears or feelers, as separate pieces."""
    crown, skull = extent(rig, rig.part("head"))
    radii = np.array([rng.uniform(0.008, 0.03), rng.uniform(0.006, 0.015), rng.uniform(0.05, 0.14)])
    vertices, faces = pebble(radii * [0, 0, 0.7], radii, 2.5, rng.uniform(-0.6, 0.3))
    lean, root = turn(Y, rng.uniform(5, 70)) @ turn(X, rng.normal(0, 20)), skull * [rng.uniform(0.25, 0.6), 0, 0.7]
    for sign in SIDES.values():
        ear = crown + root * [sign, 1, 1] + vertices @ mirrored(lean, sign).T
        rig = wearing(rig, Mesh(ear, faces), rig.part("head") > 0.5)
    return rig


def _equipped(rig: Rig, rng: np.random.Generator) -> Rig:
    """A skirt, hat, pack, cape or long hair, as separate pieces."""
    head = rig.part("head") > 0.5
    trunk = (rig.part("upperarm.L") + rig.part("upperarm.R") < 0.1) & ~head
    (crown, skull), (chest, ribs) = extent(rig, rig.part("head")), extent(rig, rig.weights[:, rig.index["chest"]])
    (hips, pelvis), floor = extent(rig, rig.weights[:, 0]), rig.mesh.vertices[:, 2].min()
    drop = (hips[2] - floor) * rng.uniform(0.2, 0.5)
    cape = (chest[2] - floor) * rng.uniform(0.2, 0.45)
    legs = np.abs(rig.joints[[rig.index["shin" + side] for side in SIDES], 0]).mean()
    skirt = np.array([max(pelvis[0], legs), pelvis[1], 0]) * rng.uniform(1.1, 1.5) + [0, 0, drop]
    pieces = [
        (pebble(hips - [0, 0, 0.8 * drop], skirt, 4, rng.uniform(0.1, 0.35)), trunk),
        (pebble(crown + skull * [0, 0, 0.6], skull * [*[rng.uniform(1.3, 2.4)] * 2, 0.12]), head),
        (pebble(crown + skull * [0, 0, 1], skull * [0.8, 0.8, rng.uniform(0.4, 1.3)], 4, rng.uniform(0, 0.8)), head),
        (pebble(chest + ribs * [0, 1.3, -0.3], ribs * rng.uniform(0.6, 1.3, 3), 4), trunk),
        (pebble(chest + ribs * [0, 1.15, 0.5] - cape * Z, np.array([ribs[0], 0.012, cape]), 5, 0.25), trunk),
        (pebble(crown + skull * [0, 0.5, -0.6], skull * [1.1, 0.7, rng.uniform(1.2, 2)], 3), head),
    ]
    for choice in set(rng.choice(len(pieces), rng.integers(1, 3), p=[0.35, 0.15, 0.12, 0.13, 0.1, 0.15])):
        mesh, on = pieces[choice]
        rig = wearing(rig, mesh, np.pad(on, (0, len(rig.labels) - len(on))))
    return rig
