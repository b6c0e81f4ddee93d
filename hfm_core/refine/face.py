"""The closest look at a face: its skin alone is registered anew, with the lids and the lips held on each other.

Lengths are in units of the spacing of the source's eyes, about 6 cm on a person.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..face.features import HEAVY, Face, Survey, paired_faces
from ..face.rims import Curve, lining_of, paired_parameters, side_field
from ..geometry.closest import AugmentedSurface, Surface
from ..geometry.creases import creases
from ..geometry.mesh import SURFACE_SIDE, Mesh, interpolate, oriented_points, submesh
from ..geometry.operators import edge_distances
from ..geometry.planes import Plane
from ..geometry.rigid import Similarity
from ..geometry.solver import Membrane
from ..geometry.surface_map import SurfaceMap
from ..geometry.symmetry import SYMMETRIC
from ..geometry.vectors import pair_keys, smoothstep
from ..shape.shape import Shape
from .constraints import Constraints
from .icp import FeatureMesh, Schedule, nonrigid_icp
from .map_symmetry import map_symmetry

_SPACING = 0.17  # of the eyes, in the space of the fit: a head then has unit area, as the ICP expects
_BLEND = 0.6, 1.2  # from the rims: the new map rules up to the first, and the old one from the second
_TARGET_REACH, _SOURCE_REACH = 1.4, 2.2  # from the rims: the skin that is fitted, and that on which it may land
_START_LENGTH = 0.3  # over which the start blends what the rims and the old map say
_TRUSTED_MISS = 0.15  # an old map that misses the rims by this has a quarter of its say
_LEAST_GAP = 0.3  # share of its height that the source's opening keeps when it is narrowed to the target's
_SIDE_WEIGHT = 0.03  # the distance that counts as much as the wrong lip, or as the lining for the skin
_OWN_PLANE = 0.99  # the cosine between the line of the eyes and the normal of a plane that parts them
_CREASE_WEIGHT = 0.05  # likewise for a ridge against flat skin
_LINING_PULL = 0.2  # against 1 for skin: no two artists shape the inside of a mouth alike
_SCHEDULE = Schedule(
    5, stiffness_length=(0.06, 0.015), position_weight=(1, 1), normal_weight=0.03, cycle_tolerance=0.04
)
_MOST_FITTED = 80_000  # vertices of the two skins; more keep the start, since each round of ICP would take seconds
_SAME_SHAPE = 0.004  # median distance of a face from its own retopology, whose closest points are the answer
_ON_RIM = 0.15  # of an opening's width: a landmark this near to both rims says how they pair
_OVERRULED = 0.5  # a landmark that the fit misses by this asks for something else than face to face
_GOOD_GAP, _SURE = 0.1, 0.9  # a gap left by the fit that halves the confidence, which is otherwise this
_TRIES = 12  # faces tried for a closest point; those round an eye differ in size


def with_face_fitted(found: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """The map between the caller's meshes; as it is, unless the two share an eye or a mouth."""
    source, target, landmarks = constraints.source, constraints.target, constraints.landmarks
    if not any(constraints.heads) or not (both := _surveys(constraints)):
        return found
    there, here = both
    images = found.images
    origin = here.skin.origin
    pair = paired_faces(there, here, images[origin], found.confidence[origin])
    if not pair or not pair.shared:
        return found
    fixed, moving = _Skin(pair.source, pair.shared, _SOURCE_REACH), _Skin(pair.target, pair.shared, _TARGET_REACH)
    rows = origin[moving.rows]
    old, outer = fixed.place(images[rows]), ~moving.lining
    if np.median(np.linalg.norm(pair.similarity(target.mesh.vertices[rows]) - images[rows], axis=1)) < (
        _SAME_SHAPE * pair.source.spacing
    ):
        return found
    marks = np.c_[fixed.of_callers[landmarks[:, 0]], moving.of_callers[landmarks[:, 1]]]
    marks = marks[marks[:, 1] >= 0]
    if (marks < 0).any() or not (fit := _registered(fixed, moving, old, found.confidence[rows] * outer, marks)):
        return found

    weight = smoothstep(np.where(outer, (_BLEND[1] - moving.distance) / (_BLEND[1] - _BLEND[0]), 1))
    goals = fit.coordinates.copy()
    goals[:, :3] = old + weight[:, None] * (goals[:, :3] - old)
    surface = AugmentedSurface(fixed.coordinates, fixed.mesh.faces)
    face, barycentric = surface.locate(goals, _TRIES)
    on_skins = SurfaceMap(fixed.mesh, moving.mesh, face, barycentric, weight)
    if symmetry := map_symmetry(on_skins, fixed.planes(source), moving.planes(target), marks[:, 1]):
        goals[:, :6] = symmetry(goals[:, :6])
        face = surface.locate(goals, _TRIES)[0]
    face[fit.rim] = fit.rim_faces
    result = found.for_rows(found.target, np.arange(len(found.face)))
    free = ~np.isin(target.to_welded, target.to_welded[landmarks[:, 1]]) & (target.welded.vertex >= 0)

    def write(vertices: np.ndarray, faces: np.ndarray, points: np.ndarray) -> None:
        result.face[vertices] = there.skin.face[fixed.faces[faces]]
        result.barycentric[vertices] = source.barycentric(result.face[vertices], fixed.place.undone(points[:, :3]))

    changed = np.flatnonzero((moving.of_callers >= 0) & (weight[moving.of_callers] > 0) & free)
    at = moving.of_callers[changed]
    write(changed, face[at], goals[at])
    sure = weight * _SURE / (1 + (fit.gap * outer / _GOOD_GAP) ** 2)
    result.confidence[changed] = np.maximum(found.confidence[changed], sure[at])

    # What the old map laid on the skin for want of a counterpart, such as lashes, shifts with the skin under it.
    on_skin = np.isin(found.face, there.skin.face[fixed.faces])
    loose = np.flatnonzero(on_skin & free & (here.skin.of_vertices()[here.skin.vertex] != pair.target.patch))
    if len(loose):
        points = moving.place(target.mesh.vertices[loose])
        under, barycentric = Surface(moving.mesh).locate(points)
        table = np.c_[goals, old, weight, moving.mesh.vertices]
        new, before, share, feet = np.split(interpolate(table, moving.mesh.faces[under], barycentric), [8, 11, 12], 1)
        near = smoothstep(2 - 2 * np.linalg.norm(points - feet, axis=1, keepdims=True) / (_BLEND[0] * _SPACING))
        new[:, :3] = fixed.place(images[loose]) + near * (new[:, :3] - before)
        if (moved := (near * share)[:, 0] > 0).any():
            write(loose[moved], surface.locate(new[moved], _TRIES)[0], new[moved])
    return result


