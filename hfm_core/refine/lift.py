"""From registered proxies to the real surfaces: carry them along, fit them by their creases, and read the map off.

Lengths are in units of the root of the area.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..basis.stored import stored_laplace
from ..geometry.arap import Deformer
from ..geometry.closest import AugmentedSurface, Surface
from ..geometry.creases import creases
from ..geometry.mesh import (
    SURFACE_SIDE,
    Mesh,
    area_vectors,
    face_areas,
    face_means,
    interpolate,
    oriented_points,
)
from ..geometry.operators import blurred, neighbour_mean
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import dot, lengths, unit
from ..shape.analysis import BASIS
from ..shape.hierarchy import MeshHierarchy
from .constraints import Constraints
from .icp import FeatureMesh, Schedule, nonrigid_icp
from .landmark_warp import LandmarkWarp
from .loose_parts import match_components

_LIMB_FUNCTIONS = slice(1, 6)  # the Laplace functions that tell a head and four limbs apart
_OFF_PROXY = 0.08  # a length: a part this far from the proxy, such as a floating prop, took no part in the match
_FIT = Schedule(
    5, stiffness_length=(0.025, 0.011), position_weight=(1, 1), normal_weight=0.05, cycle_tolerance=0.04, momentum=0.9
)
_DENSE_FIT = Schedule(
    3, stiffness_length=(0.012, 0.005), position_weight=(1, 1), normal_weight=0.015, cycle_tolerance=0.025
)
_DENSE = 12_000  # vertices; denser meshes have detail that a stiff fit would blur, and each round costs more
_CREASE_WEIGHT = 0.5  # of the schedule's weight of normals: creases steer the fit, and do not lead it
_LIMB_WEIGHT = 0.015  # a length for each unit of a Laplace function: more than the gap between parts that touch
_CARRY_BLUR = 2  # rings over which a proxy's rotations and scales are averaged, to hide its triangles
_CARRY_SCALES = 0.1, 5  # beyond these the proxy has collapsed or torn there
_UNFOLD_ROUNDS = 8  # most folds are a ring or two wide
_UNFOLD_DAMPING = 0.3  # share of the way to the neighbours' mean that is not gone; a whole step oscillates
_COLLAPSED = 4e-3  # of a face's own area: a smaller image counts as folded


def lifted(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """From a map between the proxies to one from the target's decimated mesh to the source's fine one.

    The mesh whose proxy moved is the one that moves here too, since the other's fused limbs cannot be pulled open.
    """
    source, target = constraints.source.hierarchy, constraints.target.hierarchy
    if mapping.inverse is None:
        laid, ours, theirs = _laid(mapping, constraints)
        meshes = source.fine, laid
    else:
        laid, theirs, ours = _laid(mapping.inverse, constraints.reversed())
        meshes = laid, target.fine
    there, here = (
        np.c_[oriented_points(mesh, SURFACE_SIDE), own] for mesh, own in zip(meshes, (theirs, ours), strict=True)
    )
    wanted, held = constraints.fine_landmarks.T
    here[held], surface = there[wanted], AugmentedSurface(there, source.fine.faces)
    fine = _on_fine(mapping, constraints, *surface.locate(here))
    if mapping.inverse:
        there = np.c_[oriented_points(source.fine, SURFACE_SIDE), theirs]
        surface = AugmentedSurface(there, source.fine.faces)
    return _unsplit(_unfolded(fine, surface, there, held), target)


def _laid(mapping: SurfaceMap, constraints: Constraints) -> tuple[Mesh, np.ndarray, np.ndarray]:
    """The target's fine mesh on the source's, from a map between the proxies; and the descriptors of both."""
    source, target = constraints.source.hierarchy, constraints.target.hierarchy
    parts = match_components(target, carried(target, mapping.images), source)
    # These tell a hand from the face that it rests on.
    there = _LIMB_WEIGHT * stored_laplace(source.proxy, BASIS[0]).functions[:, _LIMB_FUNCTIONS]
    limbs = target.on_fine(blurred(neighbour_mean(target.proxy), mapping.pull(there), 2)), source.on_fine(there)
    used = np.concatenate(parts.descriptors).any(axis=0)
    ours, theirs = (np.c_[own[:, used], limb] for own, limb in zip(parts.descriptors, limbs, strict=True))

    # The fit would slide back from a landmark, so the correction reaches as far as that has moved the map.
    wanted, held = constraints.fine_landmarks.T
    goals = source.fine.vertices[wanted]
    warp = LandmarkWarp(target.fine, held, np.maximum(constraints.misses, lengths(goals - parts.positions[held])))
    correct = partial(warp.apply, goals=goals)
    schedule = _DENSE_FIT if len(target.fine.vertices) + len(source.fine.vertices) > 2 * _DENSE else _FIT
    moving, fixed = (
        FeatureMesh(each.fine, np.c_[own, _CREASE_WEIGHT * schedule.normal_weight * creases(each.fine)], weight)
        for each, own, weight in zip((target, source), (ours, theirs), parts.inlier_weights, strict=True)
    )
    schedule = replace(schedule, affine=constraints.kin)
    return (
        Mesh(nonrigid_icp(moving, fixed, schedule, correct(parts.positions), correct), target.fine.faces),
        ours,
        theirs,
    )


def lifted_by_vertex(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """The same without any fitting: each vertex takes the image of the nearest on its proxy."""
    source, target = constraints.source.hierarchy, constraints.target.hierarchy
    points = mapping.images[target.on_proxy(np.arange(len(target.fine.vertices)))]
    return _unsplit(_on_fine(mapping, constraints, *Surface(source.fine).locate(points)), target)


def _on_fine(mapping: SurfaceMap, constraints: Constraints, face: np.ndarray, barycentric: np.ndarray) -> SurfaceMap:
    source, target = constraints.source.hierarchy, constraints.target.hierarchy
    confidence = target.on_fine(mapping.confidence[:, None])[:, 0] / (1 + (lengths(target.offsets) / _OFF_PROXY) ** 4)
    return SurfaceMap(source.fine, target.fine, face, barycentric, confidence, mapping.notes)


def _unsplit(mapping: SurfaceMap, target: MeshHierarchy) -> SurfaceMap:
    """Only the input's own vertices count from here on, since its faces are the ones that carry a texture."""
    return mapping.for_rows(target.unsplit, slice(len(target.unsplit.vertices)))


