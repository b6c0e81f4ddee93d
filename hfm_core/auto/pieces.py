"""A half, a limb, a bust or a partial scan: the other shape is cut down to what the piece covers."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.mesh import edge_table, vertex_areas
from ..geometry.operators import blurred, components, neighbour_mean
from ..geometry.rigid import fitted_similarity
from ..refine.close_ups import CROP_SHARE
from ..refine.icp import cycle_consistency, nearest_both_ways
from ..shape.analysis import ShapeAnalysis
from ..shape.shape import Shape
from .families import are_kin

_NEARLY_WHOLE = 0.88  # share of the other shape; a piece that covers more is matched with all of it
_COVERED = 0.45  # a face's coverage from which it is kept
_BLUR = 2  # rings of the proxy, which make the cut's edge smooth
_LEAST_PATCH = 0.1  # of the largest covered patch: a smaller one is a stray reading
_LEAST_FACES = 8  # of a crop that can be matched
_CYCLE_TOLERANCE = 0.03  # of the part's size: only mutual neighbours place a lone head or hand
_PLACED_REACH = 0.06  # of the crop's size: the body this near to a placed head or hand is cut out too


def cut_to(shape: ShapeAnalysis, piece: ShapeAnalysis, held: np.ndarray) -> ShapeAnalysis:
    """The shape without what the `piece` lacks; as it is, if that is whole or if a `held` vertex would be lost."""
    own, other = shape.prediction, piece.prediction
    if own.family == "person" and other.family in ("head", "hand"):
        found = _around_extremity(shape, piece)
    elif are_kin(shape, piece) and other.piece_probability > 0.5:
        found = _covered(shape, piece)
    else:
        return shape
    return found if found and (found.shape.welded.vertex[held] >= 0).all() else shape


def _covered(shape: ShapeAnalysis, piece: ShapeAnalysis) -> ShapeAnalysis | None:
    assert piece.template is not None
    proxy, inlier = shape.hierarchy.proxy, 1 - piece.prediction.outlier_probability
    coverage = piece.template.coverage(piece.prediction.views[0], inlier * vertex_areas(piece.hierarchy.proxy))
    covered = blurred(neighbour_mean(proxy), shape.anchor_chances @ coverage, _BLUR)
    edges = edge_table(proxy.faces)[0]
    patch = components(len(covered), *edges[(covered[edges] > _COVERED).all(axis=1)].T)
    sizes = np.bincount(patch, covered > _COVERED)
    covered = np.where((covered > _COVERED) & (sizes[patch] < _LEAST_PATCH * sizes.max()), 0, covered)
    if np.average(covered > _COVERED, weights=vertex_areas(proxy)) > _NEARLY_WHOLE:
        return None
    crop = _cropped(shape.shape, shape.hierarchy.on_fine(covered[:, None])[:, 0] > _COVERED)
    return replace(shape.for_shape(crop, family=shape.prediction.family), whole=shape) if crop else None


def _around_extremity(person: ShapeAnalysis, part: ShapeAnalysis) -> ShapeAnalysis | None:
    """The head or the hand of a person, with as much of the shoulders or the arm as a lone one has."""
    family = part.prediction.family
    region = "head" if family == "head" else "hand.R" if part.prediction.right_hand else "hand.L"
    keep, hint = person.region(region) > CROP_SHARE, person.prediction.rotation if family == "head" else None
    if not (crop := _cropped(person.shape, keep)):
        return None
    first, points, whole = person.for_shape(crop, hint, family), part.hierarchy.proxy.vertices, person.hierarchy
    forth, back = nearest_both_ways(part.prediction.features, first.prediction.features)
    images = (
        crop.hierarchy.proxy.vertices[forth] * crop.hierarchy.size + crop.hierarchy.centre - whole.centre
    ) / whole.size
    inlier = (1 - part.prediction.outlier_probability) * (1 - first.prediction.outlier_probability[forth])
    place = fitted_similarity(points, images, inlier * cycle_consistency(points, back[forth], _CYCLE_TOLERANCE))
    gap = cKDTree(place(points)).query(whole.fine.vertices)[0]
    wider = _cropped(person.shape, keep | (gap < _PLACED_REACH * crop.hierarchy.size / whole.size))
    return person.for_shape(wider, hint, family) if wider else None


def _cropped(shape: Shape, keep: np.ndarray) -> Shape | None:
    """To the faces that are mostly among the (n,) marked fine vertices."""
    faces = shape.on_faces(keep) > 0.5
    return shape.cropped(faces) if faces.sum() >= _LEAST_FACES else None
