"""One level of Smooth Shells: pair the vertices up, then fit the displacement and the functional map to the pairs."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...fmap.convert import FunctionalMap, embeddings
from ...geometry.neighbours import nearest
from ...geometry.rigid import nearest_rotations
from ...geometry.vectors import sum_rows, unit
from ...network.devices import Device, to_numpy
from .shell import Shell

_LANDMARKS = 0.5  # the scale of the landmark descriptors beside positions at unit area
_RIDGE = 1e-4  # on the displacement, at unit mass: holds the functions that no pair constrains


class Level(NamedTuple):
    detail: float  # Laplace functions in the shells and in the displacement
    split: tuple[int, int]  # of the functional map
    spectral: float  # the norm of the spectral coordinates over that of the positions
    normals: float  # the same for the normals
    rigidity: float = 0.0  # relative weight of the as-rigid-as-possible term
    descriptors: float = 0.0  # relative weight of the descriptors in the functional map


class Alignment(NamedTuple):
    rotation: np.ndarray  # (3, 3) of the source, before it is displaced
    displacement: np.ndarray  # (k, 3) τ
    functional: FunctionalMap = ()  # none before the first level


def align(source: Shell, target: Shell, alignment: Alignment, level: Level, device: Device) -> Alignment:
    """The alignment after one more level."""
    among, queries = product_embeddings(source, target, alignment, level)
    placed = device.put(among), device.put(queries)
    # Both ways, as one list of weighted pairs.
    ones = np.concatenate([to_numpy(nearest(*placed)), np.arange(len(among))])
    twos = np.concatenate([np.arange(len(queries)), to_numpy(nearest(*placed[::-1]))])
    weights = np.concatenate([target.mass, source.mass])[:, None] / 2

    masses = np.bincount(ones, weights[:, 0]).astype(np.float32)
    goals = sum_rows(ones, queries[twos, :3] * weights, len(among)).astype(np.float32)
    displacement = _fit_displacement(source, alignment, level, masses, goals)

    blocks = []
    parts = (source.basis.leading(*level.split).blocks, target.basis.leading(*level.split).blocks)
    for one, two, given, wanted in zip(*parts, source.descriptors, target.descriptors, strict=True):
        matrix = (two.orthonormal[twos] * weights).T @ one.orthonormal[ones]
        if level.descriptors and len(matrix):
            agreement = wanted[: len(matrix)] @ given[: len(matrix)].T
            matrix += agreement * (level.descriptors * np.linalg.norm(matrix) / (np.linalg.norm(agreement) + 1e-30))
        blocks.append(nearest_orthogonal(matrix))
    return Alignment(alignment.rotation, displacement, tuple(blocks))


def pair_up(source: Shell, target: Shell, alignment: Alignment, level: Level, device: Device) -> np.ndarray:
    """(s_target,) the nearest sample of the source in the product embedding."""
    return to_numpy(nearest(*map(device.put, product_embeddings(source, target, alignment, level))))


def displaced(source: Shell, alignment: Alignment, coordinates: np.ndarray) -> np.ndarray:
    """(3, s, 3) the positions and tangents of the source's surface with these coefficients, turned and displaced."""
    moved = np.zeros((max(len(coordinates), len(alignment.displacement)), 3), np.float32)
    moved[: len(coordinates)] = coordinates @ alignment.rotation.T
    moved[: len(alignment.displacement)] += alignment.displacement
    return source.surface(moved)


def normals_of(surface: np.ndarray) -> np.ndarray:
    return unit(np.cross(surface[1], surface[2]))


def rigid_pull(source: Shell, rest: np.ndarray, now: np.ndarray, count: int) -> np.ndarray:
    """(count, 3) ∫ ∇Φᵀ (R - I) ∇X, for the rotations R that best take the surface X at `rest` to where it is `now`.

    Divided by the eigenvalues, it is the displacement that leaves the surface as rigid as possible.
    """
    rotations = nearest_rotations(np.einsum("tsi,tsj->sij", now[1:], rest[1:]).astype(float)).astype(np.float32)
    change = (np.einsum("sij,tsj->tsi", rotations, rest[1:]) - rest[1:]) * source.mass[:, None]
    return source.jets[:count, len(source.mass) :] @ change.reshape(-1, 3)


def product_embeddings(
    source: Shell, target: Shell, alignment: Alignment, level: Level
) -> tuple[np.ndarray, np.ndarray]:
    """Both shells' samples in (position, normal, landmark descriptors, Laplace and elastic coordinates)."""
    surfaces = (
        displaced(source, alignment, source.smoothed(level.detail)),
        target.surface(target.smoothed(level.detail)),
    )
    size = float(np.sqrt(target.mass @ np.square(surfaces[1][0]).sum(axis=1)))
    columns = [
        [surface[0], level.normals * size * normals_of(surface), _LANDMARKS * shell.landmark_descriptors]
        for shell, surface in zip((source, target), surfaces, strict=True)
    ]
    split = [len(matrix) for matrix in alignment.functional]
    if sum(split):
        spectral = embeddings(source.basis.leading(*split), target.basis.leading(*split), alignment.functional)
        for parts, coordinates in zip(columns, spectral, strict=True):
            parts.append(coordinates * (level.spectral * size / sum(split) ** 0.5))
    return np.concatenate(columns[0], axis=1), np.concatenate(columns[1], axis=1)


def _fit_displacement(
    source: Shell, alignment: Alignment, level: Level, masses: np.ndarray, goals: np.ndarray
) -> np.ndarray:
    """The τ that minimises Σ mass |X + Φτ - goal|² + λ ∫ |∇(X + Φτ) - R ∇X|², for the shell X.

    Each sample has its sum of weights and of weighted goals. R are the rotations that fit the last displacement.
    """
    coordinates = source.smoothed(level.detail)
    rest = source.surface(coordinates @ alignment.rotation.T)
    count = min(round(level.detail), len(source.values))
    functions = source.jets[:count, : len(masses)]
    system, right = (functions * masses) @ functions.T, functions @ (goals - masses[:, None] * rest[0])
    stiffness = np.full(count, _RIDGE, np.float32)
    if level.rigidity:
        weight = float(level.rigidity * np.linalg.norm(system) / np.linalg.norm(source.values[:count]))
        stiffness += weight * source.values[:count]
        right += weight * rigid_pull(source, rest, displaced(source, alignment, coordinates), count)
    return np.linalg.solve(system + np.diag(stiffness), right)


def nearest_orthogonal(matrix: np.ndarray) -> np.ndarray:
    if not len(matrix):
        return matrix
    left, _, right = linalg.svd(matrix.astype(float), check_finite=False)
    return (left @ right).astype(np.float32)
