"""Offering the image model, and downloading it."""

import bpy

from hfm_core.correspondence import UNFAMILIAR
from hfm_core.vision.model_files import ABOUT, DEFAULT

from ..child import Job, models_folder
from ..image_model import installed
from .checkpoints import can_download
from .operators import Rematching
from .properties import plain
from .running import Steps
from .widgets import button, paragraph


class HYBRIDFM_OT_get_image_model(Rematching):
    """Download the image model and check that it arrived whole. Every match of an unfamiliar shape then uses it"""

    bl_idname = "hybridfm.get_image_model"
    bl_label = "Download Image Model"
    bl_options = {"INTERNAL", "UNDO"}

    again: plain(bpy.props.BoolProperty, "Match Again", "Then repeat the stored match with it")

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return can_download(cls)

    def steps(self, in_window: bool) -> Steps:
        job = Job("image_model", name=DEFAULT, models=models_folder())
        yield job
        self.report({"INFO"}, f"Saved the image model in {job.wait()}")
        if self.again:
            pair, options = self.stored_options()
            yield from self.match(pair, options | {"guess": 0, "image_model": None}, in_window, only_first=True)


def draw_offer(layout: bpy.types.UILayout, warnings: list[str]) -> None:
    if UNFAMILIAR in warnings and not installed():
        box = layout.box()
        paragraph(box, f"The image model is {ABOUT}.")
        button(box, "get_image_model", text="Download and Match Again", icon="IMPORT").again = True


def draw_preferences(layout: bpy.types.UILayout, preferences: bpy.types.AddonPreferences) -> None:
    layout.label(text="Image model, a second opinion on unfamiliar shapes")
    row = layout.split(factor=0.8)
    row.label(text=ABOUT, icon="CHECKMARK" if installed() else "BLANK1")
    row.operator("hybridfm.get_image_model", text="Again" if installed() else "Download")
    layout.prop(preferences, "image_model")


CLASSES = (HYBRIDFM_OT_get_image_model,)
