"""New weights for a skin whose rig was edited: blends go with the joints that moved, and new bones take their skin."""

import numpy as np
from scipy import sparse

from ...geometry.closest import AugmentedSurface
from ...geometry.mesh import SURFACE_SIDE, Mesh, vertex_areas, vertex_normals
from ...geometry.operators import interpolation_matrix
from ...geometry.solver import Membrane
from ...geometry.vectors import dot, lengths, unit
from ...shape.shape import shape_of
from ..records import Rows
from .joints import BoneTree, bends, bone_tree
from .tables import as_matrix, normalised, summing
from .widening import steepness_of, widened

_MOVED = 1e-4  # of the root of the area: a joint that has moved less has stayed
_SLIDE = 0.002  # likewise: how loosely a blend holds to its joint; between the joints the skin stretches evenly
_TRIES = 8  # faces tried for a closest point


def rebound(mesh: Mesh, given: Rows, parents: np.ndarray, heads: np.ndarray, ends: np.ndarray, new: np.ndarray) -> Rows:
    """The weights of g deforming bones, whose (g, 3) `heads` are now at the first of their (g, 2, 3) `ends`.

    The bones marked as `new` have no skin yet.
    """
    shape = shape_of(mesh)
    skin, weights = shape.welded.mesh, normalised(shape.merging @ as_matrix(given, len(mesh.vertices), len(parents)))
    tree = bone_tree(skin, weights, parents)
    allowed, shifts = steepness_of(skin, weights, tree), ends[:, 0] - heads
    if lengths(shifts).max() > _MOVED * shape.size:
        weights = _slid(skin, weights, tree, shifts)
    if new.any() or (weights.getnnz(axis=1) == 0).any():
        weights = _claimed(skin, weights, tree, ends, new)
        tree = bone_tree(skin, weights, parents)
    result = widened(skin, weights, tree, allowed)[shape.to_welded].tocoo()
    return Rows(result.row, result.col, result.data)


def _slid(mesh: Mesh, weights: sparse.csr_matrix, tree: BoneTree, shifts: np.ndarray) -> sparse.csr_matrix:
    """Each joint's blend moves by its (g, 3) shift, as far as that runs along the limb."""
    found, mass, normals = bends(mesh, weights, tree), vertex_areas(mesh), vertex_normals(mesh)
    count, size = len(mass), np.sqrt(mass.sum())
    centres = weights.T @ (mass[:, None] * mesh.vertices) / (mass @ weights + 1e-300)[:, None]
    axes = unit(centres - np.where((mass @ weights > 0)[tree.parent, None], centres[tree.parent], found.pivots))
    ring = summing(found.ends.ravel(), np.repeat(found.step, 2), count)
    goals = normalised(ring) @ np.repeat((dot(shifts, axes)[:, None] * axes)[found.joint], 2, axis=0)
    hold = mass * (ring @ np.ones(ring.shape[1]))
    moves = Membrane.of(mesh).solver(_SLIDE * size, hold)(goals)
    side = SURFACE_SIDE * size * normals
    face, barycentric = AugmentedSurface(np.c_[mesh.vertices + moves, side], mesh.faces).locate(
        np.c_[mesh.vertices, side], _TRIES
    )
    near = lengths(moves) > _MOVED * size
    reading = interpolation_matrix(mesh.faces[face], barycentric * near[:, None], count) + sparse.diags(1.0 - near)
    found_weights = (reading @ weights).tocsr()
    found_weights.eliminate_zeros()
    return found_weights


def _claimed(
    mesh: Mesh, weights: sparse.csr_matrix, tree: BoneTree, ends: np.ndarray, new: np.ndarray
) -> sparse.csr_matrix:
    """A new bone takes the skin that is nearest to it and lies past its head; any bone, the skin that has none."""
    normals, count = vertex_normals(mesh), len(mesh.vertices)
    nearest, bone, is_past = np.full(count, np.inf), np.zeros(count, int), np.zeros(count, bool)
    for each, (head, tail) in enumerate(ends):
        along = dot(mesh.vertices - head, tail - head) / ((tail - head) @ (tail - head) + 1e-300)
        outward = mesh.vertices - head - along.clip(0, 1)[:, None] * (tail - head)
        distance = lengths(outward) * (2 - dot(unit(outward), normals))  # a bone lies under its own skin
        won = distance < nearest
        nearest[won], bone[won], is_past[won] = distance[won], each, along[won] > 0
    claims = (new[bone] & is_past) | (weights.getnnz(axis=1) == 0)
    entries = weights.tocoo()
    below = np.asarray(tree.below[entries.col, bone[entries.row]]).ravel() > 0 if entries.nnz else np.zeros(0, bool)
    kept = sparse.csr_matrix(
        (entries.data * (below | ~claims[entries.row]), (entries.row, entries.col)), shape=weights.shape
    )
    taken = summing(bone, claims * (1 - kept @ np.ones(len(ends))).clip(0), len(ends)).T
    result = (kept + taken).tocsr()
    result.eliminate_zeros()
    return result
