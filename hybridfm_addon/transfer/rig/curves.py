"""Rewriting the curves of one slot of an action."""

import hashlib
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Quaternion

from ...scene.arrays import read, write
from ...scene.tracks import channel_bags

_POINTS = ("co", "handle_left", "handle_right")
_ENUMS = bpy.types.Keyframe.bl_rna.properties
_CONSTANT, _LINEAR = (_ENUMS["interpolation"].enum_items[name].value for name in ("CONSTANT", "LINEAR"))
_ALIGNED, *_AUTOMATIC = (_ENUMS["handle_left_type"].enum_items[n].value for n in ("ALIGNED", "AUTO", "AUTO_CLAMPED"))
_SAME_FRAME = 1e-3  # of a frame
_MOST_FRAMES = 20_000  # that are sampled between keys: over ten minutes


def digest(action: bpy.types.Action) -> str:
    """Changes when any key is edited."""
    found = hashlib.sha256()
    for curve in (curve for bag in channel_bags(action) for curve in bag.fcurves):
        found.update(read(curve.keyframe_points, "co", width=2).tobytes())
    return found.hexdigest()[:32]


class Curves:
    """`frames` has the times of the keys and the whole frames between them, unless it is given for a new clip."""

    def __init__(self, bag: Any, frames: np.ndarray | None = None) -> None:
        self._bag = bag
        self.paths: dict[str, dict[int, bpy.types.FCurve]] = {}
        for curve in bag.fcurves:
            self.paths.setdefault(curve.data_path, {})[curve.array_index] = curve
        if frames is not None:
            self.frames, self._stepped, self._cycles = frames, False, False
            return
        points = [curve.keyframe_points for curve in bag.fcurves]
        every = [*points, *(curve.sampled_points for curve in bag.fcurves)]
        times = np.unique(np.concatenate([np.zeros(0), *(read(each, "co", width=2)[:, 0] for each in every)]))
        times = times[np.diff(times, prepend=-np.inf) > _SAME_FRAME] if len(times) else np.zeros(1)
        self._stepped = all(points) and all(
            (read(each, "interpolation", np.int32) == _CONSTANT).all() for each in points
        )
        self._cycles = all(any(each.type == "CYCLES" for each in curve.modifiers) for curve in bag.fcurves)
        whole = np.arange(np.ceil(times[0]), times[-1], max(1, np.ptp(times) // _MOST_FRAMES))
        following = np.searchsorted(times, whole)
        apart = np.minimum(times[following] - whole, np.abs(whole - times[following - 1])) > 0.5 - _SAME_FRAME
        self.frames = np.sort(np.r_[times, whole[apart & (not self._stepped)]])

    def transform(self, path: str, matrix: np.ndarray, offset: np.ndarray | float) -> bool:
        """Apply an affine map to a property's keys and their handles, if its curves have them at the same times."""
        curves = [self.paths.get(path, {}).get(index) for index in range(len(matrix))]
        if not all(each and not each.mute and {m.type for m in each.modifiers} <= {"CYCLES"} for each in curves):
            return False
        points = [curve.keyframe_points for curve in curves if curve]
        if len({read(each, "interpolation", np.int32).tobytes() for each in points}) > 1 or not points[0]:
            return False
        values = np.array([[read(each, name, width=2) for name in _POINTS] for each in points], float)
        curved = not np.isin(read(points[0], "interpolation", np.int32), (_CONSTANT, _LINEAR)).all()
        if np.ptp(values[:, : 3 if curved else 1, :, 0], axis=0).max() > _SAME_FRAME:
            return False
        values[..., 1] = np.einsum("ij,jpk->ipk", matrix, values[..., 1]) + np.reshape(offset, (-1, 1, 1))
        for each, new in zip(points, values, strict=True):
            for name in ("handle_left_type", "handle_right_type") if curved else ():
                kinds = read(each, name, np.int32)  # an automatic handle would be made anew, and differently
                write(each, name, np.where(np.isin(kinds, _AUTOMATIC), _ALIGNED, kinds), np.int32)
            for name, coordinates in zip(_POINTS, new, strict=True):
                write(each, name, coordinates)
        return True

    def bake(self, path: str, group: str, values: np.ndarray) -> None:
        """Replace a property's keys by its (f, d) values at `frames`. One that stays the same gets two keys."""
        rows = np.arange(len(values)) if np.ptp(values, axis=0).max() > 1e-6 else np.unique([0, len(values) - 1])
        curves = self.paths.setdefault(path, {})
        for index, column in enumerate(values.T):
            if index not in curves:
                curves[index] = self._bag.fcurves.new(path, index=index)
                curves[index].group = self._bag.groups.get(group) or self._bag.groups.new(group)
                if self._cycles:
                    curves[index].modifiers.new("CYCLES")
            curve, points = curves[index], curves[index].keyframe_points
            for modifier in [each for each in curve.modifiers if each.type != "CYCLES"]:
                curve.modifiers.remove(modifier)  # what it did is in the values
            points.clear()
            points.add(len(rows))
            write(points, "co", np.c_[self.frames, column][rows])
            write(points, "interpolation", np.full(len(rows), _CONSTANT if self._stepped else _LINEAR), np.int32)
            curve.mute = False
            curve.update()


def rotation_property(bone: bpy.types.PoseBone) -> str:
    names = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
    return names.get(bone.rotation_mode, "rotation_euler")


def rotation_values(mode: str, rotations: np.ndarray) -> np.ndarray:
    """(f, 3 or 4) the values for (f, 3, 3) rotations in a bone's rotation mode, without flips from frame to frame."""
    found: list[Any] = []
    for rotation in map(Matrix, rotations.tolist()):
        if mode in ("QUATERNION", "AXIS_ANGLE"):
            turn = rotation.to_quaternion()
            found.append(-turn if found and turn.dot(found[-1]) < 0 else turn)
        else:
            found.append(rotation.to_euler(mode, *found[-1:]))
    return np.array([(each.angle, *each.axis) for each in found] if mode == "AXIS_ANGLE" else found, float)


def quaternion_map(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """(4, 4) does to a quaternion what multiplying by two rotations does to its matrix."""
    left, right = (Matrix(each.tolist()).to_quaternion() for each in (before, after))
    matrix = np.transpose([left @ Quaternion(axis) @ right for axis in np.eye(4)]).astype(float)
    return matrix if matrix[0, 0] >= 0 else -matrix
