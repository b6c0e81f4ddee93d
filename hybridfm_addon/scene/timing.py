"""Clips that come in from a file keep their names and their speed, whatever the two frame rates."""

from pathlib import Path

import bpy
import numpy as np

from hfm_core.io.mesh_files import GLTF_SUFFIXES

from .arrays import read, write
from .tracks import action_strips, channel_bags

Rate = tuple[int, float]  # a scene's `fps` and `fps_base`

NAME = "hfm_name"  # a custom property of an action: its name in its own file
_USUAL_RATES = (24, 25, 30, 48, 50, 60, 120)
_ON_A_FRAME = 0.01  # of a frame


def name_clips(actions: list[bpy.types.Action], from_fbx: bool) -> None:
    """Blender's FBX importer puts the object's name before the take's, and its exporter does so again."""
    for action in actions:
        action[NAME] = action.name.rpartition("|")[2] if from_fbx else action.name


def keep_speed(actions: list[bpy.types.Action], counted: Rate, scenes: Rate | None, path: Path) -> None:
    """The actions count frames at one rate. The scene takes the rate that they were made at, unless it has clips
    and so a rate of its own."""
    rate, render = counted[0] / counted[1], bpy.context.scene.render
    curves = [curve for action in actions for bag in channel_bags(action) for curve in bag.fcurves]
    wanted = scenes or counted
    if not scenes and curves and path.suffix.lower() in GLTF_SUFFIXES:  # which counts in seconds
        seconds = np.concatenate([read(curve.keyframe_points, "co", width=2)[:, 0] for curve in curves]) / rate
        whole = (fps for fps in _USUAL_RATES if np.abs((seconds * fps + 0.5) % 1 - 0.5).max(initial=0) < _ON_A_FRAME)
        wanted = next(whole, counted[0]), 1.0
    if actions or scenes:
        render.fps, render.fps_base = wanted
    if abs((factor := wanted[0] / wanted[1] / rate) - 1) > 1e-6:
        _stretch(actions, factor)


def _stretch(actions: list[bpy.types.Action], factor: float) -> None:
    """The action of an Action constraint is a table of poses, and has no speed."""
    poses = [each.pose for each in bpy.data.objects if each.pose]
    tables = {getattr(each, "action", None) for pose in poses for bone in pose.bones for each in bone.constraints}
    actions = [action for action in actions if action not in tables]
    for action in actions:
        for curve in (curve for bag in channel_bags(action) for curve in bag.fcurves):
            if curve.sampled_points:
                curve.convert_to_keyframes(int(curve.range()[0]), int(curve.range()[1]) + 1)
            for name in ("co", "handle_left", "handle_right"):
                write(curve.keyframe_points, name, read(curve.keyframe_points, name, width=2) * (factor, 1))
        if action.use_frame_range:
            action.frame_range = np.multiply(action.frame_range, factor)
    owners = [each.animation_data for each in (*bpy.data.objects, *bpy.data.shape_keys) if each.animation_data]
    for track in (track for owner in owners for track in owner.nla_tracks):
        strips = [strip for strip in action_strips(track.strips) if strip.action in actions]
        for strip in strips[:: -1 if factor > 1 else 1]:  # so that none runs into the next
            start, first, last = (
                factor * each for each in (strip.frame_start, strip.action_frame_start, strip.action_frame_end)
            )
            strip.frame_start_ui = start if factor > 1 else strip.frame_start
            strip.action_frame_end, strip.action_frame_start, strip.action_frame_end = last, first, last
            strip.frame_start_ui, strip.blend_in, strip.blend_out = (
                start,
                factor * strip.blend_in,
                factor * strip.blend_out,
            )
