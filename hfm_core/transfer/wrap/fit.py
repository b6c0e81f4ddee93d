"""The source's topology in the target's shape.

The inverse map gives a start, which is right on the whole and folded in places. The source is then bent towards it as
similarly as possible, sliding on the target where the map is at fault. Wherever that still folds or crushes it, the
target's pull is weakened.
"""

from typing import NamedTuple

import numpy as np

from ...geometry.arap import Deformer
from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, area_vectors, edge_table, interpolate, points_on, vertex_areas, vertex_normals
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import dot, lengths, unit
from ...progress import Progress, silent
from ...shape.analysis import analysis_of
from ...shape.shape import shape_of
from ..frames import offset_frames, placement
from .inside import insides_of, with_insides
from .inverse import InverseMap

_LEAST_COVER = 0.25  # of a loose part; with less, the target has nothing like it
# The target's pull on a vertex, against its edges' 1: the first rounds even out a few rings, and the last lie close.
_PULLS = np.geomspace(0.3, 30, 8)
_FREE_PULL = 1e-4  # of that, on what has no counterpart: just enough to keep a loose part in its place
_EVENED = 1  # rings within which the map's own unevenness is not followed
_DISTRUST = 10  # a vertex with a tenth of its surroundings at fault slides freely, wherever the map puts it
_MOST_REPAIRS = 16  # rounds after those
_RELEASE = 0.15  # of its pull that a vertex by a fault keeps, each round
_LEAST_SCALE = 0.5  # of the mean, in length: a finger that the target lacks shrinks no further
_REACH = 1.5  # edge lengths within which a vertex that the map missed takes to the target
_SMOOTH, _FOLDED = 0.5, 0.1  # cosines: an edge under 60 degrees must not come near a right angle
_CRUSHED = 0.13  # of a face's share of the area
_PINCHED = 0.4  # of the share that its neighbours kept: no smooth map changes that fast
_ADRIFT = 0.01  # of the root of the target's area: a repair that ends this far from the surface is reported


class Wrapped(NamedTuple):
    points: np.ndarray  # (n, 3) the source's vertices
    factor: np.ndarray  # (n,) the target's per-vertex factor there
    rotation: np.ndarray  # (3, 3) from the source as a whole to the target
    faulty: np.ndarray  # (n,) folded, crushed, or held off the target to prevent that


def wrap(mapping: SurfaceMap, factor: np.ndarray, progress: Progress = silent) -> Wrapped:
    source, target = mapping.source, mapping.target
    rotation, sound = placement(mapping).rotation, np.zeros(len(source.vertices), bool)
    if mapping.is_identity():
        return Wrapped(target.vertices, factor, rotation, sound)
    inverse, shape = InverseMap(mapping), shape_of(source)
    mesh, vertex, one, part = shape.welded.mesh, shape.welded.vertex, shape.originals, shape.part
    face, barycentric, offsets = inverse.at(source.vertices)
    corners, points = target.faces[face], points_on(target, face, barycentric)
    frames = interpolate(offset_frames(mapping).reshape(-1, 9), corners, barycentric).reshape(-1, 3, 3)
    riding = points + np.einsum("nij,nj->ni", frames, offsets)
    factor = interpolate(factor[:, None], corners, barycentric)[:, 0]

    facing = dot(shape.normals, interpolate(inverse.normals, corners, barycentric))
    covered = (inverse.covers(face, offsets) & (facing > 0))[one]
    sighting, within = analysis_of(source).sighting, np.zeros(len(one), bool)
    head = sighting and shape.face(sighting)
    for inside in (insides := insides_of(head) if head else []):
        assert head is not None
        within[vertex[head.skin.origin[np.r_[inside.lining, inside.parts]]]] = True
    covered, mass = covered & ~within, vertex_areas(mesh)
    present = (np.bincount(part, mass * covered) > _LEAST_COVER * np.bincount(part, mass))[part]
    covered, present = covered & present, present & ~within
    start = np.where(covered[:, None], points[one], riding[one])
    mirror = [np.sign(np.median(np.linalg.det(frames))) or 1, 1, 1]
    rest = Mesh(mesh.vertices * mirror * mapping.size_ratio(), mesh.faces)
    wrapped, faulty = _relaxed(rest, start, covered, present, shape_of(target).welded.mesh, progress)
    points = np.where((vertex >= 0)[:, None], wrapped[vertex], riding)
    if head and insides and mirror[0] > 0:
        rows = np.flatnonzero(within[vertex] & (head.skin.vertex >= 0))
        points[rows] = with_insides(head, insides, points[head.skin.origin])[head.skin.vertex[rows]]
    return Wrapped(points, factor, rotation, (faulty & ~within)[vertex] & (vertex >= 0))


