"""How well a map between coarse proxies suits the two shapes, by measures that owe nothing to the network.

Lengths are in units of the root of the area.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..fmap.sampling import Samples
from ..geometry.creases import creases
from ..geometry.mesh import FIT_SIDE, Mesh, oriented_points, vertex_areas
from ..network.devices import to_numpy
from ..network.inputs import THICKNESS
from ..refine.icp import nearest_both_ways
from ..refine.residuals import strain
from ..shape.analysis import ShapeAnalysis

_ELASTIC = 10  # functions that a coarse proxy still shows well


class Evidence(NamedTuple):
    """Means over both surfaces. Each is 0 for a perfect map."""

    gap: float  # between the deformed target and the source
    strain: float  # logarithm of the stretch
    thickness: float  # this and the next are differences between a point and its image
    creases: float
    elastic: float  # how far that block of the hybrid map is from orthogonal
    asymmetry: float  # between the image of a mirrored point and the mirrored image; 0 unless both shapes are symmetric


def evidence(source: ShapeAnalysis, target: ShapeAnalysis, positions: np.ndarray) -> Evidence:
    """The evidence against the map that takes the target's coarse proxy to (n, 3) `positions` on the source's."""
    moving, fixed = target.coarse.mesh, source.coarse.mesh
    here, there = (oriented_points(mesh, FIT_SIDE) for mesh in (Mesh(positions, moving.faces), fixed))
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
    return Evidence(
        apart(here, there),
        float(strain(moving, positions).mean()),
        apart(*thickness),
        apart(*folds),
        from_orthogonal(_coarse_elastic(target), _coarse_elastic(source)),
        _asymmetry(source, target, positions),
    )


def _shares(mesh: Mesh) -> np.ndarray:
    mass = vertex_areas(mesh)
    return mass / mass.sum()


def _coarse_elastic(shape: ShapeAnalysis) -> np.ndarray:
    """The leading elastic functions, orthonormal on the coarse proxy."""
    samples = Samples(shape.coarse.rows, shape.coarse.owner, _shares(shape.coarse.mesh))
    return samples.orthonormal(to_numpy(shape.basis.blocks[1].orthonormal[:, :_ELASTIC]))


def _asymmetry(source: ShapeAnalysis, target: ShapeAnalysis, positions: np.ndarray) -> float:
    """A map that keeps any one symmetry of the target is symmetric."""
    vertices = target.coarse.mesh.vertices
    planes = target.shape.fine_planes, source.shape.fine_planes
    opposite = [positions[cKDTree(vertices).query(plane.reflect(vertices))[1]] for plane in planes[0]]
    gaps = [np.linalg.norm(plane.reflect(positions) - each, axis=1).mean() for each in opposite for plane in planes[1]]
    return float(min(gaps, default=0.0))
