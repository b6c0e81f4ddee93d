"""The loose parts of a face. Eyeballs and teeth keep their shape, and lashes and brows follow the skin.

Lengths are in units of the spacing of the eyes, and all rows are those of a face's `Patches`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...face.features import MOUTH, Face, FacePair
from ...geometry.closest import Surface
from ...geometry.fill import filled, neighbour_graph
from ...geometry.mesh import Mesh, interpolate, submesh, vertex_normals
from ...geometry.operators import components, interpolation_matrix, loose_parts
from ...geometry.rigid import Similarity, fitted_similarity
from ...geometry.vectors import dot, lengths

# A part's role is the number of the eye that it is in, or one of these.
UPPER_JAW, LOWER_JAW, BOTH_JAWS, ON_SKIN, ON_SKULL = range(2, 7)

_HEAD = 2.5  # from between the eyes: a part whose middle is farther off, or that is twice as large, is not the head's
_MOUTH_PLACE = np.array([0, -1.1, 0.1])  # across, up and forward from between the eyes, where neither face shows one
_IN_MOUTH = 1.3  # from the lips: the back teeth and the root of the tongue
_ON_SKIN = 0.12  # median distance from the skin of lashes, brows and a beard; glasses and hair stand farther off
_ROOT = 0.02  # beyond a part's nearest: those of its vertices that are attached to the skin
_JAW_GAP = 0.15  # a part that reaches this far past the bite on both sides belongs to both jaws
_LEAST_SHARE = 0.08  # of its vertices on each side; the roots of teeth are fewer
_TEETH_DEPTH = 0.1  # behind the foremost part in the mouth: the other jaw's teeth. A tongue begins farther back
_RIGID = 0.02  # of a part's size: how far its motion may be from a similarity for it to count as one
_CHIN = 0.35, 0.9, 0.5  # under the lips from and to, and to each side
_BROW = 0.9  # above the eyes: skin that moves only if the skull does
_STILL = Similarity(np.eye(3), 1.0, np.zeros(3))


class Part(NamedTuple):
    role: int
    vertices: np.ndarray
    lower: np.ndarray | None = None  # (k,) for BOTH_JAWS, the share of each vertex in the lower
    is_teeth: bool = False  # whether it is at the front of its jaw, and so never bends


def face_parts(face: Face, other: Face) -> list[Part]:
    """The loose parts of a head. The `other` face says where a feature is that this one does not show."""
    if face.patch < 0:
        return []
    whole, patch, places = face.skin.mesh, face.skin.of_vertices(), _places(face, other)
    piece = loose_parts(whole)
    local, skin, parts, in_mouth = _local(face), _outer_skin(face), [], []
    surface, normals, order = Surface(skin), vertex_normals(skin), np.argsort(piece, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(piece[order])) + 1):
        low, high = local[rows].min(axis=0), local[rows].max(axis=0)
        middle, sample = (low + high) / 2, whole.vertices[rows[:: len(rows) // 200 + 1]]
        if patch[rows[0]] == face.patch or lengths(middle) > _HEAD or (high - low).max() > 2 * _HEAD:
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


def _local(face: Face) -> np.ndarray:
    return (face.skin.mesh.vertices - face.centre) @ face.axes.T / face.spacing


def _places(face: Face, other: Face) -> np.ndarray:
    """(3, 3) the middles of the eyes and the mouth, in the face's own frame."""
    places = np.array([[-0.5, 0, 0], [0.5, 0, 0], _MOUTH_PLACE])
    for each in (other, face):
        for number, opening in enumerate(each.features):
            if opening:
                places[number] = each.axes @ (opening.centre - each.centre) / each.spacing
    return places


def _outer_faces(face: Face) -> np.ndarray:
    outer = face.skin.patch == face.patch
    for opening in filter(None, face.features):
        outer[opening.lining] = False
    return face.skin.mesh.faces[outer]


def _outer_skin(face: Face) -> Mesh:
    return Mesh(face.skin.mesh.vertices, _outer_faces(face))


