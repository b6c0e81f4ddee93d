"""Which cloth lies over which, as the source wears it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, area_vectors, interpolate
from ...geometry.operators import interpolation_matrix, loose_parts
from ...geometry.solver import Membrane
from ...geometry.vectors import dot, lengths, pair_keys, row_labels, unit
from .binding import Binding

_REACH = 0.04  # layers that are farther apart do not touch one another
_LEAVE = 1e-5  # a ray starts this far from its vertex, clear of that vertex's own faces
_SAME_LIMB = 0.5  # cosine between the skin's normals under two layers; a sleeve beside the ribs is not over the shirt
_GRAZING = 0.3  # cosine below which a face stands on edge to the skin, and is no layer
_TIE_LENGTH = 0.005  # layers are tied together as firmly as two points of one cloth that are this far apart
# So many loose parts in a cell of this size are hair cards. They have no order, and tying each to its neighbours
# would make the solver's factors dense.
_CROWD, _CELL = 8, 0.05


class Layers(NamedTuple):
    """k pairs of points on the garments, one straight above the other."""

    inner: sparse.csr_matrix  # (k, n) takes the vertices to the points
    outer: sparse.csr_matrix
    vertex: np.ndarray  # (k,) one point of each pair is this vertex
    gap: np.ndarray  # (k,) between them on the source
    upward: np.ndarray  # (k, 3) the direction away from the target's skin

    def tied(self, membrane: Membrane) -> Membrane:
        """The garments' membrane with springs between the layers."""
        return membrane.with_springs(self.outer - self.inner, membrane.mass[self.vertex] / _TIE_LENGTH**2)

    def ordered(self, plates: list[np.ndarray]) -> np.ndarray:
        """(k,) False where an order leads in a circle, as where two sheets cross, and no push could ever meet it.

        A rigid part moves as one. Where it is sunk into cloth, it is taken to lie over that.
        """
        count = self.inner.shape[1]
        node, rigid = np.arange(count, dtype=np.int64), np.zeros(count)
        for rows in plates:
            node[rows], rigid[rows] = rows[0], 1
        merge = interpolation_matrix(node[:, None], np.ones((count, 1)), count)
        inner, outer = self.inner @ merge, self.outer @ merge
        kept = np.flatnonzero(~(_in_circle(inner, outer) & (self.inner @ rigid > 0)))
        return np.isin(np.arange(len(self.gap)), kept[~_in_circle(inner[kept], outer[kept])])


def _in_circle(inner: sparse.csr_matrix, outer: sparse.csr_matrix) -> np.ndarray:
    """(k,) whether each pair's two points touch one strongly connected component of the relation "lies under"."""
    count, label = connected_components(inner.T @ outer, connection="strong")
    merge = interpolation_matrix(label[:, None], np.ones((len(label), 1)), count)
    return (inner @ merge).multiply(outer @ merge) @ np.ones(count) > 0


def find_layers(garments: Mesh, binding: Binding) -> Layers:
    """From each vertex, the first face towards the skin and the first away from it."""
    (vertices, faces), count = garments, len(garments.vertices)
    crowded = _crowded(garments)
    rows = np.flatnonzero(~crowded)
    vertex, upward = np.tile(rows, 2), np.repeat([False, True], len(rows))
    rays = np.r_[-binding.outward[rows], binding.outward[rows]]
    face, distance, barycentric = Surface(garments).hits(vertices[vertex] + _LEAVE * rays, rays)
    hit = np.flatnonzero((distance < _REACH) & ~crowded[faces[face, 0]])
    vertex, upward, face, barycentric = vertex[hit], upward[hit], face[hit], barycentric[hit]

    corners = faces[face]
    facing = dot(unit(area_vectors(garments))[face], binding.outward[vertex])
    outward, goal = (interpolate(values, corners, barycentric) for values in (binding.outward, binding.goal))
    kept = (np.abs(facing) > _GRAZING) & (dot(outward, binding.outward[vertex]) > _SAME_LIMB)
    kept &= (lengths(goal - binding.goal[vertex]) < 2 * _REACH) & (corners != vertex[:, None]).all(axis=1)
    own = np.repeat(vertex[:, None], 3, axis=1)
    inner, outer = (
        interpolation_matrix(np.where(side[:, None], own, corners)[kept], barycentric[kept], count)
        for side in (upward, ~upward)
    )
    vertex = vertex[kept]
    away = unit(np.einsum("kij,kj->ki", binding.jacobian[vertex], binding.outward[vertex]))
    return Layers(inner, outer, vertex, distance[hit][kept], away)


def _crowded(garments: Mesh) -> np.ndarray:
    """(n,) whether a vertex is on a loose part that lies mostly among many others."""
    part, cell = loose_parts(garments), row_labels(np.floor(garments.vertices / _CELL))
    parts_in = np.bincount(np.unique(pair_keys(cell, part, len(part))) // len(part))
    return (np.bincount(part, parts_in[cell] > _CROWD) > np.bincount(part) / 2)[part]
