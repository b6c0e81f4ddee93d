"""Rebind: new weights and corrected clips, after the user has moved joints or added bones."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.geometry.surface_map import identity_map
from hfm_core.geometry.vectors import transformed
from hfm_core.progress import Progress, portion
from hfm_core.transfer.options import Options
from hfm_core.transfer.records import Rows
from hfm_core.transfer.rig.bones import FittedRig, Skeleton
from hfm_core.transfer.weights.combine import totals

from ..plans import Plan, computed
from ..scene import stored
from ..scene.character import Character, Objects, read_character
from ..scene.editing import check_editable, transaction
from ..scene.placement import world_matrix
from ..scene.skin import character_weights, deform_weights, group_names, rigs_of, skin_parents
from ..transfer.pair import MADE, Pair
from ..transfer.rig import clips, constraints, edits
from ..transfer.rig.bones import parent_rows, rest_matrices, shape_bones, steered_rows
from ..transfer.rig.retarget import retarget
from ..transfer.rig.stand_in import local_copy
from ..transfer.run import tidy
from ..transfer.weights import write_skin

_MOVED = 1e-4  # in the entries of a bone's matrix: leaving Edit mode alone changes them by less


def plan_rebind(given: Objects, progress: Progress) -> Plan[Callable[[], list[str]]]:
    target = read_character(given, "target")
    check_editable(target.objects)
    rig, pair = _rig_of(target), _onto_itself(target)
    bones, matrix = list(rig.data.bones), np.array(world_matrix(rig), float)
    ends = np.array([(bone.head_local, bone.tail_local) for bone in bones], float)
    rests, lengths = (np.array(each, float) for each in zip(*map(edits.former_rest, bones), strict=True))
    former = np.stack([rests[:, :3, 3], rests[:, :3, 3] + lengths[:, None] * rests[:, :3, 1]], axis=1)

    deforms = np.array([bone.use_deform for bone in bones])
    names = [bone.name for bone in bones if bone.use_deform]
    weights, grouped = character_weights(target, names), set(group_names(target))
    # One that was bound and moves no skin is meant so, as a root is. A copy of a bound bone has no group yet.
    new = np.array([name not in grouped and not edits.was_bound(rig.data.bones[name]) for name in names])
    new &= np.bincount(weights.column, weights.value, len(names)) == 0
    added = np.isin(rig.data.bones.keys(), np.array(names)[new])
    former[added], rests[added] = ends[added], rest_matrices(rig, rig.data.bones.keys())[added]
    is_moved = np.abs(rests - rest_matrices(rig, rig.data.bones.keys())).max() > _MOVED
    progress(0, "Weighting the skin")
    found = yield from computed(
        "rebound",
        mesh=target.mesh,
        given=weights,
        parents=skin_parents(target, names),
        heads=transformed(former[deforms, 0], matrix),
        ends=transformed(ends[deforms], matrix),
        new=new,
    )
    fitted = None
    if is_moved and totals(weights, np.ones(len(names), bool), 1).any():
        every = rig.data.bones.keys()
        fit = yield from computed(
            "edited_rig",
            edited_ends=ends,
            mapping=pair.mapping,
            skin=deform_weights(target, rig),
            matrix=matrix,
            ends=former,
            z_axes=rests[:, :3, 2],
            parents=parent_rows(rig, every),
            steers=steered_rows(rig, every),
            up_axis=pair.match_options.get("up", "Z"),
        )
        fitted = FittedRig(*fit)._replace(skeleton=Skeleton(*FittedRig(*fit).skeleton))

    def write() -> list[str]:
        with transaction(target.objects) as copied, _rested(rig, former, rests[:, :3, 2]) as before:
            write_skin(target, names, Rows(*found))
            pair.progress = portion(progress, 1, 2)
            if fitted:
                _correct_clips(pair, rig, before, fitted)
        edits.stamp_rests(rig)
        tidy([pair])
        bpy.context.view_layer.update()
        if idle := np.array(names)[new & (np.bincount(found[1], minlength=len(names)) == 0)].tolist():
            pair.notes.append(f'The new bone "{idle[0]}" moves no skin. Put it inside the mesh, or paint its weights.')
        return copied + pair.notes

    return write


def _rig_of(target: Character) -> bpy.types.Object:
    name, rigs = target.objects[0].name, rigs_of(target)
    if not rigs or not any(bone.use_deform for bone in rigs[0].data.bones):
        raise InputError(f'"{name}" has no armature that deforms it. Transfer one first, and then edit its bones.')
    if rigs[0].library or rigs[0].data.library:
        raise InputError(f'The rig of "{name}" is linked from another file. Rebind it there, or make it local.')
    return rigs[0]


def _onto_itself(target: Character) -> Pair:
    same = identity_map(target.mesh)
    found = stored.correspondence(target, same.face, same.barycentric, same.confidence, [])
    return Pair(target, target, found, Options(), same.confidence, None)


@contextmanager
def _rested(rig: bpy.types.Object, ends: np.ndarray, z_axes: np.ndarray) -> Iterator[bpy.types.Object]:
    """A copy of the rig with its former rest pose."""
    copy = local_copy(rig)
    try:
        shape_bones(copy, rig.data.bones.keys(), ends, z_axes, disconnect=True)
        yield copy
    finally:
        bpy.data.batch_remove([copy, copy.data])


def _correct_clips(pair: Pair, rig: bpy.types.Object, before: bpy.types.Object, fitted: FittedRig) -> None:
    """The work is done on a copy, so the user's rig changes only once nothing can fail any more."""
    after, suffix = local_copy(rig), f" ({pair.target.objects[0].name})"
    used = {use.clip.action for use in clips.uses(rig)}
    ours = [each for each in bpy.data.actions if str(each.get(MADE, "")).endswith(suffix) and each not in used]
    spare = [clips.Clip(each, slot) for each in ours for slot in each.slots if slot.target_id_type == "OBJECT"]
    try:
        pair.fitted[before] = fitted
        constraints.settle(before, after)
        retarget(pair, before, after, spare)
        clips.retire_clips(pair, rig)
        for action in used - set(pair.replaced):
            action.use_fake_user = True  # the user's own, which its corrected copy replaces on the rig
        for old, new in zip(clips.uses(rig), clips.uses(after), strict=True):
            old.holder.action, old.holder.action_slot = new.clip
        constraints.settle(before, rig)
        for bone in after.pose.bones:
            rig.pose.bones[bone.name].matrix_basis = bone.matrix_basis
    finally:
        bpy.data.batch_remove([after, after.data])
