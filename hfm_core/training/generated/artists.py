"""Artists' two-legged figures, from files that give each vertex's body part, as labelled rigs and hands.

A file has `rest`, `faces`, `weights` and `joints` for the 24 PARTS. The figure stands along +Z and faces -Y.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...geometry.closest import Surface, closest_in_triangles
from ...geometry.mesh import (
    Mesh,
    centre_and_size,
    interpolate,
    submesh,
    surface_samples,
    vertex_areas,
    vertex_normals,
)
from ...geometry.operators import loose_parts
from ...geometry.remesh import split_long_edges
from ...geometry.vectors import smoothstep, unit
from ...geometry.weld import weld
from .human_poses import STRAIGHT
from .part_labels import Division, box_of, labelled_like
from .rig import SIDES, Rig, X, Y, Z, aiming, bone_frames, posed, swing

_LIMBS = ("upperarm", "forearm", "hand", "thigh", "shin", "foot")
_DIGITS = ("thumb", "index", "middle", "ring", "little")
_BODY = ("trunk", "head", *(part + side for side in SIDES for part in _LIMBS))
PARTS = (*_BODY, *(digit + side for side in SIDES for digit in _DIGITS))
_NEXT = {"upperarm": "forearm", "forearm": "hand", "thigh": "shin", "shin": "foot"}
_BONES = {"trunk": ["hips", "waist", "chest", "clavicle.L", "clavicle.R"], "head": ["neck", "head"]}
_BONES |= {f"hand{side}": [f"hand{side}", f"fingers{side}"] for side in SIDES}
_SPINE = {"hips": 0.0, "waist": 0.25, "chest": 0.55, "neck": 1.0}  # each joint's share of the way from thighs to neck

# Lengths are in units of the root of the area.
_HELD_OUT_EVERY = 8  # one figure in so many, in the order of their paths, is for validation alone
_LONGEST_EDGE = 0.024  # about a proxy's spacing, so that labels are as fine as what they label
_MOST_ADDED = 9000  # faces: slivers would add many more, which only cost time
_SKULL_CELLS = 48  # across the picture of a head in which its skull is sought
_SKULL_RISE = 0.8  # in the logarithm of its radius, what a circle loses by rising a head's height: hats are wide too
_AT_NECK = 0.25  # of the head's height: a loose part that starts no higher may be the head itself
_OFF_SKULL = 1.45, 1.9  # radii of the skull, over which hair, hats and horns become outliers; a box's corner is 1.7
_OFF_TRUNK = 1.9, 2.6  # the same for tails, wings and packs, in the trunk's median radii
_ASYMMETRIC = 0.008  # a length: the mean distance of a prop's mirror image from the figure
_LEAST_FINGERS = 3  # with the thumb, of a hand that is learned from


class Cast(NamedTuple):
    """Whole figures, or their left hands."""

    figures: list[Rig]
    held_out: list[Rig]


class Parts(NamedTuple):
    mesh: Mesh  # of unit area
    shares: np.ndarray  # (n, 24)
    joints: dict[str, np.ndarray]  # NaN for a missing finger
    prop: np.ndarray  # (n,) whether a vertex is on something held


def read_cast(folder: Path, template: Rig, family: str) -> Cast:
    """The figures in the folder and under it, labelled by the template of the family "person" or "hand"."""
    paths = figure_files(folder)
    if family == "person":
        template = posed(template, aiming(template, STRAIGHT)).normalised()
    rigs = [(_person if family == "person" else _hand)(read_parts(path), template) for path in paths]
    held_out = [number % _HELD_OUT_EVERY == _HELD_OUT_EVERY - 1 for number in range(len(rigs))]
    return Cast(*([rig for rig, held in zip(rigs, held_out, strict=True) if rig and held == want] for want in (0, 1)))


def figure_files(folder: Path) -> list[Path]:
    if not (paths := sorted(folder.rglob("*.npz"))):
        raise InputError(f"{folder} holds no .npz file. See the model card for the files of --figures.")
    return paths


def read_parts(path: Path) -> Parts:
    try:
        with np.load(path) as file:
            given = Mesh(file["rest"].astype(float), file["faces"].astype(np.int64))
            weights = file["weights"].astype(float).reshape(len(given.vertices), len(PARTS))
            joints = file["joints"].astype(float).reshape(len(PARTS), 3)
    except (BadZipFile, KeyError, OSError, ValueError):
        raise InputError(f"{path} is not a figure. See the model card for the files of --figures.") from None
    centre, size = centre_and_size(given)
    centre[0] = 0  # a prop must not move the plane of symmetry
    welded = weld(Mesh((given.vertices - centre) / size, given.faces))
    shares = np.zeros((len(welded.mesh.vertices), len(PARTS)))
    shares[welded.vertex[welded.vertex >= 0]] = weights[welded.vertex >= 0]
    mesh, shares = _subdivided(welded.mesh, shares, _LONGEST_EDGE)
    return Parts(mesh, shares, dict(zip(PARTS, (joints - centre) / size, strict=True)), _props(mesh, shares))


def _subdivided(mesh: Mesh, weights: np.ndarray, longest: float) -> tuple[Mesh, np.ndarray]:
    """The mesh with no longer edge, and its (n, p) weights as shares."""
    fine, origin = split_long_edges(mesh, longest, _MOST_ADDED)
    corners = np.zeros((len(fine.vertices), 3), np.int64)
    corners[fine.faces] = mesh.faces[origin, None]
    barycentric = closest_in_triangles(fine.vertices, mesh.vertices[corners])[0]
    return fine, interpolate(weights / weights.sum(axis=1, keepdims=True), corners, barycentric)


def _props(mesh: Mesh, shares: np.ndarray) -> np.ndarray:
    """(n,) whether a vertex is on a loose part that moves with a hand and has no like in the other."""
    piece, mass = loose_parts(mesh), vertex_areas(mesh)
    in_hand = _body_shares(shares)[:, [_BODY.index(f"hand{side}") for side in SIDES]].sum(axis=1)
    unlike = Surface(mesh).closest(mesh.vertices * [-1, 1, 1])[0]
    held, apart = (np.bincount(piece, mass * each) / np.bincount(piece, mass) for each in (in_hand, unlike))
    return ((held > 0.95) & (apart > _ASYMMETRIC))[piece]


def _body_shares(shares: np.ndarray) -> np.ndarray:
    """(n, 14) with the fingers counted to their hands."""
    body = shares[:, : len(_BODY)].copy()
    for side, fingers in zip(SIDES, np.hsplit(shares[:, len(_BODY) :], 2), strict=True):
        body[:, _BODY.index(f"hand{side}")] += fingers.sum(axis=1)
    return body


def _person(parts: Parts, template: Rig) -> Rig:
    mesh, shares, joints = parts.mesh, _body_shares(parts.shares), parts.joints
    seen = _exposed(mesh)
    skull, radii = _skull(mesh, shares[:, 1] >= shares[:, 1].max() / 2)
    outlier = np.maximum(
        parts.prop, shares[:, 1] * smoothstep(np.linalg.norm((mesh.vertices - skull) / radii, axis=1), *_OFF_SKULL)
    )
    outlier = np.maximum(outlier, shares[:, 0] * _off_trunk(mesh, shares[:, 0] * seen))

    groups = [_BONES.get(part, [part]) for part in _BODY]
    own_joints = dict(zip(template.skeleton, template.joints, strict=True))
    divisions = (
        Division(template.mesh, template.shares(groups), _frames(own_joints)),
        Division(mesh, shares, _frames(joints), seen * (1 - outlier) + 1e-6),
    )
    rig = labelled_like(template, *divisions, groups, [part[:-2] in _NEXT for part in _BODY])
    rig.labels[:, 6] = outlier

    pelvis, neck = (joints["thigh.L"] + joints["thigh.R"]) / 2, joints["head"]
    pivots = joints | {bone: pelvis + share * (neck - pelvis) for bone, share in _SPINE.items()}
    pivots["head"] = neck + 0.3 * radii[2] * Z
    for side in SIDES:
        shoulder, wrist = joints[f"upperarm{side}"], joints[f"hand{side}"]
        pivots[f"clavicle{side}"] = shoulder * [0.3, 1, 1]
        pivots[f"fingers{side}"] = wrist + 0.3 * (wrist - joints[f"forearm{side}"])
    return replace(rig, pivots=np.array([pivots[bone] for bone in rig.skeleton]))


def _frames(joints: dict[str, np.ndarray]) -> np.ndarray:
    """(14, 3, 3) each part's frame in a T-pose, swung to where its joints point it."""
    frames = {}
    for part in _BODY:
        bone = part.replace("hand", "forearm")
        if bone in STRAIGHT:
            along = joints[_NEXT[bone[:-2]] + bone[-2:]] - joints[bone]
            frames[part] = swing(STRAIGHT[bone], along) @ bone_frames(STRAIGHT[bone][None])[0]
    return np.array([frames.get(part, np.eye(3)) for part in _BODY])


