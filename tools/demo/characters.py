"""Two people who differ in build, pose and topology. One is finished, with a texture and a rig; the other is bare."""

import bmesh
import bpy
import numpy as np
from mathutils import Matrix

from .anatomy import EYE, EYE_RADIUS, GIANT, HERO, Build, add_face, sculpted
from .expression import add_expression
from .meshes import apply_modifiers, mesh_object
from .paint import paint
from .rig import add_rig

FINE, DRAFT = 0.004, 0.011  # voxels in metres: the parting of the lips needs the first, and the fingers the second
_KEPT = {"Hero": 0.09, "Giant": 0.05}  # share of the sculpt's triangles


def make_pair(voxel: float = FINE) -> tuple[bpy.types.Object, bpy.types.Object]:
    """The objects "Hero" and "Giant", side by side. A larger voxel gives lighter meshes."""
    hero, giant = _body("Hero", HERO, voxel), _body("Giant", GIANT, voxel)
    rig, skin = add_rig(hero, HERO), len(hero.data.vertices)
    _add_eyeballs(hero, HERO)
    _add_eyeballs(giant, GIANT)
    eyeball = np.arange(len(hero.data.vertices)) >= skin
    hero.vertex_groups["head"].add(np.flatnonzero(eyeball).tolist(), 1, "REPLACE")
    paint(hero, HERO, eyeball)
    add_expression(hero, HERO, eyeball)
    rig.location.x, giant.location.x = -0.8, 0.8
    bpy.context.view_layer.update()
    return hero, giant


def _body(name: str, build: Build, voxel: float) -> bpy.types.Object:
    clay = sculpted(build, voxel)
    add_face(clay, build)
    obj = mesh_object(name, *clay.surface())
    obj.modifiers.new("Smooth", "SMOOTH").iterations = 2
    decimate = obj.modifiers.new("Decimate", "DECIMATE")
    decimate.ratio, decimate.use_collapse_triangulate = _KEPT[name], True
    apply_modifiers(obj)
    return obj


def _add_eyeballs(body: bpy.types.Object, build: Build) -> None:
    mesh = bmesh.new()
    mesh.from_mesh(body.data)
    for side in (1, -1):
        place = Matrix.Translation(build.near("skull", EYE * (side, 1, 1)))
        bmesh.ops.create_icosphere(mesh, subdivisions=3, radius=EYE_RADIUS * build.radius("skull"), matrix=place)
    for face in mesh.faces:
        face.smooth = True
    mesh.to_mesh(body.data)
    mesh.free()
