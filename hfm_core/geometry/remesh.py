"""Changing a mesh's triangles while keeping its shape."""

import numpy as np

from ..errors import InputError
from .closest import Surface
from .compiled import igl
from .mesh import Mesh, edge_table, face_areas, half_edges, submesh, vertex_normals
from .operators import components, loose_parts, neighbour_mean
from .vectors import pair_keys, sum_rows
from .weld import Welded, paired_half_edges, weld

_MOST_ADDED = 100_000  # faces: bounds the work on a mesh of long slivers
_FEWEST_FACES = 1.8  # for each vertex asked of decimation: collapsing a rim edge removes one face, not two
_RELAX_ROUNDS, _RELAX_STEP = 2, 0.5  # half steps towards the neighbours' mean; more would wear down thin parts


def split_long_edges(mesh: Mesh, longest: float, most_added: int = _MOST_ADDED) -> tuple[Mesh, np.ndarray]:
    """The same surface with edges halved until none passes `longest`, and the original row of each face.

    The original vertices keep their indices. Stops early once `most_added` faces were added.
    """
    vertices, faces = mesh
    origin = np.arange(len(faces))
    most_faces = len(faces) + most_added
    while len(faces) < most_faces:
        edges, face_edges = edge_table(faces)
        lengths = np.linalg.norm(vertices[edges[:, 0]] - vertices[edges[:, 1]], axis=1)
        long = lengths > longest
        if not long.any():
            break
        middles = np.where(long, len(vertices) + np.cumsum(long) - 1, -1)
        vertices = np.concatenate([vertices, vertices[edges[long]].mean(axis=1)])
        # One more edge, of no length, stands for every side that needs no cut.
        pending, nothing = np.append(lengths * long, 0), len(edges)
        for _ in range(3):
            cut = pending[face_edges].max(axis=1) > 0
            turn = (pending[face_edges[cut]].argmax(axis=1)[:, None] + np.arange(3)) % 3
            (a, b, c), (ab, bc, ca) = (np.take_along_axis(rows[cut], turn, axis=1).T for rows in (faces, face_edges))
            done = np.full(len(a), nothing)
            faces = np.concatenate([faces[~cut], np.c_[a, middles[ab], c], np.c_[middles[ab], b, c]])
            face_edges = np.concatenate([face_edges[~cut], np.c_[done, done, ca], np.c_[done, bc, done]])
            origin = np.concatenate([origin[~cut], origin[cut], origin[cut]])
    return Mesh(vertices, faces), origin


def clustered(mesh: Mesh, cell: float) -> tuple[Welded, np.ndarray]:
    """A fast, rough reduction: vertices that are joined inside one cell of a grid become one.

    Also returns each vertex's new index, or -1 where a whole part vanished.
    """
    cells = np.floor((mesh.vertices - mesh.vertices[0]) / cell) @ [1, 2**17, 2**34]
    start, end = mesh.faces.ravel(), np.roll(mesh.faces, -1, axis=1).ravel()
    inside = cells[start] == cells[end]
    cluster = components(len(cells), start[inside], end[inside])
    sizes = np.bincount(cluster)
    faces = cluster[mesh.faces]
    faces = faces[(faces[:, 0] != faces[:, 1]) & (faces[:, 1] != faces[:, 2]) & (faces[:, 2] != faces[:, 0])]
    if len(faces) < 4:
        raise InputError(
            "The mesh is a cloud of very many tiny loose parts. Join them into a surface with Remesh first."
        )
    reduced = weld(Mesh(sum_rows(cluster, mesh.vertices, len(sizes)) / sizes[:, None], faces))
    return reduced, reduced.vertex[cluster]


