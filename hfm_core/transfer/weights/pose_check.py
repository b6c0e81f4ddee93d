"""Skin that still tears when its joints bend, and limbs that tear because they are fused."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.mesh import Mesh, face_areas
from ...geometry.surface_map import SurfaceMap
from ...shape.shape import shape_of
from ..records import Rows
from .joints import TRUNK, Bends, BoneTree, bends, bone_tree
from .move import torn_vertices
from .tables import as_matrix, normalised
from .widening import allowed_steepness

_TEARS = 2  # times the allowed steepness: half a right angle then doubles an edge
_GAP = 0.005  # of the root of the area, for each radian: a smaller gap does not show
_NOTICED = 0.003  # share of the area that must tear, since a crease at a finger or two is what any rig has
_FUSED = 1.6  # times a joint's radius: a limb that is joined to the rest this far from it is fused
_LEAST_LIMB = 0.01  # share of the skin; ears and tufts have less
_WORTH_A_CUT = 0.3  # share of the torn edges that lie where a limb is fused


class BentSkin(NamedTuple):
    """The welded target with its new weights."""

    mesh: Mesh
    weights: sparse.csr_matrix  # (n, g) of the deforming groups alone
    tree: BoneTree
    bends: Bends
    allowed: np.ndarray  # (n,) steepness

    def limbs(self) -> np.ndarray:
        """The bones at which arms, legs, wings and the head leave the trunk, from the lowest on the spine up."""
        area = face_areas(self.mesh)
        moved = (
            np.bincount(self.mesh.faces[:, 0], area / area.sum(), len(self.allowed)) @ self.weights @ self.tree.below
        )
        parent = self.tree.parent
        found = np.flatnonzero((parent >= 0) & (moved[parent] > TRUNK) & (moved <= TRUNK) & (moved > _LEAST_LIMB))
        return found[np.argsort(self.tree.below[found].getnnz(axis=1), kind="stable")]

    def is_far(self, joint: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(k,) whether each point is so far from its joint that a limb should be free of the rest there."""
        return np.linalg.norm(points - self.bends.pivots[joint], axis=1) > _FUSED * self.bends.radii[joint]


def bent_skin(mapping: SurfaceMap, given: Rows, moved: Rows, deform: np.ndarray, parents: np.ndarray) -> BentSkin:
    """`given` are the source's weights and `moved` the target's. The rest is as in `transfer_weights`."""
    target, bones = shape_of(mapping.target), sparse.diags(deform.astype(float))
    theirs = normalised(as_matrix(given, len(mapping.source.vertices), len(deform)) @ bones)
    weights = normalised(target.merging @ as_matrix(moved, len(mapping.face), len(deform)) @ bones)
    tree, mesh = bone_tree(mapping.source, theirs, parents), target.welded.mesh
    found = bends(mesh, weights, tree, torn_vertices(mapping))
    return BentSkin(mesh, weights, tree, found, allowed_steepness(mapping, theirs, tree))


def pose_check(
    mapping: SurfaceMap, given: Rows, moved: Rows, deform: np.ndarray, parents: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The target's vertices that tear, the joints that tear them, the worst first, and whether a cut would help."""
    skin, target = bent_skin(mapping, given, moved, deform, parents), shape_of(mapping.target)
    found, area = skin.bends, face_areas(skin.mesh)
    tears = found.steepness > _TEARS * skin.allowed[found.ends].max(axis=1)
    tears &= found.step * found.lever > _GAP * target.size
    ends, joint, torn = found.ends[tears], found.joint[tears], np.zeros(len(skin.allowed) + 1, bool)
    torn[ends] = True
    if area @ (torn[skin.mesh.faces].sum(axis=1) > 1) < _NOTICED * area.sum():
        return joint[:0], joint[:0], False
    fused = np.isin(joint, skin.limbs()) & skin.is_far(joint, skin.mesh.vertices[ends[:, 0]])
    worst = np.bincount(joint, (found.step * found.lever * found.length)[tears])
    helps = len(np.unique(ends[fused])) > _WORTH_A_CUT * torn.sum()
    return np.flatnonzero(torn[target.welded.vertex]), np.argsort(-worst)[: np.count_nonzero(worst)], bool(helps)
