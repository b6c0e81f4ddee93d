"""What two-legged characters wear and hold that has no counterpart on a bare body: big hair, hats, props and packs.

The rig is at rest and has about unit area.
"""

import numpy as np

from ...geometry.mesh import Mesh, concatenated
from ...geometry.vectors import unit
from .lofts import Part, heading, tubes, walk
from .rig import SIDES, Rig, X, Y, Z, factor, jitter, swing
from .sculpt import extent, pebble, waves, wearing

_OFF_SKULL = 0.15, 0.5  # radii of the skull: hair and hats are outliers from this far off the skin
_OFF_BACK = 0.012, 0.04  # lengths: the same for what hangs on the trunk


def skull_of(rig: Rig) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the radii of the head without its outliers."""
    return extent(rig, rig.weights[:, rig.index["head"]] * (1.001 - rig.labels[:, 6]))


def on_head(rig: Rig, mesh: Mesh) -> Rig:
    """The rig with a piece that moves with its head."""
    reach, head = np.multiply(_OFF_SKULL, skull_of(rig)[1].mean()), rig.weights[:, rig.index["head"]]
    return wearing(rig, mesh, head >= head.max() / 2, outlying=reach, bone="head")


def in_hand(rig: Rig, mesh: Mesh, side: str) -> Rig:
    """The rig with a piece that moves with one hand, and all of which is an outlier."""
    hand = rig.part(f"hand{side}")
    return wearing(rig, mesh, hand >= 0.6 * hand.max(), outlying=(-1, 0), bone=f"hand{side}")


def grip_of(rig: Rig, side: str) -> np.ndarray:
    return extent(rig, rig.part(f"hand{side}") * (1.001 - rig.labels[:, 6]))[0]


def with_big_hair(rig: Rig, rng: np.random.Generator) -> Rig:
    """A cap of hair that leaves the face free, with a mane, tails or buns. It may be larger than the body."""
    centre, radii = skull_of(rig)
    size, to_floor = radii.mean(), centre[2] - rig.mesh.vertices[:, 2].min()
    volume = rng.choice([rng.uniform(1.08, 1.3), rng.uniform(1.3, 2.2)], p=[0.7, 0.3])
    pieces = [pebble(centre + radii * (volume - 0.9) * [0, 0.9, 0.6], volume * radii, rng.uniform(2, 3))]
    long = np.clip(to_floor * rng.uniform(0.15, 0.9), 1.2 * size, to_floor)
    if rng.random() < 0.55:  # a mane down the back
        spread = np.array([volume * radii[0] * factor(rng, 0.7, 1.5), radii[1] * factor(rng, 0.2, 0.9), long / 2])
        vertices, faces = pebble(np.zeros(3), spread, rng.uniform(2, 4), rng.uniform(-0.3, 0.4))
        vertices[:, 1] -= rng.uniform(0, 0.5) * vertices[:, 0] ** 2 / spread[0] + rng.uniform(0, 0.3) * vertices[:, 2]
        pieces.append(Mesh(centre + vertices + [0, radii[1] * rng.uniform(0.5, 1.1), 0.4 * size - long / 2], faces))
    for name, yaw, chance in (("tail*", rng.uniform(70, 130), 0.4), ("tail", 180, 0.25), ("lock*", 60, 0.25)):
        if rng.random() < chance:
            out, thick = heading(rng.uniform(0, 55), yaw), size * factor(rng, 0.18, 0.4 if name == "lock*" else 0.85)
            flare, fall = rng.uniform(0, 0.5), long * rng.uniform(0.4, 1) / 2
            path = walk(centre + radii * out, thick * 1.3 * out, *[fall * unit(flare * out * [1, 1, 0] - Z)] * 2)
            profile = thick * np.outer([0.45, 0.9, 1, rng.uniform(0.15, 0.8)], [1, factor(rng, 0.6, 1)])
            pieces.append(tubes(Part(name, ["piece"] * 3, path, profile, np.cross(out, Z))))
    if rng.random() < 0.2:  # buns
        out = heading(rng.uniform(30, 70), rng.choice([90, 180]))
        bun = np.full(3, size * factor(rng, 0.3, 0.8))
        pieces += [pebble(centre + (volume * radii + 0.6 * bun) * out * [sign, 1, 1], bun) for sign in SIDES.values()]
    vertices, faces = concatenated(pieces)
    return on_head(rig, Mesh(vertices + size * rng.uniform(0, 0.07) * waves(rng, vertices, 3 / size, 3), faces))


def with_hat(rig: Rig, rng: np.random.Generator) -> Rig:
    """A wizard's hat, a top hat, a sombrero, a chef's hat, a mushroom's cap or a spiked crown."""
    centre, radii = skull_of(rig)
    size, seat = radii[:2].mean(), radii[2] * rng.uniform(0.3, 0.75) * Z
    tall, top = size * factor(rng, 0.6, 3.5), rng.choice([0.08, 0.7, 1.0, factor(rng, 1.2, 2)])
    path = walk(seat, tall / 2 * Z, tall / 2 * unit(Z + (top < 0.1) * rng.normal(0, 0.5, 3)))
    profile = np.outer([1, (1 + top) / 2 * rng.uniform(0.75, 1.1), top], radii[:2]) * rng.uniform(0.8, 1.15)
    pieces = [tubes(Part("crown", ["piece"] * 2, path, profile, power=rng.choice([2, 2, 5])))]
    if rng.random() < 0.2:
        ways = [heading(rng.uniform(30, 70), yaw) for yaw in np.linspace(0, 180, rng.integers(3, 6))]
        profile = size * np.outer([rng.uniform(0.15, 0.35), 0.04], [1, 1])
        spikes = [
            Part(f"{at}*", ["piece"], walk(0.7 * radii * way, tall * way), profile) for at, way in enumerate(ways)
        ]
        pieces = [tubes(*spikes)]
    elif rng.random() < 0.7:
        wide = factor(rng, 1.3, 3.2)
        vertices, faces = pebble(np.zeros(3), np.array([*wide * radii[:2], size * factor(rng, 0.04, 0.3)]))
        vertices[:, 2] += rng.normal(-0.1, 0.2) * np.square(vertices[:, :2]).sum(axis=1) / (wide * size)
        pieces.append(Mesh(seat + vertices, faces))
    vertices, faces = concatenated(pieces)
    return on_head(rig, Mesh(centre + vertices @ jitter(rng, (8, 4, 0)).T, faces))


