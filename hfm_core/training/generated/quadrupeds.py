"""Four-legged animals: blends of real species, stretched as far as a hippo, a giraffe or a cartoon cat."""

import numpy as np

from ...geometry.operators import neighbour_mean
from ...geometry.vectors import smoothstep, unit
from .ornaments import with_beast_ornaments
from .rig import SIDES, Rig, X, Y, Z, factor, jitter, mirrored, posed, stretched, turn, upright, world_turns
from .sculpt import Figure, extent, melted, padded, rounded, smoothed, sprouted, warped, waves
from .templates import FamilyTemplate

# Ranges of (trunk girth, trunk length, neck length, neck girth, head size, leg length, leg girth, tail length).
_BUILDS = {
    "same": [(0.85, 1.2), (0.85, 1.2), (0.8, 1.3), (0.8, 1.2), (0.8, 1.2), (0.8, 1.2), (0.8, 1.3), (0.6, 1.8)],
    "any": [(0.7, 1.6), (0.7, 1.5), (0.5, 2.0), (0.7, 1.5), (0.7, 1.8), (0.5, 1.4), (0.7, 2.0), (0.3, 3.0)],
    "hippo": [(1.2, 1.8), (1.1, 1.6), (0.6, 1.2), (1.3, 2.1), (1.2, 1.9), (0.45, 0.85), (1.7, 3.1), (0.25, 0.9)],
    "cat": [(0.75, 1.1), (1.0, 1.4), (0.5, 1.0), (0.8, 1.2), (0.75, 1.15), (0.7, 1.1), (1.1, 1.8), (1.6, 3.6)],
    "giraffe": [(0.8, 1.1), (0.7, 1.0), (1.5, 3.2), (0.6, 1.0), (0.7, 1.0), (1.0, 1.6), (0.7, 1.1), (0.6, 1.6)],
    "cartoon": [(0.7, 1.3), (0.6, 1.1), (0.4, 1.0), (0.7, 1.3), (1.5, 3.2), (0.5, 1.1), (0.9, 1.9), (0.7, 3.0)],
    "bear": [(1.2, 1.8), (0.85, 1.2), (0.5, 1.0), (1.1, 1.7), (0.9, 1.6), (0.6, 1.1), (1.5, 2.8), (0.15, 0.6)],
    "reptile": [(0.8, 1.7), (1.0, 1.7), (0.6, 3.2), (0.7, 1.4), (0.6, 1.4), (0.4, 1.0), (1.2, 2.6), (2.2, 4.5)],
}
_BUILD_CHANCES = [0.23, 0.14, 0.19, 0.19, 0.03, 0.1, 0.05, 0.07]

# Degrees at the three joints of a front and of a hind leg: standing, sitting, lying, leaping, and rearing.
_LEG_STYLES = np.array(
    [
        [(0, 0, 0), (0, 0, 0)],
        [(35, 0, 0), (-40, 65, -85)],
        [(-70, -15, 60), (-50, 60, -85)],
        [(-75, 10, 20), (55, -10, 20)],
        [(-25, 45, 20), (55, 0, -10)],
    ]
)


def quadruped(template: FamilyTemplate, rng: np.random.Generator) -> Figure:
    rig, build = _blend(template, rng), rng.choice(list(_BUILDS), p=_BUILD_CHANCES)
    rig = _with_head(smoothed(rig, int(factor(rng, 1, 14))), rng, build)
    rig = _proportioned(rig, rng, build)
    rig = padded(warped(rig, rng, rng.uniform(0, 0.014), 7), rng.uniform(0, 0.004) * waves(rng, rig.labels, 20)[:, 0])
    if rng.random() < 0.12:  # a mane
        rig = padded(rig, rng.uniform(0.01, 0.04) * rig.weights[:, [rig.index["neck"], rig.index["nape"]]].sum(axis=1))
    if rng.random() < 0.12:  # a hump, or wings
        growth = np.array([rng.choice([0, 0.5]), 0, 1])
        rig = sprouted(rig, "chest", growth, growth * factor(rng, 0.03, 0.25), rng.uniform(0.05, 0.1))
    adorned = with_beast_ornaments(rig, rng, 2.5 if build == "reptile" else 0.3)
    sprawl = rng.uniform(20, 75) if build == "reptile" and rng.random() < 0.5 else 0
    return Figure(_pose(adorned, rng, template.poses, sprawl), glue=0.15 if adorned is rig else 1, blocky=0.25)


def varied_quadruped(template: FamilyTemplate, rig: Rig, rng: np.random.Generator) -> Figure:
    return Figure(_pose(_proportioned(rig, rng, "same"), rng, template.poses), glue=0.5, blocky=0.1)


