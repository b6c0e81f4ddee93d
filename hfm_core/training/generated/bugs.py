"""Insects, spiders, crabs and scorpions. The thorax has length 1."""

import numpy as np

from .lofts import Draw, Part, heading, walk
from .rig import X, Y, Z
from .skeletons import LIMB_PAIRS


def bug_parts(draw: Draw) -> list[Part]:
    crab = draw.unusual(0.15)
    girth = draw.factor(0.3, 0.6)
    radii = draw.radii(girth, [0.8, 1, 0.8], draw.factor(1.8, 4) if crab else draw.factor(0.85, 1.6))
    thorax = Part("thorax", ["hips", "chest"], walk([0, 0, 0], -Y / 2, heading(draw.normal(3, 10)) / 2), radii)
    skull = girth * (draw.factor(0.35, 0.6) if crab else draw.factor(0.5, 1.5))
    look = heading(draw.normal(-10, 18))
    path = walk(thorax.path[2] + draw.uniform(0.3, 1) * skull * look, 0.4 * skull * look, 0.4 * skull * look)
    head = Part("head", ["head"] * 2, path, draw.radii(skull, [0.85, 1, 0.7], draw.factor(0.9, 1.5)))
    parts = [thorax, head, *([] if crab else [_abdomen(draw, girth)]), *_legs(draw, thorax)]
    if crab or draw.has(0.4):  # pincers, fangs or palps
        length = draw.factor(1.2, 2.6) if crab or draw.unusual(0.3) else draw.factor(0.4, 1)
        steps = [length / 3 * heading(draw.normal(-10, 20), yaw + draw.normal(0, 12)) for yaw in (55, 10, -20)]
        radii = draw.radii(0.09 * length, [0.8, 0.7, draw.uniform(0.7, 2.4), 0.4])
        start = thorax.path[2] + 0.6 * thorax.radii[2, 0] * X
        parts.append(Part("palp*", ["palp*"] * 3, walk(start, *steps), radii, Z, optional=True))
    if draw.has(0.4):
        length, rise = draw.factor(0.6, 2), draw.uniform(15, 75)
        steps = [length / 2 * heading(rise - bend, draw.uniform(10, 45)) for bend in (0, draw.uniform(0, 70))]
        start = head.path[1] + skull * (0.35 * X + 0.6 * Z)
        parts.append(
            Part("antenna*", ["head"] * 2, walk(start, *steps), draw.radii(0.04, [1.2, 1, 0.8]), optional=True)
        )
    if draw.has(0.3) and not crab:
        length, out = draw.factor(1.4, 3.6), heading(draw.uniform(5, 55), draw.uniform(80, 150))
        chords = length * draw.factor(0.1, 0.36) * np.array([0.25, 0.8, 1, 0.5])
        path = walk(thorax.path[1] + 0.7 * girth * Z, *(length * share * out for share in (0.4, 0.35, 0.25)))
        radii = np.c_[chords, np.full(4, 0.025)]
        parts.append(Part("wing*", ["wing*"] * 3, path, radii, np.cross(Z, out), blade=True, optional=True))
    return parts


def _abdomen(draw: Draw, girth: float) -> Part:
    if draw.unusual(0.14):  # a scorpion's tail
        steps = [draw.uniform(1.1, 1.7) * heading(pitch + draw.normal(0, 12), 180) for pitch in (5, 70, 160)]
        radii = draw.radii(girth, [0.9, 0.5, 0.35, 0.3])
    else:
        length, pitch, curl = draw.factor(0.9, 3), draw.normal(3, 16), draw.normal(-8, 13)
        steps = [length / 3 * heading(pitch + link * curl, 180) for link in range(3)]
        bulk = draw.factor(0.7, 2.1)
        radii = draw.radii(girth, [draw.uniform(0.3, 0.9), bulk, 0.95 * bulk, 0.3 * bulk], draw.factor(0.9, 1.5))
    return Part("abdomen", ["tail", "tailmiddle", "tailtip"], walk(0.1 * Y, *steps), radii)


def _legs(draw: Draw, thorax: Part) -> list[Part]:
    """Four pairs, or three: an insect lacks the third."""
    pairs = LIMB_PAIRS if draw.has(0.5) else [*LIMB_PAIRS[:2], LIMB_PAIRS[3]]
    length, fan = draw.factor(1.5, 6), draw.uniform(35, 68)
    thick = draw.factor(0.055, 0.15)
    knee, drop = (draw.uniform(-70, -30), -85.0) if draw.unusual(0.2) else (draw.uniform(0, 58), draw.uniform(-80, -45))
    shares = np.array([draw.uniform(0.25, 0.4), draw.uniform(0.25, 0.4), draw.uniform(0.25, 0.4)])
    legs = []
    for bones, place in zip(pairs, np.linspace(1, -1, len(pairs)), strict=True):
        yaw, reach = 90 - fan * place + draw.normal(0, 6), length * draw.factor(0.85, 1.15)
        pitches = knee, 0.3 * knee + 0.7 * drop + draw.normal(12, 10), drop
        steps = [reach * share * heading(pitch, yaw) for share, pitch in zip(shares, pitches, strict=True)]
        start = thorax.path[1] - 0.42 * place * Y + thorax.radii[1] @ [0.7 * X, -0.3 * Z]
        radii = draw.radii(thick, [1.1, 1, 0.8, 0.35])
        legs.append(Part(bones[0], bones, walk(start, *steps), radii, heading(0, yaw - 90)))
    return legs
