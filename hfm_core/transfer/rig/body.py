"""The source's skeleton inside the target."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...geometry.mesh import Mesh
from ...geometry.mirrors import Mirror
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths, transformed, unit
from ..frames import Placement, exact_affine, placement
from ..weights.tables import pulled_rows
from . import anatomy, digits, symmetry
from .bones import Skeleton, angle_between, rotation_about, swing, top_down, twist_between
from .estimates import Estimates, estimate_joints
from .figure import Figure, Joints
from .skeleton import read_skeleton

_LEAST_WEIGHT = 0.2  # a bone that moves no vertex this much is a control with stray weights
_CLEAR_BEND = np.radians([8, 25])  # an elbow bent less than the first shows no plane; from the second on, a sure one
_MOST_TWIST = np.radians(75)  # more would mean an elbow that is bent backwards, and not an arm that is turned


@dataclass(frozen=True)
class Body:
    """Everything is in the source's world, where the target is brought by the inverse of `whole`."""

    whole: Placement
    mapping: SurfaceMap
    source: Figure
    target: Figure
    joints: Joints
    placed: np.ndarray  # (k, 3) the joints in the target; only the anatomical ones count
    affine: np.ndarray | None  # (4, 4) where the target is only a transformed source
    girth: np.ndarray  # (k,) how much larger the target is around each joint
    doubt: np.ndarray  # (k,) 0 where the map claims to be exact, up to 1
    heir: np.ndarray  # (b,) the bone that takes each one's weights: another, for a finger that the target lacks
    plane: Mirror | None

    @property
    def skeleton(self) -> Skeleton:
        return self.joints.skeleton

    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """(b, 3) from each bone's head to its tip, on the source and on the target."""
        old, new = (at[self.joints.tip] - at[self.joints.head] for at in (self.joints.points, self.placed))
        return old, new

    def rotations(self) -> np.ndarray:
        """(b, 3, 3) how each bone of the skeleton is turned from the source's.

        Within a limb it swings from where its parent left it, and an upper arm twists with the plane of its elbow.
        So a rotation about a bone's own axis still bends the limb the same way.
        """
        skeleton, (old, new) = self.skeleton, self.spans()
        hinge_below = {above: rest for above, *rest in reversed(anatomy.hinges(self.joints, self.source.size))}
        turn = np.tile(np.eye(3), (len(old), 1, 1))
        for bone in top_down(skeleton.parent):
            if skeleton.limb[bone] not in (-1, bone) and not skeleton.foot[bone]:
                turn[bone] = turn[skeleton.parent[bone]]
            if skeleton.member[bone] and old[bone].any():
                turn[bone] = swing(turn[bone] @ old[bone], new[bone]) @ turn[bone]
            if skeleton.limb[bone] == bone and (hinge := hinge_below.get(int(self.joints.head[bone]))):
                lower = [at[hinge[1]] - at[hinge[0]] for at in (self.joints.points, self.placed)]
                bend = min(angle_between(old[bone], lower[0]), angle_between(new[bone], lower[1]))
                twist = twist_between(turn[bone] @ lower[0], lower[1], new[bone])
                twist *= np.interp(bend, _CLEAR_BEND, (0, 1)) * (abs(twist) < _MOST_TWIST)
                turn[bone] = rotation_about(twist * unit(new[bone])) @ turn[bone]
        return turn

    def deformations(self) -> np.ndarray:
        """(b, 3, 4) the affine map with which each bone takes the space around it from the source to the target."""
        (old, new), turn, head = self.spans(), self.rotations(), self.joints.head
        girth = (self.girth[head] + self.girth[self.joints.tip]) / 2
        stretch = np.divide(lengths(new), lengths(old), out=girth.copy(), where=lengths(old) > 0)
        along = unit(old)[:, :, None] * unit(old)[:, None]
        linear = turn @ (girth[:, None, None] * (np.eye(3) - along) + stretch[:, None, None] * along)
        shift = self.placed[head, :, None] - linear @ self.joints.points[head, :, None]
        return np.concatenate([linear, shift], axis=2)


def fit_body(mapping: SurfaceMap, weights: sparse.csr_matrix, ends: np.ndarray, parents: np.ndarray) -> Body:
    """From the source's (n, b) weights, the (b, 2, 3) heads and tails of its bones in the world, and their parents."""
    whole = placement(mapping)
    vertices = transformed(mapping.target.vertices, np.linalg.inv(whole.matrix))
    mapping = mapping._replace(target=Mesh(vertices, mapping.target.faces))
    pulled = pulled_rows(mapping, weights)
    source, target = Figure(mapping.source, weights), Figure(mapping.target, pulled)
    weighted = weights.max(axis=0).toarray().ravel() >= _LEAST_WEIGHT
    if not weighted.any():  # a rig without a skin still has a shape
        weighted = np.ones(len(parents), bool)
    joints = Joints(ends, read_skeleton(source.skin, weighted, ends, parents), source.size)
    placed, count, rows = joints.points.copy(), len(joints.points), joints.anatomical
    girth, doubt, residual, heir = np.ones(count), np.zeros(count), np.zeros(count), np.arange(len(parents))
    if (affine := exact_affine(mapping)) is not None:
        return Body(
            whole, mapping, source, target, joints, transformed(placed, affine), affine, girth, doubt, heir, None
        )

    found = estimate_joints(mapping, pulled, placed[rows], _bones_around(joints, weighted))
    placed[rows], girth[rows], residual[rows], doubt[rows] = found
    placed, precision = anatomy.grounded(source, target, joints, Estimates(placed, girth, residual, doubt))
    placed = anatomy.proportioned(joints, placed, precision, source.size)
    placed = anatomy.centred(source, target, joints, placed, doubt)
    twin = symmetry.twins(joints, source.size)
    plane = symmetry.target_plane(target, placed, np.where(np.isin(np.arange(count), rows), twin, -1))
    placed = anatomy.bent_like_source(target, joints, symmetry.mirrored(placed, plane), source.size)
    placed = anatomy.under_the_skin(source, target, joints, placed)
    groups = digits.fused_digits(source, target, joints, placed)
    placed = anatomy.under_the_skin(source, target, joints, digits.folded(joints, placed, groups))
    placed = symmetry.mirrored(placed, plane)
    joints.pin(placed)
    return Body(whole, mapping, source, target, joints, placed, None, girth, doubt, digits.heirs(joints, groups), plane)


def _bones_around(joints: Joints, weighted: np.ndarray) -> list[list[int]]:
    """The bones whose skin surrounds each anatomical joint: those that meet there, and the nearest weighted above."""
    skeleton = joints.skeleton
    found: dict[int, set[int]] = {joint: set() for joint in joints.anatomical.tolist()}
    for bone in np.flatnonzero(skeleton.member).tolist():
        for joint, above in ((joints.head[bone], skeleton.parent[bone]), (joints.tip[bone], bone)):
            while above >= 0 and not weighted[above]:
                above = skeleton.parent[above]
            found[joint] |= {bone, int(above)}
    return [sorted(bone for bone in bones if bone >= 0 and weighted[bone]) for bones in found.values()]
