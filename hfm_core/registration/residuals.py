"""How good a map is, without knowing the truth: a cost to choose among candidates, and a confidence for each vertex."""

from typing import NamedTuple

import numpy as np

from ..surface.mesh import Mesh, edge_table, vertex_areas, vertex_normals
from ..surface.remesh import neighbour_mean
from .icp import Side, both_ways

_FAR_OFF = 0.065  # the expected error at which a vertex's confidence is a half
_HOPELESS = 2.3  # the cost at which every confidence is halved; more where the network knows both shapes


class Residuals(NamedTuple):
    """(n,) for each vertex of one mesh."""

    gap: np.ndarray  # to the other surface, normals included
    strain: np.ndarray  # logarithm of the stretch around it
    discord: np.ndarray  # between its features and those where it lands, as a length


def flaws(moving: Side, fixed: Side, wrapped: np.ndarray) -> tuple[Residuals, Residuals]:
    """The flaws of both meshes, once the first is at `wrapped`. The sides' guides are the network's features."""
    meshes = Mesh(wrapped, moving.mesh.faces), fixed.mesh
    here, there = (np.c_[mesh.vertices, 0.02 * vertex_normals(mesh)] for mesh in meshes)
    forth, back = both_ways(here, there)
    strain = _strain(moving.mesh, wrapped)

    def apart(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.linalg.norm(one - other, axis=1)

    return (
        Residuals(apart(here, there[forth]), strain, apart(moving.guide, fixed.guide[forth])),
        Residuals(apart(there, here[back]), strain[back], apart(fixed.guide, moving.guide[back])),
    )


def cost(both: tuple[Residuals, Residuals], say: float) -> float:
    """Lower is better. `say` is how far the features can be believed, from 0 to 1."""
    gap, strain, discord = np.mean([[part.mean() for part in side] for side in both], axis=0)
    return float(gap / 0.02 + strain / 0.3 + say * discord / 0.1)


def confidence(mesh: Mesh, found: Residuals, template_std: np.ndarray, say: float, overall: float) -> np.ndarray:
    """(n,) 0 to 1. Under 0.3 a vertex is likely to be wrong, or to have no counterpart. `overall` is the map's cost."""
    # The error to expect, by a fit on generated pairs that the network had not seen.
    error = 1.5 * found.gap + 0.01 * found.strain + say * (0.3 * found.discord + 0.22 * template_std)
    mean = neighbour_mean(mesh)
    return 1 / (1 + (mean @ (mean @ error) / _FAR_OFF) ** 3) / (1 + (overall / (_HOPELESS + 1.7 * say)) ** 10)


def point_confidence(source: Mesh, target: Mesh, points: np.ndarray) -> np.ndarray:
    """(n_target,) 0 to 1 for a map from vertex to vertex: low where it tears, or piles the target up in one place."""
    mean, images = neighbour_mean(target), source.vertices[points]
    spacing = 1 / np.sqrt(min(len(source.vertices), len(target.vertices)))
    tear = np.linalg.norm(mean @ images - images, axis=1) / (0.02 + 1.5 * spacing)
    load, room = np.bincount(points, vertex_areas(target), len(source.vertices)), vertex_areas(source)
    around = neighbour_mean(source)
    for _ in range(4):
        load, room = around @ load, around @ room
    doubt = np.square(tear) + np.square(np.log((load + 1e-12) / (room + 1e-12))[points] / 1.5)
    return np.exp(-(mean @ (mean @ doubt.clip(0, 6))))


def _strain(mesh: Mesh, positions: np.ndarray) -> np.ndarray:
    edges = edge_table(mesh.faces)[0]
    before, after = (
        np.linalg.norm(rows[edges[:, 0]] - rows[edges[:, 1]], axis=1) for rows in (mesh.vertices, positions)
    )
    squares = np.repeat(np.square(np.log((after + 1e-4) / (before + 1e-4))), 2)
    return np.sqrt(np.bincount(edges.ravel(), squares, len(positions)) / np.bincount(edges.ravel()).clip(1))
