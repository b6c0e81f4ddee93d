"""Bodies assembled from lofted parts. A part keeps its vertex numbering whatever its size and direction, so its labels
are those of the same part of its family's average body."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...geometry.mesh import Mesh, concatenated
from ...geometry.proxy import hull_proxy
from ...geometry.vectors import smoothstep, unit
from .rig import LABEL_COLUMNS, SIDES, Rig, X, factor, jitter, mirrored, posed, upright, world_turns
from .sculpt import Figure, joined, melted, smoothed, warped

_AROUND, _RINGS = 18, 5  # vertices around a part, and rings to a segment: about a proxy's spacing
_CAP = np.radians([30, 60, 89.5])  # the latitudes of the rings that close an end
_BLEND = 0.3  # of a segment, on either side of a joint, over which the skin passes from bone to bone
_UNITED = 0.4  # the share of bodies that are joined into one skin before they are posed, as sculpted ones are
# Degrees about X, Y and Z by which a bone strays from rest in a pose of energy 1. Limbs swing mostly fore and aft.
_FREEDOM = {"hips": (0, 0, 0), "waist": (4, 3, 6), "chest": (4, 3, 6), "neck": (9, 4, 11), "head": (11, 6, 13)}
_FREEDOM |= dict.fromkeys(("tail", "tailmiddle", "tailtip"), (9, 3, 13)) | {"nape": _FREEDOM["neck"]}
_LIMB_FREEDOM = (18, 10, 8)

Option = TypeVar("Option")


@dataclass(frozen=True)
class Draw:
    """Random choices; or, without a generator, the typical one each time, which gives a family's average body."""

    rng: np.random.Generator | None = None

    def uniform(self, low: float, high: float) -> float:
        return self.rng.uniform(low, high) if self.rng else (low + high) / 2

    def factor(self, low: float, high: float) -> float:
        return factor(self.rng, low, high) if self.rng else float(np.sqrt(low * high))

    def normal(self, mean: float, spread: float) -> float:
        return self.rng.normal(mean, spread) if self.rng else mean

    def unusual(self, chance: float) -> bool:
        """Whether the body has a trait that the average one lacks."""
        return self.rng is not None and self.rng.random() < chance

    def has(self, chance: float) -> bool:
        """Whether the body has an optional part. The average one has them all."""
        return not self.unusual(1 - chance)

    def choice(self, *options: tuple[float, Option]) -> Option:
        """One of the (weight, value) options. The first is the typical one."""
        weights = np.array([weight for weight, _ in options])
        return options[self.rng.choice(len(options), p=weights / weights.sum()) if self.rng else 0][1]

    def radii(self, size: float, profile: Sequence[float], flatness: float = 1, spread: float = 0.1) -> np.ndarray:
        """(k, 2) radii that roughly follow a profile; the first is `flatness` times the second."""
        sizes = size * np.array([share * np.exp(self.normal(0, spread)) for share in profile])
        return np.outer(sizes, [flatness**0.5, flatness**-0.5])


class Part(NamedTuple):
    """A tube along k + 1 stations. One whose name ends in a star is built for the left side and mirrored."""

    name: str
    bones: Sequence[str]  # (k,) of each segment; a star stands for the part's side
    path: np.ndarray  # (k + 1, 3)
    radii: np.ndarray  # (k + 1, 2) along `across`, and at right angles to that
    across: np.ndarray = X
    power: float = 2  # of the cross-section: 2 is an ellipse, 8 nearly a rectangle
    blade: bool = False  # a wing or fin, whose sections stay parallel to `across` however it is swept
    ragged: float = 0  # the depth of the scallops in a blade's edge, in chords
    optional: bool = False  # others of the family lack it


Recipe = Callable[[Draw], list[Part]]


def heading(pitch: float, yaw: float = 0) -> np.ndarray:
    """The direction `pitch` degrees above straight ahead, turned `yaw` degrees to the left."""
    pitch, yaw = np.radians([pitch, yaw])
    return np.array([np.cos(pitch) * np.sin(yaw), -np.cos(pitch) * np.cos(yaw), np.sin(pitch)])


def walk(start: np.ndarray | Sequence[float], *steps: np.ndarray) -> np.ndarray:
    """(k + 1, 3) the stations that k steps reach."""
    return np.cumsum([start, *steps], axis=0)


def lofted(parts: list[Part], skeleton: Mapping[str, str]) -> dict[str, Rig]:
    """Each part's closed surface with its skin weights, by name. Only the outlier column of the labels is set."""
    rigs: dict[str, Rig] = {}
    index = {bone: number for number, bone in enumerate(skeleton)}
    for part in parts:
        mesh, along = _surface(part)
        passed = smoothstep(along[:, None] - np.arange(len(part.bones)), -_BLEND, _BLEND)
        shares = -np.diff(passed, axis=1, prepend=1, append=0)
        labels = np.zeros((len(along), LABEL_COLUMNS))
        labels[:, 6] = part.optional
        for side, sign in SIDES.items() if part.name.endswith("*") else [("", 1)]:
            bones = [bone.replace("*", side) for bone in part.bones]
            # A part that shares a bone with an earlier one only rides on it, and forms no joint.
            rides = any(rig.weights[:, index[bones[0]]].max() > 0.9 for rig in rigs.values())
            root = bones[0] if rides else skeleton[bones[0]] or bones[0]
            weights = shares @ np.eye(len(index))[[index[bone] for bone in (root, *bones)]]
            sided = Mesh(mesh.vertices * [sign, 1, 1], mesh.faces[:, ::sign])
            rigs[part.name.replace("*", side)] = Rig(sided, weights, skeleton, labels.copy())
    return rigs


