"""The paper's methods on artists' meshes: which surface they get, and the optional polish of their result."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from ..geometry.operators import loose_parts
from ..geometry.surface_map import SurfaceMap
from ..parallel import threads_for_blas
from ..progress import within
from ..refine.confidence import doubt_warnings
from ..refine.constraints import Constraints
from ..refine.icp import Schedule, map_descriptors
from ..refine.lift import lifted
from ..refine.register import led_by_features
from ..refine.residuals import by_vertex
from ..refine.stages import UNPOLISHED, Stage, refined
from ..refine.symmetrise import symmetrised
from ..refine.upsample import upsampled
from ..settings import Settings
from ..shape.shape import Shape

METHODS = ("ulrssm", "geomfmaps", "smooth-shells", "zoomout")
_OWN_VERTICES = range(1500, 15_001)  # enough for the bases, and few enough for all-pairs searches
_PROXY_VERTICES = 4000  # near the size of the meshes that the published networks learned from
_ONE_PATCH = 0.98  # share of the faces in one manifold patch, for a mesh to count as sound


_POLISH: list[tuple[str, Stage]] = [
    ("Fitting the surfaces", lifted),
    ("Fitting the surfaces", symmetrised),
    ("Writing the map", upsampled),
]


def with_own_proxy(shape: Shape) -> Shape:
    """The mesh as its own proxy where it is one piece of moderate size: the published networks need it unchanged."""
    welded = shape.decimated
    sound = not loose_parts(welded.mesh).any() and np.bincount(welded.patch).max() > _ONE_PATCH * len(welded.patch)
    return Shape(
        shape.mesh, shape.welded, None if sound and len(welded.mesh.vertices) in _OWN_VERTICES else _PROXY_VERTICES
    )


def run(method: str, given: Constraints, settings: Settings, polish: bool) -> SurfaceMap:
    """The map between the caller's meshes."""
    constraints = Constraints(with_own_proxy(given.source), with_own_proxy(given.target), given.landmarks)
    progress, marks = settings.progress, constraints.proxy_landmarks
    settings = replace(settings, landmarks=marks if len(marks) else None, progress=within(progress, 0, 0.9))
    with threads_for_blas():
        points = import_module(f".{method.replace('-', '_')}", __package__).run(*constraints.proxies, settings)
    mapping = by_vertex(*constraints.proxies, points)
    mapping = mapping.noted(*doubt_warnings(mapping))
    if polish:
        along = replace(constraints, features=map_descriptors(*constraints.proxies, points))
        mapping = led_by_features(along, Schedule())._replace(confidence=mapping.confidence, notes=mapping.notes)
    return refined(mapping, constraints, _POLISH if polish else UNPOLISHED, within(progress, 0.9, 1))
