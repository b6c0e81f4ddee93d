"""The faces of two meshes together. One that the network missed is sought where a map puts the other."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.rigid import Similarity, fitted_similarity
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths
from . import points as at
from .features import Face
from .relief import Window
from .search import CLOSE_WIDTH, Sighting

_SAME_FACE = 1.2  # spacings of the eyes: the most by which a map that takes one face to the other misses


class FacePair(NamedTuple):
    source: Face
    target: Face

    @property
    def shared(self) -> list[int]:
        """The features that are open on both."""
        both = zip(self.source.features, self.target.features, strict=True)
        return [number for number, pair in enumerate(both) if all(pair)]

    @property
    def sure(self) -> np.ndarray:
        """(COUNT,) of each point, on both."""
        return np.minimum(self.source.sure, self.target.sure)

    def misses(self, mapping: SurfaceMap) -> np.ndarray:
        """(COUNT,) how far a map puts each point from its place, in spacings of the source's eyes."""
        return (
            lengths(mapping.for_rows(mapping.target, self.target.vertices).images - self.source.points)
            / self.source.spacing
        )

    def agrees_with(self, mapping: SurfaceMap) -> bool:
        return bool(np.median(self.misses(mapping)[: at.LIPS.stop]) < _SAME_FACE)


def carried(face: Face, mapping: SurfaceMap, to_source: bool) -> Sighting | None:
    """Where the map puts a face on the other mesh. None of its points is sure."""
    if to_source:
        points = mapping.for_rows(mapping.target, face.vertices).images
    else:
        points = mapping.target.vertices[cKDTree(mapping.images).query(face.points)[1]]
    if not at.span_of(points):
        return None
    place: Similarity = fitted_similarity(face.points[: at.CHIN], points[: at.CHIN])
    axes = face.axes * [[1], [-1], [-1]] @ place.rotation.T
    window = Window(axes, points[: at.LIPS.stop].mean(axis=0), CLOSE_WIDTH * at.span_of(points))
    return Sighting(window, window.seen(points)[:, :2], np.zeros(at.COUNT))
