"""Which openings of a character are its eyes and its mouth, and which of another's belong to them.

Lengths are in units of the spacing of the eyes, about 6 cm on a person.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..geometry.mesh import face_areas, vertex_areas
from ..geometry.rigid import Similarity, fitted_similarity
from ..geometry.vectors import unit
from .openings import Opening, OpeningFinder
from .patches import Patches

MOUTH = 2  # its place in `Face.features`, after the character's right and left eye
FEATURE_NAMES = "right eye", "left eye", "mouth"

_LEAST_PATCH = 0.003, 100  # share of the area, and faces. A face is about a hundredth of a dressed character
HEAVY = 200_000  # faces from which a mesh is searched only if the other has a face
_MOST_PATCHES = 8  # that are searched, the ones with the most faces
_EYE_WIDTHS = 0.15, 0.95  # from an animal's to a cartoon's; ears are narrower for their spacing
_UNLIKE_WIDTHS, _UNLIKE_NORMALS = 1.4, 0.6  # a ratio, and a distance from each other's mirror image, of two eyes
_UNLIKE_RIMS = 0.1  # of an eye's width: how far it may be from the other's mirror image. Locks of hair differ more
_NARROWEST_MOUTH = 0.6  # its width over its height, as in a yawn
_FORWARD = 0.45  # length of the eyes' mean normal, and its cosine with the mouth's. Ears face opposite ways
_MOUTH_WIDTHS = 0.12, 1.6  # under nostrils a mouth is 2.5 times their spacing
_MOUTH_DROPS = 0.4, 2.2  # from the eyes
_OFF_CENTRE = 0.15  # of a mouth
_FACE_RADIUS = 1.5  # within which the map says how one face lies on the other
_REWEIGHTINGS, _OUTLIER = 3, 0.3  # of that fit, and the miss at which a vertex counts half in it
_SAME_FACE = 1.2, 2.5, 0.5  # the most distance and ratio of sizes, and the least cosine, of two faces under the map
_SAME_FEATURE = 0.35, 2.5, 0.5  # likewise, for an opening that is known only by where the map puts it


class Rim(NamedTuple):
    """The edge of an eye or a mouth, as two curves from the corner on the character's right to that on its left."""

    upper: np.ndarray  # (k,) vertices
    lower: np.ndarray
    axes: np.ndarray  # (3, 3) rows: across, up and forward
    opening: Opening


@dataclass(frozen=True, eq=False)
class Face:
    skin: Patches
    centre: np.ndarray  # (3,) between the eyes
    axes: np.ndarray  # (3, 3) rows: to the character's left, up and forward
    spacing: float  # of the eyes
    features: tuple[Opening | None, ...]  # in the order of FEATURE_NAMES

    @property
    def complete(self) -> bool:
        return all(self.features)

    @property
    def patch(self) -> int:
        """Of the skin; -1 if no opening was found in it."""
        return next((opening.patch for opening in self.features if opening), -1)

    def rim(self, feature: int) -> Rim:
        opening = self.features[feature]
        assert opening is not None
        axes = _axes(self.axes[0], opening.normal + self.axes[2], keep_across=False)
        across = self.skin.mesh.vertices[opening.rim] @ axes[0]
        loop, turn = np.roll(opening.rim, -across.argmin()), (across.argmax() - across.argmin()) % len(across)
        return Rim(loop[: turn + 1], np.r_[loop[0], loop[: turn - 1 : -1]], axes, opening)


class FacePair(NamedTuple):
    """A face that was not found by itself has the place that the map gives it, and the openings found there."""

    source: Face
    target: Face
    similarity: Similarity  # from the target's face to the source's, as the map has it
    agreed: bool = True  # False if each has a face, and the map does not take one to the other

    @property
    def shared(self) -> list[int]:
        """The features that both have."""
        both = zip(self.source.features, self.target.features, strict=True)
        return [number for number, pair in enumerate(both) if all(pair) and self.agreed]


class Survey(NamedTuple):
    """What one mesh shows by itself."""

    skin: Patches
    openings: list[Opening]
    face: Face | None


def survey(skin: Patches) -> Survey:
    """Deep openings are sought first, and the search ends at two eyes and a mouth."""
    counts, areas = np.bincount(skin.patch), np.bincount(skin.patch, face_areas(skin.mesh))
    large = np.flatnonzero((areas > _LEAST_PATCH[0] * areas.sum()) & (counts >= _LEAST_PATCH[1]))
    finders: dict[int, OpeningFinder] = {}
    openings: list[Opening] = []
    face = None
    for deep in (True, False):
        for patch in large[np.argsort(-counts[large], kind="stable")][:_MOST_PATCHES].tolist():
            finders[patch] = finders.get(patch) or OpeningFinder(skin, patch)
            openings += finders[patch].openings(deep)
            if (face := _recognised(skin, openings)) and face.complete:
                return Survey(skin, openings, face)
    return Survey(skin, openings, face)


def paired_faces(source: Survey, target: Survey, images: np.ndarray, confidence: np.ndarray) -> FacePair | None:
    """The faces of two meshes, if either has one. The map gives the (n, 3) images of the target's vertices."""
    faces = [face for face in (target.face, source.face) if face]
    if not faces:
        return None
    known, points = max(faces, key=lambda face: face.complete), target.skin.mesh.vertices
    on_target, weights = known is target.face, vertex_areas(target.skin.mesh) * (confidence + 1e-3)
    near = np.linalg.norm((points if on_target else images) - known.centre, axis=1) < _FACE_RADIUS * known.spacing
    if on_target:
        near &= target.skin.of_vertices() == known.patch
    if near.sum() < 4 or not np.ptp(images[near], axis=0).any():
        return None
    forth = _robust_similarity(points[near], images[near], weights[near], known.spacing, on_target)
    other, place = (source, forth) if on_target else (target, forth.inverse)
    found = _counterpart(known, place, other)
    agreed = any(found.features) or not (other.face and other.face.complete)
    found = found if agreed or not other.face else other.face
    return FacePair(found, known, forth, agreed) if on_target else FacePair(known, found, forth, agreed)


