"""From a map between fine meshes to one between the caller's own arrays."""

from typing import NamedTuple

import numpy as np

from ..surface.hierarchy import MeshHierarchy
from ..surface.input_mesh import InputMesh
from ..surface.mesh import Ball, area_vectors, unit
from .arap import Deformer
from .lift import FineMap


class Images(NamedTuple):
    """Where each welded vertex of the target lands."""

    points: np.ndarray  # (n, 3) in the space of the input source
    normals: np.ndarray  # (n, 3) of the source there
    face: np.ndarray  # (n,) of the welded source
    confidence: np.ndarray
    heads: tuple[Ball | None, Ball | None] = None, None  # where the source and the target are known to have one


def images_of(source: InputMesh, target: InputMesh, hierarchy: MeshHierarchy, found: FineMap) -> Images:
    """The images of the target's welded vertices under a map between fine meshes. `hierarchy` is the source's."""
    decimated, rows = target.decimated.mesh, target.to_decimated
    count = len(decimated.vertices)
    points = found.points.read(hierarchy.fine)[:count] * hierarchy.size + hierarchy.centre
    normals = unit(area_vectors(hierarchy.fine))[found.points.face[:count]]
    face = hierarchy.origin[found.points.face[rows]]
    if target.is_decimated:
        # Each vertex keeps its offset from the decimated vertex that stood for it, stretched as the surface is there.
        offsets = target.welded.mesh.vertices - decimated.vertices[rows]
        points = points[rows] + np.einsum("nij,nj->ni", Deformer(decimated).jacobians(points)[rows], offsets)
    if source.is_decimated or target.is_decimated:
        order = np.argsort(found.points.face[rows])  # neighbours in a row stay in the processor's cache: twice as fast
        face[order] = source.closest_faces(points[order], normals[rows[order]])
    return Images(points, normals[rows], face, found.confidence[rows], found.heads)
