"""Generated shapes whose true correspondence is known, and measures of a map."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from hfm_core.geometry.mesh import Mesh, area_vectors, centre_and_size, face_areas, vertex_areas
from hfm_core.geometry.operators import neighbour_mean
from hfm_core.geometry.proxy import hull_proxy
from hfm_core.geometry.vectors import unit
from hfm_core.training.generated.rig import LABEL_COLUMNS, Rig, X, Y, bone_frames, posed, stretched, turn, world_turns
from hfm_core.training.generated.sculpt import pebble
from hfm_core.training.generated.skeletons import skeleton

# Each bone's start, end and two radii, on the left side.
_BONES = {
    "hips": ((0, 0.01, 0.88), (0, 0.01, 1.0), (0.16, 0.11)),
    "waist": ((0, 0, 1.0), (0, -0.01, 1.2), (0.145, 0.1)),
    "chest": ((0, 0, 1.2), (0, 0, 1.42), (0.17, 0.115)),
    "neck": ((0, 0.02, 1.45), (0, 0, 1.57), (0.05, 0.05)),
    "head": ((0, -0.03, 1.6), (0, -0.01, 1.72), (0.085, 0.105)),
    "clavicle": ((0.05, 0.01, 1.41), (0.18, 0.01, 1.41), (0.055, 0.06)),
    "upperarm": ((0.18, 0.01, 1.41), (0.44, 0.02, 1.33), (0.048, 0.048)),
    "forearm": ((0.44, 0.02, 1.33), (0.68, -0.03, 1.26), (0.038, 0.038)),
    "hand": ((0.68, -0.03, 1.26), (0.77, -0.05, 1.23), (0.02, 0.045)),
    "fingers": ((0.77, -0.05, 1.23), (0.84, -0.06, 1.2), (0.016, 0.04)),
    "thigh": ((0.09, 0, 0.9), (0.14, -0.02, 0.5), (0.075, 0.08)),
    "shin": ((0.14, -0.02, 0.5), (0.17, 0.03, 0.08), (0.052, 0.055)),
    "foot": ((0.17, 0.04, 0.05), (0.18, -0.15, 0.03), (0.045, 0.035)),
}


def together(*meshes):
    starts = np.cumsum([0] + [len(mesh[0]) for mesh in meshes])
    faces = [mesh[1] + start for mesh, start in zip(meshes, starts, strict=False)]
    return Mesh(np.concatenate([mesh[0] for mesh in meshes]), np.concatenate(faces))


@cache
def puppet():
    """A person in loose, overlapping pieces."""
    bones, pieces = skeleton("person"), []
    for name in bones:
        start, end, radii = (np.array(part, float) for part in _BONES[name.partition(".")[0]])
        vertices, faces = pebble(np.zeros(3), np.r_[np.linalg.norm(end - start) / 2 + 0.7 * radii.min(), radii], 2.6)
        vertices = (start + end) / 2 + vertices @ bone_frames(unit(end - start)[None])[0].T
        pieces.append(Mesh(vertices * [-1, 1, 1], faces[:, ::-1]) if name.endswith(".R") else Mesh(vertices, faces))
    weights = np.repeat(np.eye(len(bones)), len(pieces[0].vertices), axis=0)
    return Rig(together(*pieces), weights, bones, np.zeros((len(weights), LABEL_COLUMNS)))


@cache
def person(vertices=2500):
    """The puppet's one skin."""
    rig = puppet().draped(hull_proxy(puppet().mesh, vertices, cells=110))
    mean, weights = neighbour_mean(rig.mesh), rig.weights
    for _ in range(vertices // 600):
        weights = mean @ weights
    return Rig(rig.mesh, weights, rig.skeleton, rig.labels)


@cache
def dancer(vertices=2500):
    """The person's own vertices, in another build and pose, turned, scaled and moved."""
    rig = stretched(person(vertices), {"head": (1.5,) * 3, "waist": (1, 1.25, 1.3), "shin": (0.8, 1.1, 1.1)})
    turns = {"upperarm.L": turn(Y, -55), "upperarm.R": turn(Y, -35), "thigh.R": turn(X, -50), "shin.R": turn(X, 70)}
    mesh = posed(rig, world_turns(rig, turns)).mesh
    return Mesh(
        7 * Rotation.from_euler("z", 140, degrees=True).apply(mesh.vertices) + np.array([30, -5, 2]), mesh.faces
    )


def symmetric(mesh):
    """The left half of an upright mesh and its mirror image, joined on the plane x = 0."""
    keep = mesh.vertices[mesh.faces, 0].mean(axis=1) > 0
    vertices = mesh.vertices.copy()
    vertices[np.intersect1d(mesh.faces[keep], mesh.faces[~keep]), 0] = 0
    used, faces = np.unique(mesh.faces[keep], return_inverse=True)
    half = Mesh(vertices[used], faces.reshape(-1, 3))
    return together(half, (half.vertices * [-1, 1, 1], half.faces[:, ::-1]))


def grid(place, rows, columns, wrap_rows=False, wrap_columns=False):
    """The surface `place(u, v)` over the unit square."""
    u, v = np.meshgrid(
        np.linspace(0, 1, rows, not wrap_rows), np.linspace(0, 1, columns, not wrap_columns), indexing="ij"
    )
    i, j = np.mgrid[: rows - 1 + wrap_rows, : columns - 1 + wrap_columns].reshape(2, -1)
    a, b, c, d = ((i + di) % rows * columns + (j + dj) % columns for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1)))
    return Mesh(np.stack(place(u.ravel(), v.ravel()), axis=1), np.r_[np.c_[a, b, c], np.c_[a, c, d]])


