"""The two bodies of a refit, each centred and of unit area, and where the skin of one goes on the other."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, area_vectors, centre_and_size, face_areas, interpolate, vertex_areas
from ...geometry.remesh import rim_vertices
from ...geometry.rigid import MIRROR
from ...geometry.solid import Solid
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import dot
from ...geometry.visibility import faces_in_view, fan
from ...shape.analysis import analysis_of
from ...shape.shape import shape_of
from ..wrap.fit import wrap

_PADDING = 0.007  # how far under its clothes the skin of a source that has none is taken to be: about 1 cm
_SAME_VERTEX = 1e-6
_OUTSIDE = fan(12, 75)  # rays, of which one must be free for a face to be the outside of such a source
_BARE_SHARE = 0.5  # of a garment's area: with more of it past the skin's open edges, there is no skin under it
_CARD = 0.005  # of a garment's area: smaller loose parts are hair cards, whose area says nothing of the body's
_STUMPS = 0.4  # of the clothes' area: a smaller body is only a head and hands, even if they are closed


class Bodies(NamedTuple):
    """Arrays of n rows are for the source's welded vertices."""

    source: Mesh  # mirrored if the map is; where it has no skin, the outside of its clothes
    own: Solid
    other: Solid
    wrapped: np.ndarray  # (n, 3) on the target, and over it by the padding
    normals: np.ndarray  # (n, 3) the target's there
    confidence: np.ndarray  # (n,)
    padding: np.ndarray  # (n,) how far under the surface the skin is
    rotation: np.ndarray  # (3, 3) of the body as a whole
    origins: tuple[np.ndarray, np.ndarray]  # of the two spaces, in the caller's
    scaling: np.ndarray  # (3, 3) from the caller's source to ours
    target_size: float

    def worn(self, mesh: Mesh) -> Mesh:
        """What is around the caller's source, around ours."""
        faces = mesh.faces[:, ::-1].copy() if np.linalg.det(self.scaling) < 0 else mesh.faces
        return Mesh((mesh.vertices - self.origins[0]) @ self.scaling, faces)

    def height(self, points: np.ndarray) -> np.ndarray:
        """(k,) over the source's skin."""
        height = self.own.signed_distance(points)[0]
        if not self.padding.any():
            return height
        face, barycentric = self.own.surface.locate(points)
        return height + dot(self.padding[self.own.surface.mesh.faces[face]], barycentric)


def bodies_of(mapping: SurfaceMap, garments: np.ndarray) -> Bodies:
    """The (k, 3) vertices of the garments tell which of the source's own are cloth."""
    shape, target = shape_of(mapping.source), shape_of(mapping.target).welded.mesh
    source, rows = shape.welded.mesh, shape.originals
    (origin, size), (target_origin, target_size) = centre_and_size(source), centre_and_size(target)
    is_cloth = np.isfinite(
        cKDTree(garments.reshape(-1, 3)).query(source.vertices, distance_upper_bound=_SAME_VERTEX * size)[0]
    )
    is_cloth &= (np.bincount(shape.part, is_cloth) > np.bincount(shape.part) / 2)[shape.part]
    faces = source.faces[faces_in_view(source, _OUTSIDE)] if is_cloth.any() else source.faces
    wrapped, confidence, rotation, _ = wrap(mapping, mapping.confidence)
    wrapped = (wrapped[rows] - target_origin) / target_size
    other = Solid(Mesh((target.vertices - target_origin) / target_size, target.faces))
    face, barycentric = other.surface.locate(wrapped)
    normals, padding = interpolate(other.normals, other.surface.mesh.faces[face], barycentric), _PADDING * is_cloth
    # From a left hand to a right one, the source and its glove are mirrored first.
    mirrored = dot(area_vectors(Mesh(wrapped, faces)), normals[faces[:, 0]]).sum() < 0
    scaling, order = (MIRROR if mirrored else np.eye(3)) / size, slice(None, None, -1 if mirrored else 1)
    body = Mesh((source.vertices - origin) @ scaling, source.faces[:, order].copy())
    own = Solid(Mesh(body.vertices, faces[:, order].copy()))
    skin = wrapped + padding[:, None] * normals, normals, confidence[rows], padding
    return Bodies(body, own, other, *skin, rotation, (origin, target_origin), scaling, target_size)


class Anatomy(NamedTuple):
    head: np.ndarray  # (n,) whether each of the source's welded vertices is on its head
    up: np.ndarray | None  # (3,) if it stands on two feet


def anatomy_of(source: Mesh) -> Anatomy:
    """As the built-in model sees it."""
    analysis = analysis_of(source)
    shape, family = analysis.shape, analysis.prediction.family
    if family != "person":
        return Anatomy(np.full(len(shape.originals), family == "head"), None)
    top = analysis.prediction.rotation[2]
    axis = np.eye(3)[np.abs(top).argmax()]
    return Anatomy(analysis.region("head")[shape.to_decimated] > 0.5, axis * np.sign(axis @ top))


def lacking_skin(source: Mesh, garments: Mesh, owner: np.ndarray) -> np.ndarray:
    """For each garment, whether the source's skin was deleted under it. `owner` is the garment of each vertex."""
    skin, mass = shape_of(source).welded.mesh, vertex_areas(garments)
    face, barycentric = Surface(skin).locate(garments.vertices)
    past_rim, areas = dot(rim_vertices(skin)[skin.faces[face]], barycentric) > 0.99, np.bincount(owner, mass)
    worn = shape_of(garments)
    part = worn.part[worn.to_welded]
    cloth = np.bincount(owner, mass * (np.bincount(part, mass)[part] > _CARD * areas[owner]))
    return (np.bincount(owner, mass * past_rim) > _BARE_SHARE * areas) | (cloth * _STUMPS > face_areas(skin).sum())
