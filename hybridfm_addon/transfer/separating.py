"""Cutting fused limbs apart, and closing both sides. UVs, weights, keys and the stored map go along."""

from contextlib import suppress
from functools import partial
from typing import Any

import bmesh
import numpy as np
from mathutils import Vector

from hfm_core.transfer.options import Options

from ..plans import Plan, computed
from ..scene.character import Part
from .cutting import keep_map, same_normals
from .draft import shown_name
from .pair import Pair, Write
from .rig.fitting import plan_limbs
from .weights import moved, source_skin

_FILLED_IN = 0.05  # the confidence beside a cut: low, so that the weights there come from the skin around


def plan_separation(pair: Pair) -> Plan[Write]:
    names, given, deform, parents = source_skin(pair, [])
    if parents is None:
        return lambda pair: pair.notes.append("No limbs were separated: that needs a source with an armature.")
    weights, limbs = (yield from moved(pair, given, deform, Options())), (yield from plan_limbs(pair, names))
    owner = np.full(len(pair.factor_on("FACE")), -1)
    for number, part in enumerate(pair.target.own_parts):
        owner[part.polygons] = np.where(pair.factor_on("FACE")[part.polygons] > 0, number, -1)
    skin: dict[str, Any] = {"moved": weights, "deform": deform, "limbs": limbs}
    found = yield from computed("limb_cuts", mapping=pair.mapping, polygons=pair.target.polygons, owner=owner, **skin)
    return partial(_write, found)


def _write(found: dict[str, np.ndarray], pair: Pair) -> None:
    if not len(found["cuts"]):
        return
    mapping, before, options, rows, donated = pair.mapping, pair.target, pair.match_options, [], []
    cut = {}
    for part in before.own_parts:
        with same_normals(part.object.data):
            cut[part.object] = _cut(part, found)
    for part in before.parts:  # a mirror image takes the images of its own vertices
        own, corners = before.part(part.object).vertices, cut[part.object]
        old = np.where(corners >= 0, before.polygons.vertex[corners], own.start + np.arange(len(corners)))
        donors = np.where(corners >= 0, found["donors"][corners], old)
        donors = np.where((donors >= own.start) & (donors < own.stop), donors, old)
        rows.append(donors - own.start + part.vertices.start)
        donated.append(donors != old)
    every = np.concatenate(rows)
    confidence = np.minimum(mapping.confidence[every], np.where(np.concatenate(donated), _FILLED_IN, 1))
    keep_map(pair, options, mapping.face[every], mapping.barycentric[every], confidence)
    pair.notes.append(f'Fused limbs of "{shown_name(before.objects[0])}" were cut apart, and closed with new faces.')


def _cut(part: Part, found: dict[str, np.ndarray]) -> np.ndarray:
    """Returns, for each vertex of the new mesh, one of the character's former corners there; -1 if it is loose."""
    mesh, first, last = bmesh.new(), part.corners.start, part.corners.stop
    try:
        mesh.from_mesh(part.object.data)
        loops = [loop for face in mesh.faces for loop in face.loops]
        cuts, caps = found["cuts"] - first, found["caps"] - first
        cuts, caps = cuts[(cuts >= 0) & (cuts < len(loops))], caps[(caps[:, 0] >= 0) & (caps[:, 0] < len(loops))]
        bmesh.ops.split_edges(mesh, edges=list({loops[corner].edge for corner in cuts.tolist()}))
        mesh.verts.index_update()
        corners = np.full(len(mesh.verts), -1)
        corners[[loop.vert.index for loop in loops]] = np.arange(first, last)
        shifts, vertices = found["shifts"][corners] @ np.linalg.pinv(part.matrix[:3, :3]).T, list(mesh.verts)
        for row in np.flatnonzero(shifts.any(axis=1) & (corners >= 0)):
            vertices[row].co += Vector(shifts[row])
            for layer in mesh.verts.layers.shape.values():
                vertices[row][layer] += Vector(shifts[row])
        for cap in caps.tolist():
            model = loops[cap[0]]
            with suppress(ValueError):  # a cut that touches itself gives a triangle twice, or one with no area
                for loop in mesh.faces.new([loops[corner].vert for corner in cap], model.face).loops:
                    loop.copy_from(model)  # one point of the texture: the corners may lie on different islands
        mesh.to_mesh(part.object.data)
        part.object.data.update()
        return corners
    finally:
        mesh.free()
