"""Parting a limb from what it is fused to: where to cut, and the faces that close both sides.

A corner stands for the edge that runs from it to the next one of its polygon.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...geometry.mesh import vertex_areas
from ...geometry.operators import components, edge_graph
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths, pair_keys, sum_rows, unit
from ...shape.shape import shape_of
from ..records import Polygons, Rows
from .pose_check import BentSkin, bent_skin

_OWN = 0.95  # a vertex's share in its limb, from which its image is clearly on that limb
_CRUMB = 0.1  # of a limb's corners: a smaller patch of it is a fault of the map, and is not cut loose
_SHORTEST = 0.03  # of the root of the area: a shorter cut would free nothing
_OPENING = 4e-4  # likewise, how far each side draws back: half a millimetre on a person, which no weld closes


def limb_cuts(
    mapping: SurfaceMap,
    given: Rows,
    moved: Rows,
    deform: np.ndarray,
    parents: np.ndarray,
    polygons: Polygons,
    owner: np.ndarray,
) -> dict[str, np.ndarray]:
    """`owner` is each polygon's object, or -1 where it must not be cut. The result has:

    - `cuts`, (k,) the corners whose edges are split;
    - `caps`, (t, 3) the corners at whose vertices new triangles stand;
    - `shifts`, (c, 3) how far each corner's vertex draws back;
    - `donors`, (c,) the vertex whose image each corner's vertex takes, since its own lay between the two sides.
    """
    skin, target = bent_skin(mapping, given, moved, deform, parents), shape_of(mapping.target)
    start, following, limbs = target.to_welded[polygons.vertex], polygons.following(), skin.limbs()
    points, twin = skin.mesh.vertices[start], _twins(start, start[following])
    shares = (skin.weights @ skin.tree.below[:, limbs]).toarray()
    shares = np.c_[1 - shares.sum(axis=1), shares]  # the trunk is limb 0
    limb = _without_crumbs(polygons, twin, shares[start])[polygons.polygon]

    joint, middle = np.r_[-1, limbs][limb], (points + points[following]) / 2
    leads = (twin >= 0) & (limb > limb[twin]) & skin.is_far(joint, middle)
    leads &= (limb[twin] == 0) | skin.is_far(joint[twin], middle)
    leads &= (owner[polygons.polygon] >= 0) & (owner[polygons.polygon] == owner[polygons.polygon[twin]])
    runs = _runs(np.flatnonzero(leads), pair_keys(start, limb, len(limbs) + 1), following)
    runs = [run for run in runs if len(run) > 1 and lengths(middle - points)[run].sum() > _SHORTEST * target.size / 2]

    cuts, caps = np.concatenate([np.zeros(0, int), *runs]), [np.zeros((0, 3), int)]
    for run in runs:
        is_open = int(start[following[run[-1]]] != start[run[0]])
        own, other = np.r_[run, following[run[-1:]]], np.r_[following[twin[run]], twin[run[-1:]]]
        triangles = _spanned(points[own[: len(run) + is_open]])
        caps += [own[triangles[:, ::-1]], other[triangles]]

    # Corners around one vertex stay together, unless a cut parts them.
    is_cut = np.isin(np.arange(len(start)), np.r_[cuts, twin[cuts]])
    whole = np.flatnonzero((twin >= 0) & ~is_cut)
    fan = components(len(start), whole, following[twin[whole]])
    parted = np.bincount(start[np.unique(fan, return_index=True)[1]])[start] > 1
    parted &= np.isin(start, start[is_cut])
    centres = sum_rows(polygons.polygon, points, len(owner)) / np.bincount(polygons.polygon)[:, None]
    inward = unit(sum_rows(fan, centres[polygons.polygon] - points, fan.max() + 1))[fan]
    donors = _donors(skin, shares, start, limb, parted)
    return {
        "cuts": np.r_[cuts, twin[cuts]],
        "caps": np.concatenate(caps),
        "shifts": _OPENING * target.size * inward * parted[:, None],
        "donors": np.where(donors >= 0, target.originals[donors], polygons.vertex),
    }


def _twins(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """(c,) the corner whose edge runs the other way; -1 unless just two polygons share it."""
    count = int(start.max()) + 1
    keys, wanted = pair_keys(start, end, count), pair_keys(end, start, count)
    order = np.argsort(keys, kind="stable")
    low, high = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    twin = np.where((high - low == 1) & (start != end), order[low.clip(max=len(order) - 1)], -1)
    return np.where((twin >= 0) & (twin[twin] >= 0), twin, -1)


def _without_crumbs(polygons: Polygons, twin: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(p,) each polygon's limb, from its corners' (c, l) shares. A small patch joins what lies around it."""
    count = polygons.polygon[-1] + 1
    limb = sum_rows(polygons.polygon, shares, count).argmax(axis=1)
    one, other = polygons.polygon[twin >= 0], polygons.polygon[twin[twin >= 0]]
    patch = components(count, *(each[limb[one] == limb[other]] for each in (one, other)))
    small = np.bincount(patch)[patch] < _CRUMB * np.bincount(limb)[limb]
    heirs, shore = np.full(count, -1), small[one] & ~small[other]
    heirs[patch[one[shore]]] = limb[other[shore]]
    return np.where(heirs[patch] >= 0, heirs[patch], limb)


def _runs(corners: np.ndarray, place: np.ndarray, following: np.ndarray) -> list[np.ndarray]:
    """The edges of some corners, joined head to tail where their (c,) places agree. Open runs come whole."""
    leaving: dict[int, list[int]] = {}
    for corner in corners.tolist():
        leaving.setdefault(place[corner], []).append(corner)
    runs, arrivals = [], set(place[following[corners]].tolist())
    for first in sorted(place[corners].tolist(), key=arrivals.__contains__):
        run, at = [], first
        while leaving.get(at):
            run.append(leaving[at].pop())
            at = place[following[run[-1]]]
        runs += [np.array(run)] * bool(run)
    return runs


def _spanned(points: np.ndarray) -> np.ndarray:
    """(k - 2, 3) triangles across a loop of k points. The shortest chord goes first, which zips a long loop shut."""
    left, triangles = np.arange(len(points)), []
    while len(left) > 2:
        before, after = np.roll(left, 1), np.roll(left, -1)
        ear = lengths(points[before] - points[after]).argmin()
        triangles.append((before[ear], left[ear], after[ear]))
        left = np.delete(left, ear)
    return np.array(triangles, int).reshape(-1, 3)


def _donors(skin: BentSkin, shares: np.ndarray, start: np.ndarray, limb: np.ndarray, parted: np.ndarray) -> np.ndarray:
    """(c,) in the blend around a cut, the nearest welded vertex that is clearly of the corner's limb; else -1."""
    donors, graph, on_cut = np.full(len(start), -1), edge_graph(skin.mesh), np.unique(start[parted])
    if not len(on_cut):
        return donors
    distance = dijkstra(graph, False, on_cut, min_only=True)
    reach = _SHORTEST * np.sqrt(vertex_areas(skin.mesh).sum())
    for each in np.unique(limb[parted]):
        if len(clear := np.flatnonzero((shares[:, each] > _OWN) & (distance > 0))):
            rows = (limb == each) & (parted | ((shares[start, each] <= _OWN) & (distance[start] < reach)))
            donors[rows] = dijkstra(graph, False, clear, True, min_only=True)[2][start[rows]].clip(-1)
    return donors
