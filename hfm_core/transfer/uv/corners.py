"""Data on corners and faces. A target polygon takes everything from one side of any seam that it straddles."""

import numpy as np
from scipy import sparse

from ...geometry.closest import closest_in_triangles
from ...geometry.mesh import Mesh, face_areas, interpolate, points_on
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import leaders, lengths, sum_rows, unit
from ..interpolation import DenseMap
from ..records import Polygons
from ..tears import is_torn
from .borders import straightest
from .charts import Charts

_SAMPLES = 0.7 * np.eye(3) + 0.1  # three points inside a triangle, near enough to its corners to see a border clip one


def corner_values(
    mapping: SurfaceMap, source: Polygons, target: Polygons, layers: list[np.ndarray], blend: list[bool]
) -> list[np.ndarray]:
    """Each (c, d) layer of the source's corners, on the target's. Corners beyond a seam stop at its edge."""
    sides = _Sides(mapping, source, target)
    moved = []
    for values, blended in zip(layers, blend, strict=True):
        face, barycentric = sides.corner_points(values)
        if blended:
            moved.append(interpolate(values.astype(float), source.corners[face], barycentric))
        else:
            moved.append(values[source.corners[face, barycentric.argmax(axis=1)]])
    return moved


def source_polygons(mapping: SurfaceMap, source: Polygons, target: Polygons, labels: np.ndarray) -> np.ndarray:
    """(p,) a source polygon under each of the target's, one with the label that covers most of it."""
    sides, polygon = _Sides(mapping, source, target), source.of_triangles()
    return polygon[sides.anchors(np.ones(len(sides.starts), bool), labels[polygon])[0]]


