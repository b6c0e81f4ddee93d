"""Recognising the mesh of a map file in a mesh that another program has numbered, cut into objects or moved.

Each part of the present mesh is sought in three ways:

1. as a run of the stored vertices, in their order and of the same shape, wherever it stands now;
2. by position, for a part whose vertices an importer has reordered, dropped, split or merged;
3. as a run with the same triangles and mostly the same edge lengths, for a part that was posed or touched up.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..correspondence import NamedMesh
from ..geometry.axes import up_rotation
from ..geometry.closest import closest_in_triangles
from ..geometry.mesh import Mesh, area_vectors, half_edges
from ..geometry.rigid import Similarity, fitted_similarity
from ..geometry.vectors import lengths, pair_keys, unit
from .mesh_files.parsing import ranges

_TOLERANCE = 1e-4  # of the mesh's extent: the rounding of six decimals, or of float32 through a few transforms
_EDGE_SHARE = 0.05  # of the median edge: on a dense mesh the tolerance must not reach the next vertex
_SAMPLES = 12  # vertices that rank the runs, and rule most of them out before the full test
_MOST_RUNS = 8  # that get the full test; more than one only matters where the samples mislead
_LENGTH_TOLERANCE = 0.01  # of an edge's length
_KEPT_LENGTHS = 2 / 3  # share of edges that a pose or a local edit leaves alone, and another character does not
_KEPT_TRIANGLES = 0.99  # share that keep an edge when polygons are triangulated another way
_INWARD = 0.01  # a point on an edge picks its face from this share of the way to its own triangle's middle
_PAIRS = 200_000  # of points and faces tried at once, to bound memory
_Y_TO_Z = up_rotation("Y")


class UnknownPart(Exception):
    """The name of a part that the stored mesh lacks."""


class Numbering(NamedTuple):
    origin: np.ndarray  # (n_present,) the stored vertex of each; -1 for one that no face uses
    label: np.ndarray  # (n_stored,) the vertex that stands in `origin` for each: itself, or a copy in the same place
    reshaped: list[str]  # the parts that were found in another pose or edited


class _Part(NamedTuple):
    name: str
    start: int
    size: int  # vertices
    faces: np.ndarray  # (m, 3) counting from `start`
    used: np.ndarray  # the vertices that are on a face, counting from `start`
    shapes: list[np.ndarray]  # their positions in the world, and where it is known in the part's own space


def numbering(stored: NamedMesh, present: NamedMesh, local: np.ndarray | None = None) -> Numbering:
    """Where the present vertices are among the stored ones. `local` is (n, 3) each in its own object's space."""
    search = _Search(stored, present.mesh)
    count, shapes = len(present.mesh.vertices), [present.mesh.vertices, *([] if local is None else [local])]
    (whole,) = _parts(NamedMesh(present.mesh), shapes[:1])
    if count == len(search.points) and search.fit(whole.shapes[0], whole.used):
        return Numbering(np.arange(count), np.arange(count), [])

    origin, reshaped = np.full(count, -1), []
    left = sorted(_parts(present, shapes), key=lambda part: -part.size)
    for find in (search.same_run, search.same_places, search.reshaped_run):
        waiting, left = left, []
        for part in waiting:
            if (rows := find(part)) is None:
                left.append(part)
                continue
            origin[part.start : part.start + part.size] = rows
            reshaped += [part.name] if find == search.reshaped_run else []
    if left:
        raise UnknownPart(left[0].name)
    return Numbering(origin, search.label, reshaped)


def _parts(named: NamedMesh, shapes: list[np.ndarray]) -> Iterator[_Part]:
    faces = named.mesh.faces
    parts = named.parts or ((named.name, len(named.mesh.vertices)),)
    bounds = np.cumsum([0, *(size for _, size in parts)], dtype=np.int64).tolist()
    for (name, size), (start, stop) in zip(parts, pairwise(bounds), strict=True):
        own = faces[(faces[:, 0] >= start) & (faces[:, 0] < stop)] - start
        if len(own):
            used = np.flatnonzero(np.bincount(own.ravel()))
            yield _Part(name, start, size, own, used, [shape[start + used] for shape in shapes])


