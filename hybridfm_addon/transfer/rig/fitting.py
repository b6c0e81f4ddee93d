"""Where the source's bones go in the target. Nothing in the scene is changed."""

import bpy
import numpy as np

from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.geometry.vectors import transformed
from hfm_core.transfer.records import Limbs
from hfm_core.transfer.rig.bones import FittedRig, Skeleton, top_down
from hfm_core.transfer.rig.planting import skin_hull
from hfm_core.transfer.rig.retarget import Retargeting

from ...plans import Plan, computed
from ...scene.build import built_vertices
from ...scene.placement import world_matrix
from ...scene.skin import deform_weights, rigs_of
from ..pair import Pair
from .bones import parent_rows, rest_matrices, rig_arrays


def plan_fit(pair: Pair, theirs: bpy.types.Object) -> Plan[FittedRig]:
    """With a row for each of `theirs.data.bones`. The weights and the armature of one transfer share one fit."""
    if theirs not in pair.fitted:
        found = yield from computed(
            "place_bones",
            mapping=built_mapping(pair),
            skin=deform_weights(pair.source, theirs),
            **rig_arrays(theirs),
            up_axis=pair.match_options.get("up", "Z"),
        )
        fitted = FittedRig(*found)
        pair.fitted[theirs] = fitted._replace(skeleton=Skeleton(*fitted.skeleton))
    return pair.fitted[theirs]


def built_mapping(pair: Pair) -> SurfaceMap:
    """The map between the shapes that a rig has to fit: with their builds, and without what a modifier hides."""
    mapping, shown = pair.mapping, pair.source.visible.copy()
    shown[mapping.face] = True
    source = Mesh(built_vertices(pair.source), mapping.source.faces[shown])
    target = Mesh(built_vertices(pair.target), mapping.target.faces[pair.target.visible])
    return mapping._replace(source=source, target=target, face=(np.cumsum(shown) - 1)[mapping.face])


def retargeting(pair: Pair, theirs: bpy.types.Object, rig: bpy.types.Object) -> Retargeting:
    """From the source's rig to its fitted copy, whose weights the target must have."""
    names, fitted, mapping, hulls = theirs.data.bones.keys(), pair.fitted[theirs], built_mapping(pair), []
    for character, mesh, matrix in (
        (pair.source, mapping.source, np.array(world_matrix(theirs), float)),
        (pair.target, mapping.target, fitted.matrix),
    ):
        hulls.append(skin_hull(mesh, deform_weights(character, theirs), matrix, len(names)))
    rests = rest_matrices(theirs, names), rest_matrices(rig, names)
    return Retargeting(fitted, parent_rows(theirs, names), *rests, (hulls[0], hulls[1]))


def plan_limbs(pair: Pair, groups: list[str]) -> Plan[Limbs]:
    """Those of the source's rig, where they are on the target."""
    theirs = rigs_of(pair.source)[0]
    fitted = yield from plan_fit(pair, theirs)
    skeleton, ends = fitted.skeleton, transformed(fitted.ends, fitted.matrix)
    starts = np.array([bone for bone in top_down(skeleton.parent) if skeleton.limb[bone] == bone], int)
    limb = np.append(skeleton.limb, -1)[fitted.host]
    rows = {bone.name: starts.tolist().index(at) for bone, at in zip(theirs.data.bones, limb, strict=True) if at >= 0}
    lasts = [[at for at in skeleton.chain(bone) if fitted.segment[at] == fitted.segment[bone]][-1] for bone in starts]
    tips = ends.reshape(-1, 3)[skeleton.tip[lasts]]
    return Limbs(np.array([rows.get(name, -1) for name in groups]), ends[starts, 0], tips - ends[starts, 0])
