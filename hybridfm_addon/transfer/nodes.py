"""Finding the images in a material: what each is for, and how it lies on the mesh."""

from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Euler, Matrix

from ..scene.tracks import action_strips, channel_bags


class Use(NamedTuple):
    """An Image Texture node."""

    path: tuple[str, ...]  # the names of the group nodes that lead to it, and its own
    node: bpy.types.ShaderNodeTexImage
    role: str  # the shader input that it ends in, such as "Base Color"; empty if it ends nowhere
    direct: bool  # no node changes it on the way there
    normal_map: bool  # in tangent space
    uv: str | None  # the layer's name, empty for the default one; None where it is not laid on by UVs
    transform: np.ndarray  # (2, 3) of any Mapping nodes
    slides: bool  # whether a driver or a clip moves it over the mesh


def image_uses(material: bpy.types.Material | None) -> list[Use]:
    return list(_uses(material.node_tree, ())) if material and material.node_tree else []


def plain_colour(material: bpy.types.Material | None, role: str) -> np.ndarray | None:
    """The linear RGBA value of a shader input that is the same all over, vertex colours aside."""
    nodes = material.node_tree.nodes if material and material.node_tree else ()
    socket = next((node.inputs[role] for node in nodes if is_shader(node) and role in node.inputs), None)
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


def is_animated(node: bpy.types.Node) -> bool:
    """Whether a driver or a clip changes any of its values."""
    if not (animation := node.id_data.animation_data):
        return False
    strips = (strip for track in animation.nla_tracks for strip in action_strips(track.strips))
    actions = filter(None, [animation.action, *(strip.action for strip in strips)])
    curves = [*animation.drivers, *(curve for each in actions for bag in channel_bags(each) for curve in bag.fcurves)]
    return any(curve.data_path.startswith(node.path_from_id()) for curve in curves)


def placers(node: bpy.types.ShaderNodeTexImage) -> list[bpy.types.Node]:
    """The nodes that give an image its coordinates."""
    found = [link.from_node for link in node.inputs["Vector"].links]
    for each in found:
        found += {link.from_node for socket in each.inputs for link in socket.links} - set(found)
    return found


def read_layer(tree: bpy.types.NodeTree, node: bpy.types.ShaderNodeTexImage, layers: dict[str, str]) -> None:
    """Make the nodes that place an image read other UV layers, which are given by the names of the present ones."""
    chain = [node, *placers(node)]
    for link in [link for each in chain for socket in each.inputs for link in socket.links]:
        if (name := layer_of(link.from_socket)) in layers:
            uv = tree.nodes.new("ShaderNodeUVMap")
            uv.uv_map, uv.location = layers[name], (link.from_node.location.x, link.from_node.location.y - 200)
            tree.links.new(uv.outputs[0], link.to_socket)


def layer_of(output: bpy.types.NodeSocket) -> str | None:
    """The name of the UV layer that an output gives, if any: empty for the default one."""
    if output.node.type == "TEX_COORD":
        return "" if output.name == "UV" else None
    return output.node.uv_map if output.node.type == "UVMAP" else None


def feed(tree: bpy.types.NodeTree, socket: bpy.types.NodeSocket, image: bpy.types.Image, layer: str) -> None:
    """Put an image in the place of what feeds a shader's input; for a normal, by way of a Normal Map node."""
    node, (x, y) = tree.nodes.new("ShaderNodeTexImage"), socket.node.location
    node.image, node.location, output = (
        image,
        (x - 600, y - 300 * list(socket.node.inputs).index(socket) / 4),
        node.outputs[0],
    )
    if socket.type == "VECTOR":
        normal_map = tree.nodes.new("ShaderNodeNormalMap")
        tree.links.new(output, normal_map.inputs["Color"])
        normal_map.location, output = (x - 250, node.location.y), normal_map.outputs[0]
    spare = [link.from_node for link in socket.links]
    tree.links.new(output, socket)
    for old in spare:
        if old.type != "GROUP_INPUT" and not any(each.is_linked for each in old.outputs):
            spare += {link.from_node for each in old.inputs for link in each.links} - set(spare)
            for link in [link for each in old.inputs for link in each.links]:
                tree.links.remove(link)
    for old in [
        each for each in spare if each.type != "GROUP_INPUT" and not any(out.is_linked for out in each.outputs)
    ]:
        tree.nodes.remove(old)
    lay_on(tree, node, layer)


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
            yield Use(
                (*path, node.name),
                node,
                *_purpose(node),
                uv,
                np.array(matrix, float)[:2][:, [0, 1, 3]],
                any(map(is_animated, placers(node))),
            )


def _purpose(node: bpy.types.Node) -> tuple[str, bool, bool]:
    for link, direct in _downstream(node):
        end = link.to_node
        if end.type == "NORMAL_MAP" and link.to_socket.name == "Color":
            return "Normal", direct, end.space == "TANGENT" and direct
        if end.type == "BUMP":
            return "Bump", False, False
        if is_shader(end) or end.type in ("OUTPUT_MATERIAL", "GROUP", "GROUP_OUTPUT"):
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


def is_shader(node: bpy.types.Node) -> bool:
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
