"""The paper's published checkpoints: downloading one, and choosing it as the weight file."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty

from hfm_core.network import published

from ..child import Job
from . import running
from .properties import plain
from .running import Reporting, Steps, Waiting
from .widgets import PACKAGE, paragraph

_DIALOG = 380  # pixels


def folder() -> Path:
    if PACKAGE.startswith("bl_ext."):
        return Path(bpy.utils.extension_path_user(PACKAGE, path="checkpoints"))
    return Path(bpy.utils.user_resource("DATAFILES", path="hybridfm"))


def downloaded() -> dict[str, Path]:
    paths = {name: folder() / about.file_name for name, about in published.CHECKPOINTS.items()}
    return {name: path for name, path in paths.items() if path.is_file()}


def _checkpoint_property() -> Any:
    items = [(name, name, f"Trained on {about.trained_on}") for name, about in published.CHECKPOINTS.items()]
    return plain(EnumProperty, "Checkpoint", "One of the paper's trained models", items=items)


def can_download(operator: Any) -> bool:
    if not bpy.app.online_access:
        operator.poll_message_set("Turn on Allow Online Access in Preferences > System > Network")
        return False
    return running.is_idle(operator)


class HYBRIDFM_OT_download(Waiting):
    """Download one of the paper's models from its authors, and check that it arrived whole"""

    bl_idname = "hybridfm.download"
    bl_label = "Download Checkpoint"
    bl_options = {"INTERNAL"}  # not in the search menu, where nothing says what it was trained on

    checkpoint: _checkpoint_property()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return can_download(cls)

    def steps(self, in_window: bool) -> Steps:
        job = Job("download", name=self.checkpoint, folder=folder(), base_url=published.BASE_URL)
        yield job
        self.report({"INFO"}, f"Saved {job.wait()}. Choose it beside Model, under Advanced in the sidebar")


class HYBRIDFM_OT_offer_download(bpy.types.Operator):
    """Read what this model was trained on and what it may be used for, and then download it"""

    bl_idname = "hybridfm.offer_download"
    bl_label = "Download Checkpoint"
    bl_options = {"INTERNAL"}

    checkpoint: _checkpoint_property()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return can_download(cls)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return set(context.window_manager.invoke_props_dialog(self, width=_DIALOG))

    def draw(self, context: bpy.types.Context) -> None:
        about = published.CHECKPOINTS[self.checkpoint]
        text = f"{self.checkpoint} ({about.size / 1e6:.1f} MB) was trained on {about.trained_on}."
        paragraph(self.layout, text, width=_DIALOG)
        paragraph(self.layout, published.LICENCE_NOTE, "INFO", width=_DIALOG)

    def execute(self, context: bpy.types.Context) -> set[str]:
        bpy.ops.hybridfm.download("INVOKE_DEFAULT", checkpoint=self.checkpoint)
        return {"FINISHED"}


class HYBRIDFM_OT_use_checkpoint(Reporting):
    """Match with this model, by the method that it was trained for"""

    bl_idname = "hybridfm.use_checkpoint"
    bl_label = "Use Checkpoint"
    bl_options = {"INTERNAL", "UNDO"}

    checkpoint: _checkpoint_property()

    def act(self, context: bpy.types.Context) -> None:
        about, settings = published.CHECKPOINTS[self.checkpoint], context.scene.hybridfm
        settings.weights, settings.method = str(folder() / about.file_name), about.method


class HYBRIDFM_MT_checkpoints(bpy.types.Menu):
    """Choose one of the paper's models that you have downloaded"""

    bl_label = "Downloaded Checkpoints"

    def draw(self, context: bpy.types.Context) -> None:
        for name in downloaded():
            self.layout.operator("hybridfm.use_checkpoint", text=name).checkpoint = name
        self.layout.label(text="Download models in HybridFM's preferences", icon="INFO")


def draw(layout: bpy.types.UILayout) -> None:
    layout.label(text="The paper's checkpoints, for comparing with its results")
    paragraph(layout, f"{published.LICENCE_NOTE} The built-in model suits artists' meshes better.")
    present, column = downloaded(), layout.column(align=True)
    for name, about in published.CHECKPOINTS.items():
        row = column.split(factor=0.8)
        row.label(text=f"{name}: {about.trained_on}", icon="CHECKMARK" if name in present else "BLANK1")
        row.operator("hybridfm.offer_download", text="Again" if name in present else "Download").checkpoint = name


CLASSES = (HYBRIDFM_OT_download, HYBRIDFM_OT_offer_download, HYBRIDFM_OT_use_checkpoint, HYBRIDFM_MT_checkpoints)
