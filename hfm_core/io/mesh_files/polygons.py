"""Triangles from polygons. A polygon of k corners gives k - 2 of them, in the polygons' order."""

from typing import NamedTuple

import numpy as np

from ...geometry.mesh import Mesh, area_vectors
from ...geometry.vectors import sum_rows, unit
from .parsing import Rows, Unreadable, check_counts, ranges

# Ear clipping is cubic at worst. Past this many corner tests in one file, the remaining polygons stay fans.
_CLIPPING_EFFORT = 5_000_000


class Polygons(NamedTuple):
    vertices: np.ndarray  # (n, 3)
    corners: Rows  # the vertices of each polygon
    first: int = 0  # what they count from


def triangulated(given: Polygons) -> Mesh:
    """Points and lines among the polygons are dropped."""
    vertices, polygons, first = given
    counts = np.maximum(polygons.lengths - 2, 0)
    check_counts(len(vertices), int(counts.sum()))
    corners, starts = polygons.values - first, polygons.starts
    outside = (corners < 0) | (corners >= len(vertices))
    if outside.any():
        index = polygons.values[outside.argmax()]
        raise Unreadable(f"a face uses vertex index {index}, out of range for {len(vertices):,} vertices")
    second = ranges(starts + 1, counts)
    faces = np.stack([corners[np.repeat(starts, counts)], corners[second], corners[second + 1]], axis=1)
    if counts.max(initial=0) > 1:
        _mend_concave(Mesh(vertices, faces), Rows(corners, polygons.lengths), counts)
    return Mesh(vertices, faces)


def _mend_concave(fans: Mesh, polygons: Rows, counts: np.ndarray) -> None:
    """Replace, in place, each fan that folds back over itself and so covers ground outside its polygon."""
    owner = np.repeat(np.arange(len(counts)), counts)
    vectors = area_vectors(fans)
    normals = sum_rows(owner, vectors, len(counts))
    folds = np.einsum("mi,mi->m", vectors, normals[owner]) < -1e-9 * np.einsum("pi,pi->p", normals, normals)[owner]
    concave, rows, starts = np.unique(owner[folds]), np.cumsum(counts) - counts, polygons.starts

    quads = concave[counts[concave] == 2]
    fans.faces[rows[quads]] = polygons.values[starts[quads, None] + [0, 1, 3]]
    fans.faces[rows[quads] + 1] = polygons.values[starts[quads, None] + [1, 2, 3]]

    effort = _CLIPPING_EFFORT
    for polygon in concave[counts[concave] > 2]:
        corners = polygons.values[starts[polygon] : starts[polygon] + counts[polygon] + 2]
        if len(corners) ** 2 > effort:
            continue
        normal = unit(normals[polygon])
        across = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
        flat = (fans.vertices[corners] - fans.vertices[corners[0]]) @ (across + 1j * np.cross(normal, across))
        triangles, effort = _clip_ears(flat.tolist(), effort - 100)
        fans.faces[rows[polygon] : rows[polygon] + counts[polygon]] = corners[triangles]


def _clip_ears(outline: list[complex], effort: int) -> tuple[np.ndarray, int]:
    """(k - 2, 3) triangles of an anticlockwise outline, and the effort left. One that crosses itself ends as a fan."""

    def turn(a: complex, b: complex, c: complex) -> float:
        return ((b - a).conjugate() * (c - a)).imag

    left, triangles, misses = list(range(len(outline))), [], 0
    while len(left) > 3 and misses < len(left) and effort > 0:
        effort -= len(left)
        a, b, c = (outline[corner] for corner in left[:3])
        others = (point for corner in left[3:] if (point := outline[corner]) not in (a, b, c))
        if turn(a, b, c) > 0 and not any(min(turn(a, b, p), turn(b, c, p), turn(c, a, p)) >= 0 for p in others):
            triangles.append(left[:3])
            del left[1]
            misses = 0
        else:
            left.append(left.pop(0))
            misses += 1
    triangles += [[left[0], left[corner], left[corner + 1]] for corner in range(1, len(left) - 1)]
    return np.array(triangles), effort
