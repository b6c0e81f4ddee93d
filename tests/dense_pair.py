"""A match and its transfers between meshes so dense that the product of two vertex indices outgrows 32 bits."""

import numpy as np
from shapes import dancer, person

import hfm_core
from hfm_core.geometry.compiled import igl
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.transfer.records import Polygons, Rows
from hfm_core.transfer.uv.corners import corner_values
from hfm_core.transfer.uv.cuts import seam_cuts
from hfm_core.transfer.weights.move import transfer_weights
from hfm_core.transfer.weights.tables import as_matrix
from hfm_core.transfer.wrap.fit import wrap


def as_polygons(mesh):
    corners = np.arange(mesh.faces.size).reshape(-1, 3)
    return Polygons(mesh.faces.ravel().astype(np.int32), corners.ravel() // 3, corners)


def dense_results():
    source, target = (Mesh(*igl.upsample(*mesh, 3)) for mesh in (person(800).mesh, dancer(1600)))
    found = hfm_core.match(source, target)
    mapping = SurfaceMap(source, target, found.face, found.barycentric, found.confidence)
    count, height = len(source.vertices), source.vertices[:, 2] / source.vertices[:, 2].max()
    skin = Rows(np.tile(np.arange(count), 2), np.repeat([0, 1], count), np.r_[height, 1 - height].clip(0))
    weights = transfer_weights(mapping, skin, np.ones(2, bool), 1, True, 0.0)
    corners = source.vertices[source.faces]
    uv = (corners[..., ::2] + (corners[..., 2].mean(axis=1) > corners[..., 2].mean())[:, None, None]).reshape(-1, 2)
    sides = as_polygons(source), as_polygons(target)
    return {
        "images": found.pull(source.vertices),
        "weights": as_matrix(weights, len(target.vertices), 2).toarray(),
        "uv": corner_values(mapping, *sides, [uv], [True])[0],
        "cuts": len(seam_cuts(mapping, *sides, [uv])["cuts"]),
        "wrapped": wrap(mapping, found.confidence).points,
    }
