"""The source's vertex groups on the target. `combine` merges them with what the target had."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...geometry.fill import filled, reachable
from ...geometry.mesh import Mesh, vertex_areas
from ...geometry.operators import blurred
from ...geometry.solver import Membrane
from ...geometry.surface_map import SurfaceMap
from ...shape.shape import shape_of
from ..records import Rows
from ..tears import torn_faces
from . import skinning
from .accessories import attached
from .joints import BoneTree, bone_tree
from .mirrors import shared_mirrors
from .tables import as_matrix, normalised, pulled_rows
from .widening import allowed_steepness, widened

_SMALL_AREA, _SMALL_WIDTH = 0.05, 0.25  # of the character: a loose part below both can be rigid
_TRACE = 1e-4  # a weight that smoothing has spread, and that moves nothing
_SAME_GROUP = 0.03  # relative difference between a group and the mirror image of its counterpart


def transfer_weights(
    mapping: SurfaceMap,
    given: Rows,
    deform: np.ndarray,
    smooth: int,
    rigid_parts: bool,
    fill_below: float,
    parents: np.ndarray | None = None,
    smooth_length: float = 0,
) -> Rows:
    """The target's weights. Those of the groups marked in the (g,) `deform` sum to 1 at every vertex.

    `parents` is, where the source has a rig, the (g,) group of each one's parent bone, or -1.
    """
    source = as_matrix(given, len(mapping.source.vertices), len(deform))
    identity = mapping.is_identity()
    pulled = source if identity else pulled_rows(mapping, source)
    # Work on the welded surface, so that the copies of a vertex split at a seam come out equal.
    target = shape_of(mapping.target)
    welded, merge, graph = target.welded, target.merging, target.graph
    weights = normalised(merge @ normalised(pulled, deform), deform)
    unsure = reachable(graph, merge @ mapping.confidence >= fill_below)
    weights = _without_gaps(welded.mesh, graph, filled(graph, weights, unsure), deform)
    if parents is not None and not identity:
        bones = sparse.diags(deform.astype(float))
        theirs = normalised(source @ bones)
        tree = bone_tree(mapping.source, theirs, parents)
        skin = _as_a_skin(mapping, theirs, (weights @ bones).tocsr(), tree, fill_below > 0)
        weights = normalised(skin + weights @ sparse.diags(1.0 - deform), deform)
    if smooth:
        weights = _smoothed(graph, weights, smooth)
    if smooth_length:
        weights = Membrane.of(welded.mesh).solver(smooth_length).for_table(weights, _TRACE)
    if not identity:
        weights = _symmetric(mapping, source, weights)
    if rigid_parts:
        weights = _rigid(welded.mesh, target.part, weights)

    own = welded.vertex < 0
    if identity and not (smooth or smooth_length or rigid_parts):
        own |= ~unsure[welded.vertex]  # parts that merely touch may differ on purpose
    if deform.any():
        own &= pulled @ deform > 0
    vertex, strays = welded.vertex.copy(), (welded.vertex < 0) & ~own
    if strays.any():
        vertex[strays] = cKDTree(welded.mesh.vertices).query(mapping.target.vertices[strays])[1]
    rows = np.where(own, weights.shape[0] + np.arange(len(own)), vertex)
    result = normalised(sparse.vstack([weights, pulled]).tocsr()[rows], deform).tocoo()
    kept = result.data > 1e-7
    return Rows(result.row[kept], result.col[kept], result.data[kept])


def _as_a_skin(
    mapping: SurfaceMap, theirs: sparse.csr_matrix, weights: sparse.csr_matrix, tree: BoneTree, accessories: bool
) -> sparse.csr_matrix:
    """The map says which bone; the target's own shape says how its skin blends between them."""
    target = shape_of(mapping.target)
    mesh, part, merge = target.welded.mesh, target.part, target.merging
    weights = normalised(skinning.within_limbs(mesh, target.graph, weights, tree.related))
    weights, rides = attached(mesh, weights, accessories & (merge @ mapping.confidence == 0), tree)
    weights, rigid = skinning.segments(mesh, part, weights, skinning.is_segmented(mapping.source, theirs))
    weights = widened(mesh, weights, tree, allowed_steepness(mapping, theirs, tree), torn_vertices(mapping))
    return skinning.together(mesh, part, weights, tree.related, rigid | rides)


