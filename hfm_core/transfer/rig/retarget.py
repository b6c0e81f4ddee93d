"""The pose in which a fitted rig looks as the source's does in a given one. NumPy only.

A pose is the (b, 4, 4) matrices of the bones in their rig's space, and a deformation is a pose times the inverse of
the rest pose: what a bone does to its skin. Arrays of either start with an axis of f frames.
"""

import numpy as np

from .bones import FittedRig, moved_by, rotations_of, top_down
from .planting import Hull, Planting

_SAME_TURN = 0.05  # in the entries of a rotation matrix: about 3 degrees


class Retargeting:
    """Between the source's rest pose, `old`, and the fitted rig's, `new`. `parents` is the hierarchy of both."""

    def __init__(
        self, rig: FittedRig, parents: np.ndarray, old: np.ndarray, new: np.ndarray, hulls: tuple[Hull, Hull]
    ) -> None:
        self._rig, self._old, self._new = rig, old, new
        self._planting = Planting(rig, new[:, :3, 3], hulls)
        # The skeleton's root rides on the nearest bone above it that is on the ground, which may turn the character.
        self._carrier = rig.skeleton.parent.copy()
        for bone in np.flatnonzero(rig.skeleton.member & (rig.skeleton.parent < 0)):
            above = parents[bone]
            while above >= 0 and rig.host[above] >= 0:
                above = parents[above]
            self._carrier[bone] = above

    def goal(self, pose: np.ndarray, plant: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The target's pose for the source's, and the (f, b, 3, 3) part of its rotations that plants the feet."""
        rig, source = self._rig, pose @ np.linalg.inv(self._old)
        target = source.copy()
        target[..., :3, :3] = source[..., :3, :3] @ rig.correction
        for bone in np.flatnonzero(rig.host < 0):
            self._hang(source, target, bone, -1)
        for bone in top_down(rig.skeleton.parent):
            if rig.skeleton.member[bone]:
                self._hang(source, target, bone, self._carrier[bone])
        planted = self._planting.planted(source, target) if plant else target.copy()
        turns = rotations_of(planted) @ rotations_of(target).swapaxes(-1, -2)
        planted[:, rig.host < 0] = target[:, rig.host < 0]
        for bone in np.flatnonzero(~rig.skeleton.member & (rig.host >= 0)):
            turns[:, bone] = turns[:, rig.host[bone]]
            planted[:, bone, :3, :3] = turns[:, bone] @ planted[:, bone, :3, :3]
            self._hang(source, planted, bone, rig.host[bone])
        return planted @ self._new, turns

    def follows_host(self, pose: np.ndarray) -> np.ndarray:
        """(b,) whether each bone turns with its host throughout the source's poses, as a mechanism may."""
        turns = rotations_of(pose @ np.linalg.inv(self._old))
        return np.abs(turns - turns[:, self._rig.host]).max(axis=(0, 2, 3)) < _SAME_TURN

    def _hang(self, source: np.ndarray, target: np.ndarray, bone: int, carrier: int) -> None:
        """Put a bone's head where its carrier takes it, and as far from there as it has strayed on the source."""
        old, new = self._old[bone, :3, 3], self._new[bone, :3, 3]
        head = moved_by(source[:, bone], old)
        if carrier < 0:
            head += new - old
        else:
            head += moved_by(target[:, carrier], new) - moved_by(source[:, carrier], old)
        target[:, bone, :3, 3] = head - target[:, bone, :3, :3] @ new
