"""What every kind of transfer works from."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, TypeVar, cast

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.correspondence import Correspondence
from hfm_core.geometry.checks import checked_mesh
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.progress import Progress, silent
from hfm_core.transfer.mixing import polygon_factor
from hfm_core.transfer.options import Options
from hfm_core.transfer.records import Rows
from hfm_core.transfer.rig.bones import FittedRig

from ..plans import Plan, awaited
from ..scene import stored
from ..scene.arrays import group_weights, read
from ..scene.character import Character, read_character
from ..scene.editing import transaction
from ..scene.matching import DEFAULTS, Matching, reusable_map

Own = TypeVar("Own")  # a dataclass of options

MADE = "hfm_made"  # a custom property of the data that a transfer creates: the name that it was meant to have


@dataclass(eq=False)
class Pair:
    """Two characters at rest and the map between them."""

    source: Character
    target: Character
    found: Correspondence
    options: Options
    factor: np.ndarray  # (n,) how much of the new data each target vertex takes, from the mask and the mix
    unstored: dict[str, Any] | None  # the options of a match whose map is not on the target yet
    progress: Progress = silent  # over the kind of data under way
    notes: list[str] = field(default_factory=list)
    made: list[bpy.types.ID] = field(default_factory=list)
    replaced: list[bpy.types.ID] = field(default_factory=list)  # made by an earlier transfer; removed if now unused
    afterwards: list[Callable[[], Any]] = field(default_factory=list)  # what cannot be taken back, and so comes last
    fitted: dict[bpy.types.Object, FittedRig] = field(default_factory=dict)  # by the source's rig
    skins: dict[tuple[str, ...], tuple[Rows, "Write"]] = field(default_factory=dict)  # moved and checked, by groups
    inherited: set[str] = field(default_factory=set)  # bones that the target lacks, whose weights went to others
    weighted: bool = False  # whether this transfer has written the skin's weights
    new_rig: bool = False  # whether this transfer gives the target a copy of the source's rig

    @property
    def mapping(self) -> SurfaceMap:
        found = self.found
        return SurfaceMap(self.source.mesh, self.target.mesh, found.face, found.barycentric, found.confidence)

    @property
    def match_options(self) -> dict[str, Any]:
        if self.unstored is not None:
            return self.unstored
        head = stored.header(self.target.objects[0])
        return head.options if head else {}

    def factor_on(self, domain: str) -> np.ndarray:
        if domain == "FACE":
            return polygon_factor(self.target.polygons, self.factor)
        return self.factor[self.target.polygons.vertex] if domain == "CORNER" else self.factor

    def store_map(self) -> None:
        """Within a transaction."""
        if self.unstored is not None:
            stored.write(self.source, self.target, self.found, self.unstored)

    @contextmanager
    def keeping_map(self, changed: list[bpy.types.Object]) -> Iterator[None]:
        """A transaction for work that leaves the target alone. A linked one will do; it just cannot keep the map."""
        targets = self.target.objects
        keeps = self.unstored is not None and not any(obj.library or obj.override_library for obj in targets)
        with transaction(list(dict.fromkeys(changed + targets * keeps))) as copied:
            self.notes += copied
            if keeps:
                self.store_map()
            yield

    def claim(self, block: bpy.types.ID, name: str) -> Any:
        """Name new data, and mark it so that the next transfer replaces it rather than piling up copies."""
        block.name = block[MADE] = name
        block.use_fake_user = False
        self.made.append(block)
        return block


Write: TypeAlias = Callable[[Pair], None]  # what the plan of one kind of data returns
Made: TypeAlias = tuple[list[bpy.types.Object], list[str]]  # new or changed objects, and sentences for the user


def split_options(given: dict[str, Any], kind: Callable[..., Own]) -> tuple[Own, dict[str, Any]]:
    """Those of the job, which are the fields of `kind`, and those of the match."""
    names = [option.name for option in fields(cast(Any, kind))]
    for name in given:
        if name not in names and name not in DEFAULTS:
            raise InputError(f'There is no option "{name}". Choose from {", ".join([*names, *DEFAULTS])}.')
    own = {name: value for name, value in given.items() if name in names}
    return kind(**own), {name: value for name, value in given.items() if name not in own}


def matched_pair(
    source: Character,
    targets: list[bpy.types.Object],
    options: Options,
    matching: dict[str, Any],
    progress: Progress,
    finished: Sequence[Matching] = (),
) -> Plan[Pair]:
    """With the stored map if that is valid, else with one of the `finished` matches or a new one."""
    target = read_character(targets, "target")
    factor = target_factor(target, options)
    if found := reusable_map(source, target, matching):
        checked_mesh(source.mesh, "source")  # a map outlives any transform, even a scale of zero
        checked_mesh(target.mesh, "target")
        return Pair(source, target, found, options, factor, None)
    match = next((each for each in finished if each.is_onto(targets)), None)
    match = match or Matching(source.objects, targets, **matching)
    yield from awaited(match.job, progress)
    found = match.result()[2]
    return Pair(source, target, found, options, factor, match.options, notes=list(found.warnings))


def target_factor(target: Character, options: Options) -> np.ndarray:
    factor, name = np.full(len(target.mesh.vertices), options.mix), target.objects[0].name
    if options.mask:
        if not any(options.mask in obj.vertex_groups for obj in target.objects):
            raise InputError(f'"{name}" has no vertex group "{options.mask}". Choose one of its groups as the mask.')
        mask = target.gather(lambda part: group_weights(part.object, options.mask))
        factor *= 1 - mask if options.invert_mask else mask
    if options.only_selected:
        selected = target.gather(lambda part: read(part.object.data.vertices, "select", np.bool_))
        if not selected.any():
            raise InputError(f'No vertex of "{name}" is selected. Select some in Edit mode, or turn off Only Selected.')
        factor *= selected
    return factor
