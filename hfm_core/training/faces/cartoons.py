"""Heads of toys, animals and monsters: a ball or a box, with features that are stuck on or carved in."""

from dataclasses import dataclass, field

import numpy as np

from ...face import points as at
from ...geometry.mesh import Mesh, concatenated
from ...geometry.vectors import smoothstep
from ..generated.rig import Y, Z, factor
from ..generated.sculpt import waves
from .head import Head, cord, ellipsoid, grid_faces, with_mirror_image

_FINE = 120, 70  # rings and meridians of one half of a head that can be carved


@dataclass
class _Sketch:
    """The left half of a head. Its front is a relief over x and z, to which each feature adds."""

    rng: np.random.Generator
    centre: np.ndarray
    radii: np.ndarray
    power: float
    carved: bool  # whether the skin is fine enough for that
    sides: int  # of the balls that are stuck on
    swellings: list[tuple[np.ndarray, np.ndarray, float, float]] = field(default_factory=list)
    grooves: list[tuple[float, float, float, float, float, float]] = field(default_factory=list)
    pieces: list[Mesh] = field(default_factory=list)

    def swell(self, centre: tuple[float, float], radii: tuple[float, float], height: float, edge: float) -> None:
        """A dome, or with a negative height a dent. `edge` is the share of the radius over which it rises."""
        self.swellings.append((np.array(centre), np.array(radii), height, edge))

    def relief(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        height = np.zeros(np.shape(x))
        for centre, radii, rise, edge in self.swellings:
            for side in (1, -1)[: 1 + (centre[0] != 0)]:
                distance = np.hypot((side * x - centre[0]) / radii[0], (z - centre[1]) / radii[1])
                height += rise * np.sqrt(smoothstep(distance, 1, 1 - edge) + 0.01) - 0.1 * rise
        for level, half, smile, gap, depth, softness in self.grooves:
            across = np.abs(x) / half
            off = np.abs(z - level - smile * across**2) - gap * np.sqrt((1 - across**2).clip(0))
            height -= depth * smoothstep(off, softness, -softness / 2) * smoothstep(across, 1.08, 0.92)
        return height

    def on_skin(self, x: np.ndarray | float, z: np.ndarray | float) -> np.ndarray:
        x, z = np.broadcast_arrays(np.asarray(x, float), np.asarray(z, float))
        rest = 1 - np.abs(x / self.radii[0]) ** self.power - np.abs((z - self.centre[2]) / self.radii[2]) ** self.power
        return np.stack(
            [x, self.centre[1] - self.radii[1] * rest.clip(0) ** (1 / self.power) - self.relief(x, z), z], -1
        )

    def stick(self, x: float, z: float, radii: tuple[float, ...], sunk: float = 0, power: float = 2) -> np.ndarray:
        """Add a ball, and return its foremost point."""
        centre = self.on_skin(x, z) + np.array([0, sunk * radii[1], 0])
        self.pieces.append(ellipsoid(centre, radii, self.sides, power))
        return centre - [0, radii[1], 0]

    def skin(self) -> Mesh:
        rings, meridians = _FINE if self.carved else (self.sides // 2 + 3, self.sides // 2 + 1)
        steps = np.linspace(0, 1, meridians)
        height, turn = np.meshgrid(np.linspace(0, np.pi, rings), np.pi * (steps**2 + steps / 2) / 1.5, indexing="ij")
        turn = turn if self.carved else np.pi * np.broadcast_to(steps, turn.shape)
        ball = np.stack([np.sin(height) * np.sin(turn), -np.sin(height) * np.cos(turn), np.cos(height)], -1)
        vertices = self.centre + self.radii * (ball / np.linalg.norm(ball, self.power, axis=2, keepdims=True))
        vertices[..., 1] -= self.relief(vertices[..., 0], vertices[..., 2]) * (ball[..., 1] < 0)
        return Mesh(vertices.reshape(-1, 3), grid_faces(rings, meridians))


def cartoon(rng: np.random.Generator) -> Head:
    is_animal, drop = rng.random() < 0.4, factor(rng, 0.25, 1.1)  # of the mouth under the eyes
    wide, under, over = factor(rng, 0.58, 1.35), drop + factor(rng, 0.2, 0.8), factor(rng, 0.45, 1.8)
    radii = np.array([wide, wide * factor(rng, 0.6, 1.2), (over + under) / 2])
    power, sides = rng.choice([2, rng.uniform(2, 3.5), rng.uniform(3.5, 12)]), 2 * int(factor(rng, 3, 14))
    sketch = _Sketch(rng, np.array([0, radii[1], (over - under) / 2]), radii, power, rng.random() < 0.62, sides)
    points, nose = np.full((at.COUNT, 3), np.nan), -drop * rng.uniform(0.35, 0.7)
    if is_animal:
        snout = rng.uniform(0.3, 0.85) * wide, drop * rng.uniform(0.55, 0.9)
        sketch.swell((0, (nose - drop) / 2), snout, factor(rng, 0.12, 1), rng.uniform(0.5, 1))
        sketch.swell((0, nose / 2), (0.17, 0.5 * drop + 0.1), rng.uniform(0, 0.25), 1)
    _eyes(sketch, points, drop)
    if is_animal or rng.random() < 0.6:
        _nose(sketch, points, nose, drop, is_animal)
    if rng.random() < 0.88:
        _mouth(sketch, points, drop, is_animal)
    if under - drop < 0.55:
        points[at.CHIN] = sketch.on_skin(0, -drop - 0.7 * (under - drop))
    if rng.random() < 0.6:
        _ears(sketch, points, is_animal and rng.random() < 0.8)
    for left in (at.LEFT_EYE, [at.LEFT_WING, at.LEFT_LOBE, at.LEFT_EAR_TIP]):
        points[at.OPPOSITE[left]] = points[left] * [-1, 1, 1]
    mesh = concatenated([sketch.skin(), *sketch.pieces])
    both = np.r_[mesh.vertices, np.nan_to_num(points)]
    both[:, 0] *= np.exp(rng.normal(0, 0.25) * np.tanh(both[:, 2] + drop / 2))  # a pear, or a pointed chin
    both[:, 1:] += rng.uniform(0, 0.05) * waves(rng, both, 1.5, 2)
    mesh, points = Mesh(both[: -at.COUNT], mesh.faces), both[-at.COUNT :] + 0 * points
    return Head(with_mirror_image(mesh), points, (sketch.centre, radii)).normalised()


def _eyes(sketch: _Sketch, points: np.ndarray, drop: float) -> None:
    rng = sketch.rng
    half = factor(rng, 0.045, 0.235)
    high = min(half * factor(rng, 0.45, 1.7), 0.7 * drop)
    x, kind = 0.5 - half, rng.choice(["ball", "disc", "dent", "lidded", "dome"] if sketch.carved else ["ball", "disc"])
    if sketch.carved and rng.random() < 0.5:  # a socket
        sketch.swell((x, 0.02), (1.9 * half, 1.9 * high), -rng.uniform(0.02, 0.14), rng.uniform(0.4, 1))
    outline = x + half * np.cos(at.ANGLES), high * np.sin(at.ANGLES)
    if kind in ("ball", "disc"):
        deep = half * (rng.uniform(0.5, 1.1) if kind == "ball" else rng.uniform(0.15, 0.4))
        front = sketch.stick(x, 0, (half, deep, high), 0, 2 if kind == "ball" else rng.choice([2.5, 8]))
        if half > 0.1 and rng.random() < 0.4:  # a pupil
            sketch.pieces.append(ellipsoid(front, np.array([half, 0.3 * half, high]) * rng.uniform(0.25, 0.6), 10))
    elif kind == "dome":
        sketch.swell((x, 0), (half, high), half * rng.uniform(0.2, 0.9), rng.uniform(0.3, 1))
    else:
        if kind == "lidded":
            sketch.swell((x, 0), (1.35 * half, high + 0.4 * half), half * rng.uniform(0.1, 0.5), 0.5)
        sketch.swell((x, 0), (half, high), -half * rng.uniform(0.15, 0.8), rng.uniform(0.1, 0.35))
        sketch.swell((x, 0), (half, high), half * rng.uniform(0.3, 0.8) * (rng.random() < 0.7), 1)
    points[at.LEFT_EYE] = sketch.on_skin(*outline)
    if rng.random() < 0.45:  # a brow
        along = np.linspace(-1, 1, 5)
        level = high + rng.uniform(0.04, 0.2) + rng.normal(0.02, 0.05) * along - rng.uniform(0, 0.05) * along**2
        path = sketch.on_skin(x + max(half, 0.12) * rng.uniform(0.9, 1.4) * along, level)
        sketch.pieces.append(cord(path, factor(rng, 0.02, 0.07) * np.array([0.3, 1, 1, 0.9, 0.2])))


def _nose(sketch: _Sketch, points: np.ndarray, level: float, drop: float, is_animal: bool) -> None:
    rng = sketch.rng
    half = factor(rng, 0.05, 0.24)
    high = min(half * factor(rng, 0.5, 1 if is_animal else 2.2), 0.75 * (drop + level))
    base = sketch.on_skin(np.r_[0, half, 0], np.r_[level - high, level - (0 if is_animal else 0.4) * high, 0])
    if sketch.carved and rng.random() < 0.5:
        sketch.swell((0, level), (half, high), half * factor(rng, 0.5, 2), rng.uniform(0.4, 1))
        sketch.swell((0, level / 2), (0.6 * half, -0.8 * level), half * rng.uniform(0, 0.7), 1)
        if rng.random() < 0.5:  # nostrils
            sketch.swell((0.5 * half, level - 0.3 * high), (0.3 * half, 0.35 * high), -half * rng.uniform(0.3, 1), 0.7)
        tip = sketch.on_skin(0, level)
    else:
        tip = sketch.stick(0, level, (half, half * factor(rng, 0.5, 2.5), high), 0, rng.choice([1.2, 2, 2, 4]))
    points[[at.NOSE_BASE, at.LEFT_WING, at.NOSE_BRIDGE, at.NOSE_TIP]] = np.r_[base, [tip]]


def _mouth(sketch: _Sketch, points: np.ndarray, drop: float, is_animal: bool) -> None:
    rng = sketch.rng
    half = min(factor(rng, 0.1, 0.65), 0.7 * sketch.radii[0])
    smile, gap = (
        half * rng.normal(0.15, 0.22),
        rng.choice([0, min(half * rng.uniform(0.1, 0.6), 0.3 * drop)], p=[0.6, 0.4]),
    )
    smile, across = min(smile, 0.4 * drop), np.cos(at.ANGLES).round(1) / (1 + 0.4 * (np.arange(at.OUTLINE) % 2))
    lip = factor(rng, 0.015, 0.06)

    def line(across: np.ndarray, side: np.ndarray | float) -> np.ndarray:
        return sketch.on_skin(half * across, -drop + smile * across**2 + side * gap * np.sqrt(1 - across**2))

    if sketch.carved and is_animal and rng.random() < 0.6:  # the two pads of an upper lip
        pad = half / 2, rng.uniform(0.12, 0.25)
        sketch.swell((pad[0], pad[1] + gap - drop), (1.1 * pad[0], 1.1 * pad[1]), rng.uniform(0.04, 0.16), 0.8)
    points[at.LIPS] = line(across, np.sign(np.sin(at.ANGLES).round(1)))
    points[[at.UPPER_LIP, at.LOWER_LIP]] = sketch.on_skin(0, -drop + (gap + 1.5 * lip) * np.array([1, -1]))
    if not sketch.carved or rng.random() < 0.25:
        steps = np.linspace(0, 1, 7)
        sketch.pieces += [cord(line(steps, side) + side * lip * (gap > 0) * Z, lip) for side in (1, -1)]
    if gap and rng.random() < 0.5:  # teeth
        count = rng.integers(1, 5)
        for tooth in line((np.arange(count) + 0.5) / count * rng.uniform(0.3, 0.8), rng.choice([0.8, -0.8])):
            sketch.pieces.append(ellipsoid(tooth + 0.02 * Y, (0.3 * half / count, 0.02, 0.7 * gap), 8, 4))
    if sketch.carved:
        sketch.grooves.append((-drop, half, smile, gap, factor(rng, 0.02, 0.1) + 1.5 * gap, factor(rng, 0.02, 0.05)))


def _ears(sketch: _Sketch, points: np.ndarray, on_top: bool) -> None:
    rng = sketch.rng
    angle, wide = rng.uniform(0.5, 1.25) if on_top else rng.uniform(-0.25, 0.2), factor(rng, 0.1, 0.35)
    out, long = np.array([np.cos(angle), 0, np.sin(angle)]), wide * factor(rng, 0.7, 3.5 if on_top else 2)
    root, beside = (
        sketch.centre + sketch.radii * out / np.linalg.norm(out, sketch.power),
        np.array([-out[2], 0, out[0]]),
    )
    vertices, faces = ellipsoid(np.zeros(3), (long, 0.3 * wide, wide), sketch.sides, rng.choice([1.3, 2, 2]))
    vertices[:, 1] += 0.5 * wide * (1 - np.square(vertices[:, ::2] / [long, wide]).sum(axis=1))  # cupped
    sketch.pieces.append(Mesh(root + 0.7 * long * out + vertices @ np.array([out, [0, 1, 0], beside]), faces))
    tip = root + 1.7 * long * out if long > 1.4 * wide else root + long * out + 0.8 * wide * beside
    points[[at.LEFT_LOBE, at.LEFT_EAR_TIP]] = root + 0.4 * long * out - 0.9 * wide * beside, tip
