"""`python -m tools.demo.recipes FOLDER` follows each recipe of the manual, and leaves its picture there."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np

import hybridfm_addon

from .anatomy import HERO, sculpted
from .characters import DRAFT, FINE, make_pair
from .expression import KEY
from .meshes import apply_modifiers, linked, mesh_object, plain_material, positions, surface_node
from .outfit import make_outfit
from .picture import Picture
from .rig import add_walk

_PIXELS = 130  # for a metre
_TURN = 35  # degrees, by which a stride shows
_LOW_POLY_FACES = 1000
_DETAIL = 1024  # texels a side
_CLEAN_VOXEL = 0.026  # metres: quads that a small picture still shows


class Cast(NamedTuple):
    hero: bpy.types.Object
    giant: bpy.types.Object  # bare, with the map from the hero stored
    outfit: list[bpy.types.Object]

    def new_giant(self, *data: str) -> bpy.types.Object:
        """A copy, with these kinds of data from the hero."""
        giant = linked("Target", self.giant.data.copy())
        if data:
            hybridfm_addon.transfer(self.hero, giant, data, cut_seams=True)
        return giant

    def walk(self) -> None:
        self.hero.parent.data.pose_position = "POSE"


def textures(cast: Cast, picture: Picture) -> None:
    picture.add_figure("Source", [cast.hero])
    picture.add_figure("Before", [cast.new_giant()])
    picture.add_figure("After", [cast.new_giant("UV", "MATERIALS")])


def bake(cast: Cast, picture: Picture) -> None:
    giant = cast.new_giant()
    giant.modifiers.new("Decimate", "DECIMATE").ratio = _LOW_POLY_FACES / len(giant.data.polygons)
    apply_modifiers(giant)
    giant.data.shade_flat()
    picture.add_figure("Source", [cast.hero])
    picture.add_figure("Before", [giant])
    hybridfm_addon.transfer(cast.hero, giant, "TEXTURES", resolution=1024)
    picture.add_figure("After", [giant])


def colors(cast: Cast, picture: Picture) -> None:
    painted, giant = linked("Painted", cast.hero.data.copy()), cast.new_giant()
    x, _, z = positions(painted.data).T
    stripes = np.clip(0.5 + 4 * np.sin(32 * (z - 0.8 * np.abs(x))), 0, 1)[:, None]
    paint = painted.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    paint.data.foreach_set("color", (stripes * (0.8, 0.25, 0.02, 1) + (1 - stripes) * (0.03, 0.02, 0.02, 1)).ravel())
    material = plain_material("Paint", (1, 1, 1))
    reader = material.node_tree.nodes.new("ShaderNodeVertexColor")
    reader.layer_name = paint.name
    material.node_tree.links.new(reader.outputs["Color"], surface_node(material).inputs["Base Color"])
    _wear(painted, material)
    picture.add_figure("Source", [painted])
    picture.add_figure("Before", [giant])
    hybridfm_addon.transfer(painted, giant, {"COLORS", "MATERIALS"})
    picture.add_figure("After", [giant])


def rig(cast: Cast, picture: Picture) -> None:
    cast.walk()
    picture.add_figure("Source", [cast.hero], _TURN)
    picture.add_figure("Before", [cast.new_giant()], _TURN)
    picture.add_figure("After", [cast.new_giant("ARMATURE")], _TURN)


def auto_rig(cast: Cast, picture: Picture) -> None:
    picture.add_figure("Before", [giant := cast.new_giant()], _TURN)
    hybridfm_addon.auto_rig(giant)
    bpy.ops.hybridfm.test_pose(target=giant.name)
    frame = bpy.context.scene.frame_current
    for caption, pose in (("Stride", 21), ("Spread", 61)):
        bpy.context.scene.frame_set(pose)
        picture.add_figure(caption, [giant], _TURN)
    bpy.context.scene.frame_set(frame)


def retarget(cast: Cast, picture: Picture) -> None:
    hybridfm_addon.auto_rig(giant := cast.new_giant(), skeleton="UNREAL")
    cast.walk()
    picture.add_figure("Source", [cast.hero], _TURN)
    picture.add_figure("Before", [giant], _TURN)
    hybridfm_addon.retarget(cast.hero, giant)
    picture.add_figure("After", [giant], _TURN)


def reweight(cast: Cast, picture: Picture) -> None:
    cast.walk()
    giant = cast.new_giant("ARMATURE")
    across, _, height = positions(giant.data).T
    for side, beyond in zip("LR", (np.outer([1, -1], across) > 0.16) & (height > 0.8), strict=True):
        giant.vertex_groups[f"arm.{side}"].add(np.flatnonzero(beyond).tolist(), 0.7, "REPLACE")
    picture.add_figure("Before", [giant], _TURN)
    hybridfm_addon.transfer(cast.hero, giant, "WEIGHTS")
    picture.add_figure("After", [giant], _TURN)


def region(cast: Cast, picture: Picture) -> None:
    cast.walk()
    giant = cast.new_giant("ARMATURE")
    across = positions(giant.data)[:, 0]
    hand = np.flatnonzero(across > 0.8 * across.max()).tolist()
    giant.vertex_groups["chest"].add(hand, 1, "REPLACE")
    giant.vertex_groups.new(name="Hand").add(hand, 1, "REPLACE")
    picture.add_figure("Before", [giant], -_TURN / 2)
    hybridfm_addon.transfer(cast.hero, giant, "WEIGHTS", mask="Hand")
    picture.add_figure("After", [giant], -_TURN / 2)


def clothes(cast: Cast, picture: Picture) -> None:
    worn = [linked(garment.name, garment.data.copy()) for garment in cast.outfit]
    for garment, original in zip(worn, cast.outfit, strict=True):
        garment.parent = original.parent
        garment.modifiers.new("Armature", "ARMATURE").object = original.parent
    cast.walk()
    picture.add_figure("Before", [cast.hero, *worn], _TURN)
    hybridfm_addon.transfer(cast.hero, worn, "WEIGHTS")
    picture.add_figure("After", [cast.hero, *worn], _TURN)


def refit(cast: Cast, picture: Picture) -> None:
    giant = cast.new_giant()
    picture.add_figure("Source", [cast.hero, *cast.outfit])
    picture.add_figure("Before", [giant])
    picture.add_figure("After", [giant, *hybridfm_addon.refit(cast.hero, giant, cast.outfit)])


def expression(cast: Cast, picture: Picture) -> None:
    giant = cast.new_giant("UV", "MATERIALS", "SHAPE_KEYS")
    for caption, body in (("Before", cast.hero), ("After", giant)):
        body.data.shape_keys.key_blocks[KEY].value = 1
        picture.add_heads(caption, [cast.hero, giant])
    cast.hero.data.shape_keys.key_blocks[KEY].value = 0


def retopology(cast: Cast, picture: Picture) -> None:
    clean, giant = mesh_object("Clean", *sculpted(HERO, _CLEAN_VOXEL).surface()), cast.new_giant()
    _wear(clean, giant.data.materials[0])
    (wrapped,) = hybridfm_addon.wrap(clean, giant)
    picture.add_figure("Source", [_with_edges(linked("Shown", clean.data.copy()))])
    picture.add_figure("Sculpt", [giant])
    picture.add_figure("After", [_with_edges(wrapped)])
    textured = cast.new_giant("UV", "MATERIALS")
    picture.add_figure("Bake Detail", hybridfm_addon.wrap(clean, textured, bake_detail=True, resolution=_DETAIL))


def morph(cast: Cast, picture: Picture) -> None:
    hero = linked("Morph", cast.hero.data.copy())
    hybridfm_addon.wrap(hero, cast.new_giant(), as_shape_key=True)
    for caption, value in (("Before", 0), ("Half", 0.5), ("After", 1)):
        hero.data.shape_keys.key_blocks[-1].value = value
        picture.add_figure(caption, [hero])


RECIPES: list[Callable[[Cast, Picture], None]] = [
    *(textures, bake, colors, auto_rig, retarget, rig, reweight, region, clothes, refit, expression, retopology, morph)
]


def main(folder: Path, draft: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    hero, giant = make_pair(DRAFT if draft else FINE)
    cast = Cast(hero, giant, make_outfit(hero))
    _wear(giant, plain_material("Clay", (0.36, 0.35, 0.34)))
    add_walk(hero.parent)
    bpy.context.scene.frame_set(1)
    hybridfm_addon.register()
    hybridfm_addon.match(hero, giant)
    for recipe in RECIPES:
        hero.parent.data.pose_position, picture = "REST", Picture(_PIXELS)
        recipe(cast, picture)
        picture.render(folder / f"recipe-{recipe.__name__}.jpg", draft)


def _wear(obj: bpy.types.Object, material: bpy.types.Material) -> None:
    obj.data.materials.clear()
    obj.data.materials.append(material)


def _with_edges(obj: bpy.types.Object) -> bpy.types.Object:
    obj.data.materials.append(plain_material("Edges", (0.01, 0.02, 0.08)))
    wire = obj.modifiers.new("Edges", "WIREFRAME")
    wire.thickness, wire.use_replace, wire.material_offset, wire.use_even_offset = 0.005, False, 1, False
    return obj


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draft", action="store_true", help="lighter meshes and small, noisy pictures")
    arguments = parser.parse_args()
    main(arguments.folder.resolve(), arguments.draft)
