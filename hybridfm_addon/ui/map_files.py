"""Importing and exporting the map."""

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from hfm_core import InputError
from hfm_core.io.index_lists import write_index_list

from ..scene import stored
from .pair import OnPair
from .properties import plain
from .running import Reporting
from .viewing import valid_map

_FORMATS = (
    ("MAP", "HybridFM Map", "Exact points, confidence and warnings (.npz)"),
    ("INDICES", "Index List", "Text with the source's vertex for each vertex of the target, for research tools (.txt)"),
)
_FROM = (("0", "0", "The first vertex is number 0, as in Blender"), ("1", "1", "It is number 1, as in MATLAB"))


class _WithFile(OnPair, Reporting):
    filepath: StringProperty(name="File Path", description="The map's file", subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.npz;*.txt;*.csv;*.vts", options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.use_property_split = True
        self.layout.prop(self, "first")

    def path(self) -> str:
        if not self.filepath:
            raise InputError("No file was named. Choose one.")
        return str(bpy.path.abspath(self.filepath))


class HYBRIDFM_OT_export_map(_WithFile):
    """Save the match to a file, for another scene, a script or another program"""

    bl_idname = "hybridfm.export_map"
    bl_label = "Export Map"

    format: plain(EnumProperty, "Format", "The kind of file", items=_FORMATS)
    first: plain(EnumProperty, "Count From", "The number of the first vertex in an index list", items=_FROM)
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.filepath = self.filepath or "map.npz"
        return super().invoke(context, event)

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.use_property_split = True
        self.layout.prop(self, "format")
        if self.format == "INDICES":
            self.layout.prop(self, "first")

    def check(self, context: bpy.types.Context) -> bool:
        """Keeps the name in the file browser in step with the format."""
        before = self.filepath
        wanted, other = (".npz", ".txt") if self.format == "MAP" else (".txt", ".npz")
        if bpy.path.basename(before):
            self.filepath = bpy.path.ensure_ext(before.removesuffix(other), wanted)
        return bool(self.filepath != before)

    def act(self, context: bpy.types.Context) -> None:
        found = valid_map(*self.pair(context).characters())
        if self.format == "MAP":
            found.save(self.path())
        else:
            write_index_list(self.path(), found.vertex, int(self.first))
        self.report({"INFO"}, f"Saved the map to {self.path()}")


class HYBRIDFM_OT_import_map(_WithFile):
    """Use a match from a file: HybridFM's own, or a list with the source's vertex for each vertex of the target"""

    bl_idname = "hybridfm.import_map"
    bl_label = "Import Map"
    bl_options = {"UNDO"}

    first: plain(
        EnumProperty,
        "Count From",
        "The number of the first vertex in an index list",
        items=(("AUTO", "Automatic", "Tell from the numbers in the file"), *_FROM),
    )

    def act(self, context: bpy.types.Context) -> None:
        source, target = self.pair(context).characters()
        first = None if self.first == "AUTO" else int(self.first)
        found = stored.store_file(source, target, self.path(), first)
        self.report({"INFO"}, f'Stored the map on "{target.objects[0].name}"')
        self.warn(found.warnings)


CLASSES = (HYBRIDFM_OT_export_map, HYBRIDFM_OT_import_map)
