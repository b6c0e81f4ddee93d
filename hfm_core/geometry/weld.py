"""From an artist's triangles to a connected, consistently outward surface, keeping the way back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from .mesh import Mesh, area_vectors, face_areas, face_means, submesh
from .operators import components

_SAME_POINT = 1e-7  # of the root of the area: about the rounding of a float32
_SEAM_GAP = 2e-5  # likewise: the two sides of a seam differ by this much once an exporter has rounded them
_INWARD = 0.1  # share of the way from a patch's middle to the mesh's, from where its winding is judged
_FLAT = 1e-6  # a patch's volume over its area to the 1.5, under which its winding stays as most faces have it
_SUSPECT_SLOTS = 2**18  # a table that fits in a processor's cache
_MIX = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


@dataclass(frozen=True)
class Welded:
    """A mesh with no loose vertex and no doubled or collapsed face."""

    mesh: Mesh
    vertex: np.ndarray  # (n_original,) the welded vertex of each original one; -1 where it is loose
    face: np.ndarray  # (m,) the original row of each face
    patch: np.ndarray  # (m,) faces joined by edges that only two faces share have the same number

    def cropped(self, keep: np.ndarray) -> "Welded":
        """Only the (m,) marked faces. The vertices of the others count as loose."""
        mesh, used = submesh(self.mesh, keep)
        index = np.full(len(self.mesh.vertices) + 1, -1)
        index[used] = np.arange(len(used))
        return Welded(mesh, index[self.vertex], self.face[keep], self.patch[keep])


def weld(mesh: Mesh) -> Welded:
    """A mesh that needs nothing done is kept itself, which saves a dense one's memory."""
    size = np.sqrt(face_areas(mesh).sum())
    cells = np.rint(((mesh.vertices - mesh.vertices[mesh.faces[0, 0]]) / (_SAME_POINT * size)).clip(-4e18, 4e18))
    merged = _first_alike(list(cells.astype(np.int64).T))
    del cells
    faces = merged.take(mesh.faces)
    rows = _distinct_faces(faces)
    faces = faces.take(rows, axis=0)
    pairs, unpaired = paired_half_edges(faces)
    rim = np.unique(faces[unpaired[:, None] // 3, (unpaired[:, None] + np.arange(2)) % 3])
    close = cKDTree(mesh.vertices[rim]).query_pairs(_SEAM_GAP * size, output_type="ndarray")
    if len(close):
        _, first, group = np.unique(components(len(rim), *close.T), return_index=True, return_inverse=True)
        across = np.arange(len(merged))
        across[rim] = rim[first[group]]
        # A mesh that is all rim and thinner than the gap would vanish.
        if len(remaining := _distinct_faces(across[merged][mesh.faces])):
            merged, rows = across[merged], remaining
            faces = merged[mesh.faces[rows]]
            pairs, _ = paired_half_edges(faces)
    joined, kept = submesh(Mesh(mesh.vertices, faces), slice(None))
    index = np.full(len(merged), -1)
    index[kept] = np.arange(len(kept))
    del faces
    flip, patch = _consistent(joined, pairs)
    del pairs
    flip = _outward(joined, flip, patch)
    joined.faces[flip] = joined.faces[flip, ::-1]
    same = all(np.array_equal(new, old) and new.dtype == old.dtype for new, old in zip(joined, mesh, strict=True))
    return Welded(mesh if same else joined, index[merged], rows, patch)


def paired_half_edges(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (p, 2) half-edges of edges that exactly two faces share, and the half-edges of all other edges."""
    faces = faces.astype(np.int32)  # half the memory of `half_edges`, which counts with millions of faces
    start, end = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    # Sparse matrices sort by counting: first by the lower vertex, then within each by the higher.
    count, low, high = int(faces.max(initial=0)) + 1, np.minimum(start, end), np.maximum(start, end)
    by_low = sparse.csc_matrix((high, low, np.arange(len(low) + 1, dtype=np.int32)), shape=(count, len(low))).tocsr()
    table = sparse.csr_matrix((by_low.indices, by_low.data, by_low.indptr), shape=(count, count))
    table.sort_indices()
    order, first = table.data, np.ones(len(low) + 1, bool)
    first[1:-1] = table.indices[1:] != table.indices[:-1]
    first[table.indptr] = True
    runs = np.flatnonzero(first)
    runs, lengths = runs[:-1], np.diff(runs)
    two = runs[lengths == 2]
    pairs = np.stack([order[two], order[two + 1]], axis=1, dtype=np.int64)
    return pairs, order[np.repeat(lengths != 2, lengths)].astype(np.int64)


def _first_alike(columns: Sequence[np.ndarray]) -> np.ndarray:
    """For each row of three integer columns, the first that equals it. Sorting a hash is ten times faster."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column, factor in zip(columns, _MIX, strict=True):
        keys ^= column.astype(np.uint64)
        keys *= factor
        keys ^= keys >> np.uint64(29)
    rising, alike = np.sort(keys), np.arange(len(keys))
    # A table of the doubled keys' last bits leaves few rows to be sorted with their indices.
    suspect = np.zeros(_SUSPECT_SLOTS, bool)
    suspect[rising[1:][rising[1:] == rising[:-1]].view(np.int64) % _SUSPECT_SLOTS] = True
    rows = np.flatnonzero(suspect[keys.view(np.int64) & (_SUSPECT_SLOTS - 1)])
    _, first, group = np.unique(keys[rows], return_index=True, return_inverse=True)
    alike[rows] = rows[first[group]]
    return alike


def _distinct_faces(faces: np.ndarray) -> np.ndarray:
    """Rows of the faces that have three different corners, the first of each set of doubles."""
    a, b, c = faces.T
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    first = _first_alike((low, a + b + c, high))
    return np.flatnonzero((a != b) & (b != c) & (c != a) & (first == np.arange(len(faces))))


def _consistent(mesh: Mesh, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(m,) whether each face must be flipped to agree with its patch, and the (m,) patches."""
    one, other = (pairs // 3).T
    clash = mesh.faces.take(pairs[:, 0]) == mesh.faces.take(pairs[:, 1])
    agreeing = components(len(mesh.faces), one[~clash], other[~clash])
    # Each set of faces that agree has a node for either winding. Across a clash, unlike windings are joined.
    count, one, other = agreeing.max(initial=0) + 1, agreeing[one[clash]], agreeing[other[clash]]
    sides = components(2 * count, np.r_[one, one + count], np.r_[other + count, other]).reshape(2, count)
    return (sides[0] > sides[1])[agreeing], np.unique(sides.min(axis=0), return_inverse=True)[1][agreeing]


def _outward(mesh: Mesh, flip: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """(m,) whether each face must be flipped to face outward, given the flips that make each patch agree."""
    vectors = area_vectors(mesh)
    vectors[flip] *= -1
    areas = np.sqrt(np.einsum("mi,mi->m", vectors, vectors))
    centres = face_means(mesh.vertices - mesh.vertices[0], mesh.faces)
    patch_areas = np.bincount(patch, areas)
    middles = np.transpose([np.bincount(patch, axis * areas) for axis in centres.T]) / (patch_areas[:, None] + 1e-300)
    # Seen from just inward of its own middle, a flat patch faces away from the body and a curved one from its hollow.
    viewpoints = (1 - _INWARD) * middles + _INWARD * np.average(middles, axis=0, weights=patch_areas + 1e-300)
    centres -= viewpoints.take(patch, axis=0)
    volume = np.bincount(patch, np.einsum("mi,mi->m", centres, vectors))
    mostly_flipped = np.bincount(patch, areas * flip) > patch_areas / 2
    return flip ^ np.where(np.abs(volume) > _FLAT * patch_areas**1.5, volume < 0, mostly_flipped)[patch]