def square(side=21):
    """The unit square in the plane z = 0, facing up."""
    return grid(lambda u, v: (u, v, 0 * u), side, side)


def torus(rows=48, columns=20, thickness=0.35):
    def place(u, v):
        reach = 1 + thickness * np.cos(2 * np.pi * v)
        return reach * np.cos(2 * np.pi * u), reach * np.sin(2 * np.pi * u), thickness * np.sin(2 * np.pi * v)

    return grid(place, rows, columns, True, True)


def box(centre, radii):
    corners = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
    quads = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
    return Mesh(corners * radii + centre, np.r_[quads[:, :3], quads[:, [0, 2, 3]]])


def error(found, source, goals, rows=slice(None)):
    """The mean distance of the images from their goals, over the root of the source's area."""
    source = Mesh(*map(np.asarray, source))
    return np.linalg.norm(found.pull(source.vertices)[rows] - goals, axis=1).mean() / centre_and_size(source)[1]


def folded(found, source, target):
    """The share of the target's area whose image faces the wrong way or has none."""
    upward = unit(area_vectors(source))[found.face[target.faces]].mean(axis=1)
    facing = (area_vectors(Mesh(found.pull(source.vertices), target.faces)) * upward).sum(axis=1)
    areas = face_areas(target) / face_areas(target).sum()
    return areas[facing / vertex_areas(source).sum() <= 1e-3 * areas].sum()


def hair_cards(count):
    """Overlapping strips of four quads, round the top of a column of radius 0.2 and height 2."""
    turn, top, radius, curl = (
        np.random.default_rng(0).uniform((0, 1.7, 0.205, -0.08), (6.28, 2, 0.24, 0.08), (count, 4)).T
    )
    down, side = np.repeat(np.arange(5), 2)[:, None], np.tile([-0.04, 0.04], 5)[:, None]
    angle = turn + curl * down + side
    vertices = np.stack([radius * np.cos(angle), radius * np.sin(angle), top - 0.05 * down], axis=2)
    strip = (np.array([[0, 2, 3], [0, 3, 1]]) + 2 * np.arange(4)[:, None, None]).reshape(-1, 3)
    return Mesh(vertices.swapaxes(0, 1).reshape(-1, 3), (strip + 10 * np.arange(count)[:, None, None]).reshape(-1, 3))
