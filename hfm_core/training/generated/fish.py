"""Fish, sharks and whales, from a puffer to an eel. The body has length 1 from the nose to the root of the tail fin."""

import numpy as np

from .lofts import Draw, Part, heading, walk
from .rig import X, Y, Z


def fish_parts(draw: Draw) -> list[Part]:
    whale = draw.unusual(0.25)
    height = draw.choice((5, draw.factor(0.11, 0.28)), (2, draw.factor(0.26, 0.5)), (1.5, draw.factor(0.05, 0.12)))
    height = draw.factor(0.09, 0.24) if whale else height
    flatness = (
        draw.factor(0.85, 1.4) if whale else draw.choice((3, draw.factor(0.35, 0.8)), (1.5, draw.factor(0.7, 1.3)))
    )
    middle = height * np.array([flatness, 1])
    stalk = min(draw.factor(0.025, 0.07), 0.6 * height) * np.array([draw.uniform(0.5, 0.9), 1])
    blunt, lean = draw.uniform(0.15, 0.7), draw.normal(-0.1, 0.25) * height
    widest = draw.uniform(0.5, 0.62)  # from the nose, where the chest ends; the stations below are those of rigs
    front = np.array([[0, widest, 0], [0, 0.3, 0], [0, 0.14, 0.35 * lean], [0, blunt * middle.min(), lean]])
    front[3, 1] = min(front[3, 1], 0.1)
    chest = draw.radii(1, [draw.uniform(0.8, 1), 1, 0.5 + 0.5 * blunt, blunt], spread=0.06) * middle
    rear = np.array([[0, widest, 0], [0, 0.78, 0], [0, 0.9, draw.normal(0, 0.015)], [0, 1, draw.normal(0, 0.025)]])
    loin = draw.uniform(0.25, 0.75)
    radii = np.array([chest[0], loin * chest[0] + (1 - loin) * stalk, 0.15 * loin * chest[0] + stalk, stalk])
    power = draw.choice((3, 2.0), (1, draw.uniform(1.6, 3.5)))
    parts = [
        Part("rear", ["hips", "tail", "tailmiddle"], rear, radii, power=power),
        Part("front", ["chest", "head", "head"], front, chest, power=power),
    ]
    stations, outline = np.r_[front[::-1, 1], rear[1:, 1]], np.r_[chest[::-1], radii[1:]]

    def fin(name: str, bone: str, at: float, out: np.ndarray, size: float, chord: float, sweep: float) -> Part:
        """A fin whose root lies `at` that far from the nose, on the side of the body that `out` points to."""
        width, depth = (np.interp(at, stations, column) for column in outline.T)
        root = at * Y + 0.75 * out * [width, 0, depth]
        steps = [size / 2 * (out + np.tan(np.radians(sweep * share)) * Y) for share in (0.8, 1.1)]
        chords = chord * np.array([draw.uniform(0.6, 1.1), draw.uniform(0.65, 1.1), draw.uniform(0.08, 0.7)])
        thickness = draw.factor(0.008, 0.02) * np.array([1.3, 0.8, 0.4])
        return Part(name, [bone] * 2, walk(root, *steps), np.c_[chords, thickness], Y, blade=True)

    size, chord, sweep = draw.factor(0.08, 0.32), draw.factor(0.045, 0.15), draw.uniform(15, 55)
    if not whale:
        lopsided = draw.uniform(0.4, 0.8) if draw.unusual(0.25) else 1
        parts += [
            fin("upper lobe", "tailtip", 1 + 0.5 * chord, Z, size, chord, sweep),
            fin("lower lobe", "tailtip", 1 + 0.5 * chord, -Z, size * lopsided, chord, sweep),
        ]
    if whale or draw.rng is None:
        parts.append(fin("fluke*", "tailtip", 1 + 0.4 * chord, X, size, min(chord, 0.09), 0.8 * sweep))
    if draw.has(0.95):
        out = heading(draw.uniform(-55, 5), 90)
        size = draw.factor(0.08, 0.32) * (2.5 if draw.unusual(0.05) else 1)
        chord = min(draw.factor(0.04, 0.12), size) + 0.1 * size
        parts.append(fin("flipper*", "upperarm*", draw.uniform(0.26, 0.45), out, size, chord, draw.uniform(10, 58)))
    others = [
        (0.6 if whale else 0.92, "dorsal", "chest", (0.36, 0.66), Z, 0.3, 0.24),
        (0.02 if whale else 0.3, "adipose", "tail", (0.74, 0.88), Z, 0.15, 0.07),
        (0.02 if whale else 0.55, "anal", "hips", (0.68, 0.85), -Z, 0.2, 0.11),
        (0.02 if whale else 0.45, "pelvic*", "chest", (0.36, 0.62), heading(-62, 90), 0.2, 0.06),
    ]
    for chance, name, bone, places, out, tallest, longest in others:
        if draw.has(chance):
            size, chord = (most * draw.factor(0.25, 1) for most in (tallest, longest))
            parts.append(fin(name, bone, draw.uniform(*places), out, size + 0.2 * height, chord, draw.uniform(10, 52)))
    if draw.has(0.15):  # a bill, a tusk or a lure
        angle = draw.choice((2, 0.0), (1, draw.uniform(20, 70)))
        path = walk(front[3] + (angle > 0) * (0.1 * Y + 0.6 * height * Z), draw.factor(0.15, 0.55) * heading(angle))
        parts.append(Part("bill", ["head"], path, draw.radii(0.02, [1.4, 0.5]), optional=True))
    if draw.has(0.3):  # an open mouth
        path = walk(front[1] - 0.45 * height * Z, draw.uniform(0.24, 0.36) * heading(draw.uniform(-30, -2)))
        parts.append(Part("jaw", ["head"], path, middle * [[0.8, 0.4], [0.5, 0.16]]))
    if draw.has(0.35):  # bulging eyes
        at = front[2] + 0.75 * chest[2, 0] * X + draw.uniform(0, 0.4) * height * Z + draw.uniform(0, 0.1) * Y
        parts.append(Part("eye*", ["head"], walk(at, 0.015 * X), np.full((2, 2), draw.factor(0.03, 0.09)), Y))
    return parts
