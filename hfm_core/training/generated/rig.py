"""A skinned shape that can be given other proportions and poses. It stands along +Z, faces -Y, and its left is +X."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, centre_and_size, interpolate, submesh, vertex_areas
from ...geometry.vectors import unit

X, Y, Z = np.eye(3)
SIDES = {".L": 1, ".R": -1}
LABEL_COLUMNS = 10


@dataclass(frozen=True)
class Rig:
    """Unless `pivots` are given, each joint is the middle of the ring where its bone's weights fade in."""

    mesh: Mesh
    weights: np.ndarray  # (n, b) rows sum to 1
    skeleton: Mapping[str, str]  # each bone's parent, parents first; a bone points at its first child
    # (n, 10) the place and scaled normal on the family's template; 1 on parts that it lacks; the place on the body plan
    labels: np.ndarray
    pivots: np.ndarray | None = None  # (b, 3) an artist's own joints

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.skeleton)}

    @cached_property
    def parents(self) -> list[int]:
        return [self.index.get(parent, -1) for parent in self.skeleton.values()]

    @cached_property
    def branches(self) -> np.ndarray:
        """(n, b) each bone's weight with that of all its descendants."""
        branches = self.weights.copy()
        for bone in range(len(self.parents) - 1, 0, -1):
            branches[:, self.parents[bone]] += branches[:, bone]
        return branches

    @cached_property
    def centres(self) -> np.ndarray:
        return self._means(self.weights)

    @cached_property
    def joints(self) -> np.ndarray:
        if self.pivots is not None:
            return self.pivots
        rings = self.branches * (1 - self.branches).clip(0)
        rings[:, 0] = self.weights[:, 0]
        return self._means(rings + 1e-6 * self.weights)

    @cached_property
    def axes(self) -> np.ndarray:
        """(b, 3) the direction of each bone."""
        tips = self.centres.copy()
        for bone in range(len(self.parents) - 1, 0, -1):
            tips[self.parents[bone]] = self.joints[bone]
        return unit(tips - self.joints)

    def _means(self, weights: np.ndarray) -> np.ndarray:
        weights = weights * vertex_areas(self.mesh)[:, None] + 1e-30
        return weights.T @ self.mesh.vertices / weights.sum(axis=0)[:, None]

    def part(self, bone: str) -> np.ndarray:
        """(n,) how much each vertex belongs to the bone or its descendants."""
        return self.branches[:, self.index[bone]]

    def shares(self, groups: Sequence[Sequence[str]]) -> np.ndarray:
        """(n, g) how much each vertex belongs to each group of bones."""
        return np.stack([self.weights[:, [self.index[bone] for bone in bones]].sum(axis=1) for bones in groups], axis=1)

    def shaped(self, vertices: np.ndarray) -> "Rig":
        return replace(self, mesh=Mesh(vertices, self.mesh.faces))

    def normalised(self) -> "Rig":
        """Centred, and of unit area."""
        centre, size = centre_and_size(self.mesh)
        return self.moved(np.eye(3) / size, -centre / size)

    def moved(self, linear: np.ndarray, shift: np.ndarray | float = 0.0) -> "Rig":
        """The whole rig under an affine map that does not mirror."""
        pivots = None if self.pivots is None else self.pivots @ linear.T + shift
        return replace(self.shaped(self.mesh.vertices @ linear.T + shift), pivots=pivots)

    def cropped(self, keep: np.ndarray) -> "Rig":
        """The faces whose vertices are all kept."""
        mesh, used = submesh(self.mesh, keep[self.mesh.faces].all(axis=1))
        return replace(self, mesh=mesh, weights=self.weights[used], labels=self.labels[used])

    def draped(self, mesh: Mesh) -> "Rig":
        """Another mesh in the same place, with the weights and labels of the closest points."""
        face, barycentric = Surface(self.mesh).locate(mesh.vertices)
        weights, labels = (
            interpolate(rows, self.mesh.faces[face], barycentric) for rows in (self.weights, self.labels)
        )
        return replace(self, mesh=mesh, weights=weights, labels=labels)


def stretched(rig: Rig, scales: Mapping[str, tuple[float, float, float]]) -> Rig:
    """Each bone's skin scaled by its (length, width, depth). Names without a side count for both sides."""
    sizes = np.array([scales.get(name, scales.get(name[:-2], (1, 1, 1))) for name in rig.skeleton])
    frames = bone_frames(rig.axes)
    return skinned(rig, (frames * sizes[:, None]) @ frames.transpose(0, 2, 1))


