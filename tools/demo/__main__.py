"""`python -m tools.demo FOLDER` leaves demo.blend and demo.png there."""

import argparse
from math import radians
from pathlib import Path

import bpy

# isort: split
from mathutils import Matrix

import hybridfm_addon

from . import picture
from .characters import make_pair
from .outfit import plain_material

# Turns about the world's axes, in degrees.
_STRIDE = {
    "thigh.L": ("X", -45),
    "shin.L": ("X", 70),
    "thigh.R": ("X", 12),
    "arm.L": ("Y", -45),
    "forearm.L": ("Y", -105),
    "arm.R": ("Y", -50),
    "forearm.R": ("Y", -85),
    "spine": ("Y", -5),
    "head": ("Z", 20),
}


def main(folder: Path, draft: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    hybridfm_addon.register()
    hero, giant = make_pair(0.03 if draft else 0.016)
    hero.parent.location.x, giant.location.x = 0, 2 * picture.SPACING
    before = _copy(giant, "Giant before", picture.SPACING)
    before.data = giant.data.copy()
    before.data.materials.clear()
    before.data.materials.append(plain_material("Clay", (0.36, 0.35, 0.34)))

    bpy.ops.hybridfm.match(source=hero.name, target=giant.name)
    bpy.ops.hybridfm.transfer(source=hero.name, target=giant.name, data={"UV", "MATERIALS", "WEIGHTS", "ARMATURE"})
    bpy.context.scene.hybridfm.source, bpy.context.scene.hybridfm.target = hero, giant

    _posed_copy(giant)
    captions = ["Source", "Target, before", "After Match and Transfer", "Posed with its new rig"]
    picture.render(captions, folder / "demo.png", draft)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"), compress=True)
    print(f"Wrote {folder / 'demo.png'} and {folder / 'demo.blend'}")


def _copy(obj: bpy.types.Object, name: str, x: float) -> bpy.types.Object:
    copy = obj.copy()
    copy.name, copy.location.x = name, x
    bpy.context.scene.collection.objects.link(copy)
    return copy


def _posed_copy(body: bpy.types.Object) -> None:
    rig = _copy(body.parent, "Rig posed", body.parent.location.x + picture.SPACING)
    posed = _copy(body, "Giant posed", body.location.x)
    posed.parent = next(modifier for modifier in posed.modifiers if modifier.type == "ARMATURE").object = rig
    posed.matrix_parent_inverse = body.matrix_parent_inverse
    for name, (axis, degrees) in _STRIDE.items():
        bone = rig.pose.bones[name]
        rest = bone.bone.matrix_local.to_3x3().to_4x4()
        bone.matrix_basis = rest.inverted() @ Matrix.Rotation(radians(degrees), 4, axis) @ rest


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draft", action="store_true", help="lighter meshes and a small, noisy picture")
    arguments = parser.parse_args()
    main(arguments.folder.resolve(), arguments.draft)
