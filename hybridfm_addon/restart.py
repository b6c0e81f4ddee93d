"""All that the add-on offers after an update, while Blender still holds the earlier version's `hfm_core`."""

import bpy

MESSAGE = "HybridFM was updated. Save your work and restart Blender to use it."


class HYBRIDFM_PT_restart(bpy.types.Panel):
    bl_space_type, bl_region_type, bl_category, bl_label = "VIEW_3D", "UI", "HybridFM", "HybridFM"

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.label(text="HybridFM was updated.", icon="INFO")
        self.layout.label(text="Restart Blender to use it.")


def register() -> None:
    bpy.utils.register_class(HYBRIDFM_PT_restart)


def unregister() -> None:
    bpy.utils.unregister_class(HYBRIDFM_PT_restart)