def _blend(template: FamilyTemplate, rng: np.random.Generator) -> Rig:
    """A body that mixes a few species, with the head and the tail of other mixes."""
    rig = template.rig
    body, *others = np.einsum("ks,sni->kni", rng.dirichlet([0.15] * len(template.builds), 3), template.builds)
    for bone, other in zip(("head", "tail"), others, strict=True):
        if rng.random() < 0.5:
            shift = rig.shaped(body).joints[rig.index[bone]] - rig.shaped(other).joints[rig.index[bone]]
            body = body + rig.part(bone)[:, None] * (other + shift - body)
    return rig.shaped(body)


def _with_head(rig: Rig, rng: np.random.Generator, build: str) -> Rig:
    head, chart = rig.part("head"), rig.labels[:, :3]
    round_faced, heavy = build in ("cat", "cartoon"), build == "hippo"
    if rng.random() < (0.85 if heavy else 0.4):  # smaller ears
        top = np.quantile(chart[head > 0.5, 2], [0.6, 0.8])
        rig = smoothed(rig, int(rng.uniform(5, 40)), head * smoothstep(chart[:, 2], *top))
    if rng.random() < (0.85 if round_faced else 0.3):
        ears = smoothstep(chart[:, 2], *np.quantile(chart[head > 0.5, 2], [0.7, 0.9]))
        rig = rounded(rig, head * (1 - ears), factor(rng, 2, 4), rng.uniform(0.3, 0.9))
    size = extent(rig, head)[1].mean()
    if rng.random() < (0.85 if heavy else 0.2):  # a heavy muzzle
        rig = padded(
            rig,
            size
            * rng.uniform(0.1, 0.5)
            * head
            * smoothstep(chart[:, 1], *np.quantile(chart[head > 0.5, 1], [0.5, 0.1])),
        )
    if rng.random() < 0.1:  # horns
        where = np.array([rng.uniform(0.3, 0.8), -0.2, 1])
        rig = sprouted(rig, "head", where, (where + rng.normal(0, 0.4, 3)) * size * rng.uniform(0.5, 2), 0.4 * size)
    return _gaping(rig, rng.uniform(5, 60)) if rng.random() < 0.45 else rig


def _gaping(rig: Rig, degrees: float) -> Rig:
    """The muzzle split along a plane, with the jaw turned down and the skin between drawn into the mouth."""
    head, vertices, chart = rig.part("head"), rig.mesh.vertices, rig.labels[:, :3]
    nose, middle = chart[np.where(head > 0.5, chart[:, 1], np.inf).argmin()], chart[head > 0.5].mean(axis=0)
    length = middle[1] - nose[1]
    forward = (middle[1] - chart[:, 1]) / length
    height = (chart[:, 2] - chart[(head > 0.5) & (forward > 0.55), 2].mean()) / length + 0.1 * forward
    jaw = head * smoothstep(height, 0.05, -0.05) * smoothstep(forward, -0.2, 0.2)
    near = head * np.exp(-np.square(forward / 0.2) - np.square(height / 0.3))
    hinge = np.average(vertices, axis=0, weights=near)
    offset = vertices - hinge
    below = neighbour_mean(rig.mesh) @ (height < 0)
    inside = (head * smoothstep(below * (1 - below), 0.05, 0.22) * smoothstep(forward, 0, 0.3))[:, None]
    opened = offset + jaw[:, None] * (offset @ turn(X, degrees).T - offset)
    rig = smoothed(rig.shaped(hinge + opened * (1 - 0.7 * inside * [0.5, 1, 1])), 1)
    return padded(rig, 0.08 * length * head * smoothstep(forward, 0, 0.4))


