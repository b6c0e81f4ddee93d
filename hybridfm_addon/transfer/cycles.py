"""Baking with Cycles, in a scene of its own. Blender stands still meanwhile."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from hfm_core import InputError

_SCRATCH = ("objects", "meshes", "materials", "images", "node_groups", "scenes")
_MARGIN = 16  # pixels


@contextmanager
def scratch() -> Iterator[bpy.types.Scene]:
    """A scene to bake in. All that the block makes is removed afterwards."""
    known = {block for kind in _SCRATCH for block in getattr(bpy.data, kind)}
    try:
        scene = bpy.data.scenes.new("hfm_bake")
        scene.frame_current = bpy.context.scene.frame_current
        try:
            scene.render.engine = "CYCLES"
        except TypeError:
            raise InputError("This bake needs Cycles. Turn it on under Preferences > Add-ons.") from None
        scene.cycles.samples, scene.cycles.use_denoising = 1, False
        yield scene
    finally:
        bpy.data.batch_remove({block for kind in _SCRATCH for block in getattr(bpy.data, kind)} - known)


def baked(
    scene: bpy.types.Scene, obj: bpy.types.Object, kind: str, size: int, others: list[bpy.types.Object], **settings: Any
) -> np.ndarray:
    """(size, size, 4) linear floats in an object's active layout: of itself, or of `others` that lie around it.

    The object's materials must be scratch ones.
    """
    image, layer = bpy.data.images.new("hfm_bake", size, size, float_buffer=True, is_data=True), scene.view_layers[0]
    for material in {slot.material for slot in obj.material_slots}:
        nodes = material.node_tree.nodes
        nodes.active = nodes.new("ShaderNodeTexImage")
        nodes.active.image = image
    layer.update()
    chosen = {"selected_objects": [obj, *others], "selected_editable_objects": [obj, *others]}
    for each in layer.objects:
        each.select_set(each in (obj, *others), view_layer=layer)
    layer.objects.active = obj
    with bpy.context.temp_override(scene=scene, view_layer=layer, active_object=obj, object=obj, **chosen):
        try:
            bpy.ops.object.bake(
                type=kind, use_selected_to_active=bool(others), margin=_MARGIN, use_clear=True, **settings
            )
        except RuntimeError as error:
            raise InputError(f"Cycles could not bake: {str(error).strip()} Check the materials.") from None
    pixels = np.empty(4 * size**2, np.float32)
    image.pixels.foreach_get(pixels)
    pixels[3::4] = 1
    return pixels.reshape(size, size, 4)


def noded(name: str) -> bpy.types.Material:
    """A new material with a Principled BSDF."""
    material = bpy.data.materials.new(name)
    if not material.node_tree:
        material.use_nodes = True
    return material


def show(
    material: bpy.types.Material, trees: list[bpy.types.NodeTree], groups: list[bpy.types.Node], socket: Any
) -> None:
    """Make a material emit what an input is fed. That lies in the last of the `trees`, which the `groups` lead to."""
    emission = trees[-1].nodes.new("ShaderNodeEmission")
    if socket.is_linked:
        trees[-1].links.new(socket.links[0].from_socket, emission.inputs["Color"])
    else:
        emission.inputs["Color"].default_value = socket.default_value
    output = emission.outputs[0]
    for tree, group in zip(trees[:0:-1], groups[::-1], strict=True):
        name = tree.interface.new_socket("hfm_bake", in_out="OUTPUT", socket_type="NodeSocketShader").name
        tree.links.new(output, next(node for node in tree.nodes if node.type == "GROUP_OUTPUT").inputs[name])
        output = group.outputs[name]
    end = material.node_tree.get_output_node("CYCLES") or material.node_tree.nodes.new("ShaderNodeOutputMaterial")
    material.node_tree.links.new(output, end.inputs["Surface"])
