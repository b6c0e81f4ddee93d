"""Which bone of one rig stands for which of another: by the skin that they move, or by the skeletons' shapes."""

from typing import Any

import numpy as np

from ...geometry.mesh import vertex_areas
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths
from ..records import Rows
from ..weights.tables import as_matrix, normalised, pulled_rows
from .bones import subtrees, top_down
from .paired import RigReading
from .reading import read_rig
from .roles import role_and_side

_LEAST = 0.25  # of a likeness that is 1 for equal bones; under it, two are no pair
_ALONG = 0.15  # of a chain's length: how far apart two joints may be and still be alike
_ACROSS = 0.35  # of the body's size, likewise for where two chains end
_NAMED = 1.0  # added where names give two bones one role
_OFF_CENTRE = 0.03  # of the body's size: a chain that ends farther to one side is on that side


def pair_rigs(
    source: dict[str, Any], target: dict[str, Any], mapping: SurfaceMap | None
) -> tuple[RigReading, RigReading, np.ndarray]:
    """Both rigs as `read_rig` finds them, and the (b_target,) source bone of each of the target's, or -1."""
    theirs, ours = read_rig(**source), read_rig(**target)
    if mapping is None:
        likeness = _by_shape(theirs, ours) * (1 + _NAMED * _by_names(source["names"], target["names"]))
    else:
        likeness = _by_skin(mapping, source["skin"], target["skin"], theirs, ours)
    return theirs, ours, _chosen(likeness, theirs, ours)


