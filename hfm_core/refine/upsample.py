"""From a map between fine meshes to one between the caller's own arrays."""

import numpy as np

from ..geometry.arap import Deformer
from ..geometry.mesh import area_vectors
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import unit
from .constraints import Constraints

_LEAST_CONFIDENCE = 1e-6  # of a vertex that was matched, since 0 means that it has no counterpart


def upsampled(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    source, target = constraints.source, constraints.target
    hierarchy, decimated, rows = source.hierarchy, target.decimated.mesh, target.to_decimated
    points, face = mapping.images * hierarchy.size + hierarchy.centre, hierarchy.origin[mapping.face[rows]]
    if target.is_decimated:
        # Each vertex keeps its offset from the decimated vertex that stood for it, stretched as the surface is there.
        offsets = target.welded.mesh.vertices - decimated.vertices[rows]
        points = points[rows] + np.einsum("nij,nj->ni", Deformer(decimated).jacobians(points)[rows], offsets)
    if source.is_decimated or target.is_decimated:
        order = np.argsort(mapping.face[rows])  # neighbours in a row stay in the processor's cache: twice as fast
        normals = unit(area_vectors(mapping.source))[mapping.face[rows[order]]]
        face[order] = source.closest_faces(points[order], normals)
    return between_inputs(constraints, face, points, mapping.confidence[rows]).noted(*mapping.notes)


def between_inputs(
    constraints: Constraints, face: np.ndarray, points: np.ndarray, confidence: np.ndarray
) -> SurfaceMap:
    """The map that takes the target's welded vertices to (n, 3) points on the source's welded faces, and meets the
    landmarks exactly. A vertex on no face follows the nearest, with confidence 0."""
    source, target, (wanted, at) = constraints.source, constraints.target, constraints.given_landmarks.T
    face, rows = source.welded.face[face], target.to_welded
    barycentric, confidence = source.barycentric(face, points), confidence.clip(_LEAST_CONFIDENCE, 1)
    if len(at):
        face[rows[at]], barycentric[rows[at]] = source.corners_at(wanted)
        confidence[rows[at]] = 1
    return SurfaceMap(
        source.mesh, target.mesh, face[rows], barycentric[rows], confidence[rows] * (target.welded.vertex >= 0)
    )
