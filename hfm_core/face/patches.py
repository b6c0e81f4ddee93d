"""A mesh cut into its manifold patches, so that lips or lids that touch are two edges again, and not one."""

from typing import NamedTuple

import numpy as np

from ..geometry.mesh import Ball, Mesh, face_areas, half_edges
from ..geometry.operators import components
from ..geometry.vectors import pair_keys, sum_rows, unit
from ..geometry.weld import Welded, paired_half_edges, weld

_PARTING = 6e-5  # of the root of the area: how far each side of a cut retreats; over the gap that welding closes
_LONGEST_SLIT = 0.8  # its border over the root of its island's area. The seam of a sphere has 1.8, a mouth 0.4


class Patches(NamedTuple):
    """No two patches share a vertex, and each is wound outward."""

    mesh: Mesh
    patch: np.ndarray  # (m,) of each face
    face: np.ndarray  # (m,) the caller's row of each face
    origin: np.ndarray  # (n,) a vertex of the caller's for each of ours
    vertex: np.ndarray  # (n_original,) ours for each of the caller's, on the largest patch there; -1 if it is on none

    def of_vertices(self) -> np.ndarray:
        """(n,) the patch of each vertex."""
        patch = np.zeros(len(self.origin), np.int64)
        patch[self.mesh.faces] = self.patch[:, None]
        return patch


def patches_of(mesh: Mesh, welded: Welded, within: Ball | None = None) -> Patches:
    """Seams stay welded. What only touches is parted: two sheets, or the two sides of a slit."""
    if within:
        near = (np.linalg.norm(welded.mesh.vertices - within.centre, axis=1) < within.radius)[welded.mesh.faces[:, 0]]
        welded = welded.cropped(near) if near.any() else welded
    faces = mesh.faces[welded.face]
    joined, rows = welded.vertex[faces], welded.face
    fans = _fans(Mesh(mesh.vertices, faces), joined)
    owner = np.zeros(fans.max() + 1, np.int64)
    owner[fans] = joined
    if len(owner) > len(welded.mesh.vertices):
        points = welded.mesh.vertices[owner]
        inward = sum_rows(fans.ravel(), (points[fans].mean(axis=1)[:, None] - points[fans]).reshape(-1, 3), len(owner))
        step = _PARTING * np.sqrt(face_areas(welded.mesh).sum()) * (np.bincount(owner)[owner] > 1)
        welded = weld(Mesh(points + step[:, None] * unit(inward), fans))
        faces, joined, rows = faces[welded.face], welded.vertex[fans[welded.face]], rows[welded.face]
    order = np.argsort(np.bincount(welded.patch, face_areas(welded.mesh))[welded.patch], kind="stable")
    origin, vertex = np.zeros(len(welded.mesh.vertices), np.int64), np.full(len(mesh.vertices), -1, np.int64)
    origin[joined], vertex[faces[order]] = faces, joined[order]
    return Patches(welded.mesh, welded.patch, rows, origin, vertex)


def _fans(mesh: Mesh, joined: np.ndarray) -> np.ndarray:
    """(m, 3) a number for each corner, equal around a vertex as far as its faces join. `joined` are welded faces."""
    pairs = paired_half_edges(joined)[0]
    if len(np.unique(joined)) < len(np.unique(mesh.faces)):
        own, border = paired_half_edges(mesh.faces)
        pairs = np.r_[own, pairs[~np.isin(pairs[:, 0], _slits(mesh, joined, border))]]
    following = pairs - pairs % 3 + (pairs + 1) % 3
    alike = joined.ravel()[pairs[:, 0]] == joined.ravel()[pairs[:, 1]]
    beside = np.where(alike, [pairs[:, 1], following[:, 1]], [following[:, 1], pairs[:, 1]])
    return components(joined.size, np.r_[pairs[:, 0], following[:, 0]], beside.ravel()).reshape(-1, 3)


def _slits(mesh: Mesh, joined: np.ndarray, border: np.ndarray) -> np.ndarray:
    """Those of the `border` half-edges that form a short loop, which welding would zip up with itself alone."""
    if not len(border):
        return border
    count, edges = len(mesh.vertices), half_edges(mesh.faces)
    start, end = edges[border].T
    loop, island = components(count, start, end)[start], components(count, *edges.T)
    ends = np.sort(half_edges(joined)[border], axis=1)
    edge = np.unique(pair_keys(ends[:, 0], ends[:, 1], count), return_inverse=True)[1]
    _, twin, twins = np.unique(pair_keys(edge, loop, count), return_inverse=True, return_counts=True)
    zipped = np.bincount(loop, twins[twin] == 2)[loop] > np.bincount(loop)[loop] / 2
    length = np.bincount(loop, np.linalg.norm(mesh.vertices[start] - mesh.vertices[end], axis=1))[loop]
    area = np.bincount(island[mesh.faces[:, 0]], face_areas(mesh), count)[island[start]]
    return border[zipped & (length < _LONGEST_SLIT * np.sqrt(area))]
