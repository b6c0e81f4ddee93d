"""A skinned mesh with the joints of its skeleton, and the measurements that a rigger takes on one."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.closest import Surface
from ...geometry.compiled import igl
from ...geometry.mesh import Mesh
from ...geometry.vectors import lengths, row_labels, unit
from ...shape.shape import shape_of
from .bones import Skeleton, top_down
from .skeleton import segment_distance, skin_samples

_SAME_JOINT = 1e-4  # of the character's size: ends of bones this close are one joint
_ON_BONE = 2e-3  # of a bone's length: a joint this close to its axis subdivides it
_RAYS = 16  # around a cross-section
_ROUNDEST = 2.2  # longest ray over the median one. Beyond, the section runs into the trunk or another limb
_INSIDE = 0.5  # winding number


class Section(NamedTuple):
    centre: np.ndarray  # (3,)
    radius: float


class Figure:
    """One side of a transfer."""

    def __init__(self, mesh: Mesh, weights: sparse.csr_matrix) -> None:
        self.shape = shape_of(mesh)
        self.surface = Surface(self.shape.welded.mesh)
        self.skin = skin_samples(mesh, weights)
        self.size = self.skin.size()
        self.floor = float(self.surface.mesh.vertices[:, 2].min())

    def contains(self, points: np.ndarray) -> np.ndarray:
        """(k,) for (k, 3) points."""
        return igl.winding_number(*self.surface.mesh, np.ascontiguousarray(points)) > _INSIDE

    def section(self, point: np.ndarray, axis: np.ndarray) -> Section | None:
        """The cross-section of a limb around a point in it, or None where the skin does not close around the axis.

        Rays stop at the first layer that they meet, so a limb counts and the sleeve around it does not.
        """
        across = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin()]))
        angle = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)[:, None]
        rays = np.cos(angle) * across + np.sin(angle) * np.cross(unit(axis), across)
        for _ in range(3):  # a point far off centre sees the near wall with more rays than the far one
            face, reach = self.surface.first_hits(np.tile(point, (_RAYS, 1)), rays)
            if (face < 0).any() or not reach.min() > 0:
                return None
            corners, following = reach[:, None] * rays, np.roll(reach[:, None] * rays, 1, axis=0)
            point = point + np.average(corners + following, axis=0, weights=reach * np.roll(reach, 1)) / 3
        return Section(point, float(reach.mean())) if reach.max() < _ROUNDEST * np.median(reach) else None


class Joints:
    """The ends of a rig's bones, with those that meet as one, so that chains stay joined and controls stay on them."""

    def __init__(self, ends: np.ndarray, skeleton: Skeleton, size: float) -> None:
        flat = ends.reshape(-1, 3)
        labels = row_labels(np.rint(flat / (_SAME_JOINT * size)))
        first = np.unique(labels, return_index=True)[1]
        # Rounding parts two ends that straddle a cell's wall.
        near = lengths(flat[first, None] - flat[first]) <= _SAME_JOINT * size
        first, labels = np.unique(first[near.argmax(axis=1)][labels], return_inverse=True)
        self.skeleton = skeleton
        self.points = flat[first]  # (k, 3) on the source
        self.head, self.tail = labels.reshape(-1, 2).T  # (b,) each bone's
        self.tip = labels[skeleton.tip]  # (b,)
        self.anatomical = np.unique([self.head[skeleton.member], self.tip[skeleton.member]])
        self.pinned = self._subdivisions()

    def _subdivisions(self) -> dict[int, tuple[int, int, float]]:
        """For a joint that only divides a straight bone, as twist bones do: that bone's ends, and how far along."""
        spans = np.unique(np.vstack([np.c_[self.head, self.tail], np.c_[self.head, self.tip]]), axis=0)
        spans = spans[np.isin(spans, self.anatomical).all(axis=1)]
        length = lengths(self.points[spans[:, 1]] - self.points[spans[:, 0]])
        pinned: dict[int, tuple[int, int, float]] = {}
        for row in np.argsort(-length)[: np.count_nonzero(length)]:
            start, end = spans[row].tolist()
            along = lengths(self.points - self.points[start]) / length[row]
            on = segment_distance(self.points, self.points[spans[row]]) < _ON_BONE * length[row]
            for joint in np.flatnonzero(on & (along > _ON_BONE) & (along < 1 - _ON_BONE)).tolist():
                pinned.setdefault(joint, (start, end, float(along[joint])))
        return pinned

    def pin(self, placed: np.ndarray) -> None:
        """Put the joints that subdivide a bone back on it."""
        for joint, (start, end, along) in self.pinned.items():
            placed[joint] = placed[start] + along * (placed[end] - placed[start])

    def segments(self) -> np.ndarray:
        """(b,) each bone itself or, if it starts on a joint that only divides a straight length, the first of that."""
        segment, parent = np.arange(len(self.head)), self.skeleton.parent
        for bone in top_down(parent):
            if parent[bone] >= 0 and self.head[bone] in self.pinned:
                segment[bone] = segment[parent[bone]]
        return segment

    def path(self, bone: int) -> list[int]:
        """The joints at which the chain from a bone can bend, to its very end."""
        chain = self.skeleton.chain(bone)
        joints = dict.fromkeys([*self.head[chain].tolist(), int(self.tip[chain[-1]])])
        return [joint for joint in joints if joint not in self.pinned]
