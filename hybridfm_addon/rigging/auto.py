"""Auto Rig: an ordinary transfer of the armature from a built-in template, and then what only a new rig needs."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from hfm_core import InputError
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.vectors import transformed, unit
from hfm_core.progress import Progress
from hfm_core.transfer.records import Rows
from hfm_core.transfer.rig.templates import FAMILIES
from hfm_core.transfer.rig.templates.skeletons import SKELETONS, Bone, tail_name

from ..plans import Plan, computed
from ..scene import stored
from ..scene.arrays import read_weights
from ..scene.character import Character, Objects, read_character
from ..scene.editing import edit_mode
from ..scene.landmarks import vertex_pairs
from ..scene.placement import world_matrix
from ..scene.skin import rigs_of
from ..transfer.pair import Pair, Write
from ..transfer.rig import edits
from ..transfer.run import plan_transfer
from ..transfer.weights import write_skin
from .rigify import generate
from .template import add_bones, put_templates_away, rigged_template, shown_templates


class Rigged(NamedTuple):
    rig: bpy.types.Object
    warnings: list[str]  # sentences for the user
    kind: str
    confidence: np.ndarray  # (n,) of the match with the template


def plan_auto_rig(
    given: Objects, skeleton: str, kind: str, options: dict[str, Any], progress: Progress
) -> Plan[Callable[[], Rigged]]:
    for value, what, choices in ((skeleton, "skeleton", SKELETONS), (kind, "kind", ("AUTO", *FAMILIES))):
        if value not in choices:
            raise InputError(f"There is no {what} {value!r}. Choose from {', '.join(choices)}.")
    target, up = read_character(given, "target"), options.get("up", "Z")
    kind = (yield from plan_kind(target, options, progress)) if kind == "AUTO" else kind
    former = [bone.name for rig in rigs_of(target) for bone in rig.data.bones]
    with rigged_template(kind, skeleton, target, up) as source:
        marks = vertex_pairs(read_character(shown_templates().get(kind, source)), target)
        options = {"landmarks": marks, "guess": 0} | options
        finish = partial(_plan_finish, skeleton, kind, former)
        write = yield from plan_transfer(source, target.objects, "ARMATURE", options, progress, (), finish)
        notes = write()  # the plan's last step, since the template must outlive it
        target = read_character(target.objects)
        found = stored.load(read_character(source), target)
    put_templates_away()
    return lambda: Rigged(rigs_of(target)[0], notes, kind, found.confidence if found else np.zeros(0))


def plan_kind(target: Character, options: dict[str, Any], progress: Progress) -> Plan[str]:
    """A template that stands in the scene was chosen already. What the network knows no template for is a person."""
    if shown := shown_templates():
        return next(iter(shown))
    progress(0, "Recognising the character")
    mesh = Mesh(target.mesh.vertices, target.mesh.faces[target.triangles_outside(options.get("exclude_target"))])
    family = yield from computed("family", mesh=mesh, up=options.get("up", "Z"))
    return next((kind for kind, own in FAMILIES.items() if own == family), "PERSON")


def _plan_finish(skeleton: str, kind: str, former: list[str], pair: Pair) -> Plan[Write]:
    theirs = rigs_of(pair.source)[0]
    fitted, names = pair.fitted[theirs], theirs.data.bones.keys()
    ends, hips = transformed(fitted.ends, fitted.matrix), int(np.argmax(fitted.skeleton.member))
    joints, weights, axes = np.zeros((1, 3)), np.zeros((0, 0)), unit(fitted.matrix[:3, :3].T)
    if kind == "PERSON":
        bones = ends[fitted.skeleton.member]
        joints, weights = yield from computed(
            "find_tail", mesh=pair.target.mesh, bones=bones, hips=ends[hips, 0], axes=axes
        )

    def write(pair: Pair) -> None:
        rig = rigs_of(pair.target)[0]
        _remove_bones(rig, [name for row, name in enumerate(names) if fitted.heir[row] != row])
        _apply_scale(rig, pair.target.objects)
        if tail := [tail_name(link, skeleton) for link in range(1, len(joints))]:
            places = transformed(joints, np.linalg.inv(np.array(world_matrix(rig))))
            spans = np.stack([places[:-1], places[1:]], axis=1)
            links = zip(tail, [names[hips], *tail], spans, strict=False)
            add_bones(rig, [Bone(*link, np.cross((1, 0, 0), link[2][1] - link[2][0]), 0) for link in links])
            rows, columns = weights.nonzero()
            write_skin(pair.target, tail, Rows(rows, columns, weights[rows, columns]), weights.sum(axis=1))
        _remove_empty_groups(pair.target, former + names, rig)
        if skeleton == "RIGIFY":
            rig = generate(pair, rig, kind)
        edits.stamp_rig(rig)
        pair.notes[:] = [
            note.replace("The source", "The template").replace("the source", "the template") for note in pair.notes
        ]

    return write


def _remove_bones(rig: bpy.types.Object, names: list[str]) -> None:
    """The fingers that the hand lacks, with the bones that mark their ends."""
    names = [each.name for name in names for each in (rig.data.bones[name], *rig.data.bones[name].children_recursive)]
    with edit_mode(rig):
        for name in set(names):
            rig.data.edit_bones.remove(rig.data.edit_bones[name])


def _apply_scale(rig: bpy.types.Object, skinned: list[bpy.types.Object]) -> None:
    """A rig without clips has no use for a scale, and engines want none."""
    scale = Matrix.Scale(rig.matrix_basis.median_scale, 4)
    rig.data.transform(scale)
    rig.scale = 1, 1, 1
    for obj in (obj for obj in skinned if obj.parent == rig):
        obj.matrix_parent_inverse = scale @ obj.matrix_parent_inverse


def _remove_empty_groups(target: Character, names: list[str], rig: bpy.types.Object) -> None:
    """Those of bones that are gone: a former rig's, and the fingers that the hand lacks."""
    for obj in target.objects:
        used = set(read_weights(obj).column.tolist())
        for group in [each for each in obj.vertex_groups if each.index not in used]:
            if group.name in names and group.name not in rig.data.bones:
                obj.vertex_groups.remove(group)
