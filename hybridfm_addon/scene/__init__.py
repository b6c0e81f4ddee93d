"""Between Blender's objects and the core's arrays."""
