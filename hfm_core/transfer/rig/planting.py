"""Keeping the target's feet on the floor, and still, where the source's are. NumPy only.

Legs that point the same way do not end at the same place if their thighs, shins and feet divide them differently.
"""

from typing import NamedTuple

import numpy as np

from ...geometry.mesh import Mesh
from ...geometry.vectors import transformed, unit
from ..records import Rows
from .bones import FittedRig, moved_by, rotation_about, subtrees, turned

# Lengths are in units of the hips' height over the floor.
_CONTACT = 0.03  # a foot this near to its lowest in the clip is planted
_NEAR_FLOOR = 0.1  # above this, a foot is in the air and keeps the height that its leg gives it
_SOLE = 0.01  # points this far above a foot's lowest still bear weight
_DAMPING = 0.1  # of the IK: a knee with less leverage than this is not bent further, since it would pop
_IK_ROUNDS = 3  # each removes most of what the last left
_SAME_POSE = 0.05  # in the entries of a bone's matrix, about 3 degrees: a clip that ends as it starts is a loop
_DIRECTIONS = unit(np.delete(np.indices((5, 5, 5)).reshape(3, -1).T - 2.0, 62, axis=0))  # of the hull's points


class Hull(NamedTuple):
    """The k vertices of a skin that can be its lowest in some pose: the outermost of each bone's."""

    points: np.ndarray  # (k, 3) at rest, in the rig's space
    weights: np.ndarray  # (k, b)

    def posed(self, deformations: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(f, r, 3) some of the points under (f, b, 4, 4) deformations."""
        terms = self.weights[rows, :, None] * np.c_[self.points[rows], np.ones(len(rows))][:, None]
        columns = deformations[:, :, :3].transpose(0, 1, 3, 2).reshape(len(deformations), -1, 3)
        return terms.reshape(len(rows), -1) @ columns


def skin_hull(mesh: Mesh, skin: Rows, matrix: np.ndarray, count: int) -> Hull:
    """From a mesh in the world, its weights on `count` bones, and the rig's (4, 4) world matrix."""
    points, owner = transformed(mesh.vertices, np.linalg.inv(matrix)), np.full(len(mesh.vertices), -1)
    order = np.argsort(skin.value)[np.count_nonzero(skin.value <= 0) :]
    owner[skin.row[order]] = skin.column[order]
    owner[np.bincount(mesh.faces.ravel(), minlength=len(owner)) == 0] = -1
    chosen = np.zeros(len(points), bool)
    for bone in np.unique(owner[owner >= 0]):
        own = np.flatnonzero(owner == bone)
        chosen[own[(points[own] @ _DIRECTIONS.T).argmax(axis=0)]] = True
    weights, kept = np.zeros((chosen.sum(), count)), chosen[skin.row]
    weights[(np.cumsum(chosen) - 1)[skin.row[kept]], skin.column[kept]] = skin.value[kept]
    return Hull(points[chosen], weights / weights.sum(axis=1, keepdims=True))


class Planting:
    """For a fitted rig with its (b, 3) heads, and the hulls of the source's skin and the target's.

    Where the source has other bones, the (b_source, b) `owners` say which of the rig's each stands for.
    """

    def __init__(
        self, rig: FittedRig, heads: np.ndarray, hulls: tuple[Hull, Hull], owners: np.ndarray | None = None
    ) -> None:
        self._rig, self._heads, self._hulls = rig, heads, hulls
        self._weights = hulls[0].weights if owners is None else hulls[0].weights @ owners, hulls[1].weights
        self._below = subtrees(rig.skeleton.parent)
        self._floors = [float((hull.points @ rig.up).min(initial=np.inf)) for hull in hulls]
        self._legs = [leg for leg in rig.skeleton.legs() if self._rows(self._below[leg[0]])]
        hips = [heads[leg[0]] @ rig.up - self._floors[1] for leg in self._legs]
        self._height = float(np.mean(hips)) if hips else 0.0

    def planted(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The target's (f, b, 4, 4) deformations with its hips moved and its legs bent, given the source's."""
        if not self._height > 0:
            return target
        up, near = self._rig.up, _NEAR_FLOOR * self._height
        # A tail or an ear on the floor bears no weight, but the trunk of one who lies there does.
        trunk = self._below[:, self._rig.skeleton.limbs()].any(axis=1) & (self._rig.skeleton.limb < 0)
        parts = [rows for bones in (*(self._below[leg[0]] for leg in self._legs), trunk) if (rows := self._rows(bones))]
        theirs = [self._hulls[0].posed(source, rows[0]) for rows in parts]
        wanted = np.array([(points @ up).min(axis=1) for points in theirs]) - self._floors[0]  # (parts, f)
        bearing = np.exp((wanted.min(axis=0) - wanted) / (_CONTACT * self._height))

        def lowered() -> tuple[list[np.ndarray], np.ndarray]:
            """Move the whole body to the floor, and return its parts' points from before and what they still lack."""
            points = [self._hulls[1].posed(target, rows[1]) for rows in parts]
            gaps = wanted - np.array([(each @ up).min(axis=1) for each in points]) + self._floors[1]
            lift = np.average(gaps, axis=0, weights=bearing)
            target[:, :, :3, 3] += lift[:, None, None] * up
            return points, gaps - lift

        target = target.copy()
        ours, gaps = lowered()
        loops = bool(np.abs(source[0, :, :3, :3] - source[-1, :, :3, :3]).max() < _SAME_POSE)
        for index, leg in enumerate(self._legs):
            low, gap = wanted[index], gaps[index]
            rise = np.maximum(gap * np.exp(-np.square(low.clip(0) / near)), gap - low.clip(0))
            down = low < min(low.min(), near) + _CONTACT * self._height
            slip = self._contact_steps(ours[index]) - self._contact_steps(theirs[index])
            self._reach(target, leg, rise[:, None] * up + _without_slip(slip, down[1:] & down[:-1], loops))
        lowered()
        return target

    def _rows(self, bones: np.ndarray) -> list[np.ndarray]:
        """The points of each hull that some bones move; nothing unless both have any."""
        rows = [np.flatnonzero(weights @ bones > 0.5) for weights in self._weights]
        return rows if all(map(len, rows)) else []

    def _contact_steps(self, points: np.ndarray) -> np.ndarray:
        """(f - 1, 3) how far the lowest of some (f, k, 3) points move along the floor from each frame to the next."""
        height = (points[1:] + points[:-1]) @ self._rig.up / 2
        bearing = np.exp((height.min(axis=1, keepdims=True) - height) / (_SOLE * self._height))
        steps = np.einsum("fk,fki->fi", bearing / bearing.sum(axis=1, keepdims=True), np.diff(points, axis=0))
        return steps - np.outer(steps @ self._rig.up, self._rig.up)

    def _reach(self, deformations: np.ndarray, leg: list[int], shift: np.ndarray) -> None:
        """Bend a leg by damped least squares so that its foot moves by (f, 3) and does not turn."""
        bones, foot = [bone for bone in leg[:-1] if self._rig.segment[bone] == bone], self._below[leg[-1]]

        def head(bone: int) -> np.ndarray:
            return moved_by(deformations[:, bone], self._heads[bone])

        ankle, standing = head(leg[-1]), deformations[:, foot]
        for _ in range(_IK_ROUNDS if bones else 0):
            levers = np.stack([head(leg[-1]) - head(bone) for bone in bones], axis=1)
            gram = (np.square(levers).sum(axis=(1, 2)) + (_DAMPING * self._height) ** 2)[:, None, None] * np.eye(3)
            gram -= np.einsum("fji,fjk->fik", levers, levers)
            force = np.linalg.solve(gram, (ankle + shift - head(leg[-1]))[..., None])[..., 0]
            for index, bone in reversed(list(enumerate(bones))):
                turn = np.tile(np.eye(4), (len(shift), 1, 1))
                turn[:, :3, :3] = rotation_about(np.cross(levers[:, index], force))
                turn[:, :3, 3] = head(bone) - turned(turn[:, :3, :3], head(bone))
                deformations[:, self._below[bone]] = turn[:, None] @ deformations[:, self._below[bone]]
        standing[:, :, :3, 3] += (head(leg[-1]) - ankle)[:, None]
        deformations[:, foot] = standing


def _without_slip(slip: np.ndarray, planted: np.ndarray, loops: bool) -> np.ndarray:
    """(f, 3) the shift of a foot that cancels its (f - 1, 3) slips where it is planted, and is eased away between."""
    count = len(slip)
    if not planted.any():
        return np.zeros((count + 1, 3))
    if loops:  # a stance may run over the loop's seam
        slip, planted = np.tile(slip, (3, 1)), np.tile(planted, 3)
    shift = -np.cumsum(np.vstack([np.zeros(3), slip]), axis=0)
    frames = np.flatnonzero(np.r_[False, planted] | np.r_[planted, False])
    stance = np.cumsum(np.r_[False, ~planted])[frames]
    for each in np.unique(stance):
        shift[frames[stance == each]] -= shift[frames[stance == each]].mean(axis=0)
    wanted = np.arange(count + 1) + count * loops
    shift = np.transpose([np.interp(wanted, frames, column) for column in shift[frames].T])
    return shift - loops * np.linspace(-0.5, 0.5, count + 1)[:, None] * (shift[-1] - shift[0])