def _recognised(skin: Patches, openings: list[Opening]) -> Face | None:
    """The widest pair of eyes with a mouth under them, or else the widest pair of holes or sockets."""
    faces = []
    for one, other in combinations(openings, 2):
        if one.patch != other.patch or not _within(one.width / other.width, _UNLIKE_WIDTHS):
            continue
        chord, forward = other.centre - one.centre, (one.normal + other.normal) / 2
        spacing, across = float(np.linalg.norm(chord)), unit(chord)
        mirrored = one.normal - 2 * (one.normal @ across) * across
        if (
            not _EYE_WIDTHS[0] * spacing < one.width < _EYE_WIDTHS[1] * spacing
            or np.linalg.norm(mirrored - other.normal) > _UNLIKE_NORMALS
            or np.linalg.norm(forward) < _FORWARD
            or _mirror_error(skin, one, other) > _UNLIKE_RIMS * one.width
        ):
            continue
        face = Face(skin, (one.centre + other.centre) / 2, _axes(across, forward), spacing, (one, other, None))
        faces += [face] if one.deep and other.deep else []
        for mouth in (each for each in openings if _is_mouth(face, each)):
            upright = face if (mouth.centre - face.centre) @ face.axes[1] < 0 else _upside_down(face)
            faces += [replace(upright, features=(*upright.features[:2], mouth))] if mouth.deep else []
    return max(faces, key=lambda face: (face.complete, sum(o.width for o in face.features if o)), default=None)


def _mirror_error(skin: Patches, one: Opening, other: Opening) -> float:
    """The mean distance between one rim and the mirror image of the other."""
    here, there = (skin.mesh.vertices[each.rim] - each.centre for each in (one, other))
    across = unit(other.centre - one.centre)
    distances = cdist(here - 2 * np.outer(here @ across, across), there)
    return float(distances.min(axis=0).mean() + distances.min(axis=1).mean()) / 2


def _is_mouth(face: Face, opening: Opening) -> bool:
    extent = np.ptp(face.skin.mesh.vertices[opening.rim] @ face.axes.T, axis=0)
    across, up, _ = face.axes @ (opening.centre - face.centre) / face.spacing
    return bool(
        opening.patch == face.patch
        and extent[0] > _NARROWEST_MOUTH * extent[1]
        and abs(across) < _OFF_CENTRE
        and _MOUTH_DROPS[0] < abs(up) < _MOUTH_DROPS[1]
        and _MOUTH_WIDTHS[0] < opening.width / face.spacing < _MOUTH_WIDTHS[1]
        and opening.normal @ face.axes[2] > _FORWARD
    )


def _counterpart(known: Face, place: Similarity, other: Survey) -> Face:
    """The other mesh's own face if `place` takes the known one to it, and any other openings that it takes one to."""
    face = Face(other.skin, place(known.centre), known.axes @ place.rotation.T, place.scale * known.spacing, ())
    features: list[Opening | None] = [None] * len(known.features)
    if own := other.face:
        own = own if own.complete or own.axes[1] @ face.axes[1] > 0 else _upside_down(own)
        distance, ratio, cosine = _SAME_FACE
        if (
            np.linalg.norm(own.centre - face.centre) < distance * max(face.spacing, own.spacing)
            and _within(own.spacing / face.spacing, ratio if own.complete else np.sqrt(ratio))
            and (np.diag(own.axes @ face.axes.T) > cosine).all()
        ):
            face, features = own, list(own.features)
    distance, ratio, cosine = _SAME_FEATURE
    for number, opening in enumerate(known.features):
        if opening and not features[number]:
            goal = face.centre + face.spacing / known.spacing * known.axes @ (opening.centre - known.centre) @ face.axes
            candidates = [
                each
                for each in other.openings
                if np.linalg.norm(each.centre - goal) < distance * face.spacing
                and _within(each.width / opening.width * known.spacing / face.spacing, ratio)
                and each.normal @ place.rotation @ opening.normal > cosine
                and (each.deep or number != MOUTH)
                and all(each.patch == feature.patch and each is not feature for feature in features if feature)
            ]
            features[number] = max(candidates, key=lambda each: each.width, default=None)
    return replace(face, features=tuple(features))


def _robust_similarity(
    points: np.ndarray, images: np.ndarray, weights: np.ndarray, spacing: float, on_target: bool
) -> Similarity:
    """`spacing` is that of the target's eyes, or else of the source's."""
    place = fitted_similarity(points, images, weights)
    for _ in range(_REWEIGHTINGS):
        miss = np.linalg.norm(place(points) - images, axis=1) / (spacing * (place.scale if on_target else 1))
        place = fitted_similarity(points, images, weights / (1 + (miss / _OUTLIER) ** 4))
    return place


def _upside_down(face: Face) -> Face:
    right, left, mouth = face.features
    return replace(face, axes=face.axes * [[-1], [-1], [1]], features=(left, right, mouth))


def _axes(across: np.ndarray, forward: np.ndarray, keep_across: bool = True) -> np.ndarray:
    up = unit(np.cross(forward, across))
    if keep_across:
        return np.array([across, up, np.cross(across, up)])
    return np.array([np.cross(up, unit(forward)), up, unit(forward)])


def _within(ratio: float, most: float) -> bool:
    return bool(1 / most < ratio < most)
