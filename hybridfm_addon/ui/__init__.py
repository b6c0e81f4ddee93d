"""Panels, operators, preferences and the viewport overlay."""

import atexit
from typing import Any

import bpy
from bpy.app.handlers import persistent

from .. import child
from ..rigging.template import put_templates_away
from . import (
    accessories,
    checkpoints,
    choosing,
    face,
    image_model,
    landmarks,
    map_files,
    operators,
    overlay,
    panels,
    preferences,
    properties,
    refit,
    retarget,
    rigging,
    running,
    status,
    transfer_panels,
    viewing,
)
from .pair import release_deleted

CLASSES = (
    *properties.CLASSES,
    *running.CLASSES,
    *operators.CLASSES,
    *refit.CLASSES,
    *rigging.CLASSES,
    *retarget.CLASSES,
    *choosing.CLASSES,
    *landmarks.CLASSES,
    *face.CLASSES,
    *viewing.CLASSES,
    *accessories.CLASSES,
    *map_files.CLASSES,
    *checkpoints.CLASSES,
    *image_model.CLASSES,
    *preferences.CLASSES,
    panels.HYBRIDFM_MT_transfer,
    # From the top of the sidebar down.
    panels.HYBRIDFM_PT_main,
    panels.HYBRIDFM_PT_result,
    panels.HYBRIDFM_PT_landmarks,
    transfer_panels.HYBRIDFM_PT_transfer,
    transfer_panels.HYBRIDFM_PT_options,
    transfer_panels.HYBRIDFM_PT_wrap,
    rigging.HYBRIDFM_PT_rig,
    retarget.HYBRIDFM_PT_retarget,
    refit.HYBRIDFM_PT_refit,
    panels.HYBRIDFM_PT_regions,
    panels.HYBRIDFM_PT_advanced,
)


@persistent
def _leave_file(*_: Any) -> None:
    running.stop()
    child.shut_down()
    status.reset()


@persistent
def _before_saving(*_: Any) -> None:
    put_templates_away()
    for scene in bpy.data.scenes:
        release_deleted(scene)


_HANDLERS = (
    (bpy.app.handlers.load_pre, _leave_file),
    (bpy.app.handlers.save_pre, _before_saving),
    (bpy.app.handlers.depsgraph_update_post, status.on_update),
    (bpy.app.handlers.frame_change_post, status.on_step),
    (bpy.app.handlers.undo_post, status.on_step),
    (bpy.app.handlers.redo_post, status.on_step),
)
_ADDITIONS = (("VIEW3D_MT_make_links", panels.draw_in_object_menu), ("STATUSBAR_HT_header", running.draw_in_status_bar))


def register() -> None:
    if properties.HybridFMSettings.is_registered:
        return
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Scene.hybridfm = bpy.props.PointerProperty(type=properties.HybridFMSettings)
    bpy.types.Scene.hybridfm_refit = bpy.props.PointerProperty(type=refit.HybridFMRefitSettings)
    bpy.types.Scene.hybridfm_rig = bpy.props.PointerProperty(type=rigging.HybridFMRigSettings)
    bpy.types.Scene.hybridfm_retarget = bpy.props.PointerProperty(type=retarget.HybridFMRetargetSettings)
    bpy.types.WindowManager.hybridfm_function = viewing.function_property()
    for handlers, handler in _HANDLERS:
        handlers.append(handler)
    for name, draw in _ADDITIONS:
        getattr(bpy.types, name).append(draw)
    overlay.register()
    if getattr(bpy.app, "module", False):
        atexit.register(unregister)  # as a Python module, Blender crashes or hangs on exit while classes are registered


def unregister() -> None:
    if not properties.HybridFMSettings.is_registered:
        return
    atexit.unregister(unregister)
    _leave_file()
    overlay.unregister()
    for name, draw in _ADDITIONS:
        getattr(bpy.types, name).remove(draw)
    for handlers, handler in _HANDLERS:
        if handler in handlers:
            handlers.remove(handler)
    del bpy.types.Scene.hybridfm, bpy.types.Scene.hybridfm_refit, bpy.types.WindowManager.hybridfm_function
    del bpy.types.Scene.hybridfm_rig, bpy.types.Scene.hybridfm_retarget
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
