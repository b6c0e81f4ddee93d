"""Ways to take a rig from realistic to whatever an artist might model. Lengths are for a shape of unit area."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, concatenated, submesh, vertex_areas, vertex_normals
from ...geometry.operators import blurred, neighbour_mean
from ...geometry.proxy import main_piece
from ...geometry.vectors import smoothstep, unit
from ...geometry.weld import weld
from .rig import Rig


@dataclass(frozen=True)
class Figure:
    """A generator's result, turned so that its trunk (or head, or palm) is upright and faces -Y."""

    rig: Rig
    glue: float  # the chance that it is wrapped, which joins the parts that touch; 1 if it has several pieces
    blocky: float = 0.0  # the chance that it is cut down to a few hundred faces
    is_piece: bool = False  # of a whole figure


def as_it_is(rig: Rig, glue: float = 0.35, blocky: float = 0.0) -> Figure:
    """A figure that is wrapped whenever matching would wrap it, and else with the chance `glue`."""
    return Figure(rig, 1 if main_piece(weld(rig.mesh)) is None else glue, blocky)


def smoothed(rig: Rig, times: int, amount: np.ndarray | float = 1.0) -> Rig:
    """Anatomy smoothed away, with most of the lost girth put back."""
    mean, vertices = neighbour_mean(rig.mesh), rig.mesh.vertices
    for _ in range(times):
        vertices = (vertices + mean @ vertices) / 2
    normals = vertex_normals(Mesh(vertices, rig.mesh.faces))
    lost = np.einsum("ni,ni->n", rig.mesh.vertices - vertices, normals)
    change = vertices + normals * blurred(mean, lost, 2 * times)[:, None] - rig.mesh.vertices
    return rig.shaped(rig.mesh.vertices + change * np.reshape(amount, (-1, 1)))


def melted(rig: Rig, share: np.ndarray, times: int) -> np.ndarray:
    """A part's (n,) share with a wider, softer border."""
    return blurred(neighbour_mean(rig.mesh), share, times) if times else share


def padded(rig: Rig, thickness: np.ndarray) -> Rig:
    """The skin pushed outward by (n,) lengths, as by clothes, hair or fat."""
    mean, normals = neighbour_mean(rig.mesh), vertex_normals(rig.mesh)
    return rig.shaped(rig.mesh.vertices + blurred(mean, normals, 5) * (mean @ thickness)[:, None])


def rounded(rig: Rig, share: np.ndarray, power: float, amount: float) -> Rig:
    """A part drawn towards a ball (power 2) or a box (power 6) of its own size."""
    centre, radii = extent(rig, share)
    offset = (rig.mesh.vertices - centre) / radii
    goal = centre + radii * offset / (np.linalg.norm(offset, power, axis=1, keepdims=True) + 1e-9)
    return rig.shaped(rig.mesh.vertices + amount * share[:, None] * (goal - rig.mesh.vertices))


def extent(rig: Rig, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the three radii of the ellipsoid that fits a part."""
    mass = share * vertex_areas(rig.mesh) + 1e-30
    centre = np.average(rig.mesh.vertices, axis=0, weights=mass)
    return centre, np.sqrt(3 * np.average(np.square(rig.mesh.vertices - centre), axis=0, weights=mass))


def waves(rng: np.random.Generator, points: np.ndarray, frequency: float, channels: int = 1) -> np.ndarray:
    """(n, channels) a smooth random field of unit spread, alike on the left and the right."""
    folded = np.c_[np.abs(points[:, 0]), points[:, 1:3]]
    phases = folded @ rng.normal(0, frequency, (3, 8)) + rng.uniform(0, 2 * np.pi, 8)
    return np.sin(phases) @ rng.normal(0, 0.5, (8, channels))


def warped(rig: Rig, rng: np.random.Generator, size: float, frequency: float) -> Rig:
    """Space itself bent a little, symmetrically."""
    vertices = rig.mesh.vertices
    shift = size * waves(rng, vertices, frequency, 3)
    shift[:, 0] *= np.tanh(vertices[:, 0] * frequency)
    return rig.shaped(vertices + shift)


def sprouted(rig: Rig, bone: str, where: np.ndarray, growth: np.ndarray, radius: float, outlier: bool = True) -> Rig:
    """An ear, horn, snout or tail pulled out of a bone's skin, in the direction `where` from its middle.

    It is mirrored. `outlier` marks it as a part that the template lacks.
    """
    own, vertices = rig.weights[:, rig.index[bone]], rig.mesh.vertices
    centre, radii = extent(rig, own)
    root = vertices[(unit((vertices - centre) / radii) @ unit(where) + own).argmax()] * [where[0] != 0, 1, 1]
    shift = np.zeros_like(vertices)
    for flip in np.array([[1, 1, 1], [-1, 1, 1]])[: 1 + (where[0] != 0)]:
        shift += np.outer(
            smoothstep(np.linalg.norm(vertices - root * flip, axis=1), radius, 0.2 * radius), growth * flip
        )
    labels = rig.labels.copy()
    labels[:, 6] = np.maximum(labels[:, 6], outlier * smoothstep(np.linalg.norm(shift, axis=1), 0.02, 0.06))
    return replace(rig.shaped(vertices + shift), labels=labels)


def wearing(
    rig: Rig, mesh: Mesh, on: np.ndarray, blur: int = 0, outlying: ArrayLike = (0.04, 0.1), bone: str | None = None
) -> Rig:
    """The rig with a separate piece, which moves and is labelled with the closest skin among the vertices `on`.

    `blur` smooths its weights and labels, for a piece that spans several limbs. It becomes an outlier between the two
    distances `outlying` from that skin. With `bone`, it moves with that alone.
    """
    skin, mesh = rig.cropped(on), submesh(mesh, np.arange(len(mesh.faces)))[0]
    piece = skin.draped(mesh)
    piece = replace(piece, weights=melted(piece, piece.weights, blur), labels=melted(piece, piece.labels, blur))
    off_skin = smoothstep(Surface(skin.mesh).closest(mesh.vertices)[0], *np.asarray(outlying))
    piece.labels[:, 6] = np.maximum(piece.labels[:, 6], off_skin)
    if bone:
        piece.weights[:] = np.arange(len(rig.skeleton)) == rig.index[bone]
    return joined([rig, piece])


def joined(rigs: list[Rig]) -> Rig:
    """One rig of them all, with the first one's joints."""
    weights, labels = np.concatenate([rig.weights for rig in rigs]), np.concatenate([rig.labels for rig in rigs])
    return replace(rigs[0], mesh=concatenated([rig.mesh for rig in rigs]), weights=weights, labels=labels)


def pebble(centre: np.ndarray, radii: np.ndarray, power: float = 2, taper: float = 0) -> Mesh:
    """A ball (power 2) or rounded box. `taper` narrows its top and widens its bottom."""
    vertices, faces = _ball()
    vertices = vertices / np.linalg.norm(vertices, power, axis=1, keepdims=True)
    vertices[:, :2] *= 1 - taper * vertices[:, 2:]
    return Mesh(centre + radii * vertices, faces)


@cache
def _ball(count: int = 200) -> Mesh:
    height, angle = (np.arange(count) + 0.5) / count * 2 - 1, np.arange(count) * np.pi * (3 - np.sqrt(5))
    vertices = np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(angle), np.sin(angle)], height]
    faces = ConvexHull(vertices).simplices.astype(np.int64)
    return Mesh(vertices, np.where(np.linalg.det(vertices[faces])[:, None] > 0, faces, faces[:, ::-1]))
