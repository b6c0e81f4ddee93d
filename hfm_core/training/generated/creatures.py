"""Creatures and props of no named kind. They share no template, so only variants of one species are compared."""

import numpy as np

from ...geometry.vectors import unit
from .body_plan import with_labels
from .lofts import Draw, Part, heading, limber, lofted, united, walk
from .rig import Rig, X, Y, Z, stretched
from .sculpt import Figure, joined, smoothed, warped
from .skeletons import LIMB_PAIRS, skeleton

_PROP_PARTS = 8
_PROP_SKELETON = {"base": ""} | {f"part{n}{side}": "base" for n in range(_PROP_PARTS) for side in ("", ".L", ".R")}


def species(family: str, rng: np.random.Generator) -> Rig:
    """A new kind of "creature" or "prop", labelled by its own rest shape."""
    recipe, bones = (_creature_parts, skeleton("bug")) if family == "creature" else (_prop_parts, _PROP_SKELETON)
    rig = united(joined(list(lofted(recipe(Draw(rng)), bones).values()))).normalised()
    return with_labels(rig, rig)


def creature(rig: Rig, rng: np.random.Generator) -> Figure:
    """One of a species, with its own proportions and pose."""
    spread, scales = rng.uniform(0.08, 0.3), {}
    for bone in rig.skeleton:
        length, girth = np.exp(rng.normal(0, spread, 2))
        scales[bone.partition(".")[0]] = (length, girth, girth)
    rig = warped(smoothed(stretched(rig, scales), int(rng.integers(1, 6))), rng, 0.012, 6)
    return Figure(limber(rig, rng), glue=0.1, blocky=0.2)


def prop(rig: Rig, rng: np.random.Generator) -> Figure:
    """One of a kind of prop: each axis is stretched unevenly, so that flat faces stay flat."""
    columns = []
    for column, symmetric in zip(rig.mesh.vertices.T, (True, False, False), strict=True):
        steps = np.exp(rng.normal(0, 0.3, 6) + rng.normal(0, 0.15))
        steps = (steps + steps[::-1]) / 2 if symmetric else steps
        stations = np.linspace(column.min(), column.max(), 7)
        columns.append(np.interp(column, stations, np.r_[0, steps.cumsum()] * np.ptp(column) / 6))
    return Figure(rig.shaped(np.stack(columns, axis=1)), glue=0.3, blocky=0.3)


def _creature_parts(draw: Draw) -> list[Part]:
    """A spine with a head, perhaps a tail, and up to five pairs of legs, wings or fins."""
    pitch, girth = draw.choice((3, 0.0), (2, draw.uniform(0, 88))), draw.factor(0.14, 0.6)
    ahead, power = heading(pitch), draw.choice((3, 2.2), (1, 5.0))
    radii = draw.radii(girth, [0.85, 1, 0.85], draw.factor(0.55, 2.2), 0.25)
    trunk = Part("trunk", ["hips", "chest"], walk([0, 0, 0], ahead / 2, ahead / 2), radii, power=power)
    skull, neck = girth * draw.factor(0.4, 1.3), draw.factor(0.1, 1.3) * heading(pitch + draw.uniform(0, 50))
    path = walk(ahead, neck, skull * draw.factor(0.6, 2.5) * heading(draw.normal(-8, 15)))
    parts = [
        trunk,
        Part("neck", ["neck"], path[:2], draw.radii(min(girth, skull), [0.8, 0.6], spread=0.25)),
        Part("head", ["head"], path[1:], draw.radii(skull, [1, 0.65], draw.factor(0.7, 1.6), 0.2), power=power),
    ]

    def wander(direction: np.ndarray, length: float, sideways: float) -> list[np.ndarray]:
        turns = np.cumsum([[draw.normal(0, 0.35) for _ in range(3)] for _ in range(3)], axis=0) * [sideways, 1, 1]
        return list(unit(unit(direction) + turns) * length / 3)

    if draw.has(0.7):
        path = walk([0, 0, 0], *wander(Y - 0.3 * ahead, draw.factor(0.5, 3), 0))
        radii = draw.radii(girth * draw.uniform(0.25, 0.9), [1, 0.7, 0.45, 0.2], draw.factor(0.4, 2.5), 0.25)
        parts.append(Part("tail", ["tail", "tailmiddle", "tailtip"], path, radii))
    limbs = zip([*LIMB_PAIRS, ["wing*"] * 3], (0.9, 0.62, 0.38, 0.1, 0.75), (0.85, 0.25, 0.2, 0.75, 0.25), strict=True)
    for bones, place, chance in limbs:
        if not draw.has(chance):
            continue
        start, length = place * ahead + 0.6 * trunk.radii[1, 0] * X, draw.factor(0.7, 2.8)
        if bones[0] == "wing*" or draw.unusual(0.2):
            direction = np.array([1, draw.normal(0.2, 0.3), draw.uniform(-0.4, 0.2) + 0.7 * (bones[0] == "wing*")])
            radii = np.c_[draw.radii(draw.factor(0.15, 0.6), [0.7, 1, 0.8, 0.3], spread=0.2)[:, 0], np.full(4, 0.035)]
            parts.append(Part(bones[0], bones, walk(start, *wander(direction, length, 0.3)), radii, -ahead, blade=True))
        else:
            direction = np.array([draw.factor(0.15, 2), 0.5 - place + draw.normal(0, 0.3), -1])
            radii = draw.radii(draw.factor(0.07, 0.24), [1.2, 0.85, 0.7, 0.65], spread=0.2)
            parts.append(Part(bones[0], bones, walk(start, *wander(direction, length, 0.5)), radii, Y + X, power))
    return parts


def _prop_parts(draw: Draw) -> list[Part]:
    """A slab, box or vessel with legs, wheels, backs and handles along the axes, as furniture and vehicles have."""

    def block(name: str, bone: str, start: np.ndarray, axis: int, length: float, radii: np.ndarray) -> Part:
        turned = draw.unusual(0.3)  # as on a lathe
        profile = draw.radii(1, [1] * 4, spread=0.35 if turned else 0.04) * (radii.mean() if turned else radii)
        path = start + np.outer(np.linspace(0, length, 4), np.eye(3)[axis])
        return Part(name, [bone] * 3, path, profile, np.eye(3)[(axis + 1) % 3], 2 if turned else draw.uniform(3, 10))

    size = np.array([draw.factor(0.25, 0.8), draw.factor(0.25, 1.3), draw.factor(0.06, 0.8)])
    parts = [block("base", "base", -size[2] * Z, 2, 2 * size[2], size[:2])]
    for number in range(int(draw.uniform(1, _PROP_PARTS + 1))):
        axis, paired = draw.choice((3, 2), (1.5, 0), (1, 1)), draw.has(0.55)
        sign = 1 if axis == 0 else draw.choice((1, 1), (1, -1))
        start = size * [
            draw.uniform(0.6, 0.95) * paired,
            draw.choice((1, -0.8), (1, 0.8), (1, 0.0)),
            draw.uniform(-1, 1),
        ]
        start[axis] = 0.8 * sign * size[axis]
        radii = np.array([draw.choice((2, draw.factor(0.04, 0.1)), (1, draw.factor(0.15, 0.6))) for _ in range(2)])
        name = f"part{number}" + "*" * (paired or axis == 0)
        parts.append(block(name, name, start, axis, sign * draw.factor(0.15, 1.4), radii))
    return parts
