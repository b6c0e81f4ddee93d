"""Fingers and toes that are separate on the source and one piece on the target, as in a mitten or a shoe."""

from itertools import combinations

import numpy as np

from ...geometry.operators import components
from ...geometry.vectors import lengths
from .figure import Figure, Joints

_STATIONS = np.array(
    [0.6, 0.7, 0.8]
)  # along a finger: past the web and short of the tip, where neighbours are compared
_STEPS = np.linspace(0, 1, 13)[:, None, None]  # across from one finger to the other, finer than the gap between two
_NEIGHBOURING = 0.9  # of a finger's length: how far apart two may be; a thumb is farther from them


def fused_digits(source: Figure, target: Figure, joints: Joints, placed: np.ndarray) -> list[list[list[int]]]:
    """Groups of chains that share one digit of the target. The chain nearest to a group's middle comes first."""
    skeleton, groups = joints.skeleton, []
    for hand in np.flatnonzero((skeleton.limb >= 0) & (skeleton.limb != np.arange(len(skeleton.limb)))):
        chains = [skeleton.chain(int(bone)) for bone in np.flatnonzero(skeleton.parent == hand)]
        paths = [[*joints.head[chain], joints.tip[chain[-1]]] for chain in chains]
        old, new = ([_along(at[path], joints.points[path]) for path in paths] for at in (joints.points, placed))
        fused = [
            (one, other)
            for one, other in combinations(range(len(chains)), 2)
            if _are_neighbours(joints.points[paths[one]], joints.points[paths[other]])
            and (gaps := ~_solid_between(source, old[one], old[other])).any()
            and _solid_between(target, new[one], new[other])[gaps].mean() > 0.5
        ]
        if not fused:
            continue
        group = components(len(chains), *np.transpose(fused))
        for label in np.flatnonzero(np.bincount(group) > 1):
            rows = np.flatnonzero(group == label)
            middles = np.array(new)[rows].mean(axis=1)
            groups.append([chains[row] for row in rows[np.argsort(lengths(middles - middles.mean(axis=0)))]])
    return groups


def folded(joints: Joints, placed: np.ndarray, groups: list[list[list[int]]]) -> np.ndarray:
    """The joints with the chains of each group on the middle line of the digit that they share."""
    placed = placed.copy()
    for group in groups:
        paths = [[*joints.head[chain], joints.tip[chain[-1]]] for chain in group]
        lines = [(placed[path], joints.points[path]) for path in paths]
        for path in paths:
            placed[path] = np.mean([_along(*line, _shares(joints.points[path])) for line in lines], axis=0)
    return placed


def heirs(joints: Joints, groups: list[list[list[int]]]) -> np.ndarray:
    """(b,) the bone that takes each one's weights: itself, its counterpart in the first chain of its group, or
    the hand."""
    heir = np.arange(len(joints.head), dtype=np.int64)

    def middles(chain: list[int]) -> np.ndarray:
        shares = _shares(joints.points[[*joints.head[chain], joints.tip[chain[-1]]]])
        return (shares[:-1] + shares[1:]) / 2

    for kept, *others in groups:
        hand = joints.skeleton.parent[kept[0]]
        if 1 + len(others) >= np.count_nonzero(joints.skeleton.parent == hand) - 1:  # all but a thumb: a mitten
            heir[np.concatenate([kept, *others])] = hand
            continue
        for chain in others:
            heir[chain] = np.array(kept)[np.abs(middles(chain)[:, None] - middles(kept)).argmin(axis=1)]
    return heir


def _shares(line: np.ndarray) -> np.ndarray:
    """(k,) how far along a (k, 3) polyline each of its points is, from 0 to 1."""
    travelled = np.cumsum(lengths(np.diff(line, axis=0, prepend=line[:1])))
    return travelled / max(travelled[-1], np.finfo(float).tiny)


def _along(line: np.ndarray, model: np.ndarray, shares: np.ndarray = _STATIONS) -> np.ndarray:
    """Points of a polyline, at shares of the length of its model on the source."""
    return np.transpose([np.interp(shares, _shares(model), coordinate) for coordinate in line.T])


def _are_neighbours(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two polylines run side by side, as a thumb does with no finger."""
    reach = min(lengths(one[-1] - one[0]), lengths(other[-1] - other[0]))
    return bool(lengths(_along(one, one) - _along(other, other)).max() < _NEIGHBOURING * reach)


def _solid_between(figure: Figure, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each station, whether no gap lies between two fingers."""
    inside = figure.contains((one + _STEPS * (other - one)).reshape(-1, 3)).reshape(len(_STEPS), -1)
    return inside.all(axis=0)
