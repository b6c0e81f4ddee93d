"""What a match set aside or blames, in the panel; and handing that over to the user as a vertex group."""

import bpy
import numpy as np

from hfm_core import InputError
from hfm_core.correspondence import Correspondence

from ..scene import preview
from ..scene.character import Character
from ..scene.editing import check_editable, object_mode, transaction
from . import status
from .pair import OnPair, put_in_panel
from .running import Reporting
from .viewing import valid_map
from .widgets import button, paragraph

_GROUP = "Left Out"
_SIDES = "source", "target"


def select_suspect(sides: tuple[Character, Character], found: Correspondence) -> list[str]:
    """Select what a warning blames, if anything, and say where it is."""
    for side, character in zip(_SIDES, sides, strict=True):
        rows = found._marked.get(f"{side} suspect")
        if rows is not None and not any(obj.data.library for obj in character.objects):
            preview.select_rows(character, rows)
            return [f"That is {', '.join(preview.named(character, rows))}. It is selected: see it in Edit Mode."]
    return []


def draw(layout: bpy.types.UILayout, shot: status.Snapshot, problem: str) -> None:
    for kind, words in (("aside", "Set aside"), ("suspect", "Likely cause")):
        if names := shot.marked.get(kind):
            paragraph(layout, f"{words}: {', '.join(names)}.", "MOD_MASK")
    if any(shot.marked.values()):
        button(layout, "leave_out", problem, icon="GROUP_VERTEX")


class HYBRIDFM_OT_leave_out(OnPair, Reporting):
    """Put what was set aside, or is blamed, into the vertex groups under Leave Out. Edit those, and match again"""

    bl_idname = "hybridfm.leave_out"
    bl_label = "Edit as Vertex Group"
    bl_options = {"UNDO"}

    def act(self, context: bpy.types.Context) -> None:
        pair, settings = self.pair(context), context.scene.hybridfm
        sides = pair.characters()
        marked, chosen = valid_map(*sides)._marked, {}
        for side, character in zip(_SIDES, sides, strict=True):
            rows = np.concatenate(
                [np.zeros(0, int), *(marked[name] for name in marked if name in (f"{side} aside", f"{side} suspect"))]
            )
            chosen[side] = {obj: own for obj, own in preview.by_object(character, rows).items() if own.any()}
        objects = [obj for side in chosen.values() for obj in side]
        if not objects:
            raise InputError("This match set nothing aside. Make a vertex group, and choose it under Leave Out.")
        check_editable(objects)
        groups = {side: getattr(settings, f"exclude_{side}") or _GROUP * bool(chosen[side]) for side in _SIDES}
        with object_mode(), transaction(objects) as copied:
            for side, name in groups.items():
                for obj, own in chosen[side].items():
                    group = obj.vertex_groups.get(name) or obj.vertex_groups.new(name=name)
                    group.add(np.flatnonzero(own).tolist(), 1, "REPLACE")
                    preview.select_vertices(obj.data, own)
        put_in_panel(context, pair)
        settings.exclude_source, settings.exclude_target = groups.values()
        settings.accessories = False  # or what the user takes out of the group would be set aside all the same
        self.warn(copied)
        self.report({"INFO"}, "Edit the vertex groups under Leave Out, and press Match Again")


CLASSES = (HYBRIDFM_OT_leave_out,)
