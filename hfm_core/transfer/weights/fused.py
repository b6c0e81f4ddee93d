"""Parting a limb from what it is fused to: where to cut, and the faces that close both sides.

A corner stands for the edge that runs from it to the next one of its polygon.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...geometry.mesh import Mesh, edge_table, vertex_areas, vertex_normals
from ...geometry.operators import components, edge_graph
from ...geometry.solver import Membrane
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import dot, lengths, pair_keys, sum_rows, unit
from ...shape.shape import shape_of
from ..records import Limbs, Polygons, Rows
from .limbs import LimbShares
from .tables import as_matrix

_OWN = 0.8  # a vertex's share in its limb, from which its image is clearly on that limb
_CRUMB = 0.1  # of a limb's corners: a smaller patch of it is a fault of the map, and is not cut loose
_SEARCH = 0.04  # of the root of the area: how far from the map's border between two limbs a groove is sought
_GROOVE = 0.1  # likewise: a hollow of a smaller radius is a groove
_BLEND = 0.03  # likewise: this near to a cut, an image may lie between the two sides
_OPENING = 4e-4  # likewise, how far each side draws back: half a millimetre on a person, which no weld closes


def limb_cuts(
    mapping: SurfaceMap, moved: Rows, deform: np.ndarray, limbs: Limbs, polygons: Polygons, owner: np.ndarray
) -> dict[str, np.ndarray]:
    """`owner` is each polygon's object, or -1 where it must not be cut. The result has:

    - `cuts`, (k,) the corners whose edges are split;
    - `caps`, (t, 3) the corners at whose vertices new triangles stand;
    - `shifts`, (c, 3) how far each corner's vertex draws back;
    - `donors`, (c,) the vertex whose image each corner's vertex takes, since its own lay between the two sides.
    """
    target = shape_of(mapping.target)
    mesh, start, following = target.welded.mesh, target.to_welded[polygons.vertex], polygons.following()
    weights = target.merging @ as_matrix(moved, len(mapping.face), len(deform)) @ sparse.diags(deform.astype(float))
    points, twin, on_limbs = mesh.vertices[start], _twins(start, start[following]), LimbShares(mesh, weights, limbs)
    shares = _drawn_to_grooves(mesh, on_limbs.shares, target.size)
    limb = _without_crumbs(polygons, twin, shares[start])[polygons.polygon]
    beside = np.where(twin >= 0, limb[twin], limb)
    leads = (limb > beside) & on_limbs.is_fused(limb, beside, np.stack([points, points[following]], axis=1))
    leads &= (owner[polygons.polygon] >= 0) & (owner[polygons.polygon] == owner[polygons.polygon[twin]])
    runs = _runs(np.flatnonzero(leads), pair_keys(start, limb, shares.shape[1]), following)
    runs = [run for run in runs if len(run) > 1]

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
    donors = _donors(mesh, np.minimum(shares, on_limbs.shares), start, limb, parted)
    return {
        "cuts": np.r_[cuts, twin[cuts]],
        "caps": np.concatenate(caps),
        "shifts": _OPENING * target.size * inward * parted[:, None],
        "donors": np.where(donors >= 0, target.originals[donors], polygons.vertex),
    }


def _drawn_to_grooves(mesh: Mesh, shares: np.ndarray, size: float) -> np.ndarray:
    """The (n, l) shares, blurred except across grooves, so that two limbs meet in the groove between them."""
    membrane, (start, end), normals = Membrane.of(mesh), edge_table(mesh.faces)[0].T, vertex_normals(mesh)
    span = mesh.vertices[end] - mesh.vertices[start]
    hollow = (size * dot(normals[start] - normals[end], span) / (dot(span, span) + 1e-300)).clip(0)
    stiffness = membrane.stiffness / (1 + (hollow * _GROOVE) ** 4)
    return Membrane(membrane.mass, membrane.difference, stiffness).solver(_SEARCH * size)(shares)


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


def _donors(mesh: Mesh, shares: np.ndarray, start: np.ndarray, limb: np.ndarray, parted: np.ndarray) -> np.ndarray:
    """(c,) in the blend around a cut, the nearest welded vertex that is clearly of the corner's limb; else -1."""
    donors, graph, on_cut = np.full(len(start), -1), edge_graph(mesh), np.unique(start[parted])
    if not len(on_cut):
        return donors
    distance = dijkstra(graph, False, on_cut, min_only=True)
    reach = _BLEND * np.sqrt(vertex_areas(mesh).sum())
    for each in np.unique(limb):
        if len(clear := np.flatnonzero((shares[:, each] > _OWN) & (distance > 0))):
            astray = shares[start, each] <= np.where(distance[start] < reach, _OWN, 1 - _OWN)
            rows = (limb == each) & (parted | astray)
            donors[rows] = dijkstra(graph, False, clear, True, min_only=True)[2][start[rows]].clip(-1)
    return donors
