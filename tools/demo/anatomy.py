"""Two builds of a person, and the forms that sculpt either. They face -Y, and lengths are in metres."""

from typing import NamedTuple

import numpy as np

from .clay import Clay, Point, ellipsoid, limb

EYE, EYE_RADIUS = np.array([0.36, -0.66, 0.02]), 0.225  # in head radii, from the middle of the head
MOUTH = np.array([0, -0.92, -0.62])


class Build(NamedTuple):
    joints: dict[str, tuple[float, float, float, float]]  # the place and the radius of each, on the left
    jaw: float = 1  # these three scale the features
    nose: float = 1
    brow: float = 1

    def place(self, joint: str) -> np.ndarray:
        return np.array(self.joints[joint][:3])

    def radius(self, joint: str) -> float:
        return self.joints[joint][3]

    def near(self, joint: str, offset: Point) -> np.ndarray:
        """A point given in radii of a joint, from it."""
        return self.place(joint) + self.radius(joint) * np.array(offset)


HERO = Build(
    {
        "hips": (0, 0.012, 0.94, 0.113),
        "spine": (0, 0.002, 1.08, 0.103),
        "chest": (0, 0.004, 1.27, 0.128),
        "neck": (0, 0.025, 1.42, 0.052),
        "head": (0, 0.01, 1.53, 0.047),
        "skull": (0, -0.008, 1.65, 0.128),
        "arm": (0.178, 0.02, 1.37, 0.05),
        "forearm": (0.415, 0.04, 1.23, 0.035),
        "hand": (0.615, 0.015, 1.11, 0.025),
        "thigh": (0.085, 0.01, 0.89, 0.08),
        "shin": (0.125, -0.01, 0.51, 0.049),
        "foot": (0.15, 0.035, 0.085, 0.033),
        "toes": (0.175, -0.115, 0.025, 0.033),
    }
)
GIANT = Build(
    {
        "hips": (0, 0.015, 0.83, 0.165),
        "spine": (0, -0.035, 1.0, 0.19),
        "chest": (0, 0.01, 1.25, 0.195),
        "neck": (0, 0.035, 1.44, 0.088),
        "head": (0, -0.005, 1.53, 0.072),
        "skull": (0, -0.035, 1.66, 0.126),
        "arm": (0.275, 0.03, 1.37, 0.083),
        "forearm": (0.465, 0.07, 1.12, 0.058),
        "hand": (0.575, -0.04, 0.88, 0.037),
        "thigh": (0.12, 0.01, 0.77, 0.112),
        "shin": (0.195, -0.04, 0.43, 0.07),
        "foot": (0.235, 0.03, 0.095, 0.046),
        "toes": (0.285, -0.135, 0.03, 0.044),
    },
    jaw=1.28,
    nose=1.35,
    brow=1.3,
)


def sculpted(build: Build, voxel: float) -> Clay:
    """The figure without its face."""
    clay = Clay(voxel)
    for part in (_trunk, _arm, _hand, _leg, _head):
        part(clay, build)
    return clay


def add_face(clay: Clay, build: Build) -> None:
    size, jaw, nose, brow = build.radius("skull"), build.jaw, build.nose, build.brow

    def lump(centre: Point, radii: Point, blend: float, carve: bool = False) -> None:
        (clay.carve if carve else clay.add)(
            ellipsoid(build.near("skull", centre), size * np.array(radii)), size * blend
        )

    def ridge(start: Point, end: Point, radii: Point, blend: float) -> None:
        clay.add(limb(build.near("skull", start), build.near("skull", end), *(size * np.array(radii))), size * blend)

    lump((0, -0.66, -0.95), (0.24 * jaw**2, 0.22, 0.2), 0.2)  # chin
    lump((0.42, -0.56, -0.34), (0.26, 0.24, 0.22), 0.15)  # cheek
    lump((0.38, -1.0, 0.04), (0.3, 0.2, 0.2), 0.16, carve=True)  # orbit
    ridge((0.14, -0.82, 0.31), (0.52, -0.68, 0.32), (0.09 * brow, 0.1 * brow, 0.07 * brow), 0.14)  # brow
    lump(EYE, np.full(3, EYE_RADIUS + 0.05), 0.08)  # lids
    lump(np.add(EYE, (0.01, -0.12, 0)), (0.2, 0.38, 0.135), 0.03, carve=True)  # socket
    ridge((0, -0.85, 0.1), (0, -0.93 - 0.14 * nose, -0.25), (0.07, 0.08 * nose, 0.115 * nose), 0.08)  # nose
    lump((0.12 * nose, -0.94, -0.31), np.full(3, 0.085 * nose), 0.05)  # its wing
    ridge(np.add(MOUTH, (0, 0.04, 0.07)), np.add(MOUTH, (0.28, 0.15, 0.04)), (0.06, 0.06, 0.03), 0.08)  # lips
    ridge(np.add(MOUTH, (0, 0.06, -0.085)), np.add(MOUTH, (0.26, 0.17, -0.02)), (0.07, 0.065, 0.03), 0.06)
    lump(np.add(MOUTH, (0, 0.15, 0)), (0.3, 0.36, 0.032), 0.02, carve=True)  # their parting
    lump(np.add(MOUTH, (0, 0.4, 0)), (0.26, 0.24, 0.11), 0.04, carve=True)
    lump((0.9, 0.08, -0.12), (0.13, 0.14, 0.24), 0.05)  # ear
    lump((0.99, 0.0, -0.12), (0.07, 0.09, 0.13), 0.05, carve=True)


