"""The parts of an outfit that keep their shape: buckles, buttons and plates."""

import numpy as np

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, edge_table
from ...geometry.operators import components
from ...geometry.rigid import fitted_similarity
from ...geometry.vectors import groups, lengths, sum_rows
from .wholes import touching

_TRINKET = 0.07  # diameter of a loose part that is always rigid, about 9 cm
_LARGEST_PLATE = 0.45  # diameter: a breastplate, but not a cape
_ONE_SIDED = 0.6  # length of the mean normal of the skin under a plate. A half cylinder has 0.64, a belt or a boot 0
_BENT = 0.1  # of its diameter: a part whose vertices miss their similarity by this on average lies across a joint
_SLENDER = 0.3  # width over length. An open sheet that is narrower is a strap or a card of hair, and bends
_SEWN = 0.002  # a border this near to other cloth, or to the skin, is sewn or stuck to it
_TOUCHING = 0.01  # between the vertices of two panels of one thing
_SEWN_SHARE = 0.3  # of a border


def rigid_parts(
    garments: Mesh, mass: np.ndarray, outward: np.ndarray, height: np.ndarray, draped: np.ndarray, choice: np.ndarray
) -> list[np.ndarray]:
    """The vertices of each rigid part.

    Per vertex: the source's skin normal and the `height` over it, where it lands as cloth, and the user's `choice`,
    which is 1 for rigid, -1 for cloth and 0 to be judged by its shape.
    """
    edges, face_edges = edge_table(garments.faces)
    border = np.zeros(len(mass), bool)
    border[edges[np.bincount(face_edges.ravel()) == 1]] = True
    part = components(len(mass), *edges.T)
    chosen = components(len(mass), *edges[(choice[edges] > 0).all(axis=1)].T)
    found = _chosen(garments.vertices, chosen, choice > 0, draped, mass)
    one_sided = lengths(sum_rows(part, mass[:, None] * outward, part.max() + 1)) > _ONE_SIDED * np.bincount(part, mass)
    corners = garments.vertices[garments.faces]
    low, high = corners.min(axis=1) - _SEWN, corners.max(axis=1) + _SEWN

    def is_cloth(rows: np.ndarray) -> bool:
        """Whether a part is an open sheet that is slender, or sewn on."""
        rim = rows[border[rows]]
        if not len(rim):
            return False
        _, width, length = np.linalg.eigvalsh(np.cov(garments.vertices[rows].T, aweights=mass[rows]))
        if width < _SLENDER**2 * length:
            return True
        points, gaps = garments.vertices[rim], np.abs(height[rim])
        near = np.flatnonzero((low < points.max(axis=0)).all(axis=1) & (high > points.min(axis=0)).all(axis=1))
        if len(near := near[part[garments.faces[near, 0]] != part[rows[0]]]):
            gaps = np.minimum(gaps, Surface(Mesh(garments.vertices, garments.faces[near])).closest(points)[0])
        return bool(np.mean(gaps < _SEWN) > _SEWN_SHARE)

    for rows in groups(part, np.bincount(part, choice != 0)[part] == 0):
        points = garments.vertices[rows]
        diameter = _diameter(points)
        is_plate = diameter < _LARGEST_PLATE and one_sided[part[rows[0]]]
        if diameter < _TRINKET or (is_plate and not _is_bent(points, draped[rows], mass[rows]) and not is_cloth(rows)):
            found.append(rows)
    return found


def _chosen(
    points: np.ndarray, region: np.ndarray, among: np.ndarray, draped: np.ndarray, mass: np.ndarray
) -> list[np.ndarray]:
    """The user's rigid regions. Those that touch are one, as a shoe's panels are, unless a joint bends between them."""
    rows, found = np.flatnonzero(among), []
    label = touching(points[rows], region[rows], _TOUCHING) if len(rows) else rows
    for item in (rows[own] for own in groups(label, label >= 0)):
        is_one = _diameter(points[item]) < _LARGEST_PLATE and not _is_bent(points[item], draped[item], mass[item])
        found += [item] if is_one else [item[own] for own in groups(region[item], item >= 0)]
    return [item for item in found if len(item) > 2]


def _diameter(points: np.ndarray) -> float:
    return float(2 * lengths(points - (points.min(axis=0) + points.max(axis=0)) / 2).max())


def _is_bent(points: np.ndarray, draped: np.ndarray, mass: np.ndarray) -> bool:
    placed = fitted_similarity(points, draped, mass)
    return bool(np.average(lengths(placed(points) - draped), weights=mass) > _BENT * _diameter(points) * placed.scale)
