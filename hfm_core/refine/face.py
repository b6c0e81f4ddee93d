"""The closest look at a face: its skin alone is registered anew, by the points that the face network has found.

Lengths are in units of the spacing of the source's eyes, about 6 cm on a person.
"""

import numpy as np

from ..face import points as at
from ..face.features import HEAD, MOUTH, Face
from ..face.pairing import FacePair
from ..face.parts import BOTH_JAWS, face_parts
from ..face.rims import lining_of
from ..face.skin import SPACING, FaceSkin
from ..geometry.closest import AugmentedSurface, Surface
from ..geometry.mesh import Mesh, interpolate
from ..geometry.rigid import fitted_similarity
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths, smoothstep, unit
from ..geometry.visibility import fan, in_view
from ..shape.shape import paired_faces
from .constraints import Constraints
from .face_registration import FITTED, TRIES, closed_eyes, registered_face
from .map_symmetry import map_symmetry

_BLEND = FITTED, 1.2  # from the points: the new map rules up to the first, and the old one from the second
_EDGE = 0.7 * HEAD, 0.9 * HEAD  # likewise, from the eyes: the skins end soon after, and the map must not tear there
_SKULL = np.array([0, -0.4, -1.3])  # the middle of a head, from between its eyes
_TARGET_REACH, _SOURCE_REACH = 1.4, 2.2  # from the points: the skin that is fitted, and that on which it may land
_SAME_SHAPE = 0.004  # median distance of a face from its own retopology, whose closest points are the answer
_GOOD_GAP, _SURE = 0.1, 0.9  # a gap left by the fit that halves the confidence, which is otherwise this
_UNSURE = 0.45  # the most confidence on a face that was not fitted: no worse than even, and not yet doubtful
_EYEBALL_DEPTH = 0.25  # the most by which an eyeball lies before or behind the lids
_GLANCES = fan(16, 85)  # from the front, of which one must reach a point that is not inside the head
_LEAST_POINTS = 8  # one outline


