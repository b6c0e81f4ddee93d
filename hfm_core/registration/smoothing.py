"""The last stage: a map that is right on average is made smooth enough to carry a texture.

Smoothing positions would shrink the map. So its stretch is smoothed, integrated again, and laid back on the source.
Lengths are in units of the root of the area.
"""

import numpy as np

from ..surface.closest import AugmentedSurface
from ..surface.hierarchy import MeshHierarchy
from ..surface.mesh import unit, vertex_areas, vertex_normals
from ..surface.remesh import rim_vertices
from .components import part_codes
from .lift import SurfacePoints
from .linings import find_linings
from .mirroring import map_symmetry
from .stretch import FaceGradients, ScreenedPoisson, Stretch

_LENGTH = 0.025  # over which the stretch is averaged: a few times the ICP's noise, and less than a limb's girth
_HOLD_LENGTH = 0.035  # detail of the first map that is wider than this stays
_HOLD_EDGES = 3  # the same in vertex spacings, which is the larger on a coarse mesh
_MOST_DENSITY = 100  # times the mean: vertices are held alike, so the lids and lips that artists make dense stay put
_HELD = 1e6  # times a free vertex's hold
_ROUNDS, _WORK = (3, 16), 40_000  # their range, and faces times rounds: a coarse mesh needs more, and can afford them
_MOMENTUM = 0.6  # Nesterov's, which about halves the rounds
_NORMAL_WEIGHT = 0.005  # a length: an image slides along a crease of a smaller radius, and hardly across it
_RIM_WEIGHT = 0.01  # a length: likewise for an open border, where edges are shorter than this
_PART_WEIGHT = 0.008  # a length: how much farther an image goes to stay on its loose part, where parts overlap
_TORN = 4  # the stretch at which a face counts half: a tear, as between the legs under a skirt, must stay one
_LEAST_WEIGHT = 1e-3  # of a torn face or a lining, so that a vertex among such faces still follows its neighbours
_EVEN = 0.01  # the squared logarithm of a stretch that is no sign of a worse match
_TRIES = 4  # faces tried for each image


def smoothed(
    source: MeshHierarchy, target: MeshHierarchy, points: SurfacePoints, held: np.ndarray | None = None
) -> SurfacePoints:
    """The map from the target's fine vertices to the source's fine mesh: smooth, symmetric where both shapes are,
    and with each lining under its outer side. The (k,) `held` vertices, such as landmarks, keep their images.

    Only the input's own vertices move, since its faces are the ones that carry a texture.
    """
    mesh, fine = target.unsplit, source.fine
    count, held = len(mesh.vertices), np.zeros(0, np.int64) if held is None else held[held < len(mesh.vertices)]
    coordinates = np.c_[fine.vertices, _NORMAL_WEIGHT * vertex_normals(fine), _RIM_WEIGHT * rim_vertices(fine)]
    if source.component.any():
        coordinates = np.c_[coordinates, _PART_WEIGHT * part_codes(source.component.max() + 1)[source.component]]
    surface, gradients = AugmentedSurface(coordinates, fine.faces), FaceGradients(mesh)
    first, areas = points.read(fine, coordinates)[:count], vertex_areas(mesh) + 1e-30
    upward = unit(gradients.face_mean @ first[:, 3:6])
    stretch = gradients.stretch(first[:, :3], upward)

    inward = target.interior[:count] & ~source.interior[fine.faces[points.face[:count]]].any(axis=1)
    linings = find_linings(mesh, target.component[:count], inward, first[:, :3], upward, held)
    weights = ~np.isin(mesh.faces, linings.vertices).any(axis=1) / (1 + (stretch.largest / _TORN) ** 4)
    hold = (areas.mean() / areas).clip(1, _MOST_DENSITY)
    hold[held] = _HELD
    solver = ScreenedPoisson(gradients, weights + _LEAST_WEIGHT, hold, _LENGTH)
    memory = _LENGTH**2 / (_HOLD_LENGTH**2 + _HOLD_EDGES**2 * np.average(areas, weights=areas))

    if symmetry := map_symmetry(source.unsplit, mesh, first[:, :3], held):
        first[:, :6] = symmetry(first[:, :6], _trust(stretch, solver))
    first[:, 7:] = solver.blurred(gradients.face_mean @ first[:, 7:])  # a speck on another part joins those around it
    images = previous = first
    for remaining in reversed(range(np.clip(_WORK // len(mesh.faces), *_ROUNDS))):
        stretch = gradients.stretch(images[:, :3], unit(gradients.face_mean @ images[:, 3:6]))
        solved = solver.positions(solver.smoothed(stretch), (memory * first + (1 - memory) * images)[:, :3])
        goals, previous = np.c_[solved + _MOMENTUM * bool(remaining) * (solved - previous[:, :3]), first[:, 3:]], solved
        if symmetry:
            goals[:, :3] = symmetry(goals[:, :6])[:, :3]
        goals[linings.vertices] = linings.outer @ goals
        found = SurfacePoints(*surface.locate(goals, _TRIES))
        found.face[held], found.barycentric[held] = points.face[held], points.barycentric[held]
        images = found.read(fine, coordinates)
    return SurfacePoints(*(np.concatenate([new, old[count:]]) for new, old in zip(found, points, strict=True)))


def _trust(stretch: Stretch, solver: ScreenedPoisson) -> np.ndarray:
    """(n,) high where the map distorts little: of two hands, the one that a prop has not dragged along."""
    distortion = np.square(stretch.size) + np.square(stretch.shear).sum(axis=0)
    return (solver.blurred(distortion[:, None])[:, 0].clip(0) + _EVEN) ** -2.0
