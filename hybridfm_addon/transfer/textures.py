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
from ..scene.arrays import write_attribute
from ..scene.character import Character, Part
from . import images
from .flattening import Input, flattened, inputs_to_flatten, own_trees
from .materials import assign, slots_of, source_polygons
from .nodes import Use, feed, image_uses, lay_on, layer_of, placers, plain_colour, read_layer, trees
from .pair import Pair, Write
from .unwrap import Layout, plan_layout, write_layout
from .uv import character_uvs, moved_corners, new_layer, put_first

MAX_TEXELS = 4 * MAX_RESOLUTION**2  # of one object, over all its images and tiles
_SMALLEST, _LARGEST = 1024, 4096  # the automatic resolution, unless a source image is larger still
_FLAT_SIZE = 2048  # that of a pattern, which has none of its own
_WORTH_A_NOTE = 0.0051  # the share of doubtful texels that rounds to 1%


class Purpose(NamedTuple):
    """Images of different materials that have one purpose are baked into one."""

    role: str
    rank: int  # among a material's images with that role
    normal_map: bool
    meaning: tuple[bool, str, str]  # floats, colour space, alpha mode


def found(source: Character, options: Options) -> list[Purpose | str]:
    """What is baked, and the UV layers of the images that slide."""
    side = _Side(source)
    _check_texels(len(side.purposes()) * options.resolution**2)
    return [*side.purposes(), *side.sliding_layers()]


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
    sliding = _Side(pair.source).sliding_layers()
    uvs = [character_uvs(pair.source, name) for name in sliding]
    moved = (yield from moved_corners(pair, uvs, [True] * len(uvs))) if uvs else []
    return partial(_write, purposes, index, changed, bakes, dict(zip(sliding, moved, strict=True)))


