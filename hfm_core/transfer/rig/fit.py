"""A whole rig, fitted to the target. The steps are in `rig/`."""

from typing import Any

import numpy as np

from ...geometry.axes import up_rotation
from ...geometry.mesh import Mesh
from ...geometry.rigid import nearest_rotations
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths, transformed, unit
from ..records import Rows
from ..weights.tables import as_matrix
from .body import fit_body
from .bones import FittedRig, swing, turned
from .controls import carried, find_hosts
from .rest_pose import edited, ground_placement, rest_corrections

_SHORTEST = 0.01  # of its length on the source, for a bone that the map collapses


def place_bones(
    mapping: SurfaceMap,
    skin: Rows,
    matrix: np.ndarray,
    ends: np.ndarray,
    z_axes: np.ndarray,
    parents: np.ndarray,
    steers: np.ndarray,
    up_axis: str = "Z",
) -> FittedRig:
    """Fit a rig, given its (4, 4) world matrix, and its (b, 2, 3) heads and tails and (b, 3) Z axes in its own space.

    `skin` has a column for each bone. `parents` is -1 for a root, and `steers` is, for the goal or the pole of an IK
    chain, a bone of that chain, and else -1.
    """
    upright = np.eye(4)
    upright[:3, :3] = up_rotation(up_axis)
    source, target = (Mesh(transformed(mesh.vertices, upright), mesh.faces) for mesh in mapping[:2])
    mapping, matrix = mapping._replace(source=source, target=target), upright @ matrix
    weights = as_matrix(skin, len(mapping.source.vertices), len(ends))
    body = fit_body(mapping, weights, transformed(ends, matrix), parents)
    host, correction = find_hosts(body, parents, steers), rest_corrections(body)
    ground = ground_placement(body, correction)
    correction = np.concatenate([correction, np.eye(3)[None]])[host]
    # A control that doubles a bone of the skeleton rolls with it, and any other only follows the pose.
    joints, turn = body.joints, correction.transpose(0, 2, 1).copy()
    doubles = (host >= 0) & (joints.head == joints.head[host]) & np.isin(joints.tail, joints.anatomical)
    doubles |= body.skeleton.member
    turn[doubles] = body.rotations()[host[doubles]]
    if body.affine is not None:
        placed = transformed(transformed(ends, matrix), body.affine)
    else:
        placed = carried(body, host, turn, ground)[np.c_[joints.head, joints.tail]]

    new_ends = transformed(placed, np.linalg.inv(ground @ matrix))
    old, new = ends[:, 1] - ends[:, 0], new_ends[:, 1] - new_ends[:, 0]
    collapsed = lengths(new) < _SHORTEST * lengths(old)  # Blender deletes a bone of no length
    new[collapsed] = _SHORTEST * old[collapsed]
    new_ends[:, 1] = new_ends[:, 0] + new
    linear = matrix[:3, :3]
    turn, correction = (nearest_rotations(np.linalg.inv(linear) @ each @ linear) for each in (turn, correction))
    new_z_axes = turned(swing(turned(turn, old), new) @ turn, z_axes)
    up = unit(np.linalg.solve(linear, (0, 0, 1)))
    aligned = (host >= 0) & (joints.head == joints.head[host])
    matrix = np.linalg.inv(upright) @ body.whole.matrix @ ground @ matrix
    return FittedRig(
        matrix, new_ends, new_z_axes, body.skeleton, host, correction, up, aligned, joints.segments(), body.heir
    )


def edited_rig(edited_ends: np.ndarray, ends: np.ndarray, matrix: np.ndarray, **rig: Any) -> FittedRig:
    """As `place_bones` under the identity, for bones whose ends have been edited since."""
    return edited(place_bones(ends=ends, matrix=matrix, **rig)._replace(matrix=matrix, ends=ends), edited_ends)
