"""Lids and lips that meet in the source's key meet in the target's, and lids pass in front of the eyeball.

Offsets alone cannot do that: an eye that is twice as high needs twice the blink. Lengths are in units of the
opening's width, and all rows are those of the face's `Patches`.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...face.features import MOUTH, Face
from ...face.parts import Part
from ...face.rims import Curve, lining_of
from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, half_edges, submesh
from ...geometry.operators import components, edge_distances, edge_graph
from ...geometry.solver import Membrane
from ...geometry.vectors import dot, lengths
from ...geometry.weld import paired_half_edges

_MARGIN = 0.3  # from the rim: the edge of a lid, which may be several vertices thick
_REACH = 0.6  # from the rim: the skin that shares a correction
_FADE = 0.25  # the length over which a correction fades on it
_CLOSED = 0.004  # a gap of the source's under this says nothing about closing
_NEARLY = 0.75, 0.9  # shares of a gap: a key that closes the second meant all, since lids meet behind their rims
_OVERLAP = 1.04  # of a gap that is closed, so that no slit is left between two rims with unlike vertices
_CLEARANCE = 0.02  # in front of the eyeball, for its bulge between the points that are tested
_SAMPLES = np.r_[np.eye(3), (1 - np.eye(3)) / 2, np.ones((1, 3)) / 3]  # of a face: corners, midpoints and centre
_PUSHES = 3  # each lifts what the last left inside


class LidMargin:
    """The skin next to the rim of one of the source's eyes. Some blinks slide it past a rim that stays behind."""

    def __init__(self, face: Face, number: int) -> None:
        whole, rim = face.skin.mesh, face.rim(number)
        limit = _MARGIN * rim.opening.width
        distance, _, owner = dijkstra(edge_graph(whole), False, rim.opening.rim, True, limit=limit, min_only=True)
        sign = np.zeros(len(distance))
        sign[rim.upper[1:-1]], sign[rim.lower[1:-1]] = -1, 1
        self._rows = np.flatnonzero(np.isfinite(distance) & ~lining_of(whole, rim))
        self._owner = owner[self._rows]
        self._inward = sign[self._owner, None] * rim.axes[1]
        ahead = dot(whole.vertices[self._rows] - whole.vertices[self._owner], self._inward)
        self._ahead = np.minimum(ahead, 0)  # a lid that hangs over its rim at rest has not closed by that

    def lead(self, offsets: np.ndarray) -> None:
        """In a key's (n, 3) offsets, take each vertex of the rim as far into the opening as the skin behind it goes."""
        reach = self._ahead + dot(offsets[self._rows], self._inward)
        order = np.lexsort((self._rows == self._owner, reach, self._owner))
        leaders = order[np.diff(self._owner[order], append=-1) != 0]
        leaders = leaders[self._inward[leaders].any(axis=1) & (reach[leaders] > 0)]
        offsets[self._owner[leaders]] = offsets[self._rows[leaders]] + (self._ahead[:, None] * self._inward)[leaders]


