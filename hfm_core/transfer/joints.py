"""Placing the joints of the source's rig inside the target."""

import igl
import numpy as np
from scipy import sparse

from ..surface.closest import Surface
from ..surface.mesh import Mesh, area_vectors, centre_and_size, face_areas, interpolate, surface_samples, unit
from ..surface.mirrors import mirror_partners
from ..surface.rigid import fitted_similarity
from ..surface.weld import Welded, weld
from .charts import row_labels
from .dense import dot, lengths, positions, size_ratio
from .frames import Placement, exact_affine, placement
from .mirrors import shared_mirrors
from .plain import transformed
from .records import Rows, SurfaceMap
from .weights import as_matrix, pulled_rows

_SAMPLES = 60_000  # about three to a square centimetre of a person, which gives a finger joint a ring of them
_SHORTEST = 0.01  # of its length on the source, for a bone that the map collapses
_FEWEST = 12  # samples that a joint's own bones must move for it to follow those alone


def place_bones(
    mapping: SurfaceMap, skin: Rows, matrix: np.ndarray, ends: np.ndarray, z_axes: np.ndarray, parents: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A rig's (4, 4) world matrix, (b, 2, 3) heads and tails and (b, 3) Z axes in its own space, fitted to the target.

    `skin` has a column for each bone, and `parents` is -1 for a root. The matrix takes up the difference in size and
    facing, so that an action's translations fit the target.
    """
    # The rig's origin goes along as one more joint, so that it stays between the feet.
    whole, points = placement(mapping), transformed(np.vstack([ends.reshape(-1, 3), np.zeros(3)]), matrix)
    if (affine := exact_affine(mapping)) is not None:
        points = transformed(points, affine)
    else:
        # Ends that meet are one joint, so that chains stay joined and controls stay on their bones.
        joint = row_labels(np.rint(points / (1e-4 * centre_and_size(mapping.source)[1])))
        first = np.unique(joint, return_index=True)[1]
        weights = as_matrix(skin, len(mapping.source.vertices), len(ends))
        placed = _followed(mapping, whole, points[first], weights, _bones_at(joint, parents, weights))
        welded = weld(mapping.source), weld(mapping.target)
        placed = _inside(*welded, points[first], placed, whole.scale)
        points = _symmetric(mapping, *welded, points[first], placed)[joint]
    new_matrix = whole.matrix @ matrix
    new_matrix[:3, 3] = points[-1]
    new_ends = transformed(points[:-1], np.linalg.inv(new_matrix)).reshape(-1, 2, 3)
    old, new = ends[:, 1] - ends[:, 0], new_ends[:, 1] - new_ends[:, 0]
    collapsed = lengths(new) < _SHORTEST * lengths(old)  # Blender deletes a bone of no length
    new[collapsed] = _SHORTEST * old[collapsed]
    new_ends[:, 1] = new_ends[:, 0] + new
    # Each bone swings to its new direction without twisting, so its actions still bend it the same way.
    half = unit(unit(old) + unit(new))
    return new_matrix, new_ends, z_axes - 2 * dot(z_axes, half)[:, None] * half


def _bones_at(joint: np.ndarray, parents: np.ndarray, weights: sparse.csr_matrix) -> list[list[int]]:
    """The bones whose skin surrounds each joint: those that end there, and the nearest weighted one above."""
    weighted = np.asarray(weights.sum(axis=0)).ravel() > 0
    found: list[set[int]] = [set() for _ in range(joint.max() + 1)]
    for end, index in enumerate(joint[: 2 * len(parents)]):
        bone, is_tail = divmod(end, 2)
        found[index].add(bone)
        above = bone if is_tail else parents[bone]
        while above >= 0 and not weighted[above]:
            above = parents[above]
        found[index].add(above)
    return [sorted(bone for bone in bones if bone >= 0 and weighted[bone]) for bones in found]


def _followed(
    mapping: SurfaceMap, whole: Placement, joints: np.ndarray, weights: sparse.csr_matrix, bones: list[list[int]]
) -> np.ndarray:
    """Each joint moves with the similarity that fits the skin around it: moving least squares, weighted by 1 / d^4."""
    laid = Mesh(mapping.pull(mapping.source.vertices), mapping.target.faces)
    if not face_areas(laid).sum() > 0:
        return transformed(joints, whole.matrix)
    face, barycentric = surface_samples(laid, _SAMPLES)
    images, points = (positions(mesh, face, barycentric) for mesh in (laid, mapping.target))
    stretch = face_areas(laid)[face] * size_ratio(mapping) ** 2 / (face_areas(mapping.target)[face] + 1e-100)
    trust = interpolate(mapping.confidence[:, None], laid.faces[face], barycentric)[:, 0] + 0.05
    trust /= np.maximum(stretch / 4, 1) ** 2  # a torn face has a large image, and so many samples
    skin = pulled_rows(SurfaceMap(laid, laid, face, barycentric, trust), pulled_rows(mapping, weights)).tocsc()
    softening = (1e-3 * centre_and_size(mapping.source)[1]) ** 2
    placed = np.empty_like(joints)
    for index, (joint, own) in enumerate(zip(joints, bones, strict=True)):
        share = np.asarray(skin[:, own].sum(axis=1)).ravel()
        rows = np.flatnonzero(share > 0.05)
        skinned = len(rows) >= _FEWEST
        if not skinned:
            share, rows = np.ones(_SAMPLES), np.arange(0, _SAMPLES, 8)
        near, goals = images[rows], points[rows]
        squared = dot(near - joint, near - joint)
        # Without the floor, the nearest side of a limb would outweigh the rest of the ring around the joint.
        pull = trust[rows] * share[rows] / (squared + np.quantile(squared, 0.1 * skinned) + softening) ** 2
        rotation, scale = fitted_similarity(near, goals, pull)[:2] if skinned else (whole.rotation, whole.scale)
        placed[index] = (pull @ goals + scale * rotation @ (pull @ (joint - near))) / pull.sum()
    return placed


def _inside(source: Welded, target: Welded, joints: np.ndarray, placed: np.ndarray, scale: float) -> np.ndarray:
    """Joints that were inside the source and came out outside the target are sunk to their former depth."""

    def within(mesh: Mesh, points: np.ndarray) -> np.ndarray:
        return igl.winding_number(*mesh, np.ascontiguousarray(points)) > 0.5

    out = np.flatnonzero(within(source.mesh, joints) & ~within(target.mesh, placed))
    if not len(out):
        return placed
    depth, surface = scale * Surface(source.mesh).closest(joints[out])[0], Surface(target.mesh)
    _, face, skin = surface.closest(placed[out])
    inward = unit(unit(skin - placed[out]) - unit(area_vectors(target.mesh)[face]))
    steps = skin[:, None] + (depth[:, None] * 0.7 ** np.arange(12))[..., None] * inward[:, None]
    flat = steps.reshape(-1, 3)
    clearance = (surface.closest(flat)[0] * within(target.mesh, flat)).reshape(len(out), -1)
    placed = placed.copy()
    placed[out] = steps[np.arange(len(out)), clearance.argmax(axis=1)]
    return placed


def _symmetric(
    mapping: SurfaceMap, source: Welded, target: Welded, joints: np.ndarray, placed: np.ndarray
) -> np.ndarray:
    mirrors = shared_mirrors(mapping, source, target)
    if mirrors is None:
        return placed
    partner = mirror_partners(joints, mirrors[0], 1e-3 * centre_and_size(source.mesh)[1])
    return np.where(partner[:, None] >= 0, (placed + mirrors[1].reflect(placed[partner])) / 2, placed)
