"""Artists' files, with their split seams, doubled faces and many parts."""

import bpy
import numpy as np
import pytest
from addon.builders import bare_copy, key_offsets, link_identity, local, mesh_object, shape_key, values
from mathutils.bvhtree import BVHTree

from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.operators import components
from hybridfm_addon import transfer
from hybridfm_addon.scene.character import read_character
from hybridfm_addon.scene.skin import character_weights, group_names


def weight_table(objects, names):
    character = read_character(objects)
    rows, table = character_weights(character, names), np.zeros((len(character.mesh.vertices), len(names)))
    table[rows.row, rows.column] = rows.value
    return table


@pytest.mark.parametrize("name", ["mesh2motion/human-sintel.glb", "khronos/Fox.glb"])
def test_the_identity_reproduces_a_real_character(name, shared):
    bpy.ops.import_scene.gltf(filepath=str(shared / "assets/test" / name), disable_bone_shape=True)
    sources = [obj for obj in bpy.data.objects if obj.type == "MESH"]
    targets = [bare_copy(obj) for obj in sources]
    for source, target in zip(sources, targets, strict=True):
        target.matrix_world = source.matrix_world
    link_identity(sources, targets)
    transfer(sources, targets, {"UV", "MATERIALS", "WEIGHTS", "SHAPE_KEYS", "ARMATURE"})
    names = group_names(read_character(sources))
    assert np.abs(weight_table(targets, names) - weight_table(sources, names)).max() < 1e-5
    for source, target in zip(sources, targets, strict=True):
        assert np.abs(values(target, "UVMap") - values(source, "UVMap")).max() < 1e-5
        assert target.material_slots[target.data.polygons[0].material_index].material == source.active_material
        for key in source.data.shape_keys.key_blocks if source.data.shape_keys else ():
            assert np.abs(key_offsets(target, key.name) - key_offsets(source, key.name)).max() < 1e-5
    old, new = sources[0].find_armature(), targets[0].find_armature()
    size = max(sources[0].dimensions)
    for bone in old.data.bones:
        gap = np.abs(np.array(new.data.bones[bone.name].matrix_local - bone.matrix_local))
        assert gap[:3, 3].max() < 1e-5 * size and gap[:3, :3].max() < 1e-5


def eyeball_faces(mesh):
    """Those of the small islands in the upper half of Sintel's head: the whites, the irises and the pupils."""
    part = components(len(mesh.vertices), mesh.faces[:, :2].ravel(), mesh.faces[:, 1:].ravel())
    islands = {each: mesh.vertices[part == each] for each in np.unique(part)}
    eyes = [each for each, points in islands.items() if points[:, 2].min() > 1.63 and np.ptp(points[:, 2]) < 0.07]
    return np.isin(part[mesh.faces[:, 0]], eyes)


def test_a_whole_bodys_blink_shuts_the_eyes_of_a_character_with_hair(shared):
    case = np.load(shared / "cases/face-makehuman.npz")
    rest, blink = (0.1 * case[name][:, [0, 2, 1]] * [1, -1, 1] for name in ("rest", "blink"))
    source = mesh_object("Source", rest + np.array([3, 0, 0]), case["faces"])
    shape_key(source, "Blink", blink)
    bpy.ops.import_scene.gltf(
        filepath=str(shared / "assets/test/mesh2motion/human-sintel.glb"), disable_bone_shape=True
    )
    transfer(source, [obj for obj in bpy.data.objects if obj.type == "MESH" and obj != source], {"SHAPE_KEYS"})

    body = bpy.data.objects["MainMesh"]
    mesh = Mesh(local(body), np.array([face.vertices for face in body.data.polygons]))
    eye = eyeball_faces(mesh)
    low, high = np.quantile(mesh.vertices[mesh.faces[eye]].reshape(-1, 3), [0, 1], axis=0)
    rays = [(x, -1, z) for x in np.linspace(low[0], high[0], 120) for z in np.linspace(low[2], high[2], 40)]
    seen = []
    for points in (mesh.vertices, mesh.vertices + key_offsets(body, "Blink")):
        tree = BVHTree.FromPolygons(points.tolist(), mesh.faces.tolist())
        seen.append(sum(eye[face] for ray in rays if (face := tree.ray_cast(ray, (0, 1, 0))[2]) is not None))
    assert seen[0] > 300
    assert seen[1] < 0.02 * seen[0]
