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
    ("hips", "", "root|body|back|backshoulder|hips|back_leg_pelvis"),
    ("waist", "hips", "torso|spine_1|ribcage_(middle|leaf)"),
    ("chest", "waist", "torso[23]|frontshoulder|shoulders|frontleg|spine_[23]|ribcage_front.*|front_scapula"),
    ("neck", "chest", "neck1|spine_4"),
    ("nape", "neck", "neck2?|spine_5"),
    ("head", "nape", "neck3|spine_6|head.*|ear.*|nose|mouth.*"),
    ("tail", "hips", "tail[12]|tail_1"),
    ("tailmiddle", "tail", "tail[34]|tail_[23]"),
    ("tailtip", "tailmiddle", "tail[5-8]|tail_.*"),
    ("upperarm*", "chest", "frontup(per)?leg|front_humerus|front_leg_upper"),
    ("forearm*", "upperarm*", "frontlow(er)?leg|front_leg_lower"),
    ("hand*", "forearm*", "ikfrontleg|ff|frontfoot|front_leg_.*"),
    ("thigh*", "hips", "back(up)?leg|back_leg_upper"),
    ("shin*", "thigh*", "backupperleg|backlowleg|back_leg_lower"),
    ("cannon*", "shin*", "backlowerleg|back_leg_ankle"),
    ("foot*", "cannon*", "ikbackleg|ffb|backfoot|back_leg_.*"),
]
_TAIL: _Rows = [("tail", "hips", ""), ("tailmiddle", "tail", ""), ("tailtip", "tailmiddle", "")]
_SAURIAN: _Rows = [("hips", "", ""), ("chest", "hips", ""), *_QUADRUPED[3:]]
_BIRD: _Rows = [*_SAURIAN[:-2], ("foot*", "shin*", "")]
_FISH: _Rows = [
    ("hips", "", "main3"),
    ("chest", "hips", "main2"),
    ("head", "chest", "main1"),
    ("tail", "hips", "main4"),
    ("tailmiddle", "tail", "main5"),
    ("tailtip", "tailmiddle", "main6"),
    ("upperarm*", "chest", ""),
]
_SNAKE: _Rows = [*_QUADRUPED[:6], *_TAIL]
# The bones of up to four pairs of limbs, from the front to the back.
LIMB_PAIRS = [
    ["upperarm*", "forearm*", "hand*"],
    ["secondthigh*", "secondshin*", "secondfoot*"],
    ["thirdthigh*", "thirdshin*", "thirdfoot*"],
    ["thigh*", "shin*", "foot*"],
]
_BUG: _Rows = [
    *_SAURIAN[:3],
    ("head", "neck", ""),
    *_TAIL,
    *[
        (bone, parent, "")
        for bones, root in zip(LIMB_PAIRS, ("chest", "chest", "hips", "hips"), strict=True)
        for bone, parent in zip(bones, (root, *bones), strict=False)
    ],
    ("palp*", "head", ""),
    ("wing*", "chest", ""),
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
_ROWS |= {"bird": _BIRD, "fish": _FISH, "saurian": _SAURIAN, "bug": _BUG, "snake": _SNAKE}


def skeleton(family: str) -> Mapping[str, str]:
    """Each bone's parent."""
    return {bone.replace("*", side): parent.replace("*", side) for bone, parent, _ in _ROWS[family] for side in SIDES}


def bone_for(family: str, source_bone: str) -> str | None:
    """The family's bone that a bone of anny, or of a Quaternius, KayKit or Mesh2Motion rig, is merged into."""
    stem, _, side = re.sub("_([lr])$", r".\1", source_bone.lower()).partition(".")
    for bone, _, pattern in _ROWS[family]:
        if re.fullmatch(pattern, stem):
            return bone.replace("*", f".{side.upper()}")
    return None
