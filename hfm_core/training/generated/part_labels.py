"""Labels for a mesh of which only the body parts are known: each vertex takes the like place on the template's part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.mesh import Mesh, vertex_areas, vertex_normals
from ...geometry.neighbours import nearest
from ...geometry.vectors import unit
from .rig import Rig
from .sculpt import melted

_BOUNDS = 0.03, 0.97  # quantiles of a part's area that make its box, without spikes
_CORE_POWER = 4  # of a vertex's share in sizing a part: a stick arm's weights bleed far onto a large trunk
_LEAST_SHARE = 0.02  # of a part, under which a vertex gets no place on it
_NORMAL_WEIGHT = 0.4  # against a unit direction from the part's middle
_SEAM_WEIGHT = 0.06  # a length for each unit of share: it lays the borders between parts on each other


class Division(NamedTuple):
    """A mesh in p parts."""

    mesh: Mesh
    shares: np.ndarray  # (n, p) rows sum to 1
    frames: np.ndarray  # (p, 3, 3) columns; the first runs along a limb
    sizing: np.ndarray | float = 1.0  # (n,) 0 on what does not show the part's own shape, such as a hat


def labelled_like(
    template: Rig, own: Division, other: Division, groups: Sequence[Sequence[str]], tubes: Sequence[bool]
) -> Rig:
    """The other mesh with the template's labels and bones. `own` divides the template in the same way, `groups` are
    the bones of each part, and `tubes` says which parts are open at both ends."""
    count = len(other.mesh.vertices)
    places, weights = np.zeros((count, 6)), np.zeros((count, len(template.skeleton)))
    on_template = np.c_[template.mesh.vertices, template.labels[:, 3:6]]
    for part, (bones, tube) in enumerate(zip(groups, tubes, strict=True)):
        theirs, ours = (np.flatnonzero(each.shares[:, part] > _LEAST_SHARE) for each in (own, other))
        if not len(ours):
            continue
        like = theirs[nearest(_directions(own, part, tube)[theirs], _directions(other, part, tube)[ours])]
        share, columns = other.shares[ours, part, None], [template.index[bone] for bone in bones]
        places[ours] += share * on_template[like]
        within = template.weights[like][:, columns]
        weights[ours[:, None], columns] = share * within / within.sum(axis=1, keepdims=True)
    like = nearest(np.c_[on_template, _SEAM_WEIGHT * own.shares], np.c_[places, _SEAM_WEIGHT * other.shares])
    rig = Rig(other.mesh, weights / weights.sum(axis=1, keepdims=True), template.skeleton, template.labels[like])
    rig.labels[:] = melted(rig, rig.labels, 2)
    return rig


def box_of(points: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the radii of the box that holds the bulk of (n, d) points."""
    order = points.argsort(axis=0)
    passed = np.cumsum(mass[order], axis=0) / mass.sum()
    low, high = np.transpose(
        [np.interp(_BOUNDS, passed[:, axis], points[order[:, axis], axis]) for axis in range(points.shape[1])]
    )
    return (low + high) / 2, (high - low) / 2 + 1e-9


def _directions(division: Division, part: int, tube: bool) -> np.ndarray:
    """(n, 3) the way from the part's middle to each vertex, whatever the part's proportions; on a tube, how far along
    it the vertex is and the way from its axis."""
    frame, share = division.frames[part], division.shares[:, part]
    points, normals = division.mesh.vertices @ frame, vertex_normals(division.mesh) @ frame
    centre, radii = box_of(points, share**_CORE_POWER * division.sizing * vertex_areas(division.mesh) + 1e-30)
    points = (points - centre) / radii
    if tube:
        return np.c_[2 * points[:, 0].clip(-1.5, 1.5), unit(unit(points[:, 1:]) + normals[:, 1:])]
    return unit(unit(points) + _NORMAL_WEIGHT * unit(normals * radii))
