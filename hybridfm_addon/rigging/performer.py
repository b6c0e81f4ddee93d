"""One side of a retargeting: an armature, and its skin if it has one."""

from typing import Any, NamedTuple

import bpy

from hfm_core import InputError

from ..scene.character import Character, Objects, mesh_objects, read_character
from ..scene.skin import deform_weights, rigs_of
from ..transfer.rig.bones import rig_arrays


class Performer(NamedTuple):
    rig: bpy.types.Object
    skin: Character | None

    @property
    def names(self) -> list[str]:
        return list(self.rig.data.bones.keys())

    def arrays(self, up: str) -> dict[str, Any]:
        """The arguments of `hfm_core.transfer.rig.reading.read_rig`."""
        return {
            "mesh": self.skin and self.skin.mesh,
            "skin": self.skin and deform_weights(self.skin, self.rig),
            "names": self.names,
            "up_axis": up,
            **rig_arrays(self.rig),
        }


def performer(given: Objects, role: str) -> Performer:
    """From a character's meshes, or from an armature, which stands for all the meshes that it deforms."""
    objects = [given] if isinstance(given, bpy.types.Object) else list(given) if isinstance(given, list | tuple) else []
    rigs = [obj for obj in objects if getattr(obj, "type", "") == "ARMATURE"]
    meshes = skinned_by(rigs[0]) if rigs else mesh_objects(given, role)
    skin = read_character(meshes, role) if meshes else None
    rigs = [rig for rig in rigs or (rigs_of(skin) if skin else []) if rig.data.bones]
    if not rigs:
        name = (meshes or objects)[0].name
        raise InputError(f'The {role} "{name}" has no armature with bones. Choose a rigged character, or use Auto Rig.')
    return Performer(rigs[0], skin if skin and len(deform_weights(skin, rigs[0]).row) else None)


def skinned_by(rig: bpy.types.Object) -> list[bpy.types.Object]:
    """The scene's meshes that an armature deforms. The one that it is named after comes first."""
    meshes = [obj for obj in bpy.context.scene.objects if obj.type == "MESH" and obj.find_armature() == rig]
    return sorted(
        (obj for obj in meshes if obj.data.polygons), key=lambda obj: (rig.name != f"{obj.name} Rig", obj.name)
    )