class _Sides:
    def __init__(self, mapping: SurfaceMap, source: Polygons, target: Polygons) -> None:
        self.mapping, self.source, self.target = mapping, source, target
        self.dense = DenseMap(mapping)
        self.starts = target.starts()
        self.images = self.dense.images[target.vertex]
        self.width = self._widths(self.images)
        self.fair_width = self._widths(mapping.target.vertices[target.vertex]) / mapping.size_ratio()
        under = np.where(self.dense.twin >= 0, source.of_triangles()[self.dense.twin], -1)
        firsts = np.flatnonzero(np.diff(target.of_triangles(), prepend=-1))
        self.exact = np.minimum.reduceat(under, firsts) == np.maximum.reduceat(under, firsts).clip(0)
        self.torn = is_torn(self.width, self.fair_width) & ~self.exact

    def corner_points(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The source's (c,) face and (c, 3) barycentric coordinates where each target corner reads its value."""
        mapping, target = self.mapping, self.target
        face, barycentric = mapping.face[target.vertex], mapping.barycentric[target.vertex]
        charts = Charts(mapping.source, self.source, self.dense.welded.vertex, values)
        calm = charts.clear_of_seams(self.images[self.starts], self.width)
        calm &= self._alike(charts.island[face]) & ~self.torn
        doubtful = ~(calm | self.exact)
        if doubtful.any():
            corners = np.flatnonzero(doubtful[target.polygon])
            face[corners], barycentric[corners] = self._one_sided(charts, values, doubtful, corners)
        twins = np.flatnonzero(self.exact[target.of_triangles()])
        face[target.corners[twins]] = self.dense.twin[twins, None]
        barycentric[target.corners[twins]] = np.eye(3)[self.dense.twin_corner[twins]]
        return face, barycentric

    def anchors(self, chosen: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A source point under each chosen polygon: under its middle, unless another label suits it better."""
        rows = np.flatnonzero(chosen[self.target.of_triangles()])
        owner = (np.cumsum(chosen) - 1)[self.target.of_triangles()[rows]]
        count = owner[-1] + 1
        mesh = Mesh(self.mapping.target.vertices, self.mapping.target.faces[rows])
        triangles, area = mesh.vertices[mesh.faces], face_areas(mesh) + 1e-100
        total = np.bincount(owner, area)
        middles = sum_rows(owner, triangles.mean(axis=1) * area[:, None], count) / total[:, None]
        weights, squared = closest_in_triangles(middles[owner], triangles)
        best = leaders(owner, squared)
        face, barycentric = self.dense.at(rows[best], 0.94 * weights[best] + 0.02)

        if labels.min() < labels.max():
            around, spot = self.dense.at(np.repeat(rows, 3), np.tile(_SAMPLES, (len(rows), 1)))
            voter = np.repeat(owner, 3)
            ballots = np.append(voter, np.arange(count)), labels[np.append(around, face)]
            tally = sparse.csr_matrix((np.append(np.repeat(area, 3), total), ballots))
            votes = np.asarray(tally[ballots]).ravel()
            order, polygons = np.argsort(np.roll(ballots[0], count), kind="stable"), np.flatnonzero(chosen)
            offers = np.roll(np.arange(len(votes)), count)[order]  # each polygon's middle first, to win ties
            whose, present = ballots[0][offers], labels[self.mapping.face[self.target.vertex[self.starts]]]
            about = polygons[whose], ballots[1][offers], votes[offers] / (4 * total[whose]), np.sqrt(total[whose])
            best = offers[straightest(self.mapping.target.vertices, self.target, present, *about)]
            face, barycentric = np.append(around, face)[best], np.vstack([spot, barycentric])[best]

        # The middle of a torn polygon lies nowhere, so its most central corner stands in.
        corners = np.flatnonzero((self.torn & chosen)[self.target.polygon])
        if len(corners):
            owner = np.unique(self.target.polygon[corners], return_inverse=True)[1]
            middles = sum_rows(owner, self.images[corners], owner[-1] + 1) / np.bincount(owner)[:, None]
            vertex = self.target.vertex[corners[leaders(owner, lengths(self.images[corners] - middles[owner]))]]
            torn = self.torn[chosen]
            face[torn], barycentric[torn] = self.mapping.face[vertex], self.mapping.barycentric[vertex]
        return face, barycentric

    def _one_sided(
        self, charts: Charts, values: np.ndarray, chosen: np.ndarray, corners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        polygon, vertex = self.target.polygon[corners], self.target.vertex[corners]
        owner = (np.cumsum(chosen) - 1)[polygon]
        anchor, spot = self.anchors(chosen, charts.island)
        origins = points_on(self.mapping.source, anchor, spot)[owner]
        spokes, fair = self.images[corners] - origins, self.fair_width[polygon]
        astray = self.torn[polygon] & (lengths(spokes) > 2 * fair)
        goals = np.where(astray[:, None], origins + unit(spokes) * fair[:, None], self.images[corners])
        face, barycentric = charts.walk(anchor[owner], goals)

        # A walk can also end before a ridge. The corner's own value is then right, if it is in keeping with the rest.
        own_face, own_barycentric = self.mapping.face[vertex], self.mapping.barycentric[vertex]
        values = values.astype(float)
        reached = interpolate(values, self.source.corners[face], barycentric)
        own = interpolate(values, self.source.corners[own_face], own_barycentric)
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        extent = lengths(np.maximum.reduceat(reached, starts) - np.minimum.reduceat(reached, starts))[owner]
        keep = (charts.island[face] == charts.island[own_face]) & (lengths(own - reached) <= extent)
        keep &= ~astray & ~charts.on_seam(face, barycentric)
        return np.where(keep, own_face, face), np.where(keep[:, None], own_barycentric, barycentric)

    def _widths(self, points: np.ndarray) -> np.ndarray:
        """(p,) how far each polygon's (c, 3) points reach from its first."""
        return np.maximum.reduceat(lengths(points - points[self.starts][self.target.polygon]), self.starts)

    def _alike(self, labels: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(labels, self.starts) == np.maximum.reduceat(labels, self.starts)
