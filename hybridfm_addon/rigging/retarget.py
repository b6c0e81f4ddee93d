"""Retarget: the source's clips on the rig that the target already has, which stays as it is."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.progress import Progress, portion
from hfm_core.transfer.options import Options
from hfm_core.transfer.rig.paired import PairedRetargeting, RigReading

from ..plans import Plan, computed
from ..scene.character import Objects
from ..scene.editing import transaction
from ..scene.matching import plain_options
from ..transfer.pair import MADE, Pair, matched_pair
from ..transfer.rig import clips
from ..transfer.rig.bones import ROTATIONS, parent_rows, rest_matrices
from ..transfer.rig.curves import Curves
from ..transfer.rig.stand_in import stand_in
from .keying import keyed
from .performer import Performer, performer


class Pairing(NamedTuple):
    source: Performer
    target: Performer
    readings: tuple[RigReading, RigReading]
    rows: np.ndarray  # (b_target,) the source's bone for each, or -1
    pair: Pair | None  # the two skins and their map, where that was used

    def names(self) -> dict[str, str]:
        theirs = self.source.names
        return {theirs[row]: name for name, row in zip(self.target.names, self.rows, strict=True) if row >= 0}


def plan_pairing(
    source: Objects, target: Objects, bones: Mapping[str, str] | None, options: dict[str, Any], progress: Progress
) -> Plan[Pairing]:
    theirs, ours, up = performer(source, "source"), performer(target, "target"), plain_options(options).get("up", "Z")
    if theirs.rig == ours.rig:
        raise InputError(f'Source and target have one rig, "{ours.rig.name}". Choose two different characters.')
    rows, pair = None if bones is None else _rows(bones, theirs, ours), None
    if rows is None and theirs.skin and ours.skin:
        pair = yield from matched_pair(theirs.skin, ours.skin.objects, Options(), options, progress)
    mapping = pair and pair.mapping
    *read, found = yield from computed("pair_rigs", source=theirs.arrays(up), target=ours.arrays(up), mapping=mapping)
    one, other = map(RigReading.received, read)
    if rows is not None:  # a control stands for the bone that it rides on
        found, hosts = np.full(len(rows), -1), other.fitted.host
        for row in sorted(np.flatnonzero((rows >= 0) & (hosts >= 0)), key=other.skeleton.member.__getitem__):
            found[hosts[row]] = rows[row]
    if (found < 0).all():
        raise InputError(f'No bone of "{ours.rig.name}" is paired with one of "{theirs.rig.name}". Pair some by hand.')
    return Pairing(theirs, ours, (one, other), found, pair)


def plan_bone_map(
    source: Objects, target: Objects, options: dict[str, Any], progress: Progress
) -> Plan[Callable[[], dict[str, str]]]:
    pairing = yield from plan_pairing(source, target, None, options, progress)

    def write() -> dict[str, str]:
        with pairing.pair.keeping_map([]) if pairing.pair else nullcontext():
            return pairing.names()

    return write


def plan_retarget(
    source: Objects, target: Objects, bones: Mapping[str, str] | None, options: dict[str, Any], progress: Progress
) -> Plan[Callable[[], list[str]]]:
    theirs, ours = performer(source, "source").rig, performer(target, "target").rig
    if not clips.clips_of(theirs):
        raise InputError(f'"{theirs.name}" has no clip. Give it an action, or swap source and target.')
    if ours.library:
        raise InputError(f'"{ours.name}" is linked from another file. Make a library override of it first.')
    pairing = yield from plan_pairing(source, target, bones, options, portion(progress, 0, 2))

    def write() -> list[str]:
        with pairing.pair.keeping_map([]) if pairing.pair else transaction([]):
            made = dict(_converted(pairing, portion(progress, 1, 2)))
        playing = theirs.animation_data and theirs.animation_data.action
        play(ours, made[next((clip for clip in made if clip.action == playing), next(iter(made)))])
        notes = [note for action in made.values() for note in clips.replace_copy(action)]
        return [*(pairing.pair.notes if pairing.pair else ()), *notes]

    return write


def play(rig: bpy.types.Object, action: bpy.types.Action) -> None:
    """Make it the rig's action. The one before is kept in the file."""
    animation = rig.animation_data or rig.animation_data_create()
    animation.use_tweak_mode = False
    if animation.action:
        animation.action.use_fake_user = True
    animation.action = action
    animation.action_slot = action.slots[0]
    bpy.context.scene.frame_set(bpy.context.scene.frame_current)


def _converted(pairing: Pairing, progress: Progress) -> Iterator[tuple[clips.Clip, bpy.types.Action]]:
    source, target = pairing.source, pairing.target
    parents = tuple(parent_rows(each.rig, each.names) for each in (source, target))
    retargeting, every = PairedRetargeting(*pairing.readings, pairing.rows, parents), clips.clips_of(source.rig)
    unposed = np.linalg.inv(rest_matrices(source.rig, source.names))
    owner = target.skin.objects[0].name if target.skin else target.rig.name
    with stand_in(source.rig, source.names) as theirs, stand_in(target.rig, target.names) as ours:
        held = clips.held_pose(theirs, source.names, {path for clip in every for path in clip.paths()})
        for done, clip in enumerate(every):
            progress(done / len(every), "Retargeting clips")
            theirs.set_local(held)
            frames = Curves(clip.bag()).frames
            moves = theirs.played(*clip, frames)[1] @ unposed
            if clip.paths() & {"location", *ROTATIONS}:  # root motion on the object, from where it starts
                places = theirs.travelled(frames)
                moves = np.linalg.solve(places[:1], places)[:, None] @ moves
            name = clips.own_name(clip.action)
            action = bpy.data.actions.new(f"{name} ({owner})")
            action[MADE], action[clips.ORIGINAL], action.use_fake_user = f"{name} ({owner})", name, True
            keyed(action, ours, pairing.readings[1].fitted, retargeting.driven, frames, retargeting.deformations(moves))
            clips.seal(action)
            yield clip, action


def _rows(bones: Mapping[str, str], theirs: Performer, ours: Performer) -> np.ndarray:
    if not isinstance(bones, Mapping):
        raise InputError(f"The bones are {bones!r}. Give {{source bone: target bone}}, as `bone_map` returns them.")
    rows = np.full(len(ours.names), -1)
    for pair in ((one, other) for one, other in bones.items() if one and other):
        for name, side in zip(pair, (theirs, ours), strict=True):
            if name not in side.names:
                raise InputError(f'"{side.rig.name}" has no bone "{name}". Correct that pair, or pair the bones anew.')
        rows[ours.names.index(pair[1])] = theirs.names.index(pair[0])
    return rows
