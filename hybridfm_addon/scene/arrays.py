"""Bulk reads and writes of a mesh's data."""

from itertools import pairwise
from typing import Any

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.geometry.vectors import pair_keys
from hfm_core.transfer.records import Rows

# The property that holds each type of attribute, its width and its NumPy type.
LAYOUTS: dict[str, tuple[str, int, type]] = {
    "FLOAT": ("value", 1, np.float32),
    "FLOAT2": ("vector", 2, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
    "QUATERNION": ("value", 4, np.float32),
    "FLOAT4X4": ("value", 16, np.float32),
    "INT": ("value", 1, np.int32),
    "INT8": ("value", 1, np.int32),
    "INT16_2D": ("value", 2, np.int32),
    "INT32_2D": ("value", 2, np.int32),
    "BOOLEAN": ("value", 1, np.bool_),
}


def read(items: Any, name: str, dtype: type = np.float32, width: int | None = None) -> np.ndarray:
    """One property of every item of a collection: (n,), or (n, width)."""
    values: np.ndarray = np.empty(len(items) * (width or 1), dtype)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width else values


def write(items: Any, name: str, values: np.ndarray, dtype: type = np.float32) -> None:
    items.foreach_set(name, np.ascontiguousarray(values, dtype).ravel())


def read_attribute(attribute: bpy.types.Attribute) -> np.ndarray:
    """(n, width) values."""
    name, width, dtype = LAYOUTS[attribute.data_type]
    return read(attribute.data, name, dtype, width)


def write_attribute(mesh: bpy.types.Mesh, name: str, kind: str, domain: str, values: np.ndarray) -> None:
    """Fill an attribute, replacing one of that name that has another type or domain."""
    attribute = mesh.attributes.get(name)
    if attribute and (attribute.data_type, attribute.domain) != (kind, domain):
        mesh.attributes.remove(attribute)
        attribute = None
    attribute = attribute or mesh.attributes.new(name, kind, domain)
    if attribute is None:
        raise InputError(f'Blender refuses an attribute "{name}" on the mesh "{mesh.name}". Rename it on the source.')
    field, _, dtype = LAYOUTS[kind]
    write(attribute.data, field, values, dtype)


def rest_positions(mesh: bpy.types.Mesh) -> np.ndarray:
    """(n, 3) local positions with every shape key at 0."""
    return read(mesh.shape_keys.reference_key.data if mesh.shape_keys else mesh.vertices, "co", width=3)


def read_weights(obj: bpy.types.Object) -> Rows:
    """Every (vertex, group, weight). Blender has no bulk access to these."""
    count = len(obj.vertex_groups)
    vertices = obj.data.vertices if count else ()
    entries = [(index, entry.group, entry.weight) for index, vertex in enumerate(vertices) for entry in vertex.groups]
    table = np.array(entries, float).reshape(-1, 3)
    table = table[table[:, 1] < count]  # files can hold weights of groups that are long gone
    return Rows(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2])


def write_weights(obj: bpy.types.Object, old: Rows, new: Rows) -> None:
    """Change an object's weights from those that `read_weights` gave."""
    width = len(obj.vertex_groups)
    gone = ~np.isin(pair_keys(old.row, old.column, width), pair_keys(new.row, new.column, width))
    for column in np.unique(old.column[gone]).tolist():
        obj.vertex_groups[column].remove(old.row[gone & (old.column == column)].tolist())
    # Each call is slow, and takes the vertices of one group and weight.
    values = new.value.astype(np.float32)
    keys = pair_keys(new.column, values.view(np.uint32), 2**32)
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    adders, rows, firsts = [group.add for group in obj.vertex_groups], new.row[order].tolist(), order[starts]
    spans = pairwise([*starts.tolist(), len(rows)])
    for column, value, (start, end) in zip(new.column[firsts].tolist(), values[firsts].tolist(), spans, strict=True):
        adders[column](rows[start:end], value, "REPLACE")


def corner_uvs(mesh: bpy.types.Mesh, name: str) -> np.ndarray:
    """(c, 2) one UV layer."""
    return read_attribute(mesh.attributes[name])


def is_private(name: str) -> bool:
    """Blender's and HybridFM's own attributes and groups, which are never transferred."""
    return name.startswith((".", "hfm_"))


def group_weights(obj: bpy.types.Object, name: str) -> np.ndarray:
    """(n,) the weights of one vertex group; zeros if the object has none of that name."""
    weights = np.zeros(len(obj.data.vertices))
    if name in obj.vertex_groups:
        rows = read_weights(obj)
        chosen = rows.column == obj.vertex_groups[name].index
        weights[rows.row[chosen]] = rows.value[chosen]
    return weights
