"""Separate pieces that characters wear or grow: plates, horns, wings, armour, coats, hair cards and glasses.

Each is labelled with the closest skin, and as an outlier where it stands well off. The rig has about unit area.
"""

import numpy as np

from ...geometry.mesh import Mesh, concatenated, vertex_areas, vertex_normals
from ...geometry.vectors import unit
from .lofts import Part, heading, tubes, walk
from .rig import SIDES, Rig, X, Y, Z, factor, swing
from .sculpt import extent, pebble, wearing


def with_beast_ornaments(rig: Rig, rng: np.random.Generator, chance: float = 1.0) -> Rig:
    """Perhaps a ridge of plates, horns or ears, and wings. `chance` scales how often."""
    for odds, add in ((0.22, with_ridge), (0.2, with_horns), (0.06, with_wings)):
        rig = add(rig, rng) if rng.random() < chance * odds else rig
    return rig


def with_ridge(rig: Rig, rng: np.random.Generator) -> Rig:
    """Plates or spikes down the back."""
    plan, normals = rig.labels[:, 7:], vertex_normals(rig.mesh)
    height, long, spiky = factor(rng, 0.02, 0.1), factor(rng, 0.012, 0.04), rng.random() < 0.4
    stations, pieces = np.linspace(rng.uniform(-0.3, -0.05), rng.uniform(0.1, 0.45), rng.integers(4, 13)), []
    for y, share in zip(stations, np.hanning(len(stations) + 4)[2:-2], strict=True):
        at = np.linalg.norm((plan - [0, y, 0.08]) * [2, 3, 1], axis=1).argmin()
        radii = np.array([0.6 * long if spiky else 0.005, long, height * (0.3 + 0.7 * share)])
        vertices, faces = pebble(radii * [0, 0, 0.6], radii, 2, 0.7)
        pieces.append(Mesh(rig.mesh.vertices[at] * [0, 1, 1] + vertices @ swing(Z, normals[at] * [0, 1, 1]).T, faces))
    return wearing(rig, concatenated(pieces), plan[:, 2] > 0)


def with_horns(rig: Rig, rng: np.random.Generator) -> Rig:
    """A pair of horns, antlers, tusks or long ears, or a frill."""
    centre, radii = extent(rig, rig.part("head"))
    size, out = radii.mean(), heading(rng.uniform(-20, 80), rng.uniform(10, 160))
    length, wide = size * factor(rng, 0.8, 3.2), size * factor(rng, 0.12, 0.7)
    path = walk(centre + 0.6 * radii * out, length / 2 * out, length / 2 * unit(out + rng.normal(0, 0.5, 3)))
    thick = min(wide, 0.22 * size)
    profile = np.array([[thick, thick], [wide, 0.8 * thick], [0.25 * wide, 0.3 * thick]])
    horn = Part("horn*", ["piece"] * 2, path, profile, np.cross(out, Y + 0.3 * Z))
    return wearing(rig, tubes(horn), rig.part("head") > 0.5)


def with_wings(rig: Rig, rng: np.random.Generator) -> Rig:
    """Wings on the back, beside the forelimbs, as a dragon's or an angel's."""
    chest = rig.weights[:, rig.index["chest"]]
    at = np.linalg.norm(rig.labels[:, 7:] - [0.03, -0.1, 0.07], axis=1).argmin()
    centre, root = extent(rig, chest)[0], rig.mesh.vertices[at]
    up, span = unit((root - centre) * [0, 1, 1]), factor(rng, 0.15, 0.6)
    rearward = unit((rig.centres[0] - centre) * [0, 1, 1])
    steps = [span / 3 * unit(X + (rng.uniform(0, 1.2) - 0.3 * link) * up) for link in range(3)]
    chords = span * factor(rng, 0.15, 0.33) * np.array([0.4, 1, 0.9, 0.2])
    path = walk(root, *steps) + np.outer(chords, rearward)
    wing = Part("wing*", ["piece"] * 3, path, np.c_[chords, np.full(4, 0.005)], rearward, 2, True, rng.uniform(0, 0.4))
    return wearing(rig, tubes(wing), chest > 0.3)


