"""Laying one surface on another: non-rigid ICP, and lifting its result to the real meshes."""
