"""The polish: a spectral map jumps from vertex to vertex, so one surface is wrapped onto the other under its lead."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..fmap.neighbours import nearest
from ..surface.mesh import Mesh, edge_table, sum_rows, vertex_areas, vertex_normals
from ..surface.remesh import neighbour_mean
from .arap import Deformer

Hold = Callable[[np.ndarray], np.ndarray]  # corrects the moving positions, so that landmarks stay met


@dataclass(frozen=True)
class Side:
    """A mesh of about unit area and what guides it."""

    mesh: Mesh
    guide: np.ndarray  # (n, d) nearly equal at points that belong together, in units of length; see `as_lengths`
    trust: np.ndarray | float = 1.0  # (n,) 0 to 1: low on parts that may have no counterpart


@dataclass(frozen=True)
class Schedule:
    """Each pair is a value in the first and in the last round."""

    rounds: int = 7
    reach: tuple[float, float] = (0.03, 0.012)  # the deformer's stiffness
    position: tuple[float, float] = (0.2, 0.9)  # the weight of position against the guide
    normal: float = 0.03  # the distance that counts as much as normals 60 degrees apart
    tolerance: float = 0.05  # of a round trip; see `closure`


def nonrigid_icp(
    moving: Side, fixed: Side, schedule: Schedule, start: np.ndarray | None = None, hold: Hold | None = None
) -> np.ndarray:
    """(n, 3) the moving vertices, wrapped onto the fixed surface. Without a `start` the guides alone find one.

    Each round pairs nearest vertices both ways in (guide, position, normal), and bends the mesh towards its pairs.
    """
    deformer = Deformer(moving.mesh)
    fixed_normals, fixed_mass = vertex_normals(fixed.mesh), vertex_areas(fixed.mesh)
    positions, count = start, len(moving.mesh.vertices)
    for step in np.linspace(0, 1, schedule.rounds):
        here, there = moving.guide, fixed.guide
        if positions is not None:
            weight, normals = _between(schedule.position, step), vertex_normals(Mesh(positions, moving.mesh.faces))
            here = np.hstack([here, weight * positions, weight * schedule.normal * normals])
            there = np.hstack([there, weight * fixed.mesh.vertices, weight * schedule.normal * fixed_normals])
        forth, back = both_ways(here, there)
        pull = deformer.mass * moving.trust * closure(moving.mesh.vertices, back[forth], schedule.tolerance)
        push = fixed_mass * fixed.trust * closure(fixed.mesh.vertices, forth[back], schedule.tolerance)

        at, to = np.concatenate([np.arange(count), back]), np.concatenate([forth, np.arange(len(back))])
        weights, goals, normals = np.concatenate([pull, push]) / 2, fixed.mesh.vertices[to], fixed_normals[to]
        total, goals = np.bincount(at, weights, count), sum_rows(at, weights[:, None] * goals, count)
        facing = sum_rows(at, weights[:, None] * normals, count) / (total + 0.1 * deformer.mass)[:, None]

        # A faint tether holds the parts that nothing pulls at.
        tether = 1e-3 * deformer.mass
        repeats, positions = (3, fixed.mesh.vertices[forth]) if positions is None else (1, positions)
        solve = deformer.solver(total + tether, _between(schedule.reach, step))
        for _ in range(repeats):
            rotations, scales = deformer.similarities(positions, facing, blur=6 if step < 0.5 else 2)
            scales = deformer.blurred(scales, 6)
            typical = max(np.average(scales, weights=total + tether), 0.05)
            # Local scale is let in slowly: from a noisy start it would shrink thin limbs to threads.
            scales = typical * (scales / typical).clip(0.25, 4) ** (
                1 if start is not None else min(1, 0.4 + 1.5 * step)
            )
            positions = solve(goals + tether[:, None] * positions, rotations * scales[:, None, None])
        positions = hold(positions) if hold else positions
    assert positions is not None
    return positions


def both_ways(here: np.ndarray, there: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's nearest row on the other side: (n_here,) and (n_there,)."""
    if here.shape[1] > 18:
        return nearest(there, here), nearest(here, there)
    one, two = (cKDTree(rows, balanced_tree=False, compact_nodes=False) for rows in (there, here))
    return one.query(here, eps=0.3)[1], two.query(there, eps=0.3)[1]


def closure(vertices: np.ndarray, returned: np.ndarray, tolerance: float) -> np.ndarray:
    """(n,) 1 where the trip to the other mesh and back ends at its start, a quarter where it ends `tolerance` off."""
    return 1 / (1 + np.square(vertices - vertices[returned]).sum(axis=1) / tolerance**2) ** 2


def as_lengths(meshes: tuple[Mesh, Mesh], features: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
    """Two meshes' features, scaled so that a small step along a surface changes them by about its own length."""
    rates = []
    for mesh, values in zip(meshes, features, strict=True):
        start, end = edge_table(mesh.faces)[0].T
        change, length = (np.linalg.norm(rows[start] - rows[end], axis=1) for rows in (values, mesh.vertices))
        rates.append(np.quantile(change, 0.6) / np.median(length))
    return [values / (np.mean(rates) + 1e-12) for values in features]


def followed(moving: Mesh, fixed: Mesh, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Guides that lead the polish along a map from each moving vertex to a fixed one."""
    there = np.c_[fixed.vertices, 0.03 * vertex_normals(fixed)]
    here, mean = there[points], neighbour_mean(moving)
    return (here + mean @ here) / 2, there


def _between(ends: tuple[float, float], step: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** step)
