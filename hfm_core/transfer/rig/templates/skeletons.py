"""A template's bones as an engine expects them: their names, hierarchy and rolls. NumPy only."""

import re
from typing import NamedTuple

import numpy as np

from ....geometry.vectors import unit
from . import Template

SKELETONS = ("MIXAMO", "UNREAL", "VRM", "RIGIFY", "PLAIN")

_X, _Y, _Z = np.eye(3)
_FINGER = "(thumb|index|middle|ring|little)"
_END = 0.3  # of its parent's length: that of a bone which only marks where a chain ends
_ROOT = 0.2  # metres
_COLUMNS = ("MIXAMO", "UNREAL", "VRM", "RIGIFY")
_NAMES = {
    "hips": ("Hips", "pelvis", "hips", "spine"),
    "spine": ("Spine", "spine_01", "spine", "spine.001"),
    "chest": ("Spine1", "spine_02", "chest", "spine.002"),
    "upper_chest": ("Spine2", "spine_03", "upperChest", "spine.003"),
    "neck": ("Neck", "neck_01", "neck", "spine.004"),
    "head": ("Head", "head", "head", "spine.005"),
    "clavicle": ("Shoulder", "clavicle", "Shoulder", "shoulder"),
    "upperarm": ("Arm", "upperarm", "UpperArm", "upper_arm"),
    "forearm": ("ForeArm", "lowerarm", "LowerArm", "forearm"),
    "hand": ("Hand", "hand", "Hand", "hand"),
    "thigh": ("UpLeg", "thigh", "UpperLeg", "thigh"),
    "shin": ("Leg", "calf", "LowerLeg", "shin"),
    "foot": ("Foot", "foot", "Foot", "foot"),
    "toe": ("ToeBase", "ball", "Toes", "toe"),
}
_LINKS = ("Metacarpal", "Proximal", "Intermediate", "Distal")
# Where the Z axis of each bone points in the T-pose. The first pattern that fits counts.
_ROLLS = {
    "MIXAMO": {f"clavicle|.*arm|hand|{_FINGER}.": -_Z, "foot|toe": _Z, ".*": -_Y},
    "UNREAL": {"clavicle|toe": _Z, "thumb.|thigh|shin": _Y, f"{_FINGER}.|foot": -_Z, ".*": -_Y},
    "VRM": {f"clavicle|.*arm|hand|{_FINGER}.|foot|toe": _Z, ".*": -_Y},
    "RIGIFY": {"clavicle|toe": _Z, "thumb.|thigh|shin": _Y, f"{_FINGER}.|foot": -_Z, ".*": -_Y},
}


class Bone(NamedTuple):
    name: str
    parent: str  # empty for the root
    ends: np.ndarray  # (2, 3)
    z_axis: np.ndarray
    column: int = -1  # of the template's weights; -1 for a bone that moves no skin


def bones_of(template: Template, skeleton: str) -> list[Bone]:
    """Only a person has an engine's names and rolls. Any other bone bends about its X axis."""
    style = skeleton if "toe.L" in template.names and skeleton in _COLUMNS else ""
    names, bones = [standard_name(name, style) for name in template.names], []
    if style == "UNREAL":
        bones.append(Bone("root", "", np.array([0 * _Y, _ROOT * _Y]), _Z))
    for column, (name, parent, ends) in enumerate(zip(template.names, template.parents, template.ends, strict=True)):
        stem, along = name.partition(".")[0], unit(ends[1] - ends[0])
        rolls = (axis for pattern, axis in _ROLLS.get(style, {}).items() if re.fullmatch(pattern, stem))
        z_axis = next(rolls, _Z if abs(along[0]) > 0.7 else np.cross(_X, along))
        bones.append(Bone(names[column], names[parent] if parent >= 0 else "root" * bool(bones), ends, z_axis, column))
        if style == "MIXAMO" and column not in template.parents:
            end = re.sub("3$", "4", names[column]).replace("ToeBase", "Toe_End") + "Top_End" * (stem == "head")
            bones.append(Bone(end, names[column], ends[1] + np.outer([0, _END], ends[1] - ends[0]), z_axis))
    return bones


def standard_name(name: str, skeleton: str) -> str:
    """What a skeleton calls one of the person's bones. Rigify's are those of the metarig."""
    if skeleton not in _COLUMNS:
        return name
    (stem, _, side), finger = name.partition("."), re.match(rf"{_FINGER}(\d)", name)
    if finger:
        digit, link, is_thumb = finger[1].replace("little", "pinky"), int(finger[2]), finger[1] == "thumb"
        joint = _LINKS[link - (is_thumb and link < 3)]
        spellings = f"Hand{digit.title()}{link}", f"{digit}_0{link}", finger[1].title() + joint
        stem = (*spellings, f"{'f_' * (not is_thumb)}{digit}.0{link}")[_COLUMNS.index(skeleton)]
    elif stem in _NAMES:
        stem = _NAMES[stem][_COLUMNS.index(skeleton)]
    word = {"L": "left", "R": "right", "": ""}[side]
    return {
        "MIXAMO": f"mixamorig:{word.title()}{stem}",
        "UNREAL": stem + f"_{side.lower()}" * bool(side),
        "VRM": word + stem,
        "RIGIFY": stem + f".{side}" * bool(side),
    }[skeleton]


def tail_name(link: int, skeleton: str) -> str:
    """Of a bone in a person's tail, counted from 1."""
    return {"MIXAMO": f"mixamorig:Tail{link}", "UNREAL": f"tail_0{link}"}.get(skeleton, f"tail{link}")
