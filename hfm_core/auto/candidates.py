"""A few ways to register one proxy to another, each with a cost to choose by.

Lengths are in units of the root of the area.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..basis.hybrid import common_part
from ..fmap.convert import to_points
from ..fmap.landmarks import landmark_descriptors
from ..fmap.neighbours import nearest
from ..fmap.solve import COMMUTATIVITY, solve_map
from ..fmap.zoomout import zoomout
from ..network.devices import to_numpy
from ..network.features import FEATURE_LENGTH
from ..network.outputs import HYBRID_SPLIT, UNNAMED
from ..registration.icp import FeatureMesh, Schedule, as_lengths, map_descriptors, nonrigid_icp
from ..registration.landmarks import LandmarkWarp
from ..registration.residuals import Residuals, cost, residuals
from ..surface.mesh import Mesh, genus
from .analysis import ShapeAnalysis
from .starts import Guide

DECISIVE_LANDMARKS = 3  # the fewest that fix a frame, and so can overrule the network

_DIMENSIONS = 26  # principal components of the features that searches use; the rest add time and little else
_SIMILAR_COST = 1.35  # under it the shapes are alike, and it matters little which one moves
_GENUS_PENALTY = 1.2  # factor on the cost when the moving mesh has more handles, which it cannot open
_SPECTRUM_SIZE = 20  # Laplace eigenvalues compared; later ones depend on the meshing
_ISOMETRIC = 0.1  # their mean log ratio, under which two bodies are poses of one
_WEAK_FEATURE_WEIGHT = 0.3  # in the cost, for features of an unknown family or that landmarks contradict
CONTRADICTED = 0.12  # a length: a median miss of the landmarks that no local correction explains
_OUTLIER_DISCOUNT = 0.9  # of a vertex's pull; the rest keeps a wrongly flagged part attached
_POSITION_WEIGHT = 3  # against descriptors, in reading a vertex map off: they only part surfaces that touch
_UNPOLISHED_FEATURE_WEIGHT = 3  # in ZoomOut's searches when no ICP follows to correct its drift
_JOINT_WEIGHT = 0.7  # about 1 / √2, so that two sets of descriptors side by side are still a length
_REFINE = (30, 10), 3  # ZoomOut's first split and steps, for a map that is already good


class Registration(NamedTuple):
    problem: "RegistrationProblem"
    positions: np.ndarray  # (n, 3) of the moving proxy
    points: np.ndarray  # (n,) the fixed vertex that each lies at
    residuals: tuple[Residuals, Residuals]  # of the moving and the fixed proxy
    cost: float

    def residuals_in(self, problem: "RegistrationProblem") -> tuple[Residuals, Residuals]:
        """Those of the moving and the fixed proxy of `problem`, which is this one's or its reverse."""
        return self.residuals if problem is self.problem else self.residuals[::-1]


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
        return self.moving.prediction.family == self.fixed.prediction.family not in UNNAMED

    @property
    def are_bodies(self) -> bool:
        """Whether both are people, or both quadrupeds."""
        return self.same_family and self.moving.prediction.family in ("person", "quadruped")

    @property
    def near_isometry(self) -> bool:
        """Whether they are two poses of like bodies. Far from that, or on a round head, the spectrum misleads."""
        one, two = (shape.laplace.values[1:_SPECTRUM_SIZE] for shape in (self.moving, self.fixed))
        return self.are_bodies and np.abs(np.log(one / two)).mean() < _ISOMETRIC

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
        return len(self.landmarks) >= DECISIVE_LANDMARKS and np.median(self.misses) > CONTRADICTED

    @cached_property
    def warp(self) -> LandmarkWarp | None:
        return LandmarkWarp(self.meshes[0], self.landmarks[:, 0], self.misses) if len(self.landmarks) else None

    @cached_property
    def feature_meshes(self) -> tuple[FeatureMesh, FeatureMesh]:
        return self.with_descriptors(self.features)

    def reversed(self) -> "RegistrationProblem":
        return RegistrationProblem(self.fixed, self.moving, self.features[::-1], self.landmarks[:, ::-1])

    def with_descriptors(
        self, descriptors: tuple[np.ndarray, np.ndarray], weight: float = 1.0
    ) -> tuple[FeatureMesh, FeatureMesh]:
        """Both proxies with these descriptors, as `as_descriptors` makes them and bent to agree at the landmarks."""
        here, there = as_descriptors(self.meshes, descriptors, weight)
        here = self.warp.apply(here, there[self.landmarks[:, 1]]) if self.warp else here
        one, two = (
            1 - _OUTLIER_DISCOUNT * shape.prediction.outlier_probability if self.same_family else 1.0
            for shape in (self.moving, self.fixed)
        )
        return FeatureMesh(self.meshes[0], here, one), FeatureMesh(self.meshes[1], there, two)

    def with_hybrid_map(self) -> tuple[FeatureMesh, FeatureMesh]:
        """Both proxies with the features and, beside them, descriptors that lead along the hybrid map."""
        along = self.with_descriptors(map_descriptors(*self.meshes, self.hybrid_map()))
        one, two = (
            replace(own, descriptors=_JOINT_WEIGHT * np.c_[own.descriptors, other.descriptors])
            for own, other in zip(self.feature_meshes, along, strict=True)
        )
        return one, two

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
        start = constraint(start) if constraint and start is not None else start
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

    def hybrid_map(self) -> np.ndarray:
        """(n_moving,) fixed vertices, by the hybrid functional map that best carries the features across."""
        bases = [each.leading(*HYBRID_SPLIT) for each in common_part(self.fixed.basis, self.moving.basis)]
        here, there = (
            self.moving.device.put(FEATURE_LENGTH * each / np.sqrt(np.square(each[0]).sum())) for each in self.features
        )
        return to_numpy(to_points(bases[0], bases[1], solve_map(bases[0], bases[1], there, here, COMMUTATIVITY)))

    def vertex_map(self, positions: np.ndarray | None) -> np.ndarray:
        """(n_moving,) fixed vertices, by ZoomOut alone: from rough (n, 3) positions, or else led by the features."""
        if positions is not None:
            return self.zoomout(nearest(self.meshes[1].vertices, positions), *_REFINE)
        here, there = (each.descriptors for each in self.feature_meshes)
        return self.zoomout(nearest(there, here), *_REFINE, _UNPOLISHED_FEATURE_WEIGHT)


