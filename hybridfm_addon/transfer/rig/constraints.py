"""Constraints that remember the source's rest pose learn the new one, so that an unposed rig moves nothing."""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from hfm_core.transfer.rig.channels import pole_angle

from ...scene.placement import world_matrix
from .bones import has_constraints, ik_chains, parent_rows, preset_rows, rest_at, rest_matrices
from .stand_in import stand_in

# In the entries of a bone's matrix, with its head in units of the rig's size.
_AT_REST = 5e-5  # a tenth of a millimetre on a person
_MEANT_TO_REST = 0.02  # a source that is off by less was lined up by eye; by more, on purpose
_APART = 1e-3  # the same for the place of a bendy bone's handle, which scripts set
_ROUNDS = 48  # each settles one more layer of constraints that depend on others; a Rigify wolf has about thirty
_TRIES = 4  # after which a bone that will not rest no longer holds up those that depend on it
_POLE_BY_EYE = np.radians(3)  # likewise for a pole angle
_LENGTH_BY_EYE = 0.01  # and for a rest length, as a share of it


def references(rig: bpy.types.Object) -> Iterator[tuple[bpy.types.PoseBone, Any, str]]:
    """Each bone whose constraint refers to an object, with the holder and the name of that property."""
    for bone in rig.pose.bones:
        for constraint in bone.constraints:
            for holder in (constraint, *getattr(constraint, "targets", ())):
                for name in ("target", "pole_target", "space_object"):
                    if getattr(holder, name, None):
                        yield bone, holder, name


def settle(theirs: bpy.types.Object, rig: bpy.types.Object) -> list[str]:
    """Bring the copy of a rig to rest. Returns the deforming bones that rest on the source and would not here.

    Settings are refitted where a constraint has any. A bone that is still pulled away, as one that aims at another
    is, then has its rest pose moved to where it is pulled; or its preset pose, if it has one, back to rest.
    """
    if not has_constraints(theirs):
        return []
    names = theirs.data.bones.keys()
    parents, deforms = parent_rows(theirs, names), np.array([bone.use_deform for bone in theirs.data.bones])
    upstream, tries = _upstream(theirs, names, parents), np.zeros(len(names))
    chained = {bone.name for _, chain in ik_chains(theirs) for bone in chain}
    constrained = np.array([name in chained or bool(theirs.pose.bones[name].constraints) for name in names])
    presets = np.isin(np.arange(len(names)), preset_rows(theirs, names))
    constrained |= presets
    doubled = _doubled(theirs, names)
    # The handle of a bendy bone may be pulled to another place on purpose, and must still point as it rests.
    heads = rest_matrices(theirs, names)[:, :3, 3]
    apart = np.linalg.norm(_strain(theirs, names, parents)[0][:, :3, 3] - heads, axis=1) > _APART * np.ptp(heads)
    apart &= np.isin(names, [each.name for bone in theirs.data.bones for each in _handles(bone)])
    resting = _strain(theirs, names, parents, apart)[1] < _MEANT_TO_REST
    for _ in range(_ROUNDS):
        _refit(theirs, rig)
        pose, strain, own = _strain(rig, names, parents, apart)
        pulled = resting & (strain > _AT_REST) & constrained & (own > _AT_REST / 2) & (tries < _TRIES)
        if not pulled.any():
            break
        rows = np.flatnonzero(pulled & ~(upstream @ pulled))  # the others may be pulled only because these are
        tries[rows] += 1
        for bone, now in ((rig.pose.bones[names[row]], Matrix(pose[row])) for row in rows[presets[rows]]):
            bone.matrix_basis = bone.matrix_basis @ now.inverted_safe() @ bone.bone.matrix_local
        rows = rows[~presets[rows]]
        rest_at(rig, [names[row] for row in rows], pose[doubled[rows]])
    lengths, rest = np.array([rig.data.bones[name].length for name in names]), rest_matrices(rig, names)
    off = np.abs(pose - rest)[:, :3].max(axis=1)  # a short bone moves little skin, however it turns
    moved = np.maximum(off[:, :3].max(axis=1) * lengths, off[:, 3]) > 5 * _AT_REST * (np.ptp(heads) + lengths[0])
    return [names[row] for row in np.flatnonzero(deforms & resting & moved)]


