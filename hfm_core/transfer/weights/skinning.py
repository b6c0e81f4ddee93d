"""What holds for the weights of a skin whatever the map says. Each rule takes (n, g) weights and returns new ones."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...geometry.closest import Surface
from ...geometry.fill import filled, reachable
from ...geometry.mesh import Mesh, submesh, vertex_areas
from ...geometry.operators import components, interpolation_matrix
from .tables import dominant

_ISLAND = 0.2  # of all that a bone dominates: a smaller patch among unrelated bones is a fault of the map
_RIGID = 0.99  # weight from which a vertex has one bone
_SEGMENTED = 0.95  # share of a robot's faces that one bone moves
_SEGMENT_AREA = 0.3  # of the character: one whose largest loose part is smaller is made of segments
_SEGMENT_WEIGHT = 0.7  # mean weight of one bone on a loose part, for that to be its segment
_TOUCHING, _APART = 0.002, 0.008  # of the root of the area: a few millimetres on a person, and a finger's width
_LEADERS = 6  # of the largest loose parts, that others can follow


def within_limbs(
    mesh: Mesh, graph: sparse.csr_matrix, weights: sparse.csr_matrix, related: np.ndarray
) -> sparse.csr_matrix:
    """A patch that landed on another limb takes the weights around it, and no vertex mixes unrelated bones."""
    (bone, _), (start, end), mass = dominant(weights), graph.nonzero(), vertex_areas(mesh)
    joined = related[bone[start], bone[end]]
    if not joined.all():
        patch = components(len(bone), start[joined], end[joined])
        fair = np.bincount(patch, mass * np.bincount(bone, mass)[bone]) / (np.bincount(patch, mass) + 1e-300)
        weights = filled(graph, weights, reachable(graph, (np.bincount(patch, mass) > _ISLAND * fair)[patch]))
        bone = dominant(weights)[0]
    weights = weights.copy()
    weights.data *= related[np.repeat(bone, np.diff(weights.indptr)), weights.indices]
    return weights


def is_segmented(mesh: Mesh, weights: sparse.csr_matrix) -> bool:
    """Whether several bones each move whole pieces, as a robot's do."""
    bone, value = dominant(weights)
    corners = bone[mesh.faces]
    whole = (corners == corners[:, :1]).all(axis=1)
    return bool(whole.all() and corners.min() < corners.max() and (value[mesh.faces] > _RIGID).mean() > _SEGMENTED)


def segments(
    mesh: Mesh, part: np.ndarray, weights: sparse.csr_matrix, from_robot: bool
) -> tuple[sparse.csr_matrix, np.ndarray]:
    """The target's own segments each get one bone. Also returns their (n,) vertices."""
    mass = vertex_areas(mesh) + 1e-100
    area = np.bincount(part, mass)
    if len(area) < 2 or (not from_robot and area.max() > _SEGMENT_AREA * area.sum()):
        return weights, np.zeros(len(part), bool)
    bone, share = dominant((sparse.csr_matrix((mass / area[part], (part, np.arange(len(part))))) @ weights).tocsr())
    rigid = (share > _SEGMENT_WEIGHT)[part]
    if not from_robot and mass @ rigid < mass.sum() / 2:  # a head, hands and clothes that are merely separate objects
        return weights, np.zeros(len(part), bool)
    whole = sparse.csr_matrix((rigid.astype(float), (np.arange(len(part)), bone[part])), shape=weights.shape)
    return (sparse.diags(1.0 - rigid) @ weights + whole).tocsr(), rigid


def together(
    mesh: Mesh, part: np.ndarray, weights: sparse.csr_matrix, related: np.ndarray, fixed: np.ndarray
) -> sparse.csr_matrix:
    """Where a loose part touches a larger one, it takes that one's weights. A hand that rests on a hip does not."""
    area = np.bincount(part, vertex_areas(mesh))
    rank, size = np.argsort(np.argsort(-area))[part], np.sqrt(area.sum())
    for level in range(min(_LEADERS, len(area) - 1)):
        leader, own = submesh(mesh, rank[mesh.faces[:, 0]] == level)
        rows = np.flatnonzero((rank > level) & ~fixed)
        reach = np.linalg.norm(np.ptp(leader.vertices[leader.faces], axis=1), axis=1).max() + _APART * size
        rows = rows[np.isfinite(cKDTree(leader.vertices).query(mesh.vertices[rows], distance_upper_bound=reach)[0])]
        if not len(rows):
            continue
        face, barycentric = Surface(leader).locate(mesh.vertices[rows])
        reading = interpolation_matrix(own[leader.faces[face]], barycentric, len(part))
        theirs, gap = reading @ weights, np.linalg.norm(reading @ mesh.vertices - mesh.vertices[rows], axis=1)
        share = np.interp(gap / size, (_TOUCHING, _APART), (1, 0))
        share *= related[dominant(theirs)[0], dominant(weights[rows])[0]]
        spread = sparse.csr_matrix((share, (rows, np.arange(len(rows)))), shape=(len(part), len(rows)))
        weights = (weights + spread @ (theirs - weights[rows])).tocsr()
    return weights
