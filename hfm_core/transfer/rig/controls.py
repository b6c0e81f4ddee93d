"""The bones that are not anatomy, such as controls, poles and sockets. Each rides on a bone that is: its host."""

import numpy as np

from ...geometry.vectors import lengths, unit
from . import symmetry
from .body import Body
from .bones import subtrees, turned
from .skeleton import segment_distance


def find_hosts(body: Body, parents: np.ndarray, steers: np.ndarray) -> np.ndarray:
    """(b,) each bone's host. A bone of the skeleton is its own, and a root on the ground has -1.

    `steers` is, for the goal or the pole of an IK chain, a bone of that chain; else -1.
    """
    joints, skeleton = body.joints, body.skeleton
    members, rest = np.flatnonzero(skeleton.member), joints.points
    heads, direction = rest[joints.head], unit(rest[joints.tail] - rest[joints.head])
    distance = np.transpose([segment_distance(heads, rest[[joints.head[bone], joints.tip[bone]]]) for bone in members])
    # Of the bones that start at the same joint, the one that points the same way. It wins over one that ends there.
    same_head = joints.head[:, None] == joints.head[members]
    host = members[np.where(same_head, -2 - direction @ direction[members].T, distance).argmin(axis=1)]
    host = np.where((steers >= 0) & ~same_head.any(axis=1), host[steers], host)
    below, root, apart = subtrees(parents), members[skeleton.parent[members] < 0][0], ~same_head.any(axis=1)
    # The controls around an IK goal, such as those that roll a foot, move as one with it.
    for goal in np.flatnonzero((steers >= 0) & ~apart):
        above = np.flatnonzero(
            below[:, goal] & ~(below & (skeleton.limb[host] != skeleton.limb[host[goal]])).any(axis=1)
        )
        host[below[above].any(axis=0) & apart & (steers < 0)] = host[goal]
    # Above the skeleton's root are the controls of the hips, and those that place the character as a whole.
    whole = below[:, root] | (below & (skeleton.limb[host] != skeleton.limb[host, None])).any(axis=1)
    host[whole & apart & (skeleton.limb[host] >= 0)] = root
    low = heads[:, 2] - body.source.floor < (heads[root, 2] - body.source.floor) / 2
    ground = whole & apart & (low | ~body.source.contains(heads)) & ~skeleton.member
    host[~below[~ground].any(axis=0)] = -1
    return np.where(skeleton.member, np.arange(len(host)), host)


def carried(body: Body, host: np.ndarray, turn: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """(k, 3) all the joints. `turn` is how each bone's shape is turned, and `ground` the (4, 4) placement of a root.

    A tail on which nothing else depends keeps its direction, so that a control's axes mean what they meant.
    """
    joints, placed = body.joints, body.placed.copy()
    rest, scale = joints.points, ground[0, 0]
    maps = np.concatenate([body.deformations(), ground[None, :3]])
    known = np.isin(np.arange(len(rest)), [*joints.anatomical, *joints.pinned])
    for bone, joint in enumerate(joints.head):
        if not known[joint]:
            placed[joint], known[joint] = maps[host[bone]] @ [*rest[joint], 1], True
    placed = symmetry.mirrored(placed, body.plane)
    spans = turned(turn, rest[joints.tail] - rest[joints.head])
    old, new = (lengths(each) for each in body.spans())
    stretch = np.where(body.skeleton.member & (old > 0), new / np.where(old > 0, old, 1), scale)
    for bone, joint in enumerate(joints.tail):
        if not known[joint]:
            placed[joint], known[joint] = placed[joints.head[bone]] + stretch[bone] * spans[bone], True
    return placed
