"""Heads from anny: realistic or caricatured, with open eyes and lips, or sealed as a scan's or a sculpt's are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...face import points as at
from ...face.openings import Opening, OpeningFinder
from ...face.patches import patches_of
from ...geometry.compiled import igl
from ...geometry.mesh import Mesh, concatenated, submesh
from ...geometry.operators import blurred, neighbour_mean
from ...geometry.remesh import manifold
from ...geometry.vectors import lengths, smoothstep, unit
from ...geometry.weld import weld
from ..generated.bodies import anny_bodies
from ..generated.rig import factor
from ..generated.sculpt import waves
from .head import Head, Warp, bump, symmetric, with_mirror_image

_BUILDS = 450, 800  # with expressions, and without: most characters are modelled calm
_BUST = 3.2  # spans under the eyes, and to each side, that are kept of the body
_CAP_RINGS = np.array([1, 0.92, 0.75, 0.5, 0.25, 0.01])  # radii of the rings that close an opening


@dataclass(frozen=True)
class Humans:
    faces: np.ndarray  # (m, 3) the skin without its linings
    linings: np.ndarray  # (f, 3) the sockets, and the inside of the mouth
    builds: np.ndarray  # (s, n, 3)
    marks: np.ndarray  # (COUNT,) vertices
    rims: list[np.ndarray]  # the vertices round each eye and the mouth


def read_humans() -> Humans:
    (body, acting, eye), calm = anny_bodies("head", _BUILDS[0]), anny_bodies("person", _BUILDS[1])[1]
    builds = np.r_[acting, calm]
    offsets = (body.mesh.vertices - eye * [0, 1, 1]) / (3 * eye[0])  # about in spans
    bust = (offsets[:, 2] > -_BUST) & (np.abs(offsets[:, 0]) < _BUST)
    mesh, used = submesh(Mesh(offsets, body.mesh.faces), bust[body.mesh.faces].all(axis=1))
    skin = patches_of(mesh, weld(mesh))
    found = OpeningFinder(skin, int(np.bincount(skin.patch).argmax())).openings()
    places = [(-0.33, -0.1, 0), (0.33, -0.1, 0), (0, -0.25, -0.75)]
    openings = [min(found, key=lambda each: lengths(each.centre - place) - each.width) for place in places]
    rims = [skin.origin[_from_right(each, skin.mesh.vertices)] for each in openings]
    lined = np.isin(np.arange(len(mesh.faces)), skin.face[np.concatenate([each.lining for each in openings])])
    outer = np.isin(np.arange(len(used)), mesh.faces[~lined])
    return Humans(mesh.faces[~lined], mesh.faces[lined], builds[:, used], _marks(mesh.vertices, outer, rims), rims)


def _from_right(opening: Opening, vertices: np.ndarray) -> np.ndarray:
    return np.roll(opening.rim, -vertices[opening.rim, 0].argmin())


def _marks(vertices: np.ndarray, outer: np.ndarray, rims: list[np.ndarray]) -> np.ndarray:
    """On the average head."""
    (x, y, z), marks = vertices.T, np.zeros(at.COUNT, np.int64)
    for outline, rim in zip(at.OUTLINES, rims, strict=True):
        corner, stations = x[rim].argmax(), np.linspace(x[rim].min(), x[rim].max(), at.OUTLINE // 2 + 1)
        halves = (rim[: corner + 1], stations[:-1]), (rim[corner:], stations[:0:-1])
        marks[outline] = [half[np.abs(x[half] - wanted).argmin()] for half, places in halves for wanted in places]

    def best(among: np.ndarray, score: np.ndarray) -> int:
        return int(np.where(among & outer, score, -np.inf).argmax())

    front, level = (np.abs(x) < 1e-3) & (y < 0), z[rims[2]].mean()
    tip = vertices[best(front & (z > level), -y)]
    marks[at.NOSE_TIP] = best(front & (z > level), -y)
    marks[at.UPPER_LIP] = best(front & (z > level) & (z < level + 0.12), -y + 0.3 * z)
    marks[at.LOWER_LIP] = best(front & (z < level) & (z > level - 0.14), -y - 0.8 * z)
    marks[at.NOSE_BRIDGE] = best(front & (np.abs(z - 0.03) < 0.1), y)
    marks[at.NOSE_BASE] = best(front & (z < tip[2]) & (z > level + 0.12), y + 0.6 * z)
    marks[at.CHIN] = best(front & (z < level - 0.25) & (z > level - 0.7), -y - 0.4 * z)
    for sign, wing, lobe, top in ((-1, at.RIGHT_WING, *range(32, 34)), (1, at.LEFT_WING, *range(34, 36))):
        marks[wing] = best(outer, -lengths(vertices - tip - [0.2 * sign, 0.17, -0.04]))
        ear = (sign * x > 0.7) & (np.abs(z + 0.2) < 0.55) & (y > 0.6) & (y < 1.3)
        marks[lobe], marks[top] = (
            best(ear & (z < -0.3) & (sign * x > 0.83), sign * x - 0.8 * z),
            best(ear & (z < 0.25), sign * x + 0.3 * z),
        )
    return marks


def human(humans: Humans, rng: np.random.Generator) -> Head:
    vertices = humans.builds[rng.integers(len(humans.builds))].astype(float)
    marks, style = (
        vertices[humans.marks],
        rng.choice(["real", "caricature", "anime", "beast"], p=[0.3, 0.27, 0.28, 0.15]),
    )
    vertices = (vertices - marks[at.EYES].mean(axis=0)) / at.span_of(marks)
    # A last two rows carry the skull's box through the warps.
    vertices = np.r_[vertices, [[-0.85, -0.15, -0.7], [0.85, 2.0, 1.25]]]
    for warp in _WARPS[style]:
        vertices = vertices + warp(vertices[humans.marks], rng)(vertices)
    skull = (vertices[-1] + vertices[-2]) / 2, np.abs(vertices[-1] - vertices[-2]) / 2
    sealed = rng.random() < 0.5
    mesh = Mesh(vertices[:-2], humans.faces if sealed else np.r_[humans.faces, humans.linings])
    for number, rim in enumerate(humans.rims):
        if sealed or rng.random() < 0.85:
            mesh = _capped(mesh, rim, rng, sealed, is_mouth=number == 2)
    mesh = _weathered(mesh, humans.marks, rng, sealed, style)
    points = mesh.vertices[humans.marks]
    if rng.random() < 0.5:  # a head on a stump of a neck, or a mask
        floor = points[at.CHIN, 2] - rng.uniform(0.25, 1) + rng.uniform(0, 0.25) * mesh.vertices[:, 1].clip(0)
        keep, depth = (mesh.vertices[:, 2] > floor)[mesh.faces].any(axis=1), mesh.vertices[mesh.faces[:, 0], 1]
        mesh.vertices[:, 2] = np.maximum(mesh.vertices[:, 2], floor)
        if rng.random() < 0.08:
            keep, points[at.EARS] = keep & (depth < rng.uniform(0.3, 0.7)), np.nan
        mesh = Mesh(mesh.vertices, mesh.faces[keep])
    return Head(_remeshed(submesh(mesh, slice(None))[0], rng, sealed), points, skull).normalised()


def _capped(mesh: Mesh, rim: np.ndarray, rng: np.random.Generator, sealed: bool, is_mouth: bool) -> Mesh:
    """With an eyeball, a flat iris or teeth behind the rim. If `sealed`, the skin runs on into them."""
    loop = mesh.vertices[rim]
    width, middle, rings = np.ptp(loop[:, 0]), loop.mean(axis=0), _CAP_RINGS[:, None, None]
    # Both eyes draw the same numbers.
    draw = rng if is_mouth else np.random.default_rng(int(1e6 * abs(mesh.vertices[0, 2])))
    step = draw.uniform(0, 0.05 if sealed else 0.12) * width
    bulge = -draw.uniform(0, 0.25) if is_mouth else draw.choice([0.3, 0.6, 0.03, -0.3], p=[0.6, 0.1, 0.2, 0.1])
    cap = middle + (loop - middle) * rings * (1 if sealed else 1.1)
    cap[..., 1] += step * (rings[..., 0] < 1 if sealed else 1) - bulge * np.ptp(loop[:, 2]) * (1 - rings[..., 0] ** 2)
    if draw.random() < 0.2:  # a drilled pupil, or the gap between the teeth
        cap[-2:, :, 1] += draw.uniform(0.02, 0.12) * width
    index = len(mesh.vertices) + np.arange(cap.size // 3).reshape(len(cap), -1)
    index[0] = rim if sealed else index[0]
    a, d = index[:-1].ravel(), index[1:].ravel()
    b, c = (np.roll(each, -1, axis=1).ravel() for each in (index[:-1], index[1:]))
    return Mesh(np.r_[mesh.vertices, cap.reshape(-1, 3)], np.r_[mesh.faces, np.c_[b, a, c], np.c_[c, a, d]])


def _weathered(mesh: Mesh, marks: np.ndarray, rng: np.random.Generator, sealed: bool, style: str) -> Mesh:
    """Smoothed until the face is faint, and with a beard or a cap of hair in the skin itself."""
    vertices, mean, points = mesh.vertices, neighbour_mean(mesh), mesh.vertices[marks]
    used = (np.bincount(mesh.faces.ravel(), minlength=len(vertices)) > 0)[:, None]
    if sealed and rng.random() < 0.55:
        vertices = blurred(mean, vertices, int(factor(rng, 1, 14)))
    elif style == "anime" and rng.random() < 0.7:  # the nose and the cheeks only
        spared = sum(bump(vertices, points[rows].mean(axis=0), (0.3, 1, 0.25)) for rows in at.OUTLINES)
        share = smoothstep(np.asarray(spared), 0.5, 0.1) * bump(vertices, points[at.NOSE_TIP], 0.6)
        vertices = vertices + share[:, None] * (blurred(mean, vertices, int(factor(rng, 4, 40))) - vertices)
    (x, y, z), lips = vertices.T, points[at.LIPS].mean(axis=0)
    outward = unit(vertices - [0, 0.8, -0.2])
    curls = 1 + rng.uniform(0, 0.5) * waves(rng, vertices + 5, factor(rng, 4, 16))[:, 0]
    thickness = np.zeros(len(vertices))
    if rng.random() < 0.18:
        cheek = smoothstep(z - 0.45 * np.abs(x), lips[2] + 0.2, lips[2] + 0.05) * smoothstep(y, 0.9, 0.5)
        bare = bump(vertices, lips - [0, 0, 0.03], (0.33, 0.4, rng.uniform(0.03, 0.1)))
        thickness += factor(rng, 0.03, 0.2) * cheek * (1 - bare) * smoothstep(z - points[at.CHIN, 2], -0.6, -0.3)
    if rng.random() < 0.35:
        line = z + rng.uniform(0.5, 1.3) * y.clip(0) - rng.uniform(0.35, 0.9)
        thickness += factor(rng, 0.04, 0.35) * smoothstep(line, 0, rng.uniform(0.03, 0.2)) * (z > lips[2])
    return Mesh(np.where(used, vertices + (thickness * curls)[:, None] * outward, mesh.vertices), mesh.faces)


def _remeshed(mesh: Mesh, rng: np.random.Generator, sealed: bool) -> Mesh:
    """As it is, cut down to a game's few faces, or subdivided."""
    draw = rng.random()
    if draw < 0.22:
        left = (mesh.vertices[mesh.faces, 0] > -0.15).all(axis=1)
        vertices, faces = igl.qslim(*manifold(submesh(mesh, left)[0]), int(factor(rng, 350, 2000)))[:2]
        return with_mirror_image(Mesh(np.maximum(vertices, [0, -np.inf, -np.inf]), faces))
    if draw < (0.65 if sealed else 0.4):
        near = mesh.vertices[mesh.faces[:, 0], 1] < 1.3
        fine = Mesh(*igl.upsample(*submesh(mesh, near)[0]))
        vertices = blurred(neighbour_mean(fine), fine.vertices, 1)
        noise = rng.choice([0, factor(rng, 3e-4, 3e-3)]) * rng.normal(size=vertices.shape)
        return concatenated([Mesh(vertices + noise, fine.faces), Mesh(mesh.vertices, mesh.faces[~near])])
    return mesh


