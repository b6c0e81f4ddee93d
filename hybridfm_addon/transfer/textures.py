"""Baking the source's images into the target's layout, and copies of its materials that use them."""

from collections import Counter, defaultdict
from functools import cache, partial
from typing import NamedTuple

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.progress import Progress, portion
from hfm_core.transfer.options import MAX_RESOLUTION, Options
from hfm_core.transfer.records import Channel, Layer

from ..plans import Plan, computed
from ..scene.character import Character, Part
from . import images
from .materials import assign, slots_of, source_polygons
from .nodes import Use, image_uses, lay_on, plain_colour, trees
from .pair import Pair, Write
from .unwrap import Layout, plan_layout, write_layout
from .uv import character_uvs, put_first

MAX_TEXELS = 4 * MAX_RESOLUTION**2  # of one object, over all its images and tiles
_SMALLEST, _LARGEST = 1024, 4096  # the automatic resolution, unless a source image is larger still
_WORTH_A_NOTE = 0.0051  # the share of doubtful texels that rounds to 1%


class Purpose(NamedTuple):
    """Images of different materials that have one purpose are baked into one."""

    role: str
    rank: int  # among a material's images with that role
    normal_map: bool
    meaning: tuple[bool, str, str]  # floats, colour space, alpha mode


def found(source: Character, options: Options) -> list[Purpose]:
    side = _Side(source)
    purposes = list(dict.fromkeys(purpose for uses in side.uses for purpose in uses))
    _check_texels(len(purposes) * options.resolution**2)
    return purposes


class _Bake(NamedTuple):
    """One object's."""

    layout: Layout
    pixels: dict[Purpose, list[np.ndarray]]  # by tile
    doubtful: float  # the share of texels


def plan(pair: Pair) -> Plan[Write]:
    channels, purposes, slots, materials = _read(pair)
    index = slots[(yield from source_polygons(pair, slots))]
    polygons, parts, bakes = pair.target.polygons, pair.target.own_parts, {}
    changed = np.maximum.reduceat(pair.factor[polygons.vertex], polygons.starts()) > 0
    for number, part in enumerate(parts):
        used = np.unique(index[part.polygons][changed[part.polygons]])
        if needed := {key: channel for key, channel in channels.items() if any(key in purposes[slot] for slot in used)}:
            triangles = np.arange(part.triangles.start, part.triangles.stop)
            triangles = triangles[changed[polygons.of_triangles()[triangles]]]
            progress = portion(pair.progress, number, len(parts))
            bakes[number] = yield from _bake(pair, part, triangles, needed, materials, progress)
    return partial(_write, purposes, index, changed, bakes)


