"""Where the source's UV seams, and the borders between its parts, run across the target's polygons."""

from collections import defaultdict
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ...geometry.closest import Surface
from ...geometry.mesh import edge_table, half_edges, points_on
from ...geometry.operators import loose_parts
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import dot, lengths, pair_keys, ranges
from ...shape.shape import shape_of
from ..interpolation import DenseMap
from ..records import Polygons
from ..wrap.inverse import InverseMap
from .charts import Charts

_HALVINGS = 12  # in the search for the point where a seam leaves a polygon
_SNAP = 0.02  # of a side's length: a cut that passes nearer to a corner or a side goes through it


def seam_cuts(mapping: SurfaceMap, source: Polygons, target: Polygons, layers: list[np.ndarray]) -> dict[str, Any]:
    """New edges for the target along the seams of the source's (c, 2) UV layers.

    They join k points. A point is `along` the side between its two `ends`, which are equal for an old vertex and -1
    inside a polygon. It lies at `barycentric` on the target's `triangle`, and its image is `image` on the source's
    `face`. Each row of `cuts` is a polygon and two points.
    """
    inverse = InverseMap(mapping)
    welded = shape_of(mapping.source).welded
    sides = np.sort(welded.vertex[Charts(mapping.source, source, welded.vertex, np.hstack(layers)).seams], axis=1)
    edges, edge = edge_table(welded.mesh.faces)
    count, shared = len(welded.mesh.vertices), edges[np.bincount(edge.ravel()) > 1]
    both = np.intersect1d(pair_keys(sides[:, 0], sides[:, 1], count), pair_keys(shared[:, 0], shared[:, 1], count))
    seams = np.stack(np.divmod(both, count), axis=1)
    net = _Net(mapping, target)
    if len(seams):
        _trace(inverse, welded.mesh.vertices, seams, net)
    _part_borders(mapping, net)
    return net.arrays()


def _trace(inverse: InverseMap, vertices: np.ndarray, seams: np.ndarray, net: "_Net") -> None:
    start, end = vertices[seams.T]
    polygon_of = net.polygons.of_triangles()

    def landing(seam: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, ...]:
        points = start[seam] + share[:, None] * (end - start)[seam]
        return seam, share, points, *inverse.at(points)

    pieces = np.ceil(3 * lengths(end - start) / max(np.median(inverse.width), 1e-300)).clip(1, 256).astype(int)
    seam, place = ranges(pieces + 1)
    samples = landing(seam, place / pieces[seam])
    for _ in range(_HALVINGS):
        seam, share, _, face = samples[:4]
        gaps = np.flatnonzero((np.diff(seam) == 0) & (np.diff(polygon_of[face]) != 0))
        gaps = gaps[(share[gaps + 1] - share[gaps]) * pieces[seam[gaps]] > 2.0**-_HALVINGS]
        if not len(gaps) or len(gaps) > 20 * pieces.sum():
            break
        middles = landing(seam[gaps], (share[gaps] + share[gaps + 1]) / 2)
        samples = tuple(np.insert(old, gaps + 1, new, axis=0) for old, new in zip(samples, middles, strict=True))

    seam, share, points, face, barycentric, offsets = samples
    polygon, covered = polygon_of[face], inverse.covers(face, offsets)
    firsts = np.flatnonzero((np.diff(seam, prepend=-1) != 0) | (np.diff(polygon, prepend=-1) != 0))
    for run in zip(firsts, np.append(firsts[1:], len(seam)) - 1, strict=True):
        if run[0] < run[1] and covered[list(run)].all():
            ends = []
            for at in run:
                bend = int(seams[seam[at], int(share[at])]) if share[at] in (0, 1) else None
                ends.append(net.point(polygon[at], face[at], barycentric[at], points[at], bend))
            net.join(int(polygon[run[0]]), *ends)


def _part_borders(mapping: SurfaceMap, net: "_Net") -> None:
    """Cut where the map passes from one loose part of the source to another. No edge of the source runs there."""
    dense, polygons = DenseMap(mapping), net.polygons
    welded = dense.welded
    part = loose_parts(welded.mesh)
    part = part[welded.vertex[mapping.source.faces[:, 0]]]
    start, end = half_edges(polygons.corners).T
    own, other = (part[mapping.face[polygons.vertex[corner]]] for corner in (start, end))
    sides = np.flatnonzero((own != other) & (polygons.following()[start] == end))
    if not len(sides):
        return
    sides = sides[np.argsort(start[sides])]  # polygon by polygon, and around each
    triangle, corner = np.divmod(sides, 3)
    along = np.full(len(sides), 0.5)
    for step in 0.5 ** np.arange(2, _HALVINGS):
        barycentric = np.eye(3)[corner] * (1 - along[:, None]) + np.eye(3)[(corner + 1) % 3] * along[:, None]
        face, weights = dense.at(triangle, barycentric)
        # The lower part decides, so that the two polygons of a side find the same point.
        lower = np.minimum(own[sides], other[sides])
        along += np.where((part[face] == lower) == (own[sides] == lower), step, -step)
    images, polygon = points_on(mapping.source, face, weights), polygons.polygon[start[sides]]
    for rows in np.split(np.arange(len(sides)), np.flatnonzero(np.diff(polygon)) + 1):
        keys = [net.point(polygon[row], triangle[row], barycentric[row], images[row], None) for row in rows]
        for pair in pairwise(keys) if len(keys) % 2 else zip(keys[::2], keys[1::2], strict=True):
            net.join(int(polygon[rows[0]]), *pair)


Key = tuple[int, int, int]  # (vertex, vertex, step) on a side or a corner, and (-1, polygon, seam vertex) inside