def _doubled(rig: bpy.types.Object, names: list[str]) -> np.ndarray:
    """(b,) the row of a bone that each lies on and copies in part, or else its own. Such a bone is pulled only part of
    the way to where it must rest."""
    rows, rest = np.arange(len(names)), rest_matrices(rig, names)
    for row, name in enumerate(names):
        for each in rig.pose.bones[name].constraints:
            partly = each.type == "COPY_TRANSFORMS" and each.target == rig and 0 < each.influence < 1
            if (
                partly
                and each.subtarget in names
                and np.allclose(rest[row], rest[names.index(each.subtarget)], atol=_AT_REST)
            ):
                rows[row] = names.index(each.subtarget)
    return rows


def _upstream(rig: bpy.types.Object, names: list[str], parents: np.ndarray) -> np.ndarray:
    """(b, b) whether the row's pose depends on the column's, by parents and constraints, and not the other way too."""
    row = {name: index for index, name in enumerate(names)}
    needs = np.eye(len(names), dtype=np.float32)
    needs[np.flatnonzero(parents >= 0), parents[parents >= 0]] = 1
    chains = {constraint: [row[bone.name] for bone in chain] for constraint, chain in ik_chains(rig)}
    for bone, holder, role in references(rig):
        name = getattr(holder, role.replace("target", "subtarget").replace("object", "subtarget"), "")
        if name in row and getattr(holder, role) == rig:
            owners = chains.get(holder, [row[bone.name]])
            needs[np.ix_(owners, [row[name], *owners])] = 1
    for _ in range(len(names).bit_length()):
        needs = np.minimum(needs @ needs, 1)
    return needs > needs.T


def _handles(bone: bpy.types.Bone) -> list[bpy.types.Bone]:
    return [each for each in (bone.bbone_custom_handle_start, bone.bbone_custom_handle_end) if each]


