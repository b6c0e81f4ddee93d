"""The anatomy of a rig, read from its skin and not from its names: trunk, limbs and feet.

A rig's hierarchy is not its anatomy. A foot may hang from the root so that IK can plant it, and Rigify scatters the
bones that deform among hundreds that do not.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...geometry.mesh import Mesh, area_vectors, surface_samples
from ...geometry.mirrors import Mirror
from ...geometry.operators import interpolation_matrix
from ...geometry.planes import Plane
from ...geometry.vectors import dot, lengths, unit
from ...shape.shape import shape_of
from .bones import Skeleton, subtrees, top_down

_SAMPLES = 20_000  # about one to a square centimetre of a person
MIDLINE = 0.012  # of the character's size: how far from the plane of symmetry a bone of the trunk may lie
_SHORTEST_LIMB = 0.15  # of the character's size; ears, jaws and breasts are shorter
_OPEN_SLEEVE = 0.3  # length of the mean normal around a bone: 0 for a closed sleeve, 0.64 for half of one
_GIRDLE = 0.55  # of the next bone's length: a collarbone is shorter than this, and an upper arm is longer
_THIGH_SLOPE = np.radians(50)  # from straight down; a pelvis runs more nearly level
_FLOOR = 0.03  # of the character's height: skin this low stands on the floor
_HIGHEST_ANKLE = 0.45  # of the height of the hip; a knee is above it
_SIZE_QUANTILE = 0.002  # of the area, left out at each end of the bounding box so that an antenna does not count


class SkinSamples(NamedTuple):
    """Points spread evenly over a skinned mesh."""

    points: np.ndarray  # (k, 3)
    normals: np.ndarray  # (k, 3) outward
    weights: sparse.csc_matrix  # (k, b)

    def share(self, bones: np.ndarray) -> np.ndarray:
        """(k,) the summed weight of the bones marked in a (b,) mask."""
        return np.asarray(self.weights @ bones.astype(float))

    def size(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(np.quantile(self.points, [_SIZE_QUANTILE, 1 - _SIZE_QUANTILE], axis=0), axis=0).max())

    def on_floor(self) -> np.ndarray:
        """(k,) whether each point is at the bottom of the character, whose up is Z."""
        height = self.points[:, 2]
        return height <= height.min() + _FLOOR * np.ptp(height)


def skin_samples(mesh: Mesh, weights: sparse.csr_matrix) -> SkinSamples:
    welded = shape_of(mesh).welded
    row, barycentric = surface_samples(welded.mesh, _SAMPLES)
    blend = interpolation_matrix(mesh.faces[welded.face[row]], barycentric, len(mesh.vertices))
    return SkinSamples(blend @ mesh.vertices, unit(area_vectors(welded.mesh))[row], (blend @ weights).tocsc())


def read_skeleton(skin: SkinSamples, weighted: np.ndarray, ends: np.ndarray, parents: np.ndarray) -> Skeleton:
    """From a skin, the (b,) bones that move it, their (b, 2, 3) heads and tails, and their parents (-1 for a root)."""
    below = subtrees(parents)
    # An upper arm whose twist bones hold all its weights is anatomy too.
    member = weighted | ((below @ weighted) & (below.T @ weighted))
    parent = _joined(skin, ends, np.where(member & member[parents] & (parents >= 0), parents, -1), member)
    below = subtrees(parent) & member
    tip = _tips(ends, parent, below)
    spans = np.stack([ends[:, 0], ends.reshape(-1, 3)[tip]], axis=1)
    limb = np.full(len(parents), -1)
    central, tolerance = parent < 0, MIDLINE * skin.size()
    if mirror := sagittal_plane(ends[member, 0], tolerance):
        central |= np.abs(ends[:, 0] @ mirror.plane.normal - mirror.plane.offset) <= tolerance
    for bone in top_down(parent):
        if parent[bone] >= 0 and limb[parent[bone]] >= 0:
            limb[bone] = limb[parent[bone]]
        elif member[bone] and not central[below[bone]].any():
            following = spans[tip[bone] // 2]
            limb[bone] = bone if _starts_limb(skin, spans[bone], following, below[bone]) else -1
    skeleton = Skeleton(member, parent, tip, limb, np.zeros(len(parents), bool))
    for start in skeleton.limbs():
        if (ankle := _ankle(skin, ends, skeleton.chain(start), below)) is not None:
            skeleton.foot[below[ankle]] = True
    return skeleton


def _joined(skin: SkinSamples, ends: np.ndarray, parent: np.ndarray, member: np.ndarray) -> np.ndarray:
    """One tree from a forest. Starting with the tree that has the most skin, the nearest other is hung on in turn."""
    below = subtrees(parent)
    roots = np.flatnonzero(member & (parent < 0))
    if len(roots) < 2:
        return parent
    owner = np.asarray(skin.weights.argmax(axis=1)).ravel()
    owned = member[owner] & (skin.share(member) > 0)
    # Parts meet where their skins do, and a bone's head is at the end that it hangs by.
    gap = np.full((len(roots), len(parent)), np.inf)
    for bone in np.flatnonzero(member):
        own = np.vstack([skin.points[owned & (owner == bone)], ends[bone]])
        to_skin = cKDTree(own).query(ends[roots, 0])[0]
        gap[:, bone] = to_skin + segment_distance(ends[roots, 0], ends[bone])
    area = below[roots] @ np.bincount(owner[owned], minlength=len(parent))
    parent, hung = parent.copy(), np.arange(len(roots)) == _trunk_root(area, ends[roots, 0], skin.points.mean(axis=0))
    while not hung.all():
        options = np.where(~hung[:, None] & below[roots[hung]].any(axis=0), gap, np.inf)
        row, bone = np.unravel_index(options.argmin(), options.shape)
        parent[roots[row]], hung[row] = bone, True
    return parent


def _trunk_root(area: np.ndarray, heads: np.ndarray, centre: np.ndarray) -> int:
    """Of the trees with at least half the skin of the largest, the one that starts nearest to the body's centre."""
    return int(np.where(2 * area >= area.max(), lengths(heads - centre), np.inf).argmin())


