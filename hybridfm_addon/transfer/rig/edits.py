"""What a transfer left on the target and its rig, by which a later one knows what the user has changed since."""

import hashlib
import zlib

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core.correspondence import Correspondence
from hfm_core.transfer.records import Rows

from ...scene.arrays import read_attribute, read_weights, write_attribute
from ...scene.character import Character
from ..pair import MADE
from . import clips

_SKIN = ".hfm_skin"  # an attribute: a digest of each vertex's skin weights, as they were written
_SKIN_MAP = "hfm_skin_map"  # a custom property of the mesh: a digest of the map that they came through
_RIG = "hfm_rig"  # of a rig: a digest of its bones and constraints
_REST = "hfm_rest"  # of a bone: the matrix and the length for which the weights and the clips were made
_BOUND = "hfm_bound"  # and its name then, since a bone that is extruded or duplicated takes its properties along
_STEPS = 10_000  # of a weight: a brush's lightest stroke is larger


def stamp_skin(obj: bpy.types.Object, weights: Rows, bones: list[str], rows: np.ndarray) -> None:
    """Record the (n,) marked vertices' weights on some bones as ours. The columns are the object's groups."""
    old = read_attribute(obj.data.attributes[_SKIN])[:, 0] if _SKIN in obj.data.attributes else 0
    write_attribute(obj.data, _SKIN, "INT", "POINT", np.where(rows, _digests(obj, weights, bones), old)[:, None])


def untouched_skin(character: Character, bones: list[str]) -> np.ndarray:
    """(n,) the vertices whose weights are still those that a transfer wrote."""
    own = {
        obj: read_attribute(obj.data.attributes[_SKIN])[:, 0] == _digests(obj, read_weights(obj), bones)
        for obj in character.objects
        if _SKIN in obj.data.attributes
    }
    return character.gather(lambda part: own.get(part.object, np.zeros(part.count("POINT"), bool)))


def _digests(obj: bpy.types.Object, weights: Rows, bones: list[str]) -> np.ndarray:
    """(n,) never 0, which is what a vertex without a record has."""
    wanted = set(bones)
    codes = np.array([zlib.crc32(group.name.encode()) % 2**24 * (group.name in wanted) for group in obj.vertex_groups])
    terms = codes[weights.column] * np.rint(weights.value.astype(np.float32).astype(float) * _STEPS)
    return (np.bincount(weights.row, terms, len(obj.data.vertices)) % (2**31 - 1) + 1).astype(np.int32)


def stamp_map(character: Character, found: Correspondence) -> None:
    for obj in character.objects:
        obj.data[_SKIN_MAP] = _map_digest(found)


def came_through(character: Character, found: Correspondence) -> bool:
    """Whether the weights that a transfer last wrote came through this map."""
    return all(obj.data.get(_SKIN_MAP) == _map_digest(found) for obj in character.objects)


def _map_digest(found: Correspondence) -> str:
    return hashlib.sha256(found.face.astype(np.int64).tobytes()).hexdigest()[:32]


def stamp_rig(rig: bpy.types.Object) -> None:
    rig[_RIG] = _rig_digest(rig)
    stamp_rests(rig)


def is_edited(rig: bpy.types.Object, theirs: bpy.types.Object) -> bool:
    """Whether the user has worked on our copy of a rig: on its bones or constraints, or with an action of their own."""
    shared = {use.clip.action for use in clips.uses(theirs)}
    own_clips = [use for use in clips.uses(rig) if MADE not in use.clip.action and use.clip.action not in shared]
    return bool(own_clips) or rig.get(_RIG) != _rig_digest(rig)


def _rig_digest(rig: bpy.types.Object) -> str:
    """Posing changes nothing in it."""
    found = hashlib.sha256(repr(len(rig.animation_data.drivers) if rig.animation_data else 0).encode())
    for name in sorted(rig.pose.bones.keys()):
        posed, bone = rig.pose.bones[name], rig.data.bones[name]
        constraints = [(each.type, each.name, getattr(each, "subtarget", "")) for each in posed.constraints]
        links = bone.parent and bone.parent.name, bone.use_deform, bone.bbone_segments, bool(posed.custom_shape)
        place = np.round([*bone.head_local, *bone.tail_local, *bone.z_axis], 3) + 0
        found.update(repr((name, constraints, links, sorted(posed.keys()), place.tolist())).encode())
    return found.hexdigest()[:32]


def stamp_rests(rig: bpy.types.Object) -> None:
    for bone in rig.data.bones:
        bone[_REST] = [*np.ravel(bone.matrix_local).tolist(), bone.length]
        bone[_BOUND] = bone.name


def was_bound(bone: bpy.types.Bone) -> bool:
    return bool(bone.get(_BOUND) == bone.name)


def former_rest(bone: bpy.types.Bone) -> tuple[Matrix, float]:
    """A bone's matrix and length when it was last bound; the present ones if it never was."""
    values = list(bone.get(_REST, ()))
    return (
        (Matrix(np.reshape(values[:16], (4, 4))), values[16]) if len(values) == 17 else (bone.matrix_local, bone.length)
    )
