"""Two people who differ in build, pose and topology. One is finished, with a texture and a rig; the other is bare."""

from itertools import pairwise

import bmesh
import bpy
import numpy as np
from mathutils import Vector

from .outfit import dress

# The place and the radius of each joint. A name that ends in ".L" is mirrored unless its ".R" is given too.
Joints = dict[str, tuple[float, float, float, float]]

HERO: Joints = {
    "hips": (0, 0.01, 0.96, 0.115),
    "spine": (0, 0, 1.13, 0.1),
    "chest": (0, -0.005, 1.34, 0.118),
    "neck": (0, 0.015, 1.49, 0.05),
    "head": (0, 0, 1.61, 0.08),
    "crown": (0, 0, 1.69, 0.1),
    "arm.L": (0.17, 0.01, 1.41, 0.058),
    "forearm.L": (0.385, 0.02, 1.24, 0.044),
    "hand.L": (0.575, 0, 1.09, 0.03),
    "fingers.L": (0.675, -0.01, 1.01, 0.034),
    "thigh.L": (0.09, 0.01, 0.92, 0.088),
    "shin.L": (0.13, -0.005, 0.51, 0.058),
    "foot.L": (0.16, 0.025, 0.075, 0.043),
    "toes.L": (0.18, -0.125, 0.036, 0.036),
}
GIANT: Joints = {
    "hips": (0, 0.01, 0.84, 0.17),
    "spine": (0, -0.03, 1.02, 0.195),
    "chest": (0, 0, 1.27, 0.175),
    "neck": (0, 0, 1.45, 0.075),
    "head": (0, -0.03, 1.57, 0.105),
    "crown": (0, -0.025, 1.65, 0.115),
    "arm.L": (0.245, 0.01, 1.35, 0.088),
    "forearm.L": (0.45, 0.04, 1.13, 0.068),
    "hand.L": (0.53, -0.07, 0.88, 0.046),
    "fingers.L": (0.55, -0.11, 0.76, 0.052),
    "forearm.R": (-0.54, 0, 1.37, 0.068),
    "hand.R": (-0.63, -0.05, 1.62, 0.046),
    "fingers.R": (-0.66, -0.06, 1.75, 0.052),
    "thigh.L": (0.125, 0.01, 0.78, 0.122),
    "shin.L": (0.2, -0.04, 0.43, 0.084),
    "foot.L": (0.23, 0.025, 0.085, 0.058),
    "toes.L": (0.28, -0.14, 0.048, 0.048),
}
# Each chain, and the bone that it hangs from. A bone is named after the joint that it starts at.
_CHAINS = (
    (("hips", "spine", "chest", "neck", "head", "crown"), None),
    *(((f"arm.{s}", f"forearm.{s}", f"hand.{s}", f"fingers.{s}"), "chest") for s in "LR"),
    *(((f"thigh.{s}", f"shin.{s}", f"foot.{s}", f"toes.{s}"), "hips") for s in "LR"),
)


def make_pair(voxel: float = 0.016) -> tuple[bpy.types.Object, bpy.types.Object]:
    """The objects "Hero" and "Giant", side by side. A larger voxel gives lighter meshes."""
    hero, giant = _body("Hero", HERO, voxel, keep=1), _body("Giant", GIANT, voxel * 0.9, keep=0.25)
    dress(hero)
    _rig(hero, _both_sides(HERO)).location.x = -0.8
    giant.location.x = 0.8
    bpy.context.view_layer.update()
    return hero, giant


def _both_sides(joints: Joints) -> dict[str, np.ndarray]:
    right = {name[:-1] + "R": np.array(joint) * (-1, 1, 1, 1) for name, joint in joints.items() if name.endswith(".L")}
    return right | {name: np.array(joint) for name, joint in joints.items()}


def _balls(joints: dict[str, np.ndarray]) -> list[np.ndarray]:
    """(x, y, z, radius) of spheres whose union is the body."""
    limbs = [(joints[start], joints[end]) for chain, _ in _CHAINS for start, end in pairwise(chain)]
    for side, sign in (("L", 1), ("R", -1)):
        chest, spine = (
            joints[name] + joints[name][3] * np.array([0.42 * sign, 0, 0, -0.15]) for name in ("chest", "spine")
        )
        limbs += [(chest, spine), (spine, joints[f"thigh.{side}"]), (joints["neck"], joints[f"arm.{side}"])]
    head = joints["head"]
    nose = head + head[3] * np.array([0, -1.1, 0.35, -0.75])
    return [nose, *(ball for start, end in limbs for ball in np.linspace(start, end, 14))]


def _body(name: str, joints: Joints, voxel: float, keep: float) -> bpy.types.Object:
    """Quads, or with `keep` below 1 that share of them as triangles."""
    sphere, mesh = bmesh.new(), bpy.data.meshes.new(name)
    bmesh.ops.create_icosphere(sphere, subdivisions=2, radius=1)
    sphere.verts.index_update()
    points = np.array([vertex.co for vertex in sphere.verts])
    faces = np.array([[vertex.index for vertex in face.verts] for face in sphere.faces])
    sphere.free()
    balls = _balls(_both_sides(joints))
    mesh.from_pydata(
        np.concatenate([ball[:3] + ball[3] * points for ball in balls]).tolist(),
        [],
        np.concatenate([faces + index * len(points) for index in range(len(balls))]).tolist(),
    )
    obj = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(obj)
    remesh = obj.modifiers.new("Remesh", "REMESH")
    remesh.voxel_size, remesh.use_smooth_shade = voxel, True
    obj.modifiers.new("Smooth", "SMOOTH").iterations = max(1, round(0.003 / voxel**2))
    if keep < 1:
        obj.modifiers.new("Decimate", "DECIMATE").ratio = keep
    obj.data = bpy.data.meshes.new_from_object(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()))
    obj.modifiers.clear()
    bpy.data.meshes.remove(mesh)
    obj.data.name = name
    return obj


def _rig(body: bpy.types.Object, joints: dict[str, np.ndarray]) -> bpy.types.Object:
    rig = bpy.data.objects.new("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.scene.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    bones = rig.data.edit_bones
    for chain, parent in _CHAINS:
        for start, end in pairwise(chain):
            bone = bones.new(start)
            bone.head, bone.tail = Vector(joints[start][:3]), Vector(joints[end][:3])
            bone.parent, parent = parent and bones[parent], start
    bpy.ops.object.mode_set(mode="OBJECT")
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in (body, rig))
    bpy.ops.object.parent_set(type="ARMATURE_AUTO")
    return rig
