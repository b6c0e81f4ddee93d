"""Which image model a match in Blender uses. Only `ui/image_model.py` and a script's own wish ever download one."""

from pathlib import Path

import bpy

from hfm_core import InputError
from hfm_core.vision import model_files

from .child import models_folder


def installed() -> Path | None:
    """The folder that the preferences name, or else the model that was downloaded."""
    addon = bpy.context.preferences.addons.get(__package__)
    if chosen := getattr(addon and addon.preferences, "image_model", "").strip():
        return Path(bpy.path.abspath(chosen)).expanduser()
    home = model_files.home_of(model_files.DEFAULT, models_folder())
    return home if model_files.is_complete(home) else None


def for_match(option: object) -> object:
    """The `image_model` for the core, given that of the add-on: None is the installed one, and False is none."""
    if option is None or option is False:
        return installed() if option is None else None
    if not isinstance(option, str):
        return option  # which the core refuses
    if not model_files.is_name(option):
        return Path(bpy.path.abspath(option))
    if not bpy.app.online_access and not model_files.is_complete(model_files.home_of(option, models_folder())):
        raise InputError(
            f"The image model {option} has to be downloaded. Turn on Allow Online Access in Preferences > System > "
            "Network, or give the model's folder."
        )
    return option
