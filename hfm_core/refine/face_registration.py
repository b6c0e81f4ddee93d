"""Laying the skin of one face on another's, with their points and the rims of their lids and lips held on each other.

Lengths are in units of the spacing of the source's eyes, about 6 cm on a person.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..face import points as at
from ..face.features import MOUTH
from ..face.pairing import FacePair
from ..face.rims import paired_parameters
from ..face.skin import SPACING, FaceSkin
from ..geometry.closest import AugmentedSurface, Surface
from ..geometry.creases import creases
from ..geometry.mesh import Mesh, interpolate
from ..geometry.vectors import lengths, unit
from .face_zoomout import are_alike, zoomed
from .icp import FeatureMesh, Schedule, nonrigid_icp

FITTED = 0.6  # from the points: the skin that the registration alone places
TRIES = 12  # faces tried for a closest point; those round an eye differ in size

_LANDING = 1.2  # from the points: the source's skin that pulls at the target's
_TRUSTED_MISS = 0.15  # an old map that misses the points by this has a quarter of its say
_LEAST_GAP = 0.3  # share of its height that the source's opening keeps when it is narrowed to the target's
_CREASE_WEIGHT = 0.05  # the distance that counts as much as a ridge against flat skin
_LINING_PULL = 0.2  # against 1 for skin: no two artists shape the inside of a mouth alike
_SCHEDULE = Schedule(5, stiffness_length=(0.06, 0.03), position_weight=(1, 1), normal_weight=0.03, cycle_tolerance=0.04)
_MOST_FITTED = 80_000  # vertices of the two skins; more keep the start, since each round of ICP would take seconds
_ON_RIM = 0.15  # of an opening's width: a landmark this near to both rims says how they pair
_OVERRULED = 0.5  # a landmark that the fit misses by this asks for something else than face to face
_SLACK = 0.03  # by which a sure point may be missed: about the network's own error
_POINT_REACH = 0.25  # over which a point's miss is corrected after each round, and a landmark replaces the points


class Fit(NamedTuple):
    coordinates: np.ndarray  # (n, 8) the fixed skin's, at the image of each moving vertex
    positions: np.ndarray  # (n, 3) where the registration left them, which over an open eye is off the skin
    gap: np.ndarray  # (n,) that it left
    rim: np.ndarray  # (k,) the moving vertices on rims
    rim_faces: np.ndarray  # (k,) the fixed face that each lands on


def registered_face(
    pair: FacePair, fixed: FaceSkin, moving: FaceSkin, old: np.ndarray, trust: np.ndarray, marks: np.ndarray
) -> Fit | None:
    """None if the (j, 2) landmarks overrule it. `old` are the moving vertices' images so far."""
    places = [
        paired_parameters(here.parameter, _knots((fixed, moving), number, marks))
        for number, here in enumerate(moving.curves)
    ]

    def on_rims(values: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [values[:0], *(curve.at(values, place) for curve, place in zip(fixed.curves, places, strict=True))]
        )

    rim = np.concatenate([marks[:0, 1], *(curve.vertices for curve in moving.curves)])
    narrowed = _narrowed(fixed, moving)
    sure = pair.sure * (fixed.marks >= 0) * (moving.marks >= 0)
    here, there = moving.points, fixed.points + (narrowed - fixed.mesh.vertices)[fixed.marks]
    if MOUTH not in pair.shared:  # a crease cannot be pulled open
        here, there = _with_lips_shut(here), _with_lips_shut(there)
    start = _splined(moving.mesh.vertices, here, there, sure)
    miss = np.median(lengths(old[moving.marks] - fixed.points)[sure > 0]) / SPACING
    trust = trust * (moving.distance / FITTED).clip(0, 1) ** 2 / (1 + (miss / _TRUSTED_MISS) ** 2) ** 2
    if lengths(start[marks[:, 1]] - narrowed[marks[:, 0]]).max(initial=0) > _OVERRULED * SPACING:
        return None

    # The points that neither a rim nor a landmark has replaced are followed softly, where the spline has put them.
    for number in pair.shared:
        sure[at.OUTLINES[number]] = 0
    if len(marks):
        sure *= cKDTree(moving.mesh.vertices[marks[:, 1]]).query(here)[0] > _POINT_REACH * SPACING
    soft, bumps = moving.marks[sure > 0], _bumps(moving.mesh.vertices, moving.marks[sure > 0], sure[sure > 0])
    wanted, held, goals = start[soft], np.r_[rim, marks[:, 1]], np.r_[on_rims(narrowed), narrowed[marks[:, 0]]]
    start = start + moving.interpolator(np.r_[soft, rim], trust)(
        np.r_[0 * wanted, goals[: len(rim)] - start[rim]], old - start
    )
    spread = moving.interpolator(held)

    def constraint(positions: np.ndarray) -> np.ndarray:
        misses = (wanted - positions[soft]) * [1, 1, 0]  # a picture says nothing of depth
        positions = positions + bumps @ (misses - unit(misses) * np.minimum(lengths(misses), _SLACK * SPACING)[:, None])
        return positions + spread(goals - positions[held])

    positions, in_eye = constraint(start), closed_eyes(pair, moving) >= 0
    if len(start) + len(narrowed) <= _MOST_FITTED:
        pull = _LINING_PULL * (fixed.lining.any() and moving.lining.any())
        one, two = (
            FeatureMesh(
                Mesh(points, skin.mesh.faces),
                np.c_[skin.descriptors, _CREASE_WEIGHT * SPACING * creases(Mesh(points, skin.mesh.faces))],
                np.where(skin.lining, pull, pulls),
            )
            for skin, points, pulls in ((moving, positions, ~in_eye), (fixed, narrowed, fixed.distance < _LANDING))
        )
        positions = nonrigid_icp(one, two, _SCHEDULE, positions, constraint)
        if are_alike(pair) and (slid := zoomed(two.mesh, moving, positions)) is not positions:
            positions = nonrigid_icp(one, two, _SCHEDULE, constraint(slid), constraint)
    face, barycentric = AugmentedSurface(fixed.augmented(narrowed), fixed.mesh.faces).locate(
        moving.augmented(positions), TRIES
    )
    coordinates = interpolate(fixed.coordinates, fixed.mesh.faces[face], barycentric)
    coordinates[rim], coordinates[marks[:, 1]] = on_rims(fixed.coordinates), fixed.coordinates[marks[:, 0]]
    edges = np.concatenate(
        [marks[:0], *(curve.edges_at(place) for curve, place in zip(fixed.curves, places, strict=True))]
    )
    gap = Surface(Mesh(narrowed, fixed.mesh.faces)).closest(positions)[0] / SPACING * ~in_eye
    return Fit(coordinates, positions, gap, rim, fixed.faces_on(edges))


