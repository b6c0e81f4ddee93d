"""Skin that still tears when its joints bend, and limbs that tear because they are fused."""

import numpy as np
from scipy import sparse

from ...geometry.mesh import edge_table, face_areas
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths
from ...shape.shape import shape_of
from ..records import Limbs, Rows
from .joints import bends, bone_tree
from .limbs import LimbShares
from .move import torn_vertices
from .tables import as_matrix, normalised
from .widening import allowed_steepness

_TEARS = 2.5  # times the allowed steepness: a bend of twenty degrees then doubles an edge
_GAP = 0.005  # of the root of the area, for each radian: a smaller gap does not show
_NOTICED = 0.005  # share of the area that must tear, since a crease at a finger or two is what any rig has
_PLAINLY = 2.4  # times the distance from which a cut would begin: a deep armpit is no fault
_WORTH_A_CUT = 0.15  # of the root of the area: the summed length of the edges that cross a fused seam


def pose_check(
    mapping: SurfaceMap, given: Rows, moved: Rows, deform: np.ndarray, parents: np.ndarray, limbs: Limbs
) -> tuple[np.ndarray, int, bool]:
    """The target's vertices that tear, the group whose joint tears most, and whether a cut would help.

    `given` are the source's weights and `moved` the target's. The rest is as in `transfer_weights`.
    """
    target, bones = shape_of(mapping.target), sparse.diags(deform.astype(float))
    theirs = normalised(as_matrix(given, len(mapping.source.vertices), len(deform)) @ bones)
    weights = normalised(target.merging @ as_matrix(moved, len(mapping.face), len(deform)) @ bones)
    tree, mesh = bone_tree(mapping.source, theirs, parents), target.welded.mesh
    found, area = bends(mesh, weights, tree, torn_vertices(mapping)), face_areas(mesh)
    tears = found.steepness > _TEARS * allowed_steepness(mapping, theirs, tree)[found.ends].max(axis=1)
    tears &= found.step * found.lever > _GAP * target.size
    torn = np.bincount(found.ends[tears].ravel(), minlength=len(mesh.vertices) + 1) > 0
    torn &= area @ (torn[mesh.faces].sum(axis=1) > 1) > _NOTICED * area.sum()

    shares, edges = LimbShares(mesh, weights, limbs), edge_table(mesh.faces)[0]
    one, other = shares.shares.argmax(axis=1)[edges].T
    edges = edges[shares.is_fused(one, other, mesh.vertices[edges], _PLAINLY)]
    fused = lengths(np.diff(mesh.vertices[edges], axis=1)).sum() > _WORTH_A_CUT * target.size
    torn[edges] |= fused
    worst = np.bincount(found.joint, found.step * found.lever * found.length * torn[found.ends[:, 0]], 1).argmax()
    return np.flatnonzero(torn[target.welded.vertex]), int(worst), bool(fused)