def _by_skin(mapping: SurfaceMap, given: Rows, own: Rows, theirs: RigReading, ours: RigReading) -> np.ndarray:
    """(b_source, b_target) the mean of how alike the skins are that two bones move alone, and with those below them."""
    one = normalised(pulled_rows(mapping, as_matrix(given, len(mapping.source.vertices), len(theirs.heads))))
    other, mass = normalised(as_matrix(own, len(mapping.face), len(ours.heads))), vertex_areas(mapping.target)
    overlap = [(a.T @ b.multiply(mass[:, None])).toarray() for a, b in ((one, other), (one, one), (other, other))]

    def alike(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        both, sizes = left @ overlap[0] @ right.T, np.diag(left @ overlap[1] @ left.T)[:, None]
        return both / (sizes + np.diag(right @ overlap[2] @ right.T) - both + 1e-300)

    below = [subtrees(rig.skeleton.parent).astype(float) for rig in (theirs, ours)]
    found = (alike(*(np.eye(len(each)) for each in below)) + alike(*below)) / 2
    # Along a limb the map may have slid, and an elbow is about as far along on any arm.
    limbs = theirs.skeleton.limb, ours.skeleton.limb
    same_limb = alike(*below)[np.ix_(*limbs)] * np.outer(limbs[0] >= 0, limbs[1] >= 0) > _LEAST
    near = 1 / (1 + ((_places(theirs)[1][:, None] - _places(ours)[1]) / _ALONG) ** 2)
    return np.where(same_limb, (found + near * np.where(_digits(theirs)[:, None] | _digits(ours), found, 1)) / 2, found)


def _digits(rig: RigReading) -> np.ndarray:
    """(b,) the bones of a limb that lie below a fork of three or more."""
    parent = rig.skeleton.parent
    forks = (np.bincount(parent + 1, rig.skeleton.member, len(parent) + 1)[1:] > 2) & (rig.skeleton.limb >= 0)
    return np.asarray((subtrees(parent) & ~np.eye(len(parent), dtype=bool))[forks].any(axis=0))


def _by_shape(theirs: RigReading, ours: RigReading) -> np.ndarray:
    """(b_source, b_target) whether two bones are on like chains, and equally far along them."""
    (kind, along, end), (other_kind, other_along, other_end) = _places(theirs), _places(ours)
    apart = ((along[:, None] - other_along) / _ALONG) ** 2 + (lengths(end[:, None] - other_end) / _ACROSS) ** 2
    return (kind[:, None] == other_kind).all(axis=2) / (1 + apart)


def _places(rig: RigReading) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each bone: the (b, 3) kind of its chain, how far along that it starts, and where the chain lies.

    A limb's place is where it is attached, and a finger's also how far ahead it lies, since the pose may be any.
    """
    skeleton, (frame, size) = rig.skeleton, (rig.frame(), rig.size)
    below, points = subtrees(skeleton.parent), (rig.fitted.ends - rig.heads[rig.root]) @ frame.T / size
    heads, tips = points[:, 0], points.reshape(-1, 3)[skeleton.tip]
    in_limb, last = skeleton.limb >= 0, np.arange(len(heads))
    side = np.sign(heads[:, 0] + tips[:, 0]) * (np.abs(heads[:, 0] + tips[:, 0]) > _OFF_CENTRE)
    side = np.where(in_limb, np.sign(heads[skeleton.limb, 0] + tips[skeleton.limb, 0]), side)
    way, chain = np.zeros(len(heads)), np.c_[skeleton.limb, side]
    for bone in top_down(skeleton.parent):
        if (above := skeleton.parent[bone]) >= 0 and (chain[above] == chain[bone]).all():
            way[bone] = way[above] + lengths(heads[bone] - heads[above])
    reach = below * (chain[:, None] == chain).all(axis=2) * (way + lengths(tips - heads))
    last = np.where(reach.any(axis=1), reach.argmax(axis=1), last)
    whole = np.where(in_limb, reach.max(axis=1)[skeleton.limb], reach.max(axis=1))
    stands = (below @ skeleton.foot)[np.where(in_limb, skeleton.limb, last)] & (side != 0)
    end = np.where(in_limb[:, None], heads[skeleton.limb] * (0, 1, 0), tips[last] / np.abs(tips[last]).max())
    end[:, 0] += _digits(rig) * (tips[last, 1] - heads[skeleton.limb, 1]) / _OFF_CENTRE * _ACROSS
    return np.c_[in_limb, side, stands], way / (whole + 1e-300), end


def _by_names(theirs: list[str], ours: list[str]) -> np.ndarray:
    one, other = ([role_and_side(name)[0] for name in names] for names in (theirs, ours))
    return np.array([[role == each != "" for each in other] for role in one])


def _chosen(likeness: np.ndarray, theirs: RigReading, ours: RigReading) -> np.ndarray:
    """The likest pairs first, but for those that contradict one before. Limbs pair at their starts and their ankles."""
    one, other = theirs.skeleton, ours.skeleton
    likeness = likeness * np.outer(one.member, other.member)
    pairs, below, under = np.full(likeness.shape[1], -1), subtrees(one.parent), subtrees(other.parent)
    starts, taken = np.ix_(one.limbs(), other.limbs()), np.zeros(len(likeness), bool)
    first = np.zeros_like(likeness)
    first[starts] = likeness[starts] > _LEAST / 2
    for leg in one.legs():
        for own in other.legs():
            first[leg[-1], own[-1]] = first[leg[0], own[0]] * (likeness[leg[-1], own[-1]] > _LEAST / 2) / 2
    ranks = np.where(first > 0, 10 * first + likeness, likeness)
    for theirs_row, row in zip(*np.unravel_index(np.argsort(-ranks, axis=None), ranks.shape), strict=True):
        if ranks[theirs_row, row] < _LEAST:
            break
        rows = np.flatnonzero(pairs >= 0)
        # Two riggers may root a spine at its two ends, so only in a limb must the order be the same.
        rows = rows[(other.limb[rows] >= 0) | (other.limb[row] >= 0)]
        down, up, same = (
            below[theirs_row, pairs[rows]],
            below[pairs[rows], theirs_row],
            other.limb[rows] == other.limb[row],
        )
        crossed = (down & under[rows, row]) | (up & under[row, rows])
        crossed |= same & ((down != under[row, rows]) | (up != under[rows, row]))
        if pairs[row] < 0 and not taken[theirs_row] and not crossed.any():
            pairs[row], taken[theirs_row] = theirs_row, True
    return pairs
