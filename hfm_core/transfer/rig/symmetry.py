"""Left and right joints that mirror each other wherever the target's shape does, whatever its vertices do."""

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.mirrors import Mirror, mirror_partners
from ...geometry.planes import bisector
from .figure import Figure, Joints
from .skeleton import MIDLINE, sagittal_plane

_TWINS = 2e-3  # of the size: joints of the source that mirror each other this well were meant to
_SAME_PLANE = np.cos(np.radians(15))  # between the plane that the joints suggest and one of the mesh's own
_NEIGHBOURS = 60  # samples that stand for the skin around a joint: a patch the size of a palm
_ASYMMETRY = 0.005  # of the size: median distance from the skin of that patch's mirror image, for it to be symmetric


def twins(joints: Joints, size: float) -> np.ndarray:
    """(k,) each joint's mirror image on the source, which is itself on the midline, or -1."""
    mirror = sagittal_plane(joints.points[joints.head[joints.skeleton.member]], MIDLINE * size)
    if mirror is None:
        return np.full(len(joints.points), -1)
    return mirror_partners(cKDTree(joints.points), mirror.plane, _TWINS * size)


def target_plane(target: Figure, placed: np.ndarray, twin: np.ndarray) -> Mirror | None:
    """The target's plane of symmetry nearest to that of its (k, 3) joints, with the joints around which it holds."""
    rows = np.flatnonzero(twin >= 0)
    if not (twin[rows] != rows).any():
        return None
    plane = bisector(placed[rows], placed[twin[rows]])
    own = [*(each.plane for each in target.shape.mirrors), *target.shape.planes]
    plane = next((each for each in own if abs(each.normal @ plane.normal) > _SAME_PLANE), plane)
    patches = target.skin.points[cKDTree(target.skin.points).query(placed[rows], _NEIGHBOURS)[1]]
    gaps = target.surface.closest(plane.reflect(patches.reshape(-1, 3)))[0].reshape(len(rows), -1)
    holds = np.zeros(len(placed), bool)
    holds[rows] = np.median(gaps, axis=1) < _ASYMMETRY * target.size
    return Mirror(plane, np.where(holds & holds[twin], twin, -1))


def mirrored(placed: np.ndarray, mirror: Mirror | None) -> np.ndarray:
    """Each joint half-way to the mirror image of its partner."""
    if mirror is None:
        return placed
    return np.where(mirror.partner[:, None] >= 0, (placed + mirror.plane.reflect(placed[mirror.partner])) / 2, placed)
