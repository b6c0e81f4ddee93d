"""One or several mesh objects as one triangle mesh in world space."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.vectors import transformed
from hfm_core.transfer.records import Polygons

from .arrays import group_weights, read, rest_positions
from .editing import object_mode
from .placement import Reflection, posed_positions, reflections, world_matrix

Objects: TypeAlias = bpy.types.Object | Iterable[bpy.types.Object]
COVERED = "hfm_covered"  # the vertex group of Hide Covered Skin. That skin still counts, so a stored map stays right


@dataclass(frozen=True, eq=False)
class Part:
    """An object's mesh, or one mirror image of it, and its rows in the character's arrays."""

    object: bpy.types.Object
    image: int  # 0 for the mesh itself; bit k is set where the object's k-th reflection applies
    reflections: tuple[Reflection, ...]
    mirror: np.ndarray  # (4, 4) those reflections, in the object's space
    matrix: np.ndarray  # (4, 4) from the mesh's coordinates to the world, reflections included
    fingerprint: str
    vertices: slice
    corners: slice
    polygons: slice
    triangles: slice

    @property
    def flipped(self) -> bool:
        """Whether the character's triangles list their corners in the reverse of Blender's order."""
        return bool(np.linalg.det(self.matrix) < 0)

    def rows(self, domain: str) -> slice:
        return {"POINT": self.vertices, "CORNER": self.corners, "FACE": self.polygons}[domain]

    def count(self, domain: str) -> int:
        return int(self.rows(domain).stop - self.rows(domain).start)


@dataclass(frozen=True, eq=False)
class Character:
    """The objects' own vertices come first, object by object, and those of any mirror images after them."""

    parts: tuple[Part, ...]
    mesh: Mesh
    polygons: Polygons
    visible: np.ndarray  # (m,) False for triangles that a Mask modifier hides, or a Mirror modifier's Bisect cuts away

    @property
    def own_parts(self) -> list[Part]:
        return [part for part in self.parts if not part.image]

    @property
    def objects(self) -> list[bpy.types.Object]:
        return [part.object for part in self.own_parts]

    def part(self, obj: bpy.types.Object, image: int = 0) -> Part:
        return next(part for part in self.parts if part.object == obj and part.image == image)

    def gather(self, values_of: Callable[[Part], np.ndarray]) -> np.ndarray:
        return np.concatenate([values_of(part) for part in self.parts])

    def triangles_outside(self, group: str | None) -> np.ndarray:
        """The rows of the triangles that touch no vertex with a weight of 0.5 or more in a vertex group."""
        if not self.visible.any():
            raise InputError(f'Modifiers hide all of "{self.objects[0].name}". Turn off its Mask in the viewport.')
        if not group:
            return np.flatnonzero(self.visible)
        if not any(group in obj.vertex_groups for obj in self.objects):
            raise InputError(f'"{self.objects[0].name}" has no vertex group "{group}". Choose one of its groups.')
        inside = self.gather(lambda part: group_weights(part.object, group)) >= 0.5
        kept = np.flatnonzero(self.visible & ~inside[self.mesh.faces].any(axis=1))
        if not len(kept):
            raise InputError(f'The group "{group}" leaves out all of "{self.objects[0].name}". Make it smaller.')
        return kept


def mesh_objects(given: Objects, role: str = "object") -> list[bpy.types.Object]:
    return checked_objects(given, role, ("MESH",))