def _surveys(constraints: Constraints) -> tuple[Survey, Survey] | None:
    """Of both meshes; None if they cannot share an eye or a mouth, which the lighter often shows alone."""
    sides = list(zip((constraints.source, constraints.target), constraints.heads, strict=True))
    lighter, heavier = sorted(sides, key=lambda side: len(side[0].welded.face))
    first = Shape.survey(*lighter)
    if first.face or (first.openings and len(heavier[0].welded.face) <= HEAVY and Shape.survey(*heavier).face):
        return Shape.survey(*sides[0]), Shape.survey(*sides[1])
    return None


class _Skin:
    """The skin around some features of a face, and their linings, in the face's own frame."""

    def __init__(self, face: Face, features: list[int], reach: float) -> None:
        whole, rims, scale = face.skin.mesh, [face.rim(number) for number in features], _SPACING / face.spacing
        every = [face.rim(number) for number, opening in enumerate(face.features) if opening]
        linings = np.array([lining_of(whole, rim) for rim in every])
        distance = edge_distances(whole, np.concatenate([rim.opening.rim for rim in rims])) / face.spacing
        inside = (distance < reach) | np.any([lining_of(whole, rim) for rim in rims], axis=0)
        self.faces = np.flatnonzero(inside[whole.faces].any(axis=1))  # rows of `face.skin`
        mesh, self.rows = submesh(whole, self.faces)
        self.place = Similarity(face.axes, scale, -scale * face.axes @ face.centre)
        self.mesh, self.distance = Mesh(self.place(mesh.vertices), mesh.faces), distance[self.rows]
        self.lining, self.membrane = linings.any(axis=0)[self.rows], Membrane.of(self.mesh)
        index = np.full(len(whole.vertices) + 1, -1)
        index[self.rows] = np.arange(len(self.rows))
        self.of_callers = index[face.skin.vertex]
        curves = [Curve.of(rim, whole.vertices) for rim in rims]
        self.curves = [Curve(index[curve.vertices], curve.parameter) for curve in curves]
        self.widths = [scale * rim.opening.width for rim in rims]

    @cached_property
    def descriptors(self) -> np.ndarray:
        """(n, 2) which lid or lip each vertex belongs to, and how far behind the rim it is, as lengths."""
        sides = [side_field(self.membrane, c, self.lining, w) for c, w in zip(self.curves, self.widths, strict=True)]
        depth = np.minimum(self.distance * self.lining, 2 * _SIDE_WEIGHT)
        return _SPACING * np.c_[_SIDE_WEIGHT * np.tanh(3 * np.sum(sides, axis=0)), depth]

    @cached_property
    def coordinates(self) -> np.ndarray:
        return self.augmented(self.mesh.vertices)

    def augmented(self, points: np.ndarray) -> np.ndarray:
        return np.c_[oriented_points(Mesh(points, self.mesh.faces), SURFACE_SIDE), self.descriptors]

    def planes(self, shape: Shape) -> list[Plane]:
        """The shape's plane of symmetry that is the face's own, if it has one, in the face's frame."""
        normals = [(self.place.rotation @ plane.normal, plane) for plane in shape.planes if plane.score >= SYMMETRIC]
        return [
            Plane(normal, float(normal @ self.place(plane.offset * plane.normal)))
            for normal, plane in normals
            if abs(normal[0]) > _OWN_PLANE
        ]

    def interpolator(self, vertices: np.ndarray, hold: np.ndarray | float = 1.0) -> Callable[..., np.ndarray]:
        """A function from (k, 3) steps of the `vertices`, and optional (n, 3) wishes, to smooth steps of all."""
        solve = self.membrane.solver(_START_LENGTH * _SPACING, self.membrane.mass * hold * ~self.lining, vertices)

        def steps(exact: np.ndarray, elsewhere: np.ndarray | float = 0.0) -> np.ndarray:
            goals = np.zeros((len(self.rows), 3)) + elsewhere
            goals[vertices] = exact
            return solve(goals)

        return steps

    def faces_on(self, edges: np.ndarray) -> np.ndarray:
        """(k,) the face of the outer skin on each of the (k, 2) edges of a rim, given clockwise."""
        count, faces = len(self.rows), self.mesh.faces
        keys = pair_keys(faces, np.roll(faces, -1, axis=1), count).ravel()
        order = np.argsort(keys)
        return order[np.searchsorted(keys[order], pair_keys(edges[:, 0], edges[:, 1], count))] // 3