def with_face_fitted(found: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """The map between the caller's meshes, with the verdict on its face marked. It stays if neither has a
    plain face: a fit to a vague one, such as a low-poly animal's, does more harm than good."""
    pair = paired_faces((constraints.source, constraints.target), constraints.faces, found)
    if not pair or not (len(pair.shared) > 1 or any(each and each.is_plain for each in constraints.faces)):
        return found
    sides = {"source": pair.source, "target": pair.target}
    if (pair.sure > 0).sum() >= _LEAST_POINTS and (result := _fitted(found, constraints, pair)):
        shown, vertices = [row for row in at.SHOWN if pair.sure[row]], {side: sides[side].vertices for side in sides}
        return result.marking({f"{side} point {row}": vertices[side][[row]] for side in sides for row in shown})
    near = (lengths(pair.target.local(found.target.vertices) - [0, -0.5, 0]) < _TARGET_REACH) & (found.confidence < 1)
    found = found._replace(confidence=np.where(near, found.confidence.clip(0, _UNSURE), found.confidence))
    lacking = (side for side, face in sides.items() if (face.sure > 0).sum() < _LEAST_POINTS)
    return found.marking({f"{side} faceless": sides[side].vertices[[at.NOSE_TIP]] for side in lacking})


def _fitted(found: SurfaceMap, constraints: Constraints, pair: FacePair) -> SurfaceMap | None:
    """None if the landmarks ask for something else than face to face."""
    source, target, landmarks = constraints.source, constraints.target, constraints.given_landmarks
    (there, here), images, used = pair, found.images, pair.sure > 0
    fixed, moving = FaceSkin(there, pair.shared, used, _SOURCE_REACH), FaceSkin(here, pair.shared, used, _TARGET_REACH)
    rows = here.skin.origin[moving.rows]
    old, outer = fixed.place(images[rows]), ~moving.lining
    if (
        np.median(lengths(fitted_similarity(moving.mesh.vertices, old)(moving.mesh.vertices) - old))
        < _SAME_SHAPE * SPACING
    ):
        return found
    marks = np.c_[fixed.of_callers[landmarks[:, 0]], moving.of_callers[landmarks[:, 1]]]
    marks = marks[marks[:, 1] >= 0]
    if (marks < 0).any() or not (
        fit := registered_face(pair, fixed, moving, old, found.confidence[rows] * outer, marks)
    ):
        return None

    weight = smoothstep(np.where(outer, (_BLEND[1] - moving.distance) / (_BLEND[1] - _BLEND[0]), 1))
    far = np.maximum(lengths(here.local(target.mesh.vertices[rows])), lengths(there.local(images[rows])))
    weight *= smoothstep(np.where(outer, (_EDGE[1] - far) / (_EDGE[1] - _EDGE[0]), 1))
    goals = fit.coordinates.copy()
    goals[:, :3] = old + weight[:, None] * (goals[:, :3] - old)
    surface = AugmentedSurface(fixed.coordinates, fixed.mesh.faces)
    face, barycentric = surface.locate(goals, TRIES)
    on_skins = SurfaceMap(fixed.mesh, moving.mesh, face, barycentric, weight)
    if symmetry := map_symmetry(on_skins, fixed.planes(source.planes), moving.planes(target.planes), marks[:, 1]):
        goals[:, :6] += weight[:, None] * (symmetry(goals[:, :6]) - goals[:, :6])
        face = surface.locate(goals, TRIES)[0]
    face[fit.rim] = fit.rim_faces
    face, points = fixed.faces[face], fixed.place.undone(goals[:, :3])
    _onto_eyeballs(there, closed_eyes(pair, moving), fixed.place.undone(fit.positions), face, points)
    result = found.for_rows(found.target, np.arange(len(found.face)))
    free = ~np.isin(target.to_welded, target.to_welded[landmarks[:, 1]]) & (target.welded.vertex >= 0)

    def write(vertices: np.ndarray, faces: np.ndarray, points: np.ndarray) -> None:
        result.face[vertices] = there.skin.face[faces]
        result.barycentric[vertices] = source.barycentric(result.face[vertices], points)

    changed = np.flatnonzero((moving.of_callers >= 0) & (weight[moving.of_callers] > 0) & free)
    own = moving.of_callers[changed]
    write(changed, face[own], points[own])
    sure = weight * _SURE / (1 + (fit.gap * outer / _GOOD_GAP) ** 2)
    result.confidence[changed] = (sure + (1 - weight) * found.confidence[rows])[own].clip(1e-6)

    # What the old map laid on the skin for want of a counterpart, such as lashes, shifts with the skin under it.
    on_skin = np.isin(found.face, there.skin.face[there.skin.patch == there.patch])
    loose = np.flatnonzero(on_skin & free & (here.skin.vertex >= 0) & (moving.of_callers < 0))
    if len(loose):
        places = moving.place(target.mesh.vertices[loose])
        under, barycentric = Surface(moving.mesh).locate(places)
        table = np.c_[goals, old, weight, moving.mesh.vertices]
        new, before, share, feet = np.split(interpolate(table, moving.mesh.faces[under], barycentric), [8, 11, 12], 1)
        near = smoothstep(2 - 2 * lengths(places - feet)[:, None] / (_BLEND[0] * SPACING))
        new[:, :3] = fixed.place(images[loose]) + near * (new[:, :3] - before)
        if (moved := (near * share)[:, 0] > 0).any():
            write(loose[moved], fixed.faces[surface.locate(new[moved], TRIES)[0]], fixed.place.undone(new[moved, :3]))
            result.confidence[loose[moved]] = np.minimum(found.confidence[loose[moved]], _UNSURE)
    rows, faces, points = _out_of_hiding(pair, result, free & ~np.isin(moving.of_callers, fit.rim))
    write(rows, faces, points)
    return result


def _out_of_hiding(pair: FacePair, found: SurfaceMap, free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `free` vertices that show around the target's eyes and mouth and landed on the source's inside; and for each,
    the face of the source's skin and the point where that shows nearest. Its own insides stay where they are."""
    (there, here), images = pair, found.images
    shown = np.zeros(len(here.skin.origin) + 1, bool)
    shown[here.skin.mesh.faces[here.shown]] = True
    for part in face_parts(here):
        shown[part.vertices] &= part.role > BOTH_JAWS
    if here.features[MOUTH]:
        shown[:-1] &= ~lining_of(here.skin.mesh, here.rim(MOUTH))
    rows = np.flatnonzero(shown[here.skin.vertex] & free & ~np.isin(found.face, there.skin.face[there.shown]))
    surface, rays = Surface(there.skin.mesh), np.tile(there.axes[2], (len(rows), 1))
    rows = rows[~in_view(surface, images[rows], rays, _GLANCES) & (lengths(there.local(images[rows])) < 2)]
    # A cheek that turns away from the front is not inside.
    outward = unit(there.local(images[rows]) - _SKULL) @ there.axes
    rows = rows[~in_view(surface, images[rows], outward, fan(7, 30))]
    _, face, points = Surface(Mesh(there.skin.mesh.vertices, there.skin.mesh.faces[there.shown])).closest(images[rows])
    return rows, there.shown[face], points


def _onto_eyeballs(source: Face, eye: np.ndarray, laid: np.ndarray, face: np.ndarray, points: np.ndarray) -> None:
    """The vertices of a sculpted `eye`, which are `laid` over the source's open one, land on what shows in that.

    Changes their `face` of the source's skin and their `points`.
    """
    if not len(rows := np.flatnonzero(eye >= 0)):
        return
    rays, reach = np.tile(-source.axes[2], (len(rows), 1)), _EYEBALL_DEPTH * source.spacing
    mesh, origins = source.skin.mesh, laid[rows] - reach * rays
    skin = Surface(Mesh(mesh.vertices, mesh.faces[source.skin.patch == source.patch])).first_hits(origins, rays)[1]
    eyeballs = np.concatenate([rows[:0], *(part.vertices for part in face_parts(source) if part.role < MOUTH)])
    eyeballs = np.flatnonzero(np.isin(mesh.faces[:, 0], eyeballs))
    if len(eyeballs):
        hit, distance = Surface(Mesh(mesh.vertices, mesh.faces[eyeballs])).first_hits(origins, rays)
        met = distance < np.minimum(skin, 2 * reach)
        face[rows[met]], points[rows[met]] = eyeballs[hit[met]], origins[met] + distance[met, None] * rays[met]
