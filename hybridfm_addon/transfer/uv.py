"""UV maps, and the seams that they imply."""

from functools import partial
from typing import Any

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.transfer.mixing import mixed
from hfm_core.transfer.options import Options, chosen_names
from hfm_core.transfer.uv.seams import parted_edges

from ..plans import Plan, computed
from ..scene.arrays import corner_uvs, is_private, read, write, write_attribute
from ..scene.character import Character, Part
from .draft import shown_name
from .pair import Pair, Write


def found(source: Character, options: Options) -> list[str]:
    layers = [obj.data.uv_layers for obj in source.objects]
    if options.uv_layers == "ACTIVE":
        return [each.active.name for each in layers if each.active][:1]
    names = [layer.name for each in layers for layer in each if not is_private(layer.name)]
    return chosen_names(options.uv_layers, names, "UV map")


def layers(pair: Pair) -> list[np.ndarray]:
    active = pair.options.uv_layers == "ACTIVE"
    return [character_uvs(pair.source, name, active) for name in found(pair.source, pair.options)]


def plan(pair: Pair) -> Plan[Write]:
    names = found(pair.source, pair.options)
    moved = yield from moved_corners(pair, layers(pair), [True] * len(names))
    return partial(_write, names, moved)


def moved_corners(pair: Pair, values: list[np.ndarray], blend: list[bool]) -> Plan[list[np.ndarray]]:
    sides: dict[str, Any] = {"source": pair.source.polygons, "target": pair.target.polygons}
    return (yield from computed("corner_values", mapping=pair.mapping, **sides, layers=values, blend=blend))


def _write(names: list[str], moved: list[np.ndarray], pair: Pair) -> None:
    polygons = pair.target.polygons
    factor = pair.factor_on("FACE")[polygons.polygon]
    following = polygons.following()
    theirs = next(obj.data for obj in pair.source.objects if obj.data.uv_layers)
    active, rendered = (
        name if name in names else names[0] for name in (theirs.uv_layers.active.name, render_uv(theirs))
    )
    for part in pair.target.own_parts:
        mesh, share = part.object.data, factor[part.corners]
        for name, values in zip(names, moved, strict=True):
            if name in mesh.uv_layers:
                values = mixed(corner_uvs(mesh, name), values[part.corners], share)
            else:
                values = mixed(corner_uvs(mesh, new_layer(part.object, name)), values[part.corners], np.ceil(share))
            write_attribute(mesh, name, "FLOAT2", "CORNER", values)
        mesh.uv_layers.active = mesh.uv_layers[active]
        if share.all():  # else the faces left out still need the layer that they rendered with
            mesh.uv_layers[rendered].active_render = True
            if theirs.uv_layers[0].name in names:
                put_first(mesh, names)
        if pair.options.mark_seams:
            _mark_seams(mesh, polygons.vertex[part.corners], following[part.corners] - part.corners.start, share > 0)


def render_uv(mesh: bpy.types.Mesh) -> str:
    """The name of the layer that textures use by default; empty if there is none."""
    return next((str(layer.name) for layer in mesh.uv_layers if layer.active_render), "")


def put_first(mesh: bpy.types.Mesh, names: list[str]) -> None:
    """Make some layers the first, which is the one that a game engine lays textures on.

    Blender cannot reorder layers, so those that must come later are made anew.
    """
    layers = mesh.uv_layers
    present, active, rendered = layers.keys(), layers.active.name, render_uv(mesh)
    wanted = [*names, *(name for name in present if name not in names)]
    if present == wanted:
        return
    for name in wanted[1:]:
        uv, pins = corner_uvs(mesh, name), read(layers[name].data, "pin_uv", np.bool_)
        layers.remove(layers[name])
        layers.new(name=name, do_init=False)
        write_attribute(mesh, name, "FLOAT2", "CORNER", uv)
        if pins.any():
            write(layers[name].data, "pin_uv", pins, np.bool_)
    layers.active = layers[active]
    layers[rendered].active_render = True


def new_layer(obj: bpy.types.Object, name: str) -> str:
    owner = shown_name(obj)
    if name in obj.data.attributes or name in obj.vertex_groups:
        raise InputError(f'"{owner}" has other data called "{name}", the name of the new UV map. Rename that.')
    if obj.data.uv_layers.new(name=name, do_init=bool(obj.data.uv_layers)) is None:
        raise InputError(f'"{owner}" has no room for the UV map "{name}": Blender allows eight. Delete one.')
    return name


def character_uvs(character: Character, name: str, active: bool = False) -> np.ndarray:
    """(c, 2) a layer of all the parts. One that has no layer of the name gives the layer it renders with."""

    def of_part(part: Part) -> np.ndarray:
        mesh = part.object.data
        if not mesh.uv_layers:
            return np.zeros((part.count("CORNER"), 2), np.float32)
        uv = corner_uvs(
            mesh, mesh.uv_layers.active.name if active else name if name in mesh.uv_layers else render_uv(mesh)
        )
        for modifier in (reflection.modifier for reflection in part.reflections):
            for axis, letter in enumerate("uv"):
                if getattr(modifier, f"use_mirror_{letter}"):
                    tile = np.floor(uv[:, axis]) if modifier.use_mirror_udim else 0
                    uv[:, axis] = 2 * tile + 1 - uv[:, axis] + getattr(modifier, f"mirror_offset_{letter}")
                uv[:, axis] += getattr(modifier, f"offset_{letter}")
        return uv

    return character.gather(of_part)


def _mark_seams(mesh: bpy.types.Mesh, vertex: np.ndarray, following: np.ndarray, changed: np.ndarray) -> None:
    stored = mesh.attributes.get(".corner_edge")  # far faster than `mesh.loops`, but Blender does not promise it
    edge = read(stored.data, "value", np.int32) if stored else read(mesh.loops, "edge_index", np.int32)
    flags = read(mesh.edges, "use_seam", np.bool_)
    parted = np.zeros_like(flags)
    parted[parted_edges(vertex, following, edge, corner_uvs(mesh, mesh.uv_layers.active.name))] = True
    flags[edge[changed]] = parted[edge[changed]]
    write(mesh.edges, "use_seam", flags, np.bool_)