def with_armour(rig: Rig, rng: np.random.Generator) -> Rig:
    """Boxes on the skin, mostly alike on both sides: pauldrons, greaves, packs, guns and aerials."""
    normals, mass, pieces = vertex_normals(rig.mesh), vertex_areas(rig.mesh), []
    favoured = 1 + 4 * sum(rig.weights[:, rig.index[bone]] for bone in ("clavicle.L", "chest", "head"))
    odds = mass * favoured * (rig.mesh.vertices[:, 0] > 0)
    for at in rng.choice(len(odds), rng.integers(2, 8), p=odds / odds.sum()):
        radii = factor(rng, 0.018, 0.06) * np.exp(rng.normal(0, 0.5, 3))
        vertices, faces = pebble(rig.mesh.vertices[at] + 0.3 * radii * normals[at], radii, rng.uniform(3, 9))
        for sign in list(SIDES.values())[: 1 + (rng.random() < 0.85)]:
            pieces.append(Mesh(vertices * [sign, 1, 1], faces[:, ::sign]))
    return wearing(rig, concatenated(pieces), np.ones(len(mass), bool))


def with_gown(rig: Rig, rng: np.random.Generator) -> Rig:
    """A dress, a robe or a long coat, from the waist to anywhere between the thighs and the floor."""
    hips, pelvis = extent(rig, rig.weights[:, 0])
    floor = rig.mesh.vertices[:, 2].min()
    stance = np.abs(rig.joints[rig.index["foot.L"], 0]) * rng.uniform(0.6, 1) + 0.4 * pelvis[0]
    hem = np.maximum(pelvis[:2], [stance, 0]) * factor(rng, 1, 1.8) * [1, factor(rng, 1, 1.5)]
    top = hips + 0.8 * pelvis[2] * Z
    path = walk(top, *[-(top[2] - floor) * rng.uniform(0.45, 0.97) / 2 * Z] * 2)
    radii = np.array([0.85 * pelvis[:2], pelvis[:2] + rng.uniform(0.4, 0.8) * (hem - pelvis[:2]), hem])
    gown = tubes(Part("gown", ["piece"] * 2, path, radii))
    vertices = gown.vertices.copy()
    vertices[:, 2] = vertices[:, 2].clip(path[2, 2] - 0.004, path[0, 2] + 0.01)
    faces = gown.faces
    if rng.random() < 0.35:  # a coat, open at the front and below
        middles = vertices[faces].mean(axis=1) - hips
        faces = faces[
            (middles[:, 1] > -rng.uniform(0.5, 2) * np.abs(middles[:, 0])) & (middles[:, 2] + hips[2] > path[2, 2])
        ]
    on = rig.part("chest") < 0.5
    return wearing(rig, Mesh(vertices, faces), on, blur=8)


def with_hair_cards(rig: Rig, rng: np.random.Generator) -> Rig:
    """Strips from the crown: a fringe, spikes, or long locks down the sides and the back."""
    centre, radii = extent(rig, rig.part("head"))
    size, long, wild = radii.mean(), factor(rng, 0.5, 3), rng.choice([0.05, 0.15, 0.8], p=[0.45, 0.35, 0.2])
    cards, volume = [], rng.uniform(1, 1.25)
    for yaw in rng.uniform(0, 360, rng.integers(8, 20)):
        fringe = abs(yaw - 180) > 130
        over = [centre + volume * radii * heading(pitch, yaw) for pitch in ((80, 50, 25) if fringe else (80, 40, 0))]
        fall = unit(wild * (heading(30, yaw) * 2 + rng.normal(0, 0.5, 3)) - Z * (1 - wild))
        path = np.array([*over, over[2] + fall * size * (0.35 if fringe else long * rng.uniform(0.7, 1.1))])
        widths = size * rng.uniform(0.2, 0.45) * np.array([0.5, 1, 1, 0.3])
        cards.append(Part(str(yaw), ["piece"] * 3, path, np.c_[widths, np.full(4, 0.02 * size)], heading(0, yaw + 90)))
    return wearing(rig, tubes(*cards), rig.part("head") > 0.5)


def with_glasses(rig: Rig, rng: np.random.Generator, eye: np.ndarray | None = None) -> Rig:
    """Lenses and temples. `eye` is the place of the left eye, if it is known."""
    head = rig.part("head") > 0.5
    centre, radii = extent(rig, rig.part("head"))
    eye = centre + radii * [0.4, -0.9, 0.05] if eye is None else eye
    lens = np.array([abs(eye[0]), eye[1] - 0.2 * radii[1], eye[2]])
    size = lens[0] * np.array([rng.uniform(0.8, 1.05), rng.uniform(0.5, 1)])
    thin = 0.03 * radii.mean()
    hinge = lens + size[0] * X
    parts = [
        Part("lens*", ["piece"], walk(lens, -thin * Y), np.array([size, size]), X, rng.uniform(2, 5)),
        Part("temple*", ["piece"], np.array([hinge, [radii[0], centre[1], lens[2]]]), np.full((2, 2), thin)),
    ]
    return wearing(rig, tubes(*parts), head)
