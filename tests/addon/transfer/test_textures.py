from itertools import pairwise

import bpy
import numpy as np
import pytest
from addon.builders import (
    add_texture,
    baked,
    centres,
    face_uvs,
    image,
    link,
    link_identity,
    local,
    material,
    paint,
    pixels,
    set_uv,
    sheet,
    snapshot,
    texel,
    tube,
    values,
)

from hfm_core import InputError
from hybridfm_addon import transfer
from hybridfm_addon.transfer.images import read_tiles


def ramp(u, v):
    return u, v, 0.25


def psnr(one, other):
    return -10 * np.log10(np.mean((one - other) ** 2) + 1e-20)


def ramped_pair(**kind):
    source, target = sheet("Source"), sheet("Target", 4)
    material(source, "Skin", image("Ramp", ramp, **kind))
    link(source, target)
    return source, target


@pytest.mark.parametrize("kind", [{}, {"space": "Non-Color"}, {"floats": True}, {"floats": True, "space": "Non-Color"}])
def test_the_identity_reproduces_noise_and_alpha_and_survives_saving(kind, tmp_path):
    source, target = tube("Source"), tube("Target")
    noise = np.random.default_rng(0).random((4, 64, 64)) * ([[[5]]] * 3 + [[[1]]] if kind.get("floats") else 1)
    picture = image("Noise", lambda u, v: noise, **kind)
    material(source, "Skin", picture)
    wanted, meaning = pixels(picture), (picture.is_float, picture.colorspace_settings.name)
    link_identity(source, target)
    transfer(source, target, {"TEXTURES"})
    assert baked(source) == picture and baked(target) != picture
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "baked.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "baked.blend"))
    result = baked(bpy.data.objects["Target"])
    assert psnr(pixels(result), wanted) > 80
    assert (result.is_float, result.colorspace_settings.name) == meaning


def test_a_coarse_target_gets_the_full_detail():
    def waves(u, v):
        return 0.5 + np.sin(24 * np.pi * u) / 2, 0.5 + np.sin(20 * np.pi * v) / 2, u

    source, target = tube("Source", 96, 24), tube("Target", 12, 2)
    material(source, "Skin", image("Waves", waves, 256))
    set_uv(target.data, values(target, "UVMap")[:, ::-1])
    link(source, target)
    transfer(source, target, "TEXTURES", resolution=256)
    assert psnr(pixels(baked(target)).transpose(1, 0, 2)[:, 2:-2], pixels(baked(source))[:, 2:-2]) > 35


@pytest.mark.parametrize("fault", ["none", "overlap", "collapsed"])
def test_a_target_without_a_usable_layout_is_unwrapped(fault):
    source, target = ramped_pair()
    if fault == "none":
        target.data.uv_layers.remove(target.data.uv_layers[0])
    else:
        set_uv(target.data, np.abs(values(target, "UVMap") - 0.5) * (fault == "overlap"))
    source.select_set(True)
    transfer(source, target, "TEXTURES", resolution=128)
    assert target.data.uv_layers.active.name == "Baked UV" and len(target.data.uv_layers) == 1 + (fault != "none")
    assert texel(baked(target), face_uvs(target))[:, :2] == pytest.approx(centres(target)[:, :2], abs=0.02)
    assert bpy.context.selected_objects == [source] and len(bpy.data.objects) == len(bpy.data.meshes) == 2


def test_the_margin_extends_each_island_and_no_further():
    source, target = ramped_pair()
    set_uv(target.data, 0.25 + values(target, "UVMap") / 2)
    transfer(source, target, "TEXTURES", resolution=64, margin=4)
    assert np.flatnonzero(pixels(baked(target))[32, :, 2]).tolist() == list(range(12, 52))


