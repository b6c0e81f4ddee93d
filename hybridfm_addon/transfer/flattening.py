"""Shader inputs that no image on a plain UV map stands for: patterns, projections, and normal maps behind other nodes.

Cycles bakes each into an image on the source, which then crosses like any other.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..scene.arrays import write, write_attribute
from ..scene.character import Character
from . import cycles
from .nodes import image_uses, is_animated, is_shader
from .unwrap import unwrapped

_PATTERNS = {
    "TEX_NOISE",
    "TEX_VORONOI",
    "TEX_WAVE",
    "TEX_MAGIC",
    "TEX_CHECKER",
    "TEX_BRICK",
    "TEX_GRADIENT",
    "TEX_GABOR",
}
_OF_THE_VIEW = {"FRESNEL", "LAYER_WEIGHT", "LIGHT_PATH", "CAMERA", "SHADERTORGB"}
_VIEW_OUTPUTS = {"Camera", "Window", "Reflection", "Incoming", "Backfacing"}
_LAYER = "hfm_flat"


class Input(NamedTuple):
    """One input of a shader node."""

    path: tuple[str, ...]  # the names of the group nodes that lead to it, and its own
    socket: int  # its number among the node's inputs
    role: str
    kind: str  # "RGBA", "VALUE", or "VECTOR" for a normal
    upstream: frozenset[tuple[str, ...]]  # the paths of the nodes that feed it


def inputs_to_flatten(material: bpy.types.Material | None) -> list[Input]:
    """What moves, or depends on the view, stays as nodes."""
    if not material or not material.node_tree:
        return []
    uses, found = {use.path: use for use in image_uses(material)}, []
    for path, node in _shaders(material.node_tree, ()):
        for index, socket in enumerate(node.inputs):
            if socket.type not in ("RGBA", "VALUE") and socket.name != "Normal":
                continue
            feeders = dict(_upstream(socket, path[:-1]))
            images = [uses[each] for each in feeders if each in uses]
            needed = any(each.type in _PATTERNS for each in feeders.values()) or any(use.uv is None for use in images)
            if socket.name == "Normal" and any(each.type == "NORMAL_MAP" for each in feeders.values()):
                needed |= any(use.role != "Bump" and not use.normal_map for use in images)
            if needed and not any(is_animated(each) or _sees_the_view(each) for each in feeders.values()):
                found.append(Input(path, index, socket.name, socket.type, frozenset(feeders)))
    return found


def flattened(
    source: Character, slots: list[Any], index: np.ndarray, inputs: list[list[Input]], size: int
) -> tuple[np.ndarray, dict[tuple[int, Input], np.ndarray]]:
    """A (c, 2) layout of the source's corners, and the pixels of each slot's inputs. `index` is by polygon."""
    uv, pixels = unwrapped(source, source.own_parts), {}
    for slot, each in ((slot, each) for slot, own in enumerate(inputs) for each in own):
        with cycles.scratch() as scene:
            material, found = slots[slot].copy(), []
            trees, nodes = own_trees(material, each.path, lambda tree: tree.copy())
            if each.kind != "VECTOR":
                cycles.show(material, trees, nodes[:-1], nodes[-1].inputs[each.socket])
            for part in (part for part in source.own_parts if (index[part.polygons] == slot).any()):
                obj = _stand_in(part.object, material, uv[part.corners], index[part.polygons] == slot)
                scene.collection.objects.link(obj)
                found.append(cycles.baked(scene, obj, "NORMAL" if each.kind == "VECTOR" else "EMIT", size, []))
            # Each object has its own islands of the one layout, and leaves the rest blank.
            blank = np.array((0.5, 0.5, 1, 1) if each.kind == "VECTOR" else (0, 0, 0, 1))
            best = np.abs(np.array(found) - blank).sum(axis=3).argmax(axis=0)
            pixels[slot, each] = np.take_along_axis(np.array(found), best[None, ..., None], axis=0)[0]
    return np.concatenate([uv[source.part(part.object).corners] for part in source.parts]), pixels


def own_trees(
    material: bpy.types.Material, path: tuple[str, ...], own: Callable[[bpy.types.NodeTree], bpy.types.NodeTree]
) -> tuple[list[bpy.types.NodeTree], list[bpy.types.Node]]:
    """The trees and the nodes along a path, once `own` has given a copied material groups of its own there."""
    trees, nodes = [material.node_tree], []
    for name in path:
        nodes.append(trees[-1].nodes[name])
        if len(nodes) < len(path):
            nodes[-1].node_tree = own(nodes[-1].node_tree)
            trees.append(nodes[-1].node_tree)
    return trees, nodes


def _stand_in(obj: bpy.types.Object, material: bpy.types.Material, uv: np.ndarray, own: np.ndarray) -> bpy.types.Object:
    """At rest, with one material. The faces of other slots are shrunk to nothing in the layout."""
    copy = bpy.data.objects.new(obj.name, obj.data.copy())
    copy.matrix_world, mesh = obj.matrix_world, copy.data
    copy.shape_key_clear()
    mesh.materials.clear()
    mesh.materials.append(material)
    write(mesh.polygons, "material_index", np.zeros(len(own)), np.int32)
    sizes = [polygon.loop_total for polygon in mesh.polygons]
    mesh.uv_layers.active = mesh.uv_layers.new(name=_LAYER) or mesh.uv_layers[-1]
    write_attribute(
        mesh, mesh.uv_layers.active.name, "FLOAT2", "CORNER", np.where(np.repeat(own, sizes)[:, None], uv, -1)
    )
    return copy


def _shaders(tree: bpy.types.NodeTree, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], bpy.types.Node]]:
    for node in tree.nodes:
        if is_shader(node) and not node.mute and any(output.is_linked for output in node.outputs):
            yield (*path, node.name), node
            if node.type == "GROUP" and node.node_tree:
                yield from _shaders(node.node_tree, (*path, node.name))


def _upstream(socket: bpy.types.NodeSocket, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], bpy.types.Node]]:
    queue, seen = [socket], set[bpy.types.Node]()
    for current in queue:
        for node in {link.from_node for link in current.links if link.is_valid} - seen:
            seen.add(node)
            queue += node.inputs
            yield (*path, node.name), node
            if node.type == "GROUP" and node.node_tree:
                for end in (each for each in node.node_tree.nodes if each.type == "GROUP_OUTPUT"):
                    for inner in end.inputs:
                        yield from _upstream(inner, (*path, node.name))


def _sees_the_view(node: bpy.types.Node) -> bool:
    return node.type in _OF_THE_VIEW or any(each.is_linked and each.name in _VIEW_OUTPUTS for each in node.outputs)
