"""The inside of a wrapped head: sockets, eyeballs, the mouth's cavity and teeth keep their shape behind the skin.

Lengths are in units of the spacing of the eyes, and rows are those of the face's `Patches`.
"""

from typing import NamedTuple

import numpy as np

from ...face.features import MOUTH, Face
from ...face.parts import BOTH_JAWS, face_parts
from ...face.rims import lining_of
from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, face_areas, face_means, submesh
from ...geometry.rigid import Similarity, fitted_similarity
from ...geometry.solver import Membrane
from ...geometry.vectors import lengths
from ...geometry.visibility import fan

_NEAR = 1.3  # from between the eyes and the mouth: the skin that says how the face as a whole has moved
_FADE = 0.08  # behind a rim, over which a lining leaves the rim's own form for the one that it had
_SCALES = {False: (0.6, 2.5), True: (0.55, 1.1)}  # of an eye's inside and of the mouth's, against the face's own
_VIEWS = fan(24, 100)  # from around the face, whose front is +Z; none looks up an open neck
_GLIMPSE = 1  # of those views, from which a hidden point may come to be seen
_ROUNDS, _SHRINK, _RETREAT = 10, 0.95, 0.012  # in each, an inside that shows gets this much smaller, and goes back
_ALLOWED = 0.002  # share of an inside that may show
_PROBES = 400  # points of each inside that are tested


class Inside(NamedTuple):
    """What lies behind one opening."""

    rim: np.ndarray  # vertices
    lining: np.ndarray
    parts: np.ndarray  # of eyeballs, or of teeth, gums and the tongue
    is_mouth: bool


def insides_of(face: Face) -> list[Inside]:
    parts, found = face_parts(face), []
    for number, opening in enumerate(face.features):
        if opening:
            own = [part.vertices for part in parts if min(part.role, MOUTH) == number and part.role <= BOTH_JAWS]
            lining = np.flatnonzero(lining_of(face.skin.mesh, face.rim(number)))
            found.append(Inside(opening.rim, lining, np.concatenate([lining[:0], *own]), number == MOUTH))
    return found


def with_insides(face: Face, insides: list[Inside], wrapped: np.ndarray) -> np.ndarray:
    """The (n, 3) wrapped positions, with each inside placed by its rim, and drawn back until it no longer shows."""
    mesh, outer = face.skin.mesh, np.unique(face.outer_skin.faces)
    rest, near = face.local(mesh.vertices), outer[lengths(face.local(mesh.vertices[outer]) - [0, -0.5, 0]) < _NEAR]
    place = fitted_similarity(rest[near], wrapped[near])
    new = place.undone(wrapped)
    shapers = [_Shaper(Mesh(rest, mesh.faces), inside, new) for inside in insides]
    for shaper in shapers:
        shaper.place(new, 0)
    before = Surface(Mesh(rest, mesh.faces))
    probes = [rows[_views(before, rest, rows) == 0] for rows in (shaper.probes for shaper in shapers)]
    best, waiting = [(np.inf, 0)] * len(shapers), [number for number, rows in enumerate(probes) if len(rows)]
    for step in range(_ROUNDS + 1):
        surface = Surface(Mesh(new, mesh.faces))
        for number in list(waiting):
            share = float(np.mean(_views(surface, new, probes[number]) > _GLIMPSE))
            best[number] = min(best[number], (share + _ALLOWED * step, step))
            if share <= _ALLOWED or step == _ROUNDS:
                waiting.remove(number)
            shapers[number].place(new, step + 1 if number in waiting else best[number][1])
        if not waiting:
            break
    moved = np.concatenate([np.r_[inside.lining, inside.parts] for inside in insides])
    wrapped = wrapped.copy()
    wrapped[moved] = place(new[moved])
    return wrapped


class _Shaper:
    """One inside, in the frame of the face."""

    def __init__(self, rest: Mesh, inside: Inside, new: np.ndarray) -> None:
        self._inside, self._rest, old_rim, rim = inside, rest.vertices, rest.vertices[inside.rim], new[inside.rim]
        ratios = np.ptp(rim, axis=0) / (np.ptp(old_rim, axis=0) + 1e-9)
        wide, (least, most) = ratios[0], _SCALES[inside.is_mouth]
        self._scale = float(np.clip(wide if inside.is_mouth else max(wide, np.sqrt(wide * ratios[1])), least, most))
        self._middles = (old_rim.min(axis=0) + old_rim.max(axis=0)) / 2, (rim.min(axis=0) + rim.max(axis=0)) / 2
        own = np.isin(rest.faces, np.r_[inside.lining, inside.parts]).any(axis=1)
        areas = np.cumsum(face_areas(Mesh(rest.vertices, rest.faces[own])))
        self.probes = rest.faces[own][
            np.searchsorted(areas, np.linspace(0, areas[-1:].sum(), _PROBES * own.any())[1:-1])
        ]
        if len(inside.lining):
            mesh, self._rows = submesh(rest, np.isin(rest.faces, inside.lining).any(axis=1))
            self._spread = Membrane.of(mesh).solver(_FADE, fixed=~np.isin(self._rows, inside.lining))

    def place(self, new: np.ndarray, step: int) -> None:
        """Write its positions after so many rounds of drawing back."""
        (_, lining, parts, is_mouth), (old, middle) = self._inside, self._middles
        scale = self._scale * (_SHRINK if is_mouth else 1) ** step
        move = Similarity(np.eye(3), scale, middle - scale * old - [0, 0, _RETREAT * step])
        new[parts] = move(self._rest[parts])
        if len(lining):
            placed = move(self._rest[self._rows])
            new[self._rows] = placed + self._spread((new[self._rows] - placed) * ~np.isin(self._rows, lining)[:, None])


def _views(surface: Surface, points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(k,) from how many sides the middle of each of the (k, 3) faces is seen."""
    rays = np.tile(_VIEWS, (len(faces), 1))
    blocked = surface.blocks(np.repeat(face_means(points, faces), len(_VIEWS), axis=0) + 1e-4 * rays, rays)
    return (~blocked).reshape(-1, len(_VIEWS)).sum(axis=1)