def test_a_face_across_two_materials_shows_both():
    source, target = sheet("Source", 10), sheet("Target", 1)
    material(source, "Red", image("Red", lambda u, v: (1, 0, 0)))
    material(source, "Green", image("Green", lambda u, v: (0, 1, 0)))
    material(source, "Blue").node_tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = (0, 0, 0.214, 1)
    source.data.polygons.foreach_set("material_index", np.digitize(centres(source)[:, 0], [0.6, 0.8]).astype(np.int32))
    link(source, target)
    transfer(source, target, "TEXTURES", resolution=32)
    found = texel(baked(target), [(0.3, 0.5), (0.7, 0.5), (0.9, 0.5)])[:, :3]
    assert found == pytest.approx(np.diag([1, 1, 0.5]), abs=0.01)


def test_a_colour_times_vertex_colours_bakes_as_that_colour_and_asks_for_them():
    source, target = sheet("Source", 10), sheet("Target", 3)
    material(source, "Red", image("Red", lambda u, v: (1, 0, 0)))
    tree = material(source, "Hair").node_tree
    mix, painted = tree.nodes.new("ShaderNodeMix"), tree.nodes.new("ShaderNodeVertexColor")
    mix.data_type, mix.blend_type, mix.inputs[7].default_value = "RGBA", "MULTIPLY", (0, 0, 1, 1)
    tree.links.new(painted.outputs[0], mix.inputs[6])
    tree.links.new(mix.outputs[2], tree.nodes["Principled BSDF"].inputs["Base Color"])
    source.data.polygons.foreach_set("material_index", (centres(source)[:, 0] > 0.6).astype(np.int32))
    link(source, target)
    (note,) = transfer(source, target, "TEXTURES", resolution=64)
    assert texel(baked(target), [(0.64, 0.5)])[0] == pytest.approx([0, 0, 1, 1]) and "vertex colours" in note


@pytest.mark.parametrize(
    ("layout", "wanted"),
    [(lambda u, v: (v, 1 - u), (0.2, -0.6)), (lambda u, v: (1 - u, v), (-0.6, 0.2)), (lambda u, v: (u, v), (0.6, 0.2))],
)
def test_a_normal_map_is_turned_into_the_new_tangent_space(layout, wanted):
    source, target = sheet("Source"), sheet("Target", 4)
    material(source, "Bumpy", image("Normal", lambda u, v: (0.8, 0.6, 0.887), space="Non-Color"), "Normal")
    set_uv(target.data, np.transpose(layout(*values(target, "UVMap").T)))
    link(source, target)
    target.rotation_euler = (1, 2, 3)
    transfer(source, target, "TEXTURES", resolution=16)
    assert np.abs(2 * pixels(baked(target, "Normal"))[..., :3] - 1 - [*wanted, 0.774]).max() < 0.01


def test_mapping_nodes_and_groups_are_baked_in_and_the_sources_stay():
    source, target = ramped_pair()
    tree, group = source.material_slots[0].material.node_tree, bpy.data.node_groups.new("Inner", "ShaderNodeTree")
    group.interface.new_socket("Colour", in_out="OUTPUT", socket_type="NodeSocketColor")
    kinds = ("ShaderNodeUVMap", "ShaderNodeMapping", "ShaderNodeTexImage", "NodeGroupOutput")
    chain = [group.nodes.new(kind) for kind in kinds]
    for before, after in pairwise(chain):
        group.links.new(before.outputs[0], after.inputs[0])
    chain[1].inputs["Scale"].default_value, chain[2].image = (0.5, 1, 1), baked(source)
    node = tree.nodes.new("ShaderNodeGroup")
    node.node_tree = group
    tree.links.new(node.outputs[0], tree.nodes["Principled BSDF"].inputs["Emission Color"])
    transfer(source, target, "TEXTURES", resolution=64)
    inner = target.material_slots[0].material.node_tree.nodes[node.name].node_tree
    assert chain[2].image == baked(source) and "Mapping" in group.nodes and "Mapping" not in inner.nodes
    assert texel(inner.nodes[chain[2].name].image, [(0.8, 0.3)])[0, :2] == pytest.approx([0.4, 0.3], abs=0.02)


