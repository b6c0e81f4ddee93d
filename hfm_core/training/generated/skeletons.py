"""The bones of each family, and which bones of the source rigs they stand for."""

import re
from collections.abc import Mapping

from .rig import SIDES

# A row is a bone, its parent, and a pattern of source bone names. A star stands for either side.
_Rows = list[tuple[str, str, str]]

_PERSON: _Rows = [
    ("hips", "", "root|pelvis|spine05|hips"),
    ("waist", "hips", "spine0[34]|abdomen|spine"),
    ("chest", "waist", "spine0[12]|torso|chest"),
    ("neck", "chest", r"neck\d*"),
    ("head", "neck", "head|eye"),
    ("clavicle*", "chest", r"clavicle|shoulder\d*"),
    ("upperarm*", "clavicle*", r"upperarm\d*"),
    ("forearm*", "upperarm*", r"lowerarm\d*"),
    ("hand*", "forearm*", r"wrist|hand|metacarpal\d|finger1-.|thumb\d"),
    ("fingers*", "hand*", r"finger[2-5]-.|(index|middle|ring|pinky)\d"),
    ("thigh*", "hips", r"upperleg\d*"),
    ("shin*", "thigh*", r"lowerleg\d*"),
    ("foot*", "shin*", r"foot|toes|toe\d-\d"),
]
_QUADRUPED: _Rows = [
    ("hips", "", "body|back|backshoulder"),
    ("waist", "hips", "torso"),
    ("chest", "waist", "torso[23]|frontshoulder"),
    ("neck", "chest", "neck1"),
    ("nape", "neck", "neck2"),
    ("head", "nape", r"neck3|head|ear\d"),
    ("tail", "hips", "tail[12]"),
    ("tailmiddle", "tail", "tail[34]"),
    ("tailtip", "tailmiddle", "tail[5-8]"),
    ("upperarm*", "chest", "frontupperleg"),
    ("forearm*", "upperarm*", "frontlowerleg"),
    ("hand*", "forearm*", "ikfrontleg|ff"),
    ("thigh*", "hips", "backleg"),
    ("shin*", "thigh*", "backupperleg"),
    ("cannon*", "shin*", "backlowerleg"),
    ("foot*", "cannon*", "ikbackleg|ffb"),
]
_HAND: _Rows = [
    ("forearm", "", r"lowerarm\d*"),
    ("palm", "forearm", r"wrist|metacarpal\d"),
    *[
        (f"finger{finger}-{link}", f"finger{finger}-{link - 1}" if link > 1 else "palm", f"finger{finger}-{link}")
        for finger in (3, 1, 2, 4, 5)
        for link in (1, 2, 3)
    ],
]
_HEAD: _Rows = [("chest", "", r"spine\d*|clavicle|shoulder01|upperarm\d*"), *_PERSON[3:5]]
_ROWS = {"person": _PERSON, "quadruped": _QUADRUPED, "head": _HEAD, "hand": _HAND}


def skeleton(family: str) -> Mapping[str, str]:
    """Each bone's parent."""
    return {bone.replace("*", side): parent.replace("*", side) for bone, parent, _ in _ROWS[family] for side in SIDES}


def bone_for(family: str, source_bone: str) -> str | None:
    """The family's bone that a bone of anny, or of a Quaternius or KayKit rig, is merged into."""
    stem, _, side = source_bone.lower().partition(".")
    for bone, _, pattern in _ROWS[family]:
        if re.fullmatch(pattern, stem):
            return bone.replace("*", f".{side.upper()}")
    return None
