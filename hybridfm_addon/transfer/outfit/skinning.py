"""The copies' weights, and the bones that only the clothes use, such as a skirt's or a ponytail's."""

import bpy
import numpy as np

from hfm_core.geometry.vectors import transformed
from hfm_core.transfer.records import Rows
from hfm_core.transfer.refit.objects import carried_bone, is_limb, with_own_bones
from hfm_core.transfer.weights.combine import combined, where

from ...scene.arrays import read_weights, write_weights
from ...scene.character import Character
from ...scene.editing import edit_mode
from ...scene.placement import world_matrix
from ...scene.skin import character_weights, group_names, rigs_of
from ..pair import Pair
from ..rig.bones import shape_bones


def deforming_rig(target: Character) -> tuple[bpy.types.Object | None, list[str]]:
    """The armature that the target is weighted to, if any, and the bones that move it."""
    groups = set(group_names(target))
    for rig in rigs_of(target):
        if bones := [bone.name for bone in rig.data.bones if bone.use_deform and bone.name in groups]:
            return rig, bones
    return None, []


def own_bones(source: Character, clothes: Character) -> dict[str, bpy.types.Object]:
    """The bones that move the clothes and not the body, each with its armature. Parents come first."""
    bones = {bone.name: (bone, rig) for rig in rigs_of(clothes) for bone in rig.data.bones if bone.use_deform}
    names, is_skin = (
        list(bones),
        source.gather(lambda part: np.full(part.count("POINT"), part.object not in clothes.objects)),
    )
    on_body, on_cloth = (
        where(rows, rows.value > 0) for rows in (character_weights(each, names) for each in (source, clothes))
    )
    of_body = {names[column] for column in np.unique(on_body.column[is_skin[on_body.row]])}
    for column in np.unique(on_body.column[~is_skin[on_body.row]]):  # where the clothes are all the body that there is
        (bone, rig), own = bones[names[column]], where(on_body, on_body.column == column)
        if is_limb(_ends(rig, bone), source.mesh.vertices[own.row], own.value):
            of_body.add(bone.name)
    of_body |= {above.name for name in of_body for above in bones[name][0].parent_recursive if not is_skin.all()}
    return {
        names[column]: bones[names[column]][1] for column in np.unique(on_cloth.column) if names[column] not in of_body
    }


def weigh(
    pair: Pair,
    clothes: Character,
    copies: list[bpy.types.Object],
    skin: Rows,
    bones: list[str],
    kept: list[str],
    limit: int,
) -> None:
    """The weights of the target's `bones` replace the source rig's, but for the share of the `kept` ones."""
    rigs = rigs_of(clothes) + rigs_of(pair.source) + rigs_of(pair.target)
    names = list(dict.fromkeys([*bones, *(bone.name for rig in rigs for bone in rig.data.bones if bone.use_deform)]))
    every, count = np.ones(len(names), bool), len(clothes.mesh.vertices)
    new = with_own_bones(skin, character_weights(clothes, names), every, np.isin(names, kept), count)
    new = combined(where(new, new.row < 0), new, np.ones(count), every, every, ~every, limit)
    for part, copy in zip(clothes.own_parts, copies, strict=True):
        for group in [group for group in copy.vertex_groups if group.name in names]:
            copy.vertex_groups.remove(group)
        # A Mirror modifier fills the other side's group only if that exists.
        halves = [each.vertices for each in clothes.parts if each.object == part.object]
        inside = [(new.row >= rows.start) & (new.row < rows.stop) for rows in halves]
        columns, own = np.unique(new.column[np.any(inside, axis=0)]), where(new, inside[0])
        old, first = read_weights(copy), len(copy.vertex_groups)
        for column in columns:
            copy.vertex_groups.new(name=names[column])
        own = Rows(own.row - part.vertices.start, first + np.searchsorted(columns, own.column), own.value)
        write_weights(copy, where(old, old.row < 0), own)


def add_bones(
    rig: bpy.types.Object,
    wanted: dict[str, bpy.types.Object],
    clothes: Character,
    fit: tuple[np.ndarray, np.ndarray],
    skin: Rows,
    bones: list[str],
) -> None:
    """Give the rig copies of some bones, which move as the clothes' vertices have: to `fit`'s positions and Jacobians.

    A chain hangs from the bone of its parent's name, or else from the one of the `bones` that moves the `skin` there.
    """
    names, to_rig = list(wanted), np.linalg.pinv(np.array(world_matrix(rig)))
    weights, ends, z_axes, parents = character_weights(clothes, names), [], [], []
    for column, (name, theirs) in enumerate(wanted.items()):
        bone, rows = theirs.data.bones[name], np.unique(weights.row[(weights.column == column) & (weights.value > 0)])
        z_axis = np.array(world_matrix(theirs).to_3x3() @ bone.matrix_local.col[2].xyz)
        points, z_axis = carried_bone(
            _ends(theirs, bone), z_axis, clothes.mesh.vertices[rows], fit[0][rows], fit[1][rows]
        )
        ends.append(transformed(points, to_rig))
        z_axes.append(to_rig[:3, :3] @ z_axis)
        root = where(skin, skin.row == np.linalg.norm(fit[0] - points[0], axis=1).argmin())
        known = (
            above.name for above in bone.parent_recursive[:1] if above.name in wanted or above.name in rig.data.bones
        )
        parents.append(next(known, bones[root.column[root.value.argmax()] if len(root.row) else 0]))
    with edit_mode(rig):
        made = [rig.data.edit_bones.new(name) for name in names]
        for bone, parent, (head, tail) in zip(made, parents, ends, strict=True):
            bone.head, bone.tail, bone.parent = head, tail, rig.data.edit_bones[parent]
    shape_bones(rig, names, np.array(ends), np.array(z_axes))
    for name, theirs in wanted.items():
        rig.pose.bones[name].rotation_mode = theirs.pose.bones[name].rotation_mode
        for key, value in theirs.pose.bones[name].items():  # where add-ons for physics keep their settings
            rig.pose.bones[name][key] = value


def _ends(rig: bpy.types.Object, bone: bpy.types.Bone) -> np.ndarray:
    return transformed(np.array([bone.head_local, bone.tail_local]), np.array(world_matrix(rig)))
