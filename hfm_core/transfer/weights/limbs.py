"""Which of a skin's arms, legs and wings each vertex is on, and where a limb is fused to the rest."""

import numpy as np
from scipy import sparse

from ...geometry.mesh import Mesh, vertex_areas
from ...geometry.vectors import lengths, unit
from ..records import Limbs

_ATTACHED = 1.2  # times a limb's radius: how much farther from its joint the armpit is than the top of the shoulder


class LimbShares:
    """Limb 0 is the trunk. The others follow from the lowest to the highest on the spine."""

    def __init__(self, mesh: Mesh, weights: sparse.csr_matrix, limbs: Limbs) -> None:
        count, mass = len(limbs.heads), vertex_areas(mesh)
        self.shares = weights @ (limbs.of_group[:, None] == np.arange(-1, count))  # (n, l + 1)
        self._heads, self._radii = limbs.heads, np.full(count, np.inf)
        for limb, (head, span) in enumerate(zip(limbs.heads, limbs.spans, strict=True), 1):
            along = (mesh.vertices - head) @ unit(span)
            own = mass * (self.shares[:, limb] > 0.5) * (along > 0) * (along < lengths(span))
            across = lengths(np.cross(mesh.vertices - head, unit(span)))
            self._radii[limb - 1] = np.average(across, weights=own) if own.any() else np.inf

    def is_fused(self, one: np.ndarray, other: np.ndarray, edges: np.ndarray, margin: float = 1) -> np.ndarray:
        """(k,) whether the two limbs that meet at each of the (k, 2, 3) edges should be free of each other there.

        Where a limb's border comes nearest to its joint it is rightly attached, however far off the joint was placed.
        """
        fused, (start, end) = np.zeros(len(one), bool), edges.swapaxes(0, 1)
        for limb, (head, radius) in enumerate(zip(self._heads, self._radii, strict=True), 1):
            if len(rows := np.flatnonzero((one != other) & ((one == limb) | (other == limb)))):
                distance, span = lengths((start + end)[rows] / 2 - head), lengths((start - end)[rows])
                fused[rows] |= distance - span > distance.min() + margin * _ATTACHED * radius
        return fused
