"""From registered proxies to the real surfaces: carry them along, fit them by their creases, and read the map off.

Lengths are in units of the root of the area.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..basis.laplace import LaplaceBasis
from ..surface.closest import AugmentedSurface, Surface
from ..surface.hierarchy import MeshHierarchy
from ..surface.mesh import Ball, Mesh, area_vectors, face_areas, interpolate, unit, vertex_normals
from ..surface.remesh import neighbour_mean
from .arap import Deformer
from .components import match_components
from .creases import creases
from .icp import FeatureMesh, Schedule, nonrigid_icp
from .landmarks import LandmarkWarp
from .residuals import point_confidence

LIMB_FUNCTIONS = 6  # Laplace functions, with the constant one, that tell a head and four limbs apart

_FIT = Schedule(
    5, stiffness_length=(0.025, 0.011), position_weight=(1, 1), normal_weight=0.05, cycle_tolerance=0.04, momentum=0.9
)
_DENSE_FIT = Schedule(
    3, stiffness_length=(0.012, 0.005), position_weight=(1, 1), normal_weight=0.015, cycle_tolerance=0.025
)
_DENSE = 12_000  # vertices; denser meshes have detail that a stiff fit would blur, and each round costs more
_NORMAL_WEIGHT = 0.004  # a length: keeps a closest point on its own side of a thin part
_CONGRUENT_NORMAL_WEIGHT = 0.3 * _NORMAL_WEIGHT  # less where the surfaces coincide, since position then suffices
_CONGRUENT_TRIES = 10  # faces tried for each point where the answer should be exact
_CREASE_WEIGHT = 0.5  # of the schedule's weight of normals: creases steer the fit, and do not lead it
_LIMB_WEIGHT = 0.015  # a length for each unit of a Laplace function: more than the gap between parts that touch
_CARRY_BLUR = 2  # rings over which a proxy's rotations and scales are averaged, to hide its triangles
_CARRY_SCALES = 0.1, 5  # beyond these the proxy has collapsed or torn there
_UNFOLD_ROUNDS = 8  # most folds are a ring or two wide
_UNFOLD_DAMPING = 0.3  # share of the way to the neighbours' mean that is not gone; a whole step oscillates
_COLLAPSED = 4e-3  # of a face's own area: a smaller image counts as folded


class SurfacePoints(NamedTuple):
    """Points on a mesh."""

    face: np.ndarray  # (k,)
    barycentric: np.ndarray  # (k, 3)

    def read(self, mesh: Mesh, values: np.ndarray | None = None) -> np.ndarray:
        """The mesh's (n, d) values at the points, or their positions."""
        return interpolate(mesh.vertices if values is None else values, mesh.faces[self.face], self.barycentric)


class FineMap(NamedTuple):
    """For each fine vertex of the target, a point on the source's fine mesh."""

    points: SurfacePoints
    confidence: np.ndarray
    heads: tuple[Ball | None, Ball | None] = None, None  # where the source and the target are known to have one


class CoarseFit(NamedTuple):
    """One fine mesh, carried roughly onto the other by its proxy."""

    moving: MeshHierarchy
    fixed: MeshHierarchy
    positions: np.ndarray  # (n, 3) of the moving fine vertices
    limbs: tuple[np.ndarray, np.ndarray]  # descriptors of both proxies that tell a hand from the face that it rests on


def from_points(source: MeshHierarchy, target: MeshHierarchy, points: np.ndarray) -> FineMap:
    """The unpolished map, from the (n,) source proxy vertex of each vertex of the target's proxy."""
    rows = target.on_proxy(np.arange(len(target.proxy_corners)))
    located = SurfacePoints(*Surface(source.fine).locate(source.proxy.vertices[points[rows]]))
    return FineMap(located, point_confidence(source.proxy, target.proxy, points)[rows])


def closest(source: Mesh, target: Mesh) -> SurfacePoints:
    """The map between two meshes that lie on each other."""
    there, here = (np.c_[mesh.vertices, _CONGRUENT_NORMAL_WEIGHT * vertex_normals(mesh)] for mesh in (source, target))
    return SurfacePoints(*AugmentedSurface(there, source.faces).locate(here, _CONGRUENT_TRIES))


def coarse_fit(
    moving: MeshHierarchy, fixed: MeshHierarchy, positions: np.ndarray, points: np.ndarray, laplace: LaplaceBasis
) -> CoarseFit:
    """The fit in which the moving proxy's vertices are at (n, 3) `positions`, by the (n,) fixed proxy vertices
    `points`. `laplace` is the fixed proxy's basis."""
    there, mean = _LIMB_WEIGHT * laplace.functions[:, 1:LIMB_FUNCTIONS], neighbour_mean(moving.proxy)
    return CoarseFit(moving, fixed, carried(moving, positions), (mean @ (mean @ there[points]), there))


