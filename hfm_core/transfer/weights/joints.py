"""The joints that a skin's weights imply, and how far bending each one would stretch the skin."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ...geometry.mesh import Mesh, edge_table, vertex_areas
from ...geometry.operators import interpolation_matrix
from ...geometry.solver import edge_differences
from ...geometry.vectors import lengths, sum_rows

TRUNK = 0.25  # share of the skin that a bone of the trunk moves, with those below it
_SLIGHT = 1e-3  # a step of weight along an edge that stretches nothing


class BoneTree(NamedTuple):
    """Each bone's joint is where it hangs from its parent. A group that is no bone stands alone."""

    parent: np.ndarray  # (g,) or -1
    below: sparse.csr_matrix  # (g, g) 1 where the row's bone moves with the column's joint
    related: np.ndarray  # (g, g) whether two bones share a face of the source, or one is the other's parent


def bone_tree(source: Mesh, weights: sparse.csr_matrix, parents: np.ndarray) -> BoneTree:
    """From the rig's (g,) parents. The deforming bones of a control rig have none, and hang where their skin does."""
    on_faces = interpolation_matrix(source.faces, np.ones(source.faces.shape), len(source.vertices)) @ weights
    overlap, count, children = (on_faces.T @ on_faces).toarray(), len(parents), np.flatnonzero(parents >= 0)
    cost = np.where(overlap > 0, 2 + 1 / (1 + overlap), 0)
    cost[children, parents[children]] = cost[parents[children], children] = 1
    links, parent, seen = minimum_spanning_tree(np.triu(cost, 1)), np.full(count, -1), np.zeros(count, bool)
    area = vertex_areas(source) @ weights
    for root in np.lexsort((-(area @ _below(parents)), parents >= 0)):
        if not seen[root]:
            order, above = breadth_first_order(links, root, directed=False)
            parent[order[1:]], seen[order] = above[order[1:]], True
    return BoneTree(parent, _below(parent), (cost > 0) | np.eye(count, dtype=bool))


def _below(parent: np.ndarray) -> sparse.csr_matrix:
    below, rows, above = np.eye(len(parent)), np.arange(len(parent)), parent
    while (above >= 0).any():
        rows, above = rows[above >= 0], above[above >= 0]
        below[rows, above], above = 1, parent[above]
    return sparse.csr_matrix(below)


class Bends(NamedTuple):
    """A row for each edge whose ends follow a joint by different shares."""

    ends: np.ndarray  # (k, 2) vertices
    joint: np.ndarray  # (k,)
    step: np.ndarray  # (k,) the difference of the shares
    lever: np.ndarray  # (k,) from the joint's pivot
    length: np.ndarray  # (k,)
    pivots: np.ndarray  # (g, 3) the middle of each joint's blend
    radii: np.ndarray  # (g,) the mean lever there

    @property
    def steepness(self) -> np.ndarray:
        """(k,) by how many times its length an edge can grow when the joint bends by a radian."""
        return self.step * self.lever / self.length


def bends(mesh: Mesh, weights: sparse.csr_matrix, tree: BoneTree, torn: np.ndarray | None = None) -> Bends:
    """Of (n, g) weights that sum to 1. The (n,) `torn` vertices have no say in where a joint is."""
    edges, count = edge_table(mesh.faces)[0], len(tree.parent)
    steps = edge_differences(edges, len(mesh.vertices)) @ weights
    varying = np.flatnonzero(abs(steps) @ np.ones(count) > _SLIGHT)
    steps = (steps[varying] @ tree.below).tocoo()
    kept = np.abs(steps.data) > _SLIGHT
    ends, joint, step = edges[varying[steps.row[kept]]], steps.col[kept], np.abs(steps.data[kept])
    start, end = mesh.vertices[ends[:, 0]], mesh.vertices[ends[:, 1]]
    length, middle = lengths(end - start) + 1e-30, (start + end) / 2
    say = step * length * (1 if torn is None else np.where(torn[ends].any(axis=1), _SLIGHT, 1))
    total = np.bincount(joint, say, count) + 1e-300
    pivots = sum_rows(joint, say[:, None] * middle, count) / total[:, None]
    lever = lengths(middle - pivots[joint])
    return Bends(ends, joint, step, lever, length, pivots, np.bincount(joint, say * lever, count) / total)


def largest_at(ends: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(count,) the largest of the (k,) values of the (k, 2) edges at each vertex, or 0."""
    found = np.zeros(count)
    np.maximum.at(found, ends, values[:, None])
    return found
