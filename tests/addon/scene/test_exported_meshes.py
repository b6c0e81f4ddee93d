"""`read_mesh` against what Blender itself writes and reads."""

import bpy
import numpy as np
import pytest

from hfm_core.geometry.axes import up_rotation
from hfm_core.io.mesh_files import usual_up
from hfm_core.reading import read_mesh


def world_points(thing):
    shown = thing.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([shown.matrix_world @ vertex.co for vertex in shown.data.vertices])


def upright(path):
    return read_mesh(path).vertices @ up_rotation(usual_up(path)).T


def delete_all():
    bpy.data.batch_remove(list(bpy.data.objects))


@pytest.mark.parametrize(
    "name, options",
    [
        ("a.obj", {}),
        ("a.ply", {}),
        ("a.ply", {"ascii_format": True}),
        ("a.stl", {}),
        ("a.stl", {"ascii_format": True}),
        ("a.glb", {}),
        ("a.gltf", {"export_format": "GLTF_SEPARATE"}),
    ],
)
def test_exports_have_the_vertices_that_blender_imports(tmp_path, name, options):
    delete_all()
    bpy.ops.mesh.primitive_cylinder_add(vertices=7, location=(1, 2, 3), rotation=(0.3, 0.2, 0.1))
    bpy.context.object.scale = (1, -2, 3)
    path, kind = str(tmp_path / f"模型 {name}"), name[2:]
    if kind.startswith("gl"):
        export, load = bpy.ops.export_scene.gltf, bpy.ops.import_scene.gltf
    else:
        export, load = getattr(bpy.ops.wm, f"{kind}_export"), getattr(bpy.ops.wm, f"{kind}_import")
    export(filepath=path, **options)
    delete_all()
    load(filepath=path)
    (imported,) = bpy.context.scene.objects
    assert np.allclose(upright(path), world_points(imported), atol=1e-4)
    assert len(read_mesh(path).faces) == 24


@pytest.mark.parametrize("name", ["test/mesh2motion/human-zombie.glb", "train/quaternius_dinos/Triceratops.glb"])
def test_rigged_characters_stand_as_blender_shows_them(shared, tmp_path, name):
    path = tmp_path / "still.glb"  # without its clips, since the importer would start the first
    path.write_bytes((shared / "assets" / name).read_bytes().replace(b'"animations"', b'"animationz"'))
    delete_all()
    bpy.ops.import_scene.gltf(filepath=str(path))
    (character,) = (thing for thing in bpy.context.scene.objects if thing.find_armature())
    points = world_points(character)
    assert np.abs(upright(path) - points).max() < 1e-4 * np.ptp(points)
