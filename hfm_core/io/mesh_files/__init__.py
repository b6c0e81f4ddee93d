"""Mesh files in, with their vertices in the order that the file gives. NumPy only, but for the extras."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ...correspondence import NamedMesh
from ...errors import InputError
from ...geometry.checks import checked_mesh
from ...geometry.mesh import Mesh
from ..storage import FilePath, open_input
from .gltf import read_gltf
from .obj import read_obj
from .off import read_off
from .parsing import Unreadable, check_bytes
from .ply import read_ply
from .polygons import Polygons, triangulated
from .stl import read_stl

_POLYGON_READERS = {".obj": read_obj, ".off": read_off, ".ply": read_ply, ".stl": read_stl}
GLTF_SUFFIXES = (".gltf", ".glb", ".vrm")
USD_SUFFIXES = (".usd", ".usda", ".usdc", ".usdz")
BLENDER_SUFFIXES = (".fbx", *USD_SUFFIXES, ".blend")  # Blender reads these, and stands them along Z
MESH_SUFFIXES = (*_POLYGON_READERS, *GLTF_SUFFIXES, *BLENDER_SUFFIXES)
OUTPUT_SUFFIXES = (".glb", ".gltf", ".fbx", ".blend", *USD_SUFFIXES, ".obj", ".ply")  # STL and OFF hold no data
# Only glTF fixes an up axis. The others are what Blender exports by default, and what research data in OFF has.
_Y_UP = (".obj", ".off", *GLTF_SUFFIXES)


class Content(NamedTuple):
    mesh: Mesh
    identity: NamedMesh  # the same vertices with their objects' names, and without the pose of a skin or of morphs
    side_files: tuple[str, ...] = ()  # the paths of other files that the mesh came from


def content_of(path: FilePath, other_reader: Callable[[FilePath], tuple[NamedMesh, list[str]]]) -> Content:
    """`other_reader` gives the mesh and the side files of a file with one of BLENDER_SUFFIXES."""
    side_files: list[str] = []
    with opened(path) as file:
        suffix = mesh_suffix(path)
        if suffix in GLTF_SUFFIXES:
            mesh, identity, side_files = read_gltf(file)
        elif suffix in BLENDER_SUFFIXES:
            identity, side_files = other_reader(path)
            mesh = identity.mesh
        else:
            mesh = triangulated(_POLYGON_READERS[suffix](file))
            identity = NamedMesh(mesh)
        checked = checked_mesh(mesh, f"mesh {path}")
    unposed = checked if identity.mesh is mesh else Mesh(np.nan_to_num(identity.mesh.vertices), checked.faces)
    return Content(checked, NamedMesh(unposed, identity.parts, Path(path).name), tuple(side_files))


def read_polygons(path: FilePath) -> Polygons:
    """The checked polygons of an OBJ, OFF, PLY or STL file."""
    with opened(path) as file:
        polygons = _POLYGON_READERS[mesh_suffix(path)](file)
        checked_mesh(triangulated(polygons), f"mesh {path}")
    return polygons


@contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    """A mesh file of a size that we read. A reader's refusal leaves the block with the file's name in it."""
    with open_input(path, "mesh file") as file, np.errstate(all="ignore"):
        try:
            size = os.fstat(file.fileno()).st_size
            if not size:
                raise Unreadable("it is empty")
            if mesh_suffix(path) not in BLENDER_SUFFIXES:  # whose size may be nearly all textures
                check_bytes(size)
            yield file
        except Unreadable as error:
            raise InputError(f"Cannot read the mesh file {path}: {error.cause}. {error.cure}.") from None
        except OSError as error:
            raise InputError(f"Cannot read the mesh file {path}: {error.strerror}. Copy it again.") from None


def usual_up(path: FilePath) -> str:
    """The up axis that `read_mesh` usually gives for files of this format."""
    return "Y" if mesh_suffix(path) in _Y_UP else "Z"


def mesh_suffix(path: FilePath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in MESH_SUFFIXES:
        raise InputError(
            f"{path} is not in a mesh format that HybridFM reads. Export it as {', '.join(MESH_SUFFIXES)}."
        )
    return suffix
