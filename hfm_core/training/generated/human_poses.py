"""Poses for people, drawn within the joints' limits. Angles are in degrees, from a T-pose, for the left side."""

import numpy as np

from ...geometry.vectors import unit
from .rig import SIDES, Rig, X, Y, Z, aiming, jitter, mirrored, posed, swing, turn, upright, world_turns

Turns = dict[str, np.ndarray]
STRAIGHT = {
    f"{bone}{side}": direction
    for side, sign in SIDES.items()
    for bone, direction in (("upperarm", sign * X), ("forearm", sign * X), ("thigh", -Z), ("shin", -Z))
}
_BENT_KNEE = {"thigh": -0.5, "shin": 1, "foot": -0.5}  # shares of the angle that keep the sole flat
_AT_ATTENTION = 0.13  # the share of poses with the arms at the sides and the legs together, where a scan fuses them


def pose_person(rig: Rig, rng: np.random.Generator, clips: np.ndarray, calm: float, knees: float = 0) -> Rig:
    """`calm` is the chance of a pose near those that characters are modelled in. `knees` bends them in every stance."""
    quiet = rng.random() < calm
    if not quiet and len(clips) and rng.random() < 0.15:
        world = clips[rng.integers(len(clips))]
    else:
        turns = _trunk(rng, 0.25 if quiet else rng.choice([0.5, 1, 1.6]))
        stance = "stand" if quiet else rng.choice(["stand", "step", "crouch", "free"], p=[0.3, 0.22, 0.26, 0.22])
        if stance in ("crouch", "free") and rng.random() < 0.5:  # hunched
            hunch = turn(X, rng.uniform(8, 32))
            turns |= {bone: hunch @ turns[bone] for bone in ("waist", "chest")}
        arm, leg = _arm(rig, rng, quiet), _leg(rng, stance)
        at_attention = rng.random() < _AT_ATTENTION
        for side, sign in SIDES.items():
            arm, leg = _at_attention(rng) if at_attention else (arm, leg)
            bent = {bone: turn(X, share * knees) @ leg[bone] for bone, share in _BENT_KNEE.items()}
            turns |= {bone + side: mirrored(rotation, sign) for bone, rotation in (arm | bent).items()}
            arm = arm if rng.random() < (0.7 if quiet else 0.3) else _arm(rig, rng, quiet and rng.random() < 0.5)
            leg = leg if stance == "stand" and rng.random() < 0.6 else _leg(rng, stance)
        world = world_turns(rig, turns)
    world = upright(world, [0, rig.index["chest"]])
    return posed(rig, world @ aiming(rig, STRAIGHT), rng.random())


def _trunk(rng: np.random.Generator, energy: float) -> Turns:
    bend = turn(X, energy * rng.normal(5, 11)) @ jitter(rng, (0, 7 * energy, 10 * energy))
    return {
        "waist": bend,
        "chest": bend @ jitter(rng, 3),
        "neck": jitter(rng, (3 + 9 * energy, 6 * energy, 12 * energy)),
        "head": jitter(rng, (3 + 9 * energy, 6 * energy, 16 * energy)),
    }


def _at_attention(rng: np.random.Generator) -> tuple[Turns, Turns]:
    """An arm's and a leg's turns."""
    arm = {
        "upperarm": turn(X, rng.normal(0, 6)) @ turn(Y, rng.uniform(72, 90)),
        "forearm": turn(Z, -rng.uniform(0, 35)),
    }
    leg = {"thigh": turn(X, rng.normal(0, 5)) @ turn(Y, rng.uniform(-4, 2)), "shin": np.eye(3), "foot": jitter(rng, 4)}
    return arm, leg


