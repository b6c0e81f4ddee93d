"""A character's build: the shape that its standing shape keys give it, which is the one that its rig fits."""

import bpy
import numpy as np

from .arrays import group_weights, read
from .character import Character, Part


def built_vertices(character: Character) -> np.ndarray:
    """(n, 3) in the world. Keys that are animated, or that a bone drives, are acting and no part of the build."""
    return character.mesh.vertices + character.gather(_offsets)


def _offsets(part: Part) -> np.ndarray:
    keys, offsets = part.object.data.shape_keys, np.zeros((part.count("POINT"), 3))
    standing = [key for key in keys.key_blocks[1:] if key.value and not key.mute] if keys and keys.use_relative else []
    acting = _acting(keys) if standing else set()
    for key in standing:
        if key.path_from_id("value") not in acting:
            masked = key.vertex_group in part.object.vertex_groups
            value = key.value * (group_weights(part.object, key.vertex_group)[:, None] if masked else 1)
            offsets += value * (read(key.data, "co", width=3) - read(key.relative_key.data, "co", width=3))
    return offsets @ part.matrix[:3, :3].T


def _acting(keys: bpy.types.Key) -> set[str]:
    """Data paths. A key that is driven by a property, or whose curve is flat, is a slider of the build."""
    if not (animation := keys.animation_data):
        return set()
    curves = [each for each in animation.drivers if any(v.type != "SINGLE_PROP" for v in each.driver.variables)]
    strips = [strip for track in animation.nla_tracks if not track.mute for strip in track.strips]
    for action in filter(None, (holder.action for holder in (animation, *strips))):
        bags = [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
        curves += [each for bag in bags for each in bag.fcurves if len({p.co.y for p in each.keyframe_points}) > 1]
    return {curve.data_path for curve in curves}
