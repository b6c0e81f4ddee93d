"""From a map between fine meshes to one between the caller's own arrays."""

from typing import NamedTuple

import numpy as np

from ..surface.hierarchy import MeshHierarchy
from ..surface.input_mesh import InputMesh
from ..surface.mesh import area_vectors, unit
from .arap import Deformer
from .lift import FineMap


class Images(NamedTuple):
    """Where each welded vertex of the target lands."""

    points: np.ndarray  # (n, 3) in the space of the given source
    normals: np.ndarray  # (n, 3) of the source there
    face: np.ndarray  # (n,) of the welded source
    confidence: np.ndarray


def images_of(source: InputMesh, target: InputMesh, subject: MeshHierarchy, found: FineMap) -> Images:
    """`subject` is the source's."""
    light, rows = target.light.mesh, target.to_light
    count = len(light.vertices)
    points = found.spots.read(subject.fine)[:count] * subject.size + subject.centre
    normals = unit(area_vectors(subject.fine))[found.spots.face[:count]]
    face = subject.origin[found.spots.face[rows]]
    if target.is_reduced:
        # Each vertex keeps its offset from the light vertex that stood for it, stretched as the surface is there.
        offsets = target.welded.mesh.vertices - light.vertices[rows]
        points = points[rows] + np.einsum("nij,nj->ni", Deformer(light).jacobians(points)[rows], offsets)
    if source.is_reduced or target.is_reduced:
        face = source.land(points, normals[rows])
    return Images(points, normals[rows], face, found.confidence[rows])
