"""Pushing garments out of the skin, and outer layers out of inner ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, edge_table
from ...geometry.operators import interpolation_matrix
from ...geometry.solid import Solid
from ...geometry.solver import Membrane
from ...geometry.vectors import dot, lengths, unit
from .bodies import Bodies
from .layers import Layers
from .mending import Strain

_KEPT_GAP = 0.5  # share of its gap on the source that cloth keeps at least
_WIDEST_GAP = 0.004  # no wider gap is insisted on: about 5 mm, enough for a pose not to close it
_TOLERANCE = 2e-4  # a violation that is left alone
_OVERSHOOT = 1.1  # of each push, so that the rounds end
_SPREADS = 0.05, 0.025, 0.012, 0.006, 0.002  # how far a push spreads, round by round
_REPEATS = 4  # pushes in each round
_OWN_SIDE = 0.0  # the least cosine between the way out and the normal of the skin that the cloth belongs over
_DEEPEST = 0.05  # more than a round's spread: skin that stands out farther, as a tail does, passes through
_CONTACT_WEIGHT = 20.0  # of a pushed vertex, against 1 for a vertex that would rather stay
_LAYER_SPREAD = 0.012  # the most for a push between layers, which would else swell the whole outer one
_MOST_LIFT = 0.012  # of a layer in all: two that have slid apart would chase each other for ever
_NEAR = 0.02  # skin within this of the cloth is tested for showing between the cloth's vertices
_SWELLING_COST = 0.05  # a rigid part would rather move than grow, unless it is pushed from all sides


class Keeping(NamedTuple):
    """What no push may bend."""

    plates: list[np.ndarray]  # the vertices of each rigid part
    soles: list[tuple[np.ndarray, np.ndarray]]  # those of each flat sole, and the way up from it
    finest: np.ndarray  # (n,) the least spread of a push that a vertex gives way to


def separated(
    garments: Mesh,
    positions: np.ndarray,
    upward: np.ndarray,
    bodies: Bodies,
    offset: float,
    membrane: Membrane,
    layers: Layers,
    keeping: Keeping,
    report: Callable[[float], None],
) -> np.ndarray:
    """The garments' (n, 3) `positions` on the target, made as clear of it as they are of the source, and `offset` more.

    The first pushes spread widely, so that cloth drapes over a bulge and keeps its folds. The last are local. After
    each round, what strained the cloth is taken back, and the skin is left to pass through there.
    """
    positions, ordered, loose = positions.copy(), layers.ordered(keeping.plates), Membrane.of(garments)
    strain, yielding, lifted = Strain(garments), np.ones(len(positions), bool), np.zeros(len(layers.gap))
    upward = upward * (keeping.finest == 0)[:, None]  # hair that is inside an ear must not climb to its tip
    excused = strain.strained(positions)

    def push(points: sparse.csr_matrix, depth: np.ndarray, away: np.ndarray, over: Membrane, spread: float) -> bool:
        active = (depth > _TOLERANCE) & (depth < _DEEPEST + spread)
        if not active.any():
            return False
        pushes = _deepest(points[active], _OVERSHOOT * depth[active, None] * away[active])
        pushes *= (yielding & (keeping.finest <= spread))[:, None]
        pushed = pushes.any(axis=1)
        step = over.solver(spread, over.mass * np.where(pushed, _CONTACT_WEIGHT, 1))(pushes)
        for rows in keeping.plates:  # a plate rides on the cloth around it until it is pushed itself
            step[rows] = _rigid_step(positions[rows], pushes[rows]) if pushed[rows].any() else step[rows].mean(axis=0)
        for rows, up in keeping.soles:
            step[rows] += np.outer((step[rows] @ up).min(initial=0) - step[rows] @ up, up)
        positions[:] += step
        return bool(pushed.any())

    for number, spread in enumerate(_SPREADS):
        report(number / len(_SPREADS))
        start, probes = positions.copy(), _probes(Mesh(positions, garments.faces), bodies.other)
        clearance = least_gap(bodies.height(probes @ garments.vertices)) + offset
        slack, checked = np.zeros(len(clearance)), probes @ positions
        for _ in range(_REPEATS):
            points = probes @ positions
            near = np.flatnonzero(slack <= lengths(points - checked))  # the others cannot have reached the skin yet
            height, away = _ways_out(bodies.other, points[near], unit(probes[near] @ upward) * (number == 0))
            slack[near], checked[near] = height - clearance[near], points[near]
            off_skin = push(probes[near], -slack[near], away, membrane, spread)  # all the layers together
            overlap = least_gap(layers.gap) - dot(layers.outer @ positions - layers.inner @ positions, layers.upward)
            overlap = np.minimum(overlap * ordered, _MOST_LIFT - lifted).clip(0)
            lifted += overlap
            if not push(layers.outer, overlap, layers.upward, loose, min(spread, _LAYER_SPREAD)) and not off_skin:
                break
        positions[:], strained = strain.mended(start, positions, loose, excused)
        yielding &= ~strained | (spread > _SPREADS[-3])
    return positions


def _ways_out(body: Solid, points: np.ndarray, upward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `Solid.signed_distance`. But cloth that is nearer to the far side of its limb leaves by its own, `upward`."""
    height, away = body.signed_distance(points)
    if len(rows := np.flatnonzero((height < 0) & (dot(away, upward) < _OWN_SIDE * lengths(upward)))):
        reach = body.surface.first_hits(points[rows], upward[rows])[1]
        rows, reach = rows[reach < _DEEPEST], reach[reach < _DEEPEST]
        height[rows], away[rows] = -reach, upward[rows]
    return height, away


def least_gap(gap: np.ndarray) -> np.ndarray:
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
