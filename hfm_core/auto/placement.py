"""Whether two meshes already occupy the same space, as clothes and their wearer do, or a scan and a part of it.

Lengths are in units of the root of the larger area.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.closest import Surface
from ..geometry.mesh import Mesh, area_vectors, face_areas, interpolate, surface_samples
from ..geometry.vectors import unit

_SAMPLES = 500  # points of each surface: they tell a share to about two percent
_ON = 0.008  # a length, 1 cm on a person: the error of a scan or a coarse level of detail
_EXACTLY_ON = 2e-4  # a length: only a copy of a surface lies this near to it
_SUNK = 0.002  # a length: tight cloth dips this far under the skin
_NEAR = 0.03  # a length: the room in a loose sleeve
_FARTHEST = 0.35  # a length: the hem of a ball gown
_PARALLEL = 0.4  # the cosine between a hanging sheet's normal and the way to the body, as between two legs
_NEARLY_ALL = 0.97  # share of an area, allowing for the ragged rim of a scan
_MOST = 0.85  # share of a garment that must lie over the body; collars, hems and buckles are the rest
_MOST_SUNK = 0.02, 0.1  # shares of a loose and a tight garment under the skin; a second character has more
_MOST_EXACT = 0.1  # share of a garment exactly on the skin. One character in two poses has more, where it stood still
_TOUCHING = 0.05  # share of a garment that must be near the body, as a cape is at the shoulders
_BARE = 0.06  # share of a body that even a full suit leaves bare; one that is hidden whole is inside another character


class _Offsets(NamedTuple):
    """(k,) for even samples of one surface, against another."""

    height: np.ndarray  # the distance, negative under the other
    cosine: np.ndarray  # between the normal and the way to the other, without sign
    covered: np.ndarray  # whether the other lies over it


def are_in_place(source: Mesh, target: Mesh) -> bool:
    """Whether one of two outward-wound meshes is a part of the other, or a layer over it.

    Two whole shapes that nearly coincide are not: their fingers and lips may still differ, which matching finds.
    """
    size = np.sqrt(max(face_areas(source).sum(), face_areas(target).sum()))
    lows, highs = ([bound(mesh.vertices, axis=0) for mesh in (source, target)] for bound in (np.min, np.max))
    if not (np.maximum(*lows) - np.minimum(*highs) < _NEAR * size).all():
        return False
    one, two = (Mesh(mesh.vertices / size, mesh.faces) for mesh in (source, target))
    there, here = _offsets(one, two), _offsets(two, one)
    return any(_is_part(*pair) or _is_layer(*pair) for pair in ((here, there), (there, here)))


def _is_part(part: _Offsets, whole: _Offsets) -> bool:
    on, back = (np.mean(np.abs(each.height) < _ON) for each in (part, whole))
    return bool(on > _NEARLY_ALL and back < _MOST)


def _is_layer(layer: _Offsets, body: _Offsets) -> bool:
    outside, near = layer.height > -_SUNK, np.abs(layer.height) < _NEAR
    hanging = outside & (layer.cosine > _PARALLEL) & (layer.height < _FARTHEST)
    apart = np.mean(np.abs(layer.height) < _EXACTLY_ON) < _MOST_EXACT
    over = np.mean(~outside) < np.interp(np.mean(near) ** 2, (0, 1), _MOST_SUNK)
    fits = over and np.mean(near | hanging) > _MOST and np.mean(near) > _TOUCHING
    return bool(apart and fits and np.mean(~body.covered | (np.abs(body.height) < _EXACTLY_ON)) > _BARE)


def _offsets(mesh: Mesh, other: Mesh) -> _Offsets:
    face, barycentric = surface_samples(mesh, _SAMPLES)
    points = interpolate(mesh.vertices, mesh.faces[face], barycentric)
    normals, surface = unit(area_vectors(Mesh(mesh.vertices, mesh.faces[face]))), Surface(other)
    distance, under, closest = surface.closest(points)
    side = np.einsum("ki,ki->k", points - closest, area_vectors(Mesh(other.vertices, other.faces[under])))
    cosine = np.abs(np.einsum("ki,ki->k", unit(points - closest), normals))
    covered = (distance < _ON) | (surface.first_hits(points, normals)[1] < _FARTHEST)
    return _Offsets(np.copysign(distance, side), cosine, covered)
