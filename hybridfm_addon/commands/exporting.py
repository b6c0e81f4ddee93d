"""Blender's exporters, and what the scene needs first so that they write all of it. The scene is spent afterwards."""

import shutil
from pathlib import Path

import bpy
import numpy as np

from hfm_core.io.mesh_files import USD_SUFFIXES

from ..scene.arrays import corner_uvs, read, read_weights, write
from ..scene.tracks import copy_tracks
from ..transfer import images
from ..transfer.nodes import image_uses
from ..transfer.rig import clips
from ..transfer.uv import render_uv

_GLTF_WEIGHTS, _FELT = 4, 0.01  # that viewers read for a vertex; and a weight whose loss is worth a note
_GENTLY = 0.02  # a key's value at which it parts no vertices that a Mirror modifier merges


def prepared(suffix: str, wanted: list[bpy.types.Object]) -> tuple[list[bpy.types.Object], list[str]]:
    """The meshes that will be written, and sentences for the user. The `wanted` ones go in even if they are hidden."""
    scene, notes = bpy.context.scene, []
    widgets = {bone.custom_shape for obj in scene.objects if obj.pose for bone in obj.pose.bones}
    hidden = [
        obj
        for obj in scene.objects
        if obj.type == "MESH" and obj not in wanted and (obj in widgets or not obj.visible_get())
    ]
    if names := [obj.name for obj in hidden if obj not in widgets and obj.data.polygons]:
        notes.append(f"Hidden meshes are not in the {suffix}: {', '.join(names)}. Write a .blend to keep them.")
    meshes = [obj for obj in scene.objects if obj.type == "MESH" and obj not in hidden]
    rigs = {rig for obj in meshes if (rig := obj.find_armature())}
    bpy.data.batch_remove(
        hidden + [obj for obj in scene.objects if obj.pose and obj not in rigs and not obj.visible_get()]
    )
    for obj in (*meshes, *rigs):
        obj.hide_viewport = obj.hide_render = False
        if obj.name not in bpy.context.view_layer.objects:
            scene.collection.objects.link(obj)
        obj.hide_set(False)
    for obj in meshes:
        notes += _apply_under_keys(obj)
        if suffix not in USD_SUFFIXES:
            _split_tiles(obj)
        if suffix in (".glb", ".gltf") and obj.find_armature() and _loses_weights(obj):
            notes.append(f'{suffix} keeps 4 weights a vertex, and "{obj.name}" has more. Write a .fbx to keep all.')
    for rig in rigs if suffix in (".glb", ".gltf", *USD_SUFFIXES) else ():
        _offer_clips(rig, suffix in USD_SUFFIXES)
    return meshes, notes


def missing_images() -> list[str]:
    """A sentence for each that a material in the scene uses."""
    slots = (slot for obj in bpy.context.scene.objects for slot in obj.material_slots)
    used = {use.node.image: None for slot in slots for use in image_uses(slot.material) if use.role}
    return [trouble for image in used if (trouble := images.problem(image)) and "missing" in trouble]


def export(path: Path) -> None:
    textures = f"{path.stem}_textures"
    if path.suffix == ".obj":
        _unpack_images(path.parent / textures)
        bpy.ops.wm.obj_export(filepath=str(path), path_mode="RELATIVE", export_colors=True)
    elif path.suffix == ".ply":
        bpy.ops.wm.ply_export(filepath=str(path))
    elif path.suffix in USD_SUFFIXES:
        _unpack_images(path.parent / textures)
        mode = "NEW" if path.suffix == ".usdz" else "KEEP"  # the archive takes copies
        settings = {"export_animation": any(each.users for each in bpy.data.actions), "convert_world_material": False}
        bpy.ops.wm.usd_export(filepath=str(path), export_textures_mode=mode, **settings)
    elif path.suffix == ".fbx":
        _unpack_images(path.parent / textures)
        options = {"embed_textures": True, "add_leaf_bones": False, "bake_anim_use_nla_strips": False}
        bpy.ops.export_scene.fbx(filepath=str(path), path_mode="COPY", **options)
    else:
        kind = "GLB" if path.suffix == ".glb" else "GLTF_SEPARATE"
        flags = {"export_attributes": True, "export_apply": True}
        bpy.ops.export_scene.gltf(filepath=str(path), export_format=kind, export_texture_dir=textures, **flags)
    if path.suffix in (".usdz", ".fbx"):
        shutil.rmtree(path.parent / textures, ignore_errors=True)


