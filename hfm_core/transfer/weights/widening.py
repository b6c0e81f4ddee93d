"""The blend at a joint is never narrower than the limb needs, however dense the mesh."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...geometry.mesh import Mesh, edge_table
from ...geometry.solver import Membrane
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths, smoothstep
from ...shape.shape import shape_of
from .joints import BoneTree, bends, largest_at
from .tables import dominant, normalised

_STEEPEST = 1.2  # a right angle then about doubles an edge. Riggers' elbows and knees are under it
_HARD = 0.9  # a step of weight along one edge that is a break and no blend
_SLACK = 1.3  # times the source's steepness, which remeshing alone may add
_LENGTH = 0.25  # of the lever: two blurs by this give a hard break a steepness of 1
_MOST_LEVER = 1.5  # times the joint's radius; skin that is farther out is a web, which no blur mends
_REACH = 4  # lengths of the blur, over which it fades out
_ROUNDS = 3
_FAINT = 0.004  # weight that a blur may drop


def steepness_of(mesh: Mesh, weights: sparse.csr_matrix, tree: BoneTree) -> np.ndarray:
    """(n,) how steep a blend may be. One that the rigger made steep, as on an eyelid, may stay so."""
    found = bends(mesh, weights, tree)
    steepest = largest_at(found.ends, found.steepness * (found.step < _HARD), len(mesh.vertices))
    return np.maximum(_SLACK * steepest, _STEEPEST)


def allowed_steepness(mapping: SurfaceMap, theirs: sparse.csr_matrix, tree: BoneTree) -> np.ndarray:
    """The same on the welded target, from the source's weights."""
    at_images = steepness_of(mapping.source, theirs, tree)[mapping.source.faces[mapping.face]].max(axis=1)
    return np.asarray(shape_of(mapping.target).merging @ at_images)


def widened(
    mesh: Mesh, weights: sparse.csr_matrix, tree: BoneTree, allowed: np.ndarray, torn: np.ndarray | None = None
) -> sparse.csr_matrix:
    """The (n, g) weights, blurred around the edges that are steeper than is `allowed` at their (n,) vertices.

    Nothing is blurred across an edge between unrelated bones, as where a hand is fused to a thigh.
    """
    edges, count, bone = edge_table(mesh.faces)[0], len(mesh.vertices), dominant(weights)[0]
    joined, whole = tree.related[bone[edges[:, 0]], bone[edges[:, 1]]], None
    spans = lengths(np.diff(mesh.vertices[edges[joined]], axis=1)[:, 0]) + 1e-30
    graph = sparse.csr_matrix((spans, edges[joined].T), shape=(count, count))
    for _ in range(_ROUNDS):
        found = bends(mesh, weights, tree, torn)
        steep = (found.steepness > allowed[found.ends].max(axis=1)) & tree.related[*bone[found.ends].T]
        if not steep.any():
            break
        lever = np.minimum(found.lever, _MOST_LEVER * found.radii[found.joint])
        length = _faded(graph, _LENGTH * largest_at(found.ends[steep], lever[steep], count))
        whole = whole or Membrane.of(mesh)
        membrane = Membrane(whole.mass, whole.difference, whole.stiffness * joined)
        typical = length.max()
        blur = membrane.solver(typical, whole.mass * (typical / length.clip(1e-3 * typical)) ** 2, fixed=length == 0)
        weights = normalised(blur.for_table(blur.for_table(weights, _FAINT), _FAINT))
    return weights


def _faded(graph: sparse.csr_matrix, length: np.ndarray) -> np.ndarray:
    """(n,) each vertex's length, spread to those around it."""
    origins = np.flatnonzero(length)
    distance, _, nearest = dijkstra(graph, False, origins, True, limit=_REACH * length.max(), min_only=True)
    own = length[np.where(nearest >= 0, nearest, origins[0])]
    return own * smoothstep((2 - 2 * distance / (_REACH * own)).clip(0, 1))