class LooseParts:
    """Moves the target's `parts` under one key after another."""

    def __init__(self, pair: FacePair, parts: list[Part]) -> None:
        source, target = self._faces = pair.source, pair.target
        self._theirs, self._ours = face_parts(source, target), parts
        self._points = _local(source), _local(target)
        self._places = _places(source, target), _places(target, source)
        skin = np.unique(_outer_faces(source)) if source.patch >= 0 else np.arange(len(self._points[0]))
        across, up, forward = (self._points[0][skin] - self._places[0][MOUTH]).T
        self._chin = skin[(-up > _CHIN[0]) & (-up < _CHIN[1]) & (np.abs(across) < _CHIN[2]) & (forward > -_CHIN[2])]
        self._skull = skin[(self._points[0][skin, 1] > _BROW) & (lengths(self._points[0][skin]) < 2 * _HEAD)]
        self._followers, self._reading = self._attached()

    def move_rigid(self, theirs: np.ndarray, offsets: np.ndarray) -> None:
        """Set the (n, 3) offsets of all that is not on the skin, given the source's."""
        source, target = self._faces
        moved = self._points[0] + theirs @ source.axes.T / source.spacing
        bones = {role: self._bone(role, moved) for role in (UPPER_JAW, LOWER_JAW, ON_SKULL)}
        for part in (part for part in self._ours if part.role != ON_SKIN):
            offsets[part.vertices] = self._steps(part, moved, bones) @ target.axes * target.spacing

    def follow_skin(self, offsets: np.ndarray) -> None:
        if len(self._followers):
            offsets[self._followers] = self._reading @ offsets

    def _attached(self) -> tuple[np.ndarray, sparse.csr_matrix]:
        """The vertices that follow the skin, and how each reads it. The tip of a lash goes with its root."""
        target, rows = self._faces[1], [part.vertices for part in self._ours if part.role == ON_SKIN]
        if not rows:
            return np.zeros(0, np.int64), sparse.csr_matrix((0, 0))
        whole, skin = target.skin.mesh, _outer_skin(target)
        mesh, followers = submesh(whole, np.isin(whole.faces[:, 0], np.concatenate(rows)))
        under, barycentric = Surface(skin).locate(mesh.vertices)
        reading, graph = (
            interpolation_matrix(skin.faces[under], barycentric, len(whole.vertices)),
            neighbour_graph(mesh),
        )
        gap, piece = lengths(reading @ whole.vertices - mesh.vertices), components(len(followers), *graph.nonzero())
        nearest = np.full(piece.max() + 1, np.inf)
        np.minimum.at(nearest, piece, gap)
        used = np.unique(reading.indices)
        spread = filled(graph, reading[:, used], gap > nearest[piece] + _ROOT * target.spacing)
        spread = sparse.diags(1 / np.asarray(spread.sum(axis=1)).ravel()) @ spread
        return followers, (spread @ sparse.identity(len(whole.vertices), format="csr")[used]).tocsr()

    def _motion(self, rows: np.ndarray, moved: np.ndarray) -> tuple[Similarity, float]:
        """The similarity nearest to the motion of some of the source's vertices, and by how much it misses."""
        rest = self._points[0][rows]
        if len(rows) < 3 or (moved[rows] == rest).all():
            return _STILL, 0.0
        motion = fitted_similarity(rest, moved[rows])
        return motion, float(lengths(motion(rest) - moved[rows]).mean() / np.ptp(rest, axis=0).max())

    def _bone(self, role: int, moved: np.ndarray) -> Similarity:
        """The motion of the source's teeth of one jaw; where it has none, of its chin or its skull."""
        own = [part.vertices for part in self._theirs if part.role == role != ON_SKULL]
        own = [rows for rows in own if self._motion(rows, moved)[1] < _RIGID]
        if own:
            return self._motion(np.concatenate(own), moved)[0]
        steps = lengths(moved[self._skull] - self._points[0][self._skull])
        is_frown = not len(steps) or np.median(steps) <= steps.max() / 10  # most of the scalp stays
        skull = _STILL if is_frown else self._motion(self._skull, moved)[0]
        if role != LOWER_JAW or len(self._chin) < 3:
            return skull
        turn, middle = self._motion(self._chin, moved)[0], self._points[0][self._chin].mean(axis=0)
        return Similarity(turn.rotation, skull.scale, turn(middle) - skull.scale * turn.rotation @ middle)

    def _steps(self, part: Part, moved: np.ndarray, bones: dict[int, Similarity]) -> np.ndarray:
        """(k, 3) a part's offsets, in the face's own frame."""
        points = self._points[1][part.vertices]
        feature = min(part.role, MOUTH)
        placed = points + (self._places[0][feature] - self._places[1][feature]) * (part.role != ON_SKULL)
        alike = [each.vertices for each in self._theirs if each.role == part.role != ON_SKULL]
        if alike:
            boxes = np.array([_box(self._points[0][rows]) for rows in alike])
            nearest = np.abs(boxes - _box(placed)).sum(axis=(1, 2)).argmin()
            rows, (middle, size), (own_middle, own_size) = alike[nearest], boxes[nearest], _box(points)
            motion, miss = self._motion(rows, moved)
            like_size = np.abs(np.log(size.max() / own_size.max())) < np.log(1.5)
            if miss >= _RIGID and like_size and not part.is_teeth:  # a tongue, or a pupil that widens
                near = cKDTree(self._points[0][rows]).query(middle + (points - own_middle) * size / own_size, [1, 2, 3])
                return (moved - self._points[0])[rows[near[1].clip(0, len(rows) - 1)]].mean(axis=1) * own_size / size
            if part.role < MOUTH:  # an eyeball turns about its own middle
                return motion(points - own_middle + middle) - (points - own_middle + middle)
        if part.lower is not None:
            lower = part.lower[:, None]
            return lower * bones[LOWER_JAW](placed) + (1 - lower) * bones[UPPER_JAW](placed) - placed
        return bones.get(part.role, bones[ON_SKULL])(placed) - placed


def _box(points: np.ndarray) -> np.ndarray:
    """(2, 3) the middle and the sides of the bounding box."""
    low, high = points.min(axis=0), points.max(axis=0)
    return np.array([(low + high) / 2, np.maximum(high - low, 1e-3 * (high - low).max())])
