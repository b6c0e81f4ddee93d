"""A sample in a slightly other pose and build. Its spectrum hardly changes, so this costs a thousandth of a new one."""

import numpy as np

from ...geometry.mesh import Mesh
from ...geometry.vectors import unit
from ...network.outputs import UNNAMED
from .rig import Rig, jitter, mirrored, skinned, world_turns
from .samples import Sample
from .skeletons import skeleton

_AS_MADE = 0.25  # the share of showings in which a sample is left alone, since artists model in an exact pose
_SYMMETRIC = 0.5  # the share of the rest in which both sides move alike
_DEGREES = 3, 11  # the range of a bone's spread about each axis; more would pull apart what the spectrum has joined
_SIZE = 0.06  # the spread of the logarithm of a bone's size
_STIFF = ("hips", "waist", "chest", "palm", "forearm")  # without a side: these set the frame, so they barely turn


def reposed(sample: Sample, family: str, rng: np.random.Generator) -> Sample:
    if family in (*UNNAMED, "head") or rng.random() < _AS_MADE:
        return sample
    bones, weights = skeleton(family), sample.weights.astype(np.float32)
    degrees, alike = rng.uniform(*_DEGREES), rng.random() < _SYMMETRIC
    turns: dict[str, np.ndarray] = {}
    sizes: dict[str, float] = {}
    for bone in bones:
        twin = turns.get(bone[:-1] + "L") if alike and bone.endswith(".R") else None
        spread = degrees * (0.25 if bone in _STIFF else 1) * np.array([1, *[not alike or "." in bone] * 2])
        turns[bone] = jitter(rng, spread) if twin is None else mirrored(twin, -1)
        sizes.setdefault(bone.partition(".")[0], np.exp(rng.normal(0, _SIZE)))
    rig = Rig(Mesh(sample.positions, np.zeros((0, 3), np.int64)), weights, bones, sample.labels, sample.joints)
    world = world_turns(rig, turns)
    positions = skinned(rig, world * np.array([sizes[bone.partition(".")[0]] for bone in bones])[:, None, None]).mesh[0]
    normals = np.einsum("nij,nj->ni", (weights @ world.reshape(-1, 9)).reshape(-1, 3, 3), sample.normals)
    shift = np.average(positions - sample.positions, axis=0, weights=sample.mass)
    return sample._replace(positions=positions - shift, normals=unit(normals))