def _scaled(centre: np.ndarray, reach: tuple[float, ...], scales: tuple[float, ...], tilt: float = 0) -> Warp:
    """Grows what is around a point, in steps small enough not to fold the skin."""

    def warp(points: np.ndarray) -> np.ndarray:
        moved, radii, rates = points.copy(), np.array(reach), np.log(scales) / 3
        for _ in range(3):
            offsets = moved - centre
            moved += bump(moved, centre, radii)[:, None] * (offsets * rates + np.outer(offsets[:, 0], [0, 0, tilt / 3]))
            radii = radii * np.exp(rates / 2)
        return moved - points

    return warp


def _eyes(marks: np.ndarray, rng: np.random.Generator, most: float = 1.5) -> Warp:
    wide = factor(rng, 0.7 if most < 2 else 1.2, most)
    scales = wide, 1, wide * factor(rng, 0.8 if most < 2 else 1.1, 1.25 * most)
    return symmetric(_scaled(marks[at.LEFT_EYE].mean(axis=0), (0.3, 0.5, 0.24), scales, rng.normal(0.05, 0.17)))


def _huge_eyes(marks: np.ndarray, rng: np.random.Generator) -> Warp:
    return _eyes(marks, rng, 2.5)


def _nose(marks: np.ndarray, rng: np.random.Generator, sizes: tuple[float, float] = (0.6, 1.9)) -> Warp:
    size, centre = factor(rng, *sizes), marks[[at.LEFT_WING, at.RIGHT_WING]].mean(axis=0) + np.array([0, 0.05, 0.05])
    return _scaled(centre, (0.3, 0.45, 0.24), tuple(size * np.exp(rng.normal(0, 0.2, 3))))


