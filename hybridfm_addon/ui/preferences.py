"""The add-on's preferences: the Python that has torch, the image model, the published checkpoints, and the cache."""

import bpy
from bpy.props import StringProperty

from hfm_core import InputError
from hfm_core.io import cache

from .. import child
from ..edition import OUTSIDE_PYTHON
from . import checkpoints, image_model, running
from .running import Reporting, Steps, Waiting
from .widgets import PACKAGE, paragraph

_checked: dict[str, tuple[str, str, str]] = {}  # for a Python's path: the icon, sentence and report of its last check


def import_line() -> str:
    """An extension's module is named after the repository that it was installed to."""
    parent, _, name = PACKAGE.rpartition(".")
    return f"from {parent} import {name}" if parent else f"import {name} as hybridfm"


def _python() -> str:
    addon = bpy.context.preferences.addons.get(PACKAGE)
    return getattr(addon and addon.preferences, "python", "")


class HYBRIDFM_OT_check_python(Waiting):
    """Match two small figures on each device, and compare them with the CPU"""

    bl_idname = "hybridfm.check_python"
    bl_label = "Check"

    def steps(self, in_window: bool) -> Steps:
        python = _python()
        child.shut_down()  # a warm child would not see what was installed since it started
        try:
            job = child.Job("check", needs_torch=bool(python))
            job.stage = "Trying a small match"
            yield job
            is_sound, summary, text = job.wait()
            _checked[python] = (
                "CHECKMARK" if is_sound else "ERROR",
                summary,
                f"Blender {bpy.app.version_string}\n{text}",
            )
        except (InputError, child.ChildError) as error:
            _checked[python] = "ERROR", str(error), str(error)
            raise
        self.report({"INFO" if is_sound else "WARNING"}, summary)


class HYBRIDFM_OT_clear_cache(Reporting):
    """Delete what is kept to make matching a mesh again quicker. Stored matches are not touched"""

    bl_idname = "hybridfm.clear_cache"
    bl_label = "Clear Cache"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return running.is_idle(cls)

    def act(self, context: bpy.types.Context) -> None:
        child.shut_down()  # it holds the part that is in memory
        cache.clear(child.cache_folder())
        self.report({"INFO"}, "Cleared the cache")


class HYBRIDFM_OT_copy_import(bpy.types.Operator):
    """Copy this line, to paste in the Python Console or a script"""

    bl_idname = "hybridfm.copy_import"
    bl_label = "Copy"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        context.window_manager.clipboard = import_line()
        return {"FINISHED"}


class HYBRIDFM_OT_copy_report(bpy.types.Operator):
    """Copy the versions, the devices and their times, to paste into a bug report"""

    bl_idname = "hybridfm.copy_report"
    bl_label = "Copy Report"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        context.window_manager.clipboard = _checked.get(_python(), ("",))[-1]
        return {"FINISHED"}


class HybridFMPreferences(bpy.types.AddonPreferences):
    bl_idname = PACKAGE

    image_model: StringProperty(
        name="Or Its Folder",
        description="For a studio with no internet: a folder with the model's config.json and model.safetensors",
        subtype="DIR_PATH",
    )
    if OUTSIDE_PYTHON:
        python: StringProperty(
            name="Python with PyTorch",
            description="The python program of an environment that has PyTorch. Leave empty to use Blender's own",
            subtype="FILE_PATH",
        )

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        paragraph(layout, "HybridFM is a tab in the 3D View's sidebar (N). Nothing here is needed to use it.", "INFO")
        running.draw_progress(layout)

        image_model.draw_preferences(layout.box(), self)
        self.draw_python(layout.box())
        checkpoints.draw(layout.box())

        box = layout.box()
        row = box.split(factor=0.8)
        row.label(text=f"Cache: {cache.disk_bytes(child.cache_folder()) / 1e6:.0f} MB")
        row.operator("hybridfm.clear_cache", text="Clear")
        row = box.split(factor=0.8)
        row.label(text=f"In scripts: {import_line()}", translate=False)
        row.operator("hybridfm.copy_import")

    def draw_python(self, box: bpy.types.UILayout) -> None:
        if OUTSIDE_PYTHON:
            box.label(text="Python with PyTorch, for adaptation and graphics cards")
        row = box.split(factor=0.8)
        if OUTSIDE_PYTHON:
            row.prop(self, "python", text="")
        else:
            row.label(text="See whether matching works here")
        row.operator("hybridfm.check_python")
        if _python() in _checked:
            icon, sentence, _ = _checked[_python()]
            paragraph(box, sentence, icon)
            box.operator("hybridfm.copy_report", icon="COPYDOWN")


CLASSES = (
    HYBRIDFM_OT_check_python,
    HYBRIDFM_OT_clear_cache,
    HYBRIDFM_OT_copy_import,
    HYBRIDFM_OT_copy_report,
    HybridFMPreferences,
)
