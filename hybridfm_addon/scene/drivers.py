"""Pointing drivers at other data."""

import math
import re
from collections.abc import Iterable

import bpy

from .placement import world_matrix

_SAME_READING = 1e-4  # radians or metres
_LONGEST_EXPRESSION = 255  # characters that Blender stores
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
    before = rest_readings(driver)
    for variable in driver.variables:
        for target in variable.targets:
            new = swaps.get(target.id)
            if new and _offers(new, variable, target):
                target.id = new
    keep_at_rest(driver, before)


def rest_readings(driver: bpy.types.Driver) -> dict[str, float]:
    """What those of its variables that measure an angle or a distance between two bones read on an unposed rig."""
    readings = {}
    for variable in (each for each in driver.variables if each.type in ("ROTATION_DIFF", "LOC_DIFF")):
        bones = [getattr(each.id and each.id.data, "bones", {}).get(each.bone_target) for each in variable.targets]
        if not all(bones):
            continue
        one, other = (bone.matrix_local for bone in bones if bone)
        if variable.type == "ROTATION_DIFF":
            angle = one.to_quaternion().rotation_difference(other.to_quaternion()).angle
            readings[variable.name] = min(angle, math.tau - angle)
        elif all(each.transform_space == "WORLD_SPACE" for each in variable.targets):
            here, there = (world_matrix(each.id) for each in variable.targets)
            readings[variable.name] = ((here @ one).translation - (there @ other).translation).length
    return readings


def keep_at_rest(driver: bpy.types.Driver, before: dict[str, float]) -> None:
    """Shift its angles and scale its distances so that it gives at rest what it did with its former readings."""
    terms = {}
    for name, now in rest_readings(driver).items():
        if abs(now - (then := before.get(name, now))) > _SAME_READING:
            scaled = driver.variables[name].type == "LOC_DIFF" and min(now, then) > _SAME_READING
            terms[name] = f"({name}*{then / now:.6g})" if scaled else f"({name}{then - now:+.6f})"
    if not terms:
        return
    names = driver.variables.keys()
    total, listed = "+".join(names), ",".join(names * 2 if len(names) == 1 else names)
    written = {"SUM": total, "AVERAGE": f"({total})/{len(names)}", "MIN": f"min({listed})", "MAX": f"max({listed})"}
    expression = re.sub(
        r"(?<![\w.])\w+", lambda word: terms.get(word[0], word[0]), written.get(driver.type, driver.expression)
    )
    if len(expression) <= _LONGEST_EXPRESSION:
        driver.type, driver.expression = "SCRIPTED", expression


def _offers(block: bpy.types.ID, variable: bpy.types.DriverVariable, target: bpy.types.DriverTarget) -> bool:
    if variable.type != "SINGLE_PROP":
        return not target.bone_target or target.bone_target in getattr(block.data, "bones", ())
    try:
        block.path_resolve(target.data_path)
    except ValueError:
        return False
    return True
