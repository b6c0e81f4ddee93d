"""What a scene holds, so that a file can be compared with the scene that it was written from."""

from typing import NamedTuple

import bpy

from ..scene.arrays import is_private
from ..transfer.nodes import image_uses
from ..transfer.rig import clips

_BUILT_IN = {"position", "material_index", "sharp_face", "sharp_edge", "custom_normal", "uv_seam"}
_WHOLE = 0.9  # of the triangles: exporters and importers drop the few that have no area, or repeat another
_SAME_LENGTH = 1.5  # frames: exporters sample whole ones
_MOST_NAMED = 5


class Inventory(NamedTuple):
    triangles: int
    kinds: set[str]  # of data, as a transfer names them
    bones: int
    keys: set[str]
    seconds: dict[str, float]  # of each clip
    images: int


def inventory(meshes: list[bpy.types.Object]) -> Inventory:
    graph, render = bpy.context.evaluated_depsgraph_get(), bpy.context.scene.render
    shown = [obj.evaluated_get(graph).data for obj in meshes]
    rigs = {rig for obj in meshes if (rig := obj.find_armature())}
    materials = {slot.material for obj in meshes for slot in obj.material_slots if slot.material}
    images = {use.node.image for each in materials for use in image_uses(each) if use.role and all(use.node.image.size)}
    keys = [obj.data.shape_keys for obj in meshes if obj.data.shape_keys]
    present = {
        "UV": any(mesh.uv_layers for mesh in shown),
        "TEXTURES": images,
        "MATERIALS": materials,
        "COLORS": any(mesh.color_attributes for mesh in shown),
        "ATTRIBUTES": any(map(_own_attributes, meshes)),
        "WEIGHTS": any(obj.vertex_groups and obj.find_armature() for obj in meshes),
        "SHAPE_KEYS": any(len(each.key_blocks) > 1 for each in keys),
        "ARMATURE": rigs,
    }
    played = [clip.action for rig in rigs for clip in clips.clips_of(rig)]
    rate = render.fps / render.fps_base
    return Inventory(
        sum(len(mesh.loops) - 2 * len(mesh.polygons) for mesh in shown),
        {kind for kind, found in present.items() if found},
        sum(bone.use_deform for rig in rigs for bone in rig.data.bones),
        {bpy.path.clean_name(name) for each in keys for name in each.key_blocks.keys()[1:]},
        {clips.own_name(action): (action.frame_range[1] - action.frame_range[0]) / rate for action in played},
        len(images),
    )


def is_cut_short(scene: Inventory, file: Inventory) -> bool:
    return file.triangles < _WHOLE * scene.triangles or not file.triangles


def losses(scene: Inventory, file: Inventory, suffix: str, fps: float) -> list[str]:
    """Sentences on what the file lacks."""
    notes, lost = [], sorted(scene.kinds - file.kinds)
    if lost:
        better = ".glb, .fbx or .blend" if suffix not in (".glb", ".gltf", ".fbx") else ".blend"
        notes.append(f"{suffix} cannot hold {', '.join(lost)}. Write a {better} to keep them.")
    if "ARMATURE" not in lost:
        names = [name for name in scene.seconds if name not in file.seconds]
        if len(file.seconds) < len(scene.seconds):
            notes.append(
                f"The {suffix} has {len(file.seconds)} of the {len(scene.seconds)} clips. "
                f"Write a .glb to keep {_listed(names)}."
            )
        if names := [
            name for name, own in scene.seconds.items() if abs(file.seconds.get(name, own) - own) * fps > _SAME_LENGTH
        ]:
            notes.append(f"In the {suffix}, {_listed(names)} came out at another length. Write a .blend to keep it.")
        if file.bones < scene.bones:
            notes.append(f"The {suffix} has {file.bones} of the {scene.bones} deforming bones. Write a .blend for all.")
    if "SHAPE_KEYS" not in lost and len(file.keys) < len(scene.keys):
        notes.append(
            f"The {suffix} lacks the shape keys {_listed(sorted(scene.keys - file.keys))}. Write a .blend for all."
        )
    if "TEXTURES" not in lost and file.images < scene.images:
        notes.append(
            f"The {suffix} has {file.images} of the materials' {scene.images} images: it merges some, or cannot "
            "hold their nodes. Check its materials, or write a .blend."
        )
    return notes


def _own_attributes(obj: bpy.types.Object) -> bool:
    mesh = obj.data
    others = {*_BUILT_IN, *mesh.uv_layers.keys(), *mesh.color_attributes.keys()}
    return any(
        not is_private(each.name) and each.name not in others and each.domain != "EDGE" for each in mesh.attributes
    )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(f'"{name}"' for name in names[:_MOST_NAMED]) + more