def torn_vertices(mapping: SurfaceMap) -> np.ndarray:
    """Which of the welded target's lie where the map tears."""
    corners = np.bincount(mapping.target.faces[torn_faces(mapping)].ravel(), minlength=len(mapping.face))
    return np.asarray(shape_of(mapping.target).merging @ corners > 0)


def _without_gaps(
    mesh: Mesh, graph: sparse.csr_matrix, weights: sparse.csr_matrix, deform: np.ndarray
) -> sparse.csr_matrix:
    """A vertex that no bone moves would stay behind, so it takes the bones of its surroundings."""
    moved = weights @ deform > 1e-6
    if moved.all() or not moved.any():
        return weights
    skin, rest = (weights @ sparse.diags(columns.astype(float)) for columns in (deform, ~deform))
    skin = filled(graph, skin, reachable(graph, moved))
    moved = skin @ deform > 1e-6
    rows = np.arange(len(moved))
    rows[~moved] = rows[moved][cKDTree(mesh.vertices[moved]).query(mesh.vertices[~moved])[1]]
    return normalised(skin[rows] + rest, deform)


def _smoothed(graph: sparse.csr_matrix, weights: sparse.csr_matrix, rounds: int) -> sparse.csr_matrix:
    """Each round moves every row half-way to the mean of its neighbours."""
    step = (sparse.identity(graph.shape[0]) + sparse.diags(1 / np.asarray(graph.sum(axis=1)).ravel()) @ graph) / 2
    weights = blurred(step, weights, rounds).tocsr()
    return weights.multiply(weights > _TRACE).tocsr()


def _rigid(mesh: Mesh, part: np.ndarray, weights: sparse.csr_matrix) -> sparse.csr_matrix:
    """Every vertex of a small loose part gets the part's mean."""
    mass = vertex_areas(mesh) + 1e-100
    area, order = np.bincount(part, mass), np.argsort(part)
    starts = np.searchsorted(part[order], np.arange(len(area)))
    box = np.maximum.reduceat(mesh.vertices[order], starts) - np.minimum.reduceat(mesh.vertices[order], starts)
    small = (area < _SMALL_AREA * area.sum()) & (box.max(axis=1) < _SMALL_WIDTH * np.ptp(mesh.vertices, axis=0).max())
    own = np.arange(len(part))
    means = sparse.csr_matrix((mass / area[part], (part, own))) @ weights
    return sparse.vstack([weights, means]).tocsr()[np.where(small[part], len(part) + part, own)]


def _symmetric(mapping: SurfaceMap, source: sparse.csr_matrix, weights: sparse.csr_matrix) -> sparse.csr_matrix:
    """Even a symmetric map gives lopsided weights where quads are split differently on the two sides.

    A group's counterpart is found from the source's weights and not from its name, which follows no one convention.
    """
    mirrors = shared_mirrors(mapping)
    if mirrors is None:
        return weights
    there, here = (mirror.partner for mirror in mirrors)
    source = shape_of(mapping.source).merging @ source
    one, other = source[there >= 0], source[there[there >= 0]]
    squares = np.asarray(one.multiply(one).sum(axis=0)).ravel()
    overlap = (one.T @ other).tocoo()
    alike = squares[overlap.row] + squares[overlap.col] - 2 * overlap.data <= _SAME_GROUP**2 * squares[overlap.row]
    swap = sparse.csr_matrix((np.ones(alike.sum()), (overlap.row[alike], overlap.col[alike])), shape=overlap.shape)
    counts = np.asarray(swap.sum(axis=0)).ravel()
    change = weights[here] @ swap @ sparse.diags(1 / counts.clip(1)) - weights @ sparse.diags(counts.clip(0, 1))
    return weights + sparse.diags((here >= 0) / 2) @ change
