"""A map that is right on average is made smooth enough to carry a texture.

Smoothing positions would shrink the map. So its stretch is smoothed, integrated again, and laid back on the source.
Lengths are in units of the root of the area.
"""

import numpy as np

from ..geometry.closest import AugmentedSurface
from ..geometry.mesh import SURFACE_SIDE, oriented_points, vertex_areas
from ..geometry.remesh import rim_vertices
from ..geometry.stretch import FaceGradients, Stretch, StretchSmoother
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import unit
from .constraints import Constraints
from .linings import find_linings
from .loose_parts import part_codes

_LENGTH = 0.03  # over which the stretch is averaged: a few times the ICP's noise, and less than a limb's girth
_HOLD_LENGTH = 0.04  # detail of the first map that is wider than this stays
_HOLD_EDGES = 3  # the same in vertex spacings, which is the larger on a coarse mesh
_MOST_DENSITY = 100  # times the mean: vertices are held alike, so the lids and lips that artists make dense stay put
_ROUNDS, _WORK = (3, 16), 40_000  # their range, and faces times rounds: a coarse mesh needs more, and can afford them
_MOMENTUM = 0.6  # Nesterov's, which about halves the rounds
_RIM_WEIGHT = 0.01  # a length: likewise for an open border, where edges are shorter than this
_PART_WEIGHT = 0.008  # a length: how much farther an image goes to stay on its loose part, where parts overlap
_TORN = 4  # the stretch at which a face counts half: a tear, as between the legs under a skirt, must stay one
_LEAST_WEIGHT = 1e-3  # of a torn face or a lining, so that a vertex among such faces still follows its neighbours
_EVEN = 0.01  # the squared logarithm of a stretch that is no sign of a worse match
_TRIES = 4  # faces tried for each image


def smoothed(mapping: SurfaceMap, constraints: Constraints) -> SurfaceMap:
    """The map between the fine meshes, smooth, symmetric where both shapes are, and with each lining under its outer
    side. Landmarks keep their images."""
    source, target = constraints.source.hierarchy, constraints.target.hierarchy
    mesh, fine, held = mapping.target, mapping.source, constraints.fine_landmarks[:, 1]
    coordinates = np.c_[oriented_points(fine, SURFACE_SIDE), _RIM_WEIGHT * rim_vertices(fine)]
    if source.component.any():
        coordinates = np.c_[coordinates, _PART_WEIGHT * part_codes(source.component.max() + 1)[source.component]]
    surface, gradients = AugmentedSurface(coordinates, fine.faces), FaceGradients(mesh)
    first, areas, count = mapping.pull(coordinates), vertex_areas(mesh) + 1e-30, len(mesh.vertices)
    upward = unit(gradients.face_mean @ first[:, 3:6])
    stretch = gradients.stretch(first[:, :3], upward)

    inward = target.interior[:count] & ~source.interior[fine.faces[mapping.face]].any(axis=1)
    linings = find_linings(mesh, target.component[:count], inward, first[:, :3], upward, held)
    weights = ~np.isin(mesh.faces, linings.vertices).any(axis=1) / (1 + (stretch.largest / _TORN) ** 4)
    hold = (areas.mean() / areas).clip(1, _MOST_DENSITY)
    solver = StretchSmoother(gradients, weights + _LEAST_WEIGHT, hold, _LENGTH, held)
    memory = _LENGTH**2 / (_HOLD_LENGTH**2 + _HOLD_EDGES**2 * np.average(areas, weights=areas))

    if symmetry := constraints.mirror(mapping):
        first[:, :6] = symmetry(first[:, :6], _trust(stretch, solver))
    first[:, 7:] = solver.blurred(gradients.face_mean @ first[:, 7:])  # a speck on another part joins those around it
    images, previous, found = first, first, mapping
    for remaining in reversed(range(np.clip(_WORK // len(mesh.faces), *_ROUNDS))):
        stretch = gradients.stretch(images[:, :3], unit(gradients.face_mean @ images[:, 3:6]))
        solved = solver.positions(solver.smoothed(stretch), (memory * first + (1 - memory) * images)[:, :3])
        goals, previous = np.c_[solved + _MOMENTUM * bool(remaining) * (solved - previous[:, :3]), first[:, 3:]], solved
        if symmetry:
            goals[:, :3] = symmetry(goals[:, :6])[:, :3]
        goals[linings.vertices] = linings.outer @ goals
        face, barycentric = surface.locate(goals, _TRIES)
        face[held], barycentric[held] = mapping.face[held], mapping.barycentric[held]
        found = mapping._replace(face=face, barycentric=barycentric)
        images = found.pull(coordinates)
    return found


def _trust(stretch: Stretch, solver: StretchSmoother) -> np.ndarray:
    """(n,) high where the map distorts little: of two hands, the one that a prop has not dragged along."""
    distortion = np.square(stretch.size) + np.square(stretch.shear).sum(axis=0)
    return (solver.blurred(distortion[:, None])[:, 0].clip(0) + _EVEN) ** -2.0
