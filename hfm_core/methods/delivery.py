"""From a map between fine meshes to one between the caller's own arrays."""

from typing import NamedTuple

import numpy as np

from ..surface.given import Given
from ..surface.mesh import area_vectors, unit
from ..surface.subject import Subject
from .deform import Deformer
from .lift import FineMap


class Images(NamedTuple):
    """Where each welded vertex of the target lands."""

    points: np.ndarray  # (n, 3) in the space of the given source
    normals: np.ndarray  # (n, 3) of the source there
    face: np.ndarray  # (n,) of the welded source
    confidence: np.ndarray


def images_of(source: Given, target: Given, subject: Subject, found: FineMap) -> Images:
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