def _small_nose(marks: np.ndarray, rng: np.random.Generator) -> Warp:
    return _nose(marks, rng, (0.3, 0.9))


def _mouth(marks: np.ndarray, rng: np.random.Generator) -> Warp:
    scales = factor(rng, 0.55, 1.8), factor(rng, 0.6, 1.2), factor(rng, 0.5, 1.4)
    return symmetric(_scaled(marks[at.LIPS].mean(axis=0), (0.5, 0.5, 0.22), scales, rng.normal(0, 0.15)))


def _proportions(marks: np.ndarray, rng: np.random.Generator, spread: float = 0.25) -> Warp:
    """Each storey of the head gets a height and a width of its own, and the eyes a spacing."""
    levels = np.sort([-6, marks[at.CHIN, 2] - 0.25, marks[at.LIPS, 2].mean(), marks[at.NOSE_BASE, 2], -0.15, 0.3, 3])
    heights = np.cumsum(np.r_[0, np.diff(levels) * np.exp(rng.normal(0, spread, 6) * [0.3, 1.3, 1, 1.3, 0.3, 1])])
    widths, apart = rng.normal(0, 0.6 * spread, 4), rng.normal(0.02, 0.2 * spread)

    def warp(points: np.ndarray) -> np.ndarray:
        x, _, z = points.T
        rise = np.mean([np.interp(z + step, levels, heights - levels) for step in (-0.08, 0, 0.08)], axis=0)
        wider = np.exp(-np.square((z[:, None] - [-2.2, -1.1, -0.3, 0.9]) / 0.7)) @ (widths * [2, 1.5, 0.7, 1])
        return np.c_[x * np.expm1(wider) + apart * np.tanh(x / 0.15), 0 * x, rise - heights[4] + levels[4]]

    return warp


