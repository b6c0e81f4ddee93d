"""A rig as it stands in its own skin: its anatomy, its controls' hosts, and the way that it faces."""

from typing import Any

import numpy as np

from ...geometry.axes import up_rotation
from ...geometry.mesh import Mesh
from ...geometry.surface_map import identity_map
from ...geometry.vectors import lengths, transformed, unit
from ..records import Rows
from .bones import subtrees, swing
from .fit import place_bones
from .paired import RigReading
from .planting import skin_hull
from .roles import role_and_side

_RADIUS, _SIDES = 0.03, 6  # of the tubes that stand in for a missing skin; the first in units of the rig's size
_CLEAR = 0.01  # of the rig's size: a mean offset from which feet point ahead, or named sides lie apart


def read_rig(mesh: Mesh | None, skin: Rows | None, names: list[str], up_axis: str = "Z", **bones: Any) -> RigReading:
    """`bones` are as for `place_bones`. Without a mesh, tubes around the bones stand in for it."""
    matrix, ends, has_skin = bones["matrix"], bones["ends"], mesh is not None
    if mesh is None or skin is None:
        up_axis = _standing_axis(transformed(ends[:, 0], matrix), names) or up_axis
        mesh, skin = _tubes(transformed(ends, matrix), bones["parents"], names)
    fitted = place_bones(identity_map(mesh), skin, up_axis=up_axis, **bones)
    up = unit(np.linalg.solve(matrix[:3, :3], up_rotation(up_axis)[2]))
    reading = RigReading(
        fitted._replace(matrix=matrix, ends=ends, up=up), skin_hull(mesh, skin, matrix, len(ends)), up, has_skin
    )
    return reading._replace(ahead=_ahead(reading, names))


def _standing_axis(heads: np.ndarray, names: list[str]) -> str:
    """Motion capture is stored along Y or along Z. Where names tell, up is from the feet to the thighs."""
    roles = np.array([role_and_side(name)[0] for name in names])
    if not {"foot", "thigh"} <= {*roles}:
        return ""
    leg = heads[roles == "thigh"].mean(axis=0) - heads[roles == "foot"].mean(axis=0)
    axis = np.abs(leg).argmax()
    return "-" * int(leg[axis] < 0) + "XYZ"[axis]


def _ahead(rig: RigReading, names: list[str]) -> np.ndarray:
    """By the sides that names give; else by the feet; else as Blender's characters face."""
    (skeleton, heads), up, hull = (rig.fitted.skeleton, rig.fitted.ends[:, 0]), rig.fitted.up, rig.hull
    sides = np.array([role_and_side(name)[1] for name in names]) * skeleton.member
    cues = [np.cross(sides @ (heads - heads[skeleton.member].mean(axis=0)) / max(np.count_nonzero(sides), 1), up)]
    feet = [(hull.weights @ subtrees(skeleton.parent)[leg[-1]] > 0.5, leg[-1]) for leg in skeleton.legs()]
    toes = [hull.points[own].mean(axis=0) - heads[ankle] for own, ankle in feet if own.any()]
    cues += [np.mean(toes, axis=0)] if toes else []
    level = (cue - (cue @ up) * up for cue in cues)
    usual = np.linalg.solve(rig.fitted.matrix[:3, :3], swing(np.eye(3)[2], rig.fitted.matrix[:3, :3] @ up) @ (0, -1, 0))
    return unit(next((cue for cue in level if lengths(cue) > _CLEAR * rig.size), usual))


def _tubes(ends: np.ndarray, parents: np.ndarray, names: list[str]) -> tuple[Mesh, Rows]:
    """From each bone's head to those of its children, or to its tail. Helpers, such as IK goals, get none."""
    body = np.array([role_and_side(name)[0] != "helper" for name in names])
    body |= not body.any()
    spans = [(above, ends[bone, 0]) for bone, above in enumerate(parents) if above >= 0 and body[above] and body[bone]]
    spans += [(bone, ends[bone, 1]) for bone in np.flatnonzero(body) if bone not in parents[body]]
    owner, tips = (np.array(column) for column in zip(*spans, strict=True))
    long = lengths(tips - ends[owner, 0]) > 0
    owner, tips, angle = owner[long], tips[long], 2 * np.pi * np.arange(_SIDES) / _SIDES
    axis = tips - ends[owner, 0]
    radius = np.minimum(_RADIUS * np.ptp(ends[body, 0], axis=0).max(), lengths(axis) / 4)
    rings = np.einsum(
        "kij,sj->ksi", swing(np.tile(np.eye(3)[2], (len(axis), 1)), axis)[..., :2], np.c_[np.cos(angle), np.sin(angle)]
    )
    points = np.stack([ends[owner, 0], tips], axis=1)[:, :, None] + (radius[:, None, None] * rings)[:, None]
    here, beside = np.arange(_SIDES), (np.arange(_SIDES) + 1) % _SIDES
    faces = np.r_[np.c_[here, beside, beside + _SIDES], np.c_[here, beside + _SIDES, here + _SIDES]]
    mesh = Mesh(points.reshape(-1, 3), (faces + 2 * _SIDES * np.arange(len(axis))[:, None, None]).reshape(-1, 3))
    count = len(mesh.vertices)
    return mesh, Rows(np.arange(count), np.repeat(owner, 2 * _SIDES), np.ones(count))
