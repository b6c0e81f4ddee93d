"""Rigged glTF characters, read into a family's skeleton."""

from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from ...geometry.axes import up_rotation
from ...geometry.mesh import Mesh, normalised
from ...io.mesh_files import gltf
from ...io.mesh_files.gltf_data import Document
from .rig import LABEL_COLUMNS, Rig
from .skeletons import bone_for, skeleton

_STAND = up_rotation("Y")


def read_rig(path: Path, family: str) -> Rig:
    """The skinned meshes at rest. Props that merely hang from a bone (weapons, antlers) are left out."""
    with open(path, "rb") as file:
        document = Document(file)
    world, bones = gltf.world_matrices(document), list(skeleton(family))
    vertices: list[np.ndarray] = []
    faces, weights = [], []
    for index, node in enumerate(document.json["nodes"]):
        if "skin" not in node:
            continue
        names = [document.item("nodes", joint)["name"] for joint in document.item("skins", node["skin"])["joints"]]
        merge = np.array([[bone_for(family, name) == bone for bone in bones] for name in names])
        for primitive in gltf.surfaces(document, node):
            faces.append(gltf.triangles(document, primitive) + sum(map(len, vertices)))
            vertices.append(gltf.placed_vertices(document, index, primitive, world) @ _STAND.T)
            joints, shares = (document.array(primitive["attributes"][name], 4) for name in ("JOINTS_0", "WEIGHTS_0"))
            weights.append(np.einsum("nj,njb->nb", shares, merge[joints]))
    mesh = normalised(Mesh(np.concatenate(vertices), np.concatenate(faces)))
    shares = np.nan_to_num(np.concatenate(weights))
    bound = shares.sum(axis=1) > 0.5  # the others hang from no bone that the family has, and follow their neighbours
    shares = shares[bound][cKDTree(mesh.vertices[bound]).query(mesh.vertices)[1]]
    return Rig(
        mesh,
        shares / shares.sum(axis=1, keepdims=True),
        skeleton(family),
        np.zeros((len(mesh.vertices), LABEL_COLUMNS)),
    )


def read_poses(path: Path, family: str, frames: int) -> np.ndarray:
    """(k, b, 3, 3) the bones' rotations from rest, against the hips, in `frames` moments of every clip."""
    with open(path, "rb") as file:
        document = Document(file)
    nodes, parents = document.json["nodes"], skeleton(family)
    driver = {bone_for(family, nodes[joint]["name"]): joint for joint in document.json["skins"][0]["joints"][::-1]}
    driver["hips"] = next(index for index, node in enumerate(nodes) if node["name"].lower() in ("hips", "back"))
    for bone, parent in parents.items():
        driver.setdefault(bone, driver.get(parent, 0))

    def rotations() -> np.ndarray:
        world = gltf.world_matrices(document)
        matrices = np.array([_STAND @ world[driver[bone]][:3, :3] for bone in parents])
        return Rotation.from_matrix(matrices / np.linalg.norm(matrices, axis=1, keepdims=True)).as_matrix()

    rest, at_rest, poses = rotations(), [dict(node) for node in nodes], []
    for clip in document.json.get("animations", ()):
        keys = [
            (channel["target"]["node"], document.array(clip["samplers"][channel["sampler"]]["output"], 4))
            for channel in clip["channels"]
            if channel["target"]["path"] == "rotation"
        ]
        for moment in (np.arange(frames) + 0.5) / frames:
            nodes[:] = [dict(node) for node in at_rest]
            for node, values in keys:
                nodes[node]["rotation"] = values[int(moment * len(values))]
            turned = rotations() @ rest.transpose(0, 2, 1)
            poses.append(turned[0].T @ turned)
    return np.reshape(poses, (-1, len(parents), 3, 3))
