"""The paper's methods on artists' meshes: which surface they get, and the optional polish of their result."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from ..basis.stored import stored_laplace
from ..parallel import threads_for_blas
from ..registration.icp import FeatureMesh, Schedule, map_descriptors, nonrigid_icp
from ..registration.lift import LIMB_FUNCTIONS, FineMap, coarse_fit, from_points, lift
from ..settings import Settings
from ..surface.hierarchy import MeshHierarchy, build_hierarchy, proxy_landmarks
from ..surface.mesh import half_edges
from ..surface.weld import Welded, components

METHODS = ("ulrssm", "geomfmaps", "smooth-shells", "zoomout")
_OWN_VERTICES = range(1500, 15_001)  # enough for the bases, and few enough for all-pairs searches
_PROXY_VERTICES = 4000  # near the size of the meshes that the published networks learned from
_ONE_PATCH = 0.98  # share of the faces in one manifold patch, for a mesh to count as sound


def hierarchy_for(welded: Welded) -> MeshHierarchy:
    """The mesh as its own proxy where it is one piece of moderate size: the published networks need it unchanged."""
    count = len(welded.mesh.vertices)
    whole = components(count, *half_edges(welded.mesh.faces).T).max() == 0
    sound = whole and np.bincount(welded.patch).max() > _ONE_PATCH * len(welded.patch)
    return build_hierarchy(welded, None if sound and count in _OWN_VERTICES else _PROXY_VERTICES)


def run(method: str, source: MeshHierarchy, target: MeshHierarchy, settings: Settings, polished: bool) -> FineMap:
    """The landmarks in `settings` are fine vertices."""
    landmarks = settings.pairs
    if len(landmarks):
        settings = replace(settings, landmarks=proxy_landmarks(source, target, landmarks))
    with threads_for_blas():
        points = import_module(f".{method.replace('-', '_')}", __package__).run(source.proxy, target.proxy, settings)
    found = from_points(source, target, points)
    if not polished:
        return found
    settings.progress(1.0, "Fitting the surfaces")
    here, there = map_descriptors(target.proxy, source.proxy, points)
    positions = nonrigid_icp(FeatureMesh(target.proxy, here), FeatureMesh(source.proxy, there), Schedule())
    fit = coarse_fit(target, source, positions, points, stored_laplace(source.proxy, LIMB_FUNCTIONS))
    return found._replace(points=lift(fit, True, landmarks))
