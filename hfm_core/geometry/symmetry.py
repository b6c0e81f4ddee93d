"""The planes in which a shape is mirror-symmetric, whatever its triangles.

NumPy only, so that Blender's own process can import it. Lengths are in units of the root of the area.
"""

import numpy as np

from ..io.cache import cached
from .mesh import Mesh, area_vectors, centre_and_size, interpolate, surface_samples, vertex_areas
from .planes import Plane
from .vectors import unit

SYMMETRIC = 0.75  # the score from which a shape counts as symmetric: a character with a prop passes, a posed one fails

_TOLERANCE = 0.006  # a length: a mirror image this far from the surface counts half. About a retopology's error
_ROUGH_POINTS, _FINE_POINTS = (128, 1500), (600, 6000)  # probes, and samples that they are compared with
_ROUGH_ROUNDS, _FINE_ROUNDS = 6, 3  # of ICP for the plane; the rough ones pull a start in from about 20 degrees
_VOTERS, _VOTED_PLANES = 250, 3  # points that each propose a plane, and the most popular planes, which are tried
_SIGNATURE_RADII = 0.1, 0.25  # lengths, of a hand and a limb: the area within them is alike at mirror images
_SAME_OFFSET = 0.03  # a length: two votes agree within the samples' spacing
_ROUGH_TOLERANCE = 0.015  # a length: as _TOLERANCE, for the few samples of the first search
_FINALIST = 0.7  # of the best rough score: planes under it are not refined
_HOPELESS = 0.75  # a rough score: under it the finer one is under 0.6 either way, so the plane is not refined
_MOST_PLANES = 3  # a box has three; a shape with more is round, and any of them will do
_SAME_PLANE = np.cos(np.radians(15))  # normals nearer than this have found one plane
_SNAP = np.cos(np.radians(1.5))  # a normal this near to a coordinate axis is tried on it, where artists put it
_NEAR_TIE = 0.01  # of score, within which a coordinate plane wins, and X before Y before Z
_OUTLIER_MEDIANS = 2  # a probe this many median distances off has a quarter of the weight
_NOISE = 1e-3  # a length added to that, since most of a box fits exactly under a wrong offset too
_DAMPING = 1e-3  # of the probes' weight: keeps the plane of a round shape from wandering
_CHUNK = 100_000  # distances held at once: what a processor's cache takes
_GRID = 2.0**-23  # a length: the rounding of a float32
_OPPOSITE_GAP = 0.03  # a length: how far the mirror image of a vertex may be from its opposite


def symmetry_planes(mesh: Mesh, least: float = SYMMETRIC) -> list[Plane]:
    """Up to three planes that score at least `least`, the best first. With `least=0` there is always one.

    The mesh need not be welded, and may have any size and orientation. Parts without a mirror image, such as a sword
    in one hand, lower the score by their share of the area and do not move the plane.
    """
    centre, size = centre_and_size(mesh)
    # Rounded, so that one search serves the mesh in every space that it is asked about in.
    mesh = Mesh(np.rint((mesh.vertices - centre) / size / _GRID) * _GRID + 0.0, mesh.faces)
    rows = cached("symmetry planes", mesh, lambda: {"planes": _search(mesh)})["planes"]
    planes = [Plane(row[:3], float(size * row[3] + row[:3] @ centre), float(row[4])) for row in rows]
    return [plane for plane in planes if plane.score >= least]


def opposite_vertex(mesh: Mesh, vertex: int) -> int | None:
    """The vertex across the mesh's best plane of symmetry; None if the mesh has nothing there."""
    mass = vertex_areas(mesh)
    used, image = np.flatnonzero(mass), symmetry_planes(mesh, least=0)[0].reflect(mesh.vertices[[vertex]])
    distance = np.linalg.norm(mesh.vertices[used] - image, axis=1)
    return int(used[distance.argmin()]) if distance.min() <= _OPPOSITE_GAP * np.sqrt(mass.sum()) else None


class _Samples:
    """Points with normals on a centred surface of unit area, and fewer probes whose mirror images are sought."""

    def __init__(self, mesh: Mesh, probes: int, count: int) -> None:
        face, barycentric = surface_samples(mesh, count)
        self.points = interpolate(mesh.vertices, mesh.faces[face], barycentric)
        self.normals = unit(area_vectors(Mesh(mesh.vertices, mesh.faces[face])))
        self.probes, self.spacing = self.points[np.linspace(0, count - 1, probes).astype(np.int64)], count**-0.5
        self._factors = np.c_[-self.points, np.square(self.points).sum(axis=1) / 2].T.astype(np.float32, order="C")

    def through_median(self, normal: np.ndarray) -> Plane:
        return Plane(normal, float(np.median(self.points @ normal)), 0.0)

    def gaps(self, plane: Plane) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each probe's mirror image: its distance from the surface, its signed height over it, and the normal."""
        images = plane.reflect(self.probes)
        rows, step = np.c_[images, np.ones(len(images))].astype(np.float32), _CHUNK // len(self.points)
        near = np.concatenate(
            [(rows[at : at + step] @ self._factors).argmin(axis=1) for at in range(0, len(rows), step)]
        )
        offsets, normals = images - self.points[near], self.normals[near]
        height = np.einsum("ki,ki->k", offsets, normals)
        # Each sample stands for a disc of the surface.
        beyond = (np.linalg.norm(offsets - height[:, None] * normals, axis=1) - self.spacing).clip(0)
        return np.hypot(height, beyond), height, normals

    def scored(self, plane: Plane, tolerance: float) -> Plane:
        return plane._replace(score=float(np.mean(1 / (1 + (self.gaps(plane)[0] / tolerance) ** 4))))

    def fitted(self, plane: Plane, rounds: int, turn: bool = True) -> Plane:
        """The plane after some rounds of robust point-to-plane ICP between the shape and its mirror image."""
        for _ in range(rounds):
            distance, height, normals = self.gaps(plane)
            weights = 1 / (1 + np.square(distance / (_OUTLIER_MEDIANS * np.median(distance) + _NOISE))) ** 2
            across, side = normals @ plane.normal, self.probes @ plane.normal - plane.offset
            slopes = -2 * (across[:, None] * self.probes + side[:, None] * normals)
            rows = np.c_[turn * (slopes - np.outer(slopes @ plane.normal, plane.normal)), 2 * across]
            gram = (rows.T * weights) @ rows + _DAMPING * weights.sum() * np.eye(4)
            step = np.linalg.solve(gram, -rows.T @ (weights * height))
            plane = Plane(unit(plane.normal + step[:3]), plane.offset + step[3], 0.0)
        return plane


