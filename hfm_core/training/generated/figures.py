"""A random figure of any family, and its surface as matching would see it."""

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, face_areas, interpolate, vertex_normals
from ...geometry.proxy import hull_proxy, resampled_proxy
from ...geometry.remesh import decimated, manifold
from ...geometry.vectors import smoothstep
from .extremities import hand, head, varied_hand
from .lofts import assembled, finished, limber
from .ornaments import with_beast_ornaments
from .people import person, recombined_person, varied_person
from .pieces import piece_of
from .quadrupeds import quadruped, varied_quadruped
from .rig import LABEL_COLUMNS, Rig, factor, stretched
from .sculpt import Figure, warped
from .templates import LOFTED, FamilyTemplate

_GENERATORS = {"person": person, "quadruped": quadruped, "head": head, "hand": hand}
_ORNATE = {"bird": 0.3, "saurian": 1.3, "snake": 0.2}  # how often plates, horns and wings grow, against the usual
_VARIATIONS = {"person": varied_person, "quadruped": varied_quadruped}
RECOMBINED = {"person": recombined_person, "hand": varied_hand}
_FIGURES = 0.4  # the share of people and of hands that come from the many artists' figures
_CHARACTERS = {"person": 0.08, "quadruped": 0.08, "fish": 0.35}  # the share of the rest that vary a rigged asset
_PIECES = {"person": 0.2, "quadruped": 0.07}  # the share of figures of which only a piece is shown
_THIN = (0.02, 0.045)  # around the proxy's own
_OFF_SURFACE = (0.015, 0.04)  # of the root of the area: a cap over a wide opening is an outlier
_VERTICES = (1600, 2200)  # of a proxy: around what matching uses
_HULL_CELLS = (62, 100)  # to the root of the area; a coarse hull fuses more
_BLOCKY_FACES = (350, 1800)
_NORMAL_REACH = 0.012  # of the root of the area


def figure_of(family: str, template: FamilyTemplate, rng: np.random.Generator) -> Figure:
    whole = _whole(family, template, rng)
    return piece_of(whole, rng) if rng.random() < _PIECES.get(family, 0) else whole


def _whole(family: str, template: FamilyTemplate, rng: np.random.Generator) -> Figure:
    if template.figures and rng.random() < _FIGURES:
        return RECOMBINED[family](template, template.figures[rng.integers(len(template.figures))], rng)
    if template.characters and rng.random() < _CHARACTERS[family]:
        return varied(family, template, template.characters[rng.integers(len(template.characters))], rng)
    if family in _GENERATORS:
        return _GENERATORS[family](template, rng)
    rig = assembled(LOFTED[family], template.lofts[family], rng)
    return finished(rig, rng, lambda bare: with_beast_ornaments(bare, rng, _ORNATE.get(family, 0)))


def varied(family: str, template: FamilyTemplate, character: Rig, rng: np.random.Generator) -> Figure:
    """An artist's character in another build and pose."""
    if family in _VARIATIONS:
        return _VARIATIONS[family](template, character, rng)
    sizes = np.exp(rng.normal(0, 0.12, (len(character.skeleton), 2)))
    rig = stretched(character, {bone: (a, b, b) for bone, (a, b) in zip(character.skeleton, sizes, strict=True)})
    rig = warped(rig.shaped(rig.mesh.vertices * np.exp(rng.normal(0, 0.18, 3))).normalised(), rng, 0.015, 5)
    return Figure(limber(rig, rng), glue=0.5, blocky=0.1)


def labelled_proxy(figure: Figure, rng: np.random.Generator) -> Rig:
    """The figure's proxy of unit area, from one of the meshings that artists use."""
    rig = figure.rig
    mesh, count, thin = rig.mesh, int(rng.integers(*_VERTICES)), rng.uniform(*_THIN)
    if figure.glue < 1 and rng.random() < figure.blocky:
        mesh = _blocky(manifold(mesh), int(factor(rng, *_BLOCKY_FACES)))
    if rng.random() < figure.glue:
        proxy = hull_proxy(mesh, count, rng.uniform(*_HULL_CELLS), thin)
    else:
        proxy = resampled_proxy(mesh, count, thin)
    size, values = np.sqrt(face_areas(proxy).sum()), np.c_[rig.labels, rig.weights]
    face, barycentric = Surface(rig.mesh).locate(proxy.vertices)
    found = interpolate(np.c_[rig.mesh.vertices, values], rig.mesh.faces[face], barycentric)
    off_surface, found = np.linalg.norm(found[:, :3] - proxy.vertices, axis=1) / size, found[:, 3:]
    # Among pieces that overlap, the nearest vertex may be a buried one, and only the closest point is right.
    if figure.glue < 1:
        # Where parts touch, that may be on the wrong one; a step outward and the normals tell them apart.
        here, there = (np.c_[each.vertices, _NORMAL_REACH * size * vertex_normals(each)] for each in (proxy, rig.mesh))
        by_normal = values[cKDTree(there).query(here)[1]]
        found = np.where(
            np.linalg.norm(found[:, :3] - by_normal[:, :3], axis=1, keepdims=True) < 0.05, found, by_normal
        )
    labels, weights = np.hsplit(found, [LABEL_COLUMNS])
    labels[:, 6] = np.maximum(labels[:, 6], smoothstep(off_surface, *_OFF_SURFACE))
    return Rig(proxy, weights / weights.sum(axis=1, keepdims=True), rig.skeleton, labels, rig.joints).normalised()


def _blocky(mesh: Mesh, faces: int) -> Mesh:
    import igl

    mesh = decimated(mesh, 2500)
    vertices, triangles, _, _ = igl.qslim(np.asfortranarray(mesh.vertices), mesh.faces.astype(np.int32, "F"), faces)
    return Mesh(np.ascontiguousarray(vertices), np.ascontiguousarray(triangles, np.int64)) if len(triangles) else mesh
