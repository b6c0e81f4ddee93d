"""A closer look at a person's head and hands, which the proxy of a whole body is too coarse to show."""

from functools import partial

import numpy as np

from ..geometry.closest import AugmentedSurface
from ..geometry.mesh import SURFACE_SIDE, face_areas, oriented_points, submesh
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths, smoothstep
from ..parallel import side_by_side
from ..shape.analysis import ShapeAnalysis
from ..shape.shape import shape_of
from .constraints import Constraints
from .icp import Schedule
from .lift import lifted
from .register import led_by_features

FAMILY_OF = {"head": "head", "hand.L": "hand", "hand.R": "hand"}
CROP_SHARE = 0.25  # membership of the region from which a face is cut out: low, to leave a margin for blending

# Vertices; with fewer, the part has no detail that the body's proxy missed. Between near isometries the lift alone
# finds the fingers of a coarse hand.
_FEWEST = {"head": 900, "hand": 170}
_PROXY_VERTICES = {"head": 2000, "hand": 900}  # enough to show the lids, and to keep the fingers apart
_BLEND = 0.35, 0.7  # membership over which the close-up takes over, clear of the cut's edge
_LEAST_AREA = 1e-3  # of the body's: a smaller region is a stump
_MISREAD = 0.3  # of the part's size: a close-up that lands farther from the body's map has misread the part
_SCHEDULE = Schedule(6, stiffness_length=(0.04, 0.012), position_weight=(0.3, 1.5), affine=True)


def with_close_ups(
    people: tuple[ShapeAnalysis, ShapeAnalysis], mapping: SurfaceMap, constraints: Constraints
) -> SurfaceMap:
    """The map between the fine meshes of two people, with the head and each hand matched anew."""
    found = [each for each in side_by_side(partial(_matched, people, constraints), FAMILY_OF) if each]
    if not found:
        return mapping
    coordinates = oriented_points(mapping.source, SURFACE_SIDE)
    goals, changed = mapping.pull(coordinates), np.zeros(len(mapping.face), bool)
    for region, rows, closer, size in found:
        if np.median(lengths(closer[:, :3] - goals[rows, :3])) < _MISREAD * size:
            weight = smoothstep(people[1].region(region)[rows], *_BLEND)
            goals[rows] += weight[:, None] * (closer - goals[rows])
            changed[rows[weight > 0]] = True
    changed[constraints.fine_landmarks[:, 1]] = False
    face, barycentric = mapping.face.copy(), mapping.barycentric.copy()
    if changed.any():
        face[changed], barycentric[changed] = AugmentedSurface(coordinates, mapping.source.faces).locate(goals[changed])
    return mapping._replace(face=face, barycentric=barycentric)


def _matched(
    people: tuple[ShapeAnalysis, ShapeAnalysis], constraints: Constraints, region: str
) -> tuple[str, np.ndarray, np.ndarray, float] | None:
    """The region, the target's (k,) vertices in it, their (k, 6) images with normals, and the source's size there."""
    family, count = FAMILY_OF[region], len(people[1].hierarchy.unsplit.vertices)
    fewest = _FEWEST[family] if constraints.hybrid_map is None else max(_FEWEST.values())
    if min((person.region(region) > 0.5).sum() for person in people) < fewest:
        return None
    crops = [_cut_out(person, region) for person in people]
    if not crops[0] or not crops[1]:
        return None
    (source, theirs), (target, ours) = crops[0], crops[1]
    one, two = source.prediction, target.prediction
    if not one.family == two.family == family or one.right_hand != two.right_hand:
        return None
    marks = constraints.fine_landmarks
    marks = marks[np.isin(marks[:, 0], theirs) & np.isin(marks[:, 1], ours)]
    marks = np.c_[np.searchsorted(theirs, marks[:, 0]), np.searchsorted(ours, marks[:, 1])]
    outliers = one.outlier_probability, two.outlier_probability
    closer = Constraints(source.shape, target.shape, marks, (one.features, two.features), outliers, kin=True)
    found = lifted(led_by_features(closer, _SCHEDULE), closer)
    there, rows = source.hierarchy, ours < count
    images = found.pull(oriented_points(there.fine, SURFACE_SIDE))[target.shape.to_decimated[target.shape.to_welded]]
    images[:, :3] = images[:, :3] * there.size + there.centre
    return region, ours[rows], images[rows], there.size


def _cut_out(person: ShapeAnalysis, region: str) -> tuple[ShapeAnalysis, np.ndarray] | None:
    """The analysis of one region, and the person's fine vertex for each of its own."""
    fine = person.hierarchy.fine
    keep = (person.region(region) > CROP_SHARE)[fine.faces].all(axis=1)
    if face_areas(fine) @ keep < _LEAST_AREA:
        return None
    mesh, used = submesh(fine, keep)
    crop = shape_of(mesh, _PROXY_VERTICES[FAMILY_OF[region]])
    return person.for_shape(crop, person.prediction.rotation if region == "head" else None), used
