"""Auto Rig's template as objects. They are in no collection, so they are neither shown nor saved, unless asked for."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core.geometry.axes import up_rotation
from hfm_core.transfer.records import Rows
from hfm_core.transfer.rig.templates import Template, load_template
from hfm_core.transfer.rig.templates.skeletons import Bone, bones_of

from ..scene.arrays import read_weights, write_weights
from ..scene.character import Character
from ..scene.editing import edit_mode
from ..transfer.rig.bones import shape_bones

_SHOWN = "hfm_template"  # a custom property of a template that stands in the scene for landmarks: its kind
_BESIDE = 1.2  # widths of the target, from its middle to the template's


@contextmanager
def rigged_template(kind: str, skeleton: str, target: Character, up: str) -> Iterator[bpy.types.Object]:
    template = load_template(kind)
    obj, bones = _body(kind, template, target, up), bones_of(template, skeleton)
    rig = bpy.data.objects.new(f"{obj.name} Rig", bpy.data.armatures.new(obj.name))
    blocks = [obj, obj.data, rig, rig.data]
    try:
        rig.matrix_basis, rig.show_in_front = obj.matrix_basis, True
        add_bones(rig, bones)
        for bone in sorted((bone for bone in bones if bone.column >= 0), key=lambda bone: bone.column):
            obj.vertex_groups.new(name=bone.name)
        rows, columns = template.weights.nonzero()
        write_weights(obj, read_weights(obj), Rows(rows, columns, template.weights[rows, columns]))
        obj.modifiers.new("Armature", "ARMATURE").object = rig
        yield obj
    finally:
        with suppress(ReferenceError):  # an undo has taken them already
            bpy.data.batch_remove(blocks)


def add_bones(rig: bpy.types.Object, bones: list[Bone]) -> None:
    """One that starts where its parent ends is connected to it."""
    with edit_mode(rig):
        for bone in bones:
            new = rig.data.edit_bones.new(bone.name)
            (new.head, new.tail), new.parent = bone.ends, rig.data.edit_bones.get(bone.parent)
            new.use_deform = bone.column >= 0
            new.use_connect = bool(new.parent) and (new.parent.tail - new.head).length < 1e-4 * new.length
    ends, z_axes = np.array([bone.ends for bone in bones]), np.array([bone.z_axis for bone in bones])
    shape_bones(rig, [bone.name for bone in bones], ends, z_axes)


def shown_templates() -> dict[str, bpy.types.Object]:
    """By their kinds."""
    return {obj[_SHOWN]: obj for obj in bpy.data.objects if _SHOWN in obj and not obj.library}


def show_template(kind: str, target: Character, up: str) -> bpy.types.Object:
    """Stand it beside the target, so that landmarks can be put on it."""
    put_templates_away()
    obj = _body(kind, load_template(kind), target, up)
    obj[_SHOWN] = kind
    bpy.context.scene.collection.objects.link(obj)
    return obj


def put_templates_away() -> None:
    """Their landmarks stay on the targets, and count again for any template of that kind."""
    bpy.data.batch_remove([block for obj in shown_templates().values() for block in (obj, obj.data)])


def _body(kind: str, template: Template, target: Character, up: str) -> bpy.types.Object:
    name, turn = f"HybridFM {kind.title()}", up_rotation(up)
    obj, points = bpy.data.objects.new(name, bpy.data.meshes.new(name)), target.mesh.vertices @ turn.T
    obj.data.from_pydata(template.mesh.vertices.tolist(), [], template.mesh.faces.tolist())
    (low, high), own = (points.min(axis=0), points.max(axis=0)), np.ptp(template.mesh.vertices, axis=0)
    scale = (high - low).max() / own.max()
    place = (low + high) / 2 - (_BESIDE * (high[0] - low[0] + scale * own[0]) / 2, 0, (high[2] - low[2]) / 2)
    obj.matrix_basis = Matrix(turn.T).to_4x4() @ Matrix.Translation(place) @ Matrix.Scale(scale, 4)
    return obj