def _cracks(mesh: Mesh, among: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The holes that lie wholly `among` some vertices, which a stretched lid would pull open. For each, its (k,)
    vertices, and the (k, 2) motions that leave it as narrow: a shift, and a stretch along it."""
    ends = half_edges(mesh.faces)[paired_half_edges(mesh.faces)[1]]
    hole, cracks = components(len(mesh.vertices), *ends.T), []
    for label in np.unique(hole[np.intersect1d(ends, among)]):
        if np.isin(rows := np.flatnonzero(hole == label), among).all():
            spokes = mesh.vertices[rows] - mesh.vertices[rows].mean(axis=0)
            cracks.append((rows, np.c_[np.ones(len(rows)), np.linalg.svd(spokes, full_matrices=False)[0][:, 0]]))
    return cracks


class Contact:
    """For one eye or the mouth of the target. `images` and `frames` are the map's, at each vertex."""

    def __init__(self, face: Face, number: int, images: np.ndarray, frames: np.ndarray, parts: list[Part]) -> None:
        whole, rim = face.skin.mesh, face.rim(number)
        self._width, self._forward, self._rest = rim.opening.width, rim.axes[2], whole.vertices
        self._curve = Curve.of(rim, whole.vertices)
        self._frames = frames[self._curve.vertices]
        self._theirs, self._ours = self._gaps(images), self._gaps(whole.vertices)
        self._scale = np.cbrt(np.abs(np.linalg.det(self._frames))).mean()

        lining, distance = lining_of(whole, rim), edge_distances(whole, rim.opening.rim) / self._width
        mesh, self._rows = submesh(whole, ((distance < _REACH) | lining)[whole.faces].any(axis=1))
        self._membrane, self._faces = Membrane.of(Mesh(mesh.vertices / self._width, mesh.faces)), mesh.faces
        self._rim, self._lining = np.searchsorted(self._rows, self._curve.vertices), lining[self._rows]
        self._hold, self._border = self._membrane.mass * ~self._lining, (distance[self._rows] >= _REACH) & ~self._lining
        self._spread = self._membrane.solver(_FADE, self._hold, np.r_[np.flatnonzero(self._border), self._rim])
        self._cracks = _cracks(whole, self._rows[~self._lining & (distance[self._rows] > 0)])
        own = [part.vertices for part in parts if number != MOUTH and part.role == number]
        self._eyeball = whole.faces[np.isin(whole.faces[:, 0], np.concatenate(own))] if own else None

    def keep(self, pulled: np.ndarray, offsets: np.ndarray) -> None:
        """Correct the target's (n, 3) offsets in place, given the source's at their images."""
        rim, change = self._curve.vertices, self._gaps(pulled)
        floor = (_CLOSED * self._width / self._scale) ** 2
        closing = (-dot(change, self._theirs) / (dot(self._theirs, self._theirs) + floor)).clip(0, 1)
        if not closing.any():
            return
        # The corners, whose gap is tiny, close as far as the opening does as a whole.
        whole = np.average(closing, weights=lengths(self._theirs) + 1e-300)
        shut = np.interp(whole, _NEARLY, (0, 1))
        closing += shut * (_OVERLAP - closing)
        left = np.einsum("kij,kj->ki", self._frames, change + closing[:, None] * self._theirs) * (1 - shut)
        wanted = left - closing[:, None] * self._ours - self._gaps(offsets)
        # Each side makes up for it as far as it moves: an upper lid for nearly all.
        motion = lengths(pulled[rim]) + 1e-300
        share = motion / (motion + lengths(self._curve.at(pulled, 2 - self._curve.parameter)) + 1e-300)
        goals = np.zeros((len(self._rows), 3))
        goals[self._rim] = (share * np.minimum(closing / _NEARLY[0] * 4, 1))[:, None] * wanted
        offsets[self._rows] += self._spread(goals)
        if self._eyeball is not None:
            self._lift(offsets)
        for rows, along in self._cracks:
            offsets[rows] = along @ np.linalg.lstsq(along, offsets[rows], rcond=None)[0]

    def _gaps(self, values: np.ndarray) -> np.ndarray:
        """(k, 3) from the other side of the opening to each vertex of its rim."""
        return values[self._curve.vertices] - self._curve.at(values, 2 - self._curve.parameter)

    def _lift(self, offsets: np.ndarray) -> None:
        """Bring forward the skin that the key has moved into the eyeball."""
        assert self._eyeball is not None
        faces = self._faces[~self._lining[self._faces].any(axis=1)]

        def samples(values: np.ndarray) -> np.ndarray:
            """A lid of few faces cuts through the eyeball between its vertices."""
            return (_SAMPLES @ values[self._rows][faces]).reshape(-1, 3)

        before = self._heights(Surface(Mesh(self._rest, self._eyeball)), samples(self._rest))
        eyeball = Surface(Mesh(self._rest + offsets, self._eyeball))
        travelled = (lengths(samples(offsets)) / (5 * _CLEARANCE * self._width)).clip(0, 1)
        least = np.minimum(before, _CLEARANCE) * (1 - travelled) + _CLEARANCE * travelled
        for _ in range(_PUSHES):
            short = (least - self._heights(eyeball, samples(self._rest + offsets))) * (travelled > 0.1)
            if short.max(initial=0) < _CLEARANCE / 10:
                return
            lack = np.zeros(len(self._rows))
            np.maximum.at(lack, faces, (short.reshape(len(faces), -1, 1) * (_SAMPLES > 0)).max(axis=1))
            push = self._membrane.solver(_FADE, self._hold, self._border | (lack > 0))(lack[:, None])
            offsets[self._rows] += push * self._width * self._forward

    def _heights(self, eyeball: Surface, points: np.ndarray) -> np.ndarray:
        """(k,) how far each point is in front of the eyeball, and 1 beside it."""
        rays = np.tile(-self._forward, (len(points), 1))
        return np.minimum(eyeball.first_hits(points - self._width * rays, rays)[1] / self._width - 1, 1)
