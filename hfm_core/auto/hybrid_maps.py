"""The hybrid functional map between two shapes' proxies: as a guide, and as the whole of an unpolished match."""

import numpy as np

from ..basis.hybrid import common_part
from ..fmap.convert import to_points
from ..fmap.solve import COMMUTATIVITY, solve_map
from ..fmap.zoomout import zoomout
from ..geometry.neighbours import nearest
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths
from ..network.devices import to_numpy
from ..network.features import FEATURE_LENGTH
from ..network.outputs import HYBRID_SPLIT
from ..refine.constraints import Constraints, OnProxies
from ..refine.residuals import by_vertex
from ..shape.analysis import ShapeAnalysis
from .families import are_bodies

_SPECTRUM_SIZE = 20  # Laplace eigenvalues compared; later ones depend on the meshing
_ISOMETRIC = 0.1  # their mean log ratio, under which two bodies are poses of one
_FEATURE_WEIGHT = 3  # in ZoomOut's searches, since no ICP follows to correct its drift
_REFINE = (30, 10), 3  # ZoomOut's first split and steps, for a map that is already good


def near_isometry(source: ShapeAnalysis, target: ShapeAnalysis) -> bool:
    """Whether they are two poses of like bodies. Far from that, or on a round head, the spectrum misleads."""
    one, two = (shape.laplace.values[1:_SPECTRUM_SIZE] for shape in (source, target))
    return are_bodies(source, target) and len(one) == len(two) and bool(np.abs(np.log(one / two)).mean() < _ISOMETRIC)


def solved_map(source: ShapeAnalysis, target: ShapeAnalysis, features: OnProxies) -> np.ndarray:
    """(n_target,) source vertices, by the hybrid functional map that best carries the features across."""
    one, two = (each.leading(*HYBRID_SPLIT) for each in common_part(source.basis, target.basis))
    there, here = (source.device.put(FEATURE_LENGTH * each / lengths(each[0])) for each in features)
    return to_numpy(to_points(one, two, solve_map(one, two, there, here, COMMUTATIVITY)))


def zoomed_out(source: ShapeAnalysis, target: ShapeAnalysis, rough: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """A map from vertex to vertex, by hybrid ZoomOut: led by the features, or from a guide's rough map."""
    put, marks = source.device.put, constraints.proxy_landmarks
    there, here = (_FEATURE_WEIGHT * each.descriptors for each in constraints.feature_meshes)
    start, joined = (
        (rough.nearest_vertex(), None) if constraints.guide else (nearest(there, here), (put(there), put(here)))
    )
    bases = common_part(source.basis, target.basis)
    points = to_numpy(zoomout(*bases, put(start), *_REFINE, joined, put(marks) if len(marks) else None))
    return by_vertex(*constraints.proxies, points)
