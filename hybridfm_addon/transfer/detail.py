"""The surface that a sculpt shows, and baking it onto a wrapped mesh: a normal map, and its colours."""

import bpy
import numpy as np

from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.vectors import transformed
from hfm_core.transfer.texture.sampling import encoded

from ..scene.arrays import read, write_attribute
from ..scene.character import Character, read_character
from ..scene.placement import world_matrix
from . import cycles, images
from .nodes import feed, is_shader
from .pair import Pair
from .unwrap import unwrapped

_SUBDIVIDING = ("SUBSURF", "MULTIRES", "DISPLACE")
_SIZE = 2048  # texels, unless the resolution is given
_REACH = 0.01  # of the target's longest side: how far outside the wrapped mesh the sculpt is sought
_FARTHER = 4  # times that, on a second try; as a first, it would find one finger from the next


def shown_surface(character: Character) -> Mesh | None:
    """At rest, with Multires, Subdivision and Displace; None if it has none."""
    if not any(each.type in _SUBDIVIDING and each.show_viewport for obj in character.objects for each in obj.modifiers):
        return None
    points, faces, count = [], [], 0
    with cycles.scratch() as scene:
        for obj in _at_rest(character, scene):
            obj.data.calc_loop_triangles()
            triangles = read(obj.data.loop_triangles, "vertices", np.int32, 3).astype(np.int64) + count
            points.append(transformed(read(obj.data.vertices, "co", width=3), np.array(obj.matrix_basis, float)))
            faces.append(triangles[:, ::-1] if obj.matrix_basis.is_negative else triangles)
            count += len(points[-1])
    return Mesh(np.concatenate(points), np.concatenate(faces))


def bake_detail(pair: Pair, obj: bpy.types.Object) -> None:
    """Give a new, wrapped object materials of its own with the target's detail."""
    if not obj.data.uv_layers:
        own = read_character(obj)
        write_attribute(obj.data, obj.data.uv_layers.new().name, "FLOAT2", "CORNER", unwrapped(own, own.own_parts))
    size, reach = pair.options.resolution or _SIZE, _REACH * np.ptp(pair.target.mesh.vertices, axis=0).max()
    with cycles.scratch() as scene:
        sculpt, low = _at_rest(pair.target, scene), _at_rest(read_character(obj), scene, ("MIRROR",))[0]
        low.data.materials.clear()
        low.data.materials.append(cycles.noded(""))
        kinds = {"Normal": "NORMAL"} | ({"Base Color": "EMIT"} if sum(map(_show_colour, sculpt)) else {})

        def seen_from(distance: float) -> dict[str, np.ndarray]:
            rays = {"cage_extrusion": distance / low.matrix_basis.median_scale, "max_ray_distance": 4 * distance}
            return {role: cycles.baked(scene, low, kind, size, sculpt, **rays) for role, kind in kinds.items()}

        pixels = seen_from(reach)
        if (inside := pixels["Normal"][..., 2:3] < 0.5).any():  # the ray began under the sculpt, as in a nose
            pixels = {role: np.where(inside, far, pixels[role]) for role, far in seen_from(_FARTHER * reach).items()}
            pixels["Normal"][pixels["Normal"][..., 2] < 0.5] = 0.5, 0.5, 1, 1
    made = {}
    for role, values in pixels.items():
        like = images.blank("Non-Color" if role == "Normal" else "sRGB")
        values = values.clip(0, 1) if role == "Normal" else encoded(values.clip(0, 1))
        made[role] = images.new_image(f"{obj.name} {role}", [(0, np.rint(255 * values).astype(np.uint8))], like)
        bpy.data.images.remove(like)
    if not obj.material_slots:
        obj.data.materials.append(None)
    for slot in obj.material_slots:
        keeps = slot.material and _principled(slot.material) and len(made) == 1
        slot.material = slot.material.copy() if keeps else cycles.noded(obj.name)
        for role, image in made.items():
            feed(
                slot.material.node_tree, _principled(slot.material).inputs[role], image, obj.data.uv_layers.active.name
            )


def _at_rest(
    character: Character, scene: bpy.types.Scene, kept: tuple[str, ...] = ("MIRROR", *_SUBDIVIDING)
) -> list[bpy.types.Object]:
    """Plain scratch objects in a scratch scene, with only some modifiers applied."""
    found = []
    for obj in character.objects:
        copy = obj.copy()
        scene.collection.objects.link(copy)
        copy.hide_viewport, copy.show_only_shape_key, copy.active_shape_key_index = False, True, 0
        for modifier in copy.modifiers:
            modifier.show_viewport &= modifier.type in kept
        scene.view_layers[0].update()
        graph = scene.view_layers[0].depsgraph
        mesh = bpy.data.meshes.new_from_object(
            copy.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
        for row, slot in enumerate(obj.material_slots):
            mesh.materials[row] = slot.material
        bpy.data.objects.remove(copy)
        found.append(bpy.data.objects.new(obj.name, mesh))
        found[-1].matrix_basis = world_matrix(obj)
        scene.collection.objects.link(found[-1])
    return found


def _show_colour(obj: bpy.types.Object) -> bool:
    """Make a scratch object emit its base colour, or else its vertex colours. Returns whether it has either."""
    mesh, coloured = obj.data, bool(obj.data.color_attributes)
    if not mesh.materials:
        mesh.materials.append(None)
    for row, old in enumerate(mesh.materials):
        mesh.materials[row] = material = old.copy() if old and old.node_tree else cycles.noded("")
        tree = material.node_tree
        sockets = (node.inputs.get("Base Color") or node.inputs.get("Color") for node in tree.nodes if is_shader(node))
        if (socket := next(filter(None, sockets), None)) is None:
            continue
        if mesh.color_attributes and not socket.is_linked:
            node = tree.nodes.new("ShaderNodeVertexColor")
            node.layer_name = (mesh.color_attributes.active_color or mesh.color_attributes[0]).name
            tree.links.new(node.outputs[0], socket)
        coloured |= bool(old)
        cycles.show(material, [tree], [], socket)
    return coloured


def _principled(material: bpy.types.Material) -> bpy.types.Node:
    nodes = material.node_tree.nodes if material.node_tree else ()
    return next((node for node in nodes if node.type == "BSDF_PRINCIPLED"), None)