def _strain(
    rig: bpy.types.Object, names: list[str], parents: np.ndarray, anywhere: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """The unposed rig's (b, 4, 4) pose, and how far each bone is from rest and from where its parent takes it.

    The bones marked as `anywhere` count as standing where they rest.
    """
    with stand_in(rig, names) as copy:
        pose = copy.posed()[0]
    rest = rest_matrices(rig, names)
    if anywhere is not None:
        pose[anywhere, :3, 3] = rest[anywhere, :3, 3]
    units = np.array([1, 1, 1, np.ptp(rest[:, :3, 3], axis=0).max() + rig.data.bones[0].length])
    carried = np.concatenate([pose @ np.linalg.inv(rest), np.eye(4)[None]])[parents] @ rest
    return pose, *((np.abs(pose - other) / units).max(axis=(1, 2)) for other in (rest, carried))


def _refit(theirs: bpy.types.Object, rig: bpy.types.Object) -> None:
    for bone in theirs.pose.bones:
        for pair in zip(bone.constraints, rig.pose.bones[bone.name].constraints, strict=True):
            if refit := _REFITS.get(pair[0].type):
                refit(*(_Side(obj, bone.name, each) for obj, each in zip((theirs, rig), pair, strict=True)))


class _Side:
    """One constraint on one of the two rigs, and where things are at rest."""

    def __init__(self, rig: bpy.types.Object, owner: str, constraint: Any) -> None:
        self.rig, self.bone, self.constraint = rig, rig.data.bones[owner], constraint
        self.world = world_matrix(rig)

    def target(self, role: str = "") -> Matrix | None:
        """In the rig's space."""
        obj, name = (getattr(self.constraint, f"{role}{key}") for key in ("target", "subtarget"))
        if not obj:
            return None
        matrix = self.world.inverted_safe() @ world_matrix(obj) if obj != self.rig else Matrix()
        if bone := getattr(obj.data, "bones", {}).get(name):
            along = getattr(self.constraint, "head_tail", 0) * bone.length
            return matrix @ bone.matrix_local @ Matrix.Translation((0, along, 0))
        return matrix

    def reach(self) -> float:
        """To the target from the head, where the earlier constraints have put it: even a connected one's, for now."""
        head, stack = self.bone.head_local, self.rig.pose.bones[self.bone.name].constraints
        for earlier in takewhile(lambda each: each != self.constraint, stack):
            copies = earlier.type in ("COPY_LOCATION", "COPY_TRANSFORMS") and earlier.owner_space in ("WORLD", "POSE")
            if copies and earlier.enabled and (place := _Side(self.rig, self.bone.name, earlier).target()):
                head = head.lerp(place.translation, earlier.influence)
        return float((target.translation - head).length) if (target := self.target()) else 0.0

    def chain(self) -> list[bpy.types.Bone]:
        """The IK chain that this constraint makes, or whose goal its bone is."""
        for constraint, chain in ik_chains(self.rig):
            if self.constraint == constraint or getattr(constraint, "subtarget", "") == self.bone.name:
                return [bone.bone for bone in chain]
        return []

    def owner(self) -> Matrix | None:
        """The bone's matrix in the constraint's space; None in a local one, where the rest pose does not show."""
        frames = {"WORLD": self.world, "POSE": Matrix()}
        if self.constraint.owner_space == "CUSTOM" and (obj := self.constraint.space_object):
            bone = getattr(obj.data, "bones", {}).get(self.constraint.space_subtarget)
            space = world_matrix(obj) @ (bone.matrix_local if bone else Matrix())
            frames["CUSTOM"] = space.inverted_safe() @ self.world
        frame = frames.get(self.constraint.owner_space)
        return None if frame is None else frame @ self.bone.matrix_local


def _child_of(old: _Side, new: _Side) -> None:
    if (before := old.target()) and (after := new.target()):
        new.constraint.inverse_matrix = after.inverted_safe() @ before @ old.constraint.inverse_matrix


def _stretch_to(old: _Side, new: _Side) -> None:
    if old.reach() > 0:
        ratio = old.constraint.rest_length / old.reach()
        new.constraint.rest_length = new.reach() * (1 if abs(ratio - 1) < _LENGTH_BY_EYE else ratio)


def _limit_distance(old: _Side, new: _Side) -> None:
    """A limit on an IK goal is as long as the limb, however that is bent at rest."""
    units = [side.world.median_scale if side.constraint.owner_space == "WORLD" else 1 for side in (old, new)]
    distance = old.constraint.distance / units[0]
    spans = [sum(bone.length for bone in side.chain()) for side in (old, new)]
    if spans[0] > 0 and old.constraint.limit_mode == "LIMITDIST_INSIDE" and distance > old.reach():
        distance = max(distance * spans[1] / spans[0], new.reach())
    elif old.reach() > 0:
        distance *= new.reach() / old.reach()
    new.constraint.distance = distance * units[1]


def _pole(old: _Side, new: _Side) -> None:
    angles = []
    for side in (old, new):
        goal, pole, chain = side.target(), side.target("pole_"), side.chain()
        if not (goal and pole and chain):
            return
        angles.append(
            pole_angle(*(np.array(each) for each in (chain[-1].matrix_local, goal.translation, pole.translation)))
        )
    offset = _wrapped(old.constraint.pole_angle - angles[0])
    new.constraint.pole_angle = _wrapped(angles[1] + offset * (abs(offset) > _POLE_BY_EYE))


def _limits(old: _Side, new: _Side) -> None:
    """Limits keep their distance from the rest pose."""
    before, after = old.owner(), new.owner()
    if not (before and after):
        return
    gain = after.median_scale / before.median_scale
    if old.constraint.type == "LIMIT_ROTATION":
        gain, start = 1, before.to_euler()
        shift = Vector(after.to_euler("XYZ", start)) - Vector(start)
    else:
        shift = (after.translation - gain * before.translation) * (old.constraint.type == "LIMIT_LOCATION")
    for axis, step in zip("xyz", shift, strict=True):
        for name in (f"min_{axis}", f"max_{axis}"):
            setattr(new.constraint, name, gain * getattr(old.constraint, name) + step)


def shift_limits(bone: bpy.types.PoseBone, local: Matrix) -> None:
    """Move a bone's limits of rotation to where the source's rest pose now is. Its own stays within them."""
    limits = [(each, "") for each in bone.constraints if each.type == "LIMIT_ROTATION" and each.owner_space == "LOCAL"]
    for axis, step in zip("xyz", local.to_euler(), strict=True):
        for holder, prefix in limits + [(bone, "ik_")] * getattr(bone, f"use_ik_limit_{axis}"):
            for name, bound in ((f"{prefix}min_{axis}", min), (f"{prefix}max_{axis}", max)):
                setattr(holder, name, bound(getattr(holder, name) + step, 0))


def _wrapped(angle: float) -> float:
    return (angle + np.pi) % (2 * np.pi) - np.pi


_REFITS = {
    "CHILD_OF": _child_of,
    "STRETCH_TO": _stretch_to,
    "LIMIT_DISTANCE": _limit_distance,
    "IK": _pole,
    **dict.fromkeys(("LIMIT_LOCATION", "LIMIT_ROTATION", "LIMIT_SCALE"), _limits),
}