def _trunk(clay: Clay, build: Build) -> None:
    for joint, centre, radii, blend in (
        ("hips", (0, 0, 0), (1.22, 0.88, 0.95), 0.01),
        ("spine", (0, 0, 0), (1.15, 0.92, 1.2), 0.05),
        ("chest", (0, 0, 0), (1.18, 0.84, 1.25), 0.05),
        ("chest", (0.5, -0.42, 0.3), (0.6, 0.42, 0.46), 0.03),  # pectoral
        ("chest", (0.55, 0.35, 0.25), (0.6, 0.45, 0.8), 0.03),  # back
        ("hips", (0.52, 0.4, -0.3), (0.6, 0.6, 0.68), 0.02),  # buttock
    ):
        clay.add(ellipsoid(build.near(joint, centre), build.radius(joint) * np.array(radii)), blend)
    neck, arm = build.radius("neck"), build.radius("arm")
    clay.add(limb(build.place("neck"), build.place("head"), neck, build.radius("head")), 0.02)
    clay.add(limb(build.near("neck", (0, 0.2, 0)), build.place("arm"), 0.85 * neck, 0.85 * arm), 0.03)


def _muscle(clay: Clay, build: Build, start: str, end: str, bulges: tuple[float, ...], blend: float) -> None:
    radii = np.linspace(build.radius(start), build.radius(end), len(bulges)) * bulges
    clay.add(limb(build.place(start), build.place(end), *radii), blend)


def _arm(clay: Clay, build: Build) -> None:
    _muscle(clay, build, "arm", "forearm", (0.92, 1.08, 1.06, 1.1, 0.95), 0.025)
    _muscle(clay, build, "forearm", "hand", (0.97, 1.25, 1.08, 0.95), 0.006)


def _hand(clay: Clay, build: Build) -> None:
    wrist, size = build.place("hand"), build.radius("hand")
    along = (wrist - build.place("forearm")) / np.linalg.norm(wrist - build.place("forearm"))
    palm = np.cross((0, 1, 0), along) / np.linalg.norm(np.cross((0, 1, 0), along))
    frame = size * np.array([along, np.cross(along, palm), palm])  # its second axis points backwards
    for back, length in ((-1.4, 2.9), (-0.45, 3.2), (0.5, 3.0), (1.4, 2.4)):
        base, knuckle, middle, tip = wrist + (
            np.array(
                [
                    (0.6, 0.3 * back, 0),
                    (3.3 - 0.15 * abs(back), 0.9 * back, 0),
                    (3.3 + 0.55 * length, 1.15 * back, 0.25),
                    (3.3 + length, 1.35 * back, 0.8),
                ]
            )
            @ frame
        )
        clay.add(limb(base, knuckle, 0.68 * size, 0.5 * size), 0.3 * size)
        clay.add(limb(knuckle, middle, 0.45 * size, 0.42 * size), 0.05 * size)
        clay.add(limb(middle, tip, 0.42 * size, 0.36 * size), 0.02 * size)
    base, middle, tip = wrist + np.array([(0.8, -0.5, 0.25), (2, -2, 0.9), (3.3, -2.7, 1.4)]) @ frame
    clay.add(limb(base, middle, 0.7 * size, 0.5 * size), 0.3 * size)
    clay.add(limb(middle, tip, 0.48 * size, 0.4 * size), 0.05 * size)


def _leg(clay: Clay, build: Build) -> None:
    _muscle(clay, build, "thigh", "shin", (0.95, 1.1, 1.08, 0.98), 0.015)
    _muscle(clay, build, "shin", "foot", (0.98, 1.22, 1.15, 0.97, 1), 0.008)
    ankle, toes = build.radius("foot"), build.radius("toes")
    heel = build.place("foot") * (1, 1, 0.35) + (0, 0.45 * ankle, 0)
    clay.add(limb(build.place("foot"), build.place("toes"), ankle, 0.85 * toes), 0.015)
    for side in (-0.45, 0.45):
        clay.add(limb(heel, build.near("toes", (side, -0.4, -0.1)), ankle, 0.85 * toes), 0.015)


def _head(clay: Clay, build: Build) -> None:
    size, jaw = build.radius("skull"), build.jaw
    clay.add(ellipsoid(build.near("skull", (0, 0.05, 0.15)), size * np.array([0.88, 0.98, 0.9])), 0.1 * size)
    clay.add(ellipsoid(build.near("skull", (0, -0.24, -0.42)), size * np.array([0.62 * jaw, 0.66, 0.66])), 0.15 * size)
    angle, chin = (build.near("skull", point) for point in ((0.47 * jaw, -0.02, -0.6), (0.14 * jaw, -0.55, -0.93)))
    clay.add(limb(angle, chin, 0.17 * size, 0.17 * size), 0.15 * size)
