"""The source's shape keys on the target."""

from typing import NamedTuple

import numpy as np

from ...face.features import FEATURE_NAMES, MOUTH, Face
from ...face.pairing import FacePair
from ...face.parts import face_parts
from ...face.patches import Patches
from ...geometry.mesh import vertex_areas
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths
from ...progress import Progress, silent
from ...shape.analysis import faces_of
from ..frames import exact_affine, moved_offsets, offset_frames
from .contact import Contact, LidMargin
from .parts import LooseParts

_UNSURE = 0.4  # mean confidence over what a key moves, under which it is named
_MISSED = 0.25  # of a key's motion: where the target gets less than this, the map has passed its region by
_WORKS = 0.3  # of an opening's height or a tenth of its width: a key that changes it by this much is about it


class Key(NamedTuple):
    rows: np.ndarray  # (k,) the vertices that it moves
    offsets: np.ndarray  # (k, 3)

    @classmethod
    def of(cls, offsets: np.ndarray) -> "Key":
        rows = np.flatnonzero(offsets.any(axis=1))
        return cls(rows, offsets[rows])


def move_keys(mapping: SurfaceMap, keys: list[Key], progress: Progress = silent) -> list[tuple[Key, str]]:
    """Each key on the target, and what is in doubt about it: nothing, "region", or the name of an eye or the mouth."""
    frames, found = offset_frames(mapping), []
    exact = exact_affine(mapping) is not None
    pair = None if exact else faces_of(mapping)
    agreed = bool(pair and pair.agrees_with(mapping))
    correct = _Correction(mapping, frames, pair) if pair and agreed else None
    areas = vertex_areas(mapping.source), vertex_areas(mapping.target)
    for done, (rows, values) in enumerate(keys):
        progress(done / len(keys), "Transferring shape keys")
        offsets = np.zeros_like(mapping.source.vertices)
        offsets[rows] = values
        offsets = correct.led(offsets) if correct else offsets
        moved = moved_offsets(mapping, frames, offsets)
        doubt = "region" if not exact and _is_doubtful(mapping, areas, offsets) else ""
        if pair and len(rows):
            moved = correct(offsets, moved) if correct else moved
            doubt = _lacking_feature(pair.source, pair.shared * agreed, offsets) or doubt
        found.append((Key.of(moved), doubt))
    return found


class _Correction:
    """Takes a key's offsets on the source and those that the map gives the target, both in the callers' rows."""

    def __init__(self, mapping: SurfaceMap, frames: np.ndarray, pair: FacePair) -> None:
        self._mapping, self._pair, origin = mapping, pair, pair.target.skin.origin
        parts, images = face_parts(pair.target), mapping.images[origin]
        self._contacts = [Contact(pair.target, number, images, frames[origin], parts) for number in pair.shared]
        self._parts = LooseParts(pair, parts)
        self._margins = [LidMargin(pair.source, number) for number in pair.shared if number != MOUTH]

    def led(self, offsets: np.ndarray) -> np.ndarray:
        """The source's offsets, with the rim of each eye at the edge of its lid."""
        skin = self._pair.source.skin
        new = offsets[skin.origin]
        for margin in self._margins:
            margin.lead(new)
        return _with_changes(skin, offsets, new)

    def __call__(self, offsets: np.ndarray, moved: np.ndarray) -> np.ndarray:
        skin, theirs = self._pair.target.skin, offsets[self._pair.source.skin.origin]
        pulled, new = self._mapping.pull(offsets)[skin.origin], moved[skin.origin]
        self._parts.move_rigid(theirs, new)
        for contact in self._contacts:
            contact.keep(pulled, new)
        self._parts.keep_teeth_inside(new)
        self._parts.follow_skin(new)
        return _with_changes(skin, moved, new)


def _with_changes(skin: Patches, offsets: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Offsets in the caller's rows, but for those that differ in the `new` ones, which are in the skin's."""
    changed = (new != offsets[skin.origin]).any(axis=1)[skin.vertex] & (skin.vertex >= 0)
    return np.where(changed[:, None], new[skin.vertex], offsets)


def _is_doubtful(mapping: SurfaceMap, areas: tuple[np.ndarray, np.ndarray], offsets: np.ndarray) -> bool:
    theirs = lengths(offsets)
    ours = mapping.pull(theirs[:, None])[:, 0]
    if ours.max() <= _MISSED * theirs[areas[0] > 0].max():
        return bool(theirs[areas[0] > 0].any())
    return bool(np.average(mapping.confidence, weights=areas[1] * ours**2 + 1e-300) < _UNSURE)


def _lacking_feature(face: Face, shared: list[int], offsets: np.ndarray) -> str:
    """An opening that the key opens or shuts, and that was not found on the target."""
    for number, opening in enumerate(face.features):
        if opening and number not in shared:
            rim = face.rim(number)
            rest, step = (
                (values[rim.upper].mean(axis=0) - values[rim.lower].mean(axis=0)) @ rim.axes[1]
                for values in (face.skin.mesh.vertices, offsets[face.skin.origin])
            )
            if abs(step) > _WORKS * max(rest, opening.width / 10):
                return FEATURE_NAMES[number]
    return ""
