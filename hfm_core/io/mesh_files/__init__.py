"""Mesh files in, with their vertices in the order that the file gives. NumPy only."""

import os
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...surface.checks import checked_mesh
from ...surface.mesh import Mesh
from ..storage import FilePath, open_input
from .gltf import read_gltf
from .obj import read_obj
from .off import read_off
from .parsing import Unreadable, check_bytes
from .ply import read_ply
from .stl import read_stl

# Only glTF fixes an up axis. The others are what Blender exports by default, and what research data in OFF has.
_FORMATS = {
    ".obj": (read_obj, "Y"),
    ".off": (read_off, "Y"),
    ".ply": (read_ply, "Z"),
    ".stl": (read_stl, "Z"),
    ".gltf": (read_gltf, "Y"),
    ".glb": (read_gltf, "Y"),
}
MESH_SUFFIXES = tuple(_FORMATS)


def read_mesh(path: FilePath) -> Mesh:
    """The checked triangles of an OBJ, OFF, PLY, STL or glTF file, in the file's own axes and units."""
    with open_input(path, "mesh file") as file, np.errstate(all="ignore"):
        reader, _ = _FORMATS[_suffix(path)]
        try:
            size = os.fstat(file.fileno()).st_size
            if not size:
                raise Unreadable("it is empty")
            check_bytes(size)
            mesh = reader(file)
        except Unreadable as error:
            raise InputError(f"Cannot read the mesh file {path}: {error.cause}. {error.cure}.") from None
        except OSError as error:
            raise InputError(f"Cannot read the mesh file {path}: {error.strerror}. Copy it again.") from None
        return checked_mesh(mesh, f"mesh {path}")


def usual_up(path: FilePath) -> str:
    """The up axis that files of this format usually have."""
    return _FORMATS[_suffix(path)][1]


def _suffix(path: FilePath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path} is not in a mesh format that HybridFM reads. Export it as {', '.join(_FORMATS)}.")
    return suffix