def _search(mesh: Mesh) -> np.ndarray:
    """(p, 5) the normal, offset and score of the best few planes of a centred mesh of unit area, in order."""
    rough, fine = _Samples(mesh, *_ROUGH_POINTS), _Samples(mesh, *_FINE_POINTS)
    normals = np.r_[np.eye(3), np.linalg.eigh(np.cov(fine.points.T))[1].T]
    planes = _best_planes(rough, fine, [rough.through_median(normal) for normal in normals], [])
    if planes[0].score < SYMMETRIC:
        # The principal axes of a round shape mean nothing, and a long prop turns them far.
        planes = _best_planes(rough, fine, _voted_planes(rough), planes)
    return np.array([[*normal, offset, score] for normal, offset, score in planes])


def _best_planes(rough: _Samples, fine: _Samples, starts: list[Plane], known: list[Plane]) -> list[Plane]:
    """The best distinct planes among those that are known and those that the starts lead to."""
    found = [rough.scored(rough.fitted(start, _ROUGH_ROUNDS), _ROUGH_TOLERANCE) for start in starts]
    # A flat sheet is its own mirror image, which says nothing.
    found = [plane for plane in found if np.ptp(rough.points @ plane.normal) > _TOLERANCE] or found
    least = _FINALIST * max(plane.score for plane in found)
    return _distinct(known + [_refined(fine, plane) for plane in _distinct(found) if plane.score >= least])


def _distinct(planes: list[Plane]) -> list[Plane]:
    kept: list[Plane] = []
    for plane in sorted(planes, key=_rank):
        if all(abs(plane.normal @ other.normal) < _SAME_PLANE for other in kept):
            kept.append(plane)
    return kept[:_MOST_PLANES]


def _voted_planes(samples: _Samples) -> list[Plane]:
    """The planes that most often mirror a point onto one with like surroundings (after Mitra et al. 2006)."""
    points, normals = (each.astype(np.float32) for each in (samples.points, samples.normals))
    voters, squares = np.arange(0, len(points), len(points) // _VOTERS), np.square(points).sum(axis=1)
    distances = (squares[voters, None] + squares - 2 * points[voters] @ points.T).clip(1e-12)  # (voters, points)
    unlike = (distances < _SIGNATURE_RADII[0] ** 2).astype(np.float32)
    for radius in _SIGNATURE_RADII:
        signature = np.log(np.exp(-(distances / radius**2).clip(max=30)).mean(axis=0))
        unlike += np.abs(signature[voters, None] - signature)
    # The cosine between a point's normal and a voter's, mirrored in the plane that is half-way between the two.
    levels = np.einsum("ki,ki->k", points, normals)
    along = (levels[voters, None] - normals[voters] @ points.T) * (points[voters] @ normals.T - levels)
    unlike += 1 - np.abs(normals[voters] @ normals.T - 2 * along / distances)
    other = unlike.argmin(axis=1)
    normal = unit(points[voters] - points[other]).astype(float)
    offset = np.einsum("vi,vi->v", normal, points[voters] + points[other]) / 2
    cosines = normal @ normal.T
    agree = (np.abs(cosines) > _SAME_PLANE) & (np.abs(offset[:, None] - np.sign(cosines) * offset) < _SAME_OFFSET)
    planes: list[Plane] = []
    while len(planes) < _VOTED_PLANES and agree.any():
        best = agree.sum(axis=1).argmax()
        signs = np.sign(cosines[best]) * agree[best]
        planes.append(Plane(unit(signs @ normal), float(signs @ offset / agree[best].sum()), 0.0))
        agree &= ~agree[best]
    return planes


def _refined(samples: _Samples, plane: Plane) -> Plane:
    hopeful = plane.score > _HOPELESS
    plane = samples.fitted(plane, _FINE_ROUNDS * hopeful)
    axis = np.eye(3)[np.abs(plane.normal).argmax()]
    sign = np.sign(axis @ plane.normal)
    plane = samples.scored(Plane(sign * plane.normal, sign * plane.offset, 0.0), _TOLERANCE)
    if not hopeful:
        return plane
    if axis @ plane.normal >= _SNAP:
        snapped = samples.scored(samples.fitted(plane._replace(normal=axis), 1, turn=False), _TOLERANCE)
        plane = snapped if snapped.score > plane.score - _NEAR_TIE else plane
    # A shape that is symmetric all over has its centroid on the plane, which is more exact than any samples.
    offsets = plane, plane._replace(offset=0.0)
    return samples.scored(min(offsets, key=lambda each: samples.gaps(each)[0].clip(0, _TOLERANCE).mean()), _TOLERANCE)


def _rank(plane: Plane) -> float:
    return -plane.score - _NEAR_TIE * float(plane.normal**8 @ [3, 2, 1])