def _apply_under_keys(obj: bpy.types.Object) -> list[str]:
    """Exporters apply modifiers or keep shape keys, but never both. So each key is taken through the modifiers."""
    keys, modifiers = obj.data.shape_keys, [each for each in obj.modifiers if each.type != "ARMATURE"]
    if not keys or not modifiers or obj.library:
        return []
    copy, notes = obj.copy(), []
    copy.data = obj.data.copy()
    bpy.context.scene.collection.objects.link(copy)
    copy.data.shape_keys.animation_data_clear()
    copy.show_only_shape_key, blocks = False, copy.data.shape_keys.key_blocks
    for modifier in [each for each in copy.modifiers if each.type == "ARMATURE"]:
        copy.modifiers.remove(modifier)

    def shown(row: int, value: float) -> bpy.types.Object:
        for other, key in enumerate(blocks):
            key.slider_min, key.slider_max, key.mute, key.value = 0, 1, False, value * (other == row)
        return copy.evaluated_get(bpy.context.evaluated_depsgraph_get())

    graph = bpy.context.evaluated_depsgraph_get()
    mesh = bpy.data.meshes.new_from_object(shown(0, 0), preserve_all_data_layers=True, depsgraph=graph)
    old, obj.data, rest = obj.data, mesh, read(mesh.vertices, "co", width=3)
    for row, key in enumerate(keys.key_blocks):
        new = obj.shape_key_add(name=key.name, from_mix=False)
        new.slider_min, new.slider_max, new.value = key.slider_min, key.slider_max, key.value
        for value in (1, _GENTLY):
            if len(points := read(shown(row, value).data.vertices, "co", width=3)) == len(rest):
                write(new.data, "co", rest + (points - rest) / value)
                break
        else:
            notes.append(f'The modifiers of "{obj.name}" do not carry its shape key "{key.name}". Apply them first.')
    if theirs := keys.animation_data:
        ours = mesh.shape_keys.animation_data_create()
        ours.action = theirs.action
        if theirs.action:
            ours.action_slot = theirs.action_slot
        copy_tracks(theirs, ours)
        for driver in theirs.drivers:
            ours.drivers.from_existing(src_driver=driver)
    for modifier in modifiers:
        obj.modifiers.remove(modifier)
    bpy.data.batch_remove([copy, copy.data])
    mesh.rename(old.name, mode="ALWAYS")
    return notes


def _split_tiles(obj: bpy.types.Object) -> None:
    """Only USD knows UDIM. Elsewhere the faces of each tile get a material of their own, with plain images."""
    mesh = obj.data
    tiled = [[use for use in image_uses(slot.material) if _is_tiled(use.node.image)] for slot in obj.material_slots]
    if not any(tiled) or not mesh.uv_layers or mesh.library:
        return
    index, starts = (read(mesh.polygons, name, np.int32) for name in ("material_index", "loop_start"))
    for slot, uses in ((slot, uses) for slot, uses in enumerate(tiled) if uses):
        uv = corner_uvs(mesh, str(uses[0].uv) if str(uses[0].uv) in mesh.uv_layers else render_uv(mesh))
        middles = np.add.reduceat(uv, starts) / np.diff(starts, append=len(uv))[:, None]
        numbers, material = 1001 + np.floor(middles).astype(int) @ (1, 10), obj.material_slots[slot].material
        tiles, own = [dict(images.read_tiles(use.node.image)) for use in uses], index == slot
        for number in np.unique(numbers[own]).tolist():
            copy = material.copy()
            copy.name = f"{material.name}.{number}"
            for use, pixels in zip([use for use in image_uses(copy) if _is_tiled(use.node.image)], tiles, strict=False):
                if number in pixels and len(use.path) == 1:
                    use.node.image = images.new_image(
                        f"{use.node.image.name}.{number}", [(0, pixels[number])], use.node.image
                    )
            mesh.materials.append(copy)
            index[own & (numbers == number)] = len(mesh.materials) - 1
        obj.material_slots[slot].material = None
    write(mesh.polygons, "material_index", index, np.int32)


def _is_tiled(image: bpy.types.Image) -> bool:
    return image.source == "TILED" and not images.problem(image)


def _loses_weights(obj: bpy.types.Object) -> bool:
    rows, bones = read_weights(obj), obj.find_armature().data.bones
    felt = np.array([group.name in bones for group in obj.vertex_groups], bool)[rows.column] & (rows.value > _FELT)
    return bool(np.bincount(rows.row[felt], minlength=1).max() > _GLTF_WEIGHTS)


def _offer_clips(rig: bpy.types.Object, only_one: bool) -> None:
    """The glTF exporter writes the clips that are playing or stashed, and USD's only what is playing."""
    spare = clips.spare_clips(rig)
    for clip in spare:
        track = (rig.animation_data or rig.animation_data_create()).nla_tracks.new()
        track.name, track.mute = clip.action.name, True
        track.strips.new(clip.action.name, int(clip.action.frame_range[0]), clip.action).action_slot = clip.slot
    if only_one and (found := clips.clips_of(rig)):
        if not rig.animation_data.action:
            rig.animation_data.action, rig.animation_data.action_slot = found[0]
        start, end = rig.animation_data.action.frame_range
        bpy.context.scene.frame_start, bpy.context.scene.frame_end = int(start), int(np.ceil(end))


def _unpack_images(folder: Path) -> None:
    """The OBJ, FBX and USD exporters know images only as files."""
    for number, image in enumerate(each for each in bpy.data.images if each.source in ("FILE", "GENERATED")):
        if not all(image.size):
            continue
        if not image.packed_file:
            image.pack()
        if image.packed_file:
            folder.mkdir(exist_ok=True)
            path = (
                folder / f"{number}_{bpy.path.clean_name(image.name)}.{image.file_format.lower().removeprefix('open_')}"
            )
            path.write_bytes(image.packed_file.data)
            image.filepath_raw = str(path)
            image.unpack(method="REMOVE")