def lift(fit: CoarseFit, target_moves: bool, landmarks: np.ndarray, misses: np.ndarray | float = 0.0) -> SurfacePoints:
    """A point on the source's fine mesh for each fine vertex of the target. `landmarks` are (k, 2) fine vertices.

    `misses` is how far each landmark has already moved the map: the fit would slide back there, so its constraint
    must extend as far.
    """
    order = -1 if target_moves else 1
    moving, fixed = fit.moving, fit.fixed
    (source, target), (held, goals) = (moving, fixed)[::order], landmarks.T[::order]
    parts, constraint = match_components(moving, fit.positions, fixed), None
    used = np.concatenate(parts.descriptors).any(axis=0)
    descriptors = [
        np.c_[own[:, used], each.on_fine(limb)]
        for own, each, limb in zip(parts.descriptors, (moving, fixed), fit.limbs, strict=True)
    ]
    positions = parts.positions
    if len(landmarks):
        goals = fixed.fine.vertices[goals]
        misses = np.maximum(misses, np.linalg.norm(goals - positions[held], axis=1))
        constraint = partial(LandmarkWarp(moving.fine, held, np.asarray(misses)).apply, goals=goals)
        positions = constraint(positions)
    schedule = _DENSE_FIT if len(moving.fine.vertices) + len(fixed.fine.vertices) > 2 * _DENSE else _FIT
    one, two = (
        FeatureMesh(each.fine, np.c_[own, _CREASE_WEIGHT * schedule.normal_weight * creases(each.fine)], weight)
        for each, own, weight in zip((moving, fixed), descriptors, parts.inlier_weights, strict=True)
    )
    meshes = Mesh(nonrigid_icp(one, two, schedule, positions, constraint), moving.fine.faces), fixed.fine

    on_source, on_target = [_augmented(mesh, own) for mesh, own in zip(meshes, descriptors, strict=True)][::order]
    on_target[landmarks[:, 1]] = on_source[landmarks[:, 0]]
    points = SurfacePoints(*AugmentedSurface(on_source, source.fine.faces).locate(on_target))
    free = np.ones(len(on_target), bool)
    free[landmarks[:, 1]] = False
    return unfolded(source.fine, target.fine, points, descriptors[::order][0], free)


def _augmented(mesh: Mesh, descriptors: np.ndarray) -> np.ndarray:
    return np.c_[mesh.vertices, _NORMAL_WEIGHT * vertex_normals(mesh), descriptors]


def carried(hierarchy: MeshHierarchy, positions: np.ndarray) -> np.ndarray:
    """(n, 3) the fine vertices, moved along with a proxy whose vertices went to `positions`."""
    deformer = Deformer(hierarchy.proxy)
    rotations, scales = deformer.similarities(positions, blur=_CARRY_BLUR)
    scales = deformer.blurred(scales, _CARRY_BLUR).clip(*_CARRY_SCALES)
    transforms = hierarchy.on_fine(rotations.reshape(-1, 9) * scales[:, None]).reshape(-1, 3, 3)
    return hierarchy.on_fine(positions) + np.einsum("nij,nj->ni", transforms, hierarchy.offsets)


def unfolded(
    source: Mesh, target: Mesh, points: SurfacePoints, descriptors: np.ndarray, free: np.ndarray
) -> SurfacePoints:
    """The map with the `free` vertices of its flipped and collapsed faces drawn towards their neighbours."""
    coordinates = _augmented(source, descriptors)
    surface = AugmentedSurface(coordinates, source.faces)
    mean, normals, least = neighbour_mean(target), unit(area_vectors(source)), _COLLAPSED * face_areas(target)
    face, barycentric = points.face.copy(), points.barycentric.copy()
    images = points.read(source, coordinates)
    for number in range(_UNFOLD_ROUNDS):
        upward = sum(normals[face[corner]] for corner in target.faces.T) / 3
        folded = np.einsum("mi,mi->m", area_vectors(Mesh(images[:, :3], target.faces)), upward) < least
        chosen = np.zeros(len(face), bool)
        chosen[target.faces[folded]] = True
        # Now and then the ring around a fold gives way too.
        chosen = np.flatnonzero((mean @ chosen > 0 if number % 4 == 2 else chosen) & free)
        if not len(chosen):
            break
        goals = _UNFOLD_DAMPING * images[chosen] + (1 - _UNFOLD_DAMPING) * mean[chosen] @ images
        face[chosen], barycentric[chosen] = surface.locate(goals)
        images[chosen] = interpolate(coordinates, source.faces[face[chosen]], barycentric[chosen])
    return SurfacePoints(face, barycentric)
