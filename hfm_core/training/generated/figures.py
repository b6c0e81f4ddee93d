"""A random figure of any family, and its surface as matching would see it."""

import numpy as np
from scipy.spatial import cKDTree

from ...surface.closest import Surface
from ...surface.mesh import Mesh, face_areas, interpolate, normalised, vertex_normals
from ...surface.proxy import hull_proxy, resampled_proxy
from ...surface.remesh import decimated, manifold
from .extremities import hand, head
from .lofts import assembled, finished, limber
from .ornaments import with_beast_ornaments
from .people import person, varied_person
from .quadrupeds import quadruped, varied_quadruped
from .rig import Rig, factor, stretched
from .sculpt import Figure, warped
from .templates import LOFTED, FamilyTemplate

_GENERATORS = {"person": person, "quadruped": quadruped, "head": head, "hand": hand}
_ORNATE = {"bird": 0.3, "saurian": 1.3, "snake": 0.2}  # how often plates, horns and wings grow, against the usual
_VARIATIONS = {"person": varied_person, "quadruped": varied_quadruped}
_CHARACTERS = {"person": 0.11, "quadruped": 0.08, "fish": 0.35}  # the share of figures that vary an artist's mesh
_VERTICES = (1600, 2200)  # of a proxy: around what matching uses
_HULL_CELLS = (62, 100)  # to the root of the area; a coarse hull fuses more
_BLOCKY_FACES = (350, 1800)
_NORMAL_REACH = 0.012  # of the root of the area


def figure_of(family: str, template: FamilyTemplate, rng: np.random.Generator) -> Figure:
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


def labelled_proxy(figure: Figure, rng: np.random.Generator) -> tuple[Mesh, np.ndarray]:
    """The figure's proxy of unit area, from one of the meshings that artists use, and its labels."""
    rig = figure.rig
    mesh, count = rig.mesh, int(rng.integers(*_VERTICES))
    if figure.glue < 1 and rng.random() < figure.blocky:
        mesh = _blocky(manifold(mesh), int(factor(rng, *_BLOCKY_FACES)))
    if rng.random() < figure.glue:
        proxy = hull_proxy(mesh, count, cells=rng.uniform(*_HULL_CELLS))
    else:
        proxy = resampled_proxy(mesh, count)
    # Where parts touch, the closest point may be on the wrong one; a step outward and the normals tell them apart.
    reach = _NORMAL_REACH * np.sqrt(face_areas(proxy).sum())
    places = np.c_[rig.mesh.vertices, reach * vertex_normals(rig.mesh)]
    by_normal = rig.labels[cKDTree(places).query(np.c_[proxy.vertices, reach * vertex_normals(proxy)])[1]]
    face, barycentric = Surface(rig.mesh).locate(proxy.vertices)
    exact = interpolate(rig.labels, rig.mesh.faces[face], barycentric)
    agree = np.linalg.norm(exact[:, :3] - by_normal[:, :3], axis=1, keepdims=True) < 0.05
    # Among pieces that overlap, the nearest vertex may be a buried one, and only the closest point is right.
    return normalised(proxy), np.where(agree | (figure.glue == 1), exact, by_normal)


def _blocky(mesh: Mesh, faces: int) -> Mesh:
    import igl

    mesh = decimated(mesh, 2500)
    vertices, triangles, _, _ = igl.qslim(np.asfortranarray(mesh.vertices), mesh.faces.astype(np.int32, "F"), faces)
    return Mesh(np.ascontiguousarray(vertices), np.ascontiguousarray(triangles, np.int64)) if len(triangles) else mesh
