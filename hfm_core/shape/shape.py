"""One mesh at its levels, with what is known of it. Each thing is found once, when it is first needed."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..face.features import Face, face_at
from ..face.pairing import FacePair, carried
from ..face.search import Sighting, looked_at
from ..geometry.closest import AugmentedSurface, closest_in_triangles
from ..geometry.fill import neighbour_graph
from ..geometry.mesh import Mesh, face_areas, face_means, oriented_points, vertex_normals
from ..geometry.mirrors import Mirror, exact_plane, vertex_mirror
from ..geometry.operators import loose_parts
from ..geometry.planes import Plane
from ..geometry.proxy import MOST_FACES, reduced
from ..geometry.remesh import split_long_edges
from ..geometry.rigid import MIRROR
from ..geometry.surface_map import SurfaceMap
from ..geometry.symmetry import SYMMETRIC, symmetry_planes
from ..geometry.weld import Welded, weld
from ..io.cache import fingerprint, kept
from ..parallel import lazy, side_by_side
from .hierarchy import LONGEST_EDGE, PROXY_VERTICES, MeshHierarchy, build_hierarchy

_SHEET_SIDE = 0.02  # the weight of a normal, in spacings of the vertices: it only parts the two sides of a sheet
_TRIES, _DENSE_TRIES = 8, 3  # faces tried for a closest point; on a dense mesh a near miss costs little
_CHUNK = 20_000  # points whose triangles are held at once
_BYTES_PER_FACE, _LEAST_BYTES = 200, 2**24  # about what a shape comes to hold, with its levels


class Shape:
    """`mesh` is the caller's, `welded` the same joined up, and `decimated` that with fewer faces if it is heavy.

    The `hierarchy` has the two levels at which it is matched. Its proxy has `proxy_vertices`, or is the mesh itself.
    """

    def __init__(self, mesh: Mesh, welded: Welded | None = None, proxy_vertices: int | None = PROXY_VERTICES) -> None:
        self.mesh, self.welded, self._proxy_vertices = mesh, welded or weld(mesh), proxy_vertices
        self._faces: dict[str, Face | None] = {}

    def cropped(self, keep: np.ndarray) -> "Shape":
        """The same mesh, of which only the (m,) marked welded faces count. Its rows keep their meaning."""
        return Shape(self.mesh, self.welded.cropped(keep))

    def mirrored(self) -> "Shape":
        """The mirror image, with the same vertices at every level."""
        mesh, welded = (
            Mesh(each.vertices @ MIRROR, each.faces[:, ::-1].copy()) for each in (self.mesh, self.welded.mesh)
        )
        image = Shape(mesh, replace(self.welded, mesh=welded))
        decimated = Mesh(self.decimated.mesh.vertices @ MIRROR, self.decimated.mesh.faces[:, ::-1].copy())
        lighter = replace(self.decimated, mesh=decimated) if self.is_decimated else image.welded
        vars(image).update(_reduction=(lighter, self._reduction[1]), hierarchy=self.hierarchy.mirrored())
        return image

    @lazy
    def _reduction(self) -> tuple[Welded, np.ndarray]:
        return reduced(self.welded, MOST_FACES)

    @property
    def decimated(self) -> Welded:
        return self._reduction[0]

    @property
    def is_decimated(self) -> bool:
        return self.decimated is not self.welded

    @lazy
    def hierarchy(self) -> MeshHierarchy:
        return build_hierarchy(self.decimated, self._proxy_vertices)

    @lazy
    def size(self) -> float:
        """The root of the area."""
        return float(np.sqrt(face_areas(self.welded.mesh).sum()))

    @lazy
    def to_decimated(self) -> np.ndarray:
        """The decimated vertex of each welded one; the nearest, where a crumb vanished."""
        return _completed(self._reduction[1], self.welded.mesh.vertices, self.decimated.mesh.vertices)

    @lazy
    def to_welded(self) -> np.ndarray:
        """The welded vertex of each of the caller's; the nearest, for one that is on no face."""
        return _completed(self.welded.vertex, self.mesh.vertices, self.welded.mesh.vertices)

    @lazy
    def originals(self) -> np.ndarray:
        """One of the caller's vertices for each welded one."""
        used, originals = np.flatnonzero(self.welded.vertex >= 0), np.zeros(len(self.welded.mesh.vertices), np.int64)
        originals[self.welded.vertex[used[::-1]]] = used[::-1]
        return originals

    @lazy
    def merging(self) -> sparse.csr_matrix:
        """Takes values at the caller's vertices to their mean at each welded one."""
        copies = np.flatnonzero(self.welded.vertex >= 0)
        vertex, shape = self.welded.vertex[copies], (len(self.welded.mesh.vertices), len(self.mesh.vertices))
        return sparse.csr_matrix((1 / np.bincount(vertex)[vertex], (vertex, copies)), shape=shape)

    @lazy
    def normals(self) -> np.ndarray:
        """(n, 3) at the caller's vertices: outward, and in agreement across seams and reversed faces."""
        return vertex_normals(self.welded.mesh)[self.welded.vertex]

    @lazy
    def part(self) -> np.ndarray:
        """The loose part of each welded vertex."""
        return loose_parts(self.welded.mesh)

    @lazy
    def graph(self) -> sparse.csr_matrix:
        """The welded mesh's `neighbour_graph`."""
        return neighbour_graph(self.welded.mesh)

    @lazy
    def planes(self) -> list[Plane]:
        """The best planes of symmetry, however poor; the best first."""
        mesh = self.decimated.mesh
        return [(plane.score >= SYMMETRIC and exact_plane(mesh, plane)) or plane for plane in symmetry_planes(mesh, 0)]

    @property
    def fine_planes(self) -> list[Plane]:
        """Those in which it counts as symmetric, in the space of the hierarchy."""
        centre, size = self.hierarchy.centre, self.hierarchy.size
        planes = (plane for plane in self.planes if plane.score >= SYMMETRIC)
        return [plane._replace(offset=float(plane.offset - plane.normal @ centre) / size) for plane in planes]

    @lazy
    def mirrors(self) -> list[Mirror]:
        """Those that the welded mesh has vertex for vertex."""
        found = (vertex_mirror(self.welded.mesh, plane) for plane in self.planes if plane.score >= SYMMETRIC)
        return [mirror for mirror in found if mirror]

    def face(self, sighting: Sighting) -> Face | None:
        """The face that was sighted on it."""
        if (key := fingerprint(*sighting.window)) not in self._faces:
            self._faces[key] = face_at(self.mesh, self.welded, sighting)
        return self._faces[key]

    def on_faces(self, values: np.ndarray) -> np.ndarray:
        """(m,) each welded face's mean of the (n,) values at the fine vertices."""
        if self.is_decimated:
            return face_means(values[self.to_decimated].astype(float), self.welded.mesh.faces)
        fine, origin = self.hierarchy.fine, self.hierarchy.origin
        areas = face_areas(fine) + 1e-300
        return np.bincount(origin, areas * face_means(values.astype(float), fine.faces)) / np.bincount(origin, areas)

    def closest_faces(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(k,) the welded face nearest to each point, among those that face about its way."""
        surface, origin, weight = self._search
        return origin[surface.locate(np.c_[points, weight * normals], _DENSE_TRIES if self.is_decimated else _TRIES)[0]]

    @lazy
    def _search(self) -> tuple[AugmentedSurface, np.ndarray, float]:
        mesh, origin = self.welded.mesh, np.arange(len(self.welded.face))
        longest, (a, b, c) = LONGEST_EDGE * self.size, mesh.faces.T
        if any(np.abs(axis[a] - axis[end]).max() > longest for axis in mesh.vertices.T.copy() for end in (b, c)):
            mesh, origin = split_long_edges(mesh, longest)
        weight = _SHEET_SIDE * self.size / np.sqrt(len(mesh.vertices))
        return AugmentedSurface(oriented_points(mesh, weight), mesh.faces), origin, weight

    def barycentric(self, face: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(k, 3) the weights of points on the caller's own faces, in the caller's order of corners."""

        def weights(at: np.ndarray) -> np.ndarray:
            return closest_in_triangles(points[at], self.mesh.vertices.take(self.mesh.faces[face[at]], axis=0))[0]

        return np.concatenate(side_by_side(weights, np.array_split(np.arange(len(face)), len(face) // _CHUNK + 1)))

    def corners_at(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A face of the caller's for each of its vertices, the largest there, and the weights of that corner."""
        order = np.argsort(face_areas(self.mesh), kind="stable")
        corner = np.full(len(self.mesh.vertices), -1)
        corner[self.mesh.faces[order]] = 3 * order[:, None] + np.arange(3)
        used = np.flatnonzero(corner >= 0)
        rows = _completed(
            np.where(corner >= 0, np.cumsum(corner >= 0) - 1, -1), self.mesh.vertices, self.mesh.vertices[used]
        )
        face, which = np.divmod(corner[used[rows[vertices]]], 3)
        return face, np.eye(3)[which]


def shape_of(mesh: Mesh, proxy_vertices: int = PROXY_VERTICES) -> Shape:
    """The mesh's shape, which later steps that work on an equal mesh are given too."""
    size = max(_BYTES_PER_FACE * len(mesh.faces), _LEAST_BYTES)

    def make() -> Shape:
        return Shape(Mesh(mesh.vertices.copy(), mesh.faces.copy()), proxy_vertices=proxy_vertices)

    return kept("shape", [mesh, proxy_vertices], make, size)


def _completed(index: np.ndarray, points: np.ndarray, among: np.ndarray) -> np.ndarray:
    """`index` with every -1 replaced by the row of `among` that is nearest to that point."""
    missing = index < 0
    if not missing.any():
        return index
    index, (low, high) = index.copy(), (among.min(axis=0), among.max(axis=0))
    index[missing] = cKDTree(among, balanced_tree=False).query(points[missing].clip(2 * low - high, 2 * high - low))[1]
    return index


def paired_faces(
    shapes: tuple[Shape, Shape], sightings: tuple[Sighting | None, Sighting | None], mapping: SurfaceMap
) -> FacePair | None:
    """The faces of a source and a target, if either was sighted. The map between them shows where the other is."""
    faces = [sighting and shape.face(sighting) for shape, sighting in zip(shapes, sightings, strict=True)]
    for side, shape in enumerate(shapes):
        if not faces[side] and (other := faces[1 - side]) and (there := carried(other, mapping, to_source=not side)):
            faces[side] = shape.face(looked_at(shape.welded.mesh, there.window) or there)
    return FacePair(faces[0], faces[1]) if faces[0] and faces[1] else None