def _read(pair: Pair) -> tuple[dict[Purpose, Channel], list[set[Purpose]], np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """What to bake, the purposes of each source slot, the slot of each source polygon, and of each side's triangles."""
    source = _Side(pair.source)
    target = _Side(pair.target, strict=False) if (pair.factor < 1).any() else None
    channels = {}
    source.flatten(pair.options.resolution or _FLAT_SIZE)
    for purpose in source.purposes():
        direct = not (use := source.first(purpose)) or use.direct
        layers, old = (side.layers(purpose, direct) if side else [] for side in (source, target))
        floats, space, _ = purpose.meaning
        channels[purpose] = Channel(layers, old, floats, not floats and space == "sRGB", purpose.normal_map)
    materials = source.of_triangles, (target or source).of_triangles
    return channels, source.by_slot(), source.index, materials


def _write(
    purposes: list[set[Purpose]],
    index: np.ndarray,
    changed: np.ndarray,
    bakes: dict[int, _Bake],
    sliding: dict[str, np.ndarray],
    pair: Pair,
) -> None:
    source = _Side(pair.source)
    if source.by_slot() != purposes:
        raise InputError("The source's materials were edited during the bake, so nothing was changed. Bake again.")
    pair.notes += source.notes
    for number, part in enumerate(pair.target.own_parts):
        obj, used = part.object, np.unique(index[part.polygons][changed[part.polygons]]).tolist()
        if not used:
            continue
        for tree in (tree for slot in obj.material_slots if slot.material for tree in trees(slot.material.node_tree)):
            pair.replaced += [node.image for node in tree.nodes if getattr(node, "image", None)]
            pair.replaced += [] if tree.is_embedded_data else [tree]
        layer, baked, layers = "", {}, {name: f"{name or 'UV'} Sliding" for name in sliding}
        if bake := bakes.get(number):
            write_layout(pair, obj, bake.layout)
            layer, baked = bake.layout.layer, _new_images(pair, obj, source, bake)
            if changed[part.polygons].all():
                obj.data.uv_layers[layer].active_render = True
                put_first(obj.data, [layer])
        for name, uv in sliding.items():
            own = layers[name] if layers[name] in obj.data.uv_layers else new_layer(obj, layers[name])
            write_attribute(obj.data, own, "FLOAT2", "CORNER", uv[part.corners])
        slots = [_copy(pair, obj, source, slot, baked, layer, layers) for slot in used]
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
        inputs = [inputs_to_flatten(each) if strict and slot in shown else [] for slot, each in enumerate(self.slots)]
        self.inputs = [{_purpose_of(each, own[:at]): each for at, each in enumerate(own)} for own in inputs]
        self.uses = [
            self._sorted(each, inputs[slot], strict) if has_uvs and slot in shown else {}
            for slot, each in enumerate(self.slots)
        ]
        self.sliding = [[use for use in image_uses(each) if use.slides and has_uvs] for each in self.slots]
        self._character, self._flat = character, dict[tuple[int, Purpose], Layer]()
        self.tiles = cache(images.read_tiles)
        self.uv = cache(lambda name: character_uvs(character, name)[character.polygons.corners])

    def by_slot(self) -> list[set[Purpose]]:
        return [{*uses, *inputs} for uses, inputs in zip(self.uses, self.inputs, strict=True)]

    def purposes(self) -> list[Purpose]:
        return list(
            dict.fromkeys(
                purpose for uses, inputs in zip(self.uses, self.inputs, strict=True) for purpose in (*uses, *inputs)
            )
        )

    def sliding_layers(self) -> list[str]:
        """An image that slides is not baked. It keeps its nodes, and the target gets the UV layers that they read."""
        nodes = (node for uses in self.sliding for use in uses for node in placers(use.node))
        names = (layer_of(output) for node in nodes for output in node.outputs if output.is_linked)
        return [name for name in dict.fromkeys(names) if name is not None]

    def first(self, purpose: Purpose) -> Use | None:
        return next((uses[purpose][0] for uses in self.uses if purpose in uses), None)

    def flatten(self, size: int) -> None:
        if any(self.inputs):
            uv, pixels = flattened(
                self._character, self.slots, self.index, [[*each.values()] for each in self.inputs], size
            )
            uv = uv[self._character.polygons.corners]
            for slot, inputs in enumerate(self.inputs):
                for purpose, each in inputs.items():
                    self._flat[slot, purpose] = Layer([(0, pixels[slot, each])], False, uv, np.eye(2, 3), "EXTEND")

    def layers(self, purpose: Purpose, direct: bool) -> list[Layer | None]:
        """What each material shows for a purpose: a face near another material bakes in some of that one's colour."""
        layers: list[Layer | None] = []
        for slot, (material, uses) in enumerate(zip(self.slots, self.uses, strict=True)):
            use = next((each[0] for key, each in uses.items() if key[:3] == purpose[:3]), None)
            comparable = (direct and not purpose.normal_map) or purpose[:2] == ("Base Color", 0)
            if (slot, purpose) in self._flat:
                layers.append(self._flat[slot, purpose])
            elif use:
                image, nearest = use.node.image, use.node.interpolation == "Closest"
                tiles, srgb = self.tiles(image), images.is_srgb(image)
                layers.append(Layer(tiles, srgb, self.uv(use.uv), use.transform, use.node.extension, nearest))
            elif comparable and (colour := plain_colour(material, purpose.role)) is not None:
                layers.append(Layer([(0, colour[None, None])], False, self.uv(""), np.zeros((2, 3))))
            else:
                layers.append(None)
        return layers

    def _sorted(
        self, material: bpy.types.Material | None, inputs: list[Input], strict: bool
    ) -> dict[Purpose, list[Use]]:
        by_purpose, ranks, known = defaultdict(list), Counter[str](), {}
        for use in sorted(image_uses(material), key=lambda use: not use.role):
            image = use.node.image
            if trouble := images.problem(image):
                if strict and use.role:
                    raise InputError(trouble)
            elif use.slides or any(use.path in each.upstream for each in inputs):
                continue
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
        use, tiles = source.first(purpose), list(zip(bake.layout.tiles, pixels, strict=True))
        like = use.node.image if use else images.blank(purpose.meaning[1])
        name = f"{obj.name} {purpose.role or like.name}"
        baked[purpose] = pair.claim(images.new_image(name, tiles, like), name)
        if not use:
            bpy.data.images.remove(like)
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


def _purpose_of(each: Input, before: list[Input]) -> Purpose:
    rank = sum(other.role == each.role for other in before)
    return Purpose(
        each.role, rank, each.kind == "VECTOR", (False, "sRGB" if each.kind == "RGBA" else "Non-Color", "STRAIGHT")
    )


def _copy(
    pair: Pair,
    obj: bpy.types.Object,
    source: _Side,
    slot: int,
    baked: dict[Purpose, bpy.types.Image],
    layer: str,
    sliding_layers: dict[str, str],
) -> bpy.types.Material | None:
    material, uses, inputs = source.slots[slot], source.uses[slot], source.inputs[slot]
    if not material or not (uses or inputs or source.sliding[slot]):
        return material
    copy = pair.claim(material.copy(), f"{material.name} ({obj.name})")

    def reached(path: tuple[str, ...]) -> tuple[bpy.types.NodeTree, bpy.types.Node]:
        found, nodes = own_trees(
            copy, path, lambda tree: tree if tree in pair.made else pair.claim(tree.copy(), f"{tree.name} ({obj.name})")
        )
        return found[-1], nodes[-1]

    for use in source.sliding[slot]:
        read_layer(*reached(use.path), sliding_layers)
    for purpose, use in ((purpose, use) for purpose, each in uses.items() for use in each):
        tree, node = reached(use.path)
        node.image, node.extension = baked[purpose], "REPEAT"
        lay_on(tree, node, layer)
    for purpose, each in inputs.items():
        tree, node = reached(each.path)
        feed(tree, node.inputs[each.socket], baked[purpose], layer)
    return copy
