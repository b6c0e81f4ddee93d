"""The loose parts of a face under a key. Eyeballs and teeth keep their shape, and lashes and brows follow the skin.

Lengths are in units of the spacing of the eyes, and all rows are those of a face's `Patches`.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...face.features import MOUTH
from ...face.pairing import FacePair
from ...face.parts import BOTH_JAWS, HEAD, LOWER_JAW, ON_SKIN, ON_SKULL, UPPER_JAW, Part, face_parts, feature_places
from ...geometry.closest import Surface
from ...geometry.fill import filled, neighbour_graph
from ...geometry.mesh import Mesh, submesh
from ...geometry.operators import components, interpolation_matrix
from ...geometry.rigid import Similarity, fitted_similarity
from ...geometry.solid import winding_numbers
from ...geometry.vectors import lengths

_ROOT = 0.02  # beyond a part's nearest: those of its vertices that are attached to the skin
_RIGID = 0.02  # of a part's size: how far its motion may be from a similarity for it to count as one
_CHIN = 0.35, 0.9, 0.5  # under the lips from and to, and to each side
_BROW = 0.9  # above the eyes: skin that moves only if the skull does
# Shares of a jaw's motion that are kept, and that go into a retreat; the gentlest first.
_GIVING_WAY = np.array(
    [(1, 0), (0.85, 0), (0.85, 0.2), (0.7, 0), (0.7, 0.3), (0.55, 0), (0.55, 0.3), (0.4, 0), (0.25, 0)]
)
_INSIDE = 0.33  # the winding number of the outer skin, which is about a half between open lips
_PROBES, _STRAY = 400, 0.004  # vertices of a jaw that are tested, and the share that may come out
_STILL = Similarity(np.eye(3), 1.0, np.zeros(3))


class LooseParts:
    """Moves the target's `parts` under one key after another."""

    def __init__(self, pair: FacePair, parts: list[Part]) -> None:
        source, target = self._faces = pair.source, pair.target
        self._theirs, self._ours = face_parts(source), parts
        self._points = source.local(source.skin.mesh.vertices), target.local(target.skin.mesh.vertices)
        self._places = feature_places(source), feature_places(target)
        skin = np.unique(source.outer_skin.faces)
        across, up, forward = (self._points[0][skin] - self._places[0][MOUTH]).T
        self._chin = skin[(-up > _CHIN[0]) & (-up < _CHIN[1]) & (np.abs(across) < _CHIN[2]) & (forward > -_CHIN[2])]
        self._skull = skin[(self._points[0][skin, 1] > _BROW) & (lengths(self._points[0][skin]) < 2 * HEAD)]
        self._followers, self._reading = self._attached()

    def move_rigid(self, theirs: np.ndarray, offsets: np.ndarray) -> None:
        """Set the (n, 3) offsets of all that is not on the skin, given the source's."""
        source, target = self._faces
        moved = self._points[0] + theirs @ source.axes.T / source.spacing
        bones = {role: self._bone(role, moved) for role in (UPPER_JAW, LOWER_JAW, ON_SKULL)}
        for part in (part for part in self._ours if part.role != ON_SKIN):
            offsets[part.vertices] = self._steps(part, moved, bones) @ target.axes * target.spacing

    def keep_teeth_inside(self, offsets: np.ndarray) -> None:
        """A short chin or a flat muzzle leaves a jaw less room than the source has. It then moves less, and back."""
        target, skin = self._faces[1], self._faces[1].outer_skin
        for roles in ((UPPER_JAW,), (LOWER_JAW, BOTH_JAWS)):
            rows = np.concatenate([self._followers[:0], *(part.vertices for part in self._ours if part.role in roles)])
            if not offsets[rows].any():
                continue
            some = rows[:: len(rows) // _PROBES + 1]
            was_inside = winding_numbers(skin, skin.vertices[some]) > _INSIDE
            back = -lengths(offsets[rows]).mean() * target.axes[2]
            tried = skin.vertices[some] + _GIVING_WAY[:, :1, None] * offsets[some] + _GIVING_WAY[:, 1:, None] * back
            inside = winding_numbers(Mesh(skin.vertices + offsets, skin.faces), tried.reshape(-1, 3)) > _INSIDE
            lost = (was_inside & ~inside.reshape(len(tried), -1)).mean(axis=1)
            share, retreat = _GIVING_WAY[np.argmax(lost <= lost.min() + _STRAY)]
            offsets[rows] = share * offsets[rows] + retreat * back

    def follow_skin(self, offsets: np.ndarray) -> None:
        if len(self._followers):
            offsets[self._followers] = self._reading @ offsets

    def _attached(self) -> tuple[np.ndarray, sparse.csr_matrix]:
        """The vertices that follow the skin, and how each reads it. The tip of a lash goes with its root."""
        target, rows = self._faces[1], [part.vertices for part in self._ours if part.role == ON_SKIN]
        if not rows:
            return np.zeros(0, np.int64), sparse.csr_matrix((0, 0))
        whole, skin = target.skin.mesh, target.outer_skin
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
