"""Hybrid ZoomOut between two closed faces. The elastic functions follow the creases of lids, lips and nostrils."""

import numpy as np

from ..basis.stored import stored_basis
from ..face import points as at
from ..face.features import MOUTH
from ..face.pairing import FacePair
from ..face.skin import SPACING, FaceSkin
from ..fmap.zoomout import zoomout
from ..geometry.closest import Surface
from ..geometry.mesh import Mesh, centre_and_size, interpolate, submesh
from ..geometry.neighbours import nearest
from ..geometry.operators import loose_parts
from ..geometry.proxy import resampled_proxy
from ..geometry.remesh import manifold
from ..geometry.rigid import fitted_similarity
from ..geometry.vectors import lengths

SPLIT = 40, 40  # Laplace and elastic functions
ALIKE = 0.06  # spacings of the eyes: the mean miss of the points under a similarity, past which it gains nothing

_UNDER = 0.04  # spacings: the fixed skin this near to the laid one takes part
_FADE = 0.4  # of the reach, over which the change fades at its edge
_VERTICES = 1200  # of the proxies: about 3 mm apart
_REACH = 0.8  # spacings of the eyes from the face's points: the skin that takes part
_START, _STEPS = (20, 20), 4
_MEMORY = 3.0  # the weight of the map so far, for each unit of a proxy's size, against the functions
_SMOOTHING = 0.08  # spacings of the eyes, over which the jumps from vertex to vertex are evened out


def are_alike(pair: FacePair) -> bool:
    """Whether the target's eyes are closed skin, and the two faces near enough to an isometry for their spectra."""
    used = np.flatnonzero(pair.sure[: at.EARS.start])
    there, here = (face.local(face.points[used]) for face in pair)
    return (
        not any(pair.target.features[:MOUTH]) and lengths(fitted_similarity(here, there)(here) - there).mean() < ALIKE
    )


def zoomed(fixed: Mesh, moving: FaceSkin, positions: np.ndarray) -> np.ndarray:
    """The (n, 3) positions of the moving skin on the fixed one, slid to where the hybrid map takes them."""
    inner = (moving.distance < _REACH)[moving.mesh.faces].all(axis=1)
    laid = Surface(Mesh(positions, moving.mesh.faces[inner]))
    under = laid.closest(fixed.vertices)[0] < _UNDER * SPACING
    crops = submesh(fixed, under[fixed.faces].all(axis=1))[0], submesh(moving.mesh, inner)[0]
    if min(len(crop.vertices) for crop in crops) < _VERTICES:  # too coarse to have creases
        return positions
    there, here = (resampled_proxy(_largest_part(manifold(crop)), _VERTICES) for crop in crops)
    face, barycentric = Surface(moving.mesh).locate(here.vertices)
    images = interpolate(positions, moving.mesh.faces[face], barycentric)
    sizes = [centre_and_size(each)[1] for each in (there, here)]
    theirs, ours = [
        stored_basis(Mesh(each.vertices / size, each.faces), SPLIT)
        for each, size in zip((there, here), sizes, strict=True)
    ]
    memory = tuple((_MEMORY / sizes[0] * each).astype(np.float32) for each in (there.vertices, images))
    points = zoomout(theirs, ours, nearest(there.vertices, images), _START, _STEPS, memory)
    steps = (there.vertices[points] - images)[nearest(here.vertices, moving.mesh.vertices)]
    fade = (1 - moving.distance / _REACH).clip(0, _FADE)[:, None] / _FADE
    return positions + fade * moving.membrane.solver(_SMOOTHING * SPACING)(steps)


def _largest_part(mesh: Mesh) -> Mesh:
    part = loose_parts(mesh)[mesh.faces[:, 0]]
    return submesh(mesh, part == np.bincount(part).argmax())[0]