class _Search:
    """The stored mesh, and what the parts found so far have taken of it."""

    def __init__(self, stored: NamedMesh, present: Mesh) -> None:
        self.points, self.faces = stored.mesh
        count = len(self.points)
        self.label, self.taken = np.arange(count), np.zeros(count, bool)
        self.used = np.bincount(self.faces.ravel(), minlength=count) > 0
        on_faces = self.points[self.used]
        self.rounding = 4 * float(np.finfo(np.float32).eps) * np.abs(on_faces).max()
        self.tolerance = max(_TOLERANCE * np.ptp(on_faces, axis=0).max(), self.rounding)
        self.frames: list[Similarity] = []  # from the present space to the stored one
        ours = present.vertices[np.bincount(present.faces.ravel(), minlength=len(present.vertices)) > 0]
        for rotation in (np.eye(3), _Y_TO_Z.T, _Y_TO_Z):
            self.frames += [Similarity(rotation, 1, np.zeros(3)), _boxes_fitted(ours, rotation, on_faces)]
        # A run begins and ends where no face has vertices on both sides.
        opened, closed = (np.bincount(end + 1, minlength=count + 1) for end in (self.faces.min(1), self.faces.max(1)))
        self.is_bound = np.cumsum(opened - closed) == 0
        self.named: dict[str, list[int]] = {}
        start = 0
        for name, size in stored.parts:
            self.named.setdefault(_plain(name), []).append(start)
            start += size
        self.tree: cKDTree | None = None
        self.has_frame = False  # whether the first of `frames` comes from a part that was found

    def fit(self, shape: np.ndarray, rows: np.ndarray) -> Similarity | None:
        """The turn, scale and shift that take a shape to these stored vertices, if any does."""
        frame = fitted_similarity(shape, self.points[rows])
        return frame if np.abs(frame(shape) - self.points[rows]).max() <= self.tolerance else None

    def same_run(self, part: _Part) -> np.ndarray | None:
        # Mirror images come last, or a left shoe could pass for the right one.
        for sign, shape in product((1, -1), part.shapes):
            for start in self._runs(part, shape):
                if frame := self.fit(sign * shape, start + part.used):
                    if not self.has_frame and sign == 1 and shape is part.shapes[0]:
                        self.frames, self.has_frame = [frame, *self.frames], True
                    return self._take(start, part.size)
        return None

    def same_places(self, part: _Part) -> np.ndarray | None:
        free = np.flatnonzero(self.used & ~self.taken)
        if not len(free):
            return None
        edge = np.median(_lengths(self.points, self.faces[:, :2]))
        reach = max(min(self.tolerance, _EDGE_SHARE * edge), self.rounding)
        if self.tree is None:
            places, first, copy = np.unique(self.points[free], axis=0, return_index=True, return_inverse=True)
            self.tree = cKDTree(places)
            pairs = self.tree.query_pairs(reach, p=np.inf, output_type="ndarray")
            np.minimum.at(first, pairs.ravel(), first[pairs[:, ::-1].ravel()])
            self.label[free], self.in_tree = free[first[copy.ravel()]], free[first]
        find = partial(self.tree.query, p=np.inf, distance_upper_bound=reach)
        for shape, frame in product(part.shapes, self.frames):
            moved = frame(shape)
            if find(moved[_sample(len(moved))])[0].max() <= reach and (found := find(moved))[0].max() <= reach:
                rows = np.full(part.size, -1)
                rows[part.used] = self.label[self.in_tree[found[1]]]
                return rows
        return None

    def reshaped_run(self, part: _Part) -> np.ndarray | None:
        count, edges = len(self.points), half_edges(part.faces)
        known = _edge_keys(half_edges(self.faces), count)
        now = _lengths(part.shapes[0], np.searchsorted(part.used, edges))
        for start in self._runs(part):
            if np.isin(_edge_keys(edges + start, count), known).reshape(-1, 3).any(axis=1).mean() < _KEPT_TRIANGLES:
                continue
            before = _lengths(self.points, edges + start)
            scaled = now * np.median(before / np.maximum(now, np.finfo(np.float32).tiny))
            if np.mean(np.abs(scaled - before) <= _LENGTH_TOLERANCE * before) >= _KEPT_LENGTHS:
                return self._take(start, part.size)
        return None

    def _runs(self, part: _Part, shape: np.ndarray | None = None) -> list[int]:
        """Where free runs of the part's size start: those of its name first, then the nearest to where it stands.

        With a `shape`, only those whose samples have its proportions.
        """
        starts = np.flatnonzero(self.is_bound[: max(len(self.is_bound) - part.size, 0)] & self.is_bound[part.size :])
        taken = np.r_[0, np.cumsum(self.taken)]
        starts, sample = starts[taken[starts + part.size] == taken[starts]], _sample(len(part.used))
        theirs = self.points[starts[:, None] + part.used[sample]]
        if shape is not None:
            ours, radii = (np.linalg.norm(p - p[..., :1, :], axis=-1) for p in (shape[sample], theirs))
            scale = radii.sum(axis=1, keepdims=True) / max(ours.sum(), np.finfo(np.float32).tiny)
            alike = np.abs(radii - scale * ours).max(axis=1) <= 8 * self.tolerance  # a distance sums several errors
            starts, theirs = starts[alike], theirs[alike]
        frames = self.frames[:1] if self.has_frame else self.frames
        gap = np.min([np.abs(theirs - frame(part.shapes[0][sample])).sum(axis=(1, 2)) for frame in frames], axis=0)
        order = np.lexsort((gap, ~np.isin(starts, self.named.get(_plain(part.name), []))))
        return starts[order[:_MOST_RUNS]].tolist()

    def _take(self, start: int, size: int) -> np.ndarray:
        rows = np.arange(start, start + size)
        self.taken[rows], self.label[rows] = True, rows
        return rows


