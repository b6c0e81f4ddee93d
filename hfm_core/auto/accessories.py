"""Hair, hats, weapons, capes, wings and tails that the other shape lacks. The body is matched without them, and each
then takes the place where it is attached.

Lengths are in units of the root of the area.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ..face.search import FRONT
from ..geometry.mesh import edge_table, vertex_areas
from ..geometry.operators import components, edge_graph
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import groups, lengths
from ..shape.analysis import ShapeAnalysis
from ..shape.hierarchy import MeshHierarchy
from .families import are_kin

_ON_PROXY = 0.012  # a length: a vertex that lies deeper was not seen by the network, as a skull under hair is not
_OUTLYING, _SURE = 0.5, 0.75  # the chance of being an outlier that a vertex needs, and a patch of them on average
_LEAST_AREA = 0.004  # share of the area: a smaller patch misleads nothing
_WORTH_IT = 0.03  # share of the area that all must have together, since the body is then read a second time
_MOST_AREA = 0.85  # past this share, it is not the accessories that the network has found
_PART_SHARE = 0.25  # of a loose part: with this much of it outlying, the rest goes too if it lies over other parts
_BACKED, _BACKED_SHARE = (
    0.04,
    0.6,
)  # a length to those, as from a hat to the scalp; and the share that must be within it
_SAME_PLACE = 0.08  # a length on the template: outliers this near to each other there may be counterparts
_SHARED = 0.35  # of an accessory's area: the other shape has its like if it has this much at the same place
_FACE = 0.9  # spans of the eyes: the radius of a face
_SKULL = 0.6, 0.35, 1.8  # spans: how far behind and below a face the middle of its head and neck is, and their radius
_SUSPECT = 0.25  # the chance of being an outlier from which a large patch is blamed for a doubtful match
_WHERE = {"head": "on its head, such as hair or a hat", "hand.L": "in its left hand", "hand.R": "in its right hand"}
_ATTACHED = 0.035, 0.1  # lengths on the template: the range of the radius of the skin that an accessory rides on


def without_accessories(shape: ShapeAnalysis, other: ShapeAnalysis, held: np.ndarray) -> ShapeAnalysis:
    """The shape without those that the other lacks. One that has a `held` vertex of the caller's on it stays."""
    if not are_kin(shape, other):
        return _bare_head(shape, held) if other.prediction.family == "head" else shape
    hierarchy, mass = shape.hierarchy, vertex_areas(shape.hierarchy.fine)
    outlying = shape.prediction.outlier_probability
    if (face := shape.sighting) and face.is_plain:  # however strange, a face is no accessory
        places = hierarchy.proxy.vertices * hierarchy.size + hierarchy.centre
        outlying = outlying * (lengths(places - face.window.centre) > _FACE * face.span)
    patch = _patches(hierarchy, outlying)
    aside = np.isin(
        patch, [number for number in np.unique(patch[patch >= 0]) if not _is_shared(shape, other, patch == number)]
    )
    aside &= ~np.isin(patch, patch[shape.shape.to_decimated[shape.shape.to_welded[held]]])
    if not _WORTH_IT < np.average(aside, weights=mass) < _MOST_AREA:
        return shape
    keep = shape.shape.on_faces(aside) < 0.5
    keep |= np.isin(shape.shape.welded.mesh.faces, shape.shape.to_welded[held]).any(axis=1)
    body = shape.for_shape(shape.shape.cropped(keep), family=shape.prediction.family)
    return body if body.prediction.family == shape.prediction.family else shape


def _bare_head(shape: ShapeAnalysis, held: np.ndarray) -> ShapeAnalysis:
    """What is around the face of a shape that the network cannot name, such as a bust with a tall crown."""
    if shape.head() or not (face := shape.sighting) or not face.is_plain:
        return shape
    mesh, (_, down, away) = shape.shape.welded.mesh, face.window.axes
    inside = (
        lengths(mesh.vertices - face.window.centre - face.span * (_SKULL[0] * away + _SKULL[1] * down))
        < _SKULL[2] * face.span
    )
    if not inside[shape.shape.to_welded[held]].all() or not (keep := inside[mesh.faces].all(axis=1)).any():
        return shape
    head = shape.for_shape(shape.shape.cropped(keep), FRONT.T @ face.window.axes, "head")
    return head if head.prediction.family == "head" else shape


def set_aside(whole: ShapeAnalysis, body: ShapeAnalysis) -> np.ndarray:
    """(n,) which of the caller's vertices the body lacks."""
    return (whole.shape.welded.vertex >= 0) & (body.shape.welded.vertex < 0)


def with_culprit(source: ShapeAnalysis, target: ShapeAnalysis, mapping: SurfaceMap) -> SurfaceMap:
    """A map that has a warning, with the largest patch that may be an accessory, and still took part, blamed for it."""
    if not are_kin(source, target) and source.prediction.is_known and target.prediction.is_known:
        return mapping
    suspects = [(*_suspect(shape), side, shape) for side, shape in (("source", source), ("target", target))]
    area, patch, side, shape = max(suspects, key=lambda each: each[0])
    if not _WORTH_IT < area < _MOST_AREA:
        return mapping
    on = (name for name in _WHERE if shape.prediction.family == "person" and shape.region(name)[patch].mean() > 0.5)
    where = _WHERE.get(next(on, ""), "on its body, such as a cape, wings or a tail")
    rows = np.flatnonzero(patch[shape.shape.to_decimated[shape.shape.to_welded]] & (shape.shape.welded.vertex >= 0))
    mapping = mapping.noted(f"The likely cause is what the {side} has {where}. Leave that out, and match again.")
    return mapping.marking({f"{side} suspect": rows})


