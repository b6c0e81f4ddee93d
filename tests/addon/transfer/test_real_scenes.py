"""Modifiers, layers and animation that artists' scenes have."""

import bpy
import numpy as np
import pytest
from addon.builders import (
    bare_copy,
    dressed,
    key_offsets,
    link,
    link_identity,
    local,
    mesh_object,
    paint,
    rigged_tube,
    set_uv,
    shape_key,
    tube,
    values,
    weights,
)
from addon.figures import shown

from hybridfm_addon import match, transfer
from hybridfm_addon.scene.arrays import read, write_attribute


def test_nothing_lands_on_what_a_mask_modifier_hides():
    source, target = tube("Source", 24, 16), tube("Target", 20, 11)
    paint(source, "Shown", local(source)[:, 2] < 1.3)
    source.modifiers.new("Mask", "MASK").vertex_group = "Shown"
    target.location.x = 5
    assert match(source, target).pull(local(source))[:, 2].max() < 1.3


def test_the_layer_that_the_materials_use_comes_first_and_the_old_one_stays():
    source, target = dressed()[0], tube("Target", 20, 11, uv=False)
    target.data.uv_layers.new(name="Lightmap")
    set_uv(target.data, old := np.random.default_rng(0).random((len(target.data.loops), 2)), "Lightmap")
    link(source, target)
    transfer(source, target, {"UV", "MATERIALS"})
    assert [(layer.name, layer.active_render) for layer in target.data.uv_layers] == [
        ("UVMap", True),
        ("Lightmap", False),
    ]
    assert values(target, "Lightmap") == pytest.approx(old)


@pytest.mark.parametrize("kind", ["TEXTURES", "MATERIALS"])
def test_an_outline_keeps_its_material(kind):
    source, target = dressed()[0], tube("Target", 20, 11)
    for name in ("Skin", "Ink"):
        target.data.materials.append(bpy.data.materials.new(name))
    target.modifiers.new("Outline", "SOLIDIFY").material_offset = 1
    link(source, target)
    transfer(source, target, kind, resolution=32)
    mesh = target.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    inked = [mesh.materials[polygon.material_index].name == "Ink" for polygon in mesh.polygons]
    assert inked[:440] == [False] * 220 + [True] * 220


@pytest.mark.parametrize("name", ["crease_edge", "bevel_weight_edge"])
def test_edge_data_moves_where_edges_correspond_and_is_named_where_none_do(name):
    source = tube("Source")

    def on_the_waist(obj):
        return (local(obj)[read(obj.data.edges, "vertices", np.int32, 2), 2] == 1).all(axis=1)

    write_attribute(source.data, name, "FLOAT", "EDGE", 0.6 * on_the_waist(source))
    twin, other = bare_copy(source), tube("Other", 7, 5, turn=0.3)
    link_identity(source, twin)
    link(source, other)
    assert transfer(source, twin, "ATTRIBUTES") == []
    assert values(twin, name).ravel() == pytest.approx(0.6 * on_the_waist(twin))
    assert name in " ".join(transfer(source, other, "ATTRIBUTES"))


def test_keys_keep_their_tracks_and_the_driver_of_their_time():
    source, target = tube("Source"), tube("Target", 20, 11)
    key = shape_key(source, "Lift", [0, 0, 0.2])
    for frame, key.value in ((1, 0), (7, 1)):
        key.keyframe_insert("value", frame=frame)
    playing = source.data.shape_keys.animation_data
    playing.nla_tracks.new().strips.new("Speech", 1, playing.action)
    playing.action = None
    source.data.shape_keys.driver_add("eval_time").driver.expression = "3 * frame"
    link(source, target)
    transfer(source, target, "SHAPE_KEYS")
    assert shown(target, 7) - local(target) == pytest.approx(key_offsets(target, "Lift"), abs=1e-6)
    assert key_offsets(target, "Lift")[:, 2] == pytest.approx(0.2, abs=0.01)
    assert target.data.shape_keys.eval_time == 21


def test_an_array_modifier_stays_and_its_copies_get_the_weights():
    (source, _), target = rigged_tube(), tube("Target", 20, 11)
    target.modifiers.new("Row", "ARRAY").count = 3
    link(source, target)
    transfer(source, target, "ARMATURE")
    target.parent.pose.bones["upper"].rotation_quaternion = (0.9, 0.4, 0, 0)
    copies = shown(target).reshape(3, -1, 3)
    assert (np.ptp(copies[:, :, 2] - local(target)[:, 2], axis=1) > 0.1).all()


def test_hair_cards_move_with_the_skin_that_they_grow_from():
    (source, _), body, rng = rigged_tube(), tube("Body", 20, 11), np.random.default_rng(0)
    angle = rng.uniform(0, 2 * np.pi, (150, 1)) + np.array([0, 0.1, 0.1, 0])
    radius, height = np.array([0.5, 0.5, 0.6, 0.6]), np.broadcast_to([1.95, 1.95, 1.7, 1.7], angle.shape)
    cards = np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=2)
    hair = mesh_object("Hair", cards.reshape(-1, 3), np.arange(600).reshape(-1, 4))
    link(source, [body, hair])
    transfer(source, [body, hair], "WEIGHTS")
    assert weights(hair, "upper") + weights(hair, "lower") == pytest.approx(1, abs=1e-5)
    assert weights(hair, "upper").min() > 0.8
