"""Make Auto Rig's templates from the generators' average bodies. Needs the extra "training".

python -m tools.templates ASSETS
"""

import argparse
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from hfm_core.geometry.mesh import Mesh, half_edges
from hfm_core.geometry.operators import components
from hfm_core.geometry.vectors import smoothstep, unit
from hfm_core.training.generated.lofts import united
from hfm_core.training.generated.rig import Rig, aiming, posed
from hfm_core.training.generated.sculpt import melted
from hfm_core.training.generated.templates import load_template
from hfm_core.transfer.rig.templates import FAMILIES, Template, save_template

_HEIGHT = 1.7  # metres, of the longest side
_FAINT = 0.01  # a weight that is dropped
# A little bent, so that the fit knows which way an elbow or a knee folds.
_T_POSE = {
    "upperarm": (1, 0.04, 0),
    "forearm": (1, -0.04, 0),
    "hand": (1, 0, 0),
    "thigh": (0.04, -0.03, -1),
    "shin": (0.04, 0.08, -1),
}
_FINGERS = {"middle": 3, "thumb": 1, "index": 2, "ring": 4, "little": 5}  # a bone points at its first child
# A bone, its parent, and the bones of anny that it stands for; it starts where the first of them does.
_PERSON = [
    ("hips", "", "root|pelvis|spine05"),
    ("spine", "hips", "spine0[43]"),
    ("chest", "spine", "spine02"),
    ("upper_chest", "chest", "spine01"),
    ("neck", "upper_chest", r"neck\d+"),
    ("head", "neck", "head|eye"),
    ("clavicle*", "upper_chest", "clavicle|shoulder01"),
    ("upperarm*", "clavicle*", r"upperarm\d+"),
    ("forearm*", "upperarm*", r"lowerarm\d+"),
    ("hand*", "forearm*", r"wrist|metacarpal\d"),
    *[
        (f"{name}{link}*", f"{name}{link - 1}*" if link > 1 else "hand*", f"finger{number}-{link}")
        for name, number in _FINGERS.items()
        for link in (1, 2, 3)
    ],
    ("thigh*", "hips", r"upperleg\d+"),
    ("shin*", "thigh*", r"lowerleg\d+"),
    ("foot*", "shin*", "foot"),
    ("toe*", "foot*", r"toe\d-\d"),
]


def person() -> Rig:
    """Anny's average adult in a T-pose."""
    import anny

    model = anny.Anny()
    rest, faces = model(phenotype_kwargs={"age": 0.66}), model.faces.numpy().astype(np.int64)
    vertices, heads = (rest[name][0].numpy().astype(float) for name in ("rest_vertices", "rest_bone_heads"))
    rows = {
        bone.replace("*", side): (
            parent.replace("*", side),
            f"({pattern})({re.escape(side)})" + "?" * ("*" not in bone),
        )
        for bone, parent, pattern in _PERSON
        for side in (".L", ".R")
    }
    rows |= {bone: (parent, f"({pattern})(\\.[LR])?") for bone, parent, pattern in _PERSON if "*" not in bone}
    merge = np.array(
        [[bool(re.fullmatch(pattern, name)) for _, pattern in rows.values()] for name in model.bone_labels]
    )
    weights = np.einsum("nj,njb->nb", model.vertex_bone_weights.numpy(), merge[model.vertex_bone_indices.numpy()])
    skeleton, joints = {bone: parent for bone, (parent, _) in rows.items()}, heads[merge.argmax(axis=0)]
    for side in (".L", ".R"):
        joints[list(rows).index(f"toe{side}")] = heads[model.bone_labels.index(f"toe2-1{side}")]
    joints[0] = (joints[list(rows).index("thigh.L")] + joints[1]) / 2 * (0, 1, 1)
    piece = components(len(vertices), *half_edges(faces).T)
    rig = Rig(Mesh(vertices, faces), weights, skeleton, weights[:, :0], joints).cropped(
        piece == np.bincount(piece).argmax()
    )
    aims = {
        f"{bone}.{side}": unit(np.multiply(aim, (x, 1, 1)))
        for bone, aim in _T_POSE.items()
        for side, x in (("L", 1), ("R", -1))
    }
    turns = aiming(rig, aims)
    turns[[row for row, name in enumerate(skeleton) if name.startswith(("foot", "toe"))]] = np.eye(3)
    return posed(rig, turns)


def animal(family: str, assets: Path) -> Rig:
    """A family's average body, with one skin and a waist."""
    with tempfile.TemporaryDirectory() as folder:
        rig = load_template(family, assets, Path(folder)).rig
    if family != "quadruped":
        rig = united(rig.cropped(rig.labels[:, 6] == 0), 4000, 200)
    rig = replace(rig, weights=melted(rig, rig.weights, 2), pivots=None)
    if "waist" in rig.skeleton:
        return rig
    chest, names = rig.index["chest"], list(rig.skeleton)
    start, span = rig.joints[chest], 2 * (rig.centres[chest] - rig.joints[chest])
    ahead = smoothstep(((rig.mesh.vertices - start) @ span / (span @ span) * 2 - 0.5).clip(0, 1))
    weights = np.insert(rig.weights, chest, rig.weights[:, chest] * (1 - ahead), axis=1)
    weights[:, chest + 1] *= ahead
    parents = {**rig.skeleton, "waist": "hips", "chest": "waist"}
    skeleton = {name: parents[name] for name in [*names[:chest], "waist", *names[chest:]]}
    return Rig(rig.mesh, weights, skeleton, rig.labels)


def finished(rig: Rig) -> Template:
    """Standing on the floor, with symmetric bones. The last of a chain runs to the end of its skin."""
    names, vertices, heads = list(rig.skeleton), rig.mesh.vertices, rig.joints
    tails = heads.copy()
    for bone, own in enumerate(0.5 * rig.weights.max(axis=0)[:, None] < rig.weights.T):
        axis = unit(rig.centres[bone] - heads[bone])
        if names[bone] == "head":  # to a person's crown, and to an animal's nose
            axis = np.eye(3)[2] if "toe.L" in names else unit(vertices[own][vertices[own, 1].argmin()] - heads[bone])
        tails[bone] += 0.9 * ((vertices[own] - heads[bone]) @ axis).max() * axis
    for bone in range(len(names) - 1, 0, -1):
        tails[rig.parents[bone]] = heads[bone]
    middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    origin = np.array([np.median(heads[:, 0]), middle[1], vertices[:, 2].min()])
    vertices, ends = (
        (each - origin) * _HEIGHT / np.ptp(vertices, axis=0).max() for each in (vertices, np.stack([heads, tails], 1))
    )
    ends = (ends + ends[[names.index(name.translate(str.maketrans("LR", "RL"))) for name in names]] * (-1, 1, 1)) / 2
    weights = np.where(rig.weights > _FAINT, rig.weights, 0)
    return Template(
        Mesh(vertices, rig.mesh.faces), weights / weights.sum(axis=1, keepdims=True), names, rig.parents, ends
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", type=Path, help="the folder of rigs that `hfm train generated` takes")
    assets = parser.parse_args().assets
    for kind, family in FAMILIES.items():
        save_template(kind, finished(person() if family == "person" else animal(family, assets)))


if __name__ == "__main__":
    main()