def _suspect(shape: ShapeAnalysis) -> tuple[float, np.ndarray]:
    """The area and the (n_fine,) vertices of the largest patch that is somewhat outlying."""
    fine, outlying = shape.hierarchy.fine, shape.hierarchy.on_fine(shape.prediction.outlier_probability[:, None])[:, 0]
    edges = edge_table(fine.faces)[0]
    patch = components(len(outlying), *edges[(outlying[edges] > _SUSPECT).all(axis=1)].T)
    areas = np.bincount(patch, vertex_areas(fine) * (outlying > _SUSPECT))
    return float(areas.max()), patch == areas.argmax()


def with_accessories_attached(whole: ShapeAnalysis, body: ShapeAnalysis, mapping: SurfaceMap) -> SurfaceMap:
    """The map between the caller's meshes, in which the target's accessories take the images of the skin that they ride
    on. That is the nearest on the part where the network puts them: a staff's is on the hand, though it grazes a foot.
    """
    if body.shape is whole.shape or whole.template is None:
        return mapping
    shape, count = whole.shape, len(whole.hierarchy.unsplit.vertices)
    aside = set_aside(whole, body)
    owner = shape.to_decimated[shape.to_welded]
    places, on_body = (
        each.hierarchy.on_fine(each.anchor_chances @ whole.template.places[:, :3]) for each in (whole, body)
    )
    skin = body.shape.originals[np.unique(body.shape.to_decimated, return_index=True)[1]]
    on_body, is_aside = on_body[: len(skin)], np.bincount(owner[aside], minlength=count) > 0
    edges = edge_table(whole.hierarchy.unsplit.faces)[0]
    patch, rows = components(count, *edges[is_aside[edges].all(axis=1)].T), np.arange(len(aside))
    for vertices in groups(patch[owner], aside):
        own = places[owner[vertices]]
        middle = own[lengths(own - np.median(own, axis=0)).argmin()]
        apart = lengths(on_body - middle)
        near = skin[apart <= apart.min() + np.clip(np.median(lengths(own - middle)), *_ATTACHED)]
        rows[vertices] = near[cKDTree(shape.mesh.vertices[near]).query(shape.mesh.vertices[vertices])[1]]
    return mapping.for_rows(mapping.target, rows)._replace(confidence=mapping.confidence, marked=mapping.marked)


def _patches(hierarchy: MeshHierarchy, outlier_probability: np.ndarray) -> np.ndarray:
    """(n_fine,) a number for each accessory, and -1 on the body."""
    fine, part, mass = hierarchy.fine, hierarchy.component, vertex_areas(hierarchy.fine) + 1e-30
    if np.average(outlier_probability > _OUTLYING, weights=vertex_areas(hierarchy.proxy)) < _LEAST_AREA:
        return np.full(len(part), -1)
    # What is hidden goes with the nearest of its own surface that is seen.
    seen = np.flatnonzero(lengths(hierarchy.offsets) < _ON_PROXY)
    nearest_seen = dijkstra(edge_graph(fine), False, seen, True, min_only=True)[2]
    chance = np.where(nearest_seen >= 0, hierarchy.on_fine(outlier_probability[:, None])[nearest_seen.clip(0), 0], 0)
    outlying = chance > _OUTLYING
    for number in np.flatnonzero(np.bincount(part, mass * outlying) > _PART_SHARE * np.bincount(part, mass)):
        rest, others = (part == number) & ~outlying, (part != number) & ~outlying
        gaps = cKDTree(fine.vertices[others]).query(fine.vertices[rest], distance_upper_bound=_BACKED)[0]
        if mass[rest] @ (gaps < _BACKED) >= _BACKED_SHARE * mass[rest].sum():
            outlying[rest], chance[part == number] = True, 1
    edges = edge_table(fine.faces)[0]
    patch = components(len(part), *edges[outlying[edges].all(axis=1)].T)
    area, is_loose = (
        np.bincount(patch, mass),
        np.bincount(patch) == np.bincount(patch, np.bincount(part)[part]) / np.bincount(patch),
    )
    found = (np.bincount(patch, mass * chance) > _SURE * area) & (is_loose | (area > _LEAST_AREA * mass.sum()))
    return np.where(outlying & found[patch], patch, -1)


def _is_shared(shape: ShapeAnalysis, other: ShapeAnalysis, vertices: np.ndarray) -> bool:
    """Whether the other shape has about as much that is outlying, at the same place of the template."""
    assert shape.template is not None
    places, mass = shape.template.places[:, :3], vertex_areas(shape.hierarchy.fine)[vertices]
    own = shape.anchor_chances[shape.hierarchy.on_proxy(np.flatnonzero(vertices))] @ places
    near = lengths(other.anchor_chances @ places - np.average(own, axis=0, weights=mass + 1e-30)) < _SAME_PLACE
    theirs = vertex_areas(other.hierarchy.proxy) @ (near & (other.prediction.outlier_probability > _OUTLYING))
    return bool(theirs > _SHARED * max(mass.sum(), _WORTH_IT))
