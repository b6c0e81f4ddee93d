"""Bringing the target and its new rig into the source's rest pose, so that clips play unchanged."""

from functools import partial

import bpy
import numpy as np

from hfm_core.transfer.rig.bones import moved_by, skinning

from ...scene import landmarks, stored
from ...scene.arrays import read, rest_positions, write
from ...scene.character import read_character
from ...scene.skin import deform_weights
from ..pair import Pair
from .bones import has_constraints, rest_at, rest_matrices
from .fitting import retargeting


def match_rest_pose(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object) -> None:
    """For a rig that is fitted and in no collection yet. The target's shape keys, map and landmarks go along."""
    names, fitted = theirs.data.bones.keys(), pair.fitted[theirs]
    old, new = rest_matrices(theirs, names), rest_matrices(rig, names)
    pose = retargeting(pair, theirs, rig).goal(old[None])[0][0]
    deformations = fitted.matrix @ pose @ np.linalg.inv(fitted.matrix @ new)
    # A game engine stores whole rotations, so the axes must be the source's. Constraints need the tails more.
    if plain := not has_constraints(theirs):
        pose[:, :3, :3] = old[:, :3, :3]
    rest_at(rig, names, pose, disconnect=plain)
    pair.fitted[theirs] = fitted._replace(correction=np.broadcast_to(np.eye(3), fitted.correction.shape))

    blended = skinning(deform_weights(pair.target, theirs), deformations, len(pair.target.mesh.vertices))
    for part in pair.target.own_parts:
        mesh, local = part.object.data, np.linalg.inv(part.matrix) @ blended[part.vertices] @ part.matrix
        pair.afterwards.append(partial(landmarks.follow, part.object, rest_positions(mesh)))
        for points in (*(key.data for key in getattr(mesh.shape_keys, "key_blocks", ())), mesh.vertices):
            write(points, "co", moved_by(local, read(points, "co", width=3)))
        mesh.update()
    pair.target = read_character(pair.target.objects, "target")
    stored.write(pair.source, pair.target, pair.found, pair.match_options)
