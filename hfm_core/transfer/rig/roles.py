"""What the usual names of bones say: Mixamo's, Unreal's, Unity's, Rigify's, 3ds Max's and those of motion capture."""

import re

# The first pattern that the name's words fit counts.
_ROLES = {
    "helper": r".*(\bik|pole|ctrl|target|twist|roll|\bend\b|\bnub\b|leaf|socket|slot|weapon|\bprop).*|root|reference",
    "thumb": ".*thumb.*",
    "index": ".*index.*",
    "middle": ".*middle.*",
    "ring": r".*\bring.*",
    "little": ".*(pinky|little).*",
    "toe": ".*(toe|ball).*",
    "foot": "foot|ankle",
    "thigh": "thigh|up(per)? ?leg|femur",
    "shin": "shin|calf|(low(er)? ?)?leg|knee|tibia",
    "hand": "hand|wrist",
    "forearm": "fore ?arm|low(er)? ?arm|elbow|radius",
    "upperarm": "(up(per)? ?)?arm|humerus",
    "head": "head",
    "neck": "neck",
    "hips": "hips|pelvis",
}
_SIDES = {"l": 1, "left": 1, "r": -1, "right": -1}
_PREFIXES = {"def", "org", "bip", "cc", "base", "j", "c", "b", "bone", "jnt", "joint"}


def role_and_side(name: str) -> tuple[str, int]:
    """A key of `_ROLES`, or nothing; and 1 on the left, -1 on the right, else 0."""
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name.rpartition(":")[2])]
    text = " ".join(word for word in words if word not in _SIDES and word not in _PREFIXES)
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, text)), "")
    return role, next((_SIDES[word] for word in words if word in _SIDES), 0)
