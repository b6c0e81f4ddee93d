"""A face on its mesh: where its points are on the skin, and the openings that sharpen them where there are any.

Lengths are in units of the spacing of the eyes' middles, about 6 cm on a person.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..geometry.closest import Surface
from ..geometry.mesh import Ball, Mesh, face_means, submesh
from ..geometry.vectors import lengths, unit
from ..geometry.weld import Welded
from . import points as at
from .openings import Opening, OpeningFinder
from .patches import Patches, patches_of
from .relief import FAR, PIXELS, drawn
from .search import Sighting

MOUTH = 2  # its place in `Face.features`, after the character's right and left eye
FEATURE_NAMES = "right eye", "left eye", "mouth"
HEAD = 4.0  # spans from the face, within which the mesh is looked at: the ears and the skin behind them

_PIXELS = 2 * PIXELS  # of the picture from which depths are read
_AROUND = slice(_PIXELS // 4, -_PIXELS // 4)  # its middle, which holds the eyes and the mouth
_LID = np.array([0, 0.025, 0.06])  # spans outside an outline at which its depth is read
_THROUGH = (
    1.5  # spans behind the rest of its outline, at which a point has looked through a slit at the back of the head
)
_MOUTH = 0.25, 0.75  # spans: half the width of a usual one, and how far under the eyes it is
_CAVITY = 0.45, 0.45, 1.0  # spans from the middle of each eye and the mouth, within which its cavity lies
_NEAR = {False: 1.0, True: 0.35}  # widths of an opening, between it and a vague outline or a sure one
_WIDER = 3.0  # the most ratio of their widths: the corners of a mouth hide in its cheeks
_EYEBALL_SHARE, _BULGE = 0.3, 0.5  # of an eye that an eyeball fills, and of its width by which one may stand out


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
    features: tuple[Opening | None, ...]  # in the order of FEATURE_NAMES; None where the skin is closed
    patch: int  # of `skin`: the face's own
    points: np.ndarray  # (COUNT, 3) on that
    sure: np.ndarray  # (COUNT,) 0 to 1, and 0 for a point that it lacks
    shown: np.ndarray  # the faces of `skin` that a view from the front shows around the eyes and the mouth

    @property
    def outer(self) -> np.ndarray:
        """(m,) whether each face of `skin` is of the face's own patch, and of no lining."""
        outer = self.skin.patch == self.patch
        for opening in filter(None, self.features):
            outer[opening.lining] = False
        return outer

    @property
    def outer_skin(self) -> Mesh:
        return Mesh(self.skin.mesh.vertices, self.skin.mesh.faces[self.outer])

    @property
    def vertices(self) -> np.ndarray:
        """(COUNT,) the caller's that are nearest to the points."""
        rows = np.unique(self.skin.mesh.faces[self.outer])
        return self.skin.origin[rows[cKDTree(self.skin.mesh.vertices[rows]).query(self.points)[1]]]

    def local(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ self.axes.T / self.spacing

    def has(self, feature: int) -> bool:
        """Whether it has that eye or the mouth, open or closed."""
        return bool(self.features[feature] or self.sure[at.OUTLINES[feature]].any())

    def rim(self, feature: int) -> Rim:
        opening = self.features[feature]
        assert opening is not None
        axes = _axes(self.axes[0], opening.normal + self.axes[2])
        across = self.skin.mesh.vertices[opening.rim] @ axes[0]
        loop, turn = np.roll(opening.rim, -across.argmin()), (across.argmax() - across.argmin()) % len(across)
        return Rim(loop[: turn + 1], np.r_[loop[0], loop[: turn - 1 : -1]], axes, opening)


def face_at(mesh: Mesh, welded: Welded, sighting: Sighting) -> Face | None:
    """None if the picture shows nothing of the mesh between the eyes and the mouth."""
    window, places, sure = sighting
    if not sure[at.LIPS].any():  # lips that close flush show in no picture, and may still have a cavity behind them
        places = places.copy()
        places[at.LIPS] = places[at.EYES].mean(axis=0) + at.span_of(places) * (
            _MOUTH[0] * np.c_[np.cos(at.ANGLES), 0 * at.ANGLES] + [0, _MOUTH[1]]
        )
    skin = patches_of(mesh, welded, Ball(window.centre, HEAD * sighting.span))
    all_depth, all_faces = drawn(skin.mesh, window, _PIXELS)
    # The skin is what shows most between the eyes and the mouth, where no hair or eyeball does.
    between = np.random.default_rng(0).dirichlet(np.ones(4), 400) @ places[[*at.OUTER_CORNERS, *at.MOUTH_CORNERS]]
    if not ((shown := all_faces[_pixels(between)]) >= 0).any():
        return None
    patch = int(np.bincount(skin.patch[shown[shown >= 0]]).argmax())
    rows = np.flatnonzero(skin.patch == patch)
    own = submesh(skin.mesh, rows)[0]
    depth, faces = drawn(own, window, _PIXELS)
    points, sure = Surface(own).closest(window.placed(_lifted(places, depth)))[2], sure.copy()

    finder, axes = OpeningFinder(skin, patch), window.axes * [[1], [-1], [-1]]
    flat = window.seen(face_means(*skin.mesh))[:, :2] / at.span_of(places)
    middles = [places[outline].mean(axis=0) / at.span_of(places) for outline in at.OUTLINES]
    openings = finder.openings(
        np.any([lengths(flat - middle) < reach for middle, reach in zip(middles, _CAVITY, strict=True)], axis=0)
    )
    features: list[Opening | None] = []
    for number, outline in enumerate(at.OUTLINES):
        found = _fitting(
            [each for each in openings if each not in features], points[outline], axes, bool(sure[outline].any())
        )
        if not found and number != MOUTH:
            inside = _pixels(_within(places[outline]))
            lid = window.seen(points[outline])[:, 2].min() - _BULGE * lengths(places[outline][0] - places[outline][4])
            eyeball = (all_depth[inside] < depth[inside]) & (all_depth[inside] > lid) & (faces[inside] >= 0)
            socket = finder.around(rows[faces[inside][eyeball]]) if eyeball.mean() > _EYEBALL_SHARE else None
            found = _fitting([socket] if socket else [], points[outline], axes, True)
        features.append(found)
    eyes = np.array(
        [
            each.centre if each else points[rows].mean(axis=0)
            for each, rows in zip(features[:MOUTH], at.OUTLINES, strict=False)
        ]
    )
    if not (spacing := float(lengths(eyes[1] - eyes[0]))):
        return None
    shown = np.setdiff1d(all_faces[_AROUND, _AROUND], -1)
    face = Face(skin, eyes.mean(axis=0), axes, spacing, tuple(features), patch, points, sure, shown)
    for number in (number for number, opening in enumerate(features) if opening):
        points[at.OUTLINES[number]], sure[at.OUTLINES[number]] = _outline_of(face, number), 1
    return face


def _pixels(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    column, row = ((places + 0.5) * _PIXELS).astype(int).clip(0, _PIXELS - 1).T
    return row, column


def _within(outline: np.ndarray) -> np.ndarray:
    """(k, 2) places spread over an outline, and a little beyond."""
    middle, ring = outline.mean(axis=0), np.linspace(outline, np.roll(outline, -1, axis=0), 8).reshape(-1, 2)
    return (middle + np.sqrt(np.linspace(0.01, 1.1, 16))[:, None, None] * (ring - middle)).reshape(-1, 2)


def _lifted(places: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """(COUNT, 3) with the skin's depth. That of a lid or a lip is read a little outside, clear of the opening."""
    depth = depth[tuple(ndimage.distance_transform_edt(depth == FAR, return_distances=False, return_indices=True))]
    outward = np.zeros_like(places)
    outward[: at.LIPS.stop] = np.tile(np.c_[np.cos(at.ANGLES), -np.sin(at.ANGLES)], (len(at.OUTLINES), 1))
    steps = at.span_of(places) * _LID
    read = [depth[_pixels(places + step * outward)] + 2 * step - steps[1] * (step > 0) for step in steps]
    depths = np.min(read, axis=0)
    for outline in at.OUTLINES:
        usual = np.median(depths[outline])
        depths[outline][depths[outline] > usual + _THROUGH * at.span_of(places)] = usual
    return np.c_[places, depths]


def _fitting(openings: list[Opening], outline: np.ndarray, axes: np.ndarray, is_sure: bool) -> Opening | None:
    """The widest that lies where the (OUTLINE, 3) points do."""
    distance, middle = _NEAR[is_sure], outline.mean(axis=0)
    width = lengths(outline[0] - outline[at.OUTLINE // 2]) + 1e-300
    fitting = [
        each
        for each in openings
        if lengths((each.centre - middle) @ axes.T * [1 if is_sure else 4, 1, 0.4]) < distance * max(width, each.width)
        and 1 / _WIDER < each.width / width < _WIDER
        and each.normal @ axes[2] > 0
    ]
    return max(fitting, key=lambda each: each.width, default=None)


def _outline_of(face: Face, feature: int) -> np.ndarray:
    """(OUTLINE, 3) on the rim of an opening, at even steps across it as the network places them."""
    rim, halves = face.rim(feature), []
    for half, steps in ((rim.upper, np.arange(4) / 4), (rim.lower, 1 - np.arange(4) / 4)):
        points = face.skin.mesh.vertices[half]
        across = np.maximum.accumulate(points @ rim.axes[0])
        halves += [np.transpose([np.interp(across[0] + steps * np.ptp(across), across, each) for each in points.T])]
    return np.concatenate(halves)


def _axes(across: np.ndarray, forward: np.ndarray) -> np.ndarray:
    up = unit(np.cross(forward, across))
    return np.array([np.cross(up, unit(forward)), up, unit(forward)])
