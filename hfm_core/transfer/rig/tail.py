"""A tail on a character whose rig has none. Lengths are in units of the root of the area."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...geometry.mesh import Mesh, vertex_areas
from ...geometry.operators import components, edge_graph
from ...geometry.remesh import split_long_edges
from ...geometry.vectors import lengths, smoothstep
from ...shape.shape import shape_of
from .skeleton import segment_distance

_EDGE = 0.02  # a length: a coarse tail has too few vertices to be followed
_OUTSIDE = 1.6  # times the usual distance of a bone's skin: what is farther from every bone stands off the body
_NEAR_HIPS = np.array([0.07, 0.25, 0.15])  # how far a tail's root may be from them: sideways, behind, and up or down
_WIDEST_ROOT = 0.1  # a length, from its middle: a skirt or a cape hangs from more
_SHORTEST = 0.08  # a length beyond the body: a stub needs no bones
_SLIM = 0.5  # its radius over its length, at most
_LINK = 0.09  # a length, of each bone
_LINKS = 2, 6


def find_tail(mesh: Mesh, bones: np.ndarray, hips: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (k + 1, 3) joints of a chain, and its (n, k) weights; k is 0 if there is no tail.

    `bones` are the (b, 2, 3) that move the skin. The rows of `axes` point to the left, behind and up.
    """
    shape = shape_of(mesh)
    fine = split_long_edges(shape.welded.mesh, _EDGE * shape.size)[0]
    points, mass, graph = fine.vertices, vertex_areas(fine), edge_graph(fine)
    gap, nearest = np.full(len(points), np.inf), np.zeros(len(points), int)
    for bone, ends in enumerate(bones):
        distance = segment_distance(points, ends)
        nearest[distance < gap], gap = bone, np.minimum(distance, gap)
    place = (points - hips) @ axes.T / shape.size
    flanks = [(nearest == bone) & (place[:, 1] < _EDGE) for bone in range(len(bones))]  # which no tail is part of
    usual = [np.median(gap[own]) if own.any() else np.inf for own in flanks]
    outside = (gap > _OUTSIDE * np.take(usual, nearest)) & (place[:, 1] > 0)
    start, end = graph.nonzero()
    patch = components(len(points), *(each[outside[start] & outside[end]] for each in (start, end)))
    shore = np.unique(np.r_[start[outside[start] & ~outside[end]], end[outside[end] & ~outside[start]]])

    for number in np.argsort(-np.bincount(patch, mass * outside))[: _LINKS[1]]:
        rows = np.flatnonzero((patch == number) & outside)
        if not len(rows):
            break
        roots = shore[patch[shore] == number]
        roots = roots if len(roots) else rows[[lengths(place[rows]).argmin()]]
        roots = roots[lengths(place[roots] - place[roots[lengths(place[roots]).argmin()]]) < 3 * _WIDEST_ROOT]
        along, middle = dijkstra(graph, False, roots, min_only=True), place[roots].mean(axis=0)
        length = along[rows].max()
        is_slim = length > _SHORTEST * shape.size and mass[rows].sum() < 2 * np.pi * _SLIM * length**2
        if is_slim and (np.abs(middle) < _NEAR_HIPS).all() and lengths(place[roots] - middle).max() < _WIDEST_ROOT:
            count = int(np.clip(round(length / (_LINK * shape.size)), *_LINKS))
            joints, weights = _chain(points[rows], mass[rows], along[rows] / length * count, count)
            table = np.zeros((len(points), count))
            table[rows] = weights
            return joints, table[shape.to_welded]
    return np.zeros((1, 3)), np.zeros((len(mesh.vertices), 0))


def _chain(points: np.ndarray, mass: np.ndarray, along: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`along` runs from 0 at the root to `count` at the tip."""
    rings = (mass + 1e-30)[:, None] * np.exp(-4 * np.abs(along[:, None] - np.arange(count + 1)))
    past = smoothstep((along[:, None] - np.arange(count) + 0.5).clip(0, 1))
    past[:, 0] = smoothstep((2 * along).clip(0, 1))
    return rings.T @ points / rings.sum(axis=0)[:, None], -np.diff(past, append=0)
