"""The proxy: one clean surface that stands in for a mesh while it is matched."""

import numpy as np

from .closest import Surface
from .mesh import THIN, Mesh, area_vectors, face_areas, interpolate, submesh, surface_samples
from .outer_hull import outer_hull
from .remesh import clustered, decimated, fill_holes, manifold, relaxed, split_long_edges
from .vectors import unit
from .weld import Welded

# Lengths are in units of the root of the area.
MOST_FACES = 70_000  # a heavier mesh is first decimated on a grid: more detail costs time and changes no match
_DECIMATED_SHARE = 0.7  # of the limit that decimation aims at, since a grid's yield varies with the shape
_SMALL_HOLE = 0.35  # a rim's length: eye sockets and mouths are filled, the opening of a bust is not
_EXPOSURE_SAMPLES = 300  # points on the other parts, which tell their exposed share to a few percent
_LIES_ON = 0.008  # a length: a part nearer to the main piece, such as a decal or a strap, adds nothing to its shape
_MOST_REACH = 6  # a part counts by how far it stands off, in those lengths and up to this: a small hand is no crumb
_SPLIT_LENGTH = 1.35  # times the proxy's spacing: shorter edges leave decimation enough to choose from
_RESAMPLED_PULL, _HULL_PULL = 0.9, 0.7  # share of the way back to the surface; a hull around a sheet keeps a thickness
_HULL_CELLS = 90  # grid cells to the unit length: keeps an arm apart from the body
_LEAST_OPENING = 3  # cells of rim; the hull closes smaller holes by itself
_MOST_EXPOSED = 0.025  # share of the area that other parts may show before the main piece cannot stand for the whole


def reduced(welded: Welded, most_faces: int) -> tuple[Welded, np.ndarray]:
    """The mesh itself, or a version with well under `most_faces`; and each vertex's new index, or -1."""
    mesh = welded.mesh
    if len(mesh.faces) <= most_faces:
        return welded, np.arange(len(mesh.vertices))
    return clustered(mesh, np.sqrt(4 * face_areas(mesh).sum() / (_DECIMATED_SHARE * most_faces)))


def make_proxy(welded: Welded, count: int, thin: float = THIN) -> Mesh:
    """A manifold of one piece with about `count` vertices, in the mesh's own space. With `thin` 0 they are even.

    A mesh that is one piece, but for hidden or tiny parts, keeps its topology, so that legs that touch stay apart
    and an open sheet stays a sheet. Anything else gets its outer hull.
    """
    welded, _ = reduced(welded, MOST_FACES)
    piece = main_piece(welded)
    return hull_proxy(welded.mesh, count, thin=thin) if piece is None else resampled_proxy(piece, count, thin)


def main_piece(welded: Welded) -> Mesh | None:
    """The largest patch, if it shows the whole shape: the rest is inside it, lies on it, or is a crumb."""
    areas = np.bincount(welded.patch, face_areas(welded.mesh))
    main = welded.patch == areas.argmax()
    piece = submesh(welded.mesh, main)[0]
    share = areas.sum() / areas.max() - 1
    if share * _MOST_REACH > _MOST_EXPOSED:
        others, surface = submesh(welded.mesh, ~main)[0], Surface(piece)
        face, barycentric = surface_samples(others, _EXPOSURE_SAMPLES)
        points = interpolate(others.vertices, others.faces[face], barycentric)
        outward = unit(area_vectors(others)[face])
        reach = np.minimum(surface.closest(points)[0] // (_LIES_ON * np.sqrt(areas.max())), _MOST_REACH)
        if share * np.mean(reach * ~surface.blocks(points, outward)) > _MOST_EXPOSED:
            return None
    return piece


def resampled_proxy(piece: Mesh, count: int, thin: float = 0) -> Mesh:
    """One piece, with its small holes filled and about `count` vertices."""
    size = np.sqrt(face_areas(piece).sum())
    closed = fill_holes(manifold(piece), _SMALL_HOLE * size)
    fine, _ = split_long_edges(closed, _SPLIT_LENGTH * size / np.sqrt(count))
    return relaxed(decimated(fine, count, thin * size), Surface(closed), _RESAMPLED_PULL)


def hull_proxy(mesh: Mesh, count: int, cells: float = _HULL_CELLS, thin: float = 0) -> Mesh:
    """The outer hull, with about `count` vertices. `cells` is the number of grid cells to the root of the area."""
    size = np.sqrt(face_areas(mesh).sum())
    # Capping the openings keeps the hull from creeping inside and doubling the wall.
    surface = Surface(fill_holes(mesh, shortest=_LEAST_OPENING * size / cells))
    hull = fill_holes(manifold(outer_hull(surface, size / cells)))
    size = np.sqrt(face_areas(hull).sum())
    fine, _ = split_long_edges(hull, _SPLIT_LENGTH * size / np.sqrt(count))
    return relaxed(decimated(fine, count, thin * size), surface, _HULL_PULL)