def _tips(ends: np.ndarray, parent: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Each bone runs to the head of the child that reaches farthest, since a file without tails leaves only a guess."""
    tip = 2 * np.arange(len(parent), dtype=np.int64) + 1
    for bone in np.unique(parent[parent >= 0]):
        children = np.flatnonzero(parent == bone)
        reach = below[children] * lengths(ends[:, 0] - ends[bone, 0])
        if reach.max() > 0:
            tip[bone] = 2 * children[reach.max(axis=1).argmax()]
    return tip


def sagittal_plane(heads: np.ndarray, tolerance: float) -> Mirror | None:
    """The plane across which most of the (k, 3) joints have a twin, within twice the tolerance."""
    if len(heads) < 3:
        return None
    planes = []
    for normal in (*np.eye(3)[:2], *np.linalg.eigh(np.cov(heads.T))[1].T):
        side = heads @ normal
        for offset in (np.median(side), (side.min() + side.max()) / 2):
            plane = Plane(normal, float(offset))
            distance, partner = cKDTree(heads).query(plane.reflect(heads))
            twinned = distance < 2 * tolerance
            if twinned.mean() > 0.5 and (paired := (twinned & (np.abs(side - offset) > tolerance)).sum()):
                planes.append((paired, Mirror(plane, np.where(twinned, partner, -1))))
    return max(planes, key=lambda each: each[0])[1] if planes else None


def _starts_limb(skin: SkinSamples, span: np.ndarray, following: np.ndarray, subtree: np.ndarray) -> bool:
    """Whether a bone is a thigh or an upper arm, and not a pelvis or a collarbone, given its span and the next bone's.

    It is if it drops towards a foot, or if the skin of its subtree is long and closes around its far half.
    """
    own, axis = skin.share(subtree) > 0.5, span[1] - span[0]
    if own[skin.on_floor()].any() and -axis[2] > np.cos(_THIGH_SLOPE) * lengths(axis):
        return True
    if lengths(axis) <= _GIRDLE * lengths(following[1] - following[0]):
        return False
    if lengths(skin.points[own] - span[0]).max(initial=0) < _SHORTEST_LIMB * skin.size():
        return False
    along = (skin.points[own] - span[0]) @ axis / (axis @ axis)
    normals = np.cross(skin.normals[own][(along > 0.5) & (along < 1)], unit(axis))
    return bool(lengths(normals.sum(axis=0)) < _OPEN_SLEEVE * lengths(normals).sum())


def _ankle(skin: SkinSamples, ends: np.ndarray, chain: list[int], below: np.ndarray) -> int | None:
    """The first bone of a limb that is low and whose own skin is on the floor."""
    floor, sole = skin.points[:, 2].min(), skin.on_floor()
    if not (skin.share(below[chain[0]])[sole] > 0.5).any():
        return None
    low = [bone for bone in chain[1:] if ends[bone, 0, 2] - floor < _HIGHEST_ANKLE * (ends[chain[0], 0, 2] - floor)]
    return next((bone for bone in low if skin.weights[:, bone].toarray()[sole].max() > 0.5), low[-1] if low else None)


def segment_distance(points: np.ndarray, segment: np.ndarray) -> np.ndarray:
    """(k,) from (k, 3) points to a (2, 3) segment."""
    axis = segment[1] - segment[0]
    along = (dot(points - segment[0], axis) / max(axis @ axis, np.finfo(float).tiny)).clip(0, 1)
    return lengths(points - segment[0] - along[:, None] * axis)