def _proportioned(rig: Rig, rng: np.random.Generator, build: str) -> Rig:
    girth, long, neck, throat, head, leg, leg_girth, tail = (factor(rng, *limits) for limits in _BUILDS[build])

    def about(length: float, thick: float) -> tuple[float, float, float]:
        along, across, flat = np.exp(rng.normal(0, 0.08, 3))
        return length * along, thick * across * flat, thick * across / flat

    brush = factor(rng, 0.5, 1.1 if build in ("cat", "hippo") else 2.0)
    snout = factor(rng, 0.6, 0.9) if build in ("cat", "cartoon") else factor(rng, 0.85, 1.4)
    snout *= 1.2 if build == "hippo" else 1
    wide = factor(rng, 1, 1.35)
    scales = {bone: about(long, girth) for bone in ("hips", "waist", "chest")}
    scales = {bone: (length, width * wide, depth) for bone, (length, width, depth) in scales.items()}
    scales |= {"neck": about(neck, (throat * girth) ** 0.5), "nape": about(neck, throat)}
    scales["head"] = (head * snout, head * factor(rng, 0.9, 1.35), head * factor(rng, 0.9, 1.15))
    scales |= {bone: about(tail, brush) for bone in ("tail", "tailmiddle", "tailtip")}
    if build == "reptile":  # the tail carries on from the trunk
        scales |= {
            bone: about(tail, girth * share) for bone, share in (("tail", 1.7), ("tailmiddle", 1), ("tailtip", 0.6))
        }
    scales |= {bone: about(leg, leg_girth**0.6) for bone in ("upperarm", "thigh")}
    scales["shin"] = about(leg, leg_girth**0.8)
    low = leg * factor(rng, 0.65, 1.15)
    scales |= {bone: about(low, leg_girth) for bone in ("forearm", "cannon")}
    scales |= {bone: about(leg_girth**0.4, leg_girth**0.8) for bone in ("hand", "foot")}
    rig = stretched(rig, scales)
    if build == "hippo" or rng.random() < 0.2:
        body = melted(rig, rig.weights[:, : rig.index["head"]].sum(axis=1), 6)
        rig = smoothed(rig, int(rng.uniform(20, 70)), body)
    elif rng.random() < 0.25:  # a brush
        along = rig.weights[:, [rig.index[bone] for bone in ("tail", "tailmiddle", "tailtip")]] @ [0.6, 1, 0.7]
        rig = padded(
            stretched(rig, dict.fromkeys(("tail", "tailmiddle"), (1.3, 1, 1))), rng.uniform(0.01, 0.05) * along
        )
    return smoothed(rig.normalised(), 2)


def _pose(rig: Rig, rng: np.random.Generator, clips: np.ndarray, sprawl: float = 0) -> Rig:
    """`sprawl` is the angle by which the upper legs stand out sideways, as a lizard's do."""
    energy = rng.choice([0.15, 0.6, 1.0, 1.5], p=[0.25, 0.3, 0.3, 0.15])
    bend = jitter(rng, (7 * energy, 5 * energy, 11 * energy))
    look = jitter(rng, (8 + 9 * energy, 5 * energy, 15 * energy))
    curl = turn(X, rng.normal(0, 22)) @ turn(Z, rng.normal(0, 22 * energy))
    turns = {
        "waist": bend,
        "chest": bend,
        "neck": look @ turn(X, rng.choice([rng.normal(0, 10), rng.uniform(15, 50)], p=[0.7, 0.3])),
        "nape": look,
    }
    turns["head"] = jitter(rng, (12 + 6 * energy, 8 * energy, 12 * energy))
    lift = unit(np.array([rng.normal(0, 0.3 * energy), 0, 0]) + X)
    turns |= {
        "tail": turn(Z, rng.normal(0, 18 * energy)) @ turn(lift, rng.uniform(-80, 55)),
        "tailmiddle": curl,
        "tailtip": curl,
    }
    front, back = _LEG_STYLES[rng.choice(len(_LEG_STYLES), p=[0.72, 0.07, 0.07, 0.07, 0.07])] * rng.uniform(0.5, 1.1)
    for side, sign in SIDES.items():
        legs = {
            "upperarm": turn(X, rng.normal(-5, 24) * energy) @ turn(Y, -rng.normal(3, 7) * energy),
            "forearm": turn(X, energy * rng.choice([rng.normal(0, 10), rng.uniform(0, 75)], p=[0.65, 0.35])),
            "hand": turn(X, rng.normal(5, 20) * energy),
            "thigh": turn(X, rng.normal(-3, 20) * energy) @ turn(Y, -rng.normal(3, 7) * energy),
            "shin": turn(X, rng.normal(0, 17) * energy),
            "cannon": turn(X, rng.normal(-5, 20) * energy),
            "foot": turn(X, rng.normal(5, 18) * energy),
        }
        for bone, degrees in zip(
            ("upperarm", "forearm", "hand", "thigh", "shin", "cannon"), (*front, *back), strict=True
        ):
            legs[bone] = turn(X, degrees) @ legs[bone]
        for bone, sense in (("upperarm", -1), ("forearm", 1), ("thigh", -1), ("shin", 1)):
            legs[bone] = turn(Y, sense * sprawl) @ legs[bone]
        turns |= {bone + side: mirrored(rotation, sign) for bone, rotation in legs.items()}
    if rng.random() < 0.2 and not sprawl:
        tail = world_turns(rig, {"tail": turns["tail"]})
        return posed(rig, upright(clips[rng.integers(len(clips))] @ tail, [0, 2]))
    return posed(rig, upright(world_turns(rig, turns), [0, 2]), rng.random())
