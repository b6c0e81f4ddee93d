"""The registration: one proxy is laid on the other by non-rigid ICP, in a few ways, and the best is kept.

Lengths are in units of the root of the area.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..fmap.landmarks import landmark_descriptors
from ..geometry.closest import closest_around
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest
from ..geometry.operators import genus
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths
from .constraints import Constraints
from .icp import FeatureMesh, Schedule, map_descriptors, nonrigid_icp
from .residuals import cost, residuals

_SIMILAR_COST = 1.35  # under it the shapes are alike, and it matters little which one moves
_SAME_GUESS = 0.1  # a length: maps that lie farther apart on average differ by a turn or by swapped limbs
_GENUS_PENALTY = 1.2  # factor on the cost when the moving mesh has more handles, which it cannot open
_WEAK_FEATURE_WEIGHT = 0.3  # in the cost, for features of an unknown family or that landmarks contradict
_POSITION_WEIGHT = 3  # against descriptors, in reading the map off: they only part surfaces that touch
_JOINT_WEIGHT = 0.7  # about 1 / √2, so that two sets of descriptors side by side are still a length


def registered(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """From a rough map between the proxies to a continuous one."""
    found = list(_attempts(mapping, constraints))
    if constraints.guide and not constraints.landmarks_disagree:  # the features would lead back to their own guess
        found[1:] = [each for each in found[1:] if lengths(each[1].images - mapping.images).mean() < _SAME_GUESS]
    return min(found, key=lambda each: each[0])[1]


def led_by_features(constraints: Constraints, schedule: Schedule) -> SurfaceMap:
    """The map between the proxies that the features give by themselves, with no rough one to start from."""
    meshes = constraints.feature_meshes
    face, barycentric = read_off(meshes, meshes[0].mesh.vertices, _laid(constraints, meshes, schedule)[1])
    return SurfaceMap(*constraints.proxies, face, barycentric, np.ones(len(face)))


def _attempts(rough: SurfaceMap, constraints: Constraints) -> Iterator[tuple[float, SurfaceMap]]:
    """The cost and the map of each way that is worth a try."""
    schedule, features = Schedule(affine=constraints.kin), constraints.feature_meshes

    def forward(
        meshes: tuple[FeatureMesh, FeatureMesh], schedule: Schedule, start: np.ndarray | None
    ) -> tuple[float, SurfaceMap]:
        found, positions = _laid(constraints, meshes, schedule, start)
        face, barycentric = read_off(meshes, meshes[0].mesh.vertices, positions)
        return found, rough._replace(face=face, barycentric=barycentric)

    if guide := constraints.guide:
        yield forward(
            constraints.with_descriptors(guide.descriptors, guide.weight), guide.schedule.resumed(), rough.images
        )
    if constraints.landmarks_disagree:
        nearness = landmark_descriptors(*constraints.proxies, constraints.proxy_landmarks)
        yield forward(constraints.with_descriptors(nearness), schedule, None)
    found, mapping = forward(_with_hybrid_map(constraints), schedule.resumed(), rough.images)
    # A surface cannot be pulled open where it is joined, so it matters which of the two moves.
    theirs, ours = map(genus, constraints.proxies)
    yield found * (_GENUS_PENALTY if ours > theirs else 1), mapping
    if found > _SIMILAR_COST and ours >= theirs and not guide:
        reverse, places = constraints.reversed(), features[1].mesh.vertices
        found, positions = _laid(reverse, reverse.feature_meshes, schedule)
        inverse = SurfaceMap(*reverse.proxies, *read_off(features[::-1], places, positions), np.ones(len(positions)))
        face, barycentric = read_off(features, positions, places)
        yield found, rough._replace(face=face, barycentric=barycentric, inverse=inverse)


def _laid(
    constraints: Constraints,
    meshes: tuple[FeatureMesh, FeatureMesh],
    schedule: Schedule,
    start: np.ndarray | None = None,
) -> tuple[float, np.ndarray]:
    """The target's proxy on the source's, under the descriptors of `meshes`; and its cost, which the features judge."""
    source, target = meshes
    correct = partial(constraints.warp.apply, goals=source.mesh.vertices[constraints.proxy_landmarks[:, 0]])
    positions = nonrigid_icp(target, source, schedule, None if start is None else correct(start), correct)
    believed = constraints.kin and not constraints.landmarks_disagree
    left = residuals(constraints.feature_meshes[1], constraints.feature_meshes[0], positions)
    return cost(left, 1.0 if believed else _WEAK_FEATURE_WEIGHT), positions


def read_off(
    meshes: tuple[FeatureMesh, FeatureMesh], there: np.ndarray, here: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The source's point under each vertex of the target, once their vertices are at `there` and `here`."""
    source, target = meshes
    near = nearest(
        np.c_[source.descriptors, _POSITION_WEIGHT * there], np.c_[target.descriptors, _POSITION_WEIGHT * here]
    )
    return closest_around(Mesh(there, source.mesh.faces), near, here)


def _with_hybrid_map(constraints: Constraints) -> tuple[FeatureMesh, FeatureMesh]:
    """Both proxies with the features and, if there is a hybrid map, descriptors that lead along it."""
    if constraints.hybrid_map is None or constraints.landmarks_disagree:
        return constraints.feature_meshes
    along = constraints.with_descriptors(map_descriptors(*constraints.proxies, constraints.hybrid_map))
    one, two = (
        replace(own, descriptors=_JOINT_WEIGHT * np.c_[own.descriptors, other.descriptors])
        for own, other in zip(constraints.feature_meshes, along, strict=True)
    )
    return one, two
