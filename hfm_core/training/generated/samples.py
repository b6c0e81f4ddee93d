"""Numbered training shapes: each is made from its number and the seed, turned into a proxy, and kept on disk."""

from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...basis.laplace import laplace_basis
from ...fmap.neighbours import farthest_points
from ...io.storage import read_arrays, write_arrays
from ...network.inputs import heat_signature, operators, thinned
from ...surface.closest import Surface
from ...surface.mesh import Mesh, face_areas, interpolate, normalised, vertex_normals
from ...surface.proxy import hull_proxy, resampled_proxy
from ...surface.remesh import decimated, manifold
from .creatures import creature, species
from .extremities import hand, head
from .people import person
from .quadrupeds import quadruped
from .rig import Rig
from .sculpt import Figure
from .templates import FamilyTemplate, load_template

EIGENPAIRS = 64
POINTS = 896  # of the proxy's vertices. The network is as good from these, in less than half the time.
LITTER = 3  # creatures of one species
_GENERATORS = {"person": person, "quadruped": quadruped, "head": head, "hand": hand}
_KIND, _VERSION = "training shape", 1


class Sample(NamedTuple):
    """An upright shape of unit area, at POINTS evenly spread vertices."""

    positions: np.ndarray
    normals: np.ndarray
    heat: np.ndarray
    labels: np.ndarray  # as in `Rig`
    values: np.ndarray  # this and the next four are the network's `Operators`
    functions: np.ndarray
    projection: np.ndarray
    gradient_x: np.ndarray
    gradient_y: np.ndarray
    vertices: np.ndarray  # the whole proxy
    faces: np.ndarray
    chosen: np.ndarray  # (POINTS,) its vertices that the rows above belong to


class Shapes:
    def __init__(self, folder: Path, assets: Path | None, seed: int) -> None:
        self.folder, self._assets, self._seed = folder, assets, seed
        self.stock = cache(self._stock)
        self._species = lru_cache(1)(self._new_species)

    def _stock(self, family: str) -> FamilyTemplate:
        return load_template(family, self._assets, self.folder)

    def _new_species(self, number: int) -> Rig:
        return species(np.random.default_rng([self._seed, number]))

    def sample(self, family: str, number: int) -> Sample:
        path = self.folder / f"{family}-{number}.npz"
        if not path.exists():
            rng = np.random.default_rng([self._seed, number, *family.encode()])
            write_arrays(
                path,
                _KIND,
                _VERSION,
                _sampled(*labelled_proxy(self.figure(family, number, rng), rng))._asdict(),
                compress=False,
            )
        return Sample(**read_arrays(path, _KIND, _VERSION)[0])

    def figure(self, family: str, number: int, rng: np.random.Generator) -> Figure:
        if family == "creature":
            return creature(self._species(number // LITTER), rng)
        return _GENERATORS[family](self.stock(family), rng)


def labelled_proxy(figure: Figure, rng: np.random.Generator) -> tuple[Mesh, np.ndarray]:
    """The figure as matching would see it, in one of the meshings that artists use, and its (n, 7) labels."""
    rig = figure.rig
    mesh, count = rig.mesh, int(rng.integers(1700, 2200))
    if figure.glue < 1 and rng.random() < figure.blocky:
        mesh = _blocky(manifold(mesh), int(np.exp(rng.uniform(np.log(350), np.log(1800)))))
    if rng.random() < figure.glue:
        proxy = hull_proxy(mesh, count, cells=rng.uniform(62, 95))
    else:
        proxy = resampled_proxy(mesh, count)
    # Where parts touch, the closest point may be on the wrong one; a step outward and the normals tell them apart.
    reach = 0.012 * np.sqrt(face_areas(proxy).sum())
    places = np.c_[rig.mesh.vertices, reach * vertex_normals(rig.mesh)]
    by_normal = rig.labels[cKDTree(places).query(np.c_[proxy.vertices, reach * vertex_normals(proxy)])[1]]
    face, barycentric = Surface(rig.mesh).locate(proxy.vertices)
    exact = interpolate(rig.labels, rig.mesh.faces[face], barycentric)
    agree = np.linalg.norm(exact[:, :3] - by_normal[:, :3], axis=1, keepdims=True) < 0.05
    return normalised(proxy), np.where(agree, exact, by_normal)


def _blocky(mesh: Mesh, faces: int) -> Mesh:
    import igl

    mesh = decimated(mesh, 2500)
    vertices, triangles, _, _ = igl.qslim(np.asfortranarray(mesh.vertices), mesh.faces.astype(np.int32, "F"), faces)
    return Mesh(np.ascontiguousarray(vertices), np.ascontiguousarray(triangles, np.int64)) if len(triangles) else mesh


def _sampled(proxy: Mesh, labels: np.ndarray) -> Sample:
    basis, normals = laplace_basis(proxy, EIGENPAIRS, tolerance=1e-3), vertex_normals(proxy)
    chosen = farthest_points(np.c_[proxy.vertices, 0.012 * normals], POINTS)
    few = thinned(operators(proxy, *basis), chosen)
    rows = (proxy.vertices, normals, heat_signature(basis.values, basis.functions), labels)
    spectral = (few.functions, few.projection, few.gradient_x, few.gradient_y)
    arrays = [part[chosen].astype(np.float32) for part in rows] + [few.values]
    arrays += [part.clip(-6e4, 6e4).astype(np.float16) for part in spectral]
    return Sample._make([*arrays, proxy.vertices.astype(np.float32), proxy.faces.astype(np.int16), chosen])
