"""The skin of a face as a small mesh of its own, in a frame that is the same for every face.

Lengths are in units of the spacing of the eyes, about 6 cm on a person.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.mesh import SURFACE_SIDE, Mesh, oriented_points, submesh
from ..geometry.operators import edge_distances
from ..geometry.planes import Plane
from ..geometry.rigid import Similarity
from ..geometry.solver import Membrane
from ..geometry.symmetry import SYMMETRIC
from ..geometry.vectors import pair_keys
from . import points as at
from .features import MOUTH, Face
from .rims import Curve, lining_of, side_field

SPACING = 0.17  # of the eyes, in that frame: a head then has unit area, as the ICP expects

_START_LENGTH = 0.3  # over which a correction at the rims fades
_SIDE_WEIGHT = 0.03  # the distance that counts as much as the wrong lip, or as the lining for the skin
_OWN_PLANE = 0.99  # the cosine between the line of the eyes and the normal of a plane that parts them
_EAR_START = 0.35  # an ear's points count as this far from the face, so that little skin around them is fitted


class FaceSkin:
    """The skin within `reach` of a face's (COUNT,) `used` points, and the linings of some of its openings."""

    def __init__(self, face: Face, features: list[int], used: np.ndarray, reach: float) -> None:
        whole, rims, scale = face.skin.mesh, [face.rim(number) for number in features], SPACING / face.spacing
        linings = {number: lining_of(whole, face.rim(number)) for number, each in enumerate(face.features) if each}
        outer = np.unique(whole.faces[face.outer])
        marks = outer[cKDTree(whole.vertices[outer]).query(face.points)[1]]
        seeds = np.concatenate([marks[: at.EARS.start][used[: at.EARS.start]], *(rim.opening.rim for rim in rims)])
        distance = edge_distances(whole, seeds) / face.spacing
        if used[at.EARS].any():
            distance = np.minimum(
                distance, edge_distances(whole, marks[at.EARS][used[at.EARS]]) / face.spacing + _EAR_START
            )
        lining = np.any([np.zeros(len(distance), bool), *(linings[number] for number in features)], axis=0)
        inside, kept = (distance < reach) | lining, face.outer | lining[whole.faces].any(axis=1)
        for rim in rims:
            kept[rim.opening.lining] = True
        self.faces = np.flatnonzero(inside[whole.faces].any(axis=1) & kept)  # rows of `face.skin`
        mesh, self.rows = submesh(whole, self.faces)
        self.place = Similarity(face.axes, scale, -scale * face.axes @ face.centre)
        self.mesh, self.distance = Mesh(self.place(mesh.vertices), mesh.faces), distance[self.rows]
        self.lining, self.membrane = lining[self.rows], Membrane.of(self.mesh)
        self.points = self.place(face.points)
        index = np.full(len(whole.vertices) + 1, -1)
        index[self.rows] = np.arange(len(self.rows))
        self.of_callers, self.marks = index[face.skin.vertex], index[marks]
        curves = [Curve.of(rim, whole.vertices) for rim in rims]
        self.curves = [Curve(index[curve.vertices], curve.parameter) for curve in curves]
        self.lips = None  # their rim, if they are open and the other face's are not
        if face.features[MOUTH] and MOUTH not in features and used[at.LIPS].any():
            lips = Curve.of(face.rim(MOUTH), whole.vertices)
            self.lips = Curve(index[lips.vertices], lips.parameter) if (index[lips.vertices] >= 0).all() else None
        self.widths = [scale * rim.opening.width for rim in rims]

    @cached_property
    def descriptors(self) -> np.ndarray:
        """(n, 2) which lid or lip each vertex belongs to, and how far behind the rim it is, as lengths."""
        sides = [side_field(self.membrane, c, self.lining, w) for c, w in zip(self.curves, self.widths, strict=True)]
        depth = np.minimum(self.distance * self.lining, 2 * _SIDE_WEIGHT)
        return SPACING * np.c_[_SIDE_WEIGHT * np.tanh(3 * np.sum([0 * depth, *sides], axis=0)), depth]

    @cached_property
    def coordinates(self) -> np.ndarray:
        return self.augmented(self.mesh.vertices)

    def augmented(self, points: np.ndarray) -> np.ndarray:
        return np.c_[oriented_points(Mesh(points, self.mesh.faces), SURFACE_SIDE), self.descriptors]

    def planes(self, planes: list[Plane]) -> list[Plane]:
        """Of its mesh's planes of symmetry, the face's own, if it has one, in the face's frame."""
        normals = [(self.place.rotation @ plane.normal, plane) for plane in planes if plane.score >= SYMMETRIC]
        return [
            Plane(normal, float(normal @ self.place(plane.offset * plane.normal)))
            for normal, plane in normals
            if abs(normal[0]) > _OWN_PLANE
        ]

    def interpolator(self, vertices: np.ndarray, hold: np.ndarray | float = 1.0) -> Callable[..., np.ndarray]:
        """A function from (k, 3) steps of the `vertices`, and optional (n, 3) wishes, to smooth steps of all."""
        solve = self.membrane.solver(_START_LENGTH * SPACING, self.membrane.mass * hold * ~self.lining, vertices)

        def steps(exact: np.ndarray, elsewhere: np.ndarray | float = 0.0) -> np.ndarray:
            goals = np.zeros((len(self.rows), 3)) + elsewhere
            goals[vertices] = exact
            return solve(goals)

        return steps

    def faces_on(self, edges: np.ndarray) -> np.ndarray:
        """(k,) the face of the outer skin on each of the (k, 2) edges of a rim, given clockwise."""
        count, faces = len(self.rows), self.mesh.faces
        keys = pair_keys(faces, np.roll(faces, -1, axis=1), count).ravel()
        order = np.argsort(keys)
        return order[np.searchsorted(keys[order], pair_keys(edges[:, 0], edges[:, 1], count))] // 3
