"""glTF 2 and GLB: the default scene as a viewer shows it before any animation plays.

Vertices come node by node, depth first, then GPU instance by instance, then primitive by primitive, each in its
accessor's order.
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from ...correspondence import NamedMesh
from ...geometry.mesh import Mesh
from .gltf_data import Document
from .parsing import Unreadable, check_counts

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_MAX_PIECES = 100_000  # nodes, and primitives and morph targets over all nodes
_PLACING = {"translation": 3, "rotation": 4, "scale": 3}  # numbers in each

Json = dict[str, Any]


def read_gltf(file: BinaryIO) -> tuple[Mesh, NamedMesh, list[str]]:
    """The mesh, the same in the shape that it was bound in, and the paths of the files that it links."""
    with document(file) as opened:
        return *_scene(opened), opened.linked_files()


@contextmanager
def document(file: BinaryIO) -> Iterator[Document]:
    try:
        yield Document(file)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise Unreadable("its description of the scene is damaged") from error


def _scene(document: Document) -> tuple[Mesh, NamedMesh]:
    world = world_matrices(document)
    shown = [index for index in _shown(document) if "mesh" in document.item("nodes", index)]
    _check_size(document, shown)
    vertices, unposed, faces, total = [np.zeros((0, 3))], [np.zeros((0, 3))], [np.zeros((0, 3), np.int64)], 0
    parts = []
    for index in shown:
        node = document.item("nodes", index)
        name = str(node.get("name") or document.item("meshes", node["mesh"]).get("name") or f"Mesh_{node['mesh']}")
        for matrix in world[index] @ _instance_matrices(document, node):
            placed, first = ChainMap({index: matrix}, world), total
            starts: dict[int, int] = {}  # primitives that differ only in material often share their vertices
            mirrored = "skin" not in node and np.linalg.det(matrix[:3, :3]) < 0
            for primitive in surfaces(document, node):
                positions = primitive["attributes"]["POSITION"]
                if positions not in starts:
                    vertices.append(placed_vertices(document, index, primitive, placed))
                    bind = _joint_matrices(document, node, world)[0] if _is_skinned(node, primitive) else matrix
                    unposed.append(document.array(positions, 3) @ bind[:3, :3].T + bind[:3, 3])
                    starts[positions], total = total, total + len(vertices[-1])
                corners = triangles(document, primitive) + starts[positions]
                faces.append(corners[:, [0, 2, 1]] if mirrored else corners)
            parts.append((name, total - first))
    mesh = Mesh(np.concatenate(vertices), np.concatenate(faces))
    return mesh, NamedMesh(Mesh(np.concatenate(unposed), mesh.faces), tuple(parts))


def _instancing(node: Json) -> dict[str, int]:
    """The accessors that place a node's GPU instances, by the node's own names for them."""
    attributes = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
    return {name: attributes[name.upper()] for name in _PLACING if name.upper() in attributes and "skin" not in node}


def _instance_matrices(document: Document, node: Json) -> np.ndarray:
    """(k, 4, 4) in the node's space. A node without instances is drawn once."""
    columns = {name: document.array(accessor, _PLACING[name]) for name, accessor in _instancing(node).items()}
    rows = zip(*columns.values(), strict=True) if columns else [()]
    return np.reshape([_local_matrix(dict(zip(columns, row, strict=True))) for row in rows], (-1, 4, 4))


def _roots(document: Document) -> list[int]:
    nodes = document.json.get("nodes", ())
    children = {child for node in nodes for child in node.get("children", ())}
    return [index for index in range(len(nodes)) if index not in children]


def _descend(document: Document, roots: list[int]) -> Iterator[tuple[int, int | None]]:
    """(node, its parent), depth first."""
    waiting: list[tuple[int, int | None]] = [(root, None) for root in reversed(roots)]
    seen = set()
    while waiting:
        index, parent = waiting.pop()
        if index in seen:
            raise Unreadable(f"its node {index} has two parents, or is its own ancestor")
        seen.add(index)
        yield index, parent
        waiting += [(child, index) for child in reversed(document.item("nodes", index).get("children", ()))]


def _shown(document: Document) -> list[int]:
    if document.json.get("scenes"):
        roots = document.item("scenes", document.json.get("scene", 0)).get("nodes", [])
    else:
        roots = _roots(document)
    return [index for index, _ in _descend(document, roots)]


def world_matrices(document: Document) -> dict[int, np.ndarray]:
    _check_pieces(len(document.json.get("nodes", ())))
    world: dict[int, np.ndarray] = {}
    for index, parent in _descend(document, _roots(document)):
        local = _local_matrix(document.item("nodes", index))
        world[index] = local if parent is None else world[parent] @ local
    return world


