"""How well a map between coarse proxies suits the two shapes, by measures that owe nothing to the network.

Lengths are in units of the root of the area.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..fmap.sampling import Samples
from ..network.devices import to_numpy
from ..network.inputs import THICKNESS
from ..registration.creases import creases
from ..registration.icp import nearest_both_ways
from ..registration.residuals import strain
from ..surface.mesh import Mesh, vertex_areas, vertex_normals
from ..surface.symmetry import SYMMETRIC
from .analysis import ShapeAnalysis

_NORMAL_WEIGHT = 0.02  # a length: a surface that lies on the other inside out has a gap too
_SPLIT = 20, 10  # Laplace and elastic functions that a coarse proxy still shows well


class Evidence(NamedTuple):
    """Means over both surfaces. Each is 0 for a perfect map."""

    gap: float  # between the deformed target and the source
    strain: float  # logarithm of the stretch
    thickness: float  # this and the next are differences between a point and its image
    creases: float
    laplace: float  # how far that block of the hybrid map is from orthogonal
    elastic: float
    asymmetry: float  # between the image of a mirrored point and the mirrored image; 0 unless both shapes are symmetric


def evidence(source: ShapeAnalysis, target: ShapeAnalysis, positions: np.ndarray) -> Evidence:
    """The evidence against the map that takes the target's coarse proxy to (n, 3) `positions` on the source's."""
    moving, fixed = target.coarse.mesh, source.coarse.mesh
    here, there = (
        np.c_[mesh.vertices, _NORMAL_WEIGHT * vertex_normals(mesh)] for mesh in (Mesh(positions, moving.faces), fixed)
    )
    forth, back = nearest_both_ways(here, there)

    def apart(one: np.ndarray, other: np.ndarray) -> float:
        sides = (one - other[forth], other - one[back])
        return float(np.mean([np.linalg.norm(side.reshape(len(side), -1), axis=1).mean() for side in sides]))

    def from_orthogonal(one: np.ndarray, other: np.ndarray) -> float:
        count = min(one.shape[1], other.shape[1])
        pairs = (one, other[forth], moving), (other, one[back], fixed)
        maps = [own[:, :count].T @ (pulled[:, :count] * _shares(mesh)[:, None]) for own, pulled, mesh in pairs]
        return float(sum(np.square(each.T @ each - np.eye(count)).sum() for each in maps) / (2 * max(count, 1)))

    thickness = (shape.predictor.signature[shape.coarse.rows, THICKNESS] for shape in (target, source))
    folds = (creases(shape.hierarchy.proxy)[shape.coarse.rows] for shape in (target, source))
    laplace, elastic = map(from_orthogonal, _coarse_blocks(target), _coarse_blocks(source))
    return Evidence(
        apart(here, there),
        float(strain(moving, positions).mean()),
        apart(*thickness),
        apart(*folds),
        laplace,
        elastic,
        _asymmetry(source, target, positions),
    )


def _shares(mesh: Mesh) -> np.ndarray:
    mass = vertex_areas(mesh)
    return mass / mass.sum()


def _coarse_blocks(shape: ShapeAnalysis) -> list[np.ndarray]:
    """Each block's leading functions, orthonormal on the coarse proxy."""
    samples = Samples(shape.coarse.rows, shape.coarse.owner, _shares(shape.coarse.mesh))
    return [samples.orthonormal(to_numpy(block.orthonormal)) for block in shape.basis.leading(*_SPLIT).blocks]


def _asymmetry(source: ShapeAnalysis, target: ShapeAnalysis, positions: np.ndarray) -> float:
    """A map that keeps any one symmetry of the target is symmetric."""
    vertices = target.coarse.mesh.vertices
    planes = [[plane for plane in shape.planes if plane.score >= SYMMETRIC] for shape in (target, source)]
    opposite = [positions[cKDTree(vertices).query(plane.reflect(vertices))[1]] for plane in planes[0]]
    gaps = [np.linalg.norm(plane.reflect(positions) - each, axis=1).mean() for each in opposite for plane in planes[1]]
    return float(min(gaps, default=0.0))
