"""A few ways to register one proxy to another, each with a cost to choose by.

Lengths are in units of the root of the area.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..basis.hybrid import common_part
from ..fmap.landmarks import landmark_descriptors
from ..fmap.neighbours import nearest
from ..fmap.zoomout import zoomout
from ..network.devices import to_numpy
from ..registration.icp import FeatureMesh, Schedule, as_lengths, map_descriptors, nonrigid_icp
from ..registration.landmarks import LandmarkWarp
from ..registration.residuals import Residuals, cost, residuals
from ..surface.mesh import Mesh, edge_table
from .alignment import aligned, spectral_start
from .analysis import ShapeAnalysis

DECISIVE_LANDMARKS = 3  # the fewest that fix a frame, and so can overrule the network

_DIMENSIONS = 26  # principal components of the features that searches use; the rest add time and little else
_SIMILAR_COST = 1.35  # under it the shapes are alike, and it matters little which one moves
_FAILED_COST = 3.7  # over it the features have misled, even within a family
_GENUS_PENALTY = 1.2  # factor on the cost when the moving mesh has more handles, which it cannot open
_SPECTRUM_SIZE = 20  # Laplace eigenvalues compared; later ones depend on the meshing
_ISOMETRIC = 0.1  # their mean log ratio, under which two bodies are poses of one
_WEAK_FEATURE_WEIGHT = 0.3  # in the cost, for features of an unknown family or that landmarks contradict
_CONTRADICTED = 0.12  # a length: a median miss of the landmarks that no local correction explains
_OUTLIER_DISCOUNT = 0.9  # of a vertex's pull; the rest keeps a wrongly flagged part attached
_POSITION_WEIGHT = 3  # against descriptors, in reading a vertex map off: they only part surfaces that touch
_UNPOLISHED_FEATURE_WEIGHT = 3  # in ZoomOut's searches when no ICP follows to correct its drift
_JOINT_WEIGHT = 0.7  # about 1 / √2, so that two sets of descriptors side by side are still a length
_ALIGNMENT_WEIGHT = 0.1  # of the aligned positions as descriptors: a faint memory of the start
_REFINE = (30, 10), 3  # ZoomOut's first split and steps, for a map that is already good
_GROW = (6, 0), 8  # and for one that is right only in its first functions
_FROM_SPECTRUM = Schedule(3, stiffness_length=(0.03, 0.02), position_weight=(0.3, 0.8))
_FROM_ALIGNMENT = Schedule(
    12, stiffness_length=(0.15, 0.015), position_weight=(3, 6), normal_weight=0.04, cycle_tolerance=0.08
)


class Registration(NamedTuple):
    problem: "RegistrationProblem"
    positions: np.ndarray  # (n, 3) of the moving proxy
    points: np.ndarray  # (n,) the fixed vertex that each lies at
    residuals: tuple[Residuals, Residuals]  # of the moving and the fixed proxy
    cost: float


@dataclass(frozen=True)
class RegistrationProblem:
    """Two proxies, of which the first is to be deformed onto the second."""

    moving: ShapeAnalysis
    fixed: ShapeAnalysis
    features: tuple[np.ndarray, np.ndarray]  # (n, d) of each
    landmarks: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), np.int64))  # (k, 2) vertices of each

    @property
    def meshes(self) -> tuple[Mesh, Mesh]:
        return self.moving.hierarchy.proxy, self.fixed.hierarchy.proxy

    @property
    def same_family(self) -> bool:
        """Whether the network knows both as one kind of thing."""
        return self.moving.prediction.family == self.fixed.prediction.family != "creature"

    @property
    def near_isometry(self) -> bool:
        """Whether they are two poses of like bodies. Far from that, or on a round head, the spectrum misleads."""
        one, two = (shape.laplace.values[1:_SPECTRUM_SIZE] for shape in (self.moving, self.fixed))
        body = self.same_family and self.moving.prediction.family in ("person", "quadruped")
        return body and np.abs(np.log(one / two)).mean() < _ISOMETRIC

    @property
    def feature_weight(self) -> float:
        """How far the features can be believed, from 0 to 1."""
        return 1.0 if self.same_family and not self.landmarks_disagree else _WEAK_FEATURE_WEIGHT

    @cached_property
    def misses(self) -> np.ndarray:
        """(k,) how far the features alone would put each landmark from its place."""
        found = nearest(self.features[1], self.features[0][self.landmarks[:, 0]])
        return np.linalg.norm(self.meshes[1].vertices[found] - self.meshes[1].vertices[self.landmarks[:, 1]], axis=1)

    @property
    def landmarks_disagree(self) -> bool:
        """Whether the landmarks ask for another map than the features do."""
        return len(self.landmarks) >= DECISIVE_LANDMARKS and np.median(self.misses) > _CONTRADICTED

    @cached_property
    def warp(self) -> LandmarkWarp | None:
        return LandmarkWarp(self.meshes[0], self.landmarks[:, 0], self.misses) if len(self.landmarks) else None

    @cached_property
    def feature_meshes(self) -> tuple[FeatureMesh, FeatureMesh]:
        return self.with_descriptors(self.features)

    def reversed(self) -> "RegistrationProblem":
        return RegistrationProblem(self.fixed, self.moving, self.features[::-1], self.landmarks[:, ::-1])

    def with_descriptors(self, descriptors: tuple[np.ndarray, np.ndarray]) -> tuple[FeatureMesh, FeatureMesh]:
        """Both proxies with these descriptors, cut to a few, scaled to lengths, and bent to agree at the landmarks."""
        if descriptors[0].shape[1] > _DIMENSIONS:
            axes = np.linalg.eigh(np.cov(np.concatenate(descriptors).T))[1][:, -_DIMENSIONS:]
            descriptors = descriptors[0] @ axes, descriptors[1] @ axes
        here, there = as_lengths(self.meshes, descriptors)
        here = self.warp.apply(here, there[self.landmarks[:, 1]]) if self.warp else here
        one, two = (
            1 - _OUTLIER_DISCOUNT * shape.prediction.outlier_probability if self.same_family else 1.0
            for shape in (self.moving, self.fixed)
        )
        return FeatureMesh(self.meshes[0], here, one), FeatureMesh(self.meshes[1], there, two)

    def register(
        self,
        meshes: tuple[FeatureMesh, FeatureMesh] | None = None,
        schedule: Schedule | None = None,
        start: np.ndarray | None = None,
    ) -> Registration:
        """Non-rigid ICP under the descriptors of `meshes`, by default the features. The features judge the result."""
        moving, fixed = meshes or self.feature_meshes
        goals = fixed.mesh.vertices[self.landmarks[:, 1]]
        constraint = partial(self.warp.apply, goals=goals) if self.warp else None
        positions = nonrigid_icp(moving, fixed, schedule or Schedule(), start, constraint)
        found = residuals(*self.feature_meshes, positions)
        points = nearest(
            np.c_[fixed.descriptors, _POSITION_WEIGHT * fixed.mesh.vertices],
            np.c_[moving.descriptors, _POSITION_WEIGHT * positions],
        )
        return Registration(self, positions, points, found, cost(found, self.feature_weight))

    def zoomout(self, points: np.ndarray, start: tuple[int, int], steps: int, feature_weight: float = 0) -> np.ndarray:
        """(n_moving,) fixed vertices: `points` after hybrid ZoomOut, whose searches the features may join."""
        put, bases = self.moving.device.put, common_part(self.fixed.basis, self.moving.basis)
        here, there = (put(feature_weight * each.descriptors) for each in self.feature_meshes)
        landmarks = put(self.landmarks[:, ::-1]) if len(self.landmarks) else None
        return to_numpy(
            zoomout(*bases, put(points), start, steps, (there, here) if feature_weight else None, landmarks)
        )

    def vertex_map(self) -> np.ndarray:
        """(n_moving,) fixed vertices, from the features and ZoomOut alone."""
        here, there = (each.descriptors for each in self.feature_meshes)
        return self.zoomout(nearest(there, here), *_REFINE, _UNPOLISHED_FEATURE_WEIGHT)


def candidates(problem: RegistrationProblem) -> Iterator[Registration]:
    """Registrations worth comparing. How well the first went decides which others are tried."""
    meshes = problem.meshes
    genus = [_genus(mesh) for mesh in meshes]
    first = problem.register()
    # A surface cannot be pulled open where it is joined, so it matters which of the two moves.
    yield first._replace(cost=first.cost * (_GENUS_PENALTY if genus[0] > genus[1] else 1))
    if first.cost > _SIMILAR_COST and genus[0] >= genus[1]:
        yield problem.reversed().register()
    if problem.landmarks_disagree:
        yield problem.register(problem.with_descriptors(landmark_descriptors(*meshes, problem.landmarks)))
    if problem.near_isometry and first.cost <= _SIMILAR_COST:
        spectral = problem.with_descriptors(map_descriptors(*meshes, problem.zoomout(first.points, *_REFINE)))
        one, two = (
            replace(a, descriptors=_JOINT_WEIGHT * np.c_[a.descriptors, b.descriptors])
            for a, b in zip(problem.feature_meshes, spectral, strict=True)
        )
        yield problem.register((one, two), _FROM_SPECTRUM)
    if problem.same_family and first.cost < _FAILED_COST:
        return
    upright = problem.fixed.prediction.rotation
    rotation, placed = aligned(*meshes, upright.T @ problem.moving.prediction.rotation, problem.landmarks)
    one = FeatureMesh(meshes[0], _ALIGNMENT_WEIGHT * placed)
    two = FeatureMesh(meshes[1], _ALIGNMENT_WEIGHT * meshes[1].vertices)
    yield problem.register((one, two), _FROM_ALIGNMENT, placed)
    if problem.same_family:
        return
    features = problem.moving.predictor.predict(upright @ rotation).features, problem.features[1]
    yield problem.register(problem.with_descriptors(features))
    points = problem.zoomout(spectral_start(*meshes, problem.moving.laplace, problem.fixed.laplace), *_GROW)
    yield problem.register(problem.with_descriptors(map_descriptors(*meshes, points)))


def _genus(mesh: Mesh) -> int:
    return (2 - len(mesh.vertices) + len(edge_table(mesh.faces)[0]) - len(mesh.faces)) // 2