def _local_matrix(node: Json) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    x, y, z, w = np.array(node.get("rotation", (0, 0, 0, 1)), float).reshape(4)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    rotation = np.eye(3) + 2 * (w * cross + cross @ cross) / (x * x + y * y + z * z + w * w or 1)
    matrix = np.eye(4)
    matrix[:3, :3] = rotation * np.array(node.get("scale", (1, 1, 1)), float).reshape(3)
    matrix[:3, 3] = np.array(node.get("translation", (0, 0, 0)), float).reshape(3)
    return matrix


def surfaces(document: Document, node: Json) -> list[Json]:
    """The node's primitives, but for points and lines."""
    primitives = [
        primitive
        for primitive in document.item("meshes", node["mesh"])["primitives"]
        if primitive.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN) and "POSITION" in primitive["attributes"]
    ]
    for primitive in primitives:
        document.unpack(primitive)
    return primitives


def _check_pieces(count: int) -> None:
    if count > _MAX_PIECES:
        raise Unreadable(f"it is past the limit of {_MAX_PIECES:,} nodes or mesh parts", "Export the character alone")


def _check_size(document: Document, nodes: list[int]) -> None:
    """A small file can show one mesh very many times, so add up the counts before reading any array."""
    vertices = faces = pieces = 0
    for node in (document.item("nodes", index) for index in nodes):
        primitives = document.item("meshes", node["mesh"])["primitives"]
        copies = max(map(document.count, _instancing(node).values()), default=1)
        pieces += copies * sum(1 + len(primitive.get("targets", ())) for primitive in primitives)
        _check_pieces(pieces)
        shown = surfaces(document, node)
        vertices += copies * sum(map(document.count, {primitive["attributes"]["POSITION"] for primitive in shown}))
        for primitive in shown:
            corners = document.count(primitive.get("indices", primitive["attributes"]["POSITION"]))
            faces += copies * (corners // 3 if primitive.get("mode", _TRIANGLES) == _TRIANGLES else max(corners - 2, 0))
        check_counts(vertices, faces)


def placed_vertices(document: Document, index: int, primitive: Json, world: Mapping[int, np.ndarray]) -> np.ndarray:
    """(n, 3) a primitive's vertices in the scene: morphed, then skinned or moved with their node."""
    node, attributes = document.item("nodes", index), primitive["attributes"]
    points = document.array(attributes["POSITION"], 3).astype(float)
    morph_weights = node.get("weights") or document.item("meshes", node["mesh"]).get("weights", ())
    for weight, target in zip(morph_weights, primitive.get("targets", ()), strict=False):
        if weight and "POSITION" in target:
            points += float(weight) * document.array(target["POSITION"], 3, len(points))
    if not _is_skinned(node, primitive):
        return points @ world[index][:3, :3].T + world[index][:3, 3]

    joints = _joint_matrices(document, node, world)
    blended, total, layer = np.zeros_like(points), np.zeros((len(points), 1)), 0
    while f"JOINTS_{layer}" in attributes:
        bones, weights = (document.array(attributes[f"{name}_{layer}"], 4) for name in ("JOINTS", "WEIGHTS"))
        for bone, weight in zip(bones.T, weights.T[..., None], strict=True):
            matrices = joints[np.where(weight[:, 0] > 0, bone, 0), :3]
            blended += weight * (np.einsum("nij,nj->ni", matrices[..., :3], points) + matrices[..., 3])
            total += weight
        layer += 1
    return np.where(total > 0, blended / total, points @ joints[0, :3, :3].T + joints[0, :3, 3])


def _is_skinned(node: Json, primitive: Json) -> bool:
    return "skin" in node and "JOINTS_0" in primitive["attributes"]


def _joint_matrices(document: Document, node: Json, world: Mapping[int, np.ndarray]) -> np.ndarray:
    """(j, 4, 4) from the mesh's own space to the scene, as each joint moves it."""
    skin = document.item("skins", node["skin"])
    joints = np.array([world[joint] for joint in skin["joints"]])
    if "inverseBindMatrices" not in skin:
        return joints
    return joints @ document.array(skin["inverseBindMatrices"], 16)[: len(joints)].reshape(-1, 4, 4).transpose(0, 2, 1)


def triangles(document: Document, primitive: Json) -> np.ndarray:
    count = document.count(primitive["attributes"]["POSITION"])
    corners = document.array(primitive["indices"], 1)[:, 0] if "indices" in primitive else np.arange(count)
    corners = corners.astype(np.int64, casting="safe")
    if len(corners) and not 0 <= corners.min() <= corners.max() < count:
        raise Unreadable(f"a face uses vertex index {corners.max()}, out of range for {count:,} vertices")
    mode = primitive.get("mode", _TRIANGLES)
    if mode == _TRIANGLES:
        return corners.reshape(-1, 3)
    step = np.arange(len(corners) - 2)
    order = (step, step + 1 + step % 2, step + 2 - step % 2) if mode == _STRIP else (step + 1, step + 2, 0 * step)
    return corners[np.stack(order, axis=1)]
