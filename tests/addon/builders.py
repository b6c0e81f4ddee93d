"""Small scenes with known maps, and readers for what a transfer leaves in them."""

import bpy
import numpy as np

from hfm_core.geometry.closest import Surface
from hybridfm_addon.scene import stored
from hybridfm_addon.scene.arrays import read, read_attribute, write_attribute
from hybridfm_addon.scene.character import read_character


def mesh_object(name, vertices, faces, uv=None):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(np.asarray(vertices, float).tolist(), [], [list(map(int, face)) for face in faces])
    if uv is not None:
        mesh.uv_layers.new(name="UVMap")
        set_uv(mesh, uv)
    obj = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def set_uv(mesh, uv, name="UVMap"):
    write_attribute(mesh, name, "FLOAT2", "CORNER", np.reshape(uv, (-1, 2)))


def tube(name, segments=16, rings=8, turn=0.0, radius=0.5, uv=True, arc=1.0):
    """An open cylinder from z = 0 to 2 with one seam, at angle 0 unless turned by a share of a segment."""
    columns = segments if arc == 1 else segments + 1
    ring, column = np.divmod(np.arange((rings + 1) * columns), columns)
    angle = 2 * np.pi * arc * (column + turn) / segments - (arc < 1) * np.pi * arc
    vertices = np.c_[radius * np.cos(angle), radius * np.sin(angle), 2 * ring / rings]
    row, place = np.divmod(np.arange(rings * segments), segments)
    across, up = place[:, None] + [0, 1, 1, 0], row[:, None] + [0, 0, 1, 1]
    layout = np.stack([across / segments, up / rings], axis=2)
    return mesh_object(name, vertices, up * columns + across % columns, layout if uv else None)


def sheet(name, cells=6, uv=True):
    """The unit square in the XY plane, whose UVs are its coordinates."""
    y, x = np.divmod(np.arange((cells + 1) ** 2), cells + 1)
    row, place = np.divmod(np.arange(cells**2), cells)
    faces = (row[:, None] + [0, 0, 1, 1]) * (cells + 1) + place[:, None] + [0, 1, 1, 0]
    vertices = np.c_[x, y, 0 * x] / cells
    return mesh_object(name, vertices, faces, vertices[faces, :2] if uv else None)


def bare_copy(obj, name="Copy"):
    """The same vertices and faces, and nothing else."""
    return mesh_object(name, local(obj), [polygon.vertices for polygon in obj.data.polygons])


def link(source, target, where=None, confidence=None):
    """Store the map that takes each target vertex to the source's point nearest to `where` of its world position."""
    there, here = read_character(source), read_character(target)
    face, barycentric = Surface(there.mesh).locate(where(here.mesh.vertices) if where else here.mesh.vertices)
    sure = confidence(here.mesh.vertices) if confidence else np.ones(len(face))
    stored.store(there, here, stored.correspondence(there, face, barycentric, sure, []))