def _leg(rng: np.random.Generator, stance: str) -> Turns:
    if stance == "stand":
        lift, out, knee = rng.normal(2, 5), rng.uniform(-2, 14), abs(rng.normal(0, 8))
    elif stance == "step":
        lift, out, knee = rng.uniform(-25, 50), rng.uniform(-4, 22), rng.uniform(0, 70)
    elif stance == "crouch":
        lift, out, knee = rng.uniform(45, 120), rng.uniform(-2, 40), rng.uniform(50, 145)
    else:
        lift, out, knee = rng.uniform(-30, 100), rng.uniform(-10, 50), 135 * rng.beta(0.8, 1.3)
    spread = 7 if stance == "stand" else 16
    return {
        "thigh": turn(X, -lift) @ turn(Y, -out) @ turn(Z, rng.normal(5, spread)),
        "shin": turn(X, knee),
        "foot": jitter(rng, (spread, 5, 7)),
    }


def _arm(rig: Rig, rng: np.random.Generator, quiet: bool) -> Turns:
    style = rng.random()
    if quiet:
        drop = rng.choice([rng.normal(0, 5), rng.uniform(20, 88), rng.uniform(-85, -10)], p=[0.4, 0.53, 0.07])
        shoulder, elbow = turn(Z, -rng.normal(3, 8)) @ turn(Y, drop), abs(rng.normal(0, 20))
    elif style < 0.22:  # hanging by the body
        shoulder = turn(X, rng.normal(-3, 18)) @ turn(Y, rng.uniform(62, 88)) @ turn(X, rng.normal(10, 25))
        elbow = 110 * rng.beta(0.7, 2)
    elif style < 0.48:
        shoulder, elbow = _touching(rig, rng)
    else:
        height, forward = np.arcsin(rng.uniform(-1, 1)), np.radians(rng.uniform(-30, 110))
        direction = np.array([np.cos(height) * np.cos(forward), -np.cos(height) * np.sin(forward), np.sin(height)])
        shoulder = swing(X, direction) @ turn(X, rng.normal(-15 - 40 * direction[2], 32))
        elbow = 140 * rng.beta(0.8, 1.2)
    aim = shoulder @ X
    collar = turn(Y, -28 * max(aim[2] + 0.3, 0) / 1.3 + rng.normal(0, 3)) @ turn(Z, 12 * aim[1] + rng.normal(0, 3))
    twist, calm = rng.normal(-10, 12 if quiet else 40), 0.4 if quiet else 1
    return {
        "clavicle": collar,
        "upperarm": collar.T @ shoulder,
        "forearm": turn(Z, -elbow) @ turn(X, twist / 2),
        "hand": turn(X, twist / 2) @ jitter(rng, (0, 22 * calm, 10 * calm)),
        "fingers": turn(Y, rng.choice([rng.normal(0, 12), rng.uniform(0, 110)], p=[0.65, 0.35])),
    }


def _touching(rig: Rig, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """The shoulder's rotation and the elbow's angle that lay the hand on the head, trunk or thigh."""
    shoulder, elbow, wrist = (rig.joints[rig.index[f"{bone}.L"]] for bone in ("upperarm", "forearm", "hand"))
    upper, lower = np.linalg.norm(elbow - shoulder), 1.2 * np.linalg.norm(wrist - elbow)
    bone = rig.index[rng.choice(["head", "head", "chest", "waist", "hips", "hips", "thigh.L"])]
    spot = rig.mesh.vertices[(rig.weights[:, bone] * rng.random(len(rig.weights))).argmax()]
    goal = spot + 0.035 * unit(spot - rig.centres[bone]) - shoulder
    goal[1] = goal[1] if rng.random() < 0.3 else -abs(goal[1])
    reach = np.clip(np.linalg.norm(goal), 0.4 * (upper + lower), 0.99 * (upper + lower))
    line, pole = unit(goal), np.array([1, -0.8 * unit(goal)[2] + 0.8 * unit(goal)[1], -0.3]) + rng.normal(0, 0.3, 3)
    cosine = np.clip((upper**2 + reach**2 - lower**2) / (2 * upper * reach), -0.99, 0.999)
    first = cosine * line + np.sqrt(1 - cosine**2) * unit(pole - line * (pole @ line))
    second = unit(reach * line - upper * first)
    hinge = unit(np.cross(first, second))
    return np.stack([first, np.cross(first, hinge), -hinge], axis=1), np.degrees(np.arccos(first @ second))
