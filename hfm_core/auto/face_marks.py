"""Where both meshes plainly have a face, its points are landmarks that the user did not have to place."""

from dataclasses import replace

import numpy as np

from ..face import points as at
from ..face.pairing import FacePair
from ..face.relief import drawn
from ..face.search import Sighting, close_view, wide_views
from ..geometry.vectors import lengths
from ..refine.constraints import NO_LANDMARKS, Constraints
from ..shape.analysis import ShapeAnalysis
from ..vision.dinov2 import ImageModel, load_image_model
from ..vision.faces import LIKE, likeliest, looks, looks_at

# The first settles the facing. Few, since a proxy has few vertices on a face.
_LEADING = [at.NOSE_BRIDGE, *at.OUTER_CORNERS, at.LIPS.start + 2, at.CHIN, at.RIGHT_LOBE, at.LEFT_LOBE]
_AGREEING = 0.15  # spans between the network's point and the image model's: a little over one of its patches
_USERS = 3.0  # spacings of the eyes: a landmark of the user's this near to a face replaces all of these


def face_marks(source: ShapeAnalysis, target: ShapeAnalysis, landmarks: np.ndarray) -> np.ndarray:
    """(k, 2) the caller's vertices, or none."""
    faces = [
        each.shape.face(each.sighting) if each.sighting and each.sighting.is_plain else None
        for each in (source, target)
    ]
    if not faces[0] or not faces[1]:
        return NO_LANDMARKS
    pair = FacePair(faces[0], faces[1])
    for face, shape, given in zip(pair, (source, target), landmarks.T, strict=True):
        if (lengths(face.local(shape.shape.mesh.vertices[given])) < _USERS).any():
            return NO_LANDMARKS
    rows = [row for row in _LEADING if pair.sure[row] > 0.5 or row == at.NOSE_BRIDGE]
    return np.c_[pair.source.vertices, pair.target.vertices][rows]


def led_by_face(constraints: Constraints, marks: np.ndarray) -> Constraints:
    """With the marks among the landmarks, unless the user's own ask for quite another map."""
    if constraints.landmarks_disagree:
        return constraints
    return replace(constraints, landmarks=np.r_[constraints.landmarks, marks], found_marks=len(marks))


def sightings(source: ShapeAnalysis, target: ShapeAnalysis) -> tuple[Sighting | None, Sighting | None]:
    """Of both faces. Where only one is plain, the image model, if there is one, is asked about the other."""
    found, shapes = [source.sighting, target.sighting], (source, target)
    plain = [bool(each and each.is_plain) for each in found]
    if source.image_model and sum(plain) == 1 and (known := found[plain.index(True)]):
        side, model = plain.index(False), load_image_model(source.image_model)
        wanted = looks_at(looks(shapes[1 - side].shape.welded.mesh, known.window, model, source.device), known.places)
        found[side] = _second_opinion(shapes[side], known, wanted, model)
    return found[0], found[1]


def _second_opinion(shape: ShapeAnalysis, known: Sighting, wanted: np.ndarray, model: ImageModel) -> Sighting | None:
    """Points on which the two agree become sure. Those that the network lacks are the image model's, half sure."""
    own, mesh = shape.sighting, shape.shape.welded.mesh
    if not own and shape.prediction.family not in ("person", "head"):
        return None
    window = own.window if own else next(wide_views(mesh.vertices, shape.prediction.rotation, shape.head()))
    sides = np.sign(np.round(known.places[:, 0] - known.places[at.OPPOSITE, 0], 2))
    places, cosines = likeliest(wanted, sides, looks(mesh, window, model, shape.device))
    like = (cosines > LIKE) & (known.sure > 0)
    if own:
        agree = like & (lengths(places - own.places) < _AGREEING * at.span_of(own.places))
        lacking = like & (own.sure == 0)
        return Sighting(
            window, np.where(lacking[:, None], places, own.places), np.maximum(own.sure, agree + lacking * ~agree / 2)
        )
    if like[at.EYES].mean() < 0.5 or not (closer := close_view(window, drawn(mesh, window)[0], places)):
        return None
    places, cosines = likeliest(wanted, sides, looks(mesh, closer, model, shape.device))
    return Sighting(closer, places, (cosines > LIKE) * (known.sure > 0) / 2)
