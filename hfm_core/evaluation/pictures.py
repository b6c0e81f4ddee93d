"""Pictures of basis functions, of a map's matrix, and of what a map transfers. Meshes stand along +Z."""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from ..basis.hybrid import HybridBasis
from ..fmap.convert import FunctionalMap
from ..geometry.mesh import Mesh, area_vectors, normalised, vertex_normals
from ..geometry.vectors import unit
from ..io.storage import FilePath
from .plots import figure

_VIEW = Rotation.from_euler("zx", [-20, 10], degrees=True).as_matrix()  # seen from -Y, a little from the side and above
_CHECKS = 24  # squares to the root of the area
_DRAWN_FACES = 100_000  # the texture is drawn as flat triangles, split until there are about this many


def draw_basis(mesh: Mesh, basis: HybridBasis, path: FilePath, columns: int = 6) -> None:
    """A row of functions from each block, from the lowest to the highest."""
    from matplotlib import colormaps

    parts = np.split(basis.functions, [basis.split[0]], axis=1)
    rows = [(name, part) for name, part in zip(("Laplace", "Elastic"), parts, strict=True) if part.shape[1]]
    with figure(path, 2.2 * columns, 3 * len(rows)) as drawing:
        for cells, (name, functions) in zip(drawing.subplots(len(rows), columns, squeeze=False), rows, strict=True):
            count = functions.shape[1]
            for axes, number in zip(
                cells, np.geomspace(min(2, count), count, columns).round().astype(int), strict=True
            ):
                values = functions[:, number - 1][mesh.faces].mean(axis=1)
                colours = colormaps["coolwarm"](0.5 + values / (2 * np.quantile(np.abs(values), 0.98) + 1e-30))
                _draw(axes, mesh.vertices[mesh.faces], colours[:, :3], f"{name} {number}")


def draw_matrix(functional: FunctionalMap, path: FilePath) -> None:
    """The block-diagonal map, in orthonormal coordinates."""
    matrix = linalg.block_diag(*functional)
    with figure(path, 6, 5) as drawing:
        axes = drawing.subplots()
        drawing.colorbar(axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest"))
        for line in (axes.axhline, axes.axvline):
            line(len(functional[0]) - 0.5, color="grey", linewidth=0.6)
        title = f"{len(functional[0])} Laplace + {len(functional[1])} elastic"
        axes.set(title=title, xlabel="Source functions", ylabel="Target functions")


def draw_transfer(source: Mesh, target: Mesh, points: np.ndarray, path: FilePath) -> None:
    """The source's normals, positions and a chequered texture, and the same carried by the map `points`.

    Positions are shown as the target's triangles, each vertex moved to its match.
    """
    source = normalised(source)
    normals = (vertex_normals(source) @ _VIEW.T)[:, [0, 2, 1]] * [0.5, 0.5, -0.5] + 0.5  # coloured as a normal map
    planar = (source.vertices @ _VIEW.T)[:, [0, 2]] * _CHECKS
    sides = ((source, source.faces, "Source"), (target, points[target.faces], "Target"))
    with figure(path, 10, 9) as drawing:
        for cells, (mesh, matches, name) in zip(drawing.subplots(2, 3), sides, strict=True):
            corners = mesh.vertices[mesh.faces]
            _draw(cells[0], corners, normals[matches].mean(axis=1), f"{name}: normals")
            _draw(cells[1], source.vertices[matches], np.full((len(corners), 3), 0.85), f"{name}: positions")
            fine = _split(np.concatenate([corners, planar[matches]], axis=2))
            _draw(cells[2], fine[:, :, :3], _chequer(fine[:, :, 3:].mean(axis=1)), f"{name}: texture")


def _draw(axes: Any, triangles: np.ndarray, colours: np.ndarray, title: str) -> None:
    """(m, 3, 3) triangles with (m, 3) colours, lit from the eye and painted from the back to the front."""
    from matplotlib.collections import PolyCollection

    seen = triangles @ _VIEW.T
    normals = unit(area_vectors(Mesh(seen.reshape(-1, 3), np.arange(3 * len(seen)).reshape(-1, 3))))
    order = np.argsort(-seen[:, :, 1].mean(axis=1))
    lit = np.clip(colours * (0.45 + 0.55 * np.abs(normals[:, 1:2])), 0, 1)[order]
    outlines: Any = seen[order][:, :, [0, 2]]
    axes.add_collection(PolyCollection(outlines, facecolors=lit, edgecolors="none", antialiased=False))
    axes.autoscale_view()
    axes.set(aspect="equal", title=title)
    axes.set_axis_off()


def _split(triangles: np.ndarray) -> np.ndarray:
    for _ in range(3):
        if 4 * len(triangles) > 2 * _DRAWN_FACES:
            break
        points = np.concatenate([triangles, (triangles + triangles[:, [1, 2, 0]]) / 2], axis=1)
        triangles = points[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3, triangles.shape[2])
    return triangles


def _chequer(coordinates: np.ndarray) -> np.ndarray:
    """(m, 3) colours of a texture whose squares each have their own hue, so that a shift or a mirror shows."""
    square = np.floor(coordinates)
    hues = 0.55 + 0.4 * np.sin(square @ [[0.35, -0.25, 0.0], [0.1, 0.2, -0.3]])
    return np.where(square.sum(axis=1, keepdims=True) % 2 == 0, hues, 0.97)