def closed_eyes(pair: FacePair, moving: FaceSkin) -> np.ndarray:
    """(n,) for the vertices within an eye that is sculpted on the target and open on the source, which eye; else -1."""
    eye = np.full(len(moving.rows), -1)
    for number, outline in enumerate(at.OUTLINES[:MOUTH]):
        if pair.source.features[number] and not pair.target.features[number] and pair.sure[outline].any():
            points, (x, y, z) = moving.points[outline], moving.mesh.vertices.T
            upper, lower = (
                np.interp(x, points[half, 0], points[half, 1], np.nan, np.nan)
                for half in ([0, 1, 2, 3, 4], [0, 7, 6, 5, 4])
            )
            eye[(y < upper) & (y > lower) & (z > points[:, 2].min() - np.ptp(points[:, 0]))] = number
    return eye


def _with_lips_shut(points: np.ndarray) -> np.ndarray:
    points, lips = points.copy(), points[at.LIPS]
    points[at.LIPS] = (lips + lips[-np.arange(at.OUTLINE)]) / 2
    return points


def _splined(vertices: np.ndarray, here: np.ndarray, there: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """The (n, 3) vertices under the smoothest map of space that takes the sure points to their goals."""
    used = sure > 0
    slack = _SLACK * SPACING / sure[used]
    return vertices + RBFInterpolator(here[used], (there - here)[used], smoothing=slack, kernel="linear", degree=0)(
        vertices
    )


def _bumps(vertices: np.ndarray, marks: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """(n, k) takes the misses of k marked vertices to smooth steps that mend most of each."""
    bumps = np.exp(-cdist(vertices, vertices[marks], "sqeuclidean") / (_POINT_REACH * SPACING) ** 2)
    return bumps @ np.linalg.inv(bumps[marks] + np.diag(0.3 / sure))


def _knots(skins: tuple[FaceSkin, FaceSkin], number: int, marks: np.ndarray) -> np.ndarray:
    """(j, 2) the parameters on the moving and the fixed rim of the landmarks that lie on both."""
    knots, near = [], np.ones(len(marks), bool)
    for skin, vertices in zip(skins, marks.T, strict=True):
        curve = skin.curves[number]
        gap, nearest = cKDTree(skin.coordinates[curve.vertices]).query(skin.coordinates[vertices])
        knots.append(curve.parameter[nearest])
        near &= gap < _ON_RIM * skin.widths[number]
    return np.c_[knots[1], knots[0]][near]


def _narrowed(fixed: FaceSkin, moving: FaceSkin) -> np.ndarray:
    """The fixed vertices with no opening larger than the moving skin's: to widen those would fold the skin around."""
    points, rims, steps = fixed.mesh.vertices, [], []
    others = [moving.mesh.vertices[curve.vertices] for curve in moving.curves]
    for curve, other in zip(fixed.curves, others, strict=True):
        own = points[curve.vertices]
        middle = (own + curve.at(points, 2 - curve.parameter)) / 2
        across, up, _ = (np.ptp(other, axis=0) / (np.ptp(own, axis=0) + 1e-12)).clip(_LEAST_GAP, 1)
        rims.append(curve.vertices)
        steps.append((across - 1) * (middle - middle.mean(axis=0)) + (up - 1) * (own - middle))
    if lips := fixed.lips:  # open lips meet on the target's crease
        rims.append(lips.vertices)
        steps.append((lips.at(points, 2 - lips.parameter) - points[lips.vertices]) / 2)
    return points + fixed.interpolator(np.concatenate(rims))(np.concatenate(steps)) if rims else points