class _Fit(NamedTuple):
    coordinates: np.ndarray  # (n, 8) the fixed skin's, at the image of each moving vertex
    gap: np.ndarray  # (n,) that the registration left
    rim: np.ndarray  # (k,) the moving vertices on rims
    rim_faces: np.ndarray  # (k,) the fixed face that each lands on


def _registered(fixed: _Skin, moving: _Skin, old: np.ndarray, trust: np.ndarray, marks: np.ndarray) -> _Fit | None:
    """None if the (j, 2) landmarks overrule it. `old` are the moving vertices' images so far."""
    places = [
        paired_parameters(here.parameter, _knots((fixed, moving), number, marks))
        for number, here in enumerate(moving.curves)
    ]

    def on_rims(values: np.ndarray) -> np.ndarray:
        return np.concatenate([curve.at(values, at) for curve, at in zip(fixed.curves, places, strict=True)])

    rim = np.concatenate([curve.vertices for curve in moving.curves])
    start = moving.mesh.vertices + (on_rims(fixed.mesh.vertices) - moving.mesh.vertices[rim]).mean(axis=0)
    narrowed = _narrowed(fixed, [start[curve.vertices] for curve in moving.curves])
    miss = np.median(np.linalg.norm(old[rim] - on_rims(fixed.mesh.vertices), axis=1)) / _SPACING
    trust = trust * (moving.distance / _BLEND[0]).clip(0, 1) ** 2 / (1 + (miss / _TRUSTED_MISS) ** 2) ** 2
    held, goals = rim, on_rims(narrowed)
    start = start + moving.interpolator(held, trust)(goals - start[held], old - start)
    if np.linalg.norm(start[marks[:, 1]] - narrowed[marks[:, 0]], axis=1).max(initial=0) > _OVERRULED * _SPACING:
        return None
    held, goals = np.r_[held, marks[:, 1]], np.r_[goals, narrowed[marks[:, 0]]]
    spread = moving.interpolator(held)

    def constraint(positions: np.ndarray) -> np.ndarray:
        return positions + spread(goals - positions[held])

    positions = constraint(start)
    if len(start) + len(narrowed) <= _MOST_FITTED:
        pull = _LINING_PULL * (fixed.lining.any() and moving.lining.any())
        one, two = (
            FeatureMesh(
                Mesh(points, skin.mesh.faces),
                np.c_[skin.descriptors, _CREASE_WEIGHT * _SPACING * creases(Mesh(points, skin.mesh.faces))],
                np.where(skin.lining, pull, skin.distance < reach),
            )
            for skin, points, reach in ((moving, positions, np.inf), (fixed, narrowed, _BLEND[1]))
        )
        positions = nonrigid_icp(one, two, _SCHEDULE, positions, constraint)
    face, barycentric = AugmentedSurface(fixed.augmented(narrowed), fixed.mesh.faces).locate(
        moving.augmented(positions), _TRIES
    )
    coordinates = interpolate(fixed.coordinates, fixed.mesh.faces[face], barycentric)
    coordinates[rim], coordinates[marks[:, 1]] = on_rims(fixed.coordinates), fixed.coordinates[marks[:, 0]]
    edges = np.concatenate([curve.edges_at(at) for curve, at in zip(fixed.curves, places, strict=True)])
    gap = Surface(Mesh(narrowed, fixed.mesh.faces)).closest(positions)[0] / _SPACING
    return _Fit(coordinates, gap, rim, fixed.faces_on(edges))


