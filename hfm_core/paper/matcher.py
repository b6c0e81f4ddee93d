"""The paper's methods on artists' meshes: which surface they get, and the optional polish of their result."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from ..basis.stored import stored_laplace
from ..registration.icp import Schedule, Side, followed, nonrigid_icp
from ..registration.lift import FineMap, carried, from_points, lifted, limb_traits
from ..settings import Settings
from ..surface.hierarchy import MeshHierarchy, build_hierarchy
from ..surface.mesh import half_edges
from ..surface.weld import Welded, components

METHODS = ("ulrssm", "geomfmaps", "smooth-shells", "zoomout")
_OWN_VERTICES = range(1500, 15_001)
_PROXY_VERTICES = 4000


def subject_for(welded: Welded) -> MeshHierarchy:
    """The mesh as its own proxy where it is one piece of moderate size: the published networks need it unchanged."""
    count = len(welded.mesh.vertices)
    whole = components(count, *half_edges(welded.mesh.faces).T).max() == 0
    sound = whole and np.bincount(welded.patch).max() > 0.98 * len(welded.patch)
    return build_hierarchy(welded, None if sound and count in _OWN_VERTICES else _PROXY_VERTICES)


def run(method: str, source: MeshHierarchy, target: MeshHierarchy, settings: Settings, polished: bool) -> FineMap:
    """The landmarks in `settings` are fine vertices."""
    landmarks = settings.pairs
    if len(landmarks):
        settings = replace(
            settings, landmarks=np.c_[source.on_proxy(landmarks[:, 0]), target.on_proxy(landmarks[:, 1])]
        )
    points = import_module(f".{method.replace('-', '_')}", __package__).run(source.proxy, target.proxy, settings)
    found = from_points(source, target, points)
    if not polished:
        return found
    settings.progress(1.0, "Fitting the surfaces")
    here, there = followed(target.proxy, source.proxy, points)
    wrapped = nonrigid_icp(Side(target.proxy, here), Side(source.proxy, there), Schedule())
    limbs = limb_traits(target.proxy, stored_laplace(source.proxy, 6), points)
    return found._replace(spots=lifted(source, target, carried(target, wrapped), limbs, True, landmarks))
