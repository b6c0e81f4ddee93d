"""Birds and other fliers, from a round chick to a swan, a bat and a wyvern. The trunk has length 1."""

import numpy as np

from .lofts import Draw, Part, heading, walk
from .rig import X, Y, Z


def bird_parts(draw: Draw) -> list[Part]:
    spread = not draw.unusual(0.3)
    level = draw.uniform(-5, 20)
    pitch = draw.choice((6 if spread else 2, level), (3, draw.uniform(15, 55)), (1.2, draw.uniform(55, 88)))
    ahead = heading(pitch)
    girth = draw.choice((3, draw.factor(0.14, 0.34)), (1, draw.factor(0.3, 0.6)))
    trunk = Part(
        "trunk",
        ["hips", "chest"],
        walk([0, 0, 0], ahead / 2, ahead / 2),
        draw.radii(girth, [0.62, 1, 0.82], draw.factor(0.8, 1.35)),
    )
    parts = [trunk, *_head(draw, trunk, pitch), _wing(draw, trunk, pitch, spread), _tail(draw, trunk, pitch)]
    return parts + ([_leg(draw, trunk, flying=spread and draw.unusual(0.45))] if draw.has(0.88) else [])


def _head(draw: Draw, trunk: Part, pitch: float) -> list[Part]:
    girth = trunk.radii[2].mean()
    length = draw.choice((4, draw.factor(0.15, 0.55)), (1, draw.factor(0.5, 1.5)))
    rise = min(pitch + draw.choice((1, draw.uniform(0, 25)), (1, draw.uniform(20, 75))), 100)
    skull = draw.factor(0.5, 1.25) * girth**0.8 * 0.72 / max(1, length / 0.6) ** 0.6
    throat = min(skull * draw.uniform(0.55, 1), girth)
    path = walk(trunk.path[2], length / 2 * heading(rise), length / 2 * heading(rise + draw.normal(0, 18)))
    neck = Part("neck", ["neck", "nape"], path, draw.radii(1, [girth * 0.85, (2 * throat + girth) / 3.3, throat]))
    look, bill = draw.normal(-6, 13), draw.choice((4, draw.factor(0.5, 2)), (1, draw.factor(2, 4.5))) * skull
    thick = draw.uniform(0.22, 0.6)
    steps = [0.8 * skull * heading(look), 0.6 * skull * heading(look), bill * heading(look - draw.uniform(0, 25))]
    radii = draw.radii(skull, [0.9, 0.9, thick, 0.08], draw.factor(0.75, 1.2))
    return [neck, Part("head", ["head"] * 3, walk(path[2] - 0.2 * steps[0], *steps), radii)]


def _wing(draw: Draw, trunk: Part, pitch: float, spread: bool) -> Part:
    girth, bones = trunk.radii[1, 0], ["upperarm*", "forearm*", "hand*", "hand*"]
    shoulder = trunk.path[2] - draw.uniform(0.05, 0.3) * heading(pitch) + 0.4 * girth * heading(pitch + 90)
    tip = draw.choice((1, draw.uniform(0.08, 0.3)), (1, draw.uniform(0.3, 0.75)))
    profile = [draw.uniform(0.75, 1.1), 1, draw.uniform(0.85, 1.15), (1.1 + tip) / 2, tip]
    thickness = draw.factor(0.025, 0.07) * np.array([1.4, 1, 0.7, 0.45, 0.3])
    shares = np.array([draw.uniform(0.2, 0.32), draw.uniform(0.24, 0.36), 0.25, 0.18])
    if spread:
        stubby = draw.unusual(0.14)
        span = draw.factor(0.55, 1.2) if stubby else draw.factor(1.3, 4.2)
        chord = min(draw.factor(0.22, 0.62), 0.3 * span)
        back = -heading(pitch * draw.uniform(0.3, 1))
        lift = draw.uniform(-65, 10) if stubby else draw.choice((2, draw.normal(4, 8)), (1, draw.normal(8, 30)))
        lifts = lift + np.cumsum([0, draw.normal(-4, 12), draw.normal(-3, 12), draw.normal(0, 5)])
        crook = draw.choice((3, draw.uniform(0, 22)), (1, draw.uniform(20, 55)))
        sweeps = draw.normal(0, 9) + crook * np.array([draw.uniform(-0.7, 0.7), -0.5, 0.9, 1.3])
        outward = [np.cos(angle) * X + np.sin(angle) * np.cross(X, back) for angle in np.radians(lifts)]
        steps = [np.cos(a) * out + np.sin(a) * back for out, a in zip(outward, np.radians(sweeps), strict=True)]
        start = shoulder + 0.5 * girth * X
    else:  # along the flank, with the trailing edge down
        span, chord = draw.uniform(0.9, 1.7), girth * draw.uniform(0.55, 0.95)
        back, flare = heading(pitch - 90) + draw.uniform(0.1, 0.45) * X, draw.uniform(0, 0.3)
        steps = [-heading(pitch + draw.normal(0, 5)) + (flare + turn) * X for turn in (0.45, -0.05, -0.3, -0.35)]
        start, profile = shoulder + 0.62 * girth * X + 0.1 * heading(pitch), [0.55, 1, 0.85, 0.55, 0.12]
    chords = chord * np.array(profile)
    leading = walk(start, *(span * shares[:, None] * steps))
    ragged = draw.uniform(0.05, 0.35) if draw.unusual(0.4) else 0
    return Part("wing*", bones, leading + np.outer(chords, back), np.c_[chords, thickness], back, 2, True, ragged)


def _tail(draw: Draw, trunk: Part, pitch: float) -> Part:
    base, angle = trunk.radii[0], 0.6 * pitch + draw.normal(-4, 14) - draw.unusual(0.1) * draw.uniform(30, 80)
    if draw.unusual(0.15):  # a reptile's
        length, radii = draw.factor(1, 3), draw.radii(base.mean(), [1, 0.6, 0.35, 0.1])
    else:
        length, fan = draw.factor(0.25, 1.4), draw.factor(0.5, 3.2)
        widths = base[0] * np.array([0.95, 0.6 + 0.3 * fan, 0.2 + 0.8 * fan, fan * draw.uniform(0.3, 1.1)])
        radii = np.c_[widths, [0.9 * base[1], 0.45 * base[1], 0.03, 0.015]]
    steps = [-length / 3 * heading(angle + link * draw.normal(0, 6)) for link in range(3)]
    return Part("tail", ["tail", "tailmiddle", "tailtip"], walk(trunk.path[0], *steps), radii)


def _leg(draw: Draw, trunk: Part, flying: bool) -> Part:
    girth = trunk.radii[1].mean()
    length = draw.choice((4, draw.factor(0.25, 0.8)), (1, draw.factor(0.8, 1.8)))
    down = draw.uniform(-172, -125) if flying else draw.normal(-92, 10)
    hip = trunk.path[1] * draw.uniform(0.2, 0.8) + [0.5 * girth, 0, -0.45 * girth]
    toes = draw.factor(0.12, 0.35) * (heading(down + draw.uniform(0, 50)) if flying else 0.2 * X - Y - 0.05 * Z)
    bend, thin = draw.uniform(0, 30), draw.factor(0.022, 0.06)
    path = walk(hip, (0.4 * length + 0.4 * girth) * heading(down - bend), 0.6 * length * heading(down + bend), toes)
    radii = np.array(
        [[girth * draw.uniform(0.25, 0.55)] * 2, [1.3 * thin] * 2, [thin] * 2, [draw.factor(0.04, 0.15), 0.02]]
    )
    return Part("leg*", ["thigh*", "shin*", "foot*"], path, radii)
