"""Small helpers for Blender's objects, meshes and materials."""

import bpy
import numpy as np

Color = tuple[float, float, float]


def linked(name: str, data: bpy.types.ID) -> bpy.types.Object:
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def mesh_object(name: str, vertices: np.ndarray, faces: np.ndarray) -> bpy.types.Object:
    """Smooth shaded, and without the vertices that no face uses."""
    used, renumbered = np.unique(faces.ravel(), return_inverse=True)
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices[used].tolist(), [], renumbered.reshape(faces.shape).tolist())
    mesh.polygons.foreach_set("use_smooth", np.ones(len(faces), bool))
    return linked(name, mesh)


def evaluated_mesh(obj: bpy.types.Object) -> bpy.types.Mesh:
    """A new mesh, as the object's modifiers and shape keys make it."""
    return bpy.data.meshes.new_from_object(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()))


def apply_modifiers(obj: bpy.types.Object) -> None:
    old, obj.data = obj.data, evaluated_mesh(obj)
    obj.modifiers.clear()
    bpy.data.meshes.remove(old)
    obj.data.name = obj.name


def positions(mesh: bpy.types.Mesh) -> np.ndarray:
    flat = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.vertices.foreach_get("co", flat)
    return flat.reshape(-1, 3)


def plain_material(name: str, color: Color, roughness: float = 0.7) -> bpy.types.Material:
    material = bpy.data.materials.new(name)
    material.diffuse_color = *color, 1
    if material.node_tree is None:
        material.use_nodes = True
    surface_node(material).inputs["Base Color"].default_value = *color, 1
    surface_node(material).inputs["Roughness"].default_value = roughness
    return material


def surface_node(material: bpy.types.Material) -> bpy.types.Node:
    return next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
