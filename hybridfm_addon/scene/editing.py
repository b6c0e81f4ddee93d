"""Changing objects safely: in Object mode, never through shared data, and wholly or not at all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy

from hfm_core import InputError

from .drivers import retarget_drivers

_MADE_HERE = ("objects", "meshes", "hair_curves", "armatures", "materials", "images", "node_groups", "actions")
# What an Armature modifier takes from the source's.
SKINNING = (
    "use_deform_preserve_volume",
    "use_multi_modifier",
    "use_vertex_groups",
    "use_bone_envelopes",
    "vertex_group",
    "invert_vertex_group",
)


@contextmanager
def object_mode(objects: Sequence[bpy.types.Object] | None = None) -> Iterator[None]:
    """Leave Edit, Sculpt or a paint mode for a while, if it holds any of the objects' data (or any data at all)."""
    layer = bpy.context.view_layer
    active = layer.objects.active
    mode = active.mode if active else "OBJECT"
    if mode == "OBJECT" or not (objects is None or any(o.data == active.data or o.data.is_editmode for o in objects)):
        yield
        return
    set_mode(active, "OBJECT")
    try:
        yield
    finally:
        layer.objects.active = active
        set_mode(active, mode)


def set_mode(obj: bpy.types.Object, mode: str) -> None:
    """Switch the active object's mode. The operator refuses a hidden object, so it is shown meanwhile."""
    disabled, hidden = obj.hide_viewport, obj.hide_get()
    if disabled or hidden:
        obj.hide_viewport = False
        obj.hide_set(False)
    try:
        with bpy.context.temp_override(active_object=obj, object=obj):
            bpy.ops.object.mode_set(mode=mode)
    finally:
        if disabled or hidden:
            obj.hide_set(hidden)
            obj.hide_viewport = disabled


@contextmanager
def edit_mode(obj: bpy.types.Object) -> Iterator[None]:
    """Edit mode on a new object, which need be in no collection yet. The user's selection comes back afterwards."""
    layer, collection = bpy.context.view_layer, bpy.context.scene.collection
    layer.update()
    active, selected = layer.objects.active, [other for other in layer.objects if other.select_get()]
    if is_loose := obj.name not in collection.objects:
        collection.objects.link(obj)
    try:
        for other in selected:  # they would enter Edit mode too
            other.select_set(False)
        layer.objects.active = obj
        set_mode(obj, "EDIT")
        try:
            with bpy.context.temp_override(active_object=obj, object=obj, edit_object=obj):
                yield
        finally:
            set_mode(obj, "OBJECT")
    finally:
        if is_loose:
            collection.objects.unlink(obj)
        layer.objects.active = active
        for other in selected:
            other.select_set(True)


def check_editable(objects: Sequence[bpy.types.Object]) -> None:
    for obj in objects:
        if obj.library or obj.override_library:
            raise InputError(
                f'"{obj.name}" is linked from a library and cannot be changed. '
                "Use Object > Relations > Make Local on it first."
            )


@contextmanager
def transaction(objects: Sequence[bpy.types.Object]) -> Iterator[list[str]]:
    """Let the block change mesh objects and make new data, and take all of it back if the block raises.

    An object whose mesh is shared or linked gets its own copy first. Yields a list of sentences that say so.
    """
    check_editable(objects)
    known = {block for kind in _MADE_HERE for block in getattr(bpy.data, kind)}
    backups: list[_Backup] = []
    try:
        for obj in objects:
            backups.append(_Backup(obj))
        yield [
            f'"{backup.object.name}" had a shared or linked mesh, and now has its own copy.'
            for backup in backups
            if backup.shared
        ]
    except BaseException:
        made = {block for kind in _MADE_HERE for block in getattr(bpy.data, kind)} - known
        names = [pair for backup in backups if not backup.shared for pair in backup.names]
        spoiled = {backup.restore() for backup in backups}
        bpy.data.batch_remove((made | spoiled) - {backup.mesh for backup in backups})
        for block, name in names:
            block.name = name
        raise
    for backup in backups:
        backup.object.data.update()
        if not backup.shared:
            bpy.data.meshes.remove(backup.mesh)


class _Backup:
    """What a transfer may change on an object. Vertex groups, attributes and shape keys are all in the mesh."""

    def __init__(self, obj: bpy.types.Object) -> None:
        mesh = obj.data
        self.object = obj
        self.shared = bool(mesh.library or mesh.override_library or _object_users(mesh) > 1)
        self.parent = obj.parent, obj.parent_type, obj.parent_bone
        self.matrices = obj.matrix_parent_inverse.copy(), obj.matrix_basis.copy()
        self.modifiers = {
            each.name: {name: getattr(each, name) for name in ("object", *SKINNING) if each.type == "ARMATURE"}
            for each in obj.modifiers
        }
        self.slots = [(slot.link, slot.material) for slot in obj.material_slots]
        self.mesh = mesh.copy()
        self.names = [(self.mesh, mesh.name)]
        if mesh.shape_keys:
            self.names.append((self.mesh.shape_keys, mesh.shape_keys.name))
        if self.shared:
            obj.data, self.mesh = self.mesh, mesh

    def restore(self) -> bpy.types.Mesh:
        """Put the object back as it was, and return the mesh that it no longer uses."""
        obj, spoiled = self.object, self.object.data
        if not self.shared:
            self.mesh.use_fake_user = spoiled.use_fake_user
            spoiled.user_remap(self.mesh)
            if spoiled.shape_keys and self.mesh.shape_keys:  # other objects' drivers may read them
                retarget_drivers({spoiled.shape_keys: self.mesh.shape_keys})
        obj.data = self.mesh
        for modifier in list(obj.modifiers):
            if modifier.name not in self.modifiers:
                obj.modifiers.remove(modifier)
            else:
                for name, value in self.modifiers[modifier.name].items():
                    setattr(modifier, name, value)
        obj.parent, obj.parent_type, obj.parent_bone = self.parent
        obj.matrix_parent_inverse, obj.matrix_basis = self.matrices
        for slot, (link, material) in zip(obj.material_slots, self.slots, strict=False):
            slot.link = link
            if link == "OBJECT":
                slot.material = material
        return spoiled


def _object_users(mesh: bpy.types.Mesh) -> int:
    return mesh.users if mesh.users < 2 else sum(obj.data == mesh for obj in bpy.data.objects)
