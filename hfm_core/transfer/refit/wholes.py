"""Shoes, hats and glasses. Each is stretched as one piece, with all its loose panels, to hold a foot or a head."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.mesh import Mesh, vertex_areas
from ...geometry.operators import components, loose_parts
from ...geometry.solid import Solid
from ...geometry.solver import Membrane
from ...geometry.vectors import dot, groups, lengths, smoothstep
from .binding import Binding
from .bodies import Bodies, anatomy_of

HEADGEAR_SPREAD = 0.025  # the least of a push that moves a hat or hair; finer ones would wrap it round the ears

_SOLE = 0.003  # over a shoe's lowest point: its underside
_LARGEST_SHOE = 0.45  # the diameter of a panel of a boot; trousers are larger
_ON_FLOOR = 0.012  # a shoe comes this near to the lowest skin
_ANKLE = 0.06, 0.11  # heights between which a boot passes from the foot's shape to the leg's
_TOUCHING = 0.02  # between the vertices of two panels of one shoe, however coarse they are
_LEVEL = np.sin(np.radians(20))  # a sole that the map tilts less stays flat; a foot on tiptoe tilts it more
_OUTLIER = 0.02  # a vertex of a hat that the map puts this far from the rest counts a quarter, as on a horn
_REWEIGHTINGS = 5
_RIDGE = 0.02  # of an item's spread: a flat one, such as a visor, says nothing of its thickness
_MOST_STRETCH = 2.6  # one way against another
_GROWTHS, _GROWTH = 4, 0.04  # rounds in which an item grows, and by how much at most. Smooth pushes do the rest
_DEEP_SHARE = 0.8  # the quantile of depth beyond which skin passes through a hat, as ears and horns do
_COLLAR = 0.04  # over its sole, a shoe is not grown to clear the skin: a thick ankle would make it a clown's
_SHIFT_COST, _GROWTH_COST = 0.02, 0.05  # against a miss of the pushes: an item would rather move than grow


class Whole(NamedTuple):
    rows: np.ndarray  # (k,) vertices
    share: np.ndarray  # (k,) 1 where they take the item's own map, and less where a shaft or long hair leaves it
    up: np.ndarray | None  # (3,) of a shoe, on the source


def touching(points: np.ndarray, part: np.ndarray, gap: float) -> np.ndarray:
    """(k,) a label for each point, shared by those of the loose parts that come within `gap` of each other."""
    cells, first = np.unique(np.c_[np.floor(points / (gap / 4)), part], axis=0, return_index=True)
    near = cKDTree(points[first]).query(points[first], 24, distance_upper_bound=gap)[1]
    one, other = np.nonzero(near < len(cells))
    return components(part.max() + 1, part[first[one]], part[first[near[one, other]]])[part]


def wholes_of(
    source: Mesh, bodies: Bodies, cloth: Mesh, membrane: Membrane, free: np.ndarray
) -> tuple[list[Whole], np.ndarray]:
    """The shoes and the headgear, and how far each vertex is worn on the head, from 0 to 1."""
    (head, up), skin = anatomy_of(source), bodies.own.surface
    face, barycentric = skin.locate(cloth.vertices)
    on_head = membrane.solver(HEADGEAR_SPREAD)(dot(head[skin.mesh.faces[face]] * 1.0, barycentric))
    on_head, up = smoothstep(on_head, 0.4, 0.9), None if up is None else np.sign(up @ bodies.scaling)
    floor = 0.0 if up is None else float((bodies.source.vertices @ up).min())
    return find_wholes(cloth, on_head, up, floor, free), on_head


def fit_wholes(
    wholes: list[Whole],
    cloth: Mesh,
    positions: np.ndarray,
    jacobians: np.ndarray,
    binding: Binding,
    clearance: np.ndarray,
    bodies: Bodies,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Changes the positions and the Jacobians in place, and returns the soles as `Keeping` has them."""
    soles, mass = [], vertex_areas(cloth) * np.sqrt(binding.hold)
    for whole in wholes:
        (rows, share, up), rest = whole, cloth.vertices[whole.rows]
        placed, linear, top = _fitted(whole, rest, binding.goal[rows], mass[rows], clearance[rows], bodies.other)
        positions[rows] += share[:, None] * (placed - positions[rows])
        jacobians[rows] += share[:, None, None] * (linear - jacobians[rows])
        if top is not None:
            soles.append((rows[rest @ up < (rest @ up).min() + _SOLE], top))
    return soles