def _read(pair: Pair) -> tuple[dict[Purpose, Channel], list[set[Purpose]], np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """What to bake, the purposes of each source slot, the slot of each source polygon, and of each side's triangles."""
    source = _Side(pair.source)
    target = _Side(pair.target, strict=False) if (pair.factor < 1).any() else None
    channels = {}
    for purpose in found(pair.source, pair.options):
        like = source.first(purpose)
        layers, old = (side.layers(purpose, like) if side else [] for side in (source, target))
        floats, srgb = like.node.image.is_float, images.is_srgb(like.node.image)
        channels[purpose] = Channel(layers, old, floats, srgb, purpose.normal_map)
    materials = source.of_triangles, (target or source).of_triangles
    return channels, [set(uses) for uses in source.uses], source.index, materials


def _write(
    purposes: list[set[Purpose]], index: np.ndarray, changed: np.ndarray, bakes: dict[int, _Bake], pair: Pair
) -> None:
    source = _Side(pair.source)
    if [set(uses) for uses in source.uses] != purposes:
        raise InputError("The source's materials were edited during the bake, so nothing was changed. Bake again.")
    pair.notes += source.notes
    for number, part in enumerate(pair.target.own_parts):
        obj, used = part.object, np.unique(index[part.polygons][changed[part.polygons]]).tolist()
        if not used:
            continue
        for tree in (tree for slot in obj.material_slots if slot.material for tree in trees(slot.material.node_tree)):
            pair.replaced += [node.image for node in tree.nodes if getattr(node, "image", None)]
            pair.replaced += [] if tree.is_embedded_data else [tree]
        slots = [source.slots[slot] for slot in used]
        if bake := bakes.get(number):
            write_layout(pair, obj, bake.layout)
            layer, baked = bake.layout.layer, _new_images(pair, obj, source, bake)
            slots = [_copy(pair, obj, source.slots[slot], source.uses[slot], baked, layer) for slot in used]
            if changed[part.polygons].all():
                obj.data.uv_layers[layer].active_render = True
                put_first(obj.data, [layer])
        place = np.searchsorted(used, index[part.polygons]).clip(0, len(used) - 1)
        assign(pair, part, slots, place, changed[part.polygons])


class _Side:
    """A character's materials and their images, by purpose. Of a target, missing images are passed over."""

    def __init__(self, character: Character, strict: bool = True) -> None:
        self.slots, self.index = slots_of(character)
        self.of_triangles = self.index[character.polygons.of_triangles()]
        self.notes: list[str] = []
        shown = set(self.index.tolist())
        has_uvs = any(obj.data.uv_layers for obj in character.objects)
        self.uses = [
            self._sorted(each, strict) if has_uvs and slot in shown else {} for slot, each in enumerate(self.slots)
        ]
        self.tiles = cache(images.read_tiles)
        self.uv = cache(lambda name: character_uvs(character, name)[character.polygons.corners])

    def first(self, purpose: Purpose) -> Use:
        return next(uses[purpose][0] for uses in self.uses if purpose in uses)

    def layers(self, purpose: Purpose, like: Use) -> list[Layer | None]:
        """What each material shows for a purpose: a face near another material bakes in some of that one's colour."""
        layers: list[Layer | None] = []
        for material, uses in zip(self.slots, self.uses, strict=True):
            use = next((each[0] for key, each in uses.items() if key[:3] == purpose[:3]), None)
            comparable = (like.direct and not purpose.normal_map) or purpose[:2] == ("Base Color", 0)
            if use:
                image, nearest = use.node.image, use.node.interpolation == "Closest"
                tiles, srgb = self.tiles(image), images.is_srgb(image)
                layers.append(Layer(tiles, srgb, self.uv(use.uv), use.transform, use.node.extension, nearest))
            elif comparable and (colour := plain_colour(material, purpose.role)) is not None:
                layers.append(Layer([(0, colour[None, None])], False, self.uv(""), np.zeros((2, 3))))
            else:
                layers.append(None)
        return layers

    def _sorted(self, material: bpy.types.Material | None, strict: bool) -> dict[Purpose, list[Use]]:
        by_purpose, ranks, known = defaultdict(list), Counter[str](), {}
        for use in sorted(image_uses(material), key=lambda use: not use.role):
            image = use.node.image
            if trouble := images.problem(image):
                if strict and use.role:
                    raise InputError(trouble)
            elif use.uv is None:
                self.notes.append(f'The image "{image.name}" is not laid on by a plain UV map, so it was not baked.')
            else:
                if use.role == "Normal" and not use.direct:
                    self.notes.append(f'Nodes alter the normal map "{image.name}", so its bumps were not turned.')
                key = image, use.uv, use.transform.tobytes(), use.normal_map
                if key not in known:
                    meaning = image.is_float, image.colorspace_settings.name, image.alpha_mode
                    known[key] = Purpose(use.role, ranks[use.role], use.normal_map, meaning)
                    ranks[use.role] += 1
                by_purpose[known[key]].append(use)
        return dict(by_purpose)


def _bake(
    pair: Pair,
    part: Part,
    triangles: np.ndarray,
    channels: dict[Purpose, Channel],
    materials: tuple[np.ndarray, np.ndarray],
    progress: Progress,
) -> Plan[_Bake]:
    layout = yield from plan_layout(pair, part, triangles)
    by_size, tiles = defaultdict(list), layout.tiles
    for purpose, channel in channels.items():
        by_size[_size(pair.options, channel, layout.uv, len(tiles))].append(purpose)
    _check_texels(sum(width * height * len(tiles) * len(group) for (width, height), group in by_size.items()))
    pixels: dict[Purpose, list[np.ndarray]] = {}
    for done, (size, group) in enumerate(by_size.items()):
        results, doubtful = yield from computed(
            "bake",
            portion(progress, done, len(by_size)),
            mapping=pair.mapping,
            channels=[channels[purpose] for purpose in group],
            materials=materials,
            triangles=triangles,
            uv=layout.uv,
            factor=pair.factor,
            tiles=tiles,
            size=size,
            margin=pair.options.margin,
        )
        pixels.update(zip(group, results, strict=True))
    return _Bake(layout, pixels, doubtful)


def _new_images(pair: Pair, obj: bpy.types.Object, source: _Side, bake: _Bake) -> dict[Purpose, bpy.types.Image]:
    baked = {}
    for purpose, pixels in bake.pixels.items():
        like, tiles = source.first(purpose).node.image, list(zip(bake.layout.tiles, pixels, strict=True))
        name = f"{obj.name} {purpose.role or like.name}"
        baked[purpose] = pair.claim(images.new_image(name, tiles, like), name)
    if bake.doubtful >= _WORTH_A_NOTE:
        pair.notes.append(
            f'{bake.doubtful:.0%} of the texels baked for "{obj.name}" came from doubtful places of the match. '
            "Select Doubtful shows where to look; add landmarks there and bake again."
        )
    return baked


def _size(options: Options, channel: Channel, uv: np.ndarray, tiles: int) -> tuple[int, int]:
    """As many texels as the source has; its very size where the layout is its own, so that nothing is resampled."""
    if options.resolution:
        return options.resolution, options.resolution
    layers = [layer for layer in channel.layers if layer and layer.transform.any()]
    shapes = list({id(pixels): pixels.shape[1::-1] for layer in layers for _, pixels in layer.tiles}.values())
    same = (
        layer.uv.shape == uv.shape and np.allclose(layer.uv.sum(axis=1), uv.sum(axis=1), atol=1e-5) for layer in layers
    )
    if all(same) and all(np.allclose(layer.transform, np.eye(2, 3)) for layer in layers):
        return max(width for width, _ in shapes), max(height for _, height in shapes)
    side = 2 ** np.ceil(np.log2(sum(width * height for width, height in shapes) / tiles) / 2)
    side = int(np.clip(side, _SMALLEST, max(_LARGEST, *map(max, shapes))))
    return side, side


def _check_texels(count: int) -> None:
    if count > MAX_TEXELS:
        raise InputError(
            f"The bake would have {count:,} texels, past the limit of {MAX_TEXELS:,}. Lower the resolution."
        )


def _copy(
    pair: Pair,
    obj: bpy.types.Object,
    material: bpy.types.Material | None,
    uses: dict[Purpose, list[Use]],
    baked: dict[Purpose, bpy.types.Image],
    layer: str,
) -> bpy.types.Material | None:
    if not material or not uses:
        return material
    copy = pair.claim(material.copy(), f"{material.name} ({obj.name})")
    for purpose, nodes in uses.items():
        for use in nodes:
            tree = copy.node_tree
            for name in use.path[:-1]:
                group = tree.nodes[name]
                if group.node_tree not in pair.made:
                    group.node_tree = pair.claim(group.node_tree.copy(), f"{group.node_tree.name} ({obj.name})")
                tree = group.node_tree
            node = tree.nodes[use.path[-1]]
            node.image, node.extension = baked[purpose], "REPEAT"
            lay_on(tree, node, layer)
    return copy