def reseated(
    vertices: np.ndarray, corners: np.ndarray, barycentric: np.ndarray, faces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (k,) faces and (k, 3) weights of k points, given by corners and weights, on other triangles of `vertices`.

    The face is -1 where none touches the point's nearest corner.
    """
    slots = np.argsort(faces.ravel(), kind="stable")
    valence = np.bincount(faces.ravel(), minlength=len(vertices))
    starts, nearest = np.cumsum(valence) - valence, corners[np.arange(len(corners)), barycentric.argmax(axis=1)]
    normals, own_normals = (unit(area_vectors(Mesh(vertices, each))) for each in (faces, corners))
    face, weights = np.full(len(corners), -1), barycentric.copy()
    for rows in np.array_split(np.flatnonzero(valence[nearest]), int(valence[nearest].sum()) // _PAIRS + 1):
        counts, triangles = valence[nearest[rows]], vertices[corners[rows]]
        owner, around = np.repeat(np.arange(len(rows)), counts), slots[ranges(starts[nearest[rows]], counts)] // 3
        points = np.einsum("kc,kcd->kd", barycentric[rows], triangles)
        inward = _INWARD * (triangles.mean(axis=1) - points)
        nudged, candidates = (points + inward)[owner], vertices[faces[around]]
        distance = lengths(np.einsum("kc,kcd->kd", closest_in_triangles(nudged, candidates)[0], candidates) - nudged)
        # Of the two sides of a sheet, take the one that faces the same way.
        turned = 1 - np.einsum("kd,kd->k", normals[around], own_normals[rows][owner])
        distance += _INWARD * np.linalg.norm(inward, axis=1)[owner] * turned
        face[rows] = around[np.lexsort((distance, owner))[np.cumsum(counts) - counts]]
        weights[rows] = closest_in_triangles(points, vertices[faces[face[rows]]])[0]
    return face, weights


def _boxes_fitted(points: np.ndarray, rotation: np.ndarray, goals: np.ndarray) -> Similarity:
    """For a copy in other units or in another place."""
    turned = points @ rotation.T
    scale = np.ptp(goals, axis=0).max() / (np.ptp(turned, axis=0).max() or 1)
    return Similarity(rotation, scale, goals.min(axis=0) - scale * turned.min(axis=0))


def _plain(name: str) -> str:
    """Blender numbers a name that is in use already."""
    return re.sub(r"\.\d{3}$", "", name)


def _sample(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, _SAMPLES).astype(np.int64)


def _lengths(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)


def _edge_keys(edges: np.ndarray, count: int) -> np.ndarray:
    return pair_keys(edges.min(axis=1), edges.max(axis=1), count)
