"""Left and right joints that mirror each other wherever the target's shape does, whatever its vertices do."""

import numpy as np
from scipy.spatial import cKDTree

from ...surface.mesh import unit
from ...surface.mirrors import Mirror, mirror_partners, mirrors_of
from .figure import Figure, Joints
from .skeleton import MIDLINE, sagittal_plane

_TWINS = 2e-3  # of the size: joints of the source that mirror each other this well were meant to
_SAME_PLANE = np.cos(np.radians(15))  # between the plane that the joints suggest and one of the mesh's own
_PROBES = 1000  # points of the skin that the plane is fitted to
_ROUNDS = 20  # of closest points
_NEIGHBOURS = 60  # samples that stand for the skin around a joint: a patch the size of a palm
_ASYMMETRY = 0.005  # of the size: median distance from the skin of that patch's mirror image, for it to be symmetric


def twins(joints: Joints, size: float) -> np.ndarray:
    """(k,) each joint's mirror image on the source, which is itself on the midline, or -1."""
    plane = sagittal_plane(joints.points[joints.head[joints.skeleton.member]], MIDLINE * size)
    if plane is None:
        return np.full(len(joints.points), -1)
    return mirror_partners(joints.points, plane, _TWINS * size)


def target_plane(target: Figure, placed: np.ndarray, twin: np.ndarray) -> Mirror | None:
    """The target's plane of symmetry nearest to that of its (k, 3) joints, with the joints around which it holds."""
    rows = np.flatnonzero(twin >= 0)
    if not (twin[rows] != rows).any():
        return None
    plane = _bisector(placed[rows], placed[twin[rows]])
    exact = [each for each in mirrors_of(target.surface.mesh) if abs(each.normal @ plane.normal) > _SAME_PLANE]
    probes = target.skin.points[:: len(target.skin.points) // _PROBES]
    for _ in range(0 if exact else _ROUNDS):
        distance, _, images = target.surface.closest(plane.reflect(probes))
        close = distance <= np.quantile(distance, 0.7)  # a raised arm or a satchel must not tilt the plane
        plane = _bisector(probes[close], images[close])
    plane = exact[0] if exact else plane
    patches = target.skin.points[cKDTree(target.skin.points).query(placed[rows], _NEIGHBOURS)[1]]
    gaps = target.surface.closest(plane.reflect(patches.reshape(-1, 3)))[0].reshape(len(rows), -1)
    holds = np.zeros(len(placed), bool)
    holds[rows] = np.median(gaps, axis=1) < _ASYMMETRY * target.size
    return plane._replace(partner=np.where(holds & holds[twin], twin, -1))


def mirrored(placed: np.ndarray, plane: Mirror | None) -> np.ndarray:
    """Each joint half-way to the mirror image of its partner."""
    if plane is None:
        return placed
    return np.where(plane.partner[:, None] >= 0, (placed + plane.reflect(placed[plane.partner])) / 2, placed)


def _bisector(points: np.ndarray, images: np.ndarray) -> Mirror:
    """The plane that best mirrors (k, 3) points onto their images."""
    middle = (points + images).mean(axis=0) / 2
    covariance = (points - middle).T @ (images - middle)
    normal = unit(np.linalg.eigh(covariance + covariance.T)[1][:, 0])
    return Mirror(normal, float(middle @ normal), np.empty(0))
