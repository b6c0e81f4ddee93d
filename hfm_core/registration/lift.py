"""From a wrapped proxy to the real surfaces: carry them along, fit them by their creases, and read the map off."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..basis.laplace import LaplaceBasis
from ..surface.closest import Landing, Surface
from ..surface.hierarchy import MeshHierarchy
from ..surface.mesh import Mesh, area_vectors, face_areas, interpolate, unit, vertex_normals
from ..surface.remesh import neighbour_mean
from .arap import Deformer
from .components import kinds
from .creases import creases
from .icp import Schedule, Side, nonrigid_icp
from .landmarks import Pins
from .residuals import point_confidence

_FIT = Schedule(rounds=9, reach=(0.04, 0.009), position=(1, 1), normal=0.05, tolerance=0.04)
_DENSE_FIT = Schedule(rounds=3, reach=(0.012, 0.005), position=(1, 1), normal=0.015, tolerance=0.025)
_DENSE = 12_000  # vertices; denser meshes have detail that a stiff fit would blur, and each round costs more
_NORMAL_WEIGHT, _CREASE_WEIGHT = 0.004, 0.25  # the second against the schedule's weight of normals
_LIMB_WEIGHT = 0.015
_UNFOLD_ROUNDS = 8


class SurfacePoints(NamedTuple):
    """Points on a mesh."""

    face: np.ndarray  # (k,)
    barycentric: np.ndarray  # (k, 3)

    def read(self, mesh: Mesh, values: np.ndarray | None = None) -> np.ndarray:
        """The mesh's (n, d) values at the points, or their positions."""
        return interpolate(mesh.vertices if values is None else values, mesh.faces[self.face], self.barycentric)


class FineMap(NamedTuple):
    """For each fine vertex of the target, a point on the source's fine mesh."""

    spots: SurfacePoints
    confidence: np.ndarray


def from_points(source: MeshHierarchy, target: MeshHierarchy, points: np.ndarray) -> FineMap:
    """A map between the proxies' vertices as it is, unpolished."""
    rows = target.on_proxy(np.arange(len(target.proxy_corners)))
    spots = SurfacePoints(*Surface(source.fine).locate(source.proxy.vertices[points[rows]]))
    return FineMap(spots, point_confidence(source.proxy, target.proxy, points)[rows])


def closest(source: Mesh, target: Mesh) -> SurfacePoints:
    """The map between two meshes that lie on each other."""
    places, points = (np.c_[mesh.vertices, 0.3 * _NORMAL_WEIGHT * vertex_normals(mesh)] for mesh in (source, target))
    return SurfacePoints(*Landing(places, source.faces).locate(points, tries=10))


def lifted(
    source: MeshHierarchy,
    target: MeshHierarchy,
    positions: np.ndarray,
    limbs: tuple[np.ndarray, np.ndarray],
    target_moves: bool,
    landmarks: np.ndarray,
    misses: np.ndarray | float = 0.0,
) -> SurfacePoints:
    """The map, from one subject's fine vertices carried onto the other. `landmarks` are (k, 2) fine vertices.

    `limbs`, for the moving and the fixed proxy, are from `limb_traits`. `misses` is how far each landmark has already
    moved the map: the fit would slide back there, so its hold must reach as far.
    """
    order = -1 if target_moves else 1
    (moving, fixed), (held, goals) = (source, target)[::order], landmarks.T[::order]
    found, hold = kinds(moving, positions, fixed), None
    used = np.concatenate(found.traits).any(axis=0)
    traits = [
        np.c_[own[:, used], each.on_fine(limb)]
        for own, each, limb in zip(found.traits, (moving, fixed), limbs, strict=True)
    ]
    positions = found.positions
    if len(landmarks):
        goals = fixed.fine.vertices[goals]
        misses = np.maximum(misses, np.linalg.norm(goals - positions[held], axis=1))
        hold = partial(Pins(moving.fine, held, np.asarray(misses)).met, goals=goals)
        positions = hold(positions)
    schedule = _DENSE_FIT if len(moving.fine.vertices) + len(fixed.fine.vertices) > 2 * _DENSE else _FIT
    one, two = (
        Side(each.fine, np.c_[own, _CREASE_WEIGHT * schedule.normal * creases(each.fine)], trust)
        for each, own, trust in zip((moving, fixed), traits, found.trust, strict=True)
    )
    meshes = Mesh(nonrigid_icp(one, two, schedule, positions, hold), moving.fine.faces), fixed.fine

    on_source, on_target = [_places(mesh, own) for mesh, own in zip(meshes, traits, strict=True)][::order]
    on_target[landmarks[:, 1]] = on_source[landmarks[:, 0]]
    spots = SurfacePoints(*Landing(on_source, source.fine.faces).locate(on_target))
    free = np.ones(len(on_target), bool)
    free[landmarks[:, 1]] = False
    return unfolded(source.fine, target.fine, spots, traits[::order][0], free)


def limb_traits(moving: Mesh, laplace: LaplaceBasis, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates of two proxies that tell a hand from the face that it rests on, where position cannot.

    They are the fixed proxy's first Laplace functions, which `points` carry to the moving one.
    """
    there = _LIMB_WEIGHT * laplace.functions[:, 1:6]
    mean = neighbour_mean(moving)
    return mean @ (mean @ there[points]), there


def _places(mesh: Mesh, traits: np.ndarray) -> np.ndarray:
    return np.c_[mesh.vertices, _NORMAL_WEIGHT * vertex_normals(mesh), traits]


def carried(subject: MeshHierarchy, wrapped: np.ndarray) -> np.ndarray:
    """(n, 3) the fine vertices, moved along with a proxy whose vertices went to `wrapped`."""
    deformer = Deformer(subject.proxy)
    rotations, scales = deformer.similarities(wrapped, blur=2)
    transforms = subject.on_fine(rotations.reshape(-1, 9) * deformer.blurred(scales, 2).clip(0.1, 5)[:, None])
    return subject.on_fine(wrapped) + np.einsum("nij,nj->ni", transforms.reshape(-1, 3, 3), subject.offsets)


def unfolded(source: Mesh, target: Mesh, spots: SurfacePoints, traits: np.ndarray, free: np.ndarray) -> SurfacePoints:
    """The map with the `free` vertices of its flipped and collapsed faces drawn towards their neighbours."""
    places = _places(source, traits)
    landing, mean, normals = Landing(places, source.faces), neighbour_mean(target), unit(area_vectors(source))
    least = 4e-3 * face_areas(target)
    face, barycentric = spots.face.copy(), spots.barycentric.copy()
    images = spots.read(source, places)
    for number in range(_UNFOLD_ROUNDS):
        upward = sum(normals[face[corner]] for corner in target.faces.T) / 3
        folded = np.einsum("mi,mi->m", area_vectors(Mesh(images[:, :3], target.faces)), upward) < least
        chosen = np.zeros(len(face), bool)
        chosen[target.faces[folded]] = True
        chosen = np.flatnonzero((mean @ chosen > 0 if number % 4 == 2 else chosen) & free)
        if not len(chosen):
            break
        goals = 0.3 * images[chosen] + 0.7 * mean[chosen] @ images
        face[chosen], barycentric[chosen] = landing.locate(goals)
        images[chosen] = interpolate(places, source.faces[face[chosen]], barycentric[chosen])
    return SurfacePoints(face, barycentric)
