"""Posing and playing a copy of a rig in a scene of its own, so that the user's frame and pose stay as they are."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from ...scene.arrays import write
from .bones import matrices, preset_rows


class StandIn:
    """Matrices are (f, b, 4, 4) for f frames and the bones of `names`. Poses are with constraints and drivers."""

    def __init__(self, rig: bpy.types.Object, scene: bpy.types.Scene, names: list[str]) -> None:
        self.rig, self._scene, self._names = rig, scene, names
        self.presets = preset_rows(rig, names)  # which keep their pose, whatever is set

    def set_local(self, local: np.ndarray) -> None:
        local = local.copy()
        local[0, self.presets] = matrices(self.rig.pose.bones, "matrix_basis", self._names)[self.presets]
        row = {name: index for index, name in enumerate(self._names)}
        order = [row[bone.name] for bone in self.rig.pose.bones]
        write(self.rig.pose.bones, "matrix_basis", local[0, order].swapaxes(1, 2))

    def posed(self, local: np.ndarray | None = None) -> np.ndarray:
        """The pose for one frame of local transforms; by default, none."""
        self.set_local(np.tile(np.eye(4), (1, len(self._names), 1, 1)) if local is None else local)
        self.rig.animation_data.action = None
        self.rig.update_tag()
        self._scene.view_layers[0].update()
        return self._read()[1][None]

    def played(self, action: bpy.types.Action, slot: Any, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The local transforms and the poses."""
        self.rig.animation_data.action = action
        self.rig.animation_data.action_slot = slot
        self.rig.update_tag()
        action.update_tag()
        found = []
        for frame in frames.tolist():
            self._scene.frame_set(int(frame // 1), subframe=frame % 1)
            found.append(self._read())
        local, pose = np.array(found).swapaxes(0, 1)
        return local, pose

    def travelled(self, frames: np.ndarray) -> np.ndarray:
        """(f, 4, 4) the object's own transform in the clip that was last played."""
        found = []
        for frame in frames.tolist():
            self._scene.frame_set(int(frame // 1), subframe=frame % 1)
            found.append(np.array(self.rig.evaluated_get(self._scene.view_layers[0].depsgraph).matrix_basis))
        return np.array(found)

    def _read(self) -> list[np.ndarray]:
        bones = self.rig.evaluated_get(self._scene.view_layers[0].depsgraph).pose.bones
        return [matrices(bones, name, self._names) for name in ("matrix_basis", "matrix")]


@contextmanager
def stand_in(rig: bpy.types.Object, names: list[str]) -> Iterator[StandIn]:
    scene, copy = bpy.data.scenes.new("hfm_stand_in"), local_copy(rig)
    try:
        scene.frame_current = bpy.context.scene.frame_current
        copy.hide_viewport, copy.data.pose_position = False, "POSE"
        animation = copy.animation_data or copy.animation_data_create()
        animation.use_tweak_mode = animation.use_nla = False
        animation.action, animation.action_influence, animation.action_blend_type = None, 1, "REPLACE"
        scene.collection.objects.link(copy)
        yield StandIn(copy, scene, names)
    finally:
        bpy.data.batch_remove([copy, copy.data, scene])


def local_copy(rig: bpy.types.Object) -> bpy.types.Object:
    """A rig and its bones, which can be edited even if the original is linked or an override."""
    copy, data = (
        each.make_local(clear_liboverride=True) if each.override_library else each
        for each in (rig.copy(), rig.data.copy())
    )
    copy.data = data
    return copy
