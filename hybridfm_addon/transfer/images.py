"""Images to arrays and back. Blender gives pixels of the first UDIM tile only, so tiles go by way of files."""

import os
import tempfile
from pathlib import Path

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.transfer.options import MAX_RESOLUTION

Tiles = list[tuple[int, np.ndarray]]  # as in `hfm_core.transfer.records.Layer`


def problem(image: bpy.types.Image) -> str | None:
    """Why an image cannot be baked, and the cure."""
    paths = _tile_paths(image).values() if image.source == "TILED" and not _in_memory(image) else ()
    lost = next((path for path in paths if not os.path.isfile(path)), None)
    if lost or not all(image.size):
        return (
            f'The image "{image.name}" is missing or unreadable ({lost or image.filepath}). '
            "Use File > External Data > Find Missing Files, or take it out of the material."
        )
    if image.size[0] * image.size[1] > MAX_RESOLUTION**2:
        return (
            f'The image "{image.name}" is past the limit of {MAX_RESOLUTION} x {MAX_RESOLUTION} texels. Scale it down.'
        )
    return None


def is_srgb(image: bpy.types.Image) -> bool:
    """Blender holds bytes as the file has them, and floats in linear light."""
    return not image.is_float and image.colorspace_settings.name == "sRGB"


def read_tiles(image: bpy.types.Image) -> Tiles:
    if image.source != "TILED":
        return [(0, _pixels(image))]
    with tempfile.TemporaryDirectory() as folder:
        paths = _tile_paths(image)
        if _in_memory(image):
            paths = {number: os.path.join(folder, f"tile.{number}") for number in paths}
            if image.packed_files and not image.is_dirty:
                for packed in image.packed_files:
                    Path(paths[packed.tile_number]).write_bytes(packed.packed_file.data)
            else:
                # Saving marks generated tiles as files, so a copy is saved, unless it would lack unsaved paint.
                saved = image if image.is_dirty else image.copy()
                saved.save(filepath=os.path.join(folder, "tile.<UDIM>"), save_copy=True)
                if saved != image:
                    bpy.data.images.remove(saved)
        return [(number, _file_pixels(path, image)) for number, path in paths.items()]


def new_image(name: str, tiles: Tiles, like: bpy.types.Image) -> bpy.types.Image:
    """A packed image, so that it is saved with the file, whose pixels mean what those of `like` do."""
    if not tiles[0][0]:
        image = _plain_image(name, tiles[0][1], like)
        image.pack()
        return image
    suffix = "exr" if like.is_float else "png"
    with tempfile.TemporaryDirectory() as folder:
        paths = [os.path.join(folder, f"tile.{number}.{suffix}") for number, _ in tiles]
        for path, (_, pixels) in zip(paths, tiles, strict=True):
            tile = _plain_image(name, pixels, like)
            tile.pack()  # lossless and in full floats, which `save` is not
            Path(path).write_bytes(tile.packed_file.data)
            bpy.data.images.remove(tile)
        image = bpy.data.images.load(paths[0])
        image.source = "TILED"
        image.filepath = os.path.join(folder, f"tile.<UDIM>.{suffix}")
        _copy_meaning(like, image)
        image.reload()  # finds the tiles
        image.pack()
    image.filepath_raw = f"//textures/{bpy.path.clean_name(name)}.<UDIM>.{suffix}"
    return image


def blank(space: str) -> bpy.types.Image:
    """An image of bytes in a colour space, for a new one to be like."""
    image = bpy.data.images.new("", 1, 1)
    image.colorspace_settings.name = space
    return image


def _in_memory(image: bpy.types.Image) -> bool:
    return bool(image.packed_files or image.is_dirty or any(tile.is_generated_tile for tile in image.tiles))


def _tile_paths(image: bpy.types.Image) -> dict[int, str]:
    pattern, paths = bpy.path.abspath(image.filepath_raw, library=image.library), {}
    for tile in image.tiles:
        row, column = divmod(tile.number - 1001, 10)
        paths[tile.number] = pattern.replace("<UDIM>", str(tile.number)).replace(
            "<UVTILE>", f"u{column + 1}_v{row + 1}"
        )
    return paths


def _file_pixels(path: str, like: bpy.types.Image) -> np.ndarray:
    tile = bpy.data.images.load(path)
    try:
        if not like.is_float or like.colorspace_settings.is_data or not like.is_dirty:
            tile.colorspace_settings.name = like.colorspace_settings.name
        tile.alpha_mode = like.alpha_mode
        if not all(tile.size):
            raise InputError(f'A tile of the image "{like.name}" is unreadable. Replace its file, or remove the tile.')
        return _pixels(tile)
    finally:
        bpy.data.images.remove(tile)


def _pixels(image: bpy.types.Image) -> np.ndarray:
    values = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(values)
    pixels = values.reshape(image.size[1], image.size[0], -1)
    if pixels.shape[2] < 4:
        pixels = np.dstack(
            [pixels[..., [0, 1, 2] if pixels.shape[2] == 3 else [0, 0, 0]], np.ones_like(pixels[..., 0])]
        )
    if image.is_float:
        return pixels
    pixels *= 255
    return np.rint(pixels, out=pixels).astype(np.uint8)


def _plain_image(name: str, pixels: np.ndarray, like: bpy.types.Image) -> bpy.types.Image:
    image = bpy.data.images.new(name, pixels.shape[1], pixels.shape[0], alpha=True, float_buffer=like.is_float)
    _copy_meaning(like, image)  # before the pixels, since it resets them
    image.pixels.foreach_set((pixels if like.is_float else pixels / np.float32(255)).ravel())
    return image


def _copy_meaning(like: bpy.types.Image, image: bpy.types.Image) -> None:
    if not like.is_float or like.colorspace_settings.is_data:
        image.colorspace_settings.name = like.colorspace_settings.name
    image.alpha_mode = "PREMUL" if like.is_float and like.alpha_mode == "STRAIGHT" else like.alpha_mode
