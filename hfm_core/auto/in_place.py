"""The map between meshes that occupy the same space: each point goes to the surface under it.

Lengths are in units of the root of the larger area.
"""

import numpy as np

from ..correspondence import DOUBTFUL
from ..geometry.closest import AugmentedSurface, Surface
from ..geometry.mesh import Mesh, area_vectors, face_areas, interpolate, oriented_points, vertex_areas, vertex_normals
from ..geometry.operators import neighbour_mean
from ..geometry.remesh import split_long_edges
from ..geometry.rigid import Similarity
from ..geometry.solver import Membrane
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import unit
from ..refine.constraints import CONTRADICTED, Constraints
from ..refine.landmark_warp import LandmarkWarp
from ..refine.upsample import between_inputs
from ..shape.hierarchy import LONGEST_EDGE
from ..shape.shape import Shape
from .placement import are_in_place

_OPEN_AIR = 0.1  # a length: a ray that flies this far without meeting the body shows for certain which side is out
_DEFAULT_VOTE = 0.02  # against such a ray's: where no ray tells, cloth faces as the nearest skin does
_VOTE_LENGTH = 0.01  # a length: a sure vote holds this far, and those of a whole sleeve carry into the armpit
_WRINKLE = 0.015  # a length: finer folds, hems and seams do not turn a garment's normal
_CLOTH_SIDE = 0.04  # a length: the detour that is worth skin which faces 60 degrees more as the cloth does
_OPPOSED, _ALIKE = -0.1, 0.3  # cosines of skin that is across a gap from the cloth, and of skin that is under it
_LONGEST_DETOUR = 0.05  # a length: the room in a wide sleeve
_HALF_GAP = 0.04  # a length, 5 cm on a person: cloth this far off moves as much with its neighbours as with the skin
_HALF_TEAR = 0.015  # a length: a jump of the map, as from one leg to the other under a skirt
_LEAST_HELD = 0.25  # share of the area that is near the source: a skirt has this much at the hips
_FAR = 1e6  # a length: further than this is as good as this far, and overflows no square


def in_place_map(constraints: Constraints, place: Similarity, placement: str) -> SurfaceMap | None:
    """The map in place, if the placement asks for it or the meshes show it. `place` takes the target into the source's
    space. The confidence is low where the target hangs free."""
    source, target, (wanted, at) = constraints.source, constraints.target, constraints.landmarks.T
    landmarks = np.c_[source.welded.vertex[wanted], target.welded.vertex[at]]
    size = max(source.size, place.scale * target.size)
    if placement not in ("auto", "in-place"):
        return None
    if placement == "auto":
        ends = source.welded.mesh.vertices[landmarks[:, 0]], place(target.welded.mesh.vertices[landmarks[:, 1]])
        misses = np.linalg.norm(ends[0] - ends[1], axis=1) / size
        if (len(misses) and np.median(misses) > CONTRADICTED) or not are_in_place(
            *_in_units(source, target, place, size)
        ):
            return None
    face, points, confidence = _images(source, target, place, size, landmarks)
    mapping = between_inputs(constraints, face, points, confidence)
    if np.average(confidence > DOUBTFUL, weights=vertex_areas(target.welded.mesh)) > _LEAST_HELD:
        return mapping
    return mapping.noted(
        "Most of the target is far from the source, and was matched in place all the same. If it is not worn on the "
        "source or a part of it, set the placement to any."
    )


def _in_units(source: Shape, target: Shape, place: Similarity, size: float) -> tuple[Mesh, Mesh]:
    """Both decimated meshes where they stand, divided by `size`."""
    one, two = source.decimated.mesh, target.decimated.mesh
    return Mesh(one.vertices / size, one.faces), Mesh((place(two.vertices) / size).clip(-_FAR, _FAR), two.faces)


def _images(
    source: Shape, target: Shape, place: Similarity, size: float, landmarks: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The source's welded face under each of the target's welded vertices, the point on it, and the confidence."""
    body, layer = _in_units(source, target, place, size)
    points = (place(target.welded.mesh.vertices) / size).clip(-_FAR, _FAR)
    surface, rows = Surface(body), target.to_decimated
    face, images = _under(surface, points, _outward_normals(layer, surface)[rows])
    gap = np.linalg.norm(images - points, axis=1)
    if len(landmarks):
        held, goals = landmarks[:, 1], source.welded.mesh.vertices[landmarks[:, 0]] / size
        whole = Mesh(points, target.welded.mesh.faces)
        warp = LandmarkWarp(whole, held, np.linalg.norm(goals - images[held], axis=1))
        _, face, images = surface.closest(warp.apply(images, goals))
        gap = warp.apply(gap[:, None], np.zeros((len(held), 1)))[:, 0]

    mean, shifts = neighbour_mean(layer), np.zeros_like(layer.vertices)
    shifts[rows] = images - points
    tear = mean @ np.linalg.norm(mean @ shifts - shifts, axis=1)
    confidence = 1 / (1 + (gap / _HALF_GAP) ** 4 + (tear[rows] / _HALF_TEAR) ** 4)
    normals = unit(area_vectors(body))[face]
    face = source.closest_faces(size * images, normals) if source.is_decimated else face
    return face, size * images, confidence


def _outward_normals(layer: Mesh, body: Surface) -> np.ndarray:
    """(n, 3) the layer's smoothed normals, each turned away from the part of the body that it covers.

    A lining faces that part, and the inner side of a sleeve faces the ribs, and up close the two look alike. So the
    side that is out is decided where there is open air on one side, and carried along the cloth from there.
    """
    normals, skin = vertex_normals(layer), unit(area_vectors(body.mesh))
    free, sunk = [], np.zeros(len(normals), bool)
    for way in (normals, -normals):
        face, distance = body.first_hits(layer.vertices, way)
        free.append(distance.clip(0, _OPEN_AIR) / _OPEN_AIR)
        sunk |= (distance < np.inf) & (np.einsum("ni,ni->n", skin[face], way) > 0)
    votes = ~sunk * (free[0] ** 2 - free[1] ** 2)
    votes += _DEFAULT_VOTE * np.einsum("ni,ni->n", normals, skin[body.closest(layer.vertices)[1]])
    membrane, strength = Membrane.of(layer), np.maximum(np.abs(votes), _DEFAULT_VOTE**2)
    side = np.sign(membrane.solver(_VOTE_LENGTH, membrane.mass * strength)(votes / strength))
    return unit(membrane.solver(_WRINKLE)(side[:, None] * normals))


def _under(body: Surface, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (k,) faces and (k, 3) points of the body that are closest, among those that face as the normals do."""
    distance, face, images = body.closest(points)
    skin = unit(area_vectors(body.mesh))
    across = np.flatnonzero(np.einsum("ki,ki->k", normals, skin[face]) < _OPPOSED)
    if not len(across):
        return face, images
    even, origin = split_long_edges(body.mesh, LONGEST_EDGE * np.sqrt(face_areas(body.mesh).sum()))
    search = AugmentedSurface(oriented_points(even, _CLOTH_SIDE), even.faces)
    found, barycentric = search.locate(np.c_[points[across], _CLOTH_SIDE * normals[across]])
    others = interpolate(even.vertices, even.faces[found], barycentric)
    better = np.einsum("ki,ki->k", normals[across], skin[origin[found]]) > _ALIKE
    better &= np.linalg.norm(others - points[across], axis=1) < distance[across] + _LONGEST_DETOUR
    face[across[better]], images[across[better]] = origin[found[better]], others[better]
    return face, images
