"""The openings of a skin, such as the eyes and the mouth, found as the shortest loops round its holes and cavities."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra, maximum_flow

from ..geometry.closest import Surface
from ..geometry.mesh import Mesh, area_vectors, face_areas, half_edges, submesh
from ..geometry.operators import components
from ..geometry.vectors import unit
from ..geometry.weld import paired_half_edges
from .patches import Patches

_DEEP = 0.8  # ambient occlusion inside an eye socket or a mouth, whose rim is then the narrowest loop
_RAYS = 1, 3, 12  # each count is cast from the faces that the last found occluded
_MOST_SAMPLES = 10_000  # faces of a patch that cast rays at first; the others do so only at the edge of a cavity
_MOST_CAVITIES = 12  # that are tried, the largest first; a beard's curls are hundreds
_WIDTHS = 0.004, 0.45  # of the root of the patch's area: from a mouth's on a whole body to an eye's on a bare mask
_BAND = 0.5  # of a cavity's width: how far from it the rim is sought
_LEAST_FLATNESS = 0.4  # length of the mean normal of the skin around an opening. The end of a sleeve has 0
_CAPACITY = 10_000  # of an edge as long as the cavity is wide; the flow solver counts in integers


@dataclass(frozen=True, eq=False)
class Opening:
    """In the rows of a `Patches` mesh."""

    rim: np.ndarray  # (k,) vertices, clockwise as seen from outside
    lining: np.ndarray  # (f,) faces behind the rim: a socket or the inside of a mouth. Empty for a plain hole
    centre: np.ndarray  # (3,)
    normal: np.ndarray  # (3,) of the skin around it
    width: float


class OpeningFinder:
    """One patch, looked at alone, so that hair, glasses, lashes and eyeballs hide nothing."""

    def __init__(self, patches: Patches, patch: int) -> None:
        self._rows = np.flatnonzero(patches.patch == patch)
        mesh, self._vertices = submesh(patches.mesh, self._rows)
        self._graph = _DualGraph(mesh)

    def openings(self, among: np.ndarray | None = None) -> list[Opening]:
        """The holes, and the deep cavities `among` the (m,) marked faces."""
        rows = np.arange(len(self._rows)) if among is None else np.flatnonzero(among[self._rows])
        return [self._opening(*each) for each in self._graph.openings(rows)]

    def around(self, faces: np.ndarray) -> Opening | None:
        """The shortest loop round some faces, such as those of a shallow socket that an eyeball covers."""
        graph, own = self._graph, np.flatnonzero(np.isin(self._rows, faces))
        holes = graph.border[np.isin(graph.hole, graph.hole[np.isin(graph.border // 3, own)])]
        found = graph.cut(own, holes) if len(own) else None
        return self._opening(*found) if found else None

    def _opening(self, rim: np.ndarray, lining: np.ndarray, normal: np.ndarray) -> Opening:
        points = self._graph.mesh.vertices[rim]
        lengths = np.linalg.norm(np.roll(points, 1, axis=0) - np.roll(points, -1, axis=0), axis=1)
        centre = np.average(points, axis=0, weights=lengths + 1e-300)
        return Opening(self._vertices[rim], self._rows[lining], centre, normal, _width(points))


def ambient_occlusion(surface: Surface, rows: np.ndarray, counts: tuple[int, ...], least: float) -> np.ndarray:
    """(k,) the cosine-weighted share of the sky that a mesh hides from some faces; rough where under `least`."""
    mesh = Mesh(surface.mesh.vertices, surface.mesh.faces[rows])
    normals, corners = unit(area_vectors(mesh)), mesh.vertices[mesh.faces]
    across = unit(corners[:, 1] - corners[:, 0])
    frames = np.stack([across, np.cross(normals, across), normals], axis=1)
    origins = corners.mean(axis=1) + 1e-6 * np.ptp(mesh.vertices, axis=0).max() * normals
    share, wanted = np.zeros(len(rows)), np.flatnonzero(normals.any(axis=1))
    for count in counts:
        radius, angle = np.sqrt((np.arange(count) + 0.5) / count), np.pi * (3 - np.sqrt(5)) * np.arange(count)
        rays = np.c_[radius * np.cos(angle), radius * np.sin(angle), np.sqrt(1 - radius**2)]
        if len(wanted):
            share[wanted] = np.mean([surface.blocks(origins[wanted], ray @ frames[wanted]) for ray in rays], axis=0)
        wanted = np.flatnonzero(share >= min(least, 0.6))  # two of three rays are no proof against a deep cavity
    return share


class _DualGraph:
    """The faces of one patch, joined across their edges. A cut through it is a loop of edges."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.half_edges = mesh, half_edges(mesh.faces)
        self.pairs, self.border = paired_half_edges(mesh.faces)
        self.hole = components(len(mesh.vertices), *self.half_edges[self.border].T)[self.half_edges[self.border, 0]]
        self.one, self.other = (self.pairs // 3).T
        self.vectors, self.centres = area_vectors(mesh), mesh.vertices[mesh.faces].mean(axis=1)
        edges = np.diff(mesh.vertices[self.half_edges], axis=1)[:, 0]
        self.lengths = np.linalg.norm(edges, axis=1)
        steps = np.linalg.norm(self.centres[self.one] - self.centres[self.other], axis=1) + 1e-300
        self.steps = sparse.csr_matrix((steps, (self.one, self.other)), shape=(len(mesh.faces),) * 2)
        self.size = np.sqrt(face_areas(mesh).sum())

    def openings(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The rim, the lining and the normal of each. Only these faces may be in a cavity."""
        count, hole, dark = len(self.centres), self.hole, self._occlusion(rows) >= _DEEP
        # The nodes past the faces are the holes, which join the dark faces along them.
        joined, beside = dark[self.one] & dark[self.other], dark[self.border // 3]
        start = np.r_[self.one[joined], self.border[beside] // 3]
        label = components(count + len(self.mesh.vertices), start, np.r_[self.other[joined], count + hole[beside]])
        of_face, of_border = np.where(dark, label[:count], -1), label[count + hole]
        sizes, taken = np.bincount(np.r_[of_face[dark], of_border], minlength=len(label)), np.zeros(count, bool)
        cavities = np.intersect1d(np.flatnonzero(sizes > 3), np.r_[of_face, of_border[np.isin(self.border // 3, rows)]])
        for cavity in cavities[np.argsort(-sizes[cavities], kind="stable")][:_MOST_CAVITIES]:
            faces, border = np.flatnonzero(of_face == cavity), self.border[of_border == cavity]
            if not taken[faces].any() and (found := self.cut(faces, border)) and not taken[found[1]].any():
                taken[found[1]] = taken[border // 3] = True
                yield found

    def _occlusion(self, rows: np.ndarray) -> np.ndarray:
        """(m,) for those faces; exact where it passes the level of a cavity, since a ragged one gives a poor rim."""
        occlusion, surface = np.zeros(len(self.centres)), Surface(self.mesh)
        if len(rows) > _MOST_SAMPLES:
            some = np.sort(np.random.default_rng(0).choice(rows, _MOST_SAMPLES, replace=False))
            occlusion[some] = ambient_occlusion(surface, some, _RAYS, _DEEP)
            sample = dijkstra(self.steps, False, some, return_predecessors=True, min_only=True)[2].clip(0)
            occlusion[rows] = occlusion[sample[rows]]
            passing = (occlusion[self.one] >= _DEEP) != (occlusion[self.other] >= _DEEP)
            at_edge = np.isin(sample[rows], sample[np.r_[self.one[passing], self.other[passing]]])
            rows = np.setdiff1d(rows[at_edge], some)
        if len(rows):
            occlusion[rows] = ambient_occlusion(surface, rows, _RAYS, _DEEP)
        return occlusion

    def cut(self, dark: np.ndarray, hole: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The minimum cut between some faces and border half-edges, and the skin farther out."""
        width = _width(self.mesh.vertices[np.r_[self.mesh.faces[dark].ravel(), self.half_edges[hole, 0]]])
        if not _WIDTHS[0] < width / self.size < _WIDTHS[1]:
            return None
        distance = dijkstra(self.steps, False, np.union1d(dark, hole // 3), limit=_BAND * width, min_only=True)
        band = np.setdiff1d(np.flatnonzero(np.isfinite(distance)), dark)
        inside, outside = len(band), len(band) + 1
        node = np.full(len(distance), outside, np.int32)
        node[band], node[dark] = np.arange(len(band)), inside
        crossing = np.flatnonzero(node[self.one] != node[self.other])
        start = np.r_[node[self.one[crossing]], np.full(len(hole), inside, np.int32)]
        end, edges = np.r_[node[self.other[crossing]], node[hole // 3]], np.r_[self.pairs[crossing, 0], hole]
        cost = self.lengths[edges] / width
        capacity = np.tile((np.ceil(_CAPACITY * cost) * (start != end)).astype(np.int32), 2)
        graph = sparse.csr_matrix((capacity, (np.r_[start, end], np.r_[end, start])), shape=(outside + 1,) * 2)
        residual = graph - maximum_flow(graph, inside, outside).flow
        residual.eliminate_zeros()
        lining = ~np.isin(node, breadth_first_order(residual.T.tocsr(), outside, return_predecessors=False))

        parted = self.pairs[lining[self.one] != lining[self.other]].ravel()
        touched = self.border[np.isin(self.hole, self.hole[lining[self.border // 3]])]
        cut = np.r_[parted, np.union1d(hole, touched)]
        cut = _longest_loop(self.half_edges, cut[~lining[cut // 3]])
        if len(cut) < 4:
            return None
        rim = self.half_edges[cut, 0]
        around = dijkstra(self.steps, False, cut // 3, limit=_BAND * _width(self.mesh.vertices[rim]), min_only=True)
        vectors = self.vectors[np.isfinite(around) & ~lining]
        if np.linalg.norm(vectors.sum(axis=0)) <= _LEAST_FLATNESS * np.linalg.norm(vectors, axis=1).sum():
            return None
        return rim, np.flatnonzero(lining), unit(vectors.sum(axis=0))


def _longest_loop(ends: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of some `rows` of the (h, 2) half-edges, those that form the longest closed chain, in its order."""
    leaving: dict[int, list[int]] = {}
    for row in rows.tolist():
        leaving.setdefault(int(ends[row, 0]), []).append(row)
    best: list[int] = []
    for first in list(leaving):
        vertex, loop = first, []
        while leaving.get(vertex):
            loop.append(leaving[vertex].pop())
            vertex = int(ends[loop[-1], 1])
        if vertex == first and len(loop) > len(best):
            best = loop
    return np.array(best, np.int64)


def _width(points: np.ndarray) -> float:
    """About the largest distance between two of the (k, 3) points."""
    end = points[np.linalg.norm(points - points[0], axis=1).argmax()]
    return float(np.linalg.norm(points - end, axis=1).max())
