"""glTF 2 and GLB: the default scene as a viewer shows it before any animation plays.

Vertices come node by node, depth first, then primitive by primitive, each in its accessor's order.
"""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ...surface.mesh import Mesh
from .gltf_data import Document
from .parsing import Unreadable, check_counts

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_MAX_PIECES = 100_000  # nodes, and primitives and morph targets over all nodes

Json = dict[str, Any]


def read_gltf(file: BinaryIO) -> Mesh:
    try:
        return _scene(Document(file))
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise Unreadable("its description of the scene is damaged") from error


def _scene(document: Document) -> Mesh:
    world = world_matrices(document)
    instances = [index for index in _shown(document) if "mesh" in document.item("nodes", index)]
    _check_size(document, instances)
    vertices, faces, total = [np.zeros((0, 3))], [np.zeros((0, 3), np.int64)], 0
    for index in instances:
        node = document.item("nodes", index)
        starts: dict[int, int] = {}  # primitives that differ only in material often share their vertices
        mirrored = "skin" not in node and np.linalg.det(world[index][:3, :3]) < 0
        for primitive in surfaces(document, node):
            positions = primitive["attributes"]["POSITION"]
            if positions not in starts:
                vertices.append(placed_vertices(document, index, primitive, world))
                starts[positions], total = total, total + len(vertices[-1])
            corners = triangles(document, primitive) + starts[positions]
            faces.append(corners[:, [0, 2, 1]] if mirrored else corners)
    return Mesh(np.concatenate(vertices), np.concatenate(faces))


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
    return [
        primitive
        for primitive in document.item("meshes", node["mesh"])["primitives"]
        if primitive.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN) and "POSITION" in primitive["attributes"]
    ]


def _check_pieces(count: int) -> None:
    if count > _MAX_PIECES:
        raise Unreadable(f"it is past the limit of {_MAX_PIECES:,} nodes or mesh parts", "Export the character alone")


def _check_size(document: Document, instances: list[int]) -> None:
    """A small file can show one mesh very many times, so add up the counts before reading any array."""
    vertices = faces = pieces = 0
    for node in (document.item("nodes", index) for index in instances):
        primitives = document.item("meshes", node["mesh"])["primitives"]
        pieces += sum(1 + len(primitive.get("targets", ())) for primitive in primitives)
        _check_pieces(pieces)
        shown = surfaces(document, node)
        vertices += sum(map(document.count, {primitive["attributes"]["POSITION"] for primitive in shown}))
        for primitive in shown:
            corners = document.count(primitive.get("indices", primitive["attributes"]["POSITION"]))
            faces += corners // 3 if primitive.get("mode", _TRIANGLES) == _TRIANGLES else max(corners - 2, 0)
        check_counts(vertices, faces)


def placed_vertices(document: Document, index: int, primitive: Json, world: dict[int, np.ndarray]) -> np.ndarray:
    """(n, 3) a primitive's vertices in the scene: morphed, then skinned or moved with their node."""
    node, attributes = document.item("nodes", index), primitive["attributes"]
    points = document.array(attributes["POSITION"], 3).astype(float)
    morph_weights = node.get("weights") or document.item("meshes", node["mesh"]).get("weights", ())
    for weight, target in zip(morph_weights, primitive.get("targets", ()), strict=False):
        if weight and "POSITION" in target:
            points += float(weight) * document.array(target["POSITION"], 3, len(points))
    if "skin" not in node or "JOINTS_0" not in attributes:
        return points @ world[index][:3, :3].T + world[index][:3, 3]

    skin = document.item("skins", node["skin"])
    joints = np.array([world[joint] for joint in skin["joints"]])
    if "inverseBindMatrices" in skin:
        binds = document.array(skin["inverseBindMatrices"], 16)[: len(joints)]
        joints = joints @ binds.reshape(-1, 4, 4).transpose(0, 2, 1)
    blended, total, layer = np.zeros_like(points), np.zeros((len(points), 1)), 0
    while f"JOINTS_{layer}" in attributes:
        bones, weights = (document.array(attributes[f"{name}_{layer}"], 4) for name in ("JOINTS", "WEIGHTS"))
        for bone, weight in zip(bones.T, weights.T[..., None], strict=True):
            matrices = joints[np.where(weight[:, 0] > 0, bone, 0), :3]
            blended += weight * (np.einsum("nij,nj->ni", matrices[..., :3], points) + matrices[..., 3])
            total += weight
        layer += 1
    return np.where(total > 0, blended / total, points @ joints[0, :3, :3].T + joints[0, :3, 3])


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
