"""Trees of bones, and the rotations that pose them. NumPy only, so that Blender's own process can import it."""

from typing import NamedTuple

import numpy as np

from ...geometry.vectors import sum_rows, unit
from ..records import Rows


class Skeleton(NamedTuple):
    """Which of a rig's b bones make up the body, and how they hang together."""

    member: np.ndarray  # (b,) whether a bone is anatomy, and not a control or a mechanism
    parent: np.ndarray  # (b,) the member that it hangs from in the body; -1 for the root and for other bones
    tip: np.ndarray  # (b,) where it runs to, as a row of the (2b, 3) heads and tails
    limb: np.ndarray  # (b,) the first bone of its arm, leg or wing; -1 in the trunk
    foot: np.ndarray  # (b,) whether it is an ankle that stands on the floor, or below one

    def limbs(self) -> list[int]:
        """The first bone of each limb."""
        return [int(bone) for bone in np.unique(self.limb[self.limb >= 0])]

    def chain(self, bone: int) -> list[int]:
        """The bones from this one to the end of its longest branch."""
        chain = [bone]
        while self.tip[chain[-1]] % 2 == 0:
            chain.append(int(self.tip[chain[-1]]) // 2)
        return chain

    def legs(self) -> list[list[int]]:
        """The bones of each leg, from the hip to the ankle, both included."""
        chains = [self.chain(start) for start in self.limbs()]
        return [chain[: self.foot[chain].argmax() + 1] for chain in chains if self.foot[chain].any()]


class FittedRig(NamedTuple):
    """A rig on the target. All but its matrix is in its own space, which has the source's floor and length of leg."""

    matrix: np.ndarray  # (4, 4) to the world
    ends: np.ndarray  # (b, 2, 3) heads and tails
    z_axes: np.ndarray  # (b, 3)
    skeleton: Skeleton
    host: np.ndarray  # (b,) the bone of the skeleton that each bone rides on; -1 for a root on the ground
    correction: np.ndarray  # (b, 3, 3) the rotation that brings each bone into the source's rest pose
    up: np.ndarray  # (3,)
    aligned: np.ndarray  # (b,) whether a bone starts where its host does, and so must turn with it
    segment: np.ndarray  # (b,) the first of the bones that subdivide one straight length, as twist bones do
    heir: np.ndarray  # (b,) the bone that takes each one's weights: another, for a finger that the target lacks


def subtrees(parents: np.ndarray) -> np.ndarray:
    """(b, b) whether the column's bone is the row's or descends from it. A root's parent is -1."""
    below = np.eye(len(parents), dtype=bool)
    for bone in reversed(top_down(parents)):
        if parents[bone] >= 0:
            below[parents[bone]] |= below[bone]
    return below


def top_down(parents: np.ndarray) -> list[int]:
    """The bones, each after its parent."""
    depth, above = np.zeros(len(parents), np.int64), np.asarray(parents)
    while (above >= 0).any():
        depth += above >= 0
        above = np.where(above >= 0, parents[above], -1)
    return np.argsort(depth, kind="stable").tolist()


def rotation_about(vectors: np.ndarray) -> np.ndarray:
    """(..., 3, 3) from (..., 3) rotation vectors, whose length is the angle: Rodrigues' formula."""
    angle = np.linalg.norm(vectors, axis=-1)[..., None, None]
    cross = np.cross(np.eye(3), unit(vectors)[..., None, :])
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def angle_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """(...,) radians between (..., 3) vectors."""
    return np.arctan2(np.linalg.norm(np.cross(start, end), axis=-1), (start * end).sum(axis=-1))


def swing(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """(..., 3, 3) the least rotation that turns the direction of `start` into that of `end`."""
    axis = np.cross(unit(start), unit(end))
    sideways = np.cross(start, np.eye(3)[np.abs(start).argmin(axis=-1)])  # any axis will do for a half turn
    axis = np.where(np.linalg.norm(axis, axis=-1, keepdims=True) > 1e-9, axis, sideways)
    return rotation_about(unit(axis) * angle_between(start, end)[..., None])


def twist_between(start: np.ndarray, end: np.ndarray, axis: np.ndarray) -> float:
    """The signed angle in radians from one vector to another, seen along an axis."""
    axis = unit(axis)
    return float(np.arctan2(np.cross(start, end) @ axis, start @ end - (start @ axis) * (end @ axis)))


def turned(rotations: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(..., 3) vectors, each under its own (..., 3, 3) matrix."""
    return np.einsum("...ij,...j->...i", rotations, vectors)


def moved_by(matrices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(..., 3) points, each under its own (..., 4, 4) matrix."""
    return turned(matrices[..., :3, :3], points) + matrices[..., :3, 3]


def rotations_of(matrices: np.ndarray) -> np.ndarray:
    """(..., 3, 3) bones' matrices without their scale and shear. Y, along the bone, keeps its direction."""
    y = unit(matrices[..., :3, 1])
    z = unit(np.cross(matrices[..., :3, 0], y))
    return np.stack([np.cross(y, z), y, z], axis=-1)


def skinning(skin: Rows, deformations: np.ndarray, count: int) -> np.ndarray:
    """(count, 4, 4) each vertex's blend of its bones' (b, 4, 4) deformations. One without weights stays."""
    blend = sum_rows(skin.row, skin.value[:, None] * deformations.reshape(-1, 16)[skin.column], count)
    blend[blend[:, 15] <= 0] = np.eye(4).ravel()
    return (blend / blend[:, 15:]).reshape(-1, 4, 4)
