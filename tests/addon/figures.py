"""A figure of tubes with a rig and a walk, in any build and rest pose. Figures share their vertex order."""

import bpy
import numpy as np
from addon.builders import armature, link_identity, mesh_object, paint
from mathutils import Matrix

LIMBS = [(f"{a}.{s}", f"{b}.{s}") for s in "LR" for a, b in (("arm", "forearm"), ("thigh", "shin"), ("shin", "foot"))]
SIDES, RINGS = 10, 6  # of each bone's tube


def skeleton(drop=0.0, legs=1.0):
    """Name: head, tail and parent. `drop` lowers the arms from the T-pose, in degrees."""
    hip, reach = 0.9 * legs, np.array([np.cos(np.radians(drop)), 0, -np.sin(np.radians(drop))])
    bones = {"hips": ((0, 0, hip), (0, 0, hip + 0.3), None), "chest": ((0, 0, hip + 0.3), (0, 0, hip + 0.7), "hips")}
    for side, x in (("L", 1), ("R", -1)):
        arm = [(np.array([0.15, 0, hip + 0.5]) + length * reach) * [x, 1, 1] for length in (0, 0.3, 0.6)]
        leg = [(0.1 * x, 0, hip), (0.1 * x, -0.03, hip / 2), (0.1 * x, 0, 0.05), (0.1 * x, -0.2, 0.05)]
        for names, joints, parent in ((("arm", "forearm"), arm, "chest"), (("thigh", "shin", "foot"), leg, "hips")):
            for name, head, tail in zip(names, joints, joints[1:], strict=False):
                bones[f"{name}.{side}"], parent = (tuple(head), tuple(tail), parent), f"{name}.{side}"
    return bones


def skin(name, segments, radius=0.05):
    """A closed tube round each (head, tail)."""
    angle, points, faces = 2 * np.pi * np.arange(SIDES) / SIDES, [], []
    for head, tail in np.array(segments, float):
        along = (tail - head) / np.linalg.norm(tail - head)
        across = np.cross(along, [0, 1, 0] if abs(along[1]) < 0.9 else [0, 0, 1])
        across /= np.linalg.norm(across)
        ring = radius * (np.outer(np.cos(angle), across) + np.outer(np.sin(angle), np.cross(along, across)))
        index = len(points) + np.arange(RINGS * SIDES).reshape(RINGS, SIDES)
        points += [point for centre in np.linspace(head, tail, RINGS) for point in centre + ring]
        beside = np.roll(index, -1, axis=1)
        faces += [
            *np.stack([index[:-1], beside[:-1], beside[1:], index[1:]], 2).reshape(-1, 4),
            index[0, ::-1],
            index[-1],
        ]
    return mesh_object(name, points, faces)


def paint_by_tube(obj, names):
    for number, name in enumerate(names):
        paint(obj, name, np.arange(len(obj.data.vertices)) // (SIDES * RINGS) == number)


def rigged_figure():
    bones = skeleton()
    obj = skin("Source", [bone[:2] for bone in bones.values()])
    paint_by_tube(obj, bones)
    return obj, armature(obj, bones)


def bare_figure(source, **build):
    target = skin("Target", [bone[:2] for bone in skeleton(**build).values()])
    link_identity(source, target)
    return target


def walk(rig, mode="QUATERNION"):
    """Frames 1 to 9: the arms hang, the legs scissor, and the hips sink and move ahead."""
    for frame, swing in ((1, 0), (5, 25), (9, 0)):
        turns = {"arm.L": (75, "Y"), "arm.R": (-75, "Y"), "thigh.L": (swing, "X"), "thigh.R": (-swing, "X")}
        turns |= {"foot.L": (-swing, "X"), "foot.R": (swing, "X")}
        for name, (degrees, axis) in turns.items():
            bone, rest = rig.pose.bones[name], rig.data.bones[name].matrix_local.to_3x3()
            bone.rotation_mode = mode
            bone.matrix_basis = (rest.inverted() @ Matrix.Rotation(np.radians(degrees), 3, axis) @ rest).to_4x4()
            bone.keyframe_insert("rotation_quaternion" if mode == "QUATERNION" else "rotation_euler", frame=frame)
        hips = rig.pose.bones["hips"]
        step = np.array([0, -0.09 * (frame - 1), -0.85 * (1 - np.cos(np.radians(swing)))])
        hips.location = np.array(hips.bone.matrix_local.to_3x3()).T @ step
        hips.keyframe_insert("location", frame=frame)
    rig.animation_data.action.name = "Walk"
    return rig.animation_data.action


def shown(obj, frame=None):
    """(n, 3) in the world, as the viewport has them."""
    if frame is not None:
        bpy.context.scene.frame_set(frame)
    bpy.context.view_layer.update()
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    return np.array([obj.matrix_world @ vertex.co for vertex in mesh.vertices])


def limb_directions(rig, frame):
    bpy.context.scene.frame_set(frame)
    heads = {bone.name: rig.matrix_world @ bone.head for bone in rig.pose.bones}
    return np.array([(heads[end] - heads[start]).normalized() for start, end in LIMBS])


def degrees_apart(one, other):
    return np.degrees(np.arccos((one * other).sum(axis=1).clip(-1, 1))).max()