def find_wholes(cloth: Mesh, on_head: np.ndarray, up: np.ndarray | None, floor: float, free: np.ndarray) -> list[Whole]:
    """`on_head` is (n,) from 0 to 1, and `free` marks the vertices of which the user has said nothing."""
    points, part, wholes = cloth.vertices, loose_parts(cloth), []
    if len(rows := np.flatnonzero(free & (on_head > 0.01))):
        label = touching(points[rows], part[rows], _TOUCHING)
        items = (rows[own] for own in groups(label, label >= 0))
        wholes += [Whole(item, on_head[item], None) for item in items if on_head[item].max() > 0.9]
    if up is None:
        return wholes
    height, top, bottom = points @ up - floor, np.full(part.max() + 1, -np.inf), np.full(part.max() + 1, np.inf)
    np.maximum.at(top, part, height)
    np.minimum.at(bottom, part, height)
    if len(rows := np.flatnonzero(free & (top < _LARGEST_SHOE)[part] & (bottom < _ANKLE[0])[part])):
        label = touching(points[rows], part[rows], _TOUCHING)
        items = (rows[own] for own in groups(label, label >= 0))
        wholes += [
            Whole(item, smoothstep(height[item], *_ANKLE[::-1]), up) for item in items if height[item].min() < _ON_FLOOR
        ]
    return wholes


def _fitted(
    whole: Whole, rest: np.ndarray, goals: np.ndarray, mass: np.ndarray, clearance: np.ndarray, body: Solid
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The item's (k, 3) positions, its linear map, and the way up from its sole if that is flat.

    The arrays are for its own vertices. `clearance` is the height over the `body` that each should have.
    """
    mass = mass * whole.share**2 + 1e-300
    spokes = rest - np.average(rest, axis=0, weights=mass)
    linear, middle = _robust_affine(spokes, goals, mass, _OUTLIER if whole.up is None else np.inf)
    top = _level(linear, whole.up)
    # The sides of its box, and its middle. A sole may sink or rise, but not tilt.
    axes = np.linalg.eigh(np.cov(spokes.T, aweights=mass))[1].T
    if whole.up is not None and top is not None:
        axes = np.linalg.eigh(np.cov((spokes - np.outer(spokes @ whole.up, whole.up)).T, aweights=mass))[1].T
        linear = linear - np.outer(top, top @ linear) + (top @ linear @ whole.up) * np.outer(top, whole.up)
    low = True if whole.up is None else rest @ whole.up < (rest @ whole.up).min() + _COLLAR
    some = np.flatnonzero((whole.share > 0.5) & low)
    some = some[:: len(some) // 3000 + 1]
    for _ in range(_GROWTHS):
        height, away = body.signed_distance(middle + spokes[some] @ linear.T)
        depth = (clearance[some] - height).clip(0)
        depth = np.minimum(depth, np.quantile(depth, _DEEP_SHARE if whole.up is None else 1))
        if not depth.any():
            break
        along, reach = spokes[some] @ axes.T, lengths(spokes[some] @ linear.T).max()
        rates = np.c_[away, along * (away @ linear @ axes.T) / reach]
        weights = mass[some] * depth**2 / (mass[some] @ depth**2)
        normal = (rates.T * weights) @ rates + np.diag([_SHIFT_COST] * 3 + [_GROWTH_COST] * 3)
        shift, growth = np.split(np.linalg.solve(normal, rates.T @ (weights * depth)), 2)
        middle, linear = middle + shift, linear @ (axes.T * (1 + (growth / reach).clip(0, _GROWTH))) @ axes
    return middle + spokes @ linear.T, linear, top


def _robust_affine(
    spokes: np.ndarray, goals: np.ndarray, mass: np.ndarray, outlier: float
) -> tuple[np.ndarray, np.ndarray]:
    """The linear map and the shift that take most of the (k, 3) spokes to their goals."""
    weights = mass
    for _ in range(_REWEIGHTINGS):
        centre, goal = (np.average(each, axis=0, weights=weights) for each in (spokes, goals))
        still, moved = (
            ((each - mean).T * weights) @ (spokes - centre) for each, mean in ((spokes, centre), (goals, goal))
        )
        left, values, right = np.linalg.svd(moved)
        left[:, 2] *= np.sign(np.linalg.det(left @ right))
        ridge = _RIDGE * np.trace(still) + 1e-300
        similar = left @ right * values.sum() / (np.trace(still) + 1e-300)
        left, values, right = np.linalg.svd((moved + ridge * similar) @ np.linalg.inv(still + ridge * np.eye(3)))
        linear = left * np.maximum(values, values[0] / _MOST_STRETCH) @ right
        misses = goal + (spokes - centre) @ linear.T - goals
        weights = mass / (1 + dot(misses, misses) / outlier**2) ** 2
    return linear, goal - linear @ centre


def _level(linear: np.ndarray, up: np.ndarray | None) -> np.ndarray | None:
    """The axis along which the target stands, if the map leaves a sole about square to one."""
    if up is None:
        return None
    normal = np.linalg.solve(linear.T, up)
    axis = np.eye(3)[np.abs(normal).argmax()]
    return axis * np.sign(axis @ normal) if lengths(np.cross(axis, normal)) < _LEVEL * lengths(normal) else None