def carried(hierarchy: MeshHierarchy, positions: np.ndarray) -> np.ndarray:
    """(n, 3) the fine vertices, moved along with a proxy whose vertices went to `positions`."""
    deformer = Deformer(hierarchy.proxy)
    rotations, scales = deformer.similarities(positions, blur=_CARRY_BLUR)
    scales = deformer.blurred(scales, _CARRY_BLUR).clip(*_CARRY_SCALES)
    transforms = hierarchy.on_fine(rotations.reshape(-1, 9) * scales[:, None]).reshape(-1, 3, 3)
    return hierarchy.on_fine(positions) + np.einsum("nij,nj->ni", transforms, hierarchy.offsets)


def _unfolded(mapping: SurfaceMap, surface: AugmentedSurface, coordinates: np.ndarray, held: np.ndarray) -> SurfaceMap:
    """The map with the vertices of its flipped and collapsed faces, but for the `held`, drawn towards their neighbours.

    `surface` searches the source's (n, d) `coordinates`.
    """
    source, target = mapping.source, mapping.target
    mean, normals, least = neighbour_mean(target), unit(area_vectors(source)), _COLLAPSED * face_areas(target)
    face, barycentric, images = mapping.face.copy(), mapping.barycentric.copy(), mapping.pull(coordinates)
    for number in range(_UNFOLD_ROUNDS):
        upward = face_means(normals[face], target.faces)
        chosen = np.zeros(len(face), bool)
        chosen[target.faces[dot(area_vectors(Mesh(images[:, :3], target.faces)), upward) < least]] = True
        # Now and then the ring around a fold gives way too.
        chosen = np.setdiff1d(np.flatnonzero(mean @ chosen if number % 4 == 2 else chosen), held)
        if not len(chosen):
            break
        goals = _UNFOLD_DAMPING * images[chosen] + (1 - _UNFOLD_DAMPING) * mean[chosen] @ images
        face[chosen], barycentric[chosen] = surface.locate(goals)
        images[chosen] = interpolate(coordinates, source.faces[face[chosen]], barycentric[chosen])
    return mapping._replace(face=face, barycentric=barycentric)
