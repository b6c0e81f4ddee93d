"""The skin that clothes cover, which can be hidden without leaving a hole."""

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, area_vectors, concatenated, face_means
from ...geometry.operators import loose_parts
from ...geometry.remesh import split_long_edges
from ...geometry.vectors import unit
from ...geometry.visibility import fan, in_view
from ...shape.shape import shape_of

_SAMPLE_SPACING = 0.02  # the longest edge at which the skin is tested
_GLANCES = fan(16, 65)  # rays, of which one must be free for skin to be seen: wide enough to look into a cuff
_POKING = 0.025  # skin with cloth this far under it has come through, and is as good as covered
_MARGIN = 0.008  # from skin that is seen, for a cuff that rides up in a pose
_OVER = 0.15  # cloth that is farther over the skin, as a skirt is over the feet, does not cover it
_ON_HEAD = 0.25  # of a loose part: with more it is hair, a hat or glasses, and with less a coat with a hood


def opaque(garments: Mesh, on_head: np.ndarray) -> np.ndarray:
    """(n,) whether a vertex is on something that hides skin. Hair has gaps, and so has what is worn on a face."""
    part = loose_parts(garments)
    return (np.bincount(part, on_head) < _ON_HEAD * np.bincount(part))[part]


def covered_skin(body: Mesh, garments: Mesh) -> np.ndarray:
    """(n,) the body's vertices, all of whose faces lie under the garments or have only poked through them."""
    shape = shape_of(body)
    if not len(garments.faces):
        return np.zeros(len(body.vertices), bool)
    skin, size = shape.welded.mesh, shape.size
    fine, origin = split_long_edges(skin, _SAMPLE_SPACING * size)
    points, normals, cloth = face_means(*fine), unit(area_vectors(fine)), Surface(garments)
    near = np.flatnonzero(cloth.closest(points)[0] < _OVER * size)
    poking = cloth.first_hits(points[near], -normals[near])[1] < _POKING * size
    bare, rows = np.ones(len(points), bool), near[~poking]
    bare[near] = False
    bare[rows] = in_view(Surface(concatenated([skin, garments])), points[rows], normals[rows], _GLANCES)
    if bare.any():
        bare |= np.isfinite(cKDTree(points[bare]).query(points, distance_upper_bound=_MARGIN * size)[0])
    shown = np.zeros(len(skin.vertices), bool)
    shown[skin.faces[origin[bare]]] = True
    return ~shown[shape.to_welded]