class _Net:
    """The points and cuts found so far. Points that nearly coincide are one."""

    def __init__(self, mapping: SurfaceMap, polygons: Polygons) -> None:
        self.mapping, self.polygons = mapping, polygons
        self._bounds = np.append(polygons.starts(), len(polygons.vertex))
        self._points: dict[Key, tuple[float, int, np.ndarray, np.ndarray]] = {}
        self._on_side: dict[tuple[int, int], list[Key]] = {}
        self._cuts: set[tuple[int, Key, Key]] = set()

    def point(self, polygon: int, face: int, barycentric: np.ndarray, image: np.ndarray, bend: int | None) -> Key:
        """`bend` is the source's vertex, where the point is one: only there may a cut turn inside a polygon."""
        ring = self._ring(polygon)
        sides = np.sort(np.stack([ring, np.roll(ring, -1)], axis=1), axis=1)
        start, end = self.mapping.target.vertices[sides.T]
        spokes, span = points_on(self.mapping.target, np.array([face]), barycentric[None]) - start, end - start
        shares = (dot(spokes, span) / np.maximum(dot(span, span), 1e-300)).clip(0, 1)
        gaps = lengths(spokes - shares[:, None] * span)
        (low, high), along = sides[gaps.argmin()].tolist(), float(shares[gaps.argmin()])
        if bend is not None and gaps.min() > _SNAP * lengths(span).min():
            key = -1, int(polygon), bend
        elif not _SNAP < along < 1 - _SNAP:
            key = (low, low, 0) if along < 0.5 else (high, high, 0)
        else:
            others = self._on_side.setdefault((low, high), [])
            key = next((old for old in others if abs(self._points[old][0] - along) < _SNAP), (low, high, len(others)))
            if key not in others:
                others.append(key)
        self._points.setdefault(key, (along, face, barycentric, image))
        return key

    def join(self, polygon: int, one: Key, other: Key) -> None:
        if one != other and not self._along_a_side(polygon, one, other):
            self._cuts.add((polygon, min(one, other), max(one, other)))

    def arrays(self) -> dict[str, np.ndarray]:
        cuts = self._uncrossed(self._simplified())
        index = {key: row for row, key in enumerate(sorted({key for cut in cuts for key in cut[1:]}))}
        along, triangle, barycentric, images = (np.array([self._points[key][i] for key in index]) for i in range(4))
        face, image = Surface(self.mapping.source).locate(images.reshape(-1, 3))
        return {
            "ends": np.array([key[:2] if key[0] >= 0 else (-1, -1) for key in index], int).reshape(-1, 2),
            "along": along,
            "triangle": triangle.astype(int),
            "barycentric": barycentric.reshape(-1, 3),
            "face": face,
            "image": image,
            "cuts": np.array([(polygon, index[a], index[b]) for polygon, a, b in cuts], int).reshape(-1, 3),
        }

    def _simplified(self) -> list[tuple[int, Key, Key]]:
        """Without inner points at which a cut hardly turns, or ends and so divides nothing."""
        links: dict[tuple[int, Key], set[Key]] = defaultdict(set)
        for polygon, one, other in self._cuts:
            links[polygon, one].add(other)
            links[polygon, other].add(one)
        waiting = sorted(key for _, key in links if key[0] < 0)
        while waiting:
            key = waiting.pop()
            polygon, ends = key[1], links[key[1], key]
            if len(ends) == 1 or (len(ends) == 2 and self._is_straight(key, *ends)):
                for end in ends:
                    links[polygon, end] = (links[polygon, end] | ends) - {key, end}
                waiting += [end for end in ends if end[0] < 0]
                links[polygon, key] = set()
        cuts = ((polygon, one, other) for (polygon, one), others in links.items() for other in others if one < other)
        return sorted(cut for cut in cuts if not self._along_a_side(*cut))

    def _uncrossed(self, cuts: list[tuple[int, Key, Key]]) -> list[tuple[int, Key, Key]]:
        """Without those that cross an earlier one of their polygon, as they do where the map folds."""
        kept: list[tuple[int, Key, Key]] = []
        for _, group in groupby(cuts, key=lambda cut: cut[0]):
            first = len(kept)
            for cut in group:
                if not any(self._cross(*cut[1:], *other[1:]) for other in kept[first:]):
                    kept.append(cut)
        return kept

    def _cross(self, *keys: Key) -> bool:
        """Whether the cut between the first two points crosses that between the last two."""
        if len(set(keys)) < 4:
            return False
        a, b, c, d = self._places(keys)
        sides = np.cross([b - a, b - a, d - c, d - c], [c - a, d - a, a - c, b - c])
        return bool(sides[0] @ sides[1] < 0 and sides[2] @ sides[3] < 0)

    def _places(self, keys: tuple[Key, ...]) -> np.ndarray:
        """(k, 3) on the target."""
        along, face, barycentric, _ = map(np.array, zip(*(self._points[key] for key in keys), strict=True))
        ends = np.array(keys)[:, :2]
        inside = ends[:, :1] < 0
        start, end = self.mapping.target.vertices[np.where(inside, 0, ends).T]
        return np.where(
            inside, points_on(self.mapping.target, face, barycentric), start + along[:, None] * (end - start)
        )

    def _is_straight(self, middle: Key, one: Key, other: Key) -> bool:
        point, start, end = self._places((middle, one, other))
        return bool(lengths(np.cross(point - start, end - start)) <= _SNAP * dot(end - start, end - start))

    def _along_a_side(self, polygon: int, one: Key, other: Key) -> bool:
        ring, touched = self._ring(polygon).tolist(), {*one[:2], *other[:2]}
        return any(touched <= {start, end} for start, end in zip(ring, ring[1:] + ring[:1], strict=True))

    def _ring(self, polygon: int) -> np.ndarray:
        return self.polygons.vertex[self._bounds[polygon] : self._bounds[polygon + 1]]
