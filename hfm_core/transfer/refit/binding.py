"""Where the skin near each vertex of a garment would carry it, and how far that can be believed."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.mesh import Mesh, area_vectors, face_areas, interpolate, surface_samples, vertex_normals
from ...geometry.operators import interpolation_matrix
from ...geometry.solver import Membrane
from ...geometry.vectors import dot, lengths, sum_rows, unit
from .bodies import Bodies

_FRAME_LENGTH = 0.03  # over which the wrap's Jacobian is smoothed: above the map's wobble, below a limb's length
_MOST_STRETCH = 4.0  # of a face; one that is stretched more is taken for a fault of the map
_THICKNESS = 0.25, 4.0  # range of the scale along the normal
_SAMPLES = (16_000, 12), (1_000, 16)  # points on the skin and neighbours among them: for tight cloth, and for loose
_SOFTENING = 0.005  # added to distances in Shepard's weights; about the spacing of the finer samples
_FALLOFF = 6  # power of the distance in those weights; high, so that the nearest limb rules
_WRONG_SIDE = 0.02  # weight of skin that faces away from the cloth, such as the far side of a finger
_TIGHT = 0.015  # cloth this far from the skin, or whose skin disagrees by this much, is held half as firmly
_FACING_AWAY = 0.1  # hold of cloth that faces its nearest skin: a lining, or a sleeve that hangs beside the ribs
_DOUBTFUL = 0.1  # hold of skin whose match has no confidence at all
_CHUNK = 20_000  # vertices at a time, to bound memory


class Binding(NamedTuple):
    """For each of a garment's n vertices."""

    goal: np.ndarray  # (n, 3) on the target
    jacobian: np.ndarray  # (n, 3, 3) from the source's space to the target's
    anchor: np.ndarray  # (n, 3) the target's skin under it
    outward: np.ndarray  # (n, 3) the unit normal of the source's skin under it
    upward: np.ndarray  # (n, 3) and that of the target's
    hold: np.ndarray  # (n,) 0 to 1: 1 for tight cloth, near 0 for a skirt between the legs


def skin_jacobians(bodies: Bodies) -> np.ndarray:
    """(n, 3, 3) smooth linear maps of the space around the source.

    Along the normal they scale as the skin does where it stretches least. So a larger head gets longer hair, while a
    fatter arm does not get a looser sleeve.
    """
    body, wrapped, target_normals = bodies.source, bodies.wrapped, bodies.normals
    normals, area = unit(area_vectors(body)), face_areas(body)
    corners, images = body.vertices[body.faces], wrapped[body.faces]
    gradients = np.cross(normals[:, None], corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]])
    gradients /= np.maximum(2 * area, 1e-9 * area.mean())[:, None, None]
    tangential = np.einsum("mci,mcj->mij", images - images[:, :1], gradients)
    upward = unit(target_normals[body.faces].sum(axis=1))
    upright = dot(area_vectors(Mesh(wrapped, body.faces)), upward) > 0
    sound = area * upright * (lengths(tangential.reshape(-1, 9)) < np.sqrt(2) * _MOST_STRETCH)
    rows = np.c_[(tangential + upward[:, :, None] * normals[:, None]).reshape(-1, 9), np.ones(len(area))]
    sums = sum_rows(body.faces.ravel(), np.repeat(rows * sound[:, None] / 3, 3, axis=0), len(wrapped))
    membrane = Membrane.of(body)
    smooth = membrane.solver(_FRAME_LENGTH, sums[:, 9])
    jacobians = smooth(sums[:, :9] / (sums[:, 9:] + 1e-300)).reshape(-1, 3, 3)

    normals = vertex_normals(body)
    lifted = np.einsum("nij,nj->ni", jacobians, normals)
    tangential = jacobians - lifted[:, :, None] * normals[:, None]
    thickness = smooth(np.linalg.svd(tangential, compute_uv=False)[:, 1]).clip(*_THICKNESS)
    return tangential + (thickness[:, None] * unit(lifted))[:, :, None] * normals[:, None]


def bind(garment: Mesh, bodies: Bodies) -> Binding:
    """Shepard's interpolation of the skin's affine maps. The garment need have no faces."""
    body, wrapped, confidence, jacobians = bodies.own, bodies.wrapped, bodies.confidence, skin_jacobians(bodies)
    skin = body.surface.mesh
    face, barycentric = (
        np.concatenate(each) for each in zip(*(surface_samples(skin, n) for n, _ in _SAMPLES), strict=True)
    )
    points, normals, images, maps, sure, upward = (
        interpolate(values.reshape(len(wrapped), -1), skin.faces[face], barycentric)
        for values in (skin.vertices, body.normals, wrapped, jacobians, confidence, bodies.normals)
    )
    (fine, near_count), (coarse, far_count) = _SAMPLES
    trees = cKDTree(points[:fine]), cKDTree(points[fine:])
    pieces = []
    for vertices in np.array_split(garment.vertices, len(garment.vertices) // _CHUNK + 1):
        (close, near), (distant, far) = trees[0].query(vertices, near_count), trees[1].query(vertices, far_count)
        rows, share = np.c_[near, fine + far], np.c_[np.ones(near.shape), fine / coarse * (distant > close[:, -1:])]
        offsets = vertices[:, None] - points[rows]
        weights = share * np.hypot(lengths(offsets), _SOFTENING) ** -_FALLOFF
        weights *= np.where(dot(offsets, normals[rows]) > -_SOFTENING, 1, _WRONG_SIDE)
        weights /= weights.sum(axis=1, keepdims=True)
        guesses = images[rows] + np.einsum("nkij,nkj->nki", maps[rows].reshape(*rows.shape, 3, 3), offsets)
        goal = np.einsum("nk,nki->ni", weights, guesses)
        variance = dot(weights, np.square(guesses - goal[:, None]).sum(axis=2))
        mean = interpolation_matrix(rows, weights, len(points))
        hold = (_DOUBTFUL + (1 - _DOUBTFUL) * mean @ sure[:, 0]) / (1 + (close[:, 0] ** 2 + variance) / _TIGHT**2)
        pieces.append(
            (goal, (mean @ maps).reshape(-1, 3, 3), images[near[:, 0]], unit(mean @ normals), unit(mean @ upward), hold)
        )
    found = Binding(*(np.concatenate(column) for column in zip(*pieces, strict=True)))
    return found._replace(hold=found.hold * np.where(dot(vertex_normals(garment), found.outward) >= 0, 1, _FACING_AWAY))
