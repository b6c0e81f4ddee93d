"""Cutting the target along the source's seams. The stored map follows, so it stays valid."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import bmesh
import bpy
import numpy as np

from hfm_core.geometry.mesh import interpolate
from hfm_core.geometry.vectors import transformed, unit

from ..plans import Plan, computed
from ..scene import stored
from ..scene.arrays import read, read_attribute, write_attribute
from ..scene.character import Part, read_character
from .pair import Pair, Write, target_factor

_NORMALS = "hfm_normal"


def plan_cuts(pair: Pair, layers: list[np.ndarray]) -> Plan[Write]:
    mapping, target = pair.mapping, pair.target
    net = yield from computed(
        "seam_cuts", mapping=mapping, source=pair.source.polygons, target=target.polygons, layers=layers
    )
    landings: list[tuple[np.ndarray, ...]] = []  # for each part: the images of the net's points, if they lay on it
    for part in target.parts:
        own = target.part(part.object)
        triangle = (net["triangle"] - own.triangles.start).clip(0, own.triangles.stop - own.triangles.start - 1)
        triangle += part.triangles.start
        barycentric = net["barycentric"][:, :: 1 if part.flipped == own.flipped else -1]
        face, image = net["face"], net["image"]
        if part.image and len(triangle):
            face, image = yield from computed(
                "points_on_source", mapping=mapping, triangle=triangle, barycentric=barycentric
            )
        confidence = interpolate(mapping.confidence[:, None], target.mesh.faces[triangle], barycentric)[:, 0]
        landings.append((face, image, confidence))
    return partial(_write, net, landings)


def _write(net: dict[str, np.ndarray], landings: list[tuple[np.ndarray, ...]], pair: Pair) -> None:
    mapping, before, options = pair.mapping, pair.target, pair.match_options
    cuts = net["cuts"][pair.factor_on("FACE")[net["cuts"][:, 0]] > 0]
    if not len(cuts):
        return
    corners = before.mesh.faces[net["triangle"]]
    places = interpolate(before.mesh.vertices, corners, net["barycentric"])
    added = {}
    for part in before.own_parts:
        own = cuts[(cuts[:, 0] >= part.polygons.start) & (cuts[:, 0] < part.polygons.stop)]
        local = transformed(places, np.linalg.pinv(part.matrix))
        with same_normals(part.object.data):
            added[part.object] = _cut(part, own, net["ends"], net["along"], local)

    pieces = []
    for part, landing in zip(before.parts, landings, strict=True):
        pieces += [[column[part.vertices] for column in mapping[2:5]], [each[added[part.object]] for each in landing]]
    keep_map(pair, options, *(np.concatenate(column) for column in zip(*pieces, strict=True)))


def keep_map(pair: Pair, options: dict[str, Any], *images: np.ndarray) -> None:
    """After a cut: the target as it is now, with each vertex's face, barycentric coordinates and confidence."""
    (face, barycentric, confidence), pair.target = images, read_character(pair.target.objects, "target")
    pair.found = stored.correspondence(pair.source, face, barycentric, confidence, pair.found.warnings)
    pair.factor = target_factor(pair.target, pair.options)
    stored.write(pair.source, pair.target, pair.found, options)


@contextmanager
def same_normals(mesh: bpy.types.Mesh) -> Iterator[None]:
    """Custom normals are stored against the edges around each corner, so they cross a cut as plain vectors."""
    free = mesh.attributes.get("custom_normal")
    if not mesh.has_custom_normals or (free and free.data_type == "FLOAT_VECTOR"):
        yield
        return
    corners = len(mesh.loops)
    write_attribute(mesh, _NORMALS, "FLOAT_VECTOR", "CORNER", read(mesh.corner_normals, "vector", width=3))
    yield
    normals = unit(read_attribute(mesh.attributes[_NORMALS]))
    mesh.attributes.remove(mesh.attributes[_NORMALS])
    if len(mesh.loops) != corners:
        mesh.normals_split_custom_set(normals)


def _cut(part: Part, cuts: np.ndarray, ends: np.ndarray, along: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Make one object's cuts. Returns the points that became vertices, in the order in which they follow the old."""
    if not len(cuts):
        return np.zeros(0, int)
    mesh = bmesh.new()
    try:
        mesh.from_mesh(part.object.data)
        # BMesh keeps the corner data of a split face only if a colour or a UV is among it.
        colour = mesh.loops.layers.float_color.new()
        old, faces = list(mesh.verts), list(mesh.faces)
        vertex, new = {}, {}
        reached: dict[tuple[int, int], tuple[bmesh.types.BMVert, float]] = {}
        for point in sorted(np.unique(cuts[:, 1:]).tolist(), key=along.__getitem__):
            low, high = (ends[point] - part.vertices.start).tolist()
            if low >= 0 and low == high:
                vertex[point] = old[low]
            elif low >= 0:
                start, done = reached.get((low, high), (old[low], 0.0))
                edge = mesh.edges.get((start, old[high]))
                vertex[point] = new[point] = bmesh.utils.edge_split(edge, start, (along[point] - done) / (1 - done))[1]
                reached[low, high] = vertex[point], along[point]
        nets = defaultdict(list)
        for polygon, *points in cuts.tolist():
            face = faces[polygon - part.polygons.start]
            for point in points:
                if point not in vertex:
                    vertex[point] = new[point] = mesh.verts.new(places[point])
                    vertex[point].copy_from_face_interp(face)
            if not mesh.edges.get(joined := [vertex[point] for point in points]):
                nets[face].append(mesh.edges.new(joined))
        for face, edges in nets.items():
            bmesh.utils.face_split_edgenet(face, edges)
            for edge in edges:  # of a loop that touches no side, or of cuts that cross where the map folds
                if edge.is_wire:
                    mesh.edges.remove(edge)
        for point in [point for point in new if not new[point].link_edges]:
            mesh.verts.remove(new.pop(point))
        mesh.verts.index_update()
        order = sorted(new, key=lambda point: new[point].index)
        mesh.loops.layers.float_color.remove(colour)
        mesh.to_mesh(part.object.data)
        part.object.data.update()
        return np.array(order, int)
    finally:
        mesh.free()
