"""A few ways to wrap one proxy onto another, and the choice among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..basis.hybrid import common_part
from ..fmap.landmarks import landmark_guides
from ..fmap.neighbours import nearest
from ..fmap.zoomout import zoomout
from ..network.devices import to_numpy
from ..registration.icp import Schedule, Side, as_lengths, followed, nonrigid_icp
from ..registration.landmarks import Pins
from ..registration.residuals import Residuals, cost, flaws
from ..surface.mesh import Mesh, edge_table
from .alignment import aligned, spectral_start
from .analysis import ShapeAnalysis

_DIMENSIONS = 26  # of the features, in searches
_ALIKE, _UNLIKE = 1.35, 3.7  # costs of a wrap
_FROM_SPECTRUM = Schedule(rounds=3, reach=(0.03, 0.02), position=(0.3, 0.8))
_FROM_ALIGNMENT = Schedule(rounds=12, reach=(0.15, 0.015), position=(3, 6), normal=0.04, tolerance=0.08)


class Registration(NamedTuple):
    pairing: "RegistrationProblem"
    positions: np.ndarray  # (n, 3) of the moving proxy
    points: np.ndarray  # (n,) the fixed vertex that each lies at
    flaws: tuple[Residuals, Residuals]
    cost: float


@dataclass(frozen=True)
class RegistrationProblem:
    moving: ShapeAnalysis
    fixed: ShapeAnalysis
    features: tuple[np.ndarray, np.ndarray]
    landmarks: np.ndarray  # (k, 2) moving and fixed proxy vertices

    @property
    def meshes(self) -> tuple[Mesh, Mesh]:
        return self.moving.subject.proxy, self.fixed.subject.proxy

    @property
    def named(self) -> bool:
        """Whether the network knows both as one kind of thing."""
        return self.moving.reading.family == self.fixed.reading.family != "creature"

    @property
    def near_isometry(self) -> bool:
        """Whether they are two poses of like bodies. Far from that, or on a round head, the spectrum misleads."""
        one, two = (study.laplace.values[1:20] for study in (self.moving, self.fixed))
        body = self.named and self.moving.reading.family in ("person", "quadruped")
        return body and np.abs(np.log(one / two)).mean() < 0.1

    @property
    def say(self) -> float:
        return 1.0 if self.named and not self.overruled else 0.3

    @cached_property
    def misses(self) -> np.ndarray:
        """(k,) how far the features alone would put each landmark from its place."""
        found = nearest(self.features[1], self.features[0][self.landmarks[:, 0]])
        return np.linalg.norm(self.meshes[1].vertices[found] - self.meshes[1].vertices[self.landmarks[:, 1]], axis=1)

    @property
    def overruled(self) -> bool:
        return len(self.landmarks) >= 3 and np.median(self.misses) > 0.12

    @cached_property
    def pins(self) -> Pins | None:
        return Pins(self.meshes[0], self.landmarks[:, 0], self.misses) if len(self.landmarks) else None

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        return self.guided_by(self.features)

    def reversed(self) -> "RegistrationProblem":
        return RegistrationProblem(self.fixed, self.moving, self.features[::-1], self.landmarks[:, ::-1])

    def guided_by(self, guides: tuple[np.ndarray, np.ndarray]) -> tuple[Side, Side]:
        """Sides whose guides are few, in units of length, and bent to agree at the landmarks."""
        if guides[0].shape[1] > _DIMENSIONS:
            axes = np.linalg.eigh(np.cov(np.concatenate(guides).T))[1][:, -_DIMENSIONS:]
            guides = guides[0] @ axes, guides[1] @ axes
        here, there = as_lengths(self.meshes, guides)
        here = self.pins.met(here, there[self.landmarks[:, 1]]) if self.pins else here
        trust = [1 - 0.9 * each.reading.spare if self.named else 1.0 for each in (self.moving, self.fixed)]
        return Side(self.meshes[0], here, trust[0]), Side(self.meshes[1], there, trust[1])

    def wrap(self, sides: tuple[Side, Side], schedule: Schedule, start: np.ndarray | None = None) -> Registration:
        pins, goals = self.pins, self.meshes[1].vertices[self.landmarks[:, 1]]
        positions = nonrigid_icp(*sides, schedule, start, (lambda now: pins.met(now, goals)) if pins else None)
        found = flaws(*self.sides, positions)
        points = nearest(np.c_[sides[1].guide, 3 * self.meshes[1].vertices], np.c_[sides[0].guide, 3 * positions])
        return Registration(self, positions, points, found, cost(found, self.say))

    def refined(self, points: np.ndarray, start: tuple[int, int], steps: int, led: float = 0) -> np.ndarray:
        """(n_moving,) fixed vertices after hybrid ZoomOut, in which the features have the weight `led`."""
        put, bases = self.moving.device.put, common_part(self.fixed.basis, self.moving.basis)
        guide = (put(led * self.sides[1].guide), put(led * self.sides[0].guide)) if led else None
        landmarks = put(self.landmarks[:, ::-1]) if len(self.landmarks) else None
        return to_numpy(zoomout(*bases, put(points), start, steps, guide, landmarks))


def candidates(pairing: RegistrationProblem) -> Iterator[Registration]:
    """Wraps worth comparing. How well the first went decides which others are tried."""
    meshes, back = pairing.meshes, pairing.reversed()
    handles = [_handles(mesh) for mesh in meshes]
    first = pairing.wrap(pairing.sides, Schedule())
    # A surface cannot be wrapped open where it is joined, so it matters which of the two moves.
    yield first._replace(cost=first.cost * (1.2 if handles[0] > handles[1] else 1))
    if first.cost > _ALIKE and handles[0] >= handles[1]:
        yield back.wrap(back.sides, Schedule())
    if pairing.overruled:
        yield pairing.wrap(pairing.guided_by(landmark_guides(*meshes, pairing.landmarks)), Schedule())
    if pairing.near_isometry and first.cost <= _ALIKE:
        spectral = pairing.guided_by(followed(*meshes, pairing.refined(first.points, (30, 10), 3)))
        one, two = (
            replace(a, guide=0.7 * np.c_[a.guide, b.guide]) for a, b in zip(pairing.sides, spectral, strict=True)
        )
        yield pairing.wrap((one, two), _FROM_SPECTRUM)
    if pairing.named and first.cost < _UNLIKE:
        return
    standing = pairing.fixed.reading.rotation.T @ pairing.moving.reading.rotation
    rotation, placed = aligned(*meshes, standing, pairing.landmarks)
    still = Side(meshes[0], 0.1 * placed), Side(meshes[1], 0.1 * meshes[1].vertices)
    yield pairing.wrap(still, _FROM_ALIGNMENT, placed)
    if pairing.named:
        return
    upright = pairing.fixed.reading.rotation
    features = pairing.moving.reader.read(upright @ rotation).features, pairing.features[1]
    yield pairing.wrap(pairing.guided_by(features), Schedule())
    points = pairing.refined(spectral_start(*meshes, pairing.moving.laplace, pairing.fixed.laplace), (6, 0), 8)
    yield pairing.wrap(pairing.guided_by(followed(*meshes, points)), Schedule())


def _handles(mesh: Mesh) -> int:
    return (2 - len(mesh.vertices) + len(edge_table(mesh.faces)[0]) - len(mesh.faces)) // 2
