"""Non-rigid ICP: a spectral map jumps from vertex to vertex, so one surface is deformed onto the other under its lead.

Lengths are in units of the root of the area.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arap import Deformer
from ..geometry.mesh import FIT_SIDE, Mesh, edge_table, oriented_points, vertex_areas, vertex_normals
from ..geometry.neighbours import nearest
from ..geometry.offload import card
from ..geometry.operators import neighbour_mean
from ..geometry.vectors import sum_rows
from ..parallel import both, side_by_side

Correction = Callable[[np.ndarray], np.ndarray]  # corrects the moving positions, so that landmarks stay met

_ANCHOR_WEIGHT = 1e-3  # of the mass: holds in place the parts that nothing pulls at
_NORMAL_DAMPING = 0.1  # of the mass: a vertex with less pull than this is hardly turned by its pairs' normals
_FIRST_SOLVES = 3  # local-global steps that turn the first, scattered pairs into a surface
_RESUMED_AT, _RESUMED_ROUNDS, _RESUMED_MOMENTUM = 0.35, 4, 0.8  # as exact as a whole run, in half of its time
_ROTATION_BLUR = 6, 2  # rings, in the first and second half of the rounds: early pairs are noisy
_SCALE_BLUR = 6  # rings: size varies more slowly than rotation
_LEAST_SCALE = 0.05  # of the mesh's own size, so that a collapsed start can grow back
_SCALE_RANGE = 0.25, 4  # times the mean scale; beyond it a part is collapsing, not differing
_SCALE_RAMP = 0.4, 1.5  # exponent of local scale and its growth over the run: let in at once, it shrinks thin limbs
_AFFINE_BLUR, _AFFINE_RIDGE = 5, 0.05  # rings, which close around an arm; and what is kept of the similarity
_TREE_DIMENSIONS = 18  # above this many, a matrix product finds neighbours faster than a k-d tree
_TREE_SLACK = 0.3  # share by which a neighbour may be farther than the nearest; the solve averages that out
_DIMENSIONS = 26  # principal components of the features that searches use; the rest add time and little else
_RATE_QUANTILE = 0.6  # of the features' change along edges: below the jumps between parts


@dataclass(frozen=True)
class FeatureMesh:
    """A mesh of about unit area, with what tells its vertices apart."""

    mesh: Mesh
    descriptors: np.ndarray  # (n, d) nearly equal at points that belong together, as lengths; see `as_lengths`
    inlier_weight: np.ndarray | float = 1.0  # (n,) 0 to 1: low on parts that may have no counterpart


@dataclass(frozen=True)
class Schedule:
    """Each pair is a value in the first and in the last round. The defaults suit proxies led by features."""

    rounds: int = 7
    stiffness_length: tuple[float, float] = (0.03, 0.012)  # the deformation has no detail finer than this
    position_weight: tuple[float, float] = (0.2, 0.9)  # against the descriptors
    normal_weight: float = 0.03  # the distance that counts as much as normals 60 degrees apart
    cycle_tolerance: float = 0.05  # a length; see `cycle_consistency`
    momentum: float = 0.0  # Nesterov's, along the surface, where nearest points let a mesh slide only slowly
    affine: bool = False  # whether a limb may change its length and its girth apart

    def resumed(self) -> "Schedule":
        """The last rounds, for a mesh whose coarser version has been through all of them."""
        stiffness, weight = (
            (_between(ends, _RESUMED_AT), ends[1]) for ends in (self.stiffness_length, self.position_weight)
        )
        return replace(
            self, rounds=_RESUMED_ROUNDS, stiffness_length=stiffness, position_weight=weight, momentum=_RESUMED_MOMENTUM
        )


def nonrigid_icp(
    moving: FeatureMesh,
    fixed: FeatureMesh,
    schedule: Schedule,
    start: np.ndarray | None = None,
    constraint: Correction | None = None,
) -> np.ndarray:
    """(n, 3) the moving vertices, laid on the fixed surface. Without a `start` the descriptors alone find one.

    Each round pairs nearest vertices both ways in (descriptors, position, normal), and bends the mesh to its pairs.
    """
    deformer = Deformer(moving.mesh)
    fixed_normals, fixed_mass = vertex_normals(fixed.mesh), vertex_areas(fixed.mesh)
    positions, count, tolerance = start, len(moving.mesh.vertices), schedule.cycle_tolerance
    previous = start
    for step in np.linspace(0, 1, schedule.rounds):
        here, there = moving.descriptors, fixed.descriptors
        if positions is not None:
            weight = _between(schedule.position_weight, step)
            normals = vertex_normals(Mesh(positions, moving.mesh.faces))
            slide, previous = positions - (positions if previous is None else previous), positions
            positions = positions + schedule.momentum * (slide - normals * (slide * normals).sum(axis=1, keepdims=True))
            here = np.hstack([here, weight * positions, weight * schedule.normal_weight * normals])
            there = np.hstack([there, weight * fixed.mesh.vertices, weight * schedule.normal_weight * fixed_normals])
        forth, back = nearest_both_ways(here, there)
        pull = deformer.mass * moving.inlier_weight * cycle_consistency(moving.mesh.vertices, back[forth], tolerance)
        push = fixed_mass * fixed.inlier_weight * cycle_consistency(fixed.mesh.vertices, forth[back], tolerance)

        at, to = np.concatenate([np.arange(count), back]), np.concatenate([forth, np.arange(len(back))])
        weights, goals, normals = np.concatenate([pull, push]) / 2, fixed.mesh.vertices[to], fixed_normals[to]
        total, goals = np.bincount(at, weights, count), sum_rows(at, weights[:, None] * goals, count)
        normals = sum_rows(at, weights[:, None] * normals, count) / (total + _NORMAL_DAMPING * deformer.mass)[:, None]

        anchor = _ANCHOR_WEIGHT * deformer.mass
        repeats, positions = (_FIRST_SOLVES, fixed.mesh.vertices[forth]) if positions is None else (1, positions)
        turned = partial(deformer.similarities, normals=normals, blur=_ROTATION_BLUR[int(step >= 0.5)])
        solve, first = both(
            partial(deformer.membrane.solver, _between(schedule.stiffness_length, step), total + anchor),
            partial(turned, positions),
        )
        exponent = 1 if start is not None else min(1, _SCALE_RAMP[0] + _SCALE_RAMP[1] * step)
        for repeat in range(repeats):
            rotations, scales = turned(positions) if repeat else first
            scales = deformer.blurred(scales, _SCALE_BLUR)
            typical = max(np.average(scales, weights=total + anchor), _LEAST_SCALE)
            scales = typical * (scales / typical).clip(*_SCALE_RANGE) ** exponent
            transforms = rotations * scales[:, None, None]
            if schedule.affine:
                transforms = deformer.jacobians(positions, transforms, _AFFINE_RIDGE, _AFFINE_BLUR)
            wanted = (goals + anchor[:, None] * positions) / (total + anchor)[:, None]
            positions = solve(wanted, deformer.edge_vectors(transforms))
        positions = constraint(positions) if constraint else positions
    assert positions is not None
    return positions


def nearest_both_ways(here: np.ndarray, there: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's nearest row on the other side: (n_here,) and (n_there,)."""

    def search(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        if here.shape[1] > _TREE_DIMENSIONS or card.get():
            return nearest(*pair)
        return cKDTree(pair[0], balanced_tree=False, compact_nodes=False).query(pair[1], eps=_TREE_SLACK)[1]

    forth, back = side_by_side(search, ((there, here), (here, there)))
    return forth, back


def cycle_consistency(vertices: np.ndarray, returned: np.ndarray, tolerance: float) -> np.ndarray:
    """(n,) 1 where the trip to the other mesh and back ends at its start, a quarter where it ends `tolerance` off."""
    return 1 / (1 + np.square(vertices - vertices[returned]).sum(axis=1) / tolerance**2) ** 2


def as_lengths(meshes: tuple[Mesh, Mesh], features: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
    """Two meshes' features, scaled so that a small step along a surface changes them by about its own length."""
    rates = []
    for mesh, values in zip(meshes, features, strict=True):
        start, end = edge_table(mesh.faces)[0].T
        change, length = (np.linalg.norm(rows[start] - rows[end], axis=1) for rows in (values, mesh.vertices))
        rates.append(np.quantile(change, _RATE_QUANTILE) / np.median(length))
    return [values / (np.mean(rates) + 1e-12) for values in features]


def map_descriptors(source: Mesh, target: Mesh, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Descriptors of both meshes that lead the ICP along a map, given as the (n_target,) source vertices."""
    there = oriented_points(source, FIT_SIDE)
    return there, (there[points] + neighbour_mean(target) @ there[points]) / 2


def _between(ends: tuple[float, float], step: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** step)


def as_descriptors(meshes: tuple[Mesh, Mesh], values: tuple[np.ndarray, np.ndarray], weight: float) -> list[np.ndarray]:
    """Two meshes' (n, d) values, cut to their leading principal components and scaled to `weight` times lengths."""
    if values[0].shape[1] > _DIMENSIONS:
        axes = np.linalg.eigh(np.cov(np.concatenate(values).T))[1][:, -_DIMENSIONS:]
        values = values[0] @ axes, values[1] @ axes
    return [weight * each for each in as_lengths(meshes, values)]