def tubes(*parts: Part) -> Mesh:
    """The surfaces of parts whose bones are all "piece"."""
    return concatenated([rig.mesh for rig in lofted(list(parts), {"piece": ""}).values()])


def assembled(recipe: Recipe, average: Rig, rng: np.random.Generator) -> Rig:
    """A random body by the recipe, labelled from `average`, which is all its parts at their typical, joined."""
    rows, rigs = _rows_of_parts(recipe), lofted(recipe(Draw(rng)), average.skeleton)
    for name, rig in rigs.items():
        outlier = rig.labels[:, 6].copy()
        rig.labels[:] = average.labels[rows[name]]
        rig.labels[:, 6] = outlier
    return joined(list(rigs.values()))


def united(rig: Rig, vertices: int = 3000, cells: float = 120) -> Rig:
    """The parts under one skin, whose weights pass smoothly from part to part."""
    rig = rig.draped(hull_proxy(rig.mesh, vertices, cells))
    return Rig(rig.mesh, melted(rig, rig.weights, 2), rig.skeleton, rig.labels)


def finished(rig: Rig, rng: np.random.Generator, adorn: Callable[[Rig], Rig] = lambda rig: rig) -> Figure:
    """A body of parts made lumpy, perhaps given one skin, adorned, and posed."""
    rig = warped(rig.normalised(), rng, rng.uniform(0, 0.009), 7)
    if one_skin := rng.random() < _UNITED:
        rig = smoothed(united(rig), int(factor(rng, 1, 6)))
    adorned = adorn(rig)
    return Figure(limber(adorned, rng), glue=0.1 if one_skin and adorned is rig else 1, blocky=0.5)


def limber(rig: Rig, rng: np.random.Generator) -> Rig:
    """The rig in a random pose near its rest pose, the same on both sides or not."""
    energy, alike = rng.choice([0.05, 0.5, 1, 1.7], p=[0.3, 0.25, 0.3, 0.15]), rng.random() < 0.4
    turns: dict[str, np.ndarray] = {}
    for bone in rig.skeleton:
        twin = turns.get(bone[:-1] + "L") if alike and bone.endswith(".R") else None
        freedom = energy * np.array(_FREEDOM.get(bone, _LIMB_FREEDOM))
        turns[bone] = jitter(rng, freedom) if twin is None else mirrored(twin, -1)
    return posed(rig, upright(world_turns(rig, turns), [0, rig.index.get("chest", 0)]))


@cache
def _rows_of_parts(recipe: Recipe) -> dict[str, slice]:
    rows, start = {}, 0
    for part in recipe(Draw()):
        count = len(_surface(part)[1])
        for side in SIDES if part.name.endswith("*") else [""]:
            rows[part.name.replace("*", side)], start = slice(start, start + count), start + count
    return rows


def _surface(part: Part) -> tuple[Mesh, np.ndarray]:
    """A part's mesh, and (n,) how many segments from its start each vertex lies."""
    segments = len(part.bones)
    along = np.linspace(0, segments, _RINGS * segments + 1)
    centres, radii = np.hsplit(PchipInterpolator(np.arange(segments + 1), np.c_[part.path, part.radii])(along), [3])
    tangents, across = unit(np.gradient(centres, axis=0)), [unit(part.across)]
    for tangent in tangents:  # parallel transport, so that a bent tube does not twist
        across.append(across[-1] if part.blade else unit(across[-1] - tangent * (across[-1] @ tangent)))
    first = np.array(across[1:])
    second = unit(np.cross(tangents, first))
    notches = part.ragged * radii[:, :1] * (np.arange(len(along)) % 3 == 1)[:, None]
    centres, radii = centres - notches * first, radii - notches * [1, 0]

    rise, shrink = np.sin(_CAP) ** (2 / part.power), np.cos(_CAP) ** (2 / part.power)
    depth = radii[[0, -1]].min(axis=1) * (2 / part.power) ** 0.7
    ring = np.r_[np.zeros(len(_CAP), int), np.arange(len(along)), np.full(len(_CAP), len(along) - 1)]
    past = np.r_[-depth[0] * rise[::-1], np.zeros(len(along)), depth[1] * rise]
    scale = np.r_[shrink[::-1], np.ones(len(along)), shrink]
    scale[[0, -1]] = 0.01
    angle = np.arange(_AROUND) * 2 * np.pi / _AROUND
    section = np.c_[np.cos(angle), np.sin(angle)]
    section /= np.linalg.norm(section, part.power, axis=1, keepdims=True)
    axes = np.stack([first, second], axis=1)[ring] * (radii[ring] * scale[:, None])[:, :, None]
    vertices = (centres[ring] + past[:, None] * tangents[ring])[:, None] + section @ axes

    here = np.arange((len(ring) - 1) * _AROUND)
    beside = here - here % _AROUND + (here + 1) % _AROUND
    faces = np.r_[np.c_[here, beside, beside + _AROUND], np.c_[here, beside + _AROUND, here + _AROUND]]
    return Mesh(vertices.reshape(-1, 3), faces), np.repeat(along[ring] + _BLEND * past / depth.max(), _AROUND)
