"""What hides a face or stands around it: hair, hats, glasses, lashes, a beard, and a body."""

import numpy as np

from ...face import points as at
from ...geometry.mesh import Mesh, concatenated
from ...geometry.vectors import unit
from ..generated.rig import Y, Z, factor
from ..generated.sculpt import waves
from .head import Head, cord, ellipsoid, with_mirror_image


def dressed(head: Head, bodies: list[Mesh], rng: np.random.Generator) -> Head:
    """`bodies` have their necks at the origin, and heads of width 1."""
    head = head.wearing(*(make(head, rng) for make, chance in _CHANCES.items() if rng.random() < chance))
    (centre, radii), draw = head.skull, rng.random()
    neck = centre * [0, 1, 0] + [0, 0, np.nanmin(head.points[:, 2]) - 0.2]
    if bodies and draw < 0.35:
        vertices, faces = bodies[rng.integers(len(bodies))]
        return head.wearing(Mesh(neck + vertices * radii[0] * factor(rng, 1.4, 3), faces))
    if draw < 0.5:  # a belly as wide as the head, or wider
        size = radii[0] * factor(rng, 0.8, 2.2) * np.array([1, 0.6, factor(rng, 0.9, 1.5)])
        return head.wearing(ellipsoid(neck + size * [0, 0.5, -rng.uniform(0.2, 0.9)], size, int(factor(rng, 8, 40))))
    return head


def _hair(head: Head, rng: np.random.Generator) -> Mesh:
    """A cap, a mane or a hood."""
    (centre, radii), volume = head.skull, factor(rng, 1.05, 1.6)
    size = volume * radii * [1, 0.85, factor(rng, 0.8, 1.6)]
    top = centre + radii * [0, volume * rng.uniform(0.05, 0.35), volume * rng.uniform(0.95, 1.2)]
    vertices, faces = ellipsoid(top - size * [0, 0, 1], size, int(factor(rng, 10, 60)), rng.uniform(2, 3))
    vertices = vertices + rng.uniform(0, 0.08) * waves(rng, vertices + rng.choice([0, 5]), factor(rng, 2, 9), 3)
    x, y, z = vertices[faces].mean(axis=1).T
    return Mesh(vertices, faces[(np.abs(x) > 0.65) | (y > 0.6) | (z > rng.uniform(0.3, 0.7))])


def _locks(head: Head, rng: np.random.Generator) -> Mesh:
    """A fringe, which may cover an eye, and locks beside the cheeks."""
    (centre, radii), locks, sweep, reach = head.skull, [], rng.normal(0, 0.25), rng.uniform(0, 0.4)
    front, steps = head.points[at.EYES, 1].min() - 0.12, np.linspace(0, 1, 6)[:, None]
    for x in rng.uniform(-1.1, 1.1, rng.integers(3, 14)) * radii[0]:
        end = np.array([x, front + 0.5 * x * x, reach + rng.normal(0, 0.15) - (abs(x) > 0.6) * factor(rng, 0.2, 2)])
        start = centre + radii * [0.4 * x / radii[0] + sweep, -0.4, 1]
        path = start + (end - start) * np.c_[steps**0.6, steps**0.35, steps**1.4]
        locks.append(cord(path, factor(rng, 0.06, 0.25) * np.array([0.6, 1, 1, 1, 0.7, 0.1]), 0.25))
    return concatenated(locks)


def _hat(head: Head, rng: np.random.Generator) -> Mesh:
    """A cap, a helmet or a tall crown, perhaps with a brim."""
    (centre, radii), sides, seat = head.skull, int(factor(rng, 8, 40)), rng.uniform(0.25, 0.8)
    size = np.array([*radii[:2] * rng.uniform(1, 1.2), factor(rng, 0.4, 1.8)])
    vertices, faces = ellipsoid(np.zeros(3), size, sides, rng.choice([2.5, 8]))
    vertices[:, :2] *= np.exp(rng.normal(0, 0.35) * (vertices[:, 2:] / size[2] + 1))
    pieces = [Mesh(vertices + centre[1] * Y + (seat + 0.9 * size[2]) * Z, faces)]
    if rng.random() < 0.5:
        brim = (*size[:2] * factor(rng, 1.1, 2.4), factor(rng, 0.04, 0.2))
        pieces.append(ellipsoid(np.array([0, centre[1], seat + 0.1]), brim, sides))
    return concatenated(pieces)


def _glasses(head: Head, rng: np.random.Generator) -> Mesh:
    eye, turn = head.points[at.LEFT_EYE], np.linspace(0, 2 * np.pi, 15)
    middle = np.array([eye[:, 0].mean(), eye[:, 1].min() - 0.14, eye[:, 2].mean()])
    size = np.array([middle[0] * rng.uniform(0.75, 0.95), 0.01, np.ptp(eye[:, 2]) / 2 + rng.uniform(0.08, 0.2)])
    ring = np.c_[np.cos(turn), 0 * turn, np.sin(turn)]
    rim = middle + size * ring / np.linalg.norm(ring, rng.uniform(2, 5), axis=1, keepdims=True)
    pieces = [cord(rim, factor(rng, 0.012, 0.04)), cord(np.array([middle * [0, 1, 1], rim[7]]), 0.02)]
    return with_mirror_image(concatenated(pieces + [ellipsoid(middle, size)] * (rng.random() < 0.4)))


def _lashes(head: Head, rng: np.random.Generator) -> Mesh:
    eye, width = head.points[at.LEFT_EYE], factor(rng, 0.012, 0.05)
    path = eye[: rng.choice([5, 8])]
    path = path + 0.8 * width * unit((path - eye.mean(axis=0)) * [1, 0, 3]) - [0, rng.uniform(0.01, 0.06), 0]
    return with_mirror_image(cord(path, width * np.interp(np.arange(len(path)), [0, 3, 7], [0.3, 1, 0.3]), 0.4))


def _beard(head: Head, rng: np.random.Generator) -> Mesh:
    """A moustache, or a beard under the lips."""
    lips = np.nan_to_num(head.points[at.UPPER_LIP], nan=-0.6) * [0, 1, 1]
    if rng.random() < 0.5:
        steps = np.linspace(0, 1, 5)[:, None]
        path = lips + steps * [factor(rng, 0.25, 0.7), 0, 0] + steps**2 * [0, 0.15, rng.normal(-0.12, 0.12)]
        return with_mirror_image(cord(path + 0.04 * Z, factor(rng, 0.04, 0.1) * np.array([0.7, 1, 1, 0.7, 0.2])))
    size = np.array([factor(rng, 0.2, 0.75), 0.35, factor(rng, 0.25, 0.9)])
    vertices, faces = ellipsoid(
        lips + 0.22 * Y - (0.2 + size[2]) * Z, size, int(factor(rng, 8, 40)), rng.uniform(1.5, 3)
    )
    return Mesh(vertices + 0.03 * waves(rng, vertices, 9, 3), faces)


_CHANCES = {_hair: 0.28, _locks: 0.22, _hat: 0.2, _glasses: 0.06, _lashes: 0.15, _beard: 0.08}
