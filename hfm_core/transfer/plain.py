"""The steps of a transfer that need only NumPy, and so run in Blender's own process."""

import numpy as np

from ..surface.mesh import pair_keys
from .records import Polygons, SurfaceMap


def point_values(mapping: SurfaceMap, values: np.ndarray, blend: bool) -> np.ndarray:
    """The source's (n, d) per-vertex values on the target. Under the identity, loose vertices keep theirs too."""
    if mapping.is_identity():
        return values
    return mapping.pull(values.astype(float)) if blend else values[mapping.nearest_vertex()]


def mixed(old: np.ndarray, new: np.ndarray, factor: np.ndarray, blend: bool = True) -> np.ndarray:
    """(k, d) values `factor` of the way from old to new. What cannot be blended switches half-way."""
    factor = factor[:, None]
    if not blend:
        return np.where(factor >= 0.5, new, old)
    return np.where(factor >= 1, new, np.where(factor <= 0, old, old + factor * (new - old)))


def polygon_factor(polygons: Polygons, factor: np.ndarray) -> np.ndarray:
    """(p,) the least of a per-vertex factor in each polygon, so that no polygon is left half changed."""
    return np.minimum.reduceat(factor[polygons.vertex], polygons.starts())


def parted_edges(vertex: np.ndarray, following: np.ndarray, edge: np.ndarray, uv: np.ndarray) -> np.ndarray:
    """The edges whose polygons disagree on a UV. Each corner has a vertex, a next corner and the edge to that."""
    ends = np.concatenate([2 * edge + (vertex > vertex[following]), 2 * edge + (vertex < vertex[following])])
    values = np.concatenate([uv, uv[following]])
    one = np.empty((ends.max(initial=0) + 1, 2), uv.dtype)
    one[ends] = values
    gap = np.abs(values - one[ends])
    return np.unique(ends[np.maximum(gap[:, 0], gap[:, 1]) > 1e-5] // 2)


def moved_offsets(mapping: SurfaceMap, frames: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The source's (n, 3) offsets on the target, turned and scaled by the frames of `frames.offset_frames`."""
    return np.einsum("nij,nj->ni", frames, point_values(mapping, offsets, blend=True))


def transformed(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """(k, 3) points under a (4, 4) matrix."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def joined_corners(points: np.ndarray, vertex: np.ndarray, polygon: np.ndarray) -> np.ndarray:
    """Each corner's vertex with coincident ones as one, except in polygons that would then visit a vertex twice."""
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    joined = first[group.ravel()][vertex]
    keys = np.sort(pair_keys(polygon, joined, len(points)))
    return np.where(np.isin(polygon, keys[1:][np.diff(keys) == 0] // len(points)), vertex, joined)
