"""Materials that are more than images on a UV map, and what Wrap takes from a sculpt."""

import bpy
import numpy as np
import pytest
from addon.builders import (
    add_texture,
    centres,
    face_uvs,
    image,
    key_offsets,
    link,
    local,
    material,
    set_uv,
    shape_key,
    sheet,
    snapshot,
    texel,
    tube,
    values,
)

from hfm_core import InputError
from hybridfm_addon import transfer, wrap


def sheets():
    """The target's layout is a quarter turn from the source's."""
    source, target = sheet("Source"), sheet("Target", 5)
    u, v = values(target, "UVMap").T
    set_uv(target.data, np.c_[v, 1 - u])
    link(source, target)
    return source, target, material(source, "Paint").node_tree


def chain(tree, *nodes, into):
    """Each node's first output feeds the next one's first input."""
    made = [tree.nodes.new(f"ShaderNode{kind}") for kind in nodes]
    for one, other in zip(made, [*(each.inputs[0] for each in made[1:]), into], strict=True):
        tree.links.new(one.outputs["Object" if one.type == "TEX_COORD" else 0], other)
    return made


def shader(tree):
    return tree.nodes["Principled BSDF"].inputs


def only_image(obj):
    trees = [obj.active_material.node_tree, *(each for each in bpy.data.node_groups if obj.name in each.name)]
    (found,) = (node.image for tree in trees for node in tree.nodes if node.type == "TEX_IMAGE")
    return found


@pytest.mark.parametrize("grouped", [False, True])
def test_a_pattern_is_baked_from_a_source_without_uvs(grouped):
    source, target, tree = sheets()
    source.data.uv_layers.remove(source.data.uv_layers[0])
    if grouped:
        group = tree.nodes.new("ShaderNodeGroup")
        inner = group.node_tree = bpy.data.node_groups.new("Look", "ShaderNodeTree")
        inner.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketShader")
        tree.links.new(group.outputs[0], tree.nodes["Material Output"].inputs[0])
        chain(tree := inner, "BsdfPrincipled", into=inner.nodes.new("NodeGroupOutput").inputs[0])
    chain(tree, "TexCoord", "TexGradient", into=shader(tree)["Roughness"])
    transfer(source, target, "TEXTURES", resolution=64)
    assert texel(only_image(target), face_uvs(target))[:, 0] == pytest.approx(centres(target)[:, 0], abs=0.03)
    assert "Gradient Texture" in tree.nodes and len(bpy.data.images) == len(bpy.data.scenes) == 1


def test_a_normal_map_behind_other_nodes_is_turned():
    source, target, tree = sheets()
    node = add_texture(
        source.active_material, image("Bumps", lambda u, v: (0.5, 0.8, 0.1), space="Non-Color"), "Normal"
    )
    (invert,) = chain(tree, "Invert", into=tree.nodes["Normal Map"].inputs["Color"])
    tree.links.new(node.outputs[0], invert.inputs["Color"])
    assert transfer(source, target, "TEXTURES", resolution=64) == []
    assert texel(only_image(target), face_uvs(target))[:, :3] == pytest.approx(
        np.tile([0.2, 0.5, 0.9], (25, 1)), abs=0.02
    )


def test_an_image_that_slides_keeps_its_nodes_and_gets_the_sources_uvs():
    source, target, tree = sheets()
    node = add_texture(source.active_material, eyes := image("Eyes", lambda u, v: (u, v, 0)), "Base Color")
    _, mapping = chain(tree, "UVMap", "Mapping", into=node.inputs["Vector"])
    mapping.inputs["Location"].keyframe_insert("default_value")
    transfer(source, target, "TEXTURES")
    ours = target.active_material.node_tree
    layer = ours.nodes["Mapping"].inputs[0].links[0].from_node.uv_map
    assert only_image(target) == eyes and ours.animation_data.action
    assert values(target, layer)[::4] == pytest.approx(centres(target)[:, :2] - 0.1, abs=1e-4)


def test_a_materials_driver_reads_the_target_and_the_sources_is_left():
    source, target, tree = sheets()
    shape_key(source, "Frown", 0.01)
    reading = shader(tree)["Roughness"].driver_add("default_value").driver.variables.new().targets[0]
    reading.id_type, reading.id, reading.data_path = "KEY", source.data.shape_keys, 'key_blocks["Frown"].value'
    for _ in range(2):
        transfer(source, target, {"MATERIALS", "SHAPE_KEYS"})
    (curve,) = target.active_material.node_tree.animation_data.drivers
    assert (curve.driver.variables[0].targets[0].id, reading.id) == (target.data.shape_keys, source.data.shape_keys)
    assert len(bpy.data.materials) == 2


def test_a_wrap_scales_shape_keys_with_the_surface():
    source, target = tube("Source"), tube("Target", 20, 12, radius=1)
    shape_key(source, "Twist", np.cross((0, 0, 0.1), local(source)) + np.array([0, 0, 0.1]))
    link(source, target, lambda at: at * (0.5, 0.5, 1))
    (wrapped,) = wrap(source, target)
    wanted = np.cross((0, 0, 0.1), local(wrapped)) + np.array([0, 0, 0.1])
    assert key_offsets(wrapped, "Twist") == pytest.approx(wanted, abs=0.015)


def rippled(cells=8):
    """A flat cage whose modifiers raise waves along x, and its height at some points."""
    target = sheet("Target", cells)
    subdivision = target.modifiers.new("Finer", "SUBSURF")
    subdivision.subdivision_type, subdivision.levels = "SIMPLE", 3
    waves = target.modifiers.new("Waves", "DISPLACE")
    waves.texture, waves.texture_coords, waves.strength = bpy.data.textures.new("Waves", "IMAGE"), "UV", 0.02
    waves.texture.image = image("Waves", lambda u, v: [0.5 + 0.5 * np.sin(8 * np.pi * u)] * 3, 256, floats=True)
    return target, lambda x: 0.01 * np.sin(8 * np.pi * x)


def test_a_wrap_lands_on_the_surface_that_is_shown():
    source, (target, height) = sheet("Source", 21), rippled()
    link(source, target)
    points = local(wrap(source, target)[0])
    inner = (np.abs(points[:, :2] - 0.5) < 0.45).all(axis=1)
    assert points[inner, 2] == pytest.approx(height(points[inner, 0]), abs=1e-3)


def test_baked_detail_has_the_sculpts_slopes_and_colours():
    source, (target, _) = sheet("Source", 4), rippled()
    material(target, "Skin", image("Skin", lambda u, v: (u, v, 0.25)))
    link(source, target)
    before = snapshot()
    with pytest.raises(InputError, match="As Shape Key"):
        wrap(source, target, as_shape_key=True, bake_detail=True)
    assert snapshot() == before
    (wrapped,) = wrap(source, target, bake_detail=True, resolution=128)
    normal, colour = (bpy.data.images[f"{wrapped.name} {role}"] for role in ("Normal", "Base Color"))
    uv = np.c_[np.linspace(0.1, 0.9, 40), np.full(40, 0.4)]
    assert 2 * texel(normal, uv)[:, 0] - 1 == pytest.approx(-0.25 * np.cos(8 * np.pi * uv[:, 0]), abs=0.07)
    assert texel(colour, uv)[:, :2] == pytest.approx(uv, abs=0.02)
    assert shader(wrapped.active_material.node_tree)["Normal"].is_linked and not source.data.materials
