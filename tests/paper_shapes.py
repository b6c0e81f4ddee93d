"""Small generated meshes with a known answer, for the tests of the bases, the maps and the paper's methods."""

from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from hfm_core.geometry.mesh import Mesh, normalised
from hfm_core.geometry.vectors import unit
from hfm_core.network.diffusion_net import Architecture, initial_parameters
from hfm_core.network.weights import Weights

_LOBES = unit(np.array([[0.1, -0.2, 1], [1, 0, 0.2], [-1, 0.3, 0], [0.3, -0.5, -1], [-0.4, 1, -0.5]]))
_LENGTHS = np.array([1.5, 1.1, 0.8, 1.3, 0.5])


def hull(points):
    faces = ConvexHull(points).simplices.astype(np.int64)
    inward = np.linalg.det(points[faces]) < 0
    return Mesh(points, np.where(inward[:, None], faces[:, ::-1], faces))


def ball(count):
    height, angle = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    return hull(np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(angle), np.sin(angle)], height])


def icosphere(splits):
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, one, two * golden], shift) for one in (-1, 1) for two in (-1, 1) for shift in range(3)]
    mesh = hull(unit(np.array(corners)))
    for _ in range(splits):
        edges = np.unique(np.sort(mesh.faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)
        mesh = hull(np.concatenate([mesh.vertices, unit(mesh.vertices[edges].sum(axis=1))]))
    return mesh


def sheet(side):
    grid = np.arange(side * side).reshape(side, side)
    a, b, c, d = (part.ravel() for part in (grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]))
    places = np.c_[np.indices((side, side)).reshape(2, -1).T / (side - 1), np.zeros(side * side)]
    return Mesh(places, np.concatenate([np.c_[a, b, c], np.c_[a, c, d]]))


@cache
def star(count=500, bend=0.0):
    """A body of unit area with five unequal limbs and no symmetry. Vertex i is the same point at every `bend`."""
    directions, faces = ball(count)
    vertices = directions * (1 + np.exp(7 * (directions @ _LOBES.T - 1)) @ _LENGTHS)[:, None]
    vertices[:, 0] += bend * vertices[:, 2] ** 2 / 2
    return normalised(Mesh(vertices, faces))


def shuffled(mesh, seed=0):
    """The mesh with its vertices in another order, and the former index of each."""
    order = np.random.default_rng(seed).permutation(len(mesh.vertices))
    return Mesh(mesh.vertices[order], np.argsort(order)[mesh.faces]), order


def miss(source, points, truth):
    """The mean distance between found and true source vertices. A random map of the star has about 0.25."""
    return np.linalg.norm(source.vertices[points] - source.vertices[truth], axis=1).mean()


def small_network(inputs="wks", seed=0, outputs=48, **architecture):
    """Random weights. On the wave kernel signature even these give features that follow the shape."""
    rng = np.random.default_rng(seed)
    parameters = initial_parameters(rng, {"wks": 128, "xyz": 3, "pose": 16}[inputs], outputs, width=32, blocks=2)
    for name in parameters:
        if name.endswith("diffusion_time"):
            parameters[name] = rng.uniform(1e-3, 1e-2, 32).astype(np.float32)
    return Weights(Architecture(inputs, eigenpairs=30, **architecture), parameters)


def write_benchmark(folder, bends=(0.0, 0.1, 0.2), count=300, layout="vts"):
    """Shuffled stars in off/ and their answer in corres/, as template points or, like TOPKIDS, against the first."""
    for part in ("off", "corres"):
        (folder / part).mkdir(parents=True)
    orders = []
    for number, bend in enumerate(bends):
        mesh, order = shuffled(star(count, bend), number)
        orders.append(order)
        with open(folder / f"off/star{number}.off", "w") as file:
            file.write(f"OFF\n{count} {len(mesh.faces)} 0\n")
            np.savetxt(file, mesh.vertices)
            np.savetxt(file, np.c_[np.full(len(mesh.faces), 3), mesh.faces], "%d")
        if layout == "vts":
            np.savetxt(folder / f"corres/star{number}.vts", np.argsort(order) + 1, "%d")
        elif number:
            rows = np.c_[np.arange(count), np.argsort(orders[0])[order]]
            np.savetxt(folder / f"corres/star{number}_ref.txt", rows + 1, "%d")
    return folder
