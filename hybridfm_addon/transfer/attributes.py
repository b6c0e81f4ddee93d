"""Colour attributes and all others, on points, corners, faces and edges."""

from functools import partial
from typing import NamedTuple

import bpy
import numpy as np

from hfm_core.transfer.mixing import mixed, point_values
from hfm_core.transfer.options import Options, chosen_names

from ..plans import Plan
from ..scene.arrays import LAYOUTS, is_private, read_attribute, write_attribute
from ..scene.character import Character, Part
from .edges import move_edge_data
from .materials import source_polygons
from .pair import Pair, Write
from .uv import moved_corners

_COLOURS = ("FLOAT_COLOR", "BYTE_COLOR")
_BLENDED = (*_COLOURS, "FLOAT", "FLOAT2", "FLOAT_VECTOR")  # a mean of quaternions or matrices is no rotation
_OF_THE_MESH = ("position", "material_index", "sharp_face", "custom_normal", "uv_seam")


class Attribute(NamedTuple):
    name: str
    kind: str
    domain: str


def found(source: Character, options: Options) -> list[Attribute]:
    return [attribute for attribute in _chosen(source, options) if attribute.kind not in _COLOURS]


def found_colours(source: Character, options: Options) -> list[Attribute]:
    return [attribute for attribute in _chosen(source, options) if attribute.kind in _COLOURS]


def plan(pair: Pair) -> Plan[Write]:
    return _plan(pair, found(pair.source, pair.options))


def plan_colours(pair: Pair) -> Plan[Write]:
    write_values = yield from _plan(pair, found_colours(pair.source, pair.options))

    def write(pair: Pair) -> None:
        write_values(pair)
        _activate_colours(pair)

    return write


def _activate_colours(pair: Pair) -> None:
    theirs = max((obj.data.color_attributes for obj in pair.source.objects), key=len)
    for obj in pair.target.objects:
        for role in ("active_color_name", "default_color_name"):
            names = [getattr(theirs, role), getattr(obj.data.color_attributes, role), *obj.data.color_attributes.keys()]
            if name := next((name for name in names if name in obj.data.color_attributes), None):
                setattr(obj.data.color_attributes, role, name)


def _chosen(source: Character, options: Options) -> list[Attribute]:
    listed: dict[str, Attribute] = {}
    for obj in source.objects:
        for each in obj.data.attributes:
            skipped = is_private(each.name) or each.name in _OF_THE_MESH or each.name in obj.data.uv_layers
            if not skipped and each.data_type in LAYOUTS and each.domain in ("POINT", "CORNER", "FACE", "EDGE"):
                first = listed.setdefault(each.name, Attribute(each.name, each.data_type, each.domain))
                if each.domain != first.domain and "EDGE" not in (
                    each.domain,
                    first.domain,
                ):  # corners can hold what points and faces do
                    listed[each.name] = first._replace(domain="CORNER")
    return [listed[name] for name in chosen_names(options.attributes, listed, "attribute")]


def _plan(pair: Pair, attributes: list[Attribute]) -> Plan[Write]:
    values = {each: _gathered(pair.source, each) for each in attributes if each.domain != "EDGE"}
    if on_corners := [each for each in attributes if each.domain == "CORNER"]:
        layers, blend = [values[each] for each in on_corners], [each.kind in _BLENDED for each in on_corners]
        values.update(zip(on_corners, (yield from moved_corners(pair, layers, blend)), strict=True))
    if on_faces := [each for each in attributes if each.domain == "FACE"]:
        under = yield from source_polygons(pair, np.zeros(len(values[on_faces[0]]), int))
        values.update({each: values[each][under] for each in on_faces})
    return partial(_write, values, {each.name: each.kind for each in attributes if each.domain == "EDGE"})


def _write(values: dict[Attribute, np.ndarray], on_edges: dict[str, str], pair: Pair) -> None:
    if on_edges:
        move_edge_data(pair, on_edges)
    for each, new in values.items():
        if each.domain == "POINT":
            new = point_values(pair.mapping, new, each.kind in _BLENDED)
        new = mixed(_gathered(pair.target, each), new, pair.factor_on(each.domain), each.kind in _BLENDED)
        for part in pair.target.own_parts:
            if each.name in part.object.vertex_groups or each.name in part.object.data.uv_layers:
                pair.notes.append(f'"{part.object.name}" has other data called "{each.name}", which was left as it is.')
            else:
                write_attribute(part.object.data, *each, new[part.rows(each.domain)])


def _gathered(character: Character, wanted: Attribute) -> np.ndarray:
    """(k, d) an attribute of all the parts: white or zero where one lacks it."""
    _, width, dtype = LAYOUTS[wanted.kind]

    def of_part(part: Part) -> np.ndarray:
        own = part.object.data.attributes.get(wanted.name)
        if own and own.domain != "EDGE" and LAYOUTS.get(own.data_type, (None, 0))[1] == width:
            return _on_domain(character, part, own, wanted.domain).astype(dtype)
        return np.full((part.count(wanted.domain), width), wanted.kind in _COLOURS, dtype)

    return character.gather(of_part)


def _on_domain(character: Character, part: Part, attribute: bpy.types.Attribute, domain: str) -> np.ndarray:
    values = read_attribute(attribute)
    if attribute.domain == domain:
        return values
    rows = {
        "POINT": character.polygons.vertex[part.corners] - part.vertices.start,
        "FACE": character.polygons.polygon[part.corners] - part.polygons.start,
        "CORNER": np.arange(part.count("CORNER")),
    }
    converted = np.zeros((part.count(domain), values.shape[1]), values.dtype)
    converted[rows[domain]] = values[rows[attribute.domain]]
    return converted