def with_held_props(rig: Rig, rng: np.random.Generator) -> Rig:
    """A staff, a sword, a mace, a gun, a shield or a book, in one hand or one in each."""
    height = float(np.ptp(rig.mesh.vertices[:, 2]))
    for side in rng.permutation(list(SIDES))[: 1 + (rng.random() < 0.35)]:
        arm = rig.axes[rig.index[f"forearm{side}"]]
        vertices, faces = _held(rng, arm)
        rig = in_hand(rig, Mesh(grip_of(rig, side) + height * vertices, faces), side)
    return rig


def with_back_gear(rig: Rig, rng: np.random.Generator) -> Rig:
    """A cape, a pack, a slung weapon or a bushy tail."""
    trunk = rig.shares([["hips", "waist", "chest"]])[:, 0]
    (centre, radii), (hips, pelvis) = extent(rig, trunk), extent(rig, rig.weights[:, 0])
    floor, neck, kind = rig.mesh.vertices[:, 2].min(), rig.joints[rig.index["neck"]], rng.random()
    if kind < 0.35:
        drop = (neck[2] - floor) * rng.uniform(0.45, 0.98) / 2
        spread = np.array([radii[0] * factor(rng, 1, 2), 0.006, drop])
        vertices, faces = pebble(np.zeros(3), spread, 6, rng.uniform(0.1, 0.5))
        vertices[:, 1] += rng.uniform(0.05, 0.3) * (drop - vertices[:, 2]) - 0.4 * vertices[:, 0] ** 2 / spread[0]
        piece = Mesh(vertices + np.array([0, centre[1] + 0.9 * radii[1], neck[2] - drop]), faces)
    elif kind < 0.55:
        spread = radii * np.exp(rng.normal(-0.2, 0.35, 3))
        piece = pebble(centre + radii * [0, 0.8, 0.2] + 0.7 * spread[1] * Y, spread, rng.uniform(2.5, 6))
    elif kind < 0.7:
        vertices, faces = _pole(rng, unit(Z + rng.normal(0, 0.6) * X), rng.uniform(0.5, 0.9), 0.5)
        piece = Mesh(centre + radii[1] * Y + np.ptp(rig.mesh.vertices[:, 2]) * vertices, faces)
    else:
        step, thick = factor(rng, 0.05, 0.17), factor(rng, 0.01, 0.07)
        pitches = rng.uniform(-60, 20) + rng.normal(20, 25) * np.arange(3)
        path = walk(hips + 0.7 * pelvis[1] * Y, *(step * heading(pitch, rng.normal(180, 8)) for pitch in pitches))
        profile = thick * np.outer([factor(rng, 0.4, 1.4), 1, factor(rng, 0.5, 1.2), 0.25], [1, 1])
        piece, trunk = tubes(Part("tail", ["piece"] * 3, path, profile)), rig.weights[:, 0]
    return wearing(rig, piece, trunk >= trunk.max() / 2, blur=4, outlying=_OFF_BACK)


