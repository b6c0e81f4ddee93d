"""The proxy: one clean, even surface that stands in for a mesh while it is matched."""

import numpy as np

from .closest import Surface, surface_samples
from .mesh import Mesh, area_vectors, face_areas, interpolate, submesh, unit
from .outer_hull import wrapped
from .remesh import clustered, decimated, fill_holes, manifold, relaxed, split_long_edges
from .weld import Welded

_MOST_FACES = 70_000  # past this, a mesh is first reduced on a grid
_SMALL_HOLE = 0.35  # rim length over the root of the area
_MOST_EXPOSED = 0.025  # share of the area that other parts may show before the main piece cannot stand for the whole


def reduced(welded: Welded, most_faces: int) -> tuple[Welded, np.ndarray]:
    """The mesh itself, or a version with well under `most_faces`; and each vertex's new index, or -1."""
    mesh = welded.mesh
    if len(mesh.faces) <= most_faces:
        return welded, np.arange(len(mesh.vertices))
    return clustered(mesh, np.sqrt(4 * face_areas(mesh).sum() / (0.7 * most_faces)))


def make_proxy(welded: Welded, count: int) -> Mesh:
    """A manifold of one piece with about `count` evenly spread vertices, in the mesh's own space.

    A mesh that is one piece, but for hidden or tiny parts, keeps its topology, so that legs that touch stay apart
    and an open sheet stays a sheet. Anything else is wrapped.
    """
    welded, _ = reduced(welded, _MOST_FACES)
    piece = main_piece(welded)
    return wrapping_proxy(welded.mesh, count) if piece is None else resampled_proxy(piece, count)


def main_piece(welded: Welded) -> Mesh | None:
    """The largest patch, if it shows the whole shape: the rest is inside it, lies on it, or is a crumb."""
    areas = np.bincount(welded.patch, face_areas(welded.mesh))
    main = welded.patch == areas.argmax()
    piece = submesh(welded.mesh, main)[0]
    share = areas.sum() / areas.max() - 1
    if share > _MOST_EXPOSED:
        others, surface = submesh(welded.mesh, ~main)[0], Surface(piece)
        face, barycentric = surface_samples(others, 300)
        points = interpolate(others.vertices, others.faces[face], barycentric)
        outward = unit(area_vectors(others)[face])
        apart = surface.closest(points)[0] > 0.008 * np.sqrt(areas.max())
        if share * np.mean(apart & ~surface.blocks(points, outward)) > _MOST_EXPOSED:
            return None
    return piece


def resampled_proxy(piece: Mesh, count: int) -> Mesh:
    size = np.sqrt(face_areas(piece).sum())
    closed = fill_holes(manifold(piece), _SMALL_HOLE * size)
    fine, _ = split_long_edges(closed, 1.35 * size / np.sqrt(count))
    return relaxed(decimated(fine, count), Surface(closed), 0.9)


def wrapping_proxy(mesh: Mesh, count: int, cells: float = 90) -> Mesh:
    """`cells` is the number of grid cells to the root of the area."""
    size = np.sqrt(face_areas(mesh).sum())
    # Capping the openings keeps the skin from creeping inside and doubling the wall.
    surface = Surface(fill_holes(mesh, shortest=3 * size / cells))
    skin = fill_holes(manifold(wrapped(surface, size / cells)))
    spacing = np.sqrt(face_areas(skin).sum() / count)
    return relaxed(decimated(split_long_edges(skin, 1.35 * spacing)[0], count), surface, 0.7)
