"""People that are built of parts, in a T-pose: robots of boxes, round mascots with no neck, and things on sticks.

The trunk has height 1.
"""

import numpy as np

from .lofts import Draw, Part, heading, walk
from .rig import X, Y, Z


def robot_parts(draw: Draw) -> list[Part]:
    width, depth = draw.factor(0.25, 0.75), draw.factor(0.2, 0.62)
    belt, pelvis = draw.uniform(0.25, 0.9), draw.uniform(0.45, 1)
    heights = np.cumsum([0, draw.uniform(0.15, 0.3), draw.uniform(0.08, 0.3)])
    size, hunch = np.array([width, depth]), draw.normal(0.02, 0.16)
    hips = Part("hips", ["hips"], np.outer(heights[:2], Z), draw.radii(pelvis, [0.8, 1]) * size, power=_power(draw))
    waist = Part("waist", ["waist"], np.outer(heights[1:], Z), draw.radii(belt, [1, 1]) * size, power=_power(draw))
    path = np.outer(np.linspace(heights[2] + 0.08, 0.92, 3), Z) - np.outer([0, 0.5, 1], hunch * Y)
    path[1] -= draw.normal(0.1, 0.25) * depth * Y  # a breastplate, or a hump
    radii = draw.radii(1, [draw.uniform(0.55, 1), 1, draw.uniform(0.7, 1.15)]) * size
    chest = Part("chest", ["chest"] * 2, path, radii, power=_power(draw))
    skull = draw.choice((3, draw.factor(0.13, 0.32)), (1.3, draw.factor(0.3, 0.7)))
    # Many have the head sunk into the chest. It may sit before the shoulders or behind them, so it is no sure sign.
    rise = draw.choice((3, draw.uniform(0.15, 0.4)), (2, draw.uniform(-0.15, 0.12))) * Z
    rise = rise - draw.normal(0.05, 0.35) * depth * Y
    neck = Part(
        "neck", ["neck"], walk(path[2] - 0.1 * Z, rise + 0.12 * Z), np.full((2, 2), skull * draw.uniform(0.3, 0.7))
    )
    tall, radii = skull * draw.factor(0.45, 1.1), draw.radii(skull, [0.85, 1, 0.85], draw.factor(0.6, 1.5))
    head = Part(
        "head", ["head"] * 2, walk(neck.path[1] + 0.2 * skull * Z, tall * Z, tall * Z), radii, power=_power(draw)
    )
    shoulder = path[2] + draw.uniform(-0.3, 0) * Z + (chest.radii[2, 0] + draw.uniform(0, 0.15)) * X
    shoulder += draw.normal(0, 0.2) * depth * Y
    hip = hips.radii[0, 0] * draw.uniform(0.6, 1.4) * X
    arms = _arm(draw, shoulder, draw.factor(0.9, 2.1), draw.factor(0.055, 0.2), boxy=True)
    legs = _leg(draw, hip, draw.factor(0.9, 2.5), draw.factor(0.07, 0.24), boxy=True)
    return [hips, waist, chest, neck, head, *arms, *legs]


def mascot_parts(draw: Draw) -> list[Part]:
    """One egg, ball or box is trunk and head at once."""
    boxy, girth = draw.unusual(0.3), draw.factor(0.42, 1.15)
    pear = draw.uniform(-0.2, 0.32)
    profile = [0.8 + pear / 2, 1 + pear / 2, 1, 0.95 - pear / 2 - draw.uniform(0, 0.12), 0.92 - pear, 0.7 - pear / 2]
    radii = draw.radii(girth, profile, draw.factor(0.85, 1.4), spread=0.04)
    path = np.outer([0, 0.2, 0.42, 0.62, 0.8, 1], Z) * draw.factor(0.55, 1.3)
    path[:, 1] = -girth * draw.uniform(0, 0.22) * np.array([0.3, 1, 0.8, 0.2, draw.uniform(0, 1), 0])  # belly, face
    body = Part("body", ["hips", "waist", "chest", "head", "head"], path, radii, power=_power(draw) if boxy else 2)
    shoulder = (path[2] + path[3]) / 2 + draw.normal(0, 0.08) * Z + 0.85 * radii[2:4, 0].mean() * X
    hip = path[0] + radii[0, 0] * (draw.uniform(0.4, 0.85) * X - (0.1 if boxy else 0.55) * Z)
    arms = _arm(draw, shoulder, draw.factor(0.5, 1.7), draw.factor(0.09, 0.26), boxy)
    legs = _leg(draw, hip, draw.factor(0.8, 2.4) if boxy else draw.factor(0.4, 1.2), draw.factor(0.11, 0.32), boxy)
    return [body, *arms, *legs]