@pytest.mark.parametrize("kept", ["files", "packed", "generated"])
def test_udim_tiles_are_read_and_written(kept, tmp_path):
    source, target = sheet("Source", 4), sheet("Target", 6)
    if kept == "generated":
        tiled = bpy.data.images.new("Tiles", 8, 8, tiled=True)
        tiled.generated_color = tiled.tiles[0].generated_color = (1, 0, 0, 1)
        with bpy.context.temp_override(edit_image=tiled):
            bpy.ops.image.tile_add(number=1002, color=(0, 1, 0, 1), width=8, height=8)
    else:
        for number, colour in [(1001, (1, 0, 0)), (1002, (0, 1, 0))]:
            image("Tile", lambda u, v, colour=colour: colour, 8).save(filepath=str(tmp_path / f"t.{number}.png"))
        bpy.ops.image.open(filepath=str(tmp_path / "t.1001.png"), use_udim_detecting=True)
        tiled = next(each for each in bpy.data.images if each.source == "TILED")
        if kept == "packed":
            tiled.pack()
            (tmp_path / "t.1002.png").unlink()
    material(source, "Skin", tiled)
    set_uv(source.data, values(source, "UVMap") * [2, 1])
    set_uv(target.data, values(target, "UVMap") * [1, 2])
    link(source, target)
    before = tiled.filepath_raw, tiled.is_dirty, [tile.is_generated_tile for tile in tiled.tiles]
    transfer(source, target, "TEXTURES", resolution=16)
    assert before == (tiled.filepath_raw, tiled.is_dirty, [tile.is_generated_tile for tile in tiled.tiles])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "baked.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "baked.blend"))
    tiles = dict(read_tiles(baked(bpy.data.objects["Target"])))
    assert list(tiles) == [1001, 1011]
    for tile in tiles.values():
        assert (tile[:, :8, :3] == (255, 0, 0)).all() and (tile[:, 8:, :3] == (0, 255, 0)).all()


def test_a_mask_and_a_mix_blend_with_the_targets_own_texture():
    source, target = ramped_pair()
    old = material(target, "Old", image("Old", lambda u, v: (0, 0, 0.75)))
    paint(target, "Right", local(target)[:, 0] > 0.4)
    transfer(source, target, "TEXTURES", resolution=64, mask="Right", mix=0.5)
    assert [p.material_index for p in target.data.polygons] == list(centres(target)[:, 0] > 0.25)
    assert target.material_slots[0].material == old
    found = texel(baked(target, slot=1), [(0.8, 0.4), (0.255, 0.4)])[:, :3]
    assert found == pytest.approx(np.array([(0.4, 0.2, 0.5), (0, 0, 0.75)]), abs=0.02)


def test_baking_twice_leaves_nothing_extra():
    source, target = ramped_pair()
    add_texture(source.material_slots[0].material, image("Rough", ramp, space="Non-Color"), "Roughness")
    transfer(source, target, "TEXTURES", resolution=32)
    before = snapshot()
    transfer(source, target, "TEXTURES", resolution=32)
    assert snapshot() == before and len(bpy.data.images) == 4


def test_a_missing_image_and_too_many_texels_are_refused_before_any_change(tmp_path):
    source, target = ramped_pair()
    for socket in ("Roughness", "Metallic", "Alpha", "Emission Color"):
        add_texture(source.material_slots[0].material, image(socket, ramp), socket)
    mesh, before = target.data, snapshot()
    with pytest.raises(InputError, match=r"texels.*Lower the resolution"):
        transfer(source, target, {"UV", "TEXTURES"}, resolution=16384)
    baked(source).source, baked(source).filepath = "FILE", str(tmp_path / "gone.png")
    with pytest.raises(InputError, match=r'"Ramp" is missing.*gone.png'):
        transfer(source, target, {"UV", "TEXTURES"})
    assert snapshot() == before and target.data == mesh
