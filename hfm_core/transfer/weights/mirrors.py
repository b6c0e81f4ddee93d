"""Exact mirror symmetry that two meshes and the map between them share."""

from itertools import product

import numpy as np

from ...geometry.mirrors import Mirror
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths
from ...shape.shape import shape_of

_LOPSIDED = 0.03  # of the root of the area: a map that is further from symmetric is meant to be
_MOST_AGREE = 0.8  # of the vertices, for the map to pair two planes


def shared_mirrors(mapping: SurfaceMap) -> tuple[Mirror, Mirror] | None:
    """A mirror of each mesh that the map takes to one another. The target's pairs only the vertices where it does."""
    source, target = shape_of(mapping.source), shape_of(mapping.target)
    images = mapping.images[target.originals]
    for here, there in product(target.mirrors if source.mirrors else (), source.mirrors):
        agree = lengths(there.plane.reflect(images) - images[here.partner]) < _LOPSIDED * source.size
        if np.mean(agree := agree & (here.partner >= 0)) > _MOST_AGREE:
            return there, here._replace(partner=np.where(agree, here.partner, -1))
    return None