def _exposed(mesh: Mesh) -> np.ndarray:
    """(n,) whether a vertex can be seen along one of the axes."""
    surface, normals, seen = Surface(mesh), vertex_normals(mesh), np.zeros(len(mesh.vertices), bool)
    for way in (*np.eye(3), *-np.eye(3)):
        rows = np.flatnonzero(~seen & (normals @ way > 0.2))
        seen[rows] = ~surface.blocks(mesh.vertices[rows] + 1e-4 * normals[rows], np.tile(way, (len(rows), 1)))
    return seen


def _skull(mesh: Mesh, head: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the radii of the head without its hat: a large, low circle in its outline from the front."""
    piece = submesh(mesh, head[mesh.faces].any(axis=1))[0]
    heights, part = piece.vertices[:, 2], loose_parts(piece)
    low = np.bincount(part, heights < heights.min() + _AT_NECK * np.ptp(heights)) > 0
    piece = submesh(piece, part[piece.faces[:, 0]] == (np.bincount(part, vertex_areas(piece)) * low).argmax())[0]
    face, barycentric = surface_samples(piece, 8 * _SKULL_CELLS**2)
    points = interpolate(piece.vertices, piece.faces[face], barycentric)
    cell = np.ptp(points[:, ::2], axis=0).max() / _SKULL_CELLS
    corner = points[:, ::2].min(axis=0) - 2 * cell
    outline = np.zeros((_SKULL_CELLS + 5,) * 2, bool)
    outline[tuple(np.rint((points[:, ::2] - corner) / cell).astype(int).T)] = True
    room = ndimage.distance_transform_edt(ndimage.binary_fill_holes(ndimage.binary_closing(outline)))
    room = room[int(np.clip(np.rint(-corner[0] / cell), 0, len(room) - 1))]
    row = (room * np.exp(-_SKULL_RISE * (np.arange(len(room)) - room) / _SKULL_CELLS)).argmax()
    height, radius = corner[1] + cell * row, cell * max(room[row], 2)
    inside = np.hypot(points[:, 0], points[:, 2] - height) < radius
    (middle,), (depth,) = box_of(points[:, 1:2], inside + 1e-9)
    return np.array([0, middle, height]), np.array(
        [radius, max(depth, 0.7 * radius), np.clip(heights.max() - height, 1.1 * radius, 1.45 * radius)]
    )


def _off_trunk(mesh: Mesh, share: np.ndarray) -> np.ndarray:
    """(n,) 1 where a vertex stands far out from the trunk's upright axis."""
    mass, ground = share**2 * vertex_areas(mesh), mesh.vertices[:, :2]
    order = ground[:, 1].argsort()
    offsets = np.abs(ground - [0, ground[order[np.searchsorted(mass[order].cumsum(), mass.sum() / 2)], 1]])
    # Evenly spread around an ellipse, offsets average 2 / pi of its radii.
    radii = np.pi / 2 * np.average(offsets, axis=0, weights=mass)
    return smoothstep(np.linalg.norm(offsets / np.maximum(radii, 0.7 * radii[0]), axis=1), *_OFF_TRUNK)


def _hand(parts: Parts, template: Rig) -> Rig | None:
    """The left hand and forearm, turned as the template is; None if it has too few fingers."""
    shares = parts.shares[:, [PARTS.index(f"{part}.L") for part in ("forearm", "hand", *_DIGITS)]]
    if (shares[:, 2:].max(axis=0) > 0.7).sum() < _LEAST_FINGERS:
        return None
    keep = (shares.sum(axis=1) > 0.9) & ~parts.prop
    mesh, used = submesh(parts.mesh, keep[parts.mesh.faces].all(axis=1))
    wrist, palm = parts.joints["hand.L"], shares[used, 0] < 0.5
    along = unit(wrist - parts.joints["forearm.L"])
    back = unit(Z - along * along[2])
    frame = np.array([np.cross(back, along), back, along])
    size = np.sqrt(vertex_areas(mesh) @ palm / (vertex_areas(template.mesh) @ template.part("palm")))
    mesh = Mesh((mesh.vertices - wrist) @ frame.T / size, mesh.faces)

    groups = [["forearm"], ["palm"], *([f"finger{finger}-{link}" for link in (1, 2, 3)] for finger in range(1, 6))]
    fine, shares = _subdivided(mesh, shares[used], _LONGEST_EDGE * centre_and_size(template.mesh)[1])
    knuckles = [(parts.joints[f"{digit}.L"] - wrist) @ frame.T / size for digit in _DIGITS]
    own_knuckles = [template.joints[template.index[bones[0]]] for bones in groups[2:]]
    divisions = (
        _hand_division(template.mesh, template.shares(groups), own_knuckles),
        _hand_division(fine, shares, knuckles),
    )
    return labelled_like(template, *divisions, groups, [True, True, *[False] * 5])


def _hand_division(mesh: Mesh, shares: np.ndarray, knuckles: list[np.ndarray]) -> Division:
    upright, mass = np.c_[Z, X, Y], shares.T * vertex_areas(mesh) + 1e-30
    middles = mass[2:] @ mesh.vertices / mass[2:].sum(axis=1, keepdims=True)
    ways = np.where(np.isfinite(knuckles), middles - knuckles, Z)
    return Division(mesh, shares, np.array([upright, upright, *(swing(Z, way) @ upright for way in ways)]))