def link_identity(source, target):
    there, here = read_character(source), read_character(target)
    slot = np.zeros(len(there.mesh.vertices), int)
    slot[there.mesh.faces.ravel()] = np.arange(there.mesh.faces.size)
    stored.store(there, here, stored.correspondence(there, slot // 3, np.eye(3)[slot % 3], np.ones(len(slot)), []))


def local(obj):
    return read(obj.data.vertices, "co", width=3).astype(float)


def world(obj):
    """Evaluated positions."""
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    matrix = np.array(evaluated.matrix_world)
    return local(evaluated) @ matrix[:3, :3].T + matrix[:3, 3]


def values(obj, name):
    return read_attribute(obj.data.attributes[name])


def corner_positions(obj):
    return local(obj)[read(obj.data.loops, "vertex_index", np.int32)]


def centres(obj):
    return read(obj.data.polygons, "center", width=3)


def uv_spans(obj, name="UVMap"):
    uv = values(obj, name)
    return np.array([np.ptp(uv[list(polygon.loop_indices)], axis=0) for polygon in obj.data.polygons])


def paint(obj, name, weights):
    group = obj.vertex_groups.get(name) or obj.vertex_groups.new(name=name)
    for index, weight in enumerate(np.broadcast_to(weights, len(obj.data.vertices))):
        if weight > 0:
            group.add([index], float(weight), "REPLACE")
    return group


def weights(obj, name):
    index = obj.vertex_groups[name].index
    return np.array([sum(each.weight for each in vertex.groups if each.group == index) for vertex in obj.data.vertices])


def armature(obj, bones, name="Rig"):
    """`bones` maps names to (head, tail, parent or None)."""
    rig = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    bpy.context.scene.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for bone_name, (head, tail, parent) in bones.items():
        bone = rig.data.edit_bones.new(bone_name)
        bone.head, bone.tail, bone.roll = head, tail, 0.3 * len(rig.data.edit_bones)
        if parent:
            bone.parent = rig.data.edit_bones[parent]
            bone.use_connect = bone.head == bone.parent.tail
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.select_set(False)
    obj.modifiers.new("Armature", "ARMATURE").object = rig
    return rig


def rigged_tube(name="Source", **shape):
    """A tube with an unused root, and two bones that share it by height."""
    obj = tube(name, **shape)
    paint(obj, "upper", local(obj)[:, 2] / 2)
    paint(obj, "lower", 1 - local(obj)[:, 2] / 2)
    bones = {
        "root": ((0, 0, -0.2), (0, 0.5, -0.2), None),
        "lower": ((0, 0, 0.2), (0, 0, 1), "root"),
        "upper": ((0, 0, 1), (0, 0, 1.8), "lower"),
    }
    return obj, armature(obj, bones, f"{name} bones")


def shape_key(obj, name, offsets):
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name=name, from_mix=False)
    key.value = 0
    key.data.foreach_set("co", (local(obj) + offsets).ravel())
    return key


def key_offsets(obj, name):
    return read(obj.data.shape_keys.key_blocks[name].data, "co", width=3) - local(obj)


def image(name, colour, size=64, floats=False, space=None):
    """`colour` takes arrays of u and v to three or four channels."""
    made = bpy.data.images.new(name, size, size, alpha=True, float_buffer=floats)
    if space:
        made.colorspace_settings.name = space
    v, u = (np.indices((size, size)) + 0.5) / size
    channels = [*colour(u, v), 1][:4]
    made.pixels.foreach_set(np.stack(np.broadcast_arrays(*channels, u)[:4], axis=2).astype(np.float32).ravel())
    return made


def pixels(picture):
    return np.array(picture.pixels[:], np.float32).reshape(picture.size[1], picture.size[0], 4)


def texel(picture, uv):
    x, y = (np.asarray(uv) % 1 * picture.size[:]).astype(int).T
    return pixels(picture)[y, x]


def material(obj, name, picture=None, socket="Base Color"):
    made = bpy.data.materials.new(name)
    if not made.node_tree:
        made.use_nodes = True
    obj.data.materials.append(made)
    if picture:
        add_texture(made, picture, socket)
    return made


def add_texture(made, picture, socket):
    tree = made.node_tree
    node = tree.nodes.new("ShaderNodeTexImage")
    node.name, node.image, output = socket, picture, node.outputs["Color"]
    if socket == "Normal":
        normal_map = tree.nodes.new("ShaderNodeNormalMap")
        tree.links.new(output, normal_map.inputs["Color"])
        output = normal_map.outputs[0]
    tree.links.new(output, tree.nodes["Principled BSDF"].inputs[socket])
    return node


def dressed(name="Source"):
    """A tube with something of every kind, all called `name`, and its rig."""
    obj, rig = rigged_tube(name)
    paint(obj, name, local(obj)[:, 0] + 0.5)
    shape_key(obj, name, local(obj) ** 2 / 10).vertex_group = name
    material(obj, name, image(name, lambda u, v: (np.sin(np.pi * u) ** 2, v, 0.25)))
    write_attribute(obj.data, "Tint", "FLOAT_COLOR", "CORNER", np.c_[corner_positions(obj) ** 2, np.ones(512)])
    write_attribute(obj.data, "Row", "INT", "FACE", np.arange(128) // 16)
    obj.data.color_attributes.active_color_name = obj.data.color_attributes.default_color_name = "Tint"
    return obj, rig


def baked(obj, socket="Base Color", slot=0):
    return obj.material_slots[slot].material.node_tree.nodes[socket].image


def face_uvs(obj):
    """The middle of each polygon in the active layer."""
    uv = values(obj, obj.data.uv_layers.active.name)
    return np.array([uv[list(polygon.loop_indices)].mean(axis=0) for polygon in obj.data.polygons])


def snapshot():
    """Everything in the file that a transfer could touch."""
    kinds = ("objects", "meshes", "shape_keys", "armatures", "materials", "images", "node_groups", "actions")
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}, [state(obj) for obj in bpy.data.objects]


def state(obj):
    found = [obj.name, obj.parent and obj.parent.name, np.array(obj.matrix_basis).tolist(), obj.select_get(), obj.mode]
    if obj.type == "MESH":
        mesh = obj.data
        found += [
            mesh.name,
            sorted(mesh.keys()),
            [(each.name, getattr(each, "object", None)) for each in obj.modifiers],
        ]
        found += [{each.name: values(obj, each.name).tolist() for each in mesh.attributes if each.name[0] != "."}]
        found += [{name: weights(obj, name).tolist() for name in obj.vertex_groups.keys()}]  # noqa: SIM118
        found += [[slot.name for slot in obj.material_slots]]
        keys = mesh.shape_keys.key_blocks if mesh.shape_keys else ()
        found += [[(key.name, key.value, key_offsets(obj, key.name).tolist()) for key in keys]]
    return found
