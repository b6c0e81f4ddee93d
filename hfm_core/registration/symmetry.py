"""A map between two mirror-symmetric meshes is made symmetric too, with the centre line on the centre line."""

from itertools import product

import numpy as np

from ..surface.closest import closest_in_triangles
from ..surface.input_mesh import InputMesh
from ..surface.mesh import unit
from ..surface.mirrors import Mirror, mirrors_of
from .upsampling import Images

_LOPSIDED = 0.04  # of the root of the area: a map that is mostly further from symmetric does not pair these planes


def symmetrised(source: InputMesh, target: InputMesh, images: Images, landmarks: np.ndarray) -> Images:
    """The images as they are, unless both meshes and the (k, 2) welded landmarks are symmetric."""
    of_target = list(mirrors_of(target.welded.mesh, target.decimated.mesh))
    for here, there in product(of_target, mirrors_of(source.welded.mesh, source.decimated.mesh) if of_target else ()):
        pairs = {*map(tuple, landmarks)}
        if {(there.partner[one], here.partner[two]) for one, two in pairs} != pairs:
            continue
        rows = np.flatnonzero(here.partner >= 0)
        gaps = np.linalg.norm(there.reflect(images.points[here.partner[rows]]) - images.points[rows], axis=1)
        if np.median(gaps) < _LOPSIDED * source.size:
            return _mirrored(source, images, here.partner, there)
    return images


def _mirrored(source: InputMesh, images: Images, partner: np.ndarray, plane: Mirror) -> Images:
    points, normals, face, confidence = (part.copy() for part in images[:4])
    own = np.flatnonzero(partner >= np.arange(len(partner)))
    other, turn = partner[own], plane._replace(offset=0.0)

    def project(rows: np.ndarray) -> None:
        face[rows] = source.closest_faces(points[rows], normals[rows])
        triangles = source.welded.mesh.vertices[source.welded.mesh.faces[face[rows]]]
        points[rows] = np.einsum("kc,kci->ki", closest_in_triangles(points[rows], triangles)[0], triangles)

    points[own] = (points[own] + plane.reflect(points[other])) / 2
    normals[own] = unit(normals[own] + turn.reflect(normals[other]))
    project(own)
    centre = own[own == other]
    for _ in range(4 if len(centre) else 0):  # in a groove the nearest point is off the plane, but ever less so
        points[centre] = (points[centre] + plane.reflect(points[centre])) / 2
        project(centre)
    points[other], normals[other] = plane.reflect(points[own]), turn.reflect(normals[own])
    project(other)
    confidence[own] = confidence[other] = (confidence[own] + confidence[other]) / 2
    return Images(points, normals, face, confidence, images.heads)
