"""Copying NLA tracks, which Blender does only with the whole of the data that owns them."""

from collections.abc import Iterator
from typing import Any

import bpy

# In an order in which each one's limits are set before it.
_STRIP = (
    *("name", "action_slot", "action_frame_end", "action_frame_start", "action_frame_end", "repeat", "scale"),
    *("blend_type", "extrapolation", "use_auto_blend", "blend_in", "blend_out", "use_reverse", "mute"),
    *("use_sync_length", "use_animated_influence", "influence", "use_animated_time", "use_animated_time_cyclic"),
)


def action_strips(strips: Any) -> Iterator[Any]:
    """Those that play an action, also inside meta strips."""
    for strip in strips:
        yield from [strip] if strip.action else action_strips(strip.strips)


def copy_tracks(theirs: bpy.types.AnimData, ours: bpy.types.AnimData) -> None:
    """The tracks whose names `ours` lacks. They share the actions."""
    present = ours.nla_tracks.keys()
    ours.use_nla = ours.use_nla if present else theirs.use_nla
    for track in (track for track in theirs.nla_tracks if track.name not in present):
        copy = ours.nla_tracks.new()
        for strip in action_strips(track.strips):
            # Made past the others, since it has its whole action's length until it is trimmed.
            new = copy.strips.new(strip.name, int(strip.frame_start) + 2, strip.action)
            for name in _STRIP:
                setattr(new, name, getattr(strip, name))
            new.frame_start_ui = strip.frame_start
            for curve in (each for each in strip.fcurves if new.fcurves.find(each.data_path)):  # others are left over
                points = new.fcurves.find(curve.data_path).keyframe_points
                points.clear()
                for point in curve.keyframe_points:
                    points.insert(*point.co).interpolation = point.interpolation
        copy.name, copy.mute, copy.lock = track.name, track.mute, track.lock
        if track.is_solo:
            copy.is_solo = True


def channel_bags(action: bpy.types.Action) -> list[Any]:
    return [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
