"""A mesh made ready for matching, at two levels: its own surface at a workable density, and its proxy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..io.cache import cached
from .closest import Landing
from .mesh import Mesh, centre_and_size, face_areas, half_edges, interpolate, submesh, unit, vertex_normals
from .proxy import make_proxy
from .remesh import split_long_edges
from .rigid import MIRROR
from .weld import Welded, components, weld

PROXY_VERTICES = 2000
LONGEST_EDGE = 0.03  # of the fine mesh


@dataclass(frozen=True)
class MeshHierarchy:
    """Both meshes are in the space in which the proxy is centred and has unit area."""

    fine: Mesh  # the given mesh's vertices, then those that split its long edges
    origin: np.ndarray  # (m,) the given face that each fine face is a part of
    proxy: Mesh
    proxy_corners: np.ndarray  # (n, 3) the proxy vertices around each fine vertex
    proxy_weights: np.ndarray  # (n, 3)
    centre: np.ndarray  # given = fine * size + centre
    size: float

    def on_fine(self, values: np.ndarray) -> np.ndarray:
        """(n_proxy, d) values, at the fine vertices."""
        return interpolate(values, self.proxy_corners, self.proxy_weights)

    def on_proxy(self, vertices: np.ndarray) -> np.ndarray:
        """The proxy vertices nearest to some fine ones."""
        return self.proxy_corners[vertices, self.proxy_weights[vertices].argmax(axis=1)]

    @cached_property
    def piece(self) -> np.ndarray:
        """(n,) the connected part that each fine vertex belongs to."""
        return components(len(self.fine.vertices), *half_edges(self.fine.faces).T)

    @cached_property
    def offsets(self) -> np.ndarray:
        """(n, 3) from the proxy to each fine vertex."""
        return self.fine.vertices - self.on_fine(self.proxy.vertices)

    @cached_property
    def buried(self) -> np.ndarray:
        """(n,) whether a fine vertex lies well under the proxy or faces away from it: teeth, linings, inner ends."""
        outward = unit(self.on_fine(vertex_normals(self.proxy)))
        depth = -np.einsum("ni,ni->n", self.offsets, outward)
        areas = np.bincount(self.piece[self.fine.faces[:, 0]], face_areas(self.fine))
        skin = areas > 0.7 * areas.sum()
        return ((depth > 0.012) | (np.einsum("ni,ni->n", vertex_normals(self.fine), outward) < -0.3)) & ~skin[
            self.piece
        ]

    def mirrored(self) -> "MeshHierarchy":
        fine, proxy = (Mesh(mesh.vertices @ MIRROR, mesh.faces[:, ::-1].copy()) for mesh in (self.fine, self.proxy))
        return replace(self, fine=fine, proxy=proxy)

    def cropped(self, keep: np.ndarray, vertices: int = PROXY_VERTICES) -> tuple["MeshHierarchy", np.ndarray]:
        """The subject of the fine faces whose vertices are all kept, and its fine vertex for each of ours, or -1."""
        mesh, used = submesh(self.fine, keep[self.fine.faces].all(axis=1))
        welded, index = weld(mesh), np.full(len(keep), -1)
        index[used] = welded.vertex
        return build_hierarchy(welded, vertices), index


def build_hierarchy(welded: Welded, vertices: int | None = PROXY_VERTICES) -> MeshHierarchy:
    """`vertices` is the size of the proxy; with None the mesh is its own."""

    def compute() -> dict[str, np.ndarray]:
        proxy = welded.mesh if vertices is None else make_proxy(welded, vertices)
        centre, size = centre_and_size(proxy)
        proxy = Mesh((proxy.vertices - centre) / size, proxy.faces)
        fine, origin = split_long_edges(Mesh((welded.mesh.vertices - centre) / size, welded.mesh.faces), LONGEST_EDGE)
        # The normals keep a vertex on its own side where two parts touch.
        places, points = (np.c_[mesh.vertices, 0.008 * vertex_normals(mesh)] for mesh in (proxy, fine))
        face, weights = Landing(places, proxy.faces).locate(points, tries=3)
        arrays = (*fine, origin, *proxy, proxy.faces[face], weights, centre, np.array(size))
        return {str(number): array for number, array in enumerate(arrays)}

    found = list(cached("subject", [*welded.mesh, vertices], compute).values())
    return MeshHierarchy(Mesh(*found[:2]), found[2], Mesh(*found[3:5]), found[5], found[6], found[7], float(found[8]))