def _relaxed(
    rest: Mesh, start: np.ndarray, covered: np.ndarray, present: np.ndarray, target: Mesh, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """(n, 3) positions and the (n,) faulty vertices. `present` are the loose parts that the target has too."""
    deformer, surface, faults = Deformer(rest), Surface(target), _Faults(rest)
    outward, membrane = unit(area_vectors(target)), deformer.membrane
    spacing = membrane.ends.T @ lengths(membrane.difference @ rest.vertices) / membrane.ends.getnnz(axis=0)
    points, hold, trust = start, np.ones(len(start)), covered.astype(float)
    rounds = [*_PULLS, *[_PULLS[-1]] * _MOST_REPAIRS]
    for number, pull in enumerate(rounds):
        progress(number / len(rounds), "Wrapping")
        bad = faults.of(points)
        if number > len(_PULLS) and not bad.any():
            break
        if number >= len(_PULLS) / 2:
            hold *= _RELEASE ** np.minimum(2 * deformer.blurred(bad.astype(float), 1) + bad / 2, 1)
        trust *= (1 - _DISTRUST * deformer.blurred((bad | faults.pinched(points)).astype(float), 3)).clip(0)
        # The map says where a patch belongs, and the source's own edges how its vertices are spaced.
        drift = deformer.blurred(trust[:, None] * (start - points), _EVENED)
        distance, face, nearest = surface.closest(points + trust[:, None] * drift)
        agreement = dot(vertex_normals(Mesh(points, rest.faces)), outward[face])
        agreement *= np.sign(agreement[covered].sum()) or 1
        rotations, scales = deformer.similarities(points, blur=2)
        scales = np.maximum(deformer.blurred(scales, 2), _LEAST_SCALE)
        lands = present & (agreement > 0) & (covered | (distance < _REACH * scales * spacing))
        weights = pull * np.where(lands, np.maximum(hold, _FREE_PULL), _FREE_PULL)
        goals = np.where(lands[:, None], nearest, np.where(present[:, None], points, start))
        points = membrane.solver(1.0, weights)(goals, deformer.edge_vectors(rotations * scales[:, None, None]))
    distance, _, nearest = surface.closest(points)
    landed = np.where((lands & (hold > _RELEASE))[:, None], nearest, points)
    while (spoilt := faults.of(landed) & (landed != points).any(axis=1)).any():
        landed[spoilt] = points[spoilt]
    adrift = covered & (hold < 1) & (distance > _ADRIFT * np.sqrt(vertex_areas(target).sum()))
    return landed, faults.of(landed) | adrift


class _Faults:
    """Finds the edges that a shape has folded and the faces that it has crushed."""

    def __init__(self, rest: Mesh) -> None:
        self.faces, edge = rest.faces, edge_table(rest.faces)[1].ravel()
        order = np.argsort(edge, kind="stable")
        shared = np.flatnonzero(np.diff(edge[order]) == 0)
        pairs = np.stack([order[shared], order[shared + 1]]) // 3
        normals, self.shares = self._measured(rest.vertices)
        self.pairs = pairs[:, dot(*normals[pairs]) > _SMOOTH]

    def of(self, points: np.ndarray) -> np.ndarray:
        """(n,) their vertices."""
        normals, shares = self._measured(points)
        bad = shares < _CRUSHED * self.shares
        bad[self.pairs[:, dot(*normals[self.pairs]) < _FOLDED]] = True
        return np.bincount(self.faces[bad].ravel(), minlength=len(points)) > 0

    def pinched(self, points: np.ndarray) -> np.ndarray:
        """(n,) the vertices of faces that have shrunk much more than those around them, as under a noisy map."""
        shares, corners = self._measured(points)[1], self.faces.ravel()
        after, before = (
            np.bincount(corners, np.repeat(each, 3))[self.faces].sum(axis=1) for each in (shares, self.shares)
        )
        return (
            np.bincount(self.faces[shares * before < _PINCHED * self.shares * after].ravel(), minlength=len(points)) > 0
        )

    def _measured(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        vectors = area_vectors(Mesh(points, self.faces))
        return unit(vectors), lengths(vectors) / lengths(vectors).sum()