def as_descriptors(meshes: tuple[Mesh, Mesh], values: tuple[np.ndarray, np.ndarray], weight: float) -> list[np.ndarray]:
    """Two meshes' (n, d) values, cut to their leading principal components and scaled to `weight` times lengths."""
    if values[0].shape[1] > _DIMENSIONS:
        axes = np.linalg.eigh(np.cov(np.concatenate(values).T))[1][:, -_DIMENSIONS:]
        values = values[0] @ axes, values[1] @ axes
    return [weight * each for each in as_lengths(meshes, values)]


def candidates(problem: RegistrationProblem, guide: Guide | None, rough: np.ndarray) -> Iterator[Registration]:
    """Registrations worth comparing. The chosen guess has the moving proxy at the (n, 3) `rough` positions, and `guide`
    is what led to it, if that was not the features."""
    meshes = problem.meshes
    if guide:
        yield problem.register(
            problem.with_descriptors(guide.descriptors, guide.weight), guide.schedule.resumed(), rough
        )
    if guide or problem.landmarks_disagree:
        first = problem.register()
    else:
        first = problem.register(
            problem.with_hybrid_map() if problem.near_isometry else None, Schedule().resumed(), rough
        )
    # A surface cannot be pulled open where it is joined, so it matters which of the two moves.
    handles = [genus(mesh) for mesh in meshes]
    yield first._replace(cost=first.cost * (_GENUS_PENALTY if handles[0] > handles[1] else 1))
    if first.cost > _SIMILAR_COST and handles[0] >= handles[1]:
        yield problem.reversed().register()
    if problem.landmarks_disagree:
        yield problem.register(problem.with_descriptors(landmark_descriptors(*meshes, problem.landmarks)))
