"""What the releases offered and stored, as plain data.

With a release on the path, `python tests/addon/released.py tests/addon/samples N` writes the samples of release N.
"""

import argparse
import inspect
import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import bpy
import numpy as np

import hfm_core
import hybridfm_addon
from hfm_core import cli
from hybridfm_addon import convert

_TETRAHEDRON = np.eye(4)[:, :3], np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])
_RESULTS = {
    "match": ("face", "barycentric", "vertex", "confidence", "warnings", "pull", "save"),
    "hybrid_basis": ("functions", "laplace_values", "elastic_values"),
}
_FIELDS = {"INT": ("value", 1), "FLOAT": ("value", 1), "FLOAT_VECTOR": ("vector", 3)}


def interface():
    """One line for each promise. A later release may add lines, and must keep these."""
    return sorted({*_functions(), *_results(), *_operators(), *_flags()})


def _functions():
    for package in (hfm_core, hybridfm_addon):
        for name in package.__all__:
            yield f"{package.__name__}.{name}"
            if inspect.isfunction(value := getattr(package, name)):
                yield from _arguments(f"{package.__name__}.{name}", value)
    yield f"hfm_core.InputError is a ValueError: {issubclass(hfm_core.InputError, ValueError)}"


def _arguments(name, function):
    parameters = list(inspect.signature(function).parameters.values())
    required = [each.name for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD]
    yield f"{name} requires {required}"
    for place, each in enumerate(parameters):
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield f"{name} argument {place} is {each.name}"
        yield f"{name} takes {each.name}" + ("" if each.default is each.empty else f"={each.default!r}")


def _results():
    results = {
        "match": hfm_core.match(_TETRAHEDRON, _TETRAHEDRON),
        "hybrid_basis": hfm_core.hybrid_basis(_TETRAHEDRON, 3, 1),
    }
    for function, names in _RESULTS.items():
        for name in names:
            value, label = getattr(results[function], name), f"hfm_core.{function}().{name}"
            yield from _arguments(label, value) if callable(value) else [f"{label} has shape {np.shape(value)}"]


def _operators():
    for name in dir(bpy.ops.hybridfm):
        yield f"bpy.ops.hybridfm.{name}"
        for each in getattr(bpy.ops.hybridfm, name).get_rna_type().properties:
            label = f"bpy.ops.hybridfm.{name}({each.identifier})"
            yield f"{label} is {each.type}"
            yield from (f"{label} may be {item.identifier}" for item in getattr(each, "enum_items", ()))


def _flags():
    class Parsed(BaseException):
        pass

    parsers = []

    def capture(parser, *_):
        parsers.append(parser)
        raise Parsed

    with patch.object(argparse.ArgumentParser, "parse_args", capture):
        for command in ("match", "transfer", "batch", "evaluate", "train"):
            with suppress(Parsed):
                cli.main([command])
        with suppress(Parsed):
            convert.main([])
    while parsers:
        parser = parsers.pop()
        for place, action in enumerate(each for each in parser._actions if not each.option_strings):
            if isinstance(action.choices, dict):
                parsers += action.choices.values()
            else:
                yield f"{parser.prog} argument {place} is {action.dest}"
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"{parser.prog} {flag}" + (" VALUE" if action.nargs != 0 else "")
                yield from (f"{parser.prog} {flag} {choice}" for choice in action.choices or ())


def scene_data():
    """All that the add-on keeps on the scene's objects: meshes, attributes and custom properties."""
    objects = {}
    for obj in bpy.data.objects:
        attributes = {
            each.name: [
                each.data_type,
                [np.ravel(getattr(item, _FIELDS[each.data_type][0])).tolist() for item in each.data],
            ]
            for each in obj.data.attributes
            if each.name.startswith("hfm_")
        }
        objects[obj.name] = {
            "vertices": [list(vertex.co) for vertex in obj.data.vertices],
            "faces": [list(polygon.vertices) for polygon in obj.data.polygons],
            "scale": list(obj.scale),
            "modifiers": [modifier.type for modifier in obj.modifiers],
            "attributes": attributes,
            "object_properties": dict(obj.items()),
            "mesh_properties": dict(obj.data.items()),
        }
    return objects


def build_scene(objects):
    """The scene that `scene_data` describes."""
    for name, data in objects.items():
        mesh = bpy.data.meshes.new(name)
        mesh.from_pydata(data["vertices"], [], data["faces"])
        obj = bpy.data.objects.new(name, mesh)
        bpy.context.scene.collection.objects.link(obj)
        obj.scale = data.get("scale", (1, 1, 1))
        for kind in data.get("modifiers", ()):
            obj.modifiers.new(kind, kind)
        for attribute, (kind, rows) in data.get("attributes", {}).items():
            mesh.attributes.new(attribute, kind, "POINT").data.foreach_set(_FIELDS[kind][0], np.ravel(rows).tolist())
        for holder, key in ((obj, "object_properties"), (mesh, "mesh_properties")):
            for label, value in data.get(key, {}).items():
                holder[label] = value
    bpy.context.view_layer.update()


def _half_dome(cells, height):
    y, x = np.divmod(np.arange((cells + 1) ** 2), cells + 1)
    row, column = np.divmod(np.arange(cells**2), cells)
    x, y = x / cells, 2 * y / cells - 1
    faces = (row[:, None] + [0, 0, 1, 1]) * (cells + 1) + column[:, None] + [0, 1, 1, 0]
    return {"vertices": np.c_[x, y, height * (2 - x * x - y * y)].tolist(), "faces": faces.tolist()}


def _write_samples(folder, release):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    hybridfm_addon.register()
    (folder / f"interface-{release}.txt").write_text("\n".join(interface()) + "\n")
    left, right = _half_dome(3, 0.4), _half_dome(2, 0.4) | {"scale": (-1, 1, 1)}
    build_scene({"Left": left, "Right": right, "Target": _half_dome(4, 0.6) | {"modifiers": ["MIRROR"]}})
    source, target = [bpy.data.objects[name] for name in ("Left", "Right")], bpy.data.objects["Target"]
    from hybridfm_addon.scene import landmarks
    from hybridfm_addon.scene.character import read_character

    characters = read_character(source), read_character(target)
    for pair in ((3, 4), (24, 49), (15, 24)):
        landmarks.add(*characters, *pair)
    hybridfm_addon.match(source, target)
    with tempfile.TemporaryDirectory() as scratch:
        bpy.ops.wm.save_as_mainfile(filepath=f"{scratch}/scene.blend")
        bpy.ops.wm.open_mainfile(filepath=f"{scratch}/scene.blend")
    source, target = [bpy.data.objects[name] for name in ("Left", "Right")], bpy.data.objects["Target"]
    found, characters = hybridfm_addon.stored_map(source, target), (read_character(source), read_character(target))
    sample = {
        "objects": scene_data(),
        "images": found.pull(characters[0].mesh.vertices).round(6).tolist(),
        "confidence": found.confidence.round(6).tolist(),
        "warnings": found.warnings,
        "landmarks": landmarks.vertex_pairs(*characters).tolist(),
    }
    (folder / f"scene-{release}.json").write_text(json.dumps(sample) + "\n")
    hybridfm_addon.unregister()


if __name__ == "__main__":
    _write_samples(Path(sys.argv[1]), sys.argv[2])