def stick_parts(draw: Draw) -> list[Part]:
    """A fruit, a bottle, a cup, a slab or a pile of balls, on thin limbs. Its head is all that is above its arms."""
    girth, arms_at = draw.factor(0.1, 0.65), draw.uniform(0.3, 0.72)
    heights = np.r_[np.linspace(0, arms_at + 0.04, 4), (arms_at + 1.04) / 2, 1]
    taper = np.exp(draw.normal(-0.15, 0.6) * (heights - 0.5))
    profile = draw.radii(
        girth, taper, draw.choice((3, 1.0), (1, draw.factor(1.3, 5))), draw.choice((1, 0.03), (1, 0.2))
    )
    path = np.outer(heights, Z) - np.outer((heights - 0.5) ** 2, draw.normal(0, 0.2) * Y)
    body = Part("body", ["hips", "waist", "chest", "head", "head"], path, profile, power=draw.choice((1, 2), (1, 7)))
    thin = draw.factor(0.012, 0.04)
    shoulder = path[3] - 0.07 * Z + 0.9 * profile[2:4, 0].min() * X
    hip = path[0] + profile[0, 0] * draw.uniform(0.35, 0.7) * X
    hip -= 0.6 * profile[0].min() * (2 / body.power) ** 0.7 * Z
    arms = _arm(draw, shoulder, draw.factor(0.5, 1.3), thin, False, ends=draw.factor(1, 2))
    return [body, *arms, *_leg(draw, hip, draw.factor(0.3, 1.4), thin, False, ends=draw.factor(1, 2.5))]


BUILT = {"robot": robot_parts, "mascot": mascot_parts, "stick": stick_parts}


def _power(draw: Draw) -> float:
    return draw.choice((2, draw.uniform(4, 10)), (1, draw.uniform(2, 3.5)))


def _segment(draw: Draw, bone: str, start: np.ndarray, step: np.ndarray, thick: float, boxy: bool) -> Part:
    """A length of limb: a plate on a thin joint, or a smooth sausage."""
    joint = draw.uniform(0.4, 1) if boxy else 1
    radii = draw.radii(thick, [joint, 1, 1, joint], draw.factor(0.7, 1.4) if boxy else 1, 0.2 if boxy else 0.04)
    path = start + np.outer([0, 0.22, 0.78, 1], step)
    return Part(bone, [bone] * 3, path, radii, X if abs(step[2]) > abs(step[0]) else Y, _power(draw) if boxy else 2)


def _arm(draw: Draw, shoulder: np.ndarray, length: float, thick: float, boxy: bool, ends: float = 1) -> list[Part]:
    """The collar, the arm and the hand, which is `ends` times as large as suits the arm."""
    pad, reach = thick * (draw.factor(0.9, 2.1) if boxy else 1.1), min(0.25, shoulder[0])
    collar = Part(
        "clavicle*",
        ["clavicle*"],
        walk(shoulder - reach * X, (reach + 0.02) * X),
        draw.radii(1, [thick, pad]),
        Y,
        2 + 2 * boxy,
    )
    upper, lower = (length * draw.uniform(0.3, 0.45) * X for _ in range(2))
    bulk = draw.factor(0.8, 1.9) if boxy else 0.9
    palm = ends * thick * draw.factor(0.8, 1.5)
    path = walk(shoulder + upper + lower, *[max(0.09 * length, 0.7 * palm) * X] * 2)
    hand = Part("hand*", ["hand*", "fingers*"], path, draw.radii(palm, [0.7, 1, 0.7], draw.factor(1, 2.2)), Y, 2 + boxy)
    return [
        collar,
        _segment(draw, "upperarm*", shoulder, upper, thick, boxy),
        _segment(draw, "forearm*", shoulder + upper, lower, thick * bulk, boxy),
        hand,
    ]


def _leg(draw: Draw, hip: np.ndarray, length: float, thick: float, boxy: bool, ends: float = 1) -> list[Part]:
    hip = hip + max(1.15 * thick - hip[0], 0) * X
    upper, lower = (-length * draw.uniform(*(0.3, 0.63) if boxy else (0.38, 0.55)) * Z for _ in range(2))
    shin = _segment(draw, "shin*", hip + upper, lower, thick * (draw.factor(0.7, 1.6) if boxy else 0.9), boxy)
    if boxy and draw.unusual(0.3):  # a hock, as a bird's leg has
        shin.path[1:3] += np.outer([0.4, 1], length * draw.uniform(0.1, 0.3) * Y)
    sole, long = ends * thick * draw.factor(0.45, 0.9), max(ends * thick * draw.factor(1.2, 3), 0.12 * length)
    heel = hip + upper + lower + draw.uniform(0, 0.5) * long * Y - 0.3 * sole * Z
    radii = draw.radii(1, [1, 1.05, draw.uniform(0.6, 1.1)]) * [ends * thick * draw.factor(0.8, 1.5), sole]
    foot = Part("foot*", ["foot*"] * 2, walk(heel, *[0.6 * long * heading(-3, 6)] * 2), radii, X, 2 + 3 * boxy)
    if boxy and draw.unusual(0.3):  # a blade or a peg, so that only the knees and the trunk show the front
        shin.radii[2:] *= np.array([[0.7], [1]]) * draw.uniform(0.35, 0.7)
        step = -draw.uniform(0.03, 0.08) * length * Z
        foot = Part("foot*", ["foot*"] * 2, walk(shin.path[-1], step, step), np.outer([1, 0.8, 0.5], shin.radii[-1]), X)
    return [_segment(draw, "thigh*", hip, upper, thick, boxy), shin, foot]