def checked_objects(given: Objects, role: str, types: tuple[str, ...]) -> list[bpy.types.Object]:
    """A list without repeats, from an object or several."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bpy.types.ID)
    objects = list(given) if several else [given]
    if not objects:
        raise InputError(f"There is no {role}. Choose a mesh object.")
    for obj in objects:
        if not isinstance(obj, bpy.types.Object):
            raise InputError(f"The {role} is {obj!r}, not an object. Give a mesh object or a list of them.")
        if obj.type not in types:
            raise InputError(f'The {role} "{obj.name}" is not a mesh. Choose a mesh, or use Object > Convert > Mesh.')
    return list(dict.fromkeys(objects))


def read_character(given: Objects, role: str = "object", posed: bool = False) -> Character:
    """The rest shape, or with `posed` the shape under shape keys and deforming modifiers."""
    objects = mesh_objects(given, role)
    with object_mode(objects):
        bpy.context.view_layer.update()
        shapes = [_Shape(obj, posed) for obj in objects]
    pieces = [(shape, 0) for shape in shapes]
    pieces += [(shape, image) for shape in shapes for image in range(1, 2 ** len(shape.reflections))]
    parts, arrays = [], []
    starts = [0, 0, 0, 0]
    for shape, image in pieces:
        counts = len(shape.rest), len(shape.vertex), len(shape.sizes), len(shape.corners)
        rows = [slice(start, start + count) for start, count in zip(starts, counts, strict=True)]
        starts = [row.stop for row in rows]
        applied = tuple(each for bit, each in enumerate(shape.reflections) if image >> bit & 1)
        mirror = np.eye(4)
        for reflection in applied:
            mirror = reflection.matrix @ mirror
        part = Part(shape.object, image, applied, mirror, shape.matrix @ mirror, shape.fingerprint, *rows)
        parts.append(part)
        arrays.append(shape.arrays(part))
    positions, vertex, polygon, corners, visible = (np.concatenate(column) for column in zip(*arrays, strict=True))
    if not len(corners):
        raise InputError(
            f'The {role} "{objects[0].name}" has no faces of its own. Fill it, or apply the modifiers that make them.'
        )
    return Character(tuple(parts), Mesh(positions, vertex[corners]), Polygons(vertex, polygon, corners), visible)


def fingerprint(obj: bpy.types.Object) -> str:
    """Changes when the mesh is edited or mirrored anew, and not when the object is moved, posed or renamed."""
    with object_mode([obj]):
        return _Shape(obj, posed=False).fingerprint


class _Shape:
    """What is read once from each object."""

    def __init__(self, obj: bpy.types.Object, posed: bool) -> None:
        mesh = obj.data
        mesh.calc_loop_triangles()
        self.object = obj
        self.rest = rest_positions(mesh)
        self.vertex = read(mesh.loops, "vertex_index", np.int32)
        self.sizes = np.diff(read(mesh.polygons, "loop_start", np.int32), append=len(self.vertex))
        self.corners = read(mesh.loop_triangles, "loops", np.uint32, 3).astype(np.int32)
        self.reflections = reflections(obj)
        self.matrix = np.array(world_matrix(obj), float)
        self.posed = posed_positions(obj) if posed else None
        # Stored maps hold this digest, so what goes into it belongs to their format. Adding 0 turns -0.0 into 0.0.
        digest = hashlib.sha256(bytes(reflection.axis for reflection in self.reflections))
        for array in (
            self.rest + 0,
            read(mesh.vertices, "co", width=3) + 0,
            self.vertex,
            self.sizes.astype(np.int32),
            self.corners,
        ):
            digest.update(array.tobytes())
        self.fingerprint = digest.hexdigest()[:32]

    def _unmasked(self) -> np.ndarray:
        """(m,) the triangles that the object's Mask modifiers leave."""
        shown = np.ones(len(self.rest), bool)
        for each in self.object.modifiers:
            by_group = each.type == "MASK" and each.mode == "VERTEX_GROUP" and each.show_viewport
            if by_group and each.vertex_group != COVERED and each.vertex_group in self.object.vertex_groups:
                shown &= (group_weights(self.object, each.vertex_group) > each.threshold) != each.invert_vertex_group
        if shown.all():
            return np.ones(len(self.corners), bool)
        whole = np.logical_and.reduceat(shown[self.vertex], np.cumsum(self.sizes) - self.sizes)
        return np.repeat(whole, self.sizes)[self.corners[:, 0]]

    def arrays(self, part: Part) -> tuple[np.ndarray, ...]:
        local = self.rest.astype(float)
        visible = self._unmasked()
        for reflection in self.reflections:
            modifier, height = reflection.modifier, reflection.height(local)
            if modifier.use_mirror_merge:
                merged = np.abs(height) * 2 < modifier.merge_threshold
                local[merged] = (local[merged] + transformed(local[merged], reflection.matrix)) / 2
            if modifier.use_bisect_axis[reflection.axis]:
                side = -1 if modifier.use_bisect_flip_axis[reflection.axis] else 1
                visible &= side * height[self.vertex[self.corners]].sum(axis=1) >= 0
        if self.posed is None:
            positions = transformed(local, part.matrix)
        else:
            positions = self.posed[part.image * len(local) :][: len(local)]
        polygon = np.repeat(np.arange(part.polygons.start, part.polygons.stop), self.sizes)
        corners = (self.corners[:, ::-1] if part.flipped else self.corners).astype(np.int64) + part.corners.start
        return positions, self.vertex.astype(np.int64) + part.vertices.start, polygon, corners, visible
