"""Two-legged animals with tails: theropods with a level back, and upright kaiju. The trunk has length 1."""

import numpy as np

from .lofts import Draw, Part, heading, walk
from .rig import X, Y, Z


def saurian_parts(draw: Draw) -> list[Part]:
    pitch = draw.choice((6, draw.uniform(-8, 25)), (1.3, draw.uniform(25, 55)), (3, draw.uniform(55, 88)))
    ahead, erect = heading(pitch), pitch > 50
    girth = draw.factor(0.2, 0.46) * (1.3 if erect else 1)
    radii = draw.radii(girth, [0.92, 1.05, draw.uniform(0.6, 0.95)], draw.factor(0.65, 1.1) * (1.3 if erect else 1))
    trunk = Part("trunk", ["hips", "chest"], walk([0, 0, 0], ahead / 2, ahead / 2), radii, power=draw.uniform(2, 2.8))
    parts = [trunk, *_head(draw, trunk, pitch), _tail(draw, trunk, pitch), _leg(draw, trunk, erect)]
    return parts + ([_arm(draw, trunk, erect)] if draw.has(0.97) else [])


def _head(draw: Draw, trunk: Part, pitch: float) -> list[Part]:
    chest = trunk.radii[2].mean()
    length = draw.choice((3, draw.factor(0.2, 0.7)), (1, draw.factor(0.6, 1.4)))
    skull = draw.choice((4, draw.factor(0.13, 0.33)), (1, draw.factor(0.3, 0.6))) / max(1, length / 0.7)
    rise = min(pitch + draw.uniform(0, 55), 90)
    path = walk(trunk.path[2], length / 2 * heading(rise), length / 2 * heading(rise + draw.normal(-5, 18)))
    throat = min(skull * draw.uniform(0.6, 1), chest)
    parts = [Part("neck", ["neck", "nape"], path, draw.radii(1, [0.9 * chest, 0.65 * throat + 0.3 * chest, throat]))]
    look, snout = draw.normal(-8, 13), skull * draw.factor(1, 3.4)
    radii = draw.radii(skull, [0.95, 0.85, draw.uniform(0.3, 0.75)], draw.factor(0.65, 1.2))
    skull_path = walk(path[2], snout / 2 * heading(look), snout / 2 * heading(look - draw.uniform(0, 15)))
    parts.append(Part("head", ["head"] * 2, skull_path, radii, power=draw.uniform(2, 4)))
    if draw.has(0.6):
        path = walk(path[2] - 0.5 * skull * Z, draw.uniform(0.85, 1.05) * snout * heading(look - draw.uniform(3, 45)))
        parts.append(Part("jaw", ["head"], path, radii[[0, 2]] * [0.85, 0.45]))
    if draw.has(0.25):  # a crest that sweeps back
        path = walk(skull_path[0] + 0.6 * skull * Z, skull * draw.factor(1, 3.5) * heading(draw.uniform(15, 80), 180))
        radii = draw.radii(skull, [0.45, 0.25], draw.factor(0.3, 1))
        parts.append(Part("crest", ["head"], path, radii, optional=True))
    return parts


def _tail(draw: Draw, trunk: Part, pitch: float) -> Part:
    length = draw.choice((5, draw.factor(1.3, 3.6)), (1, draw.factor(0.6, 1.4)))
    droop, curl = 0.5 * pitch + draw.normal(0, 9), draw.normal(-0.2 * pitch, 9)
    steps = [-length / 3 * heading(droop + link * curl) for link in range(3)]
    base = trunk.radii[0].mean() * draw.uniform(0.55, 0.95)
    radii = draw.radii(base, [1, draw.uniform(0.42, 0.7), draw.uniform(0.2, 0.4), 0.07], draw.factor(0.6, 1.2))
    return Part("tail", ["tail", "tailmiddle", "tailtip"], walk(trunk.path[0], *steps), radii)


def _leg(draw: Draw, trunk: Part, erect: bool) -> Part:
    length = draw.factor(0.75, 1.7) if erect else draw.factor(1, 2.2)
    crouch, out = draw.uniform(3, 30) if erect else draw.uniform(12, 42), draw.uniform(0, 0.35 if erect else 0.18) * X
    thigh = min(trunk.radii[0].mean() * draw.uniform(0.55, 0.95), 0.3 * length)
    ankle = thigh * (draw.uniform(0.45, 0.8) if erect else draw.uniform(0.22, 0.5))
    path = walk(
        trunk.path[0] + 0.75 * trunk.radii[0, 0] * X + draw.normal(-0.08, 0.08) * Y - 0.1 * Z,
        length * draw.uniform(0.33, 0.45) * (heading(-90 + crouch) + out),
        length * draw.uniform(0.3, 0.42) * (heading(-90 - 1.2 * crouch) + 0.3 * out),
        length * draw.uniform(0.1, 0.3) * heading(-90 + 0.5 * crouch),
        length * draw.uniform(0.14, 0.3) * (heading(-8) + out),
    )
    radii = draw.radii(1, [thigh, 0.4 * thigh + 0.6 * ankle, ankle, ankle, 0.8 * ankle], draw.factor(0.65, 1))
    radii[4] *= [draw.uniform(1.2, 2.4), 0.5]
    return Part("leg*", ["thigh*", "shin*", "cannon*", "foot*"], path, radii)


def _arm(draw: Draw, trunk: Part, erect: bool) -> Part:
    length = draw.factor(0.55, 1.6) if erect else draw.factor(0.35, 1.4)
    if erect and draw.unusual(0.6):  # held out to the side, as characters are modelled
        drop = draw.uniform(-65, 5)
        directions = [heading(drop, 90 - link * draw.uniform(0, 20)) for link in range(3)]
    else:
        directions = [heading(draw.uniform(-115, -55)) + draw.uniform(0.1, 0.6) * X]
        directions += [heading(draw.uniform(-75, 5)) + 0.1 * X, heading(draw.uniform(-90, -10))]
    shoulder = trunk.path[2] * draw.uniform(0.78, 1) + trunk.radii[2] @ [0.8 * X, -0.4 * Z * (not erect)]
    path = walk(shoulder, *(length * np.array([[0.42], [0.36], [0.22]]) * directions))
    thick = draw.factor(0.07, 0.17) * length**0.6
    return Part(
        "arm*", ["upperarm*", "forearm*", "hand*"], path, draw.radii(thick, [1.3, 0.8, 0.65, 0.6]), Y + 2 * X + Z
    )
