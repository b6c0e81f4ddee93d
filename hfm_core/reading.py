"""Mesh files of any format: by our own readers, or through Blender."""

import os

from . import blender
from .correspondence import NamedMesh
from .geometry.mesh import Mesh
from .io.mesh_files import Content, content_of
from .io.storage import FilePath, read_arrays


def read_mesh(path: FilePath) -> Mesh:
    """The checked triangles of an OBJ, OFF, PLY, STL, glTF, FBX, USD or .blend file.

    The first five keep the file's own axes and units. The last three need `bpy`, and stand as Blender imports them.
    """
    return read_content(path).mesh


def _read_in_blender(path: FilePath) -> tuple[NamedMesh, list[str]]:
    with blender.workspace(f"Reading {path}") as folder:
        reply = blender.ask(folder, "read", path, {"path": os.fspath(path), "output": str(folder / "mesh")})
        arrays, _ = read_arrays(folder / "mesh", "mesh", 1)
    parts = tuple((name, count) for name, count in reply["parts"])
    return NamedMesh(Mesh(arrays["vertices"], arrays["faces"]), parts), reply["side_files"]


def read_content(path: FilePath) -> Content:
    return content_of(path, _read_in_blender)
