"""The object that a refit makes of each garment."""

from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core.geometry.vectors import transformed
from hfm_core.transfer.refit.objects import object_frame, on_mirror_plane

from ...scene import stored
from ...scene.arrays import read, rest_positions, write
from ...scene.character import Character, Part
from ...scene.drivers import counterparts, retarget_drivers
from ...scene.placement import world_matrix
from ..pair import Pair

_LOPSIDED = 0.02  # of a garment's size: how far its two halves may be from mirror images without a note
_BOUND = ("SURFACE_DEFORM", "MESH_DEFORM", "LAPLACIANDEFORM", "LATTICE", "HOOK", "CURVE")  # hold to the old place
_AIMS = ("target", "auxiliary_target", "object")
_TRANSFORM = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")
_LENGTHS = {"SOLIDIFY": "thickness", "SHRINKWRAP": "offset", "BEVEL": "width", "DISPLACE": "strength"}


def fitted_copy(
    pair: Pair,
    clothes: Character,
    garment: bpy.types.Object,
    positions: np.ndarray,
    jacobians: np.ndarray,
    rotation: np.ndarray,
    rig: bpy.types.Object | None,
) -> bpy.types.Object:
    """A copy at the (n, 3) `positions` of the clothes' vertices, bound to `rig` but not weighted to it yet."""
    target, part, copy = pair.target.objects[0], clothes.part(garment), plain_copy(pair, garment)
    halves = [each for each in clothes.parts if each.object == garment]
    _place(copy, _frame(clothes, halves, positions, rotation), rig)
    to_local = np.linalg.pinv(np.array(copy.matrix_basis, float))
    shapes = np.array([_unmirrored(transformed(positions[each.vertices], to_local), each) for each in halves])
    if np.ptp(shapes, axis=0).max() > _LOPSIDED * np.ptp(shapes, axis=1).max():
        pair.notes.append(
            f'"{target.name}" is not symmetric, so the mirrored "{garment.name}" cannot fit both its sides. '
            "Apply the garment's Mirror modifier, and refit."
        )
    linear = to_local[:3, :3] @ jacobians[part.vertices] @ part.matrix[:3, :3]
    _reshape(
        copy.data,
        shapes.mean(axis=0),
        transformed(clothes.mesh.vertices[part.vertices], np.linalg.pinv(part.matrix)),
        linear,
    )
    volume = float(np.median(np.linalg.det(linear)))
    if volume < 0:  # from a left hand to a right one
        copy.data.flip_normals()
    _refit_modifiers(pair, copy, rig, abs(volume) ** (1 / 3))
    return copy


def plain_copy(pair: Pair, worn: bpy.types.Object) -> bpy.types.Object:
    """Beside the target in the outliner, with its own data, its drivers, and no animation or constraint."""
    target, copy = pair.target.objects[0], worn.copy()
    copy.data = worn.data.copy()
    copy.name = copy.data.name = f"{worn.name} on {target.name}"
    homes = [each for each in target.users_collection if not (each.library or each.override_library)]
    (homes[0] if homes else bpy.context.scene.collection).objects.link(copy)
    copy.animation_data_clear()
    for curve in worn.animation_data.drivers if worn.animation_data else ():
        if curve.data_path not in _TRANSFORM and not curve.data_path.startswith("constraints"):
            copy.animation_data_create().drivers.from_existing(src_driver=curve)
    copy.constraints.clear()
    for name in [name for name in copy.keys() if name.startswith("hfm_")]:  # noqa: SIM118 - not a dict
        del copy[name]
    if worn.type == "MESH":
        stored.clear(copy)
    return copy


