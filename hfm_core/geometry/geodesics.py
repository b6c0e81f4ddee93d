"""Distances along a surface, by the heat method (Crane et al. 2013)."""

import numpy as np

from .compiled import potpourri3d
from .mesh import Mesh, centre_and_size, submesh
from .operators import loose_parts
from .remesh import split_long_edges
from .weld import weld

_LONGEST_EDGE = 0.04  # of the root of a part's area: the method errs by about an edge, so longer ones are split


def geodesic_distances(mesh: Mesh, origins: np.ndarray) -> np.ndarray:
    """(n, k) the distance of every vertex from each of k vertices; infinite where no path joins them.

    potpourri3d checks nothing, so it gets one welded, connected part at a time.
    """
    welded = weld(mesh)
    part = np.append(loose_parts(welded.mesh), -1)
    starts = welded.vertex[origins]
    distances = np.full((len(part), len(origins)), np.inf)  # the last row serves vertices on no face
    for number in np.unique(part[starts[starts >= 0]]):
        piece, used = submesh(welded.mesh, part[welded.mesh.faces[:, 0]] == number)
        centre, size = centre_and_size(piece)
        if not size:
            continue
        fine, _ = split_long_edges(Mesh((piece.vertices - centre) / size, piece.faces), _LONGEST_EDGE)
        solver = potpourri3d.MeshHeatMethodDistanceSolver(*fine, use_robust=True)
        for column in np.flatnonzero(part[starts] == number):
            found = solver.compute_distance(int(np.searchsorted(used, starts[column])))
            distances[used, column] = size * found[: len(used)].clip(0)
    distances = distances[welded.vertex]
    distances[origins, np.arange(len(origins))] = 0
    return distances
