"""Artists' files, with their split seams, doubled faces and many parts."""

import bpy
import numpy as np
import pytest
from addon.builders import bare_copy, key_offsets, link_identity, values

from hybridfm_addon import transfer
from hybridfm_addon.scene.character import read_character
from hybridfm_addon.transfer.weights import character_weights, group_names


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
