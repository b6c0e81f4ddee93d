"""Each mesh format into the scene: by Blender's importer where it reads the file rightly, and else by our readers."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import bpy
import numpy as np

from hfm_core.geometry.axes import up_rotation
from hfm_core.io import mesh_files
from hfm_core.io.mesh_files import gltf
from hfm_core.io.mesh_files.obj import check_obj_size
from hfm_core.io.mesh_files.parsing import ranges
from hfm_core.io.mesh_files.polygons import Polygons
from hfm_core.io.text import decoded, wide_encoding

from .arrays import write

_HEAD = 2**16  # bytes in which a text file shows its encoding and its line ends, and an OBJ its material files
_FASTEST = 32767  # frames a second that a scene can have
_BINARY_FBX = b"Kaydara FBX Binary"
_MATERIAL_FILE = re.compile(r"^[ \t]*mtllib[ \t]+(.*\S)", re.MULTILINE)


def import_file(path: Path) -> None:
    """Any format but .blend."""
    suffix, name = path.suffix.lower(), str(path.resolve())
    if suffix == ".fbx":
        with open(path, "rb") as file:  # the usual importer reads no text
            is_binary = file.read(len(_BINARY_FBX)) == _BINARY_FBX
        (bpy.ops.import_scene.fbx if is_binary else bpy.ops.wm.fbx_import)(filepath=name)
    elif suffix == ".bvh":
        with _as_plain_text(path) as plain:
            bpy.ops.import_anim.bvh(filepath=plain, update_scene_fps=True, rotate_mode="QUATERNION")
    elif suffix in mesh_files.USD_SUFFIXES:
        bpy.ops.wm.usd_import(filepath=name, support_scene_instancing=False, validate_meshes=True)
        _take_rate(name)
    elif suffix in mesh_files.GLTF_SUFFIXES:
        _import_gltf(path)
    elif suffix == ".obj":
        with mesh_files.opened(path) as file:
            check_obj_size(file)
        with _as_plain_text(path) as plain:
            bpy.ops.wm.obj_import(filepath=plain)
    else:
        polygons = mesh_files.read_polygons(path)
        if suffix != ".ply" or not _imported_ply(path, polygons):
            _add_polygons(path.stem, polygons, mesh_files.usual_up(path))


def files_behind(path: Path) -> list[str]:
    """The other files that an importer reads, and of which Blender keeps no record."""
    suffix = path.suffix.lower()
    if suffix in mesh_files.GLTF_SUFFIXES:
        with mesh_files.opened(path) as file, gltf.document(file) as document:
            return document.linked_files()
    if suffix == ".obj":
        with mesh_files.opened(path) as file:
            names = _MATERIAL_FILE.findall(decoded(file).read(_HEAD))
        return [str(path.with_suffix(".mtl")), *(str(path.parent / name.strip('"')) for name in names)]
    if suffix in mesh_files.USD_SUFFIXES:
        bpy.utils.expose_bundled_modules()
        with suppress(ImportError):
            from pxr import UsdUtils

            return [layer.realPath for layer in UsdUtils.ComputeAllDependencies(str(path.resolve()))[0]]
    return []


def _take_rate(usd: str) -> None:
    """The importer makes a frame of each time code, and leaves the scene's rate as it is."""
    bpy.utils.expose_bundled_modules()
    with suppress(ImportError):
        from pxr import Sdf

        render, rate = bpy.context.scene.render, Sdf.Layer.OpenAsAnonymous(usd, True).timeCodesPerSecond
        if 1 <= rate <= _FASTEST:
            render.fps, render.fps_base = round(rate), round(rate) / rate


def _import_gltf(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        with mesh_files.opened(path) as file, gltf.document(file) as document:
            if document.needs_meshopt:
                document.write_without_meshopt(path := Path(folder, "plain.gltf"))
        bpy.ops.import_scene.gltf(filepath=str(path.resolve()), disable_bone_shape=True)


def _imported_ply(path: Path, polygons: Polygons) -> bool:
    """Blender's importer brings colours and UVs too. What it makes stays only if it has the file's faces."""
    before = set(bpy.data.objects)
    with suppress(RuntimeError), _as_plain_text(path) as plain:
        bpy.ops.wm.ply_import(filepath=plain)
    made = [obj for obj in bpy.data.objects if obj not in before]
    faces = np.count_nonzero(polygons.corners.lengths > 2)
    # It drops the few faces that repeat a corner or another face.
    if made and len(made[0].data.vertices) == len(polygons.vertices) and len(made[0].data.polygons) >= 0.99 * faces:
        return True
    bpy.data.batch_remove([*made, *(obj.data for obj in made)])
    return False


@contextmanager
def _as_plain_text(path: Path) -> Iterator[str]:
    """The file, or a copy in UTF-8 with line feeds, which is all that Blender's text importers read."""
    with open(path, "rb") as file:
        head = file.read(_HEAD)
        is_plain = not wide_encoding(head) and not head.startswith(b"\xef\xbb\xbf") and b"\n" in head
        if is_plain or b"format binary" in head:
            yield str(path.resolve())
            return
        file.seek(0)
        with tempfile.TemporaryDirectory() as folder, decoded(file) as text:

            def from_the_copy(line: re.Match[str]) -> str:
                with suppress(ValueError):  # on another drive, which a relative path cannot reach
                    return f"mtllib {os.path.relpath(path.resolve().parent / line[1], os.path.realpath(folder))}"
                return line[0]

            with open(Path(folder, path.name), "w", encoding="utf-8", newline="\n") as copy:
                copy.write(_MATERIAL_FILE.sub(from_the_copy, text.read(_HEAD) + text.readline()))
                shutil.copyfileobj(text, copy)
            yield copy.name


def _add_polygons(name: str, polygons: Polygons, up: str) -> None:
    vertices, corners, first = polygons
    kept = corners.lengths > 2
    lengths, mesh = corners.lengths[kept], bpy.data.meshes.new(name)
    mesh.vertices.add(len(vertices))
    mesh.loops.add(int(lengths.sum()))
    mesh.polygons.add(len(lengths))
    write(mesh.vertices, "co", vertices @ up_rotation(up).T)
    write(mesh.loops, "vertex_index", corners.values[ranges(corners.starts[kept], lengths)] - first, np.int32)
    write(mesh.polygons, "loop_start", np.cumsum(lengths) - lengths, np.int32)
    mesh.update(calc_edges=True)
    mesh.validate()
    bpy.context.scene.collection.objects.link(bpy.data.objects.new(name, mesh))
