"""Snakes and worms: straight as they are modelled, winding, coiled, or with the head raised. The length is 1."""

import numpy as np

from .lofts import Draw, Part, heading, walk

_FRONT = ["hips", "hips", "waist", "waist", "chest", "chest", "neck", "nape"]
_REAR = ["tail", "tail", "tailmiddle", "tailmiddle", "tailtip", "tailtip"]


def snake_parts(draw: Draw) -> list[Part]:
    count = len(_FRONT) + len(_REAR)
    along = (np.arange(count) + 0.5) / count  # from the tail's tip to the head
    swing = draw.choice((3, 0.0), (5, draw.uniform(15, 75)))
    yaws = swing * np.sin(2 * np.pi * (draw.uniform(0.7, 2.2) * along + draw.uniform(0, 1)))
    coil = draw.uniform(250, 620) if draw.unusual(0.15) else 0
    yaws = yaws + coil * (1 - along) ** 0.8
    rearing = draw.uniform(40, 115) if coil or draw.unusual(0.35) else 0
    pitches = rearing * np.exp(-np.square((along - draw.uniform(0.72, 0.88)) / draw.uniform(0.12, 0.3))) + 5 * bool(
        coil
    )
    path = walk([0, 0, 0], *(heading(pitch, yaw) / count for pitch, yaw in zip(pitches, yaws, strict=True)))

    girth = draw.factor(0.014, 0.035 if coil else 0.075)
    taper, throat = draw.uniform(0.3, 0.9), draw.uniform(0.55, 1)
    profile = np.interp(np.linspace(0, 1, count + 1), [0, 0.15, 0.45, 0.75, 1], [0.12, taper, 1, 1, throat])
    radii = draw.radii(girth, list(profile), draw.factor(0.85, 1.35), spread=0.03)
    if draw.unusual(0.15):  # a cobra's hood
        radii[-3:-1, 0] *= draw.uniform(1.5, 2.8)
    middle, skull, look = len(_REAR), girth * draw.factor(0.85, 1.8), draw.normal(0, 10)
    snout, side = skull * draw.uniform(0.8, 1.5) * heading(look, yaws[-1]), heading(0, yaws[middle] + 90)
    head_side = heading(0, yaws[-1] + 90)
    head = draw.radii(skull, [0.9, 1, 0.5], draw.factor(1, 1.7))
    parts = [
        Part("front", _FRONT, path[middle:], radii[middle:], side),
        Part("rear", _REAR, path[middle::-1], radii[middle::-1], side),
        Part("head", ["head"] * 2, walk(path[-1], snout, snout), head, head_side),
    ]
    if draw.has(0.3):
        jaw = walk(path[-1] - [0, 0, 0.4 * skull], 2 * np.linalg.norm(snout) * heading(look - 35, yaws[-1]))
        parts.append(Part("jaw", ["head"], jaw, head[1:] * [0.8, 0.4], head_side))
    return parts
