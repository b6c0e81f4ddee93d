"""Exact mirror symmetry that two meshes and the map between them share."""

import numpy as np

from ..surface.mesh import centre_and_size
from ..surface.mirrors import Mirror, mirrors_of
from ..surface.weld import Welded
from .dense import lengths
from .records import SurfaceMap

_LOPSIDED = 0.03  # of the root of the area: a map that is further from symmetric is meant to be


def shared_mirrors(mapping: SurfaceMap, source: Welded, target: Welded) -> tuple[Mirror, Mirror] | None:
    """A mirror of each mesh that the map takes to one another. The target's pairs only the vertices where it does."""
    of_source = list(mirrors_of(source.mesh))
    images = np.zeros_like(target.mesh.vertices)
    images[target.vertex[target.vertex >= 0]] = mapping.pull(mapping.source.vertices)[target.vertex >= 0]
    limit = _LOPSIDED * centre_and_size(source.mesh)[1]
    for here in mirrors_of(target.mesh) if of_source else ():
        for there in of_source:
            agree = (here.partner >= 0) & (lengths(there.reflect(images) - images[here.partner]) < limit)
            if agree.mean() > 0.8:
                return there, here._replace(partner=np.where(agree, here.partner, -1))
    return None
