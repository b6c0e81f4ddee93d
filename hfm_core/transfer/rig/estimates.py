"""Where the map alone puts each joint: moving least squares over the skin around it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.mesh import Mesh, face_areas, surface_samples
from ...geometry.operators import interpolation_matrix
from ...geometry.rigid import fitted_similarity, nearest_rotations
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import dot, lengths

_SAMPLES = 40_000  # about two to a square centimetre of a person, which gives a finger joint a ring of them
_FEWEST = 12  # samples that a joint's own bones must move for it to follow those alone
_LEAST_SHARE = 0.05  # of a sample's weight, for it to count as skin of those bones
_MOST_STRETCH = 4.0  # in area, relative to the whole; a face whose image is larger is taken to be torn
_RING = 0.3  # quantile of the squared distances within which samples pull alike, lest the near side of a limb prevail
_RIDGE = 0.3  # of the samples' variance: holds the affine fit to a similarity across a ring, where it has no data
_SURE = 0.05  # of confidence. Doubt grows from none at 1, as an imported map has, to whole at this far below
_OFF_CENTRE = 0.75  # of its offset from the middle of its skin, that a joint keeps; the rest was one rigger's habit
_HINGED = 0.3  # of the residual around a joint: if each bone's own is less, the two only turn about it


class Estimates(NamedTuple):
    """For each of k joints."""

    points: np.ndarray  # (k, 3)
    scale: np.ndarray  # (k,) how much larger the target is around it
    residual: np.ndarray  # (k,) RMS distance by which the map there departs from an affine one
    doubt: np.ndarray  # (k,) 0 where the map claims to be exact, up to 1


def estimate_joints(
    mapping: SurfaceMap, weights: sparse.csr_matrix, joints: np.ndarray, bones: list[list[int]]
) -> Estimates:
    """Each of the (k, 3) joints follows the skin of its `bones`, which are columns of the target's weights.

    The target must be turned and scaled like the source. Samples pull by 1 / distance^4.
    """
    target, count = mapping.target, len(joints)
    laid = Mesh(mapping.images, target.faces)
    if not face_areas(laid).sum() > 0:
        return Estimates(joints, np.ones(count), np.zeros(count), np.ones(count))
    face, barycentric = surface_samples(target, _SAMPLES)
    blend = interpolation_matrix(target.faces[face], barycentric, len(target.vertices))
    images, points, confidence = blend @ laid.vertices, blend @ target.vertices, blend @ mapping.confidence
    stretch = face_areas(laid)[face] * mapping.size_ratio() ** 2 / face_areas(target)[face]
    # The geometric mean of the two areas favours neither mesh.
    trust = (confidence + _SURE) * np.sqrt(stretch.clip(1e-6, _MOST_STRETCH)) / np.maximum(stretch / _MOST_STRETCH, 1)
    skin, softening = (blend @ weights).tocsc(), 1e-6 * face_areas(target).sum()

    def estimate(joint: np.ndarray, own: list[int]) -> tuple[np.ndarray, float, float, float]:
        share = np.asarray(skin[:, own].sum(axis=1)).ravel()
        rows = np.flatnonzero(share > _LEAST_SHARE)
        skinned = len(rows) >= _FEWEST
        if not skinned:
            share, rows = np.ones(_SAMPLES), np.arange(0, _SAMPLES, 8)
        near, goals = images[rows], points[rows]
        squared = dot(near - joint, near - joint)
        pull = trust[rows] * share[rows] / (squared + np.quantile(squared, _RING * skinned) + softening) ** 2
        pull /= pull.sum()
        linear, scale = _affine_fit(near, goals, pull, softening)
        doubt = np.clip((1 - pull @ confidence[rows]) / _SURE, 0, 1)
        offset = (1 - doubt * skinned * (1 - _OFF_CENTRE)) * (joint - pull @ near)
        residual = np.sqrt(pull @ lengths(goals - pull @ goals - (near - pull @ near) @ linear.T) ** 2)
        return pull @ goals + linear @ offset, scale, residual, doubt

    found = Estimates(np.empty((count, 3)), np.empty(count), np.empty(count), np.empty(count))
    for index, (joint, own) in enumerate(zip(joints, bones, strict=True)):
        found.points[index], found.scale[index], found.residual[index], found.doubt[index] = estimate(joint, own)
        # One affine map cuts the corner of a knee that rests at another angle; one for each of its bones does not.
        sides = [estimate(joint, [bone]) for bone in own if len(own) > 1]
        if sides and max(side[2] for side in sides) < _HINGED * found.residual[index]:
            found.points[index] = np.mean([side[0] for side in sides], axis=0)
    return found


def _affine_fit(points: np.ndarray, goals: np.ndarray, pull: np.ndarray, softening: float) -> tuple[np.ndarray, float]:
    """The (3, 3) linear part of the weighted fit, and its mean scale."""
    scale = float(np.clip(fitted_similarity(points, goals, pull).scale, 1 / _MOST_STRETCH, _MOST_STRETCH))
    points, goals = points - pull @ points, goals - pull @ goals
    variance, covariance = (each.T @ (pull[:, None] * points) for each in (points, goals))
    ridge = _RIDGE * np.trace(variance) / 3 + softening
    similarity = scale * nearest_rotations(covariance[None])[0]
    return (covariance + ridge * similarity) @ np.linalg.inv(variance + ridge * np.eye(3)), scale
