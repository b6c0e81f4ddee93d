"""Pointing drivers at other data."""

from collections.abc import Iterable

import bpy

_DRIVEN = ("objects", "meshes", "shape_keys", "armatures", "materials", "node_groups")


def counterparts(
    meshes: list[bpy.types.Object], mesh: bpy.types.Object, rigs: list[bpy.types.Object], rig: bpy.types.Object | None
) -> dict[bpy.types.ID, bpy.types.ID]:
    """Swaps from some mesh objects, their data and their keys to one other's, and from some rigs to another."""
    swaps: dict[bpy.types.ID, bpy.types.ID] = {}
    for old in meshes:
        swaps |= {old: mesh, old.data: mesh.data, old.data.shape_keys: mesh.data.shape_keys}
    for old in rigs:
        swaps |= {old: rig, old.data: rig and rig.data}
    return {old: new for old, new in swaps.items() if old and new}


def retarget_drivers(swaps: dict[bpy.types.ID, bpy.types.ID], owners: Iterable[bpy.types.ID] | None = None) -> None:
    """`retarget` every driver of the owners, or of all local data."""
    if owners is None:
        owners = [block for kind in _DRIVEN for block in getattr(bpy.data, kind) if not block.library]
    for owner in owners:
        for curve in owner.animation_data.drivers if owner.animation_data else ():
            retarget(curve.driver, swaps)


def retarget(driver: bpy.types.Driver, swaps: dict[bpy.types.ID, bpy.types.ID]) -> None:
    """Let a driver read from the new data in place of the old, wherever the new has the bone or property."""
    for variable in driver.variables:
        for target in variable.targets:
            new = swaps.get(target.id)
            if new and _offers(new, variable, target):
                target.id = new


def _offers(block: bpy.types.ID, variable: bpy.types.DriverVariable, target: bpy.types.DriverTarget) -> bool:
    if variable.type != "SINGLE_PROP":
        return not target.bone_target or target.bone_target in getattr(block.data, "bones", ())
    try:
        block.path_resolve(target.data_path)
    except ValueError:
        return False
    return True
