"""`python -m tools.demo FOLDER` leaves demo.blend and demo.png there."""

import argparse
from pathlib import Path

import bpy

import hybridfm_addon

from .characters import DRAFT, FINE, make_pair
from .expression import KEY
from .meshes import linked, plain_material
from .outfit import make_outfit
from .picture import Picture
from .rig import FRAMES, add_walk


def main(folder: Path, draft: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    hybridfm_addon.register()
    scene, picture = bpy.context.scene, Picture()
    hero, giant = make_pair(DRAFT if draft else FINE)
    outfit = make_outfit(hero)
    before = linked("Giant before", giant.data.copy())
    before.location.x = 3 * giant.location.x
    before.data.materials.clear()
    before.data.materials.append(plain_material("Clay", (0.36, 0.35, 0.34)))
    picture.add_figure("Source", [hero, *outfit])
    picture.add_figure("Target", [before])
    add_walk(hero.parent)

    data = {"UV", "MATERIALS", "WEIGHTS", "SHAPE_KEYS", "ARMATURE"}
    bpy.ops.hybridfm.match(source=hero.name, target=giant.name)
    bpy.ops.hybridfm.transfer(source=hero.name, target=giant.name, data=data, cut_seams=True)
    clothes = hybridfm_addon.refit(hero, giant, outfit)

    hero.parent.data.pose_position = giant.parent.data.pose_position = "REST"
    picture.add_figure("Texture", [giant])
    for body in (hero, giant):
        body.data.shape_keys.key_blocks[KEY].value = 1
    picture.add_heads("Expression", [hero, giant])
    for body in (hero, giant):
        body.data.shape_keys.key_blocks[KEY].value = 0
    giant.parent.data.pose_position = "POSE"
    scene.frame_end = FRAMES
    scene.frame_set(1)
    picture.add_figure("Rig and walk", [giant], turn=50)
    scene.frame_set(1 + FRAMES // 2)
    picture.add_figure("Clothes", [giant, *clothes], turn=-30)
    newcomer = linked("Giant rigged", before.data.copy())
    newcomer.location.x = 5 * giant.location.x
    hybridfm_addon.auto_rig(newcomer)
    hybridfm_addon.retarget(hero, newcomer)
    picture.add_figure("Auto Rig, Retarget", [newcomer], turn=50)
    picture.render(folder / "demo.png", draft)

    scene.hybridfm.source, scene.hybridfm.target = hero, giant
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"), compress=True)
    print(f"Wrote {folder / 'demo.png'} and {folder / 'demo.blend'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draft", action="store_true", help="lighter meshes and a small, noisy picture")
    arguments = parser.parse_args()
    main(arguments.folder.resolve(), arguments.draft)