def _faint_proportions(marks: np.ndarray, rng: np.random.Generator) -> Warp:
    return _proportions(marks, rng, 0.07)


def _muzzle(marks: np.ndarray, rng: np.random.Generator) -> Warp:
    """The nose and the lips drawn out and swollen, as an ape's, a cat's or a dog's."""
    centre, reach = (
        marks[at.UPPER_LIP] + [0, 0, rng.uniform(0, 0.25)],
        (rng.uniform(0.35, 0.7), 0.9, rng.uniform(0.4, 0.6)),
    )
    pull, lobes = np.array([0, -factor(rng, 0.15, 1), rng.normal(-0.08, 0.1)]), rng.uniform(0, 0.18)

    def warp(points: np.ndarray) -> np.ndarray:
        jowl = bump(points, marks[at.UPPER_LIP] + [0.22, 0.05, 0.05], (0.18, 0.3, 0.13))
        return np.outer(bump(points, centre, reach), pull) + lobes * np.outer(jowl, [0.3, -1, -0.4])

    return symmetric(warp)


def _brow_and_ears(marks: np.ndarray, rng: np.random.Generator) -> Warp:
    """A heavy brow, and ears that stand out or end in points."""
    brow = factor(rng, 0.01, 0.2) * np.array([0, -1, rng.normal(-0.2, 0.3)])
    ear = np.array([1, 0, rng.normal(0.4, 0.6)]) * rng.choice([0, factor(rng, 0.08, 0.7)])

    def warp(points: np.ndarray) -> np.ndarray:
        ridge = bump(points, marks[at.LEFT_EYE][2] + [0, -0.05, 0.17], (0.35, 0.3, 0.13))
        tip = bump(points, marks[at.LEFT_EAR_TIP] + [0.05, 0, 0], (0.14, 0.3, 0.3))
        return np.outer(ridge, brow) + np.outer(tip, ear)

    return symmetric(warp)


def _lumps(marks: np.ndarray, rng: np.random.Generator) -> Warp:
    size, frequency = rng.uniform(0, 0.09), factor(rng, 1, 3)
    return symmetric(lambda points: size / frequency * waves(rng, points, frequency, 3))


_WARPS: dict[str, list[Callable[[np.ndarray, np.random.Generator], Warp]]] = {
    "real": [_faint_proportions],
    "caricature": [_eyes, _nose, _mouth, _brow_and_ears, _proportions, _lumps],
    "anime": [_small_nose, _huge_eyes, _mouth, _brow_and_ears, _proportions],
    "beast": [_eyes, _nose, _mouth, _muzzle, _brow_and_ears, _proportions, _lumps],
}