def manifold(mesh: Mesh) -> Mesh:
    """The largest piece of the mesh, once it is cut wherever it is not an oriented manifold.

    libigl's decimation runs until memory ends on anything less.
    """
    while True:
        start, end = half_edges(mesh.faces).T
        one, other = paired_half_edges(mesh.faces)[0].T
        agree = start[one] == end[other]
        one, other = one[agree], other[agree]
        # Corners that meet across a sound edge are one vertex. A half-edge's number is that of its first corner.
        one_end, other_end = (at - at % 3 + (at + 1) % 3 for at in (one, other))
        vertex = components(len(start), np.concatenate([one, one_end]), np.concatenate([other_end, other]))
        vertices = np.empty((vertex.max() + 1, 3))
        vertices[vertex] = mesh.vertices[start]
        mesh = Mesh(vertices, vertex.reshape(-1, 3))
        _, first = np.unique(pair_keys(mesh.faces, np.roll(mesh.faces, -1, axis=1), len(vertices)), return_index=True)
        sound = np.bincount(first // 3, minlength=len(mesh.faces)) == 3
        if sound.all() and 2 * len(one) + len(paired_half_edges(mesh.faces)[1]) == len(start):
            break
        mesh = Mesh(vertices, mesh.faces[sound])
    piece = loose_parts(mesh)[mesh.faces[:, 0]]
    return submesh(mesh, piece == np.bincount(piece, face_areas(mesh)).argmax())[0]


def fill_holes(mesh: Mesh, longest: float = np.inf, shortest: float = 0) -> Mesh:
    """The mesh with a fan of triangles in every hole whose rim has a length between the two."""
    rim = half_edges(mesh.faces)[paired_half_edges(mesh.faces)[1]]
    hole = np.unique(components(len(mesh.vertices), *rim.T)[rim[:, 0]], return_inverse=True)[1]
    start, end = mesh.vertices[rim[:, 0]], mesh.vertices[rim[:, 1]]
    lengths = np.linalg.norm(end - start, axis=1) + 1e-300
    perimeter = np.bincount(hole, lengths)
    fill = (shortest < perimeter) & (perimeter < longest)
    if not fill.any():
        return mesh
    centres = sum_rows(hole, (start + end) / 2 * lengths[:, None], len(fill)) / perimeter[:, None]
    fans = np.c_[rim[:, ::-1], (len(mesh.vertices) + np.cumsum(fill) - 1)[hole]][fill[hole]]
    return Mesh(np.concatenate([mesh.vertices, centres[fill]]), np.concatenate([mesh.faces, fans]))


def decimated(mesh: Mesh, count: int, normal_weight: float = 0) -> Mesh:
    """A manifold with its shortest edges collapsed, down to about `count` vertices. The topology stays.

    Edges are measured in (position, `normal_weight` times the normal), as by Lévy and Bonneel (2012). A tube that is
    thinner than that length keeps a whole ring of vertices, however little area it has.
    """
    if len(mesh.vertices) <= count:
        return mesh
    most_faces = len(mesh.faces) - 2 * (len(mesh.vertices) - count)
    most_faces = max(most_faces, int(_FEWEST_FACES * count))
    points = mesh.vertices
    if normal_weight:
        normals = vertex_normals(mesh)
        points = np.c_[points, normal_weight * (normals + neighbour_mean(mesh) @ normals) / 2]
    points, faces, _, _ = igl.decimate(np.asfortranarray(points), mesh.faces.astype(np.int32, "F"), most_faces)
    return Mesh(np.ascontiguousarray(points[:, :3]), np.ascontiguousarray(faces)) if len(faces) else mesh


def rim_vertices(mesh: Mesh) -> np.ndarray:
    """(n,) whether each vertex lies on an open edge."""
    rim = np.zeros(len(mesh.vertices), bool)
    rim[half_edges(mesh.faces)[paired_half_edges(mesh.faces)[1]]] = True
    return rim


def relaxed(mesh: Mesh, onto: Surface, pull: float) -> Mesh:
    """The vertices evened out along the surface, then moved the fraction `pull` of the way to `onto`.

    A pull short of 1 leaves some thickness to the hull of a sheet, and no triangle without area.
    """
    mean, normals, free = neighbour_mean(mesh), vertex_normals(mesh), ~rim_vertices(mesh)[:, None]
    vertices = mesh.vertices
    for _ in range(_RELAX_ROUNDS):
        step = mean @ vertices - vertices
        vertices = vertices + _RELAX_STEP * free * (step - normals * (step * normals).sum(axis=1, keepdims=True))
    return Mesh(vertices + pull * (onto.closest(vertices)[2] - vertices), mesh.faces)
