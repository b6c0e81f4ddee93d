"""Refit: copies of what the source wears, fitted to the target. What it writes is in `outfit/`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.correspondence import DOUBTFUL
from hfm_core.geometry.mesh import Mesh, concatenated, vertex_areas
from hfm_core.progress import Progress, portion
from hfm_core.transfer.options import Options
from hfm_core.transfer.records import Rows

from ..plans import Plan, computed
from ..scene.arrays import group_weights
from ..scene.character import Character, Objects, Part, checked_objects, read_character
from ..scene.editing import check_editable, object_mode
from ..scene.matching import checked_pair
from ..scene.preview import select_vertices
from ..scene.skin import character_weights, rigs_of
from .outfit import mask
from .outfit.garments import fitted_copy, tie_together
from .outfit.hair import fitted_hair, strands_of
from .outfit.skinning import add_bones, deforming_rig, own_bones, weigh
from .pair import Made, Pair, matched_pair, split_options

RIGID = {"AUTO": 0, "ALL": 1, "NONE": -1}  # as the core takes them
_WORN = 0.25  # of the root of the source's area, about 30 cm: an object that comes no nearer is not worn
_LOOSEST = 0.05  # of the target's size: a larger offset is a mistake of units, and would only make a ball
_DOUBTFUL_SHARE = 0.25  # of a garment, which may lie over a doubtful match without a note
_WARPED_SHARE = 0.03  # likewise, which may lose its shape: an armpit or a crotch always bunches a little


@dataclass(frozen=True)
class RefitOptions:
    rigid: str = "AUTO"  # which loose parts keep their shape
    rigid_group: str = ""  # a vertex group of the clothes that marks more rigid parts
    limit: int = 0  # the most bones for a vertex; 0 is no limit
    hide_covered: bool = False  # whether the target's skin under the clothes is masked
    offset: float = 0.0  # a further gap over the skin, in Blender's units

    def __post_init__(self) -> None:
        if not isinstance(self.rigid, str) or self.rigid not in RIGID:
            raise InputError(f'The option "rigid" cannot be {self.rigid!r}. Give one of {", ".join(RIGID)}.')
        if not isinstance(self.rigid_group, str | None):
            raise InputError(f'The option "rigid_group" cannot be {self.rigid_group!r}. Give a name.')
        if not isinstance(self.limit, Integral) or self.limit < 0:
            raise InputError(f'The option "limit" cannot be {self.limit!r}. Give a whole number, 0 or more.')
        if not isinstance(self.hide_covered, bool | np.bool_):
            raise InputError(f'The option "hide_covered" cannot be {self.hide_covered!r}. Give True or False.')
        if not isinstance(self.offset, Real) or not 0 <= float(self.offset) < math.inf:
            raise InputError(f'The option "offset" cannot be {self.offset!r}. Give a length, 0 or more.')


def plan_refit(
    source: Objects,
    target: Objects,
    objects: Objects,
    given: dict[str, Any],
    progress: Progress,
) -> Plan[Callable[[], Made]]:
    """The copies come in the order of `objects`."""
    options, matching = split_options(given, RefitOptions)
    sources, targets = checked_pair(source, target)
    worn = checked_clothes(objects, targets)
    if options.hide_covered:
        check_editable(targets)
    garments = [obj for obj in worn if obj.type == "MESH"]
    clothes = read_character(garments, "garment") if garments else None
    rigid, wearer = _rigid_vertices(clothes, options) if clothes else None, read_character(sources, "source")
    if clothes and (as_skin := (yield from _as_skin(wearer, clothes))):
        wearer = read_character(sources + as_skin, "source")
    pair = yield from matched_pair(wearer, targets, Options(), matching, portion(progress, 0, 2))
    if options.offset > _LOOSEST * np.ptp(pair.target.mesh.vertices, axis=0).max():
        raise InputError(f'An offset of {options.offset:g} is too large for "{targets[0].name}". Give a smaller one.')
    dress = (yield from _plan_garments(pair, clothes, rigid, options, portion(progress, 1, 2))) if clothes else None
    grooms, cloth = {}, clothes.mesh.vertices if clothes else np.zeros((0, 3))
    for hair in (obj for obj in worn if obj.type == "CURVES"):
        with object_mode([hair]):
            strands: dict[str, Any] = strands_of(hair)
        *grooms[hair], height = yield from computed("refit_strands", mapping=pair.mapping, garments=cloth, **strands)
        _check_worn(pair, hair, height)

    def write() -> Made:
        with object_mode(), pair.keeping_map(targets * bool(options.hide_covered)):
            copies = {hair: fitted_hair(pair, hair, *groom) for hair, groom in grooms.items()}
            copies |= dress() if dress else {}
            rigs = rigs_of(pair.source) + (rigs_of(clothes) if clothes else [])
            tie_together(pair, copies, rigs, deforming_rig(pair.target)[0])
        bpy.context.view_layer.update()
        progress(1, "Done")
        return [copies[obj] for obj in worn], list(dict.fromkeys(pair.notes))

    return write


def _as_skin(source: Character, clothes: Character) -> Plan[list[bpy.types.Object]]:
    """The garments under which the source has no skin, and which must stand in for it."""
    objects = clothes.objects
    owner = clothes.gather(lambda part: np.full(part.count("POINT"), objects.index(part.object)))
    body = Mesh(source.mesh.vertices, source.mesh.faces[source.triangles_outside(None)])
    lacking = yield from computed("lacking_skin", source=body, garments=clothes.mesh, owner=owner)
    return [obj for obj, lacks in zip(objects, lacking, strict=True) if lacks and obj not in source.objects]


def _plan_garments(
    pair: Pair, clothes: Character, rigid: np.ndarray | None, options: RefitOptions, progress: Progress
) -> Plan[Callable[[], dict[bpy.types.Object, bpy.types.Object]]]:
    rig, bones = deforming_rig(pair.target)
    given = {"garments": clothes.mesh, "rigid": rigid, "skin": character_weights(pair.target, bones)}
    positions, jacobians, weights, height, confidence, rotation, warped, hides = yield from computed(
        "refit", progress, mapping=pair.mapping, offset=float(options.offset), **given
    )
    for part in clothes.own_parts:
        _check_worn(pair, part.object, height[part.vertices].min())
        if np.mean(confidence[part.vertices] < DOUBTFUL) > _DOUBTFUL_SHARE:
            pair.notes.append(
                f'The match is doubtful under "{part.object.name}". Check the fit, and add landmarks where it is off.'
            )
    if options.hide_covered:
        cover = Mesh(positions, clothes.mesh.faces[hides[clothes.mesh.faces[:, 0]] & clothes.visible])
        cover = concatenated([cover, *filter(None, [mask.worn_before(pair.target)])])
        covered = yield from computed("covered_skin", body=pair.target.mesh, garments=cover)

    def write() -> dict[bpy.types.Object, bpy.types.Object]:
        copies = [fitted_copy(pair, clothes, obj, positions, jacobians, rotation, rig) for obj in clothes.objects]
        mass = vertex_areas(clothes.mesh)
        for part, copy in zip(clothes.own_parts, copies, strict=True):
            select_vertices(copy.data, warped[part.vertices])
            if (share := np.average(warped[part.vertices], weights=mass[part.vertices] + 1e-300)) > _WARPED_SHARE:
                pair.notes.append(
                    f'{share:.0%} of "{copy.name}" is badly stretched or creased, at the vertices that are now '
                    "selected. Smooth them in Edit Mode, or correct the match there and refit."
                )
        if options.hide_covered:
            opaque = [copy for part, copy in zip(clothes.own_parts, copies, strict=True) if hides[part.vertices].any()]
            mask.hide(pair.target, covered, opaque)
        if rig:
            _bind(pair, clothes, copies, rig, bones, (positions, jacobians), Rows(*weights), options.limit)
        return dict(zip(clothes.objects, copies, strict=True))

    return write


def _bind(
    pair: Pair,
    clothes: Character,
    copies: list[bpy.types.Object],
    rig: bpy.types.Object,
    bones: list[str],
    fit: tuple[np.ndarray, np.ndarray],
    skin: Rows,
    limit: int,
) -> None:
    own = own_bones(pair.source, clothes)
    lacking = {name: theirs for name, theirs in own.items() if name not in rig.data.bones}
    if lacking and any(block.library or block.override_library for block in (rig, rig.data)):
        pair.notes.append(
            f'The linked rig "{rig.name}" cannot take the clothes\' own bones, such as "{next(iter(lacking))}". '
            "Make it local, and refit."
        )
        lacking = {}
    used = character_weights(pair.target, bones)
    moving = {bones[column] for column in np.unique(used.column[used.value > 0])}
    kept = [name for name in own if name in lacking or (name in rig.data.bones and name not in moving)]
    weigh(pair, clothes, copies, skin, bones, kept, limit)
    if lacking:  # last, since it cannot be taken back
        add_bones(rig, lacking, clothes, fit, skin, bones)
        pair.notes.append(f'"{rig.name}" got {len(lacking)} bones of the clothes, such as "{next(iter(lacking))}".')


def checked_clothes(objects: Objects, targets: list[bpy.types.Object]) -> list[bpy.types.Object]:
    """Meshes, and hair curves."""
    worn = checked_objects(objects, "garment", ("MESH", "CURVES"))
    for obj in worn:
        if obj in targets:
            raise InputError(f'"{obj.name}" is both the target and a garment. Give only what the source wears.')
        if not (obj.data.polygons if obj.type == "MESH" else obj.data.curves):
            raise InputError(
                f'The garment "{obj.name}" has no {"faces" if obj.type == "MESH" else "curves"}. Leave it out, or '
                "apply the modifiers that make them."
            )
    return worn


def _rigid_vertices(clothes: Character, options: RefitOptions) -> np.ndarray:
    group = options.rigid_group
    if group and not any(group in obj.vertex_groups for obj in clothes.objects):
        raise InputError(f'None of the clothes has a vertex group "{group}". Choose one of their groups.')

    def choice(part: Part) -> np.ndarray:
        on_bone = options.rigid == "AUTO" and part.object.parent and part.object.parent_type == "BONE"
        marked = group_weights(part.object, group or "") >= 0.5
        return np.where(marked, RIGID["ALL"], RIGID["ALL" if on_bone else options.rigid])

    return clothes.gather(choice)


def _check_worn(pair: Pair, obj: bpy.types.Object, height: float) -> None:
    if height > _WORN:
        raise InputError(
            f'"{obj.name}" is far from the source "{pair.source.objects[0].name}" at rest. '
            "Put it on the source, leave it out, or swap source and target."
        )
