"""The loose parts of a face: eyeballs, teeth, lashes, brows and hair.

Lengths are in units of the spacing of the eyes, and all rows are those of a face's `Patches`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..geometry.closest import Surface
from ..geometry.fill import filled, neighbour_graph
from ..geometry.mesh import Mesh, interpolate, submesh, vertex_normals
from ..geometry.operators import loose_parts
from ..geometry.vectors import dot, lengths
from . import points as at
from .features import MOUTH, Face

# A part's role is the number of the eye that it is in, or one of these.
UPPER_JAW, LOWER_JAW, BOTH_JAWS, ON_SKIN, ON_SKULL = range(2, 7)

HEAD = 2.5  # from between the eyes: a part whose middle is farther off, or that is twice as large, is not the head's
_MOUTH_PLACE = np.array([0, -1.1, 0.1])  # across, up and forward from between the eyes, where a face shows none
_IN_MOUTH = 1.3  # from the lips: the back teeth and the root of the tongue
_ON_SKIN = 0.12  # median distance from the skin of lashes, brows and a beard; glasses and hair stand farther off
_JAW_GAP = 0.15  # a part that reaches this far past the bite on both sides belongs to both jaws
_LEAST_SHARE = 0.08  # of its vertices on each side; the roots of teeth are fewer
_TEETH_DEPTH = 0.1  # behind the foremost part in the mouth: the other jaw's teeth. A tongue begins farther back


class Part(NamedTuple):
    role: int
    vertices: np.ndarray
    lower: np.ndarray | None = None  # (k,) for BOTH_JAWS, the share of each vertex in the lower
    is_teeth: bool = False  # whether it is at the front of its jaw, and so never bends


def face_parts(face: Face) -> list[Part]:
    whole, patch, places = face.skin.mesh, face.skin.of_vertices(), feature_places(face)
    piece = loose_parts(whole)
    local, skin, parts, in_mouth = face.local(whole.vertices), face.outer_skin, [], []
    surface, normals, order = Surface(skin), vertex_normals(skin), np.argsort(piece, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(piece[order])) + 1):
        low, high = local[rows].min(axis=0), local[rows].max(axis=0)
        middle, sample = (low + high) / 2, whole.vertices[rows[:: len(rows) // 200 + 1]]
        if patch[rows[0]] == face.patch or lengths(middle) > HEAD or (high - low).max() > 2 * HEAD:
            continue
        under, barycentric = surface.locate(sample)
        feet, outward = (interpolate(values, skin.faces[under], barycentric) for values in (skin.vertices, normals))
        hidden, gap = np.mean(dot(sample - feet, outward) < 0) > 0.5, np.median(lengths(sample - feet)) / face.spacing
        eye = int(middle[0] > 0)
        covers = (low[:2] < places[eye, :2]).all() and (places[eye, :2] < high[:2]).all() and low[0] * high[0] > 0
        near_middle = lengths(middle[:2] - places[eye, :2]) < (high - low)[:2].min() / 2
        if covers and near_middle and low[2] < places[eye, 2] and lengths(middle - places[eye]) < 1:
            parts.append(Part(eye, rows))
        elif hidden and lengths(middle - places[MOUTH]) < min(_IN_MOUTH, lengths(middle - places[eye])):
            in_mouth.append(rows)
        elif gap < _ON_SKIN:
            parts.append(Part(ON_SKIN, rows))
        elif middle[1] > places[MOUTH, 1]:
            parts.append(Part(ON_SKULL, rows))
    return parts + _by_jaw(Mesh(local - places[MOUTH], whole.faces), in_mouth)


def _by_jaw(head: Mesh, pieces: list[np.ndarray]) -> list[Part]:
    """The bite is the line, seen from the side, that best parts the pieces' middles in two rows."""
    points = head.vertices
    middles = np.array([points[rows].mean(axis=0) for rows in pieces]).reshape(-1, 3)
    level, slope = 0.0, 0.0
    if len(pieces) > 1 and np.ptp(middles[:, 1]) > _JAW_GAP / 4:
        level = (np.quantile(middles[:, 1], 0.2) + np.quantile(middles[:, 1], 0.8)) / 2
        for _ in range(5):
            upper = middles[:, 1] > level + slope * middles[:, 2]
            if upper.all() or not upper.any():
                break
            design = np.c_[upper, ~upper, middles[:, 2]]
            above, below, slope = np.linalg.solve(design.T @ design + np.diag([0, 0, 0.1]), design.T @ middles[:, 1])
            level = (above + below) / 2
    parts = []
    for rows in pieces:
        height = points[rows, 1] - level - slope * points[rows, 2]
        if min(np.mean(height < -_JAW_GAP), np.mean(height > _JAW_GAP)) > _LEAST_SHARE:
            # Along its own surface, so that a tongue which lies in the bite goes with its root.
            graph = neighbour_graph(submesh(head, np.isin(head.faces[:, 0], rows))[0])
            sides = filled(graph, sparse.csr_matrix(np.c_[height < 0, height >= 0] * 1.0), np.abs(height) < _JAW_GAP)
            parts.append(Part(BOTH_JAWS, rows, sides[:, 0].toarray()[:, 0]))
        else:
            parts.append(Part(LOWER_JAW - int(height.mean() > 0), rows))
    fronts = [points[part.vertices, 2].max() for part in parts]
    return [
        part._replace(is_teeth=front > max(fronts) - _TEETH_DEPTH) for part, front in zip(parts, fronts, strict=True)
    ]


def feature_places(face: Face) -> np.ndarray:
    """(3, 3) the middles of the eyes and the mouth, in the face's own frame."""
    places = np.array([[-0.5, 0, 0], [0.5, 0, 0], _MOUTH_PLACE])
    for number, opening in enumerate(face.features):
        if face.has(number):
            places[number] = face.local(opening.centre if opening else face.points[at.OUTLINES[number]].mean(axis=0))
    return places