def _held(rng: np.random.Generator, arm: np.ndarray) -> Mesh:
    """A prop around a grip at the origin, in heights of its owner."""
    kind, way = rng.random(), unit([Z, -Y, arm][rng.choice(3, p=[0.4, 0.45, 0.15])] + rng.normal(0, 0.15, 3))
    if kind < 0.27:  # a staff or a spear
        return _pole(rng, way, rng.uniform(0.6, 1.3), rng.uniform(0.3, 0.7))
    if kind < 0.6:  # a sword, a mace or an axe
        return _pole(rng, way, factor(rng, 0.2, 0.75), rng.uniform(0.08, 0.25))
    if kind < 0.8:  # a shield, over the hand or facing ahead
        radii = np.array([*factor(rng, 0.09, 0.24) * np.exp(rng.normal(0, 0.15, 2)), factor(rng, 0.008, 0.03)])
        vertices, faces = pebble(0.025 * Z, radii, rng.uniform(1.6, 5))
        return Mesh(vertices @ swing(Z, way).T - rng.uniform(0, 0.06) * arm, faces)
    if kind < 0.92:  # a gun
        long, thick = factor(rng, 0.07, 0.25), factor(rng, 0.012, 0.04)
        barrel = pebble(np.array([0, -1.5 * thick, 0.55 * long]), np.array([thick, 1.5 * thick, long]), 5)
        vertices, faces = concatenated([barrel, pebble(np.zeros(3), thick * np.array([0.8, 2.5, 1]), 4)])
        return Mesh(vertices @ swing(Z, arm).T, faces)
    radii = factor(rng, 0.04, 0.11) * np.exp(rng.normal(0, 0.35, 3))  # a book, a ball or a bag
    return pebble(0.8 * radii * way, radii, rng.uniform(2, 7))


def _pole(rng: np.random.Generator, way: np.ndarray, length: float, held_at: float) -> Mesh:
    """A shaft through the origin, with a blade or a head at its end. `held_at` is the share of it behind the origin."""
    thin, start = factor(rng, 0.006, 0.02), -held_at * length * Z
    pieces = [tubes(Part("shaft", ["piece"] * 2, walk(start, *[length / 2 * Z] * 2), np.full((3, 2), thin)))]
    if rng.random() < 0.35:
        blade = np.array([thin * factor(rng, 1.5, 5), 0.8 * thin, (1 - held_at) * length * rng.uniform(0.2, 0.45)])
        pieces.append(pebble(start + (length - 0.8 * blade[2]) * Z, blade, 3, 0.3))
        pieces.append(pebble(start + (length - 1.8 * blade[2]) * Z, np.array([2 * blade[0], thin, thin]), 3))
    elif rng.random() < 0.85:
        head = factor(rng, 0.025, 0.11) * np.exp(rng.normal(0, 0.45, 3) * (rng.random() < 0.6))
        pieces.append(pebble(start + length * Z + rng.choice([0, 0.7]) * head[0] * X, head, rng.uniform(1.3, 6)))
    vertices, faces = concatenated(pieces)
    return Mesh(vertices @ (swing(Z, way) @ jitter(rng, (0, 0, 90))).T, faces)
