"""Finding the images in a material: what each is for, and how it lies on the mesh."""

from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Euler, Matrix


class Use(NamedTuple):
    """An Image Texture node."""

    path: tuple[str, ...]  # the names of the group nodes that lead to it, and its own
    node: bpy.types.ShaderNodeTexImage
    role: str  # the shader input that it ends in, such as "Base Color"; empty if it ends nowhere
    direct: bool  # no node changes it on the way there
    normal_map: bool  # in tangent space
    uv: str | None  # the layer's name, empty for the default one; None where it is not laid on by UVs
    transform: np.ndarray  # (2, 3) of any Mapping nodes


def image_uses(material: bpy.types.Material | None) -> list[Use]:
    return list(_uses(material.node_tree, ())) if material and material.node_tree else []


def plain_colour(material: bpy.types.Material | None, role: str) -> np.ndarray | None:
    """The linear RGBA value of a shader input that is the same all over, vertex colours aside."""
    nodes = material.node_tree.nodes if material and material.node_tree else ()
    socket = next((node.inputs[role] for node in nodes if _is_shader(node) and role in node.inputs), None)
    if socket is None:
        return np.array(material.diffuse_color, np.float32) if material and role == "Base Color" else None
    colour = _constant(socket)
    return None if colour is None else np.append(colour, 1).astype(np.float32)


def colour_attributes(material: bpy.types.Material | None) -> set[str]:
    """The names of those that a material reads; an empty one means the mesh's default."""
    nodes = (node for tree in trees(material and material.node_tree) for node in tree.nodes)
    return {node.layer_name for node in nodes if node.type == "VERTEX_COLOR" and node.outputs[0].is_linked}


def trees(tree: bpy.types.NodeTree | None) -> Iterator[bpy.types.NodeTree]:
    """A node tree and the groups within it."""
    if tree:
        yield tree
        for node in tree.nodes:
            yield from trees(getattr(node, "node_tree", None))


def lay_on(tree: bpy.types.NodeTree, node: bpy.types.ShaderNodeTexImage, layer: str) -> None:
    """Make an Image Texture node, and any Normal Map node that it feeds, use a UV layer as it is."""
    before = _feeder(node.inputs["Vector"])
    uv = tree.nodes.new("ShaderNodeUVMap")
    uv.uv_map, uv.parent, uv.location = layer, node.parent, (node.location.x - 200, node.location.y)
    tree.links.new(uv.outputs[0], node.inputs["Vector"])
    while before and not any(output.is_linked for output in before.node.outputs):
        spare, before = before.node, _feeder(before.node.inputs[0]) if before.node.inputs else None
        tree.nodes.remove(spare)
    for link, _ in _downstream(node):
        if link.to_node.type == "NORMAL_MAP":
            link.to_node.uv_map = layer


def _uses(tree: bpy.types.NodeTree, path: tuple[str, ...]) -> Iterator[Use]:
    for node in tree.nodes:
        if node.type == "GROUP" and node.node_tree and not node.mute:
            yield from _uses(node.node_tree, (*path, node.name))
        elif node.type == "TEX_IMAGE" and node.image and not node.mute:
            uv, matrix = _coordinates(node.inputs["Vector"]) if node.projection == "FLAT" else (None, Matrix())
            yield Use((*path, node.name), node, *_purpose(node), uv, np.array(matrix, float)[:2][:, [0, 1, 3]])


def _purpose(node: bpy.types.Node) -> tuple[str, bool, bool]:
    for link, direct in _downstream(node):
        end = link.to_node
        if end.type == "NORMAL_MAP" and link.to_socket.name == "Color":
            return "Normal", direct, end.space == "TANGENT" and direct
        if end.type == "BUMP":
            return "Bump", False, False
        if _is_shader(end) or end.type in ("OUTPUT_MATERIAL", "GROUP", "GROUP_OUTPUT"):
            return link.to_socket.name, direct and link.from_socket.name != "Alpha", False
    return "", False, False


def _downstream(node: bpy.types.Node) -> Iterator[tuple[bpy.types.NodeLink, bool]]:
    """The links that a node's output flows through, nearest first, and whether it gets there unchanged."""
    queue, seen = [(node, True)], {node}
    for current, direct in queue:
        for link in (link for output in current.outputs for link in output.links):
            yield link, direct
            if link.to_node not in seen:
                seen.add(link.to_node)
                queue.append((link.to_node, direct and link.to_node.type == "REROUTE"))


def _is_shader(node: bpy.types.Node) -> bool:
    return node.type != "REROUTE" and any(output.type == "SHADER" for output in node.outputs)


def _constant(socket: bpy.types.NodeSocket) -> np.ndarray | None:
    output = _feeder(socket)
    if socket.type not in ("RGBA", "VALUE"):
        return None
    if output is None or output.node.type in ("RGB", "VALUE"):
        return np.resize(np.array((output or socket).default_value), 3)
    if output.node.type == "VERTEX_COLOR":
        return np.ones(3)
    if output.node.type == "MIX" and output.node.blend_type == "MULTIPLY" and output.type == "RGBA":
        one, other = (_constant(each) for each in output.node.inputs if each.type == "RGBA")
        return None if one is None or other is None else one * other
    return None


def _feeder(socket: bpy.types.NodeSocket) -> bpy.types.NodeSocket | None:
    return socket.links[0].from_socket if socket.is_linked and socket.links[0].is_valid else None


def _coordinates(socket: bpy.types.NodeSocket) -> tuple[str | None, Matrix]:
    output = _feeder(socket)
    if output is None or (output.node.type == "TEX_COORD" and output.name == "UV"):
        return "", Matrix()
    node = output.node
    if node.type in ("UVMAP", "ATTRIBUTE"):
        return node.uv_map if node.type == "UVMAP" else node.attribute_name, Matrix()
    if node.type == "REROUTE" or (node.type == "MAPPING" and node.mute):
        return _coordinates(node.inputs[0])
    if node.type == "MAPPING" and node.inputs[0].is_linked and not any(each.is_linked for each in node.inputs[1:]):
        location, rotation, scale = (each.default_value for each in node.inputs[1:])
        moves = node.vector_type in ("POINT", "TEXTURE")
        matrix = Matrix.LocRotScale(location if moves else None, Euler(rotation), scale)
        layer, before = _coordinates(node.inputs[0])
        return layer, (matrix.inverted_safe() if node.vector_type == "TEXTURE" else matrix) @ before
    return None, Matrix()
