"""The gate that every caller's mesh passes."""

from typing import Any

import numpy as np

from ..errors import InputError
from .mesh import Mesh

MAX_LANDMARKS = 10_000  # each costs a search over the mesh
MAX_VERTICES = 20_000_000  # past these, the copies that welding makes outgrow a workstation's memory
MAX_FACES = 40_000_000
_CHUNK = 4096  # faces tested for area at once; the first chunk nearly always settles it


def checked_mesh(mesh: Any, name: str = "mesh") -> Mesh:
    """A private float64 and int64 copy of a (vertices, faces) pair that has some surface."""
    try:
        vertices, faces = (np.asarray(part) for part in mesh)
    except (TypeError, ValueError):
        raise InputError(
            f"The {name} is not a pair of arrays. Give (vertices, faces), with three numbers in every row of each."
        ) from None
    if faces.size == 0:
        raise InputError(f"The {name} has no faces. Matching needs a surface: fill or remesh it first.")
    if vertices.ndim != 2 or vertices.shape[1] != 3 or vertices.dtype.kind not in "fiu":
        raise InputError(f"The {name}'s vertices have shape {vertices.shape}. Give an (n, 3) array of numbers.")
    if faces.ndim != 2 or faces.shape[1] != 3:
        raise InputError(f"The {name}'s faces have shape {faces.shape}. Triangulate them into an (m, 3) array.")
    if len(vertices) > MAX_VERTICES or len(faces) > MAX_FACES:
        raise InputError(
            f"The {name} has {len(vertices):,} vertices and {len(faces):,} triangles, past the limit of "
            f"{MAX_VERTICES:,} and {MAX_FACES:,}. Decimate it first."
        )
    if faces.dtype.kind not in "iu":
        raise InputError(f"The {name}'s faces are {faces.dtype}, not integers. Give vertex indices.")
    if faces.min() < 0 or faces.max() >= len(vertices):
        index = faces.min() if faces.min() < 0 else faces.max()
        raise InputError(
            f"A face of the {name} uses vertex index {index}, out of range for {len(vertices)} vertices. "
            "Count indices from 0."
        )
    broken = np.flatnonzero(~np.isfinite(vertices).all(axis=1))
    if len(broken):
        raise InputError(
            f"The {name}'s vertex {broken[0]} has a coordinate that is not finite (NaN or infinite). Move or delete it."
        )
    checked = Mesh(np.array(vertices, np.float64, order="C"), np.array(faces, np.int64, order="C"))
    if not _has_area(checked):
        raise InputError(
            f"The {name} has no area: all its points are equal or lie on a line. Check that its scale is not zero."
        )
    return checked


def _has_area(mesh: Mesh) -> bool:
    for start in range(0, len(mesh.faces), _CHUNK):
        corners = mesh.vertices[mesh.faces[start : start + _CHUNK]]
        sides = corners[:, 1:] - corners[:, :1]
        sides /= np.maximum(np.abs(sides).max(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
        if np.abs(np.cross(sides[:, 0], sides[:, 1])).max() > 1e-9:
            return True
    return False
