"""Which edges of the target run along edges of the source. NumPy only."""

import numpy as np

from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import pair_keys

_BESIDE = 0.1  # barycentric weight under which a point is taken to lie on the opposite side of its face


def source_edges(mapping: SurfaceMap, theirs: np.ndarray, ours: np.ndarray) -> np.ndarray:
    """(e,) for each of the target's (e, 2) edges, the row of the source's edge that it lies along, or -1."""
    if not len(theirs):
        return np.full(len(ours), -1)
    # The copies of a vertex at a seam are one, since a point may be given on a face of either side.
    place = np.unique(mapping.source.vertices, axis=0, return_inverse=True)[1].ravel()
    near = np.where(mapping.barycentric > _BESIDE, place[mapping.source.faces[mapping.face]], -1)[ours].reshape(-1, 6)
    high = near.max(axis=1)
    low = np.where(near < 0, high[:, None], near).min(axis=1)
    along = ((near < 0) | (near == low[:, None]) | (near == high[:, None])).all(axis=1)
    first, second = np.sort(place[theirs], axis=1).T
    keys, wanted = pair_keys(first, second, len(place)), pair_keys(low, high, len(place))
    order = np.argsort(keys)
    row = order[np.searchsorted(keys[order], wanted).clip(0, len(keys) - 1)]
    return np.where(along & (keys[row] == wanted), row, -1)
