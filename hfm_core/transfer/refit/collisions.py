"""Pushing garments out of the skin, and outer layers out of inner ones."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, edge_table
from ...geometry.operators import interpolation_matrix
from ...geometry.solid import Solid
from ...geometry.solver import Membrane
from ...geometry.vectors import dot, lengths, unit
from .layers import Layers

_KEPT_GAP = 0.5  # share of its gap on the source that cloth keeps at least
_WIDEST_GAP = 0.004  # no wider gap is insisted on: about 5 mm, enough for a pose not to close it
_TOLERANCE = 2e-4  # a violation that is left alone
_OVERSHOOT = 1.1  # of each push, so that the rounds end
_SPREADS = 0.03, 0.015, 0.007, 0.0, 0.0  # how far a push spreads, round by round
_REPEATS = 3  # pushes in each round
_CONTACT_WEIGHT = 30.0  # of a pushed vertex, against 1 for a vertex that would rather stay
_NEAR = 0.02  # skin within this of the cloth is tested for showing between the cloth's vertices
_SWELLING_COST = 0.05  # a rigid part would rather move than grow, unless it is pushed from all sides


def separated(
    garments: Mesh,
    positions: np.ndarray,
    bodies: tuple[Solid, Solid],
    membrane: Membrane,
    layers: Layers,
    plates: list[np.ndarray],
    report: Callable[[float], None],
) -> np.ndarray:
    """The garments' (n, 3) `positions` on the second body, made as clear of it as they are of the first.

    The first pushes spread widely, so that cloth drapes over a bulge and keeps its folds. The last are local.
    """
    positions, ordered, loose = positions.copy(), layers.ordered(plates), Membrane.of(garments)

    def push(points: sparse.csr_matrix, depth: np.ndarray, away: np.ndarray, over: Membrane, spread: float) -> bool:
        active = depth > _TOLERANCE
        if not active.any():
            return False
        pushes = _deepest(points[active], _OVERSHOOT * depth[active, None] * away[active])
        pushed = pushes.any(axis=1)
        step = (
            over.solver(spread, over.mass * np.where(pushed, _CONTACT_WEIGHT, 1))(pushes) if spread else pushes.copy()
        )
        for rows in plates:  # a plate rides on the cloth around it until it is pushed itself
            step[rows] = _rigid_step(positions[rows], pushes[rows]) if pushed[rows].any() else step[rows].mean(axis=0)
        positions[:] += step
        return True

    for number, spread in enumerate(_SPREADS):
        report(number / len(_SPREADS))
        probes = _probes(Mesh(positions, garments.faces), bodies[1])
        clearance = _least_gap(bodies[0].signed_distance(probes @ garments.vertices)[0])
        slack, checked = np.zeros(len(clearance)), probes @ positions
        for repeat in range(_REPEATS):
            points = probes @ positions
            near = np.flatnonzero(slack <= lengths(points - checked))  # the others cannot have reached the skin yet
            height, away = bodies[1].signed_distance(points[near])
            slack[near], checked[near] = height - clearance[near], points[near]
            off_skin = push(probes[near], -slack[near], away, membrane, spread)  # all the layers together
            overlap = _least_gap(layers.gap) - dot(layers.outer @ positions - layers.inner @ positions, layers.upward)
            if not push(layers.outer, overlap * ordered, layers.upward, loose, spread) and not off_skin:
                if not repeat:
                    return positions
                break
    return positions


def _least_gap(gap: np.ndarray) -> np.ndarray:
    """What is sunk on the source, such as the roots of hair, may stay as deep."""
    return np.where(gap > 0, np.minimum(_KEPT_GAP * gap, _WIDEST_GAP), gap)


def _probes(garments: Mesh, body: Solid) -> sparse.csr_matrix:
    """(k, n) the vertices, the middles of the edges, and the points that are nearest to the skin's vertices."""
    count, edges = len(garments.vertices), edge_table(garments.faces)[0]
    cloth, skin = Surface(garments), body.surface.mesh.vertices
    face, barycentric = cloth.locate(skin[cloth.closest(skin)[0] < _NEAR])
    middles = interpolation_matrix(edges, np.full(edges.shape, 0.5), count)
    return sparse.vstack(
        [sparse.identity(count), middles, interpolation_matrix(garments.faces[face], barycentric, count)]
    ).tocsr()


def _deepest(points: sparse.csr_matrix, pushes: np.ndarray) -> np.ndarray:
    """(n, 3) for each vertex, the longest of the (k, 3) pushes on the (k, n) points that it has a share in."""
    entries = points.tocoo()
    share = entries.data / points.max(axis=1).toarray().ravel()[entries.row]
    share /= np.bincount(entries.row, share * entries.data)[entries.row]  # so that the point itself moves in full
    order = np.argsort(share * lengths(pushes)[entries.row])
    order = order[::-1][np.unique(entries.col[order[::-1]], return_index=True)[1]]
    result = np.zeros((points.shape[1], 3))
    result[entries.col[order]] = share[order, None] * pushes[entries.row[order]]
    return result


def _rigid_step(points: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    """(k, 3) the shift and swelling of a part that best meet its pushes, the deepest above all."""
    spokes, depth = points - points.mean(axis=0), lengths(pushes)
    spokes /= lengths(spokes).max() + 1e-300
    directions, weight = unit(pushes), (depth / depth.max()) ** 4
    rates = np.c_[directions, dot(directions, spokes)]
    normal = (rates.T * weight) @ rates / weight.sum() + _SWELLING_COST * np.diag([1, 1, 1, 4])
    *shift, swelling = np.linalg.solve(normal, rates.T @ (weight * depth) / weight.sum())
    return np.array(shift) + max(swelling, 0) * spokes
