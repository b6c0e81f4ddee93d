"""Which differences between two skeletons are pose, to be undone before a clip plays, and which are build."""

import numpy as np

from ...geometry.vectors import lengths
from .anatomy import LONG_BONE
from .body import Body
from .bones import FittedRig, angle_between, subtrees, swing, top_down

_SHORT_BONE_NOISE = np.radians(25)  # a finger's direction is known no better, so a smaller difference is left


def rest_corrections(body: Body) -> np.ndarray:
    """(b, 3, 3) the rotation that brings each bone of the target's skeleton into the source's rest pose.

    Limbs turn to point as the source's do. The trunk keeps its own curves, and a foot that stands stays flat. The
    zigzag of a standing animal's leg is its build, so such a leg turns as a whole.
    """
    skeleton, joints = body.skeleton, body.joints
    (old, new), undone = body.spans(), body.rotations().transpose(0, 2, 1)
    below, legs = subtrees(skeleton.parent), skeleton.legs()
    given: dict[int, np.ndarray] = {}
    for leg in legs:
        if (body.target.skin.share(below[leg[0]])[body.target.skin.on_floor()] > 0.5).any():
            if len(legs) > 2:
                reach = [at[joints.head[leg[-1]]] - at[joints.head[leg[0]]] for at in (body.placed, joints.points)]
                given |= dict.fromkeys(leg, swing(*reach))
            given[leg[-1]] = np.eye(3)
    long = lengths(old) > LONG_BONE * body.source.size
    long[[*skeleton.limbs(), *(bone for leg in legs for bone in leg[:-1])]] = True
    correction = np.tile(np.eye(3), (len(old), 1, 1))
    for bone in top_down(skeleton.parent):
        if skeleton.limb[bone] < 0:
            continue
        inherited = correction[skeleton.parent[bone]]
        if bone in given or skeleton.foot[bone]:
            correction[bone] = given.get(bone, inherited)
        elif long[bone]:
            correction[bone] = undone[bone]
        elif angle_between(inherited @ new[bone], old[bone]) > _SHORT_BONE_NOISE:
            correction[bone] = swing(inherited @ new[bone], old[bone]) @ inherited
        else:
            correction[bone] = inherited
    return correction


def ground_placement(body: Body, correction: np.ndarray) -> np.ndarray:
    """(4, 4) the scale and shift that take the source's floor and stride to the target's. The legs give the scale."""
    joints, skeleton, skin, matrix = body.joints, body.skeleton, body.source.skin, np.eye(4)
    legs = [(leg[:-1], leg[-1]) for leg in skeleton.legs()]  # the bones that make its length, and where it stands
    if not legs:  # limbs that stand on the floor without feet
        standing = (
            bone for bone in skeleton.limbs() if (skin.share(skeleton.limb == bone)[skin.on_floor()] > 0.5).any()
        )
        legs = [(skeleton.chain(bone), bone) for bone in standing]
    if not legs:
        root = np.flatnonzero(skeleton.member & (skeleton.parent < 0))[0]
        matrix[:3, 3] = body.placed[joints.head[root]] - joints.points[joints.head[root]]
        return matrix
    old, new = body.spans()
    reach = [
        sum(lengths(spans[bones].sum(axis=0)) for bones, _ in legs)
        for spans in (old, np.einsum("bij,bj->bi", correction, new))
    ]
    scale = reach[1] / reach[0] if min(reach) > 0 else 1
    ankles = joints.head[[last for _, last in legs]]
    matrix[:3, :3] *= scale
    matrix[:3, 3] = body.placed[ankles].mean(axis=0) - scale * joints.points[ankles].mean(axis=0)
    matrix[2, 3] = body.target.floor - scale * body.source.floor
    return matrix


def edited(rig: FittedRig, ends: np.ndarray) -> FittedRig:
    """A rig that was fitted to its own skin, once the user has given its bones other (b, 2, 3) ends.

    Its limbs turn back to point as they did.
    """
    skeleton, correction = rig.skeleton, np.tile(np.eye(3), (len(ends) + 1, 1, 1))
    old, new = (each.reshape(-1, 3)[skeleton.tip] - each[:, 0] for each in (rig.ends, ends))
    turning = (skeleton.limb >= 0) & ~skeleton.foot
    correction[:-1][turning] = swing(new[turning], old[turning])
    return rig._replace(ends=ends, correction=correction[rig.host])
