"""A mesh made ready for matching, at two levels: its own surface at a workable density, and its proxy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.mesh import Mesh, centre_and_size, face_areas, interpolate, vertex_normals
from ..geometry.operators import loose_parts
from ..geometry.proxy import make_proxy
from ..geometry.remesh import split_long_edges
from ..geometry.rigid import MIRROR
from ..geometry.vectors import unit
from ..geometry.weld import Welded
from ..io.cache import cached
from .binding import bound

# Lengths are in units of the root of the area.
PROXY_VERTICES = 2000  # shows a body's limbs and face, and keeps all-pairs searches cheap
LONGEST_EDGE = 0.03  # a length: the fine mesh is at least as dense as the proxy, so that it can bend with it
_INTERIOR_DEPTH = 0.012  # a length: deeper under the proxy than its own error
_INTERIOR_COSINE = -0.3  # between a vertex's normal and the proxy's: clearly turned inward
_SKIN_SHARE = 0.7  # of the area: a component this large is the skin, and none of it is interior


@dataclass(frozen=True)
class MeshHierarchy:
    """Both meshes are in the space in which the proxy is centred and has unit area."""

    fine: Mesh  # the input mesh's vertices, then those that split its long edges
    origin: np.ndarray  # (m,) the input face that each fine face is a part of
    proxy: Mesh
    proxy_corners: np.ndarray  # (n, 3) the proxy vertices around each fine vertex
    proxy_weights: np.ndarray  # (n, 3)
    centre: np.ndarray  # input = fine * size + centre
    size: float
    input_faces: np.ndarray  # the input mesh's own faces, over the first fine vertices

    @cached_property
    def unsplit(self) -> Mesh:
        """The input mesh in this space."""
        return Mesh(self.fine.vertices[: self.input_faces.max() + 1], self.input_faces)

    def on_fine(self, values: np.ndarray) -> np.ndarray:
        """(n_proxy, d) values, at the fine vertices."""
        return interpolate(values, self.proxy_corners, self.proxy_weights)

    def on_proxy(self, vertices: np.ndarray) -> np.ndarray:
        """The proxy vertices nearest to some fine ones."""
        return self.proxy_corners[vertices, self.proxy_weights[vertices].argmax(axis=1)]

    @cached_property
    def component(self) -> np.ndarray:
        """(n,) the connected part that each fine vertex belongs to."""
        return loose_parts(self.fine)

    @cached_property
    def offsets(self) -> np.ndarray:
        """(n, 3) from the proxy to each fine vertex."""
        return self.fine.vertices - self.on_fine(self.proxy.vertices)

    @cached_property
    def interior(self) -> np.ndarray:
        """(n,) whether a fine vertex lies well under the proxy or faces away from it: teeth, linings, inner ends."""
        outward = unit(self.on_fine(vertex_normals(self.proxy)))
        depth = -np.einsum("ni,ni->n", self.offsets, outward)
        areas = np.bincount(self.component[self.fine.faces[:, 0]], face_areas(self.fine))
        skin = areas > _SKIN_SHARE * areas.sum()
        inward = np.einsum("ni,ni->n", vertex_normals(self.fine), outward) < _INTERIOR_COSINE
        return ((depth > _INTERIOR_DEPTH) | inward) & ~skin[self.component]

    def mirrored(self) -> "MeshHierarchy":
        fine, proxy = (Mesh(mesh.vertices @ MIRROR, mesh.faces[:, ::-1].copy()) for mesh in (self.fine, self.proxy))
        faces = self.input_faces[:, ::-1].copy()
        return replace(self, fine=fine, proxy=proxy, centre=self.centre @ MIRROR, input_faces=faces)


def build_hierarchy(welded: Welded, vertices: int | None = PROXY_VERTICES) -> MeshHierarchy:
    """`vertices` is the size of the proxy; with None the mesh is its own."""

    def compute() -> dict[str, np.ndarray]:
        proxy = welded.mesh if vertices is None else make_proxy(welded, vertices)
        centre, size = centre_and_size(proxy)
        proxy = Mesh((proxy.vertices - centre) / size, proxy.faces)
        fine, origin = split_long_edges(Mesh((welded.mesh.vertices - centre) / size, welded.mesh.faces), LONGEST_EDGE)
        face, weights = bound(fine, proxy)
        arrays = (*fine, origin, *proxy, proxy.faces[face], weights, centre, np.array(size))
        return {str(number): array for number, array in enumerate(arrays)}

    found = list(cached("hierarchy", [*welded.mesh, vertices], compute).values())
    fine, proxy, size = Mesh(*found[:2]), Mesh(*found[3:5]), float(found[8])
    return MeshHierarchy(fine, found[2], proxy, found[5], found[6], found[7], size, welded.mesh.faces)