def tie_together(
    pair: Pair,
    copies: dict[bpy.types.Object, bpy.types.Object],
    rigs: list[bpy.types.Object],
    rig: bpy.types.Object | None,
) -> None:
    """What aimed at a garment aims at its copy, and what aimed at the source or its `rigs` at the target or its own."""
    target = pair.target.objects[0]
    swaps = counterparts(pair.source.objects, target, rigs, rig)
    for old, new in copies.items():
        swaps |= counterparts([old], new, [], None) if old.type == "MESH" else {old: new}
    for copy in copies.values():
        for modifier in copy.modifiers:
            for name in _AIMS:
                if modifier.type != "ARMATURE" and (new := swaps.get(getattr(modifier, name, None))) and new != copy:
                    setattr(modifier, name, new)
            tree = modifier.node_group if modifier.type == "NODES" else None
            for socket in tree.interface.items_tree if tree else ():
                if getattr(socket, "socket_type", "") == "NodeSocketObject" and socket.in_out == "INPUT":
                    holder, name = object_input(modifier, socket.identifier)
                    if new := swaps.get(getattr(holder, name, None)):
                        setattr(holder, name, new)
        for curve in list(copy.animation_data.drivers) if copy.animation_data else ():
            try:
                copy.path_resolve(curve.data_path)
            except ValueError:  # its modifier was left off
                copy.animation_data.drivers.remove(curve)
        retarget_drivers(swaps, filter(None, [copy, getattr(copy.data, "shape_keys", None)]))


def object_input(modifier: bpy.types.Modifier, identifier: str) -> tuple[Any, str]:
    """What holds an input of a Geometry Nodes modifier, and under which name. Blender 4 has custom properties."""
    if hasattr(modifier, "properties"):
        return getattr(modifier.properties.inputs, identifier), "value"
    return modifier, f'["{identifier}"]'


def _frame(clothes: Character, halves: list[Part], positions: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    """The copy's matrix. Its own planes are the mirrors, since a mirror object stays behind with the source."""
    own, mirrors = halves[0], halves[-1].reflections
    matrix = own.matrix @ np.linalg.pinv(mirrors[0].frame) if mirrors else own.matrix
    frame = object_frame(matrix, rotation, clothes.mesh.vertices[own.vertices], positions[own.vertices])
    for image in (each for each in halves if len(each.reflections) == 1):
        frame = on_mirror_plane(frame, image.reflections[0].axis, positions[own.vertices], positions[image.vertices])
    return frame


def _unmirrored(points: np.ndarray, part: Part) -> np.ndarray:
    for reflection in part.reflections:
        points[:, reflection.axis] *= -1
    return points


def _place(copy: bpy.types.Object, frame: np.ndarray, rig: bpy.types.Object | None) -> None:
    copy.parent, copy.parent_type, copy.hide_viewport = rig, "OBJECT", False
    copy.matrix_parent_inverse = world_matrix(rig).inverted_safe() if rig else Matrix()
    copy.matrix_basis = Matrix(frame)


def _reshape(mesh: bpy.types.Mesh, new: np.ndarray, old: np.ndarray, linear: np.ndarray) -> None:
    """Move the mesh and each of its keys, as the (n, 3) `old` positions have moved and their surroundings turned."""

    def moved(points: np.ndarray) -> np.ndarray:
        return new + np.einsum("nij,nj->ni", linear, points - old)

    basis = moved(rest_positions(mesh))
    for key in mesh.shape_keys.key_blocks if mesh.shape_keys else ():
        write(key.data, "co", moved(read(key.data, "co", width=3)))
    write(mesh.vertices, "co", basis)
    mesh.update()


def _refit_modifiers(pair: Pair, copy: bpy.types.Object, rig: bpy.types.Object | None, scale: float) -> None:
    for modifier in list(copy.modifiers):
        if modifier.type in _BOUND:
            pair.notes.append(
                f'"{copy.name}" lacks the modifier "{modifier.name}", which was tied to the source. Add it anew.'
            )
        if modifier.type in (*_BOUND, "ARMATURE"):
            copy.modifiers.remove(modifier)
            continue
        if modifier.type == "MIRROR":
            modifier.mirror_object = None
        if name := _LENGTHS.get(modifier.type):
            setattr(modifier, name, scale * getattr(modifier, name))
    if rig:
        skinning = [each for obj in pair.target.objects for each in obj.modifiers if each.type == "ARMATURE"]
        place = max((index + 1 for index, each in enumerate(copy.modifiers) if each.type == "MIRROR"), default=0)
        modifier = copy.modifiers.new("Armature", "ARMATURE")
        modifier.object = rig
        modifier.use_deform_preserve_volume = bool(skinning and skinning[0].use_deform_preserve_volume)
        copy.modifiers.move(copy.modifiers.find(modifier.name), place)