def bone_frames(axes: np.ndarray) -> np.ndarray:
    """(b, 3, 3) columns along each bone, across it from side to side where it can be, and through it."""
    across = np.where(np.abs(axes[:, :1]) < 0.5, X, np.cross(axes, Y))
    across = unit(across - axes * (across * axes).sum(axis=1, keepdims=True))
    return np.stack([axes, across, np.cross(axes, across)], axis=2)


def world_turns(rig: Rig, turns: Mapping[str, np.ndarray]) -> np.ndarray:
    """(b, 3, 3) every bone's rotation, from some bones' rotations against their parents about the rest axes."""
    world = np.tile(np.eye(3), (len(rig.parents) + 1, 1, 1))
    for bone, name in enumerate(rig.skeleton):
        world[bone] = world[rig.parents[bone]] @ turns.get(name, world[-1])
    return world[:-1]


def aiming(rig: Rig, directions: Mapping[str, np.ndarray]) -> np.ndarray:
    """(b, 3, 3) rotations that point some bones along given directions; the others follow their parents."""
    world = np.tile(np.eye(3), (len(rig.parents) + 1, 1, 1))
    for bone, name in enumerate(rig.skeleton):
        world[bone] = world[rig.parents[bone]]
        if name in directions:
            world[bone] = swing(world[bone] @ rig.axes[bone], directions[name]) @ world[bone]
    return world[:-1]


def upright(world: np.ndarray, bones: list[int]) -> np.ndarray:
    """The same pose, turned as a whole so that these bones are unturned on average."""
    return Rotation.from_matrix(world[bones]).mean().as_matrix().T @ world


def mirrored(rotation: np.ndarray, sign: int) -> np.ndarray:
    """A rotation of the left side, for the side with this sign."""
    flip = np.array([sign, 1, 1])
    return rotation * flip * flip[:, None]


def posed(rig: Rig, world: np.ndarray, volume: float = 0.6) -> Rig:
    """The rig under (b, 3, 3) rotations. `volume` mixes in dual quaternions, which keep bent joints full."""
    quaternions = Rotation.from_matrix(world).as_quat()
    for bone in range(1, len(world)):
        quaternions[bone] *= np.sign(quaternions[bone] @ quaternions[rig.parents[bone]] + 1e-12)
    shifts, vector, scalar = _shifts(rig, world), quaternions[:, :3], quaternions[:, 3:]
    dual = np.c_[scalar * shifts + np.cross(shifts, vector), -(shifts * vector).sum(axis=1)]
    mixed = rig.weights @ np.c_[quaternions, dual]
    mixed /= np.linalg.norm(mixed[:, :4], axis=1, keepdims=True) + 1e-12
    vector, scalar, dual_vector, dual_scalar = np.split(mixed, [3, 4, 7], axis=1)
    rest = rig.mesh.vertices
    turned = rest + 2 * np.cross(vector, np.cross(vector, rest) + scalar * rest)
    full = turned + scalar * dual_vector - dual_scalar * vector + np.cross(vector, dual_vector)
    blended = skinned(rig, world)
    return blended.shaped(volume * full + (1 - volume) * blended.mesh.vertices)


def turn(axis: np.ndarray, degrees: float) -> np.ndarray:
    return Rotation.from_rotvec(unit(axis) * np.radians(degrees)).as_matrix()


def swing(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The shortest rotation from one direction to another."""
    start, end = unit(start), unit(end)
    return turn(np.cross(start, end), np.degrees(np.arccos(np.clip(start @ end, -1, 1))))


def jitter(rng: np.random.Generator, degrees: float | tuple[float, float, float] | np.ndarray) -> np.ndarray:
    """A random rotation, with this spread about each axis."""
    return Rotation.from_rotvec(np.radians(rng.normal(size=3) * degrees)).as_matrix()


def factor(rng: np.random.Generator, low: float, high: float) -> float:
    """A random scale, evenly spread in its logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _shifts(rig: Rig, linear: np.ndarray) -> np.ndarray:
    """(b, 3) the translations that keep every bone attached to its parent."""
    shifts = np.zeros((len(linear), 3))
    for bone in range(1, len(linear)):
        parent = rig.parents[bone]
        shifts[bone] = shifts[parent] + (linear[parent] - linear[bone]) @ rig.joints[bone]
    return shifts


def skinned(rig: Rig, linear: np.ndarray) -> Rig:
    """The rig under its bones' (b, 3, 3) linear maps, by linear blend skinning."""
    matrices, shifts = (rig.weights @ linear.reshape(-1, 9)).reshape(-1, 3, 3), _shifts(rig, linear)
    pivots = None if rig.pivots is None else np.einsum("bij,bj->bi", linear, rig.pivots) + shifts
    vertices = np.einsum("nij,nj->ni", matrices, rig.mesh.vertices) + rig.weights @ shifts
    return replace(rig.shaped(vertices), pivots=pivots)