def _knots(skins: tuple[_Skin, _Skin], number: int, marks: np.ndarray) -> np.ndarray:
    """(j, 2) the parameters on the moving and the fixed rim of the landmarks that lie on both."""
    knots, near = [], np.ones(len(marks), bool)
    for skin, vertices in zip(skins, marks.T, strict=True):
        curve = skin.curves[number]
        gap, nearest = cKDTree(skin.coordinates[curve.vertices]).query(skin.coordinates[vertices])
        knots.append(curve.parameter[nearest])
        near &= gap < _ON_RIM * skin.widths[number]
    return np.c_[knots[1], knots[0]][near]


def _narrowed(skin: _Skin, rims: list[np.ndarray]) -> np.ndarray:
    """The skin's vertices with no opening larger than the (k, 3) rims: to widen those would fold the skin around."""
    points, steps = skin.mesh.vertices, []
    for curve, other in zip(skin.curves, rims, strict=True):
        own = points[curve.vertices]
        middle = (own + curve.at(points, 2 - curve.parameter)) / 2
        across, up, _ = (np.ptp(other, axis=0) / (np.ptp(own, axis=0) + 1e-12)).clip(_LEAST_GAP, 1)
        steps.append((across - 1) * (middle - middle.mean(axis=0)) + (up - 1) * (own - middle))
    rim = np.concatenate([curve.vertices for curve in skin.curves])
    return points + skin.interpolator(rim)(np.concatenate(steps))
